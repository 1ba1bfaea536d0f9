"""The heart's own planes, and tracing in them."""

import numpy as np
import pytest

from segmentation import Labels, Outline, Scan
from segmentation.core.arrays import apply_affine
from segmentation.images.scan import grid_affine
from segmentation.tracing.cardiac_planes import CARDIAC_PLANES, SHORT_AXIS, HeartAxes, usual_axes
from segmentation.tracing.painting import painted
from segmentation.tracing.reslice import Reslice
from segmentation.tracing.sections import ObliqueSection, enclosed

AFFINE, SHAPE = grid_affine((-45, -45, -45), (1.0, 1.0, 2.5)), (91, 91, 37)
PLACES = apply_affine(AFFINE, np.moveaxis(np.indices(SHAPE), 0, -1))
EMPTY = Labels(np.zeros(SHAPE, np.uint8), AFFINE)
AXES = usual_axes((0, 0, 0))
RESLICE = Reslice.through(EMPTY, AXES.plane(SHORT_AXIS), AXES.centre, field=70)
MIDDLE = RESLICE.shape[2] // 2


def areas(labels):
    """Return the labelled area in mm² on each short-axis slice."""
    return (RESLICE.sampled(labels).values == 4).sum(axis=(0, 1))


def test_the_views_pass_through_their_landmarks_and_show_the_usual_sides():
    apex, mitral, tricuspid = np.array([(60.0, -60, -40), (0, 0, 0), (-28, -33, -12)])
    axes = HeartAxes.of(apex, mitral, tricuspid)
    for name in CARDIAC_PLANES:
        assert np.linalg.det(axes.plane(name)) == pytest.approx(1)
    right, up, ahead = axes.plane("four-chamber")
    assert [ahead @ apex, ahead @ tricuspid] == pytest.approx([0, 0], abs=1e-9)
    assert right @ tricuspid < 0 < up @ apex
    right, up, ahead = axes.plane(SHORT_AXIS)
    assert right @ tricuspid < 0 < ahead @ apex and up[2] > 0.3


def test_a_reslice_of_a_linear_ramp_is_exact():
    sampled = RESLICE.only(MIDDLE + 2).sampled(Scan(PLACES @ (1.0, 2.0, -3.0), AFFINE))
    place = apply_affine(RESLICE.to_patient @ sampled.affine, (40, 25, 0))
    assert sampled.values[40, 25, 0] == pytest.approx(place @ (1.0, 2.0, -3.0))


def test_a_stroke_shows_whole_on_its_own_slice_and_on_no_other():
    dab = ObliqueSection(RESLICE, MIDDLE).brushed(EMPTY, np.zeros((1, 3)), 15)
    seen = areas(painted(EMPTY, "heart", [dab]))
    assert seen[MIDDLE] == pytest.approx(np.pi * 15**2, rel=0.05) and seen.sum() == seen[MIDDLE]


def test_threshold_and_grow_take_a_balls_section():
    ball, section = Scan(100.0 * (np.linalg.norm(PLACES, axis=-1) < 20), AFFINE), ObliqueSection(RESLICE, MIDDLE)
    for selection in (section.thresholded(ball, 50, 200), section.flooded(ball, np.zeros(3), 50, 60)):
        assert areas(painted(EMPTY, "heart", [selection])).sum() == pytest.approx(np.pi * 20**2, rel=0.06)


def test_two_oblique_outlines_fill_to_a_cylinder():
    angles, thickness = np.linspace(0, 2 * np.pi, 12, endpoint=False), RESLICE.affine[2, 2]
    circles = [np.column_stack([15 * np.cos(angles), 15 * np.sin(angles), [k * thickness] * 12]) for k in (-4, 4)]
    outlines = [Outline("heart", apply_affine(RESLICE.to_patient, circle)) for circle in circles]
    ends = painted(EMPTY, "heart", enclosed(EMPTY, outlines))
    section = ObliqueSection(RESLICE, MIDDLE)
    assert section.has_gaps(ends, 4)
    whole = painted(ends, "heart", [section.between(ends, 4)])
    assert (whole.values == 4).sum() * 2.5 == pytest.approx(np.pi * 15**2 * 9 * thickness, rel=0.05)
