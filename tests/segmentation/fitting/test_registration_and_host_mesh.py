import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from segmentation import InputError, fit_host_mesh, register_points, register_to_surface, sphere

TURN = Rotation.from_rotvec((0.9, -1.7, 0.4))
MARKS = np.random.default_rng(0).uniform(-100, 100, (30, 3))
BODY = sphere(80).vertices


def elsewhere(points, scale=1.0):
    return scale * TURN.apply(np.array(points)) + np.array([300, -800, 150])


def bent(points):
    x, y, z = points.T
    return np.column_stack([1.2 * x + z**2 / 600, y * (1 + z / 500), 0.9 * z])


def test_pairs_give_the_movement_and_scale_only_when_asked():
    similar, rigid = (register_points(MARKS, elsewhere(MARKS, 1.3), scale=scale) for scale in (True, False))
    assert similar.apply(BODY) == pytest.approx(elsewhere(BODY, 1.3)) and similar.scale == pytest.approx(1.3)
    assert rigid.matrix[:3, :3] == pytest.approx(TURN.as_matrix()) and rigid.rms > 20


def test_mirrored_targets_and_wrong_units_are_doubted():
    mirrored = register_points(MARKS, MARKS * (-1, 1, 1))
    assert "mirrored" in mirrored.notes[0] and np.linalg.det(mirrored.matrix) > 0
    assert "in mm" in register_points(MARKS, MARKS / 1000).notes[0]


@pytest.mark.parametrize("scale", [1.0, 1.15])
def test_noisy_points_in_any_frame_find_their_place_on_the_skin(organs, scale):
    true = organs("torso").vertices[::6]
    given = elsewhere(true + np.random.default_rng(0).normal(0, 1, true.shape), scale)
    found = register_to_surface(given, organs("torso"), scale=scale != 1)
    assert np.abs(found.apply(elsewhere(true, scale)) - true).max() < 2.5


def test_without_search_points_settle_nearby_and_a_sphere_is_ambiguous(organs):
    true = organs("torso").vertices[::6]
    assert register_to_surface(true + 8, organs("torso"), search=False).apply(true + 8) == pytest.approx(true, abs=0.1)
    assert register_to_surface(true * (-1, 1, -1), organs("torso"), search=False).rms > 5
    assert "Another placing" in register_to_surface(BODY[::8] * 1.001, sphere(80, subdivisions=4)).notes[0]


def test_host_mesh_reproduces_a_similarity_from_three_pairs():
    host = fit_host_mesh(MARKS[:3], elsewhere(MARKS[:3], 1.3), BODY)
    assert host.apply(BODY) == pytest.approx(elsewhere(BODY, 1.3))


def test_host_mesh_follows_a_bend_between_its_landmarks():
    targets, true = elsewhere(bent(MARKS)), elsewhere(bent(BODY))
    host, similar = fit_host_mesh(MARKS, targets, BODY), register_points(MARKS, targets, scale=True)
    assert np.linalg.norm(host.apply(BODY) - true) < 0.12 * np.linalg.norm(similar.apply(BODY) - true)
    assert host.apply(MARKS) + host.errors == pytest.approx(targets)
    for stiffer in ({"alpha": 10}, {"beta": 10}):
        assert 5 * host.rms < fit_host_mesh(MARKS, targets, BODY, **stiffer).rms < similar.rms


def test_swapped_landmarks_that_fold_the_model_are_named():
    swapped = MARKS.copy()
    swapped[[0, 1]] = swapped[[1, 0]]
    with pytest.raises(InputError, match=r"inside out\. Pair [12],"):
        fit_host_mesh(MARKS, swapped, BODY)


@pytest.mark.parametrize(
    "points, targets, words",
    [(MARKS[:2], MARKS[:2], "at least 3"), (MARKS, MARKS[:9], "in pairs"), (MARKS * (1, 0, 0), MARKS, "in a line")],
)
def test_bad_pairs_are_named(points, targets, words):
    with pytest.raises(InputError, match=words):
        register_points(points, targets)
