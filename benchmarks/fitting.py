"""Accuracy and speed of stitching, Hermite fits, field fits, the host mesh and registration.

Run `python -m benchmarks.fitting [PART ...]`. With no part, all are run. All need the reference data.
"""

from functools import cache, partial

import numpy as np
from scipy.spatial.transform import Rotation

import segmentation
from benchmarks.harness import DATA, row, run, timed
from segmentation.core.arrays import unit
from segmentation.fitting.surfaces import distances_from
from segmentation.geometry.operators import interpolation
from segmentation.geometry.queries import project
from studio import Contents, formats
from studio.commands.anatomy.electrodes import place_electrodes
from tests.segmentation.fitting.slicing import levels_of, points_on, rms_from, traced


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@cache
def kit(name):
    return formats.read_surface(DATA / "kit-anatomy" / {"hull": "heart_peri_res1.ply", "torso": "torso.ply"}[name])


def slices():
    for name in ("hull", "torso"):
        true = kit(name)
        levels = levels_of(true, 10)
        outlines, between = traced(true, levels), points_on(traced(true, levels[:-1] + 5))
        for kind, given in (("points", {"points": points_on(outlines)}), ("outlines", {"outlines": outlines})):
            _, seconds, fit = timed(partial(segmentation.fit_surface, **given), 2)
            missed = [rms(distances_from(fit, points)) for points in (between, true.vertices)]
            figures = f"{missed[0]:.2f} mm between slices, {missed[1]:.2f} at all vertices, {seconds:.2f} s"
            row(f"{name}, {kind} on slices 10 mm apart", figures, "≤ 1.5 mm between, ≤ 2 s")
        edge = 10 if name == "hull" else 20
        single = [traced(true, [level])[0] for level in levels]
        makers = {"the fit's mesh": fit.surface, "stitched": partial(segmentation.stitch_outlines, single)}
        for kind, make in makers.items():
            _, seconds, mesh = timed(partial(make, edge=edge), 2)
            figures = f"{rms_from(mesh, between):.2f} mm between slices, volume {mesh.volume / true.volume - 1:+.1%}"
            row(f"{name}, {kind}, {edge} mm triangles", f"{figures}, {seconds:.2f} s")


def missing():
    true = kit("hull")
    points = points_on(traced(true, levels_of(true, 10)))
    for name, side in zip(("left", "back", "top", "right", "front", "bottom"), [*np.eye(3), *-np.eye(3)], strict=True):
        lost, figures = points @ side > np.quantile(points @ side, 2 / 3), []
        for pins in ((), points[lost][np.linspace(0, lost.sum() - 1, 8).astype(int)[1:-1]]):
            fit = segmentation.fit_surface(points[~lost], pins=pins)
            volume = fit.surface().volume / true.volume
            figures.append(f"volume {volume:.0%}, {rms(distances_from(fit, points[lost])):.1f} mm there")
        row(f"hull without its {name} third; with 6 pins", "; ".join(figures), "no collapse")


def planes():
    true, random = kit("hull"), np.random.default_rng(1)
    fan = [((np.cos(a), 0, np.sin(a)), (0, 0, -90)) for a in np.radians(np.linspace(-35, 35, 9))]
    turned = [((np.cos(a), np.sin(a), 0), (0, 0, 0)) for a in np.arange(6) * np.pi / 6]
    for name, cuts in (("a fan of 9 planes", fan), ("6 planes about an axis", turned)):
        curves = [traced(true, [(true.centre + pivot) @ normal], normal)[0].curve(10) for normal, pivot in cuts]
        rough = [c + random.normal(0, 1.2, (len(c), 1)) * unit(c - c.mean(axis=0)) for c in curves]
        fit = segmentation.fit_surface(outlines=[segmentation.Outline("heart", curve) for curve in rough])
        row(f"hull, {name}, 1.2 mm of noise", f"{rms(distances_from(fit, true.vertices)):.2f} mm at all vertices")


def fields():
    folder = DATA / "utah-sock"
    signals = formats.read_recording(folder / "cool1-atdr-run1.mat").signals
    tank, sock = (formats.read_surface(folder / name) for name in ("tank_full_771.pts", "25feb97_sock.pts"))
    leads = formats.read_electrodes(folder / "tank_leads_192.pts").positions
    for name, surface, sites, values in (
        ("tank", tank, leads, signals[:192]),
        ("sock", sock, sock.vertices, signals[192:320]),
    ):
        errors = []
        for fold in range(5):
            out = np.arange(len(sites)) % 5 == fold
            fitted = segmentation.fit_field(surface, sites[~out], values[~out]).values
            spread = interpolation(surface, sites[~out]) @ values[~out]
            errors.append([project(surface, sites[out]).weights @ field - values[out] for field in (fitted, spread)])
        own, other = (rms(part) / rms(values - values.mean(axis=0)) for part in np.concatenate(errors, axis=1))
        row(
            f"{name}, each fifth of the leads left out",
            f"relative error {own:.3f}; Laplacian interpolation {other:.3f}",
        )


def host():
    def body(phantom):
        return {name: phantom.surface(name) for name in ("torso", "heart")}

    def sites(surfaces):
        return place_electrodes(Contents(surfaces=surfaces), ("12-lead", "frank"))["electrodes"].positions

    model = body(segmentation.Phantom())
    woman = body(segmentation.Phantom(build="female", girth=1.25))
    for name, subject in (("KIT", {"torso": kit("torso"), "heart": kit("hull")}), ("a broad woman", woman)):
        pairs, skin, centre = (sites(model), sites(subject)), model["torso"].vertices, subject["heart"].centre
        for method, moved in (
            ("similarity", segmentation.register_points(*pairs, scale=True)),
            ("host mesh", segmentation.fit_host_mesh(*pairs, skin)),
        ):
            chest = moved.apply(skin)[np.abs(moved.apply(skin)[:, 2] - centre[2]) < 130]
            heart = np.linalg.norm(moved.apply(model["heart"].centre) - centre)
            figures = f"landmarks {moved.rms:.1f} mm, chest {rms_from(subject['torso'], chest):.1f} mm"
            row(f"phantom to {name}, 16 landmarks, {method}", f"{figures}, heart's centre {heart:.0f} mm")


def registration():
    skin, random = kit("torso"), np.random.default_rng(0)
    band = skin.face_centres[np.abs(skin.face_centres[:, 2]) < 150]
    for name, region in (("all round", band), ("on the front", band[band[:, 1] < -30])):
        errors = []
        for turn in Rotation.random(10, random_state=0):
            true = random.choice(region, 120, replace=False)
            found = segmentation.register_to_surface(turn.apply(true + random.normal(0, 2, true.shape)) + 500, skin)
            errors.append(rms(np.linalg.norm(found.apply(turn.apply(true) + 500) - true, axis=1)))
        row(
            f"120 points {name}, 2 mm of noise, 10 poses", f"median {np.median(errors):.1f} mm, worst {max(errors):.1f}"
        )


PARTS = {part.__name__: part for part in (slices, missing, planes, fields, host, registration)}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=PARTS)
