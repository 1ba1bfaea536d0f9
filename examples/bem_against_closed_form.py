"""The boundary element method against the closed form

A dipole in three concentric spheres has a known potential. As the meshes are refined, the error of the boundary
element method (BEM) falls at least as fast as the square of the edge length.
"""

import matplotlib.pyplot as plt
import numpy as np

import segmentation
import solvers

names = ("heart", "lung", "torso")
radii = (50, 100, 150)  # mm
conductivities = (0.6, 0.3, 0.22)  # S/m
position = (20, -25, 10)  # mm
moment = (0, 0, 20_000)  # µA·mm

electrodes = segmentation.sphere(150, subdivisions=1).vertices
exact = solvers.analytic.dipole_in_spheres(electrodes, position, moment, radii=radii, conductivities=conductivities)

edges = []
errors = []
for subdivisions in (1, 2, 3):
    spheres = [segmentation.sphere(radius, subdivisions=subdivisions) for radius in radii]
    body = solvers.Conductor(map(solvers.Region, names, spheres, conductivities))
    computed = solvers.dipole_lead_field(body, [position], electrodes)[:, 0] @ moment
    edges.append(spheres[-1].edge_lengths.mean())
    # The standard deviation ignores a constant, and so any choice of reference.
    errors.append(np.std(computed - exact) / np.std(exact))
order = np.polyfit(np.log(edges), np.log(errors), 1)[0]

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.axline((0, 0), slope=1, color="grey", linewidth=1)
left.plot(exact - exact.mean(), computed - computed.mean(), "o")
left.set(xlabel="Closed form (mV)", ylabel="BEM (mV)", title="642 vertices on each sphere")
right.loglog(edges, 100 * np.array(errors), "o-")
right.set(xlabel="Edge length on the torso (mm)", ylabel="Relative error (%)", title=f"Order {order:.1f}")
right.set_xticks(edges, [f"{edge:.0f}" for edge in edges])
right.set_xticks([], minor=True)
figure.savefig("bem_against_closed_form.png")
