"""DICOM made here holds a known function of position, so each voxel shows whether it was put in its place."""

import h5py
import numpy as np
import pydicom
import pydicom.data
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from segmentation import InputError
from studio import Study, formats

AXIAL = np.eye(3)[:2]
SLOPES = np.array([3.0, 5.0, 7.0])


def picture(position, directions=AXIAL):
    """Columns are 1 mm apart and rows 2 mm, which Pixel Spacing lists as 2, 1."""
    rows, columns = np.mgrid[:6, :8]
    return np.round(
        1024 + (position + columns[..., None] * directions[0] + 2 * rows[..., None] * directions[1]) @ SLOPES
    )


def error_of(scan):
    points = np.moveaxis(np.indices(scan.shape), 0, -1) @ scan.affine[:3, :3].T + scan.affine[:3, 3]
    return np.abs(scan.values - points @ SLOPES).max()


def upward(*heights):
    return [np.array([-4.0, 6.0, z]) for z in heights]


@pytest.fixture
def series(tmp_path, write_dicom):
    def write(positions, directions=AXIAL, *, prefix="a", offset=0, **tags):
        for k, position in enumerate(positions):
            write_dicom(
                tmp_path / f"{prefix}{k}",
                picture(position, directions) + offset,
                ImagePositionPatient=position.round(5).tolist(),
                ImageOrientationPatient=directions.ravel().round(8).tolist(),
                **{"RescaleSlope": 1, "RescaleIntercept": -1024} | tags,
            )
        return tmp_path

    return write


@pytest.mark.parametrize("compressed", [False, True])
def test_slices_are_ordered_by_position_and_rescaled(series, compressed):
    scan = formats.read_scan(series(upward(6, 0, 9, 3), compressed=compressed))
    assert (scan.shape, scan.spacing.tolist(), scan.modality, scan.notes) == ((8, 6, 4), [1, 2, 3], "CT", ())
    assert error_of(scan) == 0


@pytest.mark.parametrize(
    "name", ["MR_small_jpeg_ls_lossless.dcm", "MR_small_jp2klossless.dcm", "MR_small_bigendian.dcm"]
)
def test_lossless_encodings_equal_the_plain_picture(tmp_path, name):
    source = pydicom.data.get_testdata_file(name, download=False)
    pydicom.dcmread(source).save_as(tmp_path / name)
    plain = pydicom.data.get_testdata_file("MR_small.dcm", read=True, download=False).pixel_array
    assert np.array_equal(formats.read_scan(tmp_path).values[..., 0], plain.T)


def test_one_slice_stands_for_its_series(series):
    series(upward(0, 5, 10), prefix="b", SeriesInstanceUID="1.2.4")
    assert formats.read_scan(series(upward(0, 3, 6, 9)) / "a2").shape == (8, 6, 4)


def test_several_series_are_listed_and_one_is_picked(series):
    series(upward(0, 3, 6, 9), SeriesNumber=2, SeriesDescription="Thorax")
    folder = series(upward(0, 5, 10), prefix="b", SeriesInstanceUID="1.2.4", SeriesNumber=3)
    with pytest.raises(formats.SeveralItems) as refusal:
        formats.read_scan(folder)
    assert refusal.value.names == ["series 2 CT Thorax, 4 slices", "series 3 CT, 3 slices"]
    assert formats.read_scan(f"{folder}#2").shape == (8, 6, 3)


def test_a_scout_and_other_files_beside_the_series_are_passed_over(series, tmp_path):
    series(upward(0), np.eye(3)[[0, 2]], prefix="scout")
    (tmp_path / "notes.txt").write_text("Exported on Monday")
    assert formats.read_scan(series(upward(0, 3, 6, 9))).shape == (8, 6, 4)


def test_cine_phases_are_separate_scans(series):
    series(upward(0, 8, 16), prefix="a", offset=100, TriggerTime=400, Modality="MR")
    folder = series(upward(0, 8, 16), prefix="b", TriggerTime=0, Modality="MR")
    assert [error_of(formats.read_scan(folder, item=k)) for k in (1, 2)] == [0, 100]


def test_a_cine_with_a_series_for_each_slice_is_gathered(series):
    for k, height in enumerate((16, 0, 8, 8)):
        tags = {"Modality": "MR", "SeriesInstanceUID": f"1.2.{k}", "SeriesNumber": k, "FrameOfReferenceUID": "1.9"}
        series(upward(height), prefix=f"late{k}", offset=100, TriggerTime=400, **tags)
        folder = series(upward(height), prefix=f"early{k}", offset=7 * (k == 2), TriggerTime=0, **tags)
    scans = [formats.read_scan(folder, item=k) for k in (1, 2)]
    assert [(scan.shape[2], error_of(scan)) for scan in scans] == [(3, 0), (3, 100)]


def test_frames_placed_by_their_spacing_are_one_scan_also_through_a_dicomdir(tmp_path, write_dicom):
    tags = {"ImagePositionPatient": [-4, 6, 0], "SpacingBetweenSlices": 3, "RescaleIntercept": -1024}
    write_dicom(tmp_path / "a", [picture(p) for p in upward(0, 3, 6)], SharedFunctionalGroupsSequence=[], **tags)
    (tmp_path / "DICOMDIR").touch()
    scan = formats.read_scan(tmp_path / "DICOMDIR")
    assert (scan.shape, error_of(scan)) == ((8, 6, 3), 0)


def test_a_picture_missing_from_a_cine_does_not_mix_its_phases(series):
    series(upward(0, 8, 16, 24, 32), prefix="a", offset=100, TriggerTime=400, Modality="MR")
    scan = formats.read_scan(series(upward(0, 8, 24, 32), prefix="b", TriggerTime=0, Modality="MR"), item=1)
    assert error_of(scan) == 0
    assert "missing" in scan.notes[0]


@pytest.mark.parametrize("heights", [(0, 3, 6, 12, 15), (0, 2, 4, 6, 11, 16)])
def test_a_missing_slice_or_uneven_spacing_is_interpolated_and_noted(series, heights):
    scan = formats.read_scan(series(upward(*heights)))
    assert error_of(scan) <= 1
    assert "interpolated" in scan.notes[0]


@pytest.mark.parametrize(("angles", "step"), [((20, 0, 0), (0, 0, 3)), ((30, -25, 50), None), ((0, 90, 90), None)])
def test_tilted_and_oblique_slices_keep_their_place(series, angles, step):
    turn = Rotation.from_euler("xyz", angles, degrees=True).as_matrix().T
    step = 3 * turn[2] if step is None else np.array(step)
    assert error_of(formats.read_scan(series([k * step + 5.0 for k in range(5)], turn[:2]))) <= 0.51


def test_a_field_of_view_that_moves_is_lined_up(series):
    positions = np.array(upward(0, 3, 6, 9, 12), float)
    positions[2] += (2, 4, 0)
    scan, still = formats.read_scan(series(positions)), picture(upward(6)[0]) - 1024
    assert "1 slices were shifted" in scan.notes[0]
    assert np.allclose(scan.values[2:, 2:, 2].T, still[2:, 2:], atol=1)


def test_slices_with_another_pixel_size_are_a_scan_of_their_own(series):
    series(upward(0, 3, 6))
    with pytest.raises(formats.SeveralItems):
        formats.read_scan(series(upward(9, 12, 15), prefix="b", PixelSpacing=[1, 1]))


def test_slices_that_are_each_a_series_are_gathered(series):
    for k in range(4):
        folder = series(upward(3 * k), prefix=f"s{k}", SeriesInstanceUID=f"1.2.{k}", FrameOfReferenceUID="1.9")
    assert formats.read_scan(folder).shape[2] == 4


def test_mr_keeps_fractions(series):
    scan = formats.read_scan(series(upward(0, 3, 6), Modality="MR", RescaleSlope=0.25, RescaleIntercept=0))
    assert np.array_equal(scan.values[..., 0].T, picture(upward(0)[0]) / 4)


def test_a_picture_stored_white_to_black_is_turned_round(series):
    tags = {"Modality": "MR", "RescaleIntercept": 0, "PhotometricInterpretation": "MONOCHROME1"}
    plane = formats.read_scan(series(upward(0, 3, 6), **tags)).values[..., 0].T
    assert np.ptp(plane + picture(upward(0)[0])) == 0 < np.ptp(plane)


def test_enhanced_multi_frame_takes_its_geometry_from_functional_groups(tmp_path, write_dicom):
    def group(**sequences):
        made = pydicom.Dataset()
        for name, tags in sequences.items():
            setattr(made, name, [pydicom.Dataset()])
            made[name][0].update(tags)
        return made

    positions = upward(9, 6, 3, 0)
    shared = group(
        PixelMeasuresSequence={"PixelSpacing": [2, 1]},
        PlaneOrientationSequence={"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]},
        PixelValueTransformationSequence={"RescaleSlope": 1, "RescaleIntercept": -1024},
    )
    path = write_dicom(
        tmp_path / "enhanced",
        [picture(position) for position in positions],
        PixelSpacing=None,
        ImageOrientationPatient=None,
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=[
            group(PlanePositionSequence={"ImagePositionPatient": position.tolist()}) for position in positions
        ],
    )
    scan = formats.read_scan(path)
    assert (scan.shape, error_of(scan)) == ((8, 6, 4), 0)


@pytest.mark.parametrize("kept", [300, -40])
def test_a_cut_slice_is_named(series, kept):
    folder = series(upward(0, 3, 6, 9))
    (folder / "a3").write_bytes((folder / "a3").read_bytes()[:kept])
    with pytest.raises(InputError, match="a3 is cut short"):
        formats.read_scan(folder)


def test_a_picture_with_no_scale_asks_for_the_spacing(tmp_path, write_dicom):
    path = write_dicom(tmp_path / "echo", np.ones((3, 6, 8)), Modality="US", PixelSpacing=None)
    with pytest.raises(InputError, match="--spacing"):
        formats.read_scan(path)
    assert formats.read_scan(path, spacing=(0.5, 0.25, 1)).spacing.tolist() == [0.5, 0.25, 1]


def test_an_echo_cine_warns_that_its_region_overruns_the_picture():
    scan = formats.read_scan(pydicom.data.get_testdata_file("examples_ybr_color.dcm", download=False))
    assert (scan.shape, scan.modality) == ((320, 240, 30), "US")
    assert "shrunk" in scan.notes[1]


def test_a_waveform_is_in_millivolts_and_obeys_einthoven(tmp_path):
    ecg = pydicom.data.get_testdata_file("waveform_ecg.dcm", read=True, download=False)
    ecg.WaveformSequence[0].ChannelDefinitionSequence[7].ChannelStatus = "DISCONNECTED"
    ecg.save_as(tmp_path / "ecg")
    recording = formats.read_recording(tmp_path / "ecg")
    assert (recording.names[:3], recording.sample_rate, recording.bad_channels) == (("I", "II", "III"), 1000, (8,))
    assert 0.5 < np.ptp(recording.signals[1]) < 3
    assert np.allclose(recording.signals[0] + recording.signals[2], recording.signals[1], atol=0.01)


def test_a_study_holds_no_name_id_or_birth_date(series, tmp_path):
    study, texts = Study(), []
    study.open_scan(series(upward(0, 3, 9, 12), prefix="Quixote"))
    study.save(tmp_path / "saved.ecgi")
    with h5py.File(tmp_path / "saved.ecgi") as file:
        file.visititems(lambda name, node: texts.append(f"{name} {dict(node.attrs)}"))
    assert "interpolated" in "".join(texts)
    assert not [word for word in ("Quixote", "Alonso", "ZX81QL", "19470929") if word in "".join(texts)]


def test_the_real_ct_agrees_with_itk(data):
    image = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(data / "chest-ct")))
    scan = formats.read_scan(data / "chest-ct")
    assert np.array_equal(scan.values.T, sitk.GetArrayViewFromImage(image))
    assert np.allclose((scan.affine @ (5, 6, 7, 1))[:3], image.TransformIndexToPhysicalPoint((5, 6, 7)), atol=1e-3)
