"""The four-chamber model, against the anatomy of a normal adult."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from segmentation import Heart, InputError, Phantom, check_surfaces, sphere
from segmentation.geometry.queries import project, ray_distances, signed_distance
from segmentation.heart.model import generic_heart
from segmentation.heart.placing import heart_in_outline, heart_on_ventricles, lies_on
from segmentation.heart.template import Part
from segmentation.images.scan import grid_affine


def rippled(points):
    return points + 4 * np.sin(points[:, [1, 2, 0]] / 12)


def test_chambers_and_walls_have_an_adults_sizes():
    heart = generic_heart()
    volumes, wall = heart.volumes, heart.surfaces["ventricles"]
    assert 90 < volumes["lv"] < 160 and volumes["rv"] == pytest.approx(volumes["lv"], rel=0.15)
    assert 40 < volumes["la"] < 100 and 40 < volumes["ra"] < 100 and 90 < heart.lv_mass < 170
    thickness = ray_distances(wall, wall.vertices - 1e-3 * wall.vertex_normals, -wall.vertex_normals)[0]
    assert 7 < np.median(thickness[heart.ventricular_parts == Part.LV_ENDOCARDIUM]) < 11
    assert 3 < np.percentile(thickness[heart.ventricular_parts == Part.RV_ENDOCARDIUM], 25) < 5
    assert heart.surfaces["blood_left"].volume / 1000 == pytest.approx(volumes["lv"], rel=0.05)


def test_the_parts_lie_as_in_the_textbook():
    at = generic_heart().landmarks
    left, back, up = 0, 1, 2
    assert (np.sign(at["apex"] - at["mitral_valve"]) == (1, -1, -1)).all()
    # The pulmonary valve is the highest, and lies in front of the aortic valve and to its left.
    assert (np.sign(at["pulmonary_valve"] - at["aortic_valve"]) == (1, -1, 1)).all()
    assert at["tricuspid_valve"][left] < at["aortic_valve"][left] < at["mitral_valve"][left]
    assert at["tricuspid_valve"][back] < at["mitral_valve"][back] < at["left_inferior_pulmonary_vein"][back]
    assert at["inferior_vena_cava"][up] < at["av_node"][up] < at["sinus_node"][up] < at["superior_vena_cava"][up]


def test_the_walls_have_their_openings():
    def handles(surface):
        return (2 - len(surface.vertices) + len(surface.edges) - len(surface.faces)) // 2

    # A cavity with k openings makes k - 1 handles. The RV has two, the LA five and the RA three.
    surfaces = generic_heart().surfaces
    assert (handles(surfaces["ventricles"]), handles(surfaces["atria"])) == (1, 6)


@pytest.mark.parametrize("move", [lambda points: points, rippled, lambda points: points * (-1, 1, 1)])
def test_a_moved_heart_is_solvable_and_maps_back(move):
    heart = generic_heart().moved(move)
    assert not check_surfaces(heart.surfaces)
    assert heart.landmarks["apex"] == pytest.approx(move(generic_heart().landmarks["apex"][None])[0], abs=0.2)
    generic = np.random.default_rng(0).uniform(-30, 30, (50, 3))
    assert heart.to_generic(heart.to_patient(generic)) == pytest.approx(generic, abs=0.05)


def test_a_folded_heart_is_refused():
    with pytest.raises(InputError, match="finite positions"):
        Heart(np.zeros((3, 3)))
    with pytest.raises(InputError, match="folds through itself"):
        generic_heart().moved(np.abs).surfaces  # noqa: B018


def test_labels_on_an_oblique_grid_hold_the_volumes():
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_rotvec((0.3, -0.5, 0.2)).as_matrix()
    affine = affine @ grid_affine((-120, 120, -120), (2, -2, 3))
    heart = generic_heart()
    millilitres = np.bincount(heart.labels(affine, (120, 120, 80)).values.ravel()) * 0.012
    assert len(millilitres) == 8 and millilitres[6:].min() > 15
    assert millilitres[1:6] == pytest.approx(
        [heart.volumes[k] for k in ("lv", "rv", "myocardium", "la", "ra")], rel=0.05
    )


def test_given_ventricles_in_any_frame_get_atria_at_their_base():
    motion = np.eye(4)
    motion[:3, :3], motion[:3, 3] = Rotation.from_rotvec((2, 0.5, -1)).as_matrix(), (300, -80, 40)
    truth = generic_heart().moved(rippled).transformed(motion)
    found = heart_on_ventricles(truth.surfaces["ventricles"])
    assert lies_on(found, truth.surfaces["ventricles"]) and not lies_on(generic_heart(), truth.surfaces["ventricles"])
    for name in ("apex", "mitral_valve", "tricuspid_valve", "av_node"):
        assert np.linalg.norm(found.landmarks[name] - truth.landmarks[name]) < 8
    assert "atria" in found.inferred


def test_an_outline_is_filled_and_nothing_counts_as_seen():
    outline = Phantom().surface("heart")
    heart = heart_in_outline(outline)
    assert project(heart.surfaces["heart"], outline.vertices).distances.mean() < 2
    assert signed_distance(outline, heart.surfaces["ventricles"].vertices).max() < 3 and not heart.seen
    with pytest.raises(InputError, match="in mm"):
        heart_in_outline(sphere(0.06))
