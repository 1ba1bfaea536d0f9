"""Accuracy, speed and memory of the forward solvers, beside MNE, OpenMEEG and pyamg.

Run `python -m benchmarks.forward [PART ...]`. With no part, all are run. `large` needs 4 GB and some minutes.
"""

import tempfile
import tracemalloc
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

import solvers
from benchmarks.harness import DATA, row, run, timed
from devices.electrodes.layouts import twelve_lead_layout
from devices.electrodes.leads import twelve_leads
from segmentation.core.arrays import unit
from segmentation.geometry.orientation import oriented
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import Surface
from segmentation.phantom.phantom import Phantom
from solvers.grid.network import conductances
from solvers.sources.presets import PRESETS
from studio import formats

RADII = (50, 100, 150)
CASES = ((0.6, 0.3, 0.22), (0.6, 0.05, 0.22))
DIPOLES = 35 * unit(np.random.default_rng(0).normal(size=(20, 3)))
SKIN = sphere(150).vertices
SHAKING = np.random.default_rng(0)


def misfit(found, truth):
    found, truth = found - found.mean(axis=0), truth - truth.mean(axis=0)
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def error(found, truth):
    return f"{misfit(found, truth):.2%}"


def shells(sigmas, ball=None):
    ball = ball or sphere(1)
    return solvers.Conductor(
        solvers.Region(str(r), Surface(r * ball.vertices, ball.faces), s) for r, s in zip(RADII, sigmas, strict=True)
    )


def exact(sigmas, dipoles=DIPOLES):
    fields = [
        solvers.analytic.dipole_in_spheres(SKIN, p, np.eye(3), radii=RADII, conductivities=sigmas) for p in dipoles
    ]
    return np.stack(fields, axis=1)


def even_ball(count):
    """Return a unit sphere with its vertices on Fibonacci's spiral."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    points = np.c_[np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z]
    return oriented(Surface(points, ConvexHull(points).simplices))


@cache
def phantom():
    surfaces = Phantom().surfaces()
    ventricles = surfaces.pop("ventricles")
    body = solvers.Conductor(solvers.Region(k, s, solvers.TISSUES[k.split("_")[0]]) for k, s in surfaces.items())
    return body, ventricles, twelve_lead_layout(surfaces["torso"], heart=surfaces["heart"].centre)


def spheres():
    for sigmas in CASES:
        for method, target in (("bem", "≤ 1%; aim 0.2%"), ("charge", "")):
            found = solvers.dipole_lead_field(shells(sigmas), DIPOLES, SKIN, method=method)
            row(f"{method}, σ = {sigmas}", error(found, exact(sigmas)), target)
        near = DIPOLES * 48 / 35
        found = solvers.dipole_lead_field(shells(sigmas), near, SKIN)
        row(f"bem, σ = {sigmas}, 2 mm from the wall", error(found, exact(sigmas, near)))


def convergence():
    at = np.array([(12.0, -15, 8)])
    for sigmas in (*CASES, (0.05, 0.6, 0.22)):
        bodies = (shells(sigmas, sphere(1, subdivisions=k)) for k in (2, 3, 4))
        errors = [misfit(solvers.dipole_lead_field(b, at, SKIN[:162]), exact(sigmas, at)[:162]) for b in bodies]
        orders = ", ".join(f"{order:.1f}" for order in -np.diff(np.log2(errors)))
        row(f"162, 642, 2,562 vertices, σ = {sigmas}", f"{', '.join(f'{e:.3%}' for e in errors)}; order {orders}", "2")


def eccentric():
    cap = solvers.Cap((20, -15, 10), axis=(1, 1, 0))
    radii, sigmas = (20, 40, 48, 100, 125, 145), (0.6, 0.2, 0.4, 0.05, 0.3, 0.04)
    parts = list(zip(radii, [cap.position] * 3 + [(0, 0, 0)] * 3, sigmas, strict=True))
    skin, found = sphere(145, subdivisions=2).vertices, []
    for k in (2, 3):
        body = solvers.Conductor(solvers.Region(str(r), sphere(r, subdivisions=k, centre=c), s) for r, c, s in parts)
        found.append(solvers.simulate(body, cap, skin, sample_rate=10).signals[:, -1])
    shape = {"centre": cap.position, "cap_radius": 30, "axis": cap.axis, "half_angle": 60, "density": 8}
    shape |= {"heart_radii": radii[:3], "body_radii": radii[3:], "conductivities": sigmas}
    series, berry = (solvers.analytic.cap_in_eccentric_spheres(skin, **shape, series=s) for s in ("exact", "berry"))
    errors = [error(x, series) for x in (*found, (4 * found[1] - found[0]) / 3)]
    row("six eccentric spheres: 162, 642 vertices, extrapolated", ", ".join(errors))
    row("Berry's series against the exact one", error(berry, series))


def shaken(ball):
    """Return a mesh that differs just enough for no check or integral to be remembered from the last run."""
    return Surface(ball.vertices + SHAKING.normal(0, 1e-8, ball.vertices.shape), ball.faces)


def mne_solution(ball, sigmas):
    import mne
    from mne.io.constants import FIFF

    kinds = (FIFF.FIFFV_BEM_SURF_ID_BRAIN, FIFF.FIFFV_BEM_SURF_ID_SKULL, FIFF.FIFFV_BEM_SURF_ID_HEAD)
    meshes = [{"rr": r * ball.vertices, "tris": np.array(ball.faces)} for r in RADII]
    with mne.use_log_level("error"):
        model = mne.bem._surfaces_to_bem(meshes, kinds, sigmas)[::-1]
        return timed(lambda: mne.make_bem_solution(model))


def openmeeg_field(ball, sigmas):
    import openmeeg as om

    # OpenMEEG winds its triangles the other way.
    meshes = [(r * ball.vertices, np.array(ball.faces[:, ::-1])) for r in RADII]
    geometry = om.make_nested_geometry(meshes, sigmas)
    dipoles = om.Matrix(np.asfortranarray(np.c_[np.repeat(DIPOLES, 3, axis=0), np.tile(np.eye(3), (len(DIPOLES), 1))]))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "sensors.txt"), SKIN)
        sensors = om.Sensors(str(Path(folder, "sensors.txt")))
    head = om.HeadMat(geometry)
    head.invert()
    gain = om.GainEEG(head, om.DipSourceMat(geometry, dipoles, "Brain"), om.Head2EEGMat(geometry, sensors))
    return np.array(gain.array()).reshape(len(SKIN), -1, 3)


def speed():
    ball, sigmas = sphere(1), CASES[0]

    def ours():
        return timed(lambda: solvers.dipole_lead_field(shells(sigmas, shaken(ball)), DIPOLES, SKIN), 8)

    before, mne, openmeeg, after = (
        ours(),
        mne_solution(ball, sigmas),
        timed(lambda: openmeeg_field(ball, sigmas)),
        ours(),
    )
    wall, processor = min(before[0], after[0]), min(before[1], after[1])
    row("meshes to lead field, warm, with checks", f"{wall:.3f} s ({processor:.3f} s processor)")
    for name, theirs, target in (("MNE make_bem_solution", mne, "≥ 20×"), ("OpenMEEG", openmeeg, "≥ 100×")):
        row(name, f"{theirs[0]:.1f} s: {theirs[0] / wall:.0f}× ({theirs[1] / processor:.0f}× processor)", target)
    row("OpenMEEG's error", error(openmeeg[2], exact(sigmas)))


def large():
    ball, sigmas = even_ball(6420), CASES[0]
    solvers.dipole_lead_field(shells(sigmas), DIPOLES, SKIN)
    tracemalloc.start()
    wall, _, found = timed(lambda: solvers.dipole_lead_field(shells(sigmas, ball), DIPOLES, SKIN))
    ratio = tracemalloc.get_traced_memory()[1] / (8 * (3 * len(ball.vertices)) ** 2)
    tracemalloc.stop()
    row("19,260 vertices", f"{wall:.0f} s, error {error(found, exact(sigmas))}, peak {ratio:.2f}× the matrix", "≤ 1.5×")


def grid():
    for sigmas in CASES:
        found = solvers.dipole_lead_field(shells(sigmas), DIPOLES, SKIN, method="grid", spacing=2.5)
        row(f"grid at 2.5 mm, σ = {sigmas}", error(found, exact(sigmas)), "≤ 3%")


def agreement():
    body, ventricles, electrodes = phantom()
    skin, centre = body.outer.surface.vertices, ventricles.centre
    beat = solvers.preset_beat("sinus", ventricles)
    potentials = beat.transmembrane(ventricles, np.arange(0.0, 500, 2))[0]
    heart = solvers.simulate(body, beat, ventricles=ventricles, heart="heart").heart
    cases = {
        "dipole": lambda **how: solvers.dipole_lead_field(body, centre, skin, **how),
        "transmembrane beat": lambda **how: (
            solvers.transmembrane_transfer(body, ventricles, electrodes, **how) @ potentials
        ),
        "epicardial beat": lambda **how: solvers.epicardial_transfer(body, "heart", electrodes, **how) @ heart,
    }
    for name, solve in cases.items():
        errors = [f"{error(solve(method='grid', spacing=h), solve())} at {h} mm" for h in (5, 2.5)]
        row(f"grid against BEM on the phantom, {name}", ", ".join(errors))


def network_matrix(network):
    """Return the conducting nodes' equations, grounded at the best-connected node."""
    links, size = conductances(network), network.conducting.size
    steps = (network.shape[1] * network.shape[2], network.shape[2], 1)
    upper = sparse.diags([g.ravel()[:-step] for g, step in zip(links, steps, strict=True)], steps, (size, size), "csr")
    used = np.flatnonzero(network.conducting)
    both = (upper + upper.T)[used][:, used]
    diagonal = np.asarray(both.sum(axis=1)).ravel()
    diagonal[diagonal.argmax()] *= 2
    return sparse.csr_matrix(sparse.diags(diagonal) - both)


def multigrid():
    import pyamg

    body, ventricles, _ = phantom()
    poles = ventricles.centre + np.array([(5, 0, 0), (-5, 0, 0)])
    for nodes in (1.25e5, 2e6, 1e6):
        spacing = (body.outer.surface.volume / nodes) ** (1 / 3)
        network = solvers.ResistorNetwork.from_conductor(body, spacing=spacing)
        currents, count = network.point_currents(poles, (1, -1)), network.conducting.sum()

        def afresh(network=network, currents=currents):
            network._anchored = None
            return network.solve(currents=currents, tolerance=1e-8)

        wall, processor, solved = timed(afresh, 2)
        cost = f"{wall:.2f} s, {len(solved.residuals)} iterations, {1e6 * processor / count:.2f} µs a node"
        row(f"multigrid set-up + solve, {count:,} nodes", cost, "linear growth")
    matrix, given = network_matrix(network), currents[network.conducting]
    for make in (pyamg.ruge_stuben_solver, pyamg.smoothed_aggregation_solver):
        theirs = timed(lambda make=make: make(matrix).solve(given, tol=1e-8, accel="cg"))
        residual = np.linalg.norm(matrix @ theirs[2] - given) / np.linalg.norm(given)
        ratios = f"{theirs[0] / wall:.1f}× ({theirs[1] / processor:.1f}× processor)"
        row(f"pyamg {make.__name__}", f"{theirs[0]:.1f} s to {residual:.0e}: {ratios}", "≥ 2×")


def ecgsim():
    folder = DATA / "ecgsim-male"
    tissues = {"thorax": 0.2, "llung": 0.04, "rlung": 0.04, "lcav": 0.6, "rcav": 0.6}
    body = solvers.Conductor(
        solvers.Region(k, formats.read_surface(folder / f"{k}.tri"), s) for k, s in tissues.items()
    )
    found = solvers.transmembrane_transfer(
        body, formats.read_surface(folder / "ventricle.tri"), body.outer.surface.vertices
    )
    pair = [(m - m.mean(axis=0)).ravel() for m in (found, formats.read_matrix(folder / "ventricles2Thorax.mat"))]
    return row("ventricles2Thorax.mat", f"correlation {np.corrcoef(pair)[0, 1]:.4f}", "≥ 0.999")


def eikonal():
    ball = even_ball(10_000)
    ball = Surface(50 * ball.vertices, ball.faces)
    beat = solvers.Beat((solvers.Stimulus(ball.vertices[1234]),), speed=1.0)
    beat.activation_times(sphere(50))
    first = timed(lambda: beat.activation_times(ball))[0]
    wall, processor, found = timed(lambda: beat.activation_times(ball), 20)
    truth = 50 * np.arccos(np.clip(unit(ball.vertices) @ unit(ball.vertices[1234]), -1, 1))
    worst = np.abs(found - truth).max() / truth.max()
    cost = f"{1e3 * wall:.1f} ms ({1e3 * processor:.1f} ms processor), first {first:.2f} s"
    row("eikonal, 10,000 vertices", f"{worst:.2%}, {cost}", "≤ 1%, ≤ 20 ms")


def edit():
    body, ventricles, electrodes = phantom()
    sites = iter(ventricles.vertices[::20])
    sinus = solvers.preset_beat("sinus", ventricles)
    edits = {
        "pacing site": lambda: solvers.paced_beat(next(sites)),
        "painted zone": lambda: replace(sinus, zones=(solvers.Zone((next(sites),), speed=0.3),)),
        "dipole": lambda: solvers.Dipole(next(sites)),
    }
    for name, source in edits.items():

        def follow(source=source):
            found = solvers.simulate(body, source(), electrodes, ventricles=ventricles, heart="heart")
            return twelve_leads(electrodes, found.signals)

        follow()
        wall, processor = 1e3 * np.median([timed(follow)[:2] for _ in range(15)], axis=0)
        row(f"new {name} to maps and 12 leads", f"{wall:.0f} ms ({processor:.0f} ms processor), median", "≤ 50 ms")


def presets():
    body, ventricles, electrodes = phantom()
    for name in PRESETS:
        found = solvers.simulate(body, solvers.preset_beat(name, ventricles), electrodes, ventricles=ventricles)
        start, end = np.nanmin(found.activation), np.nanmax(found.activation)
        qrs = twelve_leads(electrodes, found.signals[:, int(start) : int(end) + 1])
        axis = np.degrees(np.arctan2(qrs["aVF"].sum() * 2 / np.sqrt(3), qrs["I"].sum()))
        heights = " ".join(f"{qrs[f'V{k}'].max():.2f}" for k in range(1, 7))
        row(f"{name}: QRS, axis, R in V1-V6", f"{end - start:.0f} ms, {axis:.0f}°, {heights} mV")


PARTS = {
    f.__name__: f
    for f in (spheres, convergence, eccentric, speed, large, grid, agreement, multigrid, ecgsim, eikonal, edit, presets)
}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=["ecgsim"])
