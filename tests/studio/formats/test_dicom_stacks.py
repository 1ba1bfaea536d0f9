"""Each image made here is flat, and its value says which slice, phase or take it is."""

import struct
import zipfile

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate

from segmentation import InputError
from studio import formats
from studio.formats import registry
from studio.formats.items import Options


def dataset(**tags):
    made = pydicom.Dataset()
    made.update(tags)
    return made


@pytest.fixture
def image(tmp_path, write_dicom):
    numbers = iter(range(1, 1000))

    def write(z, value, folder=".", **tags):
        number = next(numbers)
        tags = {"ImagePositionPatient": [0, 0, z], "InstanceNumber": number} | tags
        return write_dicom(tmp_path / folder / f"{number}.dcm", np.full((4, 4), value), **tags)

    return write


def scans(path):
    return [item.load(Options()) for item in registry.candidates(path, "scan") if not item.spare]


def column(scan):
    return scan.values[0, 0].tolist()


@pytest.mark.parametrize(
    "tag", ["NominalPercentageOfCardiacPhase", "NominalPercentageOfRespiratoryPhase", "TemporalPositionIdentifier"]
)
def test_phases_follow_their_tag_whatever_the_order_of_the_images(image, tmp_path, tag):
    numbers = iter(np.random.default_rng(0).permutation(12).tolist())
    for percent in (70, 5, 40):
        for z in range(4):
            image(z, percent, InstanceNumber=next(numbers), **{tag: percent})
    assert [(column(scan), scan.notes) for scan in scans(tmp_path)] == [([p] * 4, ()) for p in (5, 40, 70)]


def test_magnitude_and_phase_images_of_a_cine_are_not_mixed(image, tmp_path):
    for z in range(3):
        for time in (0, 40):
            for value, kind in ((0, "M"), (100, "P")):
                image(z, time + value, TriggerTime=time, ImageType=["ORIGINAL", "PRIMARY", kind])
    assert [column(scan) for scan in scans(tmp_path)] == [[value] * 3 for value in (0, 40, 100, 140)]


def test_phases_that_nothing_names_carry_a_warning(image, tmp_path):
    for phase in range(2):
        for z in range(3):
            image(z, phase)
    assert all("do not name the phases" in scan.notes[0] for scan in scans(tmp_path))


@pytest.mark.parametrize("apart", [False, True])
def test_end_slices_with_fewer_phases_are_kept_where_they_have_one(image, tmp_path, apart):
    for z, count in enumerate((2, 3, 3, 3, 2)):
        tags = {"SeriesInstanceUID": f"1.2.{z}", "FrameOfReferenceUID": "1.9"} if apart else {}
        for phase in range(count):
            image(z, phase, TriggerTime=40 * phase, **tags)
    found = scans(tmp_path)
    assert [column(scan) for scan in found] == [[0] * 5, [1] * 5, [2] * 3]
    assert "3 of its series' 5 slices" in found[2].notes[0]


def test_a_part_scanned_again_is_a_scan_of_its_own(image, tmp_path):
    for acquisition, heights in ((1, range(6)), (2, range(2, 6))):
        for z in heights:
            image(z, acquisition, AcquisitionNumber=acquisition)
    assert [column(scan) for scan in scans(tmp_path)] == [[1] * 6, [2] * 4]


def test_slabs_that_overlap_by_a_slice_are_one_scan(image, tmp_path):
    for acquisition, heights in ((1, range(4)), (2, range(3, 7))):
        for z in heights:
            image(z, z, AcquisitionNumber=acquisition)
    assert column(formats.read_scan(tmp_path)) == list(range(7))


@pytest.mark.parametrize("apart", [False, True])
def test_a_retaken_slice_of_a_cine_replaces_the_first_and_says_so(image, tmp_path, apart):
    for take, (z, step) in enumerate(((0, 40), (1, 40), (2, 40), (1, 45))):
        tags = {"SeriesInstanceUID": f"1.2.{take}", "SeriesNumber": take, "FrameOfReferenceUID": "1.9"} if apart else {}
        for phase in range(2):
            image(z, 10 * take + phase, TriggerTime=step * phase, **tags)
    found = scans(tmp_path)
    assert [column(scan) for scan in found] == [[0, 30, 20], [1, 31, 21]]
    assert "taken again" in found[0].notes[0]


def test_numbers_that_differ_by_rounding_do_not_split_a_series(image, tmp_path):
    for k in range(6):
        a, spacing = (0.705001, 0.70349) if k < 4 else (0.704999, 0.70351)
        b = round((1 - a * a) ** 0.5, 6)
        position = [round(-8 * k * b, 4), round(8 * k * a, 4), 0]
        image(
            0, k, ImagePositionPatient=position, ImageOrientationPatient=[a, b, 0, 0, 0, -1], PixelSpacing=[spacing] * 2
        )
    assert column(formats.read_scan(tmp_path)) == list(range(6))


def test_a_slice_of_another_size_is_reported(image, tmp_path):
    for z in range(4):
        image(z, z, PixelSpacing=[1, 1] if z < 3 else [2, 2])
    assert "left out: 1" in formats.read_scan(tmp_path).notes[0]


@pytest.mark.parametrize("in_folders", [False, True])
def test_one_file_of_a_cine_with_a_series_to_a_slice_gives_the_stack(image, in_folders):
    for z in range(4):
        tags = {"SeriesInstanceUID": f"1.2.{z}", "FrameOfReferenceUID": "1.9", "StudyInstanceUID": "1.8"}
        for phase in range(2):
            file = image(z, z, f"s{z}" if in_folders else "all", TriggerTime=40 * phase, **tags)
    assert column(formats.read_scan(file, item=1)) == [0, 1, 2, 3]


def test_one_enhanced_file_of_one_slice_gives_its_series(image):
    for z in range(3):
        groups = [dataset(PlanePositionSequence=[dataset(ImagePositionPatient=[0, 0, z])])]
        file = image(z, z, ImagePositionPatient=None, PerFrameFunctionalGroupsSequence=groups)
    assert column(formats.read_scan(file)) == [0, 1, 2]


def test_one_slab_of_a_volume_in_several_files_gives_them_all(tmp_path, write_dicom):
    for z in (0, 3):
        planes = np.arange(z, z + 3)[:, None, None] * np.ones((4, 4))
        file = write_dicom(tmp_path / f"slab{z}", planes, ImagePositionPatient=[0, 0, z], SpacingBetweenSlices=1)
    assert column(formats.read_scan(file)) == list(range(6))


def test_a_dose_grid_is_no_scan(image, tmp_path, write_dicom):
    for z in range(3):
        image(z, z)
    tags = {"SeriesInstanceUID": "1.5", "ImagePositionPatient": [0, 0, 0], "GridFrameOffsetVector": [0, 1, 2]}
    dose = write_dicom(tmp_path / "dose", np.ones((3, 4, 4)), Modality="RTDOSE", SOPClassUID=uid.RTDoseStorage, **tags)
    assert formats.read_scan(tmp_path).modality == "CT"
    with pytest.raises(InputError, match="dose grid"):
        formats.read_scan(dose)


def test_a_zipped_series_is_read_and_another_archive_named(image, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README", "Exported on Monday")
        for z in range(3):
            archive.write(image(z, z), f"study/series/{z}")
    assert column(formats.read_scan(tmp_path / "a.zip")) == [0, 1, 2]
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("README", "Exported on Monday")
    with pytest.raises(InputError, match="zip archive with no DICOM"):
        formats.read_scan(tmp_path / "b.zip")


def lossless_jpeg(plane):
    """Return 16-bit values coded as in ITU T.81 annex H, with predictor 1 and five bits for each size."""
    plane = plane.astype(int)
    predicted = np.roll(plane, 1, axis=1)
    predicted[:, 0] = [2**15, *plane[:-1, 0]]
    bits = ""
    for difference in (plane - predicted).ravel().tolist():
        size = abs(difference).bit_length()
        bits += f"{size:05b}"
        if size:
            bits += f"{(difference - (difference < 0)) % 2**size:0{size}b}"
    bits += "1" * (-len(bits) % 8)
    segments = {
        0xC3: struct.pack(">BHHB3B", 16, *plane.shape, 1, 1, 0x11, 0),
        0xC4: bytes([0, 0, 0, 0, 0, 17, *[0] * 11, *range(17)]),
        0xDA: bytes([1, 1, 0, 1, 0, 0]),
    }
    head = b"".join(struct.pack(">BBH", 0xFF, code, len(body) + 2) + body for code, body in segments.items())
    return b"\xff\xd8" + head + int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0") + b"\xff\xd9"


RESCALE = dataset(PixelValueTransformationSequence=[dataset(RescaleIntercept=-1024, RescaleSlope=2, RescaleType="HU")])
PALETTE = {f"{colour}PaletteColorLookupTableDescriptor": [256, 0, 16] for colour in ("Red", "Green", "Blue")} | {
    f"{colour}PaletteColorLookupTableData": (np.arange(256, dtype="<u2")[::-1] * 200).tobytes()
    for colour in ("Red", "Green", "Blue")
}


@pytest.mark.parametrize(
    "tags",
    [
        {"SOPClassUID": uid.EnhancedCTImageStorage, "SharedFunctionalGroupsSequence": [RESCALE]},
        {"RescaleIntercept": -1024, "RescaleSlope": 0.5},
        {"Modality": "MR", "PhotometricInterpretation": "MONOCHROME1"},
        {"Modality": "US", "PhotometricInterpretation": "PALETTE COLOR", **PALETTE},
    ],
    ids=["enhanced", "classic", "inverted", "palette"],
)
def test_an_image_that_itk_unpacks_equals_the_plain_one(tmp_path, write_dicom, tags):
    stored = np.arange(1, 65).reshape(1, 8, 8).repeat(2, axis=0) * 3
    plain = write_dicom(tmp_path / "胸" / "a", stored, ImagePositionPatient=[0, 0, 0], SpacingBetweenSlices=2, **tags)
    expected = formats.read_scan(plain).values
    packed = pydicom.dcmread(plain)
    packed.file_meta.TransferSyntaxUID = uid.JPEGLosslessSV1
    packed.PixelData = encapsulate([lossless_jpeg(plane) for plane in stored])
    packed["PixelData"].VR = "OB"
    packed.save_as(plain)
    assert np.ptp(expected) > 0 and np.array_equal(formats.read_scan(plain).values, expected)


def test_a_waveforms_padding_is_no_voltage_and_its_baseline_is_in_its_unit(tmp_path):
    ecg = pydicom.data.get_testdata_file("waveform_ecg.dcm", read=True, download=False)
    group = ecg.WaveformSequence[0]
    counts = np.full((group.NumberOfWaveformSamples, 12), 100, "<i2")
    counts[50:, 0] = -32768
    group.WaveformData = counts.tobytes()
    group.add_new("WaveformPaddingValue", "OW", struct.pack("<h", -32768))
    group.ChannelDefinitionSequence[0].update({"ChannelSensitivity": 5, "ChannelBaseline": 100})
    ecg.save_as(tmp_path / "ecg")
    recording = formats.read_recording(tmp_path / "ecg")
    assert np.allclose(recording.signals[0, :50], 0.6) and np.isnan(recording.signals[0, 50:]).all()
    assert "absent" in recording.notes[0]


def test_the_real_cine_opens_as_its_short_axis_stack_from_any_of_its_slices(data):
    whole = scans(data / "cine-mr" / "dicom")
    assert [scan.shape[2] for scan in whole] == [6] * 5
    frame = registry.candidates(data / "cine-mr" / "dicom", "scan")[0].load.args[0].frames[2]
    assert np.array_equal(formats.read_scan(frame.path, item=1).values, whole[0].values)
