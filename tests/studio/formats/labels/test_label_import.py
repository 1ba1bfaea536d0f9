"""A label map shapes the heart, and the scan supplies what it lacks."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from segmentation import InputError, Phantom, Scan, check_surfaces
from segmentation.geometry.queries import project
from segmentation.heart.model import generic_heart
from segmentation.images.masks import dice
from segmentation.label_maps.chambers import heart_of_chambers
from segmentation.label_maps.importing import import_into
from segmentation.label_maps.label_map import interpret
from segmentation.label_maps.segments import Segment, cut_out
from studio import formats
from studio.commands.anatomy.label_maps import parse_names
from studio.commands.anatomy.model_folder import read_model
from tests.studio.formats.labels.label_files import AFFINE, chambers, volume


@pytest.fixture(scope="module")
def chest():
    return Phantom().ct(spacing=(4, 4, 5))


def named_map(masks, affine):
    segments = [
        Segment(number=number, name=name, mask=cut_out(mask, affine))
        for number, (name, mask) in enumerate(masks.items(), start=1)
    ]
    return interpret(segments, (affine, next(iter(masks.values())).shape))


def test_given_chambers_become_the_ventricles_that_the_model_folder_holds(chest, cli, tmp_path):
    scan, truth = chest
    formats.write_volume(tmp_path / "ct.nii.gz", scan)
    # Not the phantom's own heart: this one is upright, with a round LV and a thick wall.
    affine = AFFINE.copy()
    affine[:3, 3] = np.argwhere(truth.mask("heart")).mean(axis=0) * scan.spacing + scan.affine[:3, 3] - (66, 46, 62)
    parts = chambers()
    given = volume(tmp_path / "gt.nii.gz", 9 * parts["wall"] + 8 * parts["lv"] + 7 * parts["rv"], affine)

    code, _, said = cli(
        "segment", tmp_path / "ct.nii.gz", "--labels", given, "--label-name", "7=RV", "--out", tmp_path / "model"
    )
    assert code == 0
    assert "label 8 as LV cavity" in said and "label 7 as RV cavity" in said and "RV's free wall" in said
    assert "Warning: The apex does not point left" in said

    surfaces = read_model(tmp_path / "model").surfaces
    assert set(surfaces) == {"torso", "lung_left", "lung_right", "heart", "blood_left", "blood_right", "ventricles"}
    assert (tmp_path / "model/blood_left.ply").exists()
    assert not check_surfaces({name: surface for name, surface in surfaces.items() if name != "ventricles"})
    assert surfaces["torso"].volume == pytest.approx(truth.mask("torso").sum() * scan.spacing.prod(), rel=0.03)
    lateral_wall = affine[:3, 3] + [(108, 46, 56), (118, 46, 56), (84, 46, 4), (84, 46, 14)]
    assert project(surfaces["ventricles"], lateral_wall).distances.max() < 2.5

    written = formats.read_scan(tmp_path / "model/chambers/labels.nii.gz")
    original = formats.read_labels(given).resampled(scan.affine, scan.shape)
    assert (written.values[original.mask("blood_left")] == 1).all()
    assert set(np.unique(written.values)) == set(range(8))


def test_an_organ_map_with_no_skin_or_lungs_takes_them_from_the_scan(chest):
    scan, truth = chest
    x, y, z = np.ix_(*scan.axes)
    liver = ((x + 50) / 75) ** 2 + (y / 60) ** 2 + ((z + 120) / 50) ** 2 < 1
    organs = {"liver": liver, "sternum": truth.mask("bone"), "heart": truth.mask("heart")}
    imported = import_into(scan, named_map(organs, scan.affine))
    for name in ("torso", "lung_left", "lung_right", "heart", "bone"):
        assert dice(imported.labels.mask(name), truth.mask(name)) > 0.95
    said = " ".join(imported.labels.notes)
    assert "taken from the scan: body outline, left lung, right lung." in said and "count as torso: liver" in said
    assert imported.heart.source == "contrast_ct"


def test_an_mr_gives_its_skin_and_says_that_it_has_no_lungs(chest):
    scan, truth = chest
    noise = np.abs(np.random.default_rng(0).normal(0, 12, scan.shape))
    shading = np.linspace(1.4, 0.5, scan.shape[1])[:, None]
    mr = Scan(np.choose(truth.values, (0, 300, 20, 20, 900, 150)) * shading + noise, scan.affine)
    imported = import_into(mr, named_map({"Heart": truth.mask("heart")}, scan.affine))
    assert dice(imported.labels.mask("torso"), truth.mask("torso")) > 0.97
    assert "the model has none: left lung, right lung" in " ".join(imported.labels.notes)
    assert (imported.heart.source, imported.heart.seen) == ("outline", ())


def test_a_shell_of_skin_is_filled_and_what_the_scan_cuts_off_is_noted():
    skin, lungs = np.zeros((2, 40, 40, 40), bool)
    skin[2:38, 2:38] = True
    skin[4:36, 4:36] = False
    lungs[6:16, 10:30], lungs[24:34, 10:30] = True, True
    label_map = named_map({"Skin": skin, "Lungs": lungs}, AFFINE)
    imported = import_into(Scan(np.zeros((40, 40, 20)), AFFINE), label_map)
    assert imported.labels.mask("torso").sum() == 36 * 36 * 20
    assert "cut off there: Skin (50%), Lungs (50%)" in " ".join(imported.labels.notes)
    assert imported.heart is None
    assert "no heart" in imported.warnings[0] and "80 mm thick" in imported.warnings[1]

    elsewhere = AFFINE.copy()
    elsewhere[2, 3] = 900
    with pytest.raises(InputError, match="No label lies inside the scan"):
        import_into(Scan(np.zeros((40, 40, 20)), elsewhere), label_map)


def test_a_turned_and_mirrored_heart_is_followed_and_gets_a_warning():
    matrix = np.diag([-1.1, 1.0, 0.95, 1])
    matrix[:3, :3] = Rotation.from_euler("z", 70, degrees=True).as_matrix() @ matrix[:3, :3]
    true = generic_heart().transformed(matrix)
    affine = np.diag([3.0, 3, 3, 1])
    affine[:3, 3] = -120
    labels = true.labels(affine, (80, 80, 80))
    heart, warnings = heart_of_chambers(
        named_map({s.name: labels.values == s.value for s in labels.structures}, affine)
    )
    assert heart.mirrored and "mirrored" in warnings[0]
    assert project(heart.surface("ventricles"), true.surface("ventricles").vertices).distances.mean() < 1
    assert not any("RV's free wall" in note for note in heart.notes)


def test_a_ventricle_of_impossible_size_is_refused():
    label_map = named_map({"LV": chambers()["lv"], "Myo": chambers()["wall"]}, np.diag([0.4, 0.4, 0.4, 1]))
    with pytest.raises(InputError, match=r"holds 0\.\d+ ml\. Check the segments' names, and the file's voxel size"):
        heart_of_chambers(label_map)


def test_names_are_given_one_at_a_time_or_in_a_list():
    assert parse_names(["1=rv, 2=myo", "lung, left=lung_left"]) == {"1": "rv", "2": "myo", "lung, left": "lung_left"}
    with pytest.raises(InputError, match="--label-name 3=lv"):
        parse_names(["lv"])
