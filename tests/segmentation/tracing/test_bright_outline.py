"""Snapping to a bright line, on speckled images of a known ellipse."""

import numpy as np
import pytest

from segmentation import InputError
from segmentation.tracing.bright_outline import snap_to_clicks, snap_to_outline

SPACING = np.array([0.8, 1.2])
CENTRE = np.array([90.0, 100.0])
AXES = np.array([40.0, 62.0])
CLICKS = CENTRE + np.array([(2, 64), (-38, 3), (42, -4), (0, -60)])


def off_the_ellipse(points, centre=CENTRE):
    """Return the signed distance in mm, to first order."""
    scaled = (points - centre) / AXES
    size = np.linalg.norm(scaled, axis=-1) + 1e-9
    return (size - 1) * size / (np.linalg.norm(scaled / AXES, axis=-1) + 1e-9)


def image(centre=CENTRE, brightness=130, gap=None):
    """Return a bright ellipse in speckle. The line drops out over a range of the second coordinate, on one side."""
    places = np.moveaxis(np.indices((230, 170)), 0, 2) * SPACING
    line = np.exp(-((off_the_ellipse(places, centre) / 2) ** 2))
    if gap is not None:
        line[(places[..., 0] > centre[0]) & (gap[0] < places[..., 1]) & (places[..., 1] < gap[1])] = 0
    return 40 + brightness * line + np.random.default_rng(0).rayleigh(18, line.shape)


def test_four_rough_clicks_in_any_order_give_the_line_within_a_millimetre():
    found = snap_to_clicks(image(), SPACING, CLICKS)
    assert np.abs(off_the_ellipse(found.points)).max() < 1
    assert found.seen == 1


def test_a_dropout_is_bridged_and_counted():
    found = snap_to_clicks(image(gap=(110, 140)), SPACING, CLICKS)
    assert np.abs(off_the_ellipse(found.points)).max() < 3
    assert 0.8 < found.seen < 1


def test_an_outline_follows_the_line_into_the_next_frame_and_says_when_it_is_gone():
    first = snap_to_clicks(image(), SPACING, CLICKS).points
    moved = CENTRE + np.array([6, -5])
    assert np.abs(off_the_ellipse(snap_to_outline(image(moved), SPACING, first).points, moved)).max() < 1
    assert snap_to_outline(image(brightness=0), SPACING, first).seen < 0.3


def test_a_click_overrules_the_line_near_it_and_nowhere_else():
    first = snap_to_clicks(image(), SPACING, CLICKS).points
    click = CENTRE + np.array([58, 0])
    pulled = snap_to_outline(image(), SPACING, first, [click]).points
    assert np.linalg.norm(pulled - click, axis=1).min() < 4
    assert np.abs(off_the_ellipse(pulled[pulled[:, 0] < CENTRE[0]])).max() < 1


def test_clicks_in_a_line_are_refused():
    with pytest.raises(InputError, match="do not surround"):
        snap_to_clicks(image(), SPACING, [(10, 10), (50, 52), (90, 90), (120, 121)])
