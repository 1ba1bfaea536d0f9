"""Accuracy and speed of guide-point fitting, echo contours and marker finding.

Run `python -m benchmarks.correcting [PART ...]`. With no part, all are run.
"""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from benchmarks import correcting_cases as cases
from benchmarks.harness import row, run, timed
from segmentation import Phantom, fit_heart
from segmentation.echo.contour import EchoContour, carried_contour, evenly, snapped_contour
from segmentation.echo.volumes import biplane_surface, ejection_fraction, simpson_volume
from segmentation.heart.guided.deformation import CORRECTION
from segmentation.heart.guided.fit import Drag
from segmentation.heart.guided.points import GuidePoint
from segmentation.heart.guided.sheets import sheet
from segmentation.heart.model import SURFACES, generic_heart
from segmentation.markers.finding import find_markers
from segmentation.markers.vest import with_vest
from segmentation.tracing.sheet import Sheet
from studio.views.slice_lines import heart_contours

DRAWS = 10


def listed(values, digits=1):
    return ", ".join(f"{value:.{digits}f}" for value in values)


def sparse():
    for number in cases.WHOLE_HEARTS:
        walls, landmarks = cases.whole_heart(number)
        hearts = [fit_heart(cases.sparse_points(walls, seed) | landmarks) for seed in range(DRAWS)]
        distances = np.array([list(cases.wall_distances(heart, walls).values()) for heart in hearts])
        figures = f"mean {listed(distances.mean(axis=0))} mm; worst draw {listed(distances.max(axis=0))}"
        row(f"map {number}, 60 points: LV endo, RV endo, LV epi", figures, "≤ 2.5 mm")


def cine():
    for phase in (0, 10):
        points, walls, volume = cases.biv_me_case(phase)
        _, seconds, heart = timed(partial(fit_heart, points))
        distances, own = cases.wall_distances(heart, walls).values(), heart.volumes["lv"]
        figures = f"{listed(distances)} mm; LV {own:.0f} of {volume:.0f} mL ({own / volume - 1:+.0%}); {seconds:.1f} s"
        row(f"biv-me's points, phase {phase}: LV endo, RV endo, epi", figures, "≤ 2 mm, 8%")


def dragging():
    heart, places = generic_heart(), sheet("epicardium").places[::150]
    held = [GuidePoint("epicardium", point, exact=True) for point in heart.to_patient(places[1:])]
    drag, plane = Drag(heart, places[0], held, CORRECTION), Sheet(np.zeros((2, 2)), np.eye(4))

    def move():
        moved = drag.to(heart.to_patient(places[0])[0] + 3)
        return heart_contours(moved, plane), [moved.surface(name).vertex_normals for name in SURFACES]

    row(f"one mouse move with {len(held)} points, without drawing", f"{1000 * timed(move, 10)[1]:.0f} ms", "< 100 ms")


def fraction(contours, volume=simpson_volume):
    return ejection_fraction(volume(*contours[:2]), volume(*contours[2:]))


def echo():
    images = [cases.echo_case(name) for name in cases.ECHO_IMAGES]
    true = [cases.contour_of(mask, pixel) for _, mask, pixel in images]
    random = np.random.default_rng(0)
    for scatter, draws in ((0.0, 1), (1.5, DRAWS)):
        dice, fractions = [], []
        for _ in range(draws):
            clicks = [cases.clicks_of(contour) + random.normal(0, scatter, (3, 2)) for contour in true]
            found = [snapped_contour(image, pixel, own) for (image, _, pixel), own in zip(images, clicks, strict=True)]
            dice.append([cases.echo_dice(contour, *case[1:]) for contour, case in zip(found, images, strict=True)])
            fractions.append([fraction(found), fraction(found, lambda *pair: biplane_surface(*pair).volume)])
        figures = f"Dice {listed(np.mean(dice, axis=0), 2)}; EF {listed(np.mean(fractions, axis=0), 0)} (Simpson, 3D)"
        row(f"clicks {scatter} mm off; the masks' EF is {fraction(true):.0f}%", figures, "≥ 0.88; within 6")
    frames, masks, pixel = cases.echo_case("4CH_half_sequence")
    contour = EchoContour(evenly(cases.contour_of(masks[..., 0], pixel).curve(), 13))
    for number in range(1, frames.shape[2]):
        contour = carried_contour(contour, frames[..., number - 1], frames[..., number], pixel)
    row("carried from end-diastole to end-systole", f"Dice {cases.echo_dice(contour, masks[..., -1], pixel):.2f}")


def markers():
    for build, spacing in (("male", (2, 2, 3)), ("female", (1.3, 1.3, 5))):
        phantom = Phantom(build=build)
        scan, true = with_vest(phantom.ct(spacing=spacing)[0], phantom.surface("torso"))
        found = find_markers(scan)
        gaps, false = KDTree(found).query(true)[0], np.sum(KDTree(true).query(found)[0] > 3)
        figures = f"{np.mean(gaps < 3):.0%} within 3 mm (at most {gaps.max():.1f}), {false} false"
        row(f"200 markers, {build}, voxels of {listed(spacing)} mm", figures, "≥ 98%, ≤ 2 false")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sparse, cine, dragging, echo, markers)}
    run(__doc__, parts, with_data=("sparse", "cine", "echo"))
