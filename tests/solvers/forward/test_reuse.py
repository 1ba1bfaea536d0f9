"""The short cuts of the boundary elements give what the long way gives."""

from dataclasses import replace

import numpy as np
import pytest

from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import Surface
from solvers import Beat, Conductor, Region, Stimulus, Zone, simulate, transmembrane_transfer
from solvers.bem import angles, beats, dense, integrals
from solvers.motion import motion_between
from solvers.shifted_beat import is_shifted

SKIN = sphere(150, subdivisions=2)
LUNG = sphere(35, subdivisions=2, centre=(95, 0, 0))
HEART, WALL = sphere(45, subdivisions=2), sphere(40, subdivisions=2)
# Off centre, so that each of its vertices has one nearest point on the wall.
BLOOD = sphere(25, subdivisions=2, centre=(1.3, 2.1, 0.7))
BEAT = Beat((Stimulus((0, 0, 40)),), zones=(Zone(((40, 0, 0),), speed=0.5),))


def motion(shift=(0, 0, 0), degrees=0, scale=1):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    matrix = np.eye(4)
    matrix[:3, :3] = scale * np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    matrix[:3, 3] = shift
    return matrix


def model(matrix, lung=0.05, torso=0.22):
    def carried(point):
        return matrix[:3, :3] @ point + matrix[:3, 3]

    inner = [Region("heart", HEART.transformed(matrix), 0.3), Region("blood", BLOOD.transformed(matrix), 0.6)]
    body = Conductor([Region("torso", SKIN, torso), Region("lung", LUNG, lung), *inner])
    zone = replace(BEAT.zones[0], centres=(carried((40, 0, 0)),))
    return body, WALL.transformed(matrix), Beat((Stimulus(carried((0, 0, 40))),), zones=(zone,))


def test_each_of_a_series_of_edits_gives_the_maps_of_a_solve_in_double_precision(error, monkeypatch):
    edits = [
        model(motion()),
        model(motion((-8, 3, 5))),
        model(motion((-8, 3, 5)), lung=0.1),
        model(motion((-8, 3, 5), degrees=25), torso=0.15),
        model(motion(scale=0.9), lung=0),
        model(motion(scale=0.9), lung=0.22),
    ]
    quick = [simulate(body, beat, ventricles=wall, heart="heart") for body, wall, beat in edits]
    monkeypatch.setattr(beats, "MOST_SAMPLES", 0)
    for found, (body, wall, beat) in zip(quick, edits, strict=True):
        potentials = beat.transmembrane(wall, found.times)[0]
        assert found.transmembrane == pytest.approx(potentials, abs=1e-4)
        assert error(found.torso, transmembrane_transfer(body, wall, SKIN.vertices) @ potentials) < 1e-4
        assert error(found.heart, simulate(body, beat, ventricles=wall, heart="heart").heart) < 1e-4


def test_a_beat_is_the_same_before_and_after_the_whole_transfer_is_kept(error):
    body, wall, beat = model(motion())
    beats_in_turn = [replace(beat, speed=speed) for speed in (0.4, 0.5, 0.6, 0.7, 0.4)]
    first, *_, last = (simulate(body, each, ventricles=wall, heart="heart") for each in beats_in_turn)
    assert error(last.torso, first.torso) < 1e-5 and error(last.heart, first.heart) < 1e-5


def test_a_uniform_body_gives_the_same_maps_too(error):
    body = Conductor([Region("torso", SKIN, 0.2)])
    found = simulate(body, BEAT, ventricles=WALL)
    assert error(found.torso, transmembrane_transfer(body, WALL, SKIN.vertices) @ found.transmembrane) < 1e-4


def test_only_the_angles_between_surfaces_that_moved_apart_are_integrated_again():
    before = [SKIN, LUNG, HEART, BLOOD]
    after = [SKIN, LUNG, *(each.transformed(motion((3, 0, 0), 20, 0.9)) for each in (HEART, BLOOD))]
    earlier = angles.angles_between(before, before, integrals.double_layer, None)
    again = angles.angles_between(after, after, integrals.double_layer, earlier)
    assert np.array_equal(again.reused, np.kron(np.eye(2), np.ones((2, 2))))
    afresh = angles.angles_between(after, after, integrals.double_layer, None)
    assert np.abs(again.matrix - afresh.matrix).max() < 1e-5


def test_a_stretch_a_mirroring_or_a_dent_is_no_motion():
    dented = np.array(HEART.vertices)
    dented[7] *= 0.9999
    for vertices in (HEART.vertices * (1, 1, 1.0001), HEART.vertices * (1, 1, -1), dented):
        assert motion_between(HEART, Surface(vertices, HEART.faces)) is None


def test_a_beat_that_was_left_behind_or_changed_is_not_taken_for_a_shifted_one():
    shift = np.array([1.0, 2, 3])
    carried = model(motion(shift))[2]
    assert is_shifted(BEAT, carried, shift)
    for other in (BEAT, replace(carried, zones=BEAT.zones), replace(carried, speed=0.5), replace(carried, zones=())):
        assert not is_shifted(BEAT, other, shift)


def test_a_heart_that_was_sound_is_refused_once_it_is_moved_into_a_lung():
    model(motion())
    with pytest.raises(InputError, match="lung crosses heart"):
        model(motion((20, 0, 0)))


def test_a_few_time_courses_carry_a_beat_to_six_digits():
    strengths = BEAT.transmembrane(sphere(40), np.arange(541.0))[0].astype(float)
    patterns, courses = beats.time_courses(strengths)
    assert len(courses) < 400
    assert np.linalg.norm(patterns @ courses - strengths, axis=0).max() < 2e-6 * np.linalg.norm(strengths, axis=0).max()


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("large", "huge"), [(9999, 9999), (0, 9999), (0, 0)], ids=["factors", "gmres", "no copy"])
@pytest.mark.parametrize("condition", [3, 1e9])
def test_iteration_gives_the_digits_of_a_direct_solve_or_gives_way_to_it(
    condition, large, huge, transposed, monkeypatch
):
    for name, value in {"SMALL": 0, "LARGE": large, "HUGE": huge, "NARROWEST_PRODUCT": 1}.items():
        monkeypatch.setattr(dense, name, value)
    random = np.random.default_rng(0)
    basis = np.linalg.qr(random.normal(size=(400, 400)))[0]
    matrix = np.asfortranarray(basis * np.geomspace(1 / condition, 1, 400) @ basis.T * random.uniform(1, 2, 400))
    truth = random.normal(size=(400, 3)) * (1e-30, 0, 1)
    known = (matrix.T if transposed else matrix) @ truth
    untouched = matrix.copy()
    found = dense.DenseEquations(matrix).solve(known, transposed=transposed)
    assert (np.abs(found - truth).max(axis=0) <= max(1e-8, 1e-14 * condition) * np.abs(truth).max(axis=0)).all()
    assert np.array_equal(matrix, untouched) == (condition == 3)
