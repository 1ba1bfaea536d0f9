"""Fitting the heart to guide points

Three landmarks give a heart of the generic shape. Sixty noisy points on the walls then bring it to the subject's. The
subject here is the two-ellipsoid heart of the plain phantom, which was not made from the model that is fitted.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import KDTree

import segmentation

subject = segmentation.Phantom().surface("ventricles")
regions = segmentation.heart_regions(subject)
axes = regions.axes
landmarks = {"apex": axes.apex, "mitral_valve": axes.base, "tricuspid_valve": axes.base + 40 * axes.septal}

random = np.random.default_rng(0)
points = {}
for name, layer in (("epicardium", 2), ("lv_endocardium", 3), ("rv_endocardium", 4)):
    wall = subject.vertices[(regions.layer == layer) & (regions.apicobasal < 0.8)]
    points[name] = random.choice(wall, 20, replace=False) + random.normal(0, 1, (20, 3))  # 1 mm of noise

hearts = {
    "Three landmarks": segmentation.fit_heart(landmarks),
    "With 60 points": segmentation.fit_heart(landmarks | points),
}


def draw_section(panel, surface, **style):
    """Draw where a surface crosses the short-axis plane midway between base and apex."""
    centred = surface.vertices - (axes.base + axes.apex) / 2
    across, up, along = (centred @ direction for direction in (-axes.septal, axes.anterior, axes.long))
    panel.tricontour(across, up, surface.faces, along, levels=[0], **style)


errors = {}
figure, panels = plt.subplots(1, 2, figsize=(9, 4), sharex=True, sharey=True, layout="constrained")
for panel, (name, heart) in zip(panels, hearts.items(), strict=True):
    wall = heart.solid("ventricles")
    # The fitted wall's mesh is fine, so its nearest vertex stands for its nearest point.
    errors[name] = KDTree(wall.vertices).query(subject.vertices[regions.apicobasal < 0.8])[0].mean()
    draw_section(panel, subject, colors="silver", linewidths=4)
    draw_section(panel, wall, colors="crimson", linewidths=1.5)
    panel.set(title=f"{name}: mean distance {errors[name]:.1f} mm", xlabel="mm", aspect="equal")
figure.suptitle("Short-axis section: the subject in grey, and the fit in red")
figure.savefig("fit_to_guide_points.png")
