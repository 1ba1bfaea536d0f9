"""Tikhonov regularisation and the L-curve

Too small a λ amplifies the noise, and too large a λ blurs the epicardial potentials. The corner of the L-curve finds a
λ near the best one without knowing the truth. To avoid an inverse crime, the signals get noise, and the inverse works
on coarser meshes than made them.
"""

import matplotlib.pyplot as plt
import numpy as np

import segmentation
import solvers


def spherical_body(subdivisions):
    heart = segmentation.sphere(50, subdivisions=subdivisions)
    torso = segmentation.sphere(120, subdivisions=subdivisions)
    return heart, solvers.Conductor([solvers.Region("heart", heart, 0.22), solvers.Region("torso", torso, 0.22)])


def true_potentials(heart):
    """Return a negative patch beside a positive one, in mV, as on either side of a wavefront."""
    behind = np.linalg.norm(heart.vertices - (-20, -45, 10), axis=1)
    ahead = np.linalg.norm(heart.vertices - (25, -43, -5), axis=1)
    return 5 * np.exp(-((ahead / 25) ** 2)) - 8 * np.exp(-((behind / 25) ** 2))


electrodes = segmentation.sphere(120, subdivisions=2).vertices
fine_heart, fine_body = spherical_body(3)
signals = solvers.epicardial_transfer(fine_body, "heart", electrodes) @ true_potentials(fine_heart)
signals += np.random.default_rng(0).normal(0, 0.005, signals.shape)

heart, body = spherical_body(2)
problem = solvers.PotentialProblem(solvers.epicardial_transfer(body, "heart", electrodes), signals, heart)
corner = problem.solve(rule="lcurve")
solutions = {
    "λ / 100": problem.solve(regularisation=corner.regularisation / 100).potentials,
    "λ at the corner": corner.potentials,
    "λ × 100": problem.solve(regularisation=corner.regularisation * 100).potentials,
}
truth = true_potentials(heart)
errors = {name: solvers.metrics.relative_rms(potentials, truth) for name, potentials in solutions.items()}

layout = [["L-curve", "Truth", "λ at the corner"], ["L-curve", "λ / 100", "λ × 100"]]
figure, panels = plt.subplot_mosaic(layout, figsize=(9, 4.4), width_ratios=(2, 1, 1), layout="constrained")
curve = corner.curve
chosen = np.abs(curve.regularisation - corner.regularisation).argmin()
panels["L-curve"].loglog(curve.residual, curve.size, "o-", markevery=[chosen], markerfacecolor="red")
panels["L-curve"].set(xlabel="Residual norm ‖Ax − b‖", ylabel="Solution seminorm ‖Rx‖", title="L-curve")

left, _, up = heart.vertices.T
front = heart.faces[heart.face_normals[:, 1] < 0]
for name, potentials in ({"Truth": truth} | solutions).items():
    image = panels[name].tripcolor(left, up, front, potentials, shading="gouraud", cmap="RdBu_r", vmin=-8, vmax=8)
    panels[name].set(title=name, aspect="equal")
    panels[name].set_axis_off()
figure.colorbar(image, ax=[panels["λ at the corner"], panels["λ × 100"]], label="Epicardial potential (mV)")
figure.savefig("tikhonov_l_curve.png")
