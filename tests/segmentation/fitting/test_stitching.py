import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from segmentation import InputError, Outline, check_surfaces, stitch_outlines
from segmentation.fitting.stitching import stack_of, stitched
from tests.segmentation.fitting.slicing import levels_of, points_on, rings, rms_from, traced


def circle(radius, z, count=12, start=0.0):
    angles = start + np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(count, z)])


def smallest_angles(surface):
    sides = np.sort(np.linalg.norm(np.diff(surface.vertices[surface.faces[:, [0, 1, 2, 0]]], axis=1), axis=2))
    return np.degrees(np.arcsin(2 * surface.face_areas / (sides[:, 1] * sides[:, 2])))


def test_unequal_outlines_in_any_order_sense_and_tilt_give_the_sphere():
    turn, random = Rotation.from_rotvec((0.5, 0.3, -1)), np.random.default_rng(0)
    outlines = [
        Outline(
            "heart", turn.apply(circle(np.sqrt(2500 - z**2), z, random.integers(7, 60), z)[:: random.choice((1, -1))])
        )
        for z in random.permutation(np.arange(-45, 50, 10))
    ]
    surface = stitch_outlines(outlines, edge=8)
    assert not check_surfaces({"heart": surface})
    assert surface.volume == pytest.approx(4 / 3 * np.pi * 50**3, rel=0.02)
    assert np.abs(np.linalg.norm(surface.vertices, axis=1) - 50).max() < 1.5
    assert surface.edge_lengths.mean() == pytest.approx(8, rel=0.1)
    assert smallest_angles(surface).min() > 30 and np.median(smallest_angles(surface)) > 48


def test_bands_are_near_equilateral_before_any_remeshing():
    stack = stack_of([Outline("", circle(40, 0, 9)), Outline("", circle(25, 30, 40, 2.0))], 4.0)
    surface = stitched(stack, 4.0)
    assert not check_surfaces({"heart": surface}) and np.median(smallest_angles(surface)) > 42


@pytest.mark.parametrize("name", ["lung_left", "blood_right"])
def test_crescents_are_stitched_and_capped_without_crossing(organs, name):
    organ = organs(name)
    outlines = [Outline(name, rings(organ, (0, 0, 1), z)[0], smooth=False) for z in levels_of(organ, 10)]
    surface = stitch_outlines(outlines, edge=7)
    assert not check_surfaces({name: surface})
    assert surface.volume == pytest.approx(organ.volume, rel=0.05) and rms_from(surface, points_on(outlines)) < 1


def test_outlines_that_cannot_be_stitched_are_named(organs):
    heart, low, high = organs("heart"), Outline("heart", circle(20, 0)), Outline("heart", circle(20, 10))
    with pytest.raises(InputError, match="two or more parallel"):
        stitch_outlines([low])
    with pytest.raises(InputError, match="use Fit"):
        stitch_outlines([low, high, *traced(heart, [heart.centre[0]], (1, 0, 0))])
    with pytest.raises(InputError, match="heart has 2 outlines on the slice"):
        stitch_outlines([low, high, Outline("heart", circle(5, 10) + np.array([60, 0, 0]))])
    with pytest.raises(InputError, match=r"crosses itself near \(\d+, \d+, 20\)"):
        stitch_outlines([low, high, Outline("heart", [(0, 0, 20), (30, 30, 20), (30, 0, 20), (0, 30, 20)])])
