"""The four-chamber heart and its AHA segments

Three landmarks place the four-chamber model. The 17 segments of the American Heart Association (AHA) are then found
from the shape of its ventricles alone, and drawn on a bull's-eye plot.
"""

import matplotlib.pyplot as plt
import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

import segmentation

landmarks = {"apex": [60, -60, -40], "mitral_valve": [0, 0, 0], "tricuspid_valve": [-28, -33, -12]}  # mm
heart = segmentation.fit_heart(landmarks)
regions = segmentation.heart_regions(heart.surfaces["ventricles"])

parts = heart.surfaces | heart.vessels
palette = {"ventricles": "indianred", "atria": "plum", "aorta": "gold", "pulmonary_trunk": "skyblue"}
triangles = np.concatenate([parts[name].vertices[parts[name].faces] for name in palette])
colours = [colour for name, colour in palette.items() for _ in parts[name].faces]

figure = plt.figure(figsize=(9, 4.4), layout="constrained")
view = figure.add_subplot(1, 2, 1, projection="3d", elev=5, azim=-80, title="Anterior view")
view.add_collection3d(Poly3DCollection(triangles, facecolors=colours, shade=True, antialiased=False))
view.auto_scale_xyz(*triangles.reshape(-1, 3).T)
view.set_box_aspect(np.ptp(triangles, axis=(0, 1)), zoom=1.3)
view.set_axis_off()

# Seen from the apex, the septum is on the left and the anterior wall on top.
bullseye = figure.add_subplot(1, 2, 2, projection="polar", title="Vertices of the left ventricle")
bullseye.set(theta_offset=np.pi, theta_direction=-1, xticks=[], yticks=[], ylim=(0, 1.05))
for segment in range(1, 18):
    inside = regions.segment == segment
    places = regions.apicobasal[inside] * np.exp(1j * np.radians(regions.rotational[inside]))
    bullseye.scatter(np.angle(places), np.abs(places), s=16, color=plt.get_cmap("tab20")(segment))
    middle = places.mean()
    bullseye.text(np.angle(middle), np.abs(middle), segment, ha="center", va="center", size=13, weight="bold")
figure.savefig("four_chamber_heart.png")
