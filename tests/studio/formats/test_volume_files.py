import gzip
import struct

import numpy as np
import pytest
import SimpleITK as sitk

from segmentation import InputError, Labels, Scan
from studio import formats

VALUES = np.arange(60, dtype=np.int16).reshape(3, 4, 5)
FLIPPED = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, -3, 30], [0, 0, 0, 1.0]])


def nifti(values, sform, extension=b""):
    """Return a NIfTI-1 file, written from the standard's offsets."""
    header, extension = bytearray(352), extension.ljust(-(-(len(extension) + 8) // 16) * 16 - 8) if extension else b""
    extension = extension and struct.pack("<ii", len(extension) + 8, 0) + extension
    struct.pack_into("<i", header, 0, 348)
    struct.pack_into("<8h", header, 40, values.ndim, *values.shape, *[1] * (7 - values.ndim))
    struct.pack_into("<2h", header, 70, 4, 16)
    struct.pack_into("<9f", header, 76, 1, *np.linalg.norm(sform[:3, :3], axis=0), 1, 1, 1, 1, 352 + len(extension))
    struct.pack_into("<h", header, 254, 1)
    struct.pack_into("<12f", header, 280, *sform[:3].ravel())
    header[344:349] = b"n+1\0" + bytes([bool(extension)])
    return bytes(header) + extension + values.astype("<i2").tobytes("F")


def names_in(labels):
    by_value = {0: ""} | {structure.value: structure.name for structure in labels.structures}
    return [by_value[value] for value in labels.values[:, 0, 0]]


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".mha"])
def test_a_volume_with_flipped_and_swapped_axes_comes_back_exactly_under_any_name(tmp_path, suffix):
    path = tmp_path / "папка 胸 é" / f"scan #1{suffix}"
    formats.write_volume(path, Scan(VALUES, FLIPPED))
    for scan in (formats.read_scan(path), formats.read_scan(path.rename(path.with_name("download")))):
        assert np.array_equal(scan.values, VALUES)
        assert np.allclose(scan.affine, FLIPPED)


def test_nifti_is_turned_from_ras_to_lps(tmp_path):
    (tmp_path / "a.nii").write_bytes(nifti(VALUES, FLIPPED))
    assert np.allclose(formats.read_scan(tmp_path / "a.nii").affine, np.diag([-1, -1, 1, 1]) @ FLIPPED)


def test_nifti_from_a_tilted_gantry_keeps_its_shear(tmp_path):
    tilted = np.array([[1, 0, 0, 5], [0, 1, 0.75, 6], [0, 0, 3, 7], [0, 0, 0, 1.0]])
    (tmp_path / "a.nii").write_bytes(nifti(VALUES, tilted))
    assert np.allclose(formats.read_scan(tmp_path / "a.nii").affine, np.diag([-1, -1, 1, 1]) @ tilted)


def test_a_volume_with_no_geometry_asks_for_the_spacing_and_warns_of_its_sides(tmp_path):
    header = b"NRRD0004\ntype: short\ndimension: 3\nsizes: 3 4 5\nendian: little\nencoding: raw\n\n"
    (tmp_path / "a.nrrd").write_bytes(header + VALUES.tobytes("F"))
    with pytest.raises(InputError, match="--spacing"):
        formats.read_scan(tmp_path / "a.nrrd")
    scan = formats.read_scan(tmp_path / "a.nrrd", spacing=(1, 2, 3))
    assert scan.spacing.tolist() == [1, 2, 3] and "left and right" in scan.notes[0]


def test_nrrd_in_ras_is_turned_to_lps(tmp_path):
    header = (
        "NRRD0004\ntype: short\ndimension: 3\nspace: right-anterior-superior\nsizes: 3 4 5\nendian: little\n"
        "space directions: (1,0,0) (0,2,0) (0,0,3)\nencoding: raw\nspace origin: (5,6,7)\n\n"
    )
    (tmp_path / "a.nrrd").write_bytes(header.encode() + VALUES.tobytes("F"))
    assert (formats.read_scan(tmp_path / "a.nrrd").affine @ (1, 1, 1, 1)).tolist() == [-6, -8, 10, 1]


def test_a_4d_volume_offers_its_phases(tmp_path):
    (tmp_path / "a.nii").write_bytes(nifti(np.stack([VALUES, -VALUES], axis=3), FLIPPED))
    with pytest.raises(formats.SeveralItems, match="2 = phase 2"):
        formats.read_scan(tmp_path / "a.nii")
    assert np.array_equal(formats.read_scan(tmp_path / "a.nii", item="phase 2").values, -VALUES)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_cut_nifti_is_not_filled_with_zeros(tmp_path, pack):
    (tmp_path / "a").write_bytes(pack(nifti(VALUES, FLIPPED)[:-10]))
    with pytest.raises(InputError, match="cut short"):
        formats.read_scan(tmp_path / "a")


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_pictures_stack_in_the_order_of_their_numbers(tmp_path, suffix):
    for number in (10, 9, 100):
        sitk.WriteImage(sitk.GetImageFromArray(np.full((4, 6), number, np.uint8)), tmp_path / f"s{number}{suffix}")
    with pytest.raises(InputError, match="--spacing"):
        formats.read_scan(tmp_path)
    scan = formats.read_scan(tmp_path, spacing=(1, 2, 3))
    assert (scan.shape, scan.values[0, 0].tolist(), scan.spacing.tolist()) == ((6, 4, 3), [9, 10, 100], [1, 2, 3])


def test_a_picture_of_another_size_is_named(tmp_path):
    for name, size in (("1.png", 4), ("2.png", 5)):
        sitk.WriteImage(sitk.Image(size, 4, sitk.sitkUInt8), tmp_path / name)
    with pytest.raises(InputError, match=r"2\.png is not the size"):
        formats.read_scan(tmp_path, spacing=(1, 1, 1))


def test_labels_keep_their_names_in_nrrd(tmp_path):
    labels = Labels(np.uint8([0, 1, 4, 8]).reshape(4, 1, 1).repeat(2, 2), FLIPPED).with_structure("liver")
    formats.write_volume(tmp_path / "a.nrrd", labels)
    assert names_in(formats.read_labels(tmp_path / "a.nrrd")) == ["", "torso", "heart", "liver"]


def test_totalsegmentator_names_in_the_header_become_ours(tmp_path):
    theirs = {5: "liver", 10: "lung_upper_lobe_left", 14: "lung_lower_lobe_right", 51: "heart", 92: "rib_left_1"}
    table = "".join(f'<Label Key="{key}" Red="1"><![CDATA[{name}]]></Label>' for key, name in theirs.items())
    values = np.array([0, *theirs]).reshape(-1, 1, 1).repeat(2, 2)
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(nifti(values, FLIPPED, table.encode())))
    assert names_in(formats.read_labels(tmp_path / "a.nii.gz")) == [
        "",
        "torso",
        "lung_left",
        "lung_right",
        "heart",
        "bone",
    ]


def test_a_folder_of_masks_is_painted_with_organs_over_the_body(tmp_path):
    masks = {"body": [0, 1, 1, 1], "heart": [0, 0, 1, 0], "lung_middle_lobe_right": [0, 0, 0, 1], "sternum": [0] * 4}
    for name, mask in masks.items():
        formats.write_volume(tmp_path / f"{name}.nii.gz", Scan(np.uint8(mask).reshape(4, 1, 1).repeat(2, 2), FLIPPED))
    assert names_in(formats.read_labels(tmp_path)) == ["", "torso", "heart", "lung_right"]


def test_overlapping_layers_of_a_slicer_segmentation_are_all_read(tmp_path):
    layers = np.uint8([[0, 0], [1, 0], [1, 1]]) * np.ones((2, 2, 1, 1), np.uint8)
    image = sitk.GetImageFromArray(layers, isVector=True)
    for k, name in enumerate(("Skin", "superior lobe of left lung")):
        for key, value in (("Name", name), ("LabelValue", "1"), ("Layer", str(k))):
            image.SetMetaData(f"Segment{k}_{key}", value)
    sitk.WriteImage(image, tmp_path / "a.seg.nrrd")
    assert names_in(formats.read_labels(tmp_path / "a.seg.nrrd")) == ["", "torso", "lung_left"]


def test_a_scan_is_refused_as_labels(tmp_path):
    formats.write_volume(tmp_path / "a.mha", Scan(VALUES - 1000, FLIPPED))
    with pytest.raises(InputError, match="not a label map"):
        formats.read_labels(tmp_path / "a.mha")
