"""Cine MR studies, and tables of guide points."""

import shutil

import numpy as np
import pydicom
import pytest
from scipy import ndimage

from segmentation import InputError
from segmentation.core.arrays import apply_affine
from segmentation.heart.guided.points import guide_points
from studio.formats.text.guide_points import read_guide_points, write_guide_points
from studio.formats.volumes.cine import read_cine


@pytest.fixture(scope="module")
def cine(data):
    return read_cine(data / "cine-mr")


@pytest.mark.parametrize("path", ["dicom", "dicom/Se3/10.dcm", "dicom/Se9/00.dcm"])
def test_a_cine_opens_whole_from_its_folder_or_any_file(data, path):
    found = read_cine(data / "cine-mr" / path)
    assert (len(found.short_axis), len(found.long_axis), found.phases) == (6, 5, 5)
    assert found.stack(0).spacing == pytest.approx([1.40625, 1.40625, 17.7], abs=0.1)


def test_every_view_of_a_pixel_lies_where_its_dicom_header_says(data, cine):
    file = pydicom.dcmread(data / "cine-mr/dicom/Se3/10.dcm")
    rows, columns = np.mgrid[80:130:7, 100:150:7].reshape(2, -1)
    along = np.reshape(file.ImageOrientationPatient, (2, 3))
    places = file.ImagePositionPatient + 1.40625 * np.column_stack([columns, rows]) @ along
    frames = cine.frames(2)
    in_frames = [apply_affine(np.linalg.inv(pose), places) for pose in frames.to_patient]
    (own,) = [points for number, points in enumerate(in_frames) if np.abs(points[:, 2] - number).max() < 0.01]
    for scan, points in ((cine.stack(2), places), (frames.stack, own)):
        values = ndimage.map_coordinates(scan.values, scan.index_of(points).T, order=1)
        assert values == pytest.approx(file.pixel_array[rows, columns], abs=3)


def test_a_missing_image_is_replaced_by_its_neighbour_and_reported(data, tmp_path):
    shutil.copytree(data / "cine-mr/dicom", tmp_path / "study", ignore=lambda at, _: ["10.dcm"] * at.endswith("Se2"))
    found = read_cine(tmp_path / "study")
    assert (len(found.short_axis), found.phases) == (6, 5)
    assert any("nearest image" in note for note in found.notes)


def test_other_scans_are_no_cine(data):
    assert read_cine(data / "chest-ct") is None and read_cine(data / "chests/r01-001.nii.gz") is None


def test_guide_points_come_back_from_their_table(tmp_path):
    points = {"epicardium": np.arange(12.0).reshape(4, 3) / 8, "apex": np.array([[1.5, -2, 3]])}
    write_guide_points(tmp_path / "points.csv", guide_points(points))
    read, unknown = read_guide_points(tmp_path / "points.csv")
    assert not unknown and {name: rows.tolist() for name, rows in read.items()} == {
        n: p.tolist() for n, p in points.items()
    }


def test_biv_mes_names_are_understood_and_others_reported(tmp_path):
    rows = [
        "x\ty\tz\tcontour type\tframeID",
        "1\t2\t3\tSAX_RV_SEPTUM\t2",
        "4\t5\t6\tLAX_RV_FREEWALL\t7",
        "0\t0\t1\tRV_INSERT\t2",
    ]
    (tmp_path / "GPFile_000.txt").write_text("\n".join(rows))
    read, unknown = read_guide_points(tmp_path / "GPFile_000.txt")
    assert read["rv_endocardium"].tolist() == [[1, 2, 3], [4, 5, 6]] and unknown == ["RV_INSERT"]


def test_a_table_with_no_names_is_refused(tmp_path):
    (tmp_path / "points.csv").write_text("x,y,z\n1,2,3\n4,5,6\n")
    with pytest.raises(InputError, match="No column names the points"):
        read_guide_points(tmp_path / "points.csv")
