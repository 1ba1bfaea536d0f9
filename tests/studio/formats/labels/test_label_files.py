"""Label maps are read for what they say, and whatever is guessed, merged or left out is noted."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from segmentation import InputError, Labels
from segmentation.label_maps.meanings import meaning_of
from studio import formats
from studio.formats.labels import read_label_map
from tests.studio.formats.labels.label_files import AFFINE, chambers, dicom_seg, nrrd, squares, structure_set, volume


def meanings(path):
    return {segment.number: segment.meaning for segment in read_label_map(path).segments}


def name_at(labels, position):
    value = labels.values[*np.round(labels.index_of(position)).astype(int)]
    return next((structure.name for structure in labels.structures if structure.value == value), "")


def millilitres(labels, name):
    return labels.mask(name).sum() * labels.spacing.prod() / 1000


@pytest.mark.parametrize(
    ("meaning", "names"),
    [
        ("bone", ["ribs", "thoracic vertebral column", "vertebrae", "T5 vertebra", "Left Rib 3", "rib_right_12"]),
        ("lung_left", ["Lung_L", "Lt Lung", "LEFT LUNG", "superior lobe of left lung", "LungLeft", "Lung-Left"]),
        ("lungs", ["Lungs", "Total Lung"]),
        ("torso", ["BODY", "External", "skin", "body_trunc"]),
        ("lv_cavity", ["LV", "left ventricle of heart", "heart_ventricle_left", "LV blood pool", "Ventricle_L"]),
        ("myocardium", ["Myocardium", "LV_Myo", "heart_myocardium", "LV epi", "myocardium of left ventricle"]),
        ("pulmonary_trunk", ["pulmonary_artery", "A_Pulmonary", "PA"]),
        (None, ["lung_vessels", "pulmonary_vein", "Heart_PRV", "left lung nodule", "spinal_cord", "hip_implant"]),
    ],
)
def test_names_are_known_in_any_case_and_order(meaning, names):
    assert {name: meaning_of(name) for name in names} == dict.fromkeys(names, meaning)


@pytest.mark.parametrize(
    "numbers",
    [
        {"rv": 1, "wall": 2, "lv": 3},  # ACDC
        {"lv": 1, "wall": 2, "rv": 3},  # M&Ms
        {"lv": 1, "wall": 2, "la": 3},  # CAMUS
        {"lv": 1, "wall": 2},
        {"wall": 1, "la": 2, "lv": 3, "ra": 4, "rv": 5, "aorta": 6},  # TotalSegmentator's chambers
        {"lv": 1, "rv": 2, "wall": 3, "la": 4, "ra": 5, "aorta": 6},
        {"wall": 205, "la": 420, "lv": 500, "ra": 550, "rv": 600, "aorta": 820},  # MM-WHS
    ],
)
def test_chambers_are_told_from_bare_numbers_and_the_guess_is_shown(tmp_path, numbers):
    full = {"lv": "lv_cavity", "rv": "rv_cavity", "wall": "myocardium", "la": "left_atrium", "ra": "right_atrium"}
    path = volume(tmp_path / "frame01_gt.nii.gz", sum(number * chambers()[part] for part, number in numbers.items()))
    assert meanings(path) == {number: full.get(part, part) for part, number in numbers.items()}
    assert f"label {numbers['lv']} as LV cavity" in formats.read_labels(path).notes[0]


def test_the_user_names_numbers_and_a_wrong_number_is_refused(tmp_path):
    path = volume(tmp_path / "a.nii.gz", chambers()["lv"] + 2 * chambers()["wall"])
    labels = formats.read_labels(path, names={1: "RV", 2: "scar"})
    assert np.array_equal(labels.mask("blood_right"), chambers()["lv"])
    assert np.array_equal(labels.mask("scar"), chambers()["wall"])
    assert not any("guessed" in note for note in labels.notes)
    with pytest.raises(InputError, match=r"a\.nii\.gz: .*no segment 7\. Choose among: 1, 2"):
        formats.read_labels(path, names={7: "lv"})


@pytest.mark.parametrize("file", ["heart_mask.nii.gz", "lung1-002_heart.nii.gz", "Segmentation.nrrd"])
def test_a_lone_mask_of_the_heart_is_no_torso(tmp_path, file):
    whole = sum(chambers().values()) > 0
    labels = formats.read_labels(volume(tmp_path / file, 255 * whole))
    assert np.array_equal(labels.mask("heart"), whole)
    assert "as whole heart" in labels.notes[0]


@pytest.mark.parametrize(("heart", "lung", "rib"), [(51, 10, 92), (44, 13, 58), (22, 10, 19)])
def test_totalsegmentator_is_known_by_its_numbers_when_the_names_are_lost(tmp_path, heart, lung, rib):
    values = heart * (sum(chambers().values()) > 0)
    values[:2, :2, :3] = (5, lung, rib)
    assert meanings(volume(tmp_path / "a.mha", values)) == {
        5: "tissue",
        lung: "lung_left",
        rib: "bone",
        heart: "myocardium" if heart == 44 else "heart",
    }


@pytest.mark.parametrize("file", ["labels.nii.gz", "labels.mha", "labels.nrrd"])
def test_our_own_labels_come_back_with_their_names(tmp_path, file):
    values = np.uint8([1, 2, 4, 8, 9]).reshape(5, 1, 1).repeat(2, 2)
    formats.write_volume(tmp_path / file, Labels(values, AFFINE).with_structure("Närbe").with_structure("aorta"))
    back = formats.read_labels(tmp_path / file)
    assert [name_at(back, (4 * k, 0, 0)) for k in range(5)] == ["torso", "lung_left", "heart", "Närbe", "aorta"]


def test_phases_are_a_choice_and_never_merged(tmp_path):
    phases = np.zeros((2, 12, 6, 6))
    phases[0, :8] = phases[1, 6:10] = 1
    path = nrrd(tmp_path / "heart.nrrd", phases)
    with pytest.raises(formats.SeveralItems):
        formats.read_labels(path)
    assert formats.read_labels(f"{path}#2").mask("heart").sum() == 144
    assert formats.read_labels(path, item=1).mask("heart").sum() == 288


def test_older_slicer_files_have_a_layer_for_each_segment(tmp_path):
    layers = np.zeros((3, 4, 2, 2))
    layers[0], layers[1, 1], layers[2, 2] = 1, 1, 255
    term = "TerminologyEntry:Context~SCT^1^Anatomical Structure~SCT^2^Lung~SCT^3^Right~Anatomic codes~^^~^^|"
    tags = f"Segment0_Name:=SKIN\nSegment1_Name:=Heart\nSegment2_Name:=Segment_3\nSegment2_Tags:={term}\n"
    labels = formats.read_labels(nrrd(tmp_path / "a.seg.nrrd", layers, tags, layers=True))
    assert [name_at(labels, (4 * k, 0, 0)) for k in range(4)] == ["torso", "heart", "lung_right", "torso"]


def test_masks_on_different_grids_are_not_cropped_and_the_rest_is_noted(tmp_path):
    moved = AFFINE.copy()
    moved[0, 3] = 40
    volume(tmp_path / "heart.nii.gz", np.ones((3, 3, 3)))
    volume(tmp_path / "Left Lung.nrrd", np.ones((4, 3, 3)), moved)
    volume(tmp_path / "liver.nii.gz", np.ones((1, 1, 2)))
    volume(tmp_path / "ct.nii.gz", np.full((3, 3, 3), -1000))
    labels = formats.read_labels(tmp_path)
    assert (labels.mask("heart").sum(), labels.mask("lung_left").sum()) == (27, 36)
    said = " ".join(labels.notes)
    assert "left out: ct.nii.gz" in said and "count as torso: liver" in said and "Left Lung as left lung" in said


@pytest.mark.parametrize(("kind", "value"), [("BINARY", 1), ("FRACTIONAL", 101), ("LABELMAP", None)])
def test_a_dicom_segmentation_keeps_its_segments_and_its_empty_slices(tmp_path, kind, value):
    def plane(number, columns):
        pixels = np.full((3, 7), 99 * (kind == "FRACTIONAL"))
        pixels[1:, columns] = value or number
        return pixels

    frames = [(1, 12, plane(1, slice(0, 2))), (1, 6, plane(1, slice(0, 2))), (2, 0, plane(2, slice(4, 7)))]
    labels = formats.read_labels(dicom_seg(tmp_path / "a.dcm", frames, ["Heart", "Left lung", "Liver"], kind))
    assert labels.shape == (7, 3, 5)
    assert [name_at(labels, (11, 24, z)) for z in (6, 9, 12)] == ["heart", "", "heart"]
    assert (name_at(labels, (16, 22, 0)), name_at(labels, (16, 20, 0))) == ("lung_left", "")
    assert "left out: Liver" in labels.notes[0]


def test_a_structure_set_is_filled_with_its_holes_and_both_lungs_are_parted(tmp_path):
    heights = range(0, 30, 3)
    rois = {
        "BODY": squares(-100, -20, 200, heights),
        "Heart": squares(-20, 0, 40, heights) + squares(-5, 15, 10, heights),
        "Lungs": squares(-90, 0, 60, heights) + squares(30, 0, 50, heights[::2]),
        "CouchSurface": squares(-100, 190, 20, heights),
        "Isocentre": [[(0, 0, 0)]],
    }
    structure_set(tmp_path / "RS.dcm", rois)
    labels = formats.read_labels(tmp_path)
    assert millilitres(labels, "heart") == pytest.approx((40**2 - 10**2) * 30 / 1000)
    assert [name_at(labels, (x, 20, 6)) for x in (-60, 0, 60)] == ["lung_right", "torso", "lung_left"]
    assert name_at(labels, (-90, 200, 6)) == ""
    assert "left out: Isocentre" in labels.notes[0] and "left out: CouchSurface" in " ".join(labels.notes)


def test_oblique_and_unevenly_spaced_contours_keep_their_place(tmp_path):
    turn = Rotation.from_euler("xy", (25, -40), degrees=True)
    contours = [turn.apply(corners) for corners in squares(0, 0, 40, (0, 2, 4, 6, 10, 14, 18))]
    labels = formats.read_labels(structure_set(tmp_path / "a.dcm", {"Heart": contours}))
    assert millilitres(labels, "heart") == pytest.approx(40 * 40 * 20 / 1000, rel=0.02)
    centre = np.argwhere(labels.mask("heart")).mean(axis=0)
    assert (labels.affine @ (*centre, 1))[:3] == pytest.approx(turn.apply((20, 20, 9)), abs=0.3)


def test_an_empty_map_is_refused(tmp_path):
    with pytest.raises(InputError, match="Nothing is labelled"):
        formats.read_labels(volume(tmp_path / "a.nii.gz", np.zeros((3, 3, 3))))
