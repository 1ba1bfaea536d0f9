"""A body surface potential map

A sinus beat is simulated in the phantom, and its body surface potential map (BSPM) is drawn on the front of the chest
at three instants of the QRS complex and one of the T wave.
"""

import matplotlib.pyplot as plt
import numpy as np

import segmentation
import solvers

surfaces = segmentation.Phantom().surfaces()
torso = surfaces["torso"]
ventricles = surfaces.pop("ventricles")  # They carry the source, and are no region of the conductor.
regions = [solvers.Region(name, surface, solvers.TISSUES[name.split("_")[0]]) for name, surface in surfaces.items()]

beat = solvers.preset_beat("sinus", ventricles)
simulation = solvers.simulate(solvers.Conductor(regions), beat, ventricles=ventricles)
potentials = simulation.torso - simulation.torso.mean(axis=0)  # (vertices, samples) in mV, at 1 kHz

# The axes are LPS, so the front of the chest faces negative y.
left, _, up = torso.vertices.T
front = torso.faces[torso.face_normals[:, 1] < 0]

figure, panels = plt.subplots(1, 4, figsize=(10, 3.4), layout="constrained")
for panel, time in zip(panels, (35, 55, 75, 370), strict=True):
    limit = np.abs(potentials[:, time]).max()
    levels = np.linspace(-limit, limit, 16)
    panel.tricontourf(left, up, front, potentials[:, time], levels=levels, cmap="RdBu_r")
    panel.tricontour(left, up, front, potentials[:, time], levels=levels, colors="black", linewidths=0.4)
    panel.set(title=f"{time} ms, ±{limit:.2f} mV", aspect="equal")
    panel.set_axis_off()
figure.suptitle("Anterior view; red is positive")
figure.savefig("body_surface_potential_map.png")
