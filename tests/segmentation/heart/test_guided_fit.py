"""The heart is fitted to guide points."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.correcting_cases import WALLS, WHOLE_HEARTS, biv_me_case, sparse_points, wall_distances, whole_heart
from segmentation import InputError, check_surfaces, fit_heart
from segmentation.geometry.queries import project
from segmentation.heart.guided.deformation import CORRECTION
from segmentation.heart.guided.fit import Drag, fit_guide_points
from segmentation.heart.guided.points import PLACING_LANDMARKS, GuidePoint
from segmentation.heart.guided.sheets import sheet
from segmentation.heart.model import SURFACES, generic_heart

LATERAL = np.array([-1.0, 0, 0])


@pytest.fixture(scope="module")
def subject():
    """Dense points on a stretched and bent heart, and its landmarks."""
    heart = generic_heart().moved(lambda p: p * (1.12, 0.95, 1.05) + 5 * np.sin(p[:, [2, 0, 1]] / 40) + (20, -40, 100))
    walls = {name: heart.to_patient(sheet(name).places[::3]) for name in WALLS}
    return walls, {name: heart.landmarks[name] for name in PLACING_LANDMARKS}


def lateral_wall(name):
    """Return a place on the generic heart's mid lateral wall, the same in the patient, and the way out."""
    heart, places = generic_heart(), sheet(name).places
    place = places[np.linalg.norm(places - (-32, -3, 40), axis=1).argmin()]
    here, beyond = heart.to_patient([place, place + LATERAL])
    return tuple(place), here, beyond - here


def test_three_landmarks_place_a_solvable_heart(subject):
    heart = fit_heart(subject[1])
    assert set(heart.surfaces) == set(SURFACES) and not heart.seen
    assert all(np.linalg.norm(heart.landmarks[name] - point) < 1.5 for name, point in subject[1].items())
    regions = {name: heart.surfaces[name] for name in ("heart", "blood_left", "blood_right")}
    assert not [defect for defect in check_surfaces(regions, nested=False) if defect.fatal]


def test_the_fit_is_the_same_in_any_frame(subject):
    points = sparse_points(subject[0], 0) | subject[1]
    turn = Rotation.from_rotvec((2.0, -1.0, 0.7))
    plain, turned = fit_heart(points), fit_heart({name: turn.apply(np.array(p)) + 300 for name, p in points.items()})
    assert max(wall_distances(plain, subject[0]).values()) < 1.6
    assert (
        np.abs(
            turn.apply(np.array(plain.surface("ventricles").vertices)) + 300 - turned.surface("ventricles").vertices
        ).max()
        < 0.1
    )


def test_a_left_handed_frame_is_recognised_and_named(subject):
    mirrored = {name: points * (-1, 1, 1) for name, points in (sparse_points(subject[0], 0) | subject[1]).items()}
    heart = fit_heart(mirrored)
    assert heart.mirrored and "mirror" in heart.notes[0] and heart.surfaces["ventricles"].volume > 0


def test_points_alone_find_the_hearts_pose(subject):
    turn = Rotation.from_rotvec((0.3, 2.5, -1.0))
    heart = fit_heart({name: turn.apply(points) for name, points in sparse_points(subject[0], 1, count=40).items()})
    assert np.linalg.norm(heart.landmarks["apex"] - turn.apply(np.array(subject[1]["apex"]))) < 10


def test_a_stray_point_is_named_and_passed_over(subject):
    points = sparse_points(subject[0], 0) | subject[1]
    points["lv_endocardium"][0] = subject[1]["apex"] + (30, -30, -20)
    heart = fit_heart(points)
    assert "LV endocardium point" in heart.notes[0]
    assert wall_distances(heart, subject[0])["lv_endocardium"] < 1.8


def test_swapped_walls_are_refused(subject):
    points = sparse_points(subject[0], 0, count=60) | subject[1]
    points["lv_endocardium"], points["epicardium"] = points["epicardium"], points["lv_endocardium"]
    with pytest.raises(InputError, match="contradict"):
        fit_heart(points)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ({}, "cannot be placed without apex"),
        ({"lv": [[0, 0, 0]]}, "Unknown guide point 'lv'"),
        ({"apex": [0, 0, np.nan]}, "not a finite position"),
        ({"apex": [0, 0, 0.09], "mitral_valve": [0, 0, 0], "tricuspid_valve": [0.04, 0, 0]}, "in mm"),
        ({"apex": [0, 0, 90], "mitral_valve": [0, 0, 0], "tricuspid_valve": [0, 0, 30]}, "in line"),
    ],
)
def test_bad_points_are_refused_with_their_cause(points, cause):
    with pytest.raises(InputError, match=cause):
        fit_heart(points)


def test_a_correction_is_met_stays_local_and_agrees_with_its_preview():
    start, (anchor, here, outward) = generic_heart(), lateral_wall("epicardium")
    target = here + 6 * outward
    fit = fit_guide_points([GuidePoint("epicardium", target, anchor, exact=True)], start)
    assert fit.acceptable and project(fit.heart.solid("epicardium"), target).distances[0] < 0.4
    assert np.linalg.norm(fit.heart.landmarks["tricuspid_valve"] - start.landmarks["tricuspid_valve"]) < 0.5
    preview = Drag(start, anchor, [], CORRECTION).to(target)
    assert project(fit.heart.solid("epicardium"), preview.solid("epicardium").vertices[::20]).distances.max() < 1


def test_an_endocardium_outside_the_epicardium_is_a_conflict_of_both():
    (inner, _, outward), (outer, here, _) = lateral_wall("lv_endocardium"), lateral_wall("epicardium")
    points = [
        GuidePoint("lv_endocardium", here + 3 * outward, inner, True),
        GuidePoint("epicardium", here, outer, True),
    ]
    fit = fit_guide_points(points, generic_heart())
    assert not fit.acceptable and fit.conflicts[0].rows == (0, 1)
    assert "lies outside the epicardium point" in fit.conflicts[0].message


@pytest.mark.parametrize("number", WHOLE_HEARTS)
def test_sixty_noisy_points_give_a_real_heart_within_two_and_a_half_mm(data, number):
    walls, landmarks = whole_heart(number)
    assert max(wall_distances(fit_heart(sparse_points(walls, 0) | landmarks), walls).values()) <= 2.5


@pytest.mark.parametrize(("phase", "tolerance"), [(0, 0.08), (10, 0.2)])
def test_cine_contours_give_biv_mes_surfaces(data, phase, tolerance):
    """At end-systole biv-me's own surface lies outside its points, so the volumes agree less."""
    points, walls, volume = biv_me_case(phase)
    heart = fit_heart(points)
    assert np.mean(list(wall_distances(heart, walls).values())) <= 2.0
    assert heart.volumes["lv"] == pytest.approx(volume, rel=tolerance)
