"""What a file declares of its unit, rate or frame is used, and what is not data is not read as data."""

import gzip
import struct
import zipfile

import h5py
import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.io import savemat

from segmentation import InputError, Labels, Scan
from studio import formats
from studio.formats.items import UNPLACED
from studio.formats.remarks import collecting
from tests.studio.formats import foreign_files as made
from tests.studio.formats.foreign_files import COUNTS, put, rows

VALUES = np.arange(24, dtype=np.int16).reshape(2, 3, 4)
RAS = np.array([[2, 0, 0, 10], [0, 3, 0, 20], [0, 0, 4, 30], [0, 0, 0, 1.0]])
LPS = np.diag([-1, -1, 1, 1]) @ RAS
WAVES = np.sin(np.arange(200).reshape(4, 50) / 7) + 0.001


def test_the_sform_wins_over_the_qform_and_pixdim_and_says_so(tmp_path):
    image = nibabel.Nifti1Image(VALUES, None)
    image.set_qform(np.eye(4), "scanner")
    image.header.set_sform(RAS, "aligned")
    put(tmp_path / "a.nii", image.header.binaryblock + bytes(4) + VALUES.tobytes("F"))
    scan = formats.read_scan(tmp_path / "a.nii")
    assert np.allclose(scan.affine, LPS) and np.array_equal(scan.values, VALUES) and "sform was used" in scan.notes[0]


@pytest.mark.parametrize("kind", ["Nifti1Image", "Nifti2Image", "Nifti1Pair", "Nifti2Pair"])
@pytest.mark.parametrize("packed", ["", ".gz"])
def test_every_form_of_nifti_has_its_scale_unit_and_byte_order(tmp_path, kind, packed):
    image = getattr(nibabel, kind)(VALUES, None, getattr(nibabel, kind).header_class(endianness=">"), dtype="i2")
    image.set_qform(np.diag([0.001] * 3 + [1]) @ RAS, "scanner")
    image.header.set_xyzt_units("meter")
    image.header.set_slope_inter(2, -1024)
    path = tmp_path / f"胸{'.img' if 'Pair' in kind else '.nii'}{packed}"
    image.to_filename(path)
    scan = formats.read_scan(path)
    assert np.allclose(scan.affine, LPS) and np.array_equal(scan.values, 2 * VALUES - 1024) and not scan.notes


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".mha"])
def test_a_single_image_is_one_slice_with_no_place(tmp_path, suffix):
    image = sitk.GetImageFromArray(VALUES[..., 0].T)
    image.SetSpacing((0.25, 0.5))
    sitk.WriteImage(image, tmp_path / f"a{suffix}")
    scan = formats.read_scan(tmp_path / f"a{suffix}")
    assert np.array_equal(scan.values, VALUES[..., :1]) and scan.spacing.tolist() == [0.25, 0.5, 1]
    assert scan.notes == (UNPLACED,)


def test_itk_finds_our_nifti_where_we_put_it(tmp_path):
    formats.write_volume(tmp_path / "a.nii.gz", Labels(VALUES.astype(np.uint8) % 3, LPS))
    image = sitk.ReadImage(tmp_path / "a.nii.gz")
    assert np.allclose(image.TransformIndexToPhysicalPoint((1, 2, 3)), (LPS @ (1, 2, 3, 1))[:3])
    assert np.array_equal(sitk.GetArrayFromImage(image).T, VALUES % 3)
    assert b"<![CDATA[torso]]>" in gzip.decompress((tmp_path / "a.nii.gz").read_bytes())


IN_TIME = "sizes: 2 3 4 1\nspace directions: (2,0,0,0) (0,3,0,0) (0,0,4,0) (0,0,0,1)\nspace origin: (10,20,30,0)"


@pytest.mark.parametrize(
    "fields",
    [
        f"dimension: 4\nspace: right-anterior-superior-time\n{IN_TIME}",
        f"dimension: 4\nspace: RAST\n{IN_TIME}",
        "dimension: 4\nspace: RAS\nsizes: 2 3 4 1\nspace directions: (2,0,0) (0,3,0) (0,0,4) none\n"
        "kinds: space space space time\nspace origin: (10,20,30)",
        "dimension: 4\nspace: RAST\nsizes: 1 2 3 4\nspace directions: (0,0,0,1) (2,0,0,0) (0,3,0,0) (0,0,4,0)\n"
        "space origin: (10,20,30,0)",
        "dimension: 3\nspace: left-anterior-superior\nsizes: 2 3 4\nspace directions: (-.2,0,0) (0,.3,0) (0,0,.4)\n"
        'space origin: (-1,2,3)\nspace units: "cm" "cm" "cm"',
        "dimension: 3\nspace: LPS\nsizes: 2 3 4\nspace directions: (-2e3,0,0) (0,-3e3,0) (0,0,4e3)\n"
        'space origin: (-1e4,-2e4,3e4)\nspace units: "microns" "microns" "microns"',
    ],
)
def test_nrrd_has_its_space_and_its_units(tmp_path, fields):
    header = f"NRRD0004\ntype: short\nendian: little\nencoding: raw\n{fields}\n\n"
    scan = formats.read_scan(put(tmp_path / "a.nrrd", header.encode() + VALUES.tobytes("F")))
    assert np.allclose(scan.affine, LPS) and np.array_equal(scan.values, VALUES) and not scan.notes


def test_a_nrrd_space_with_no_sides_is_reported(tmp_path):
    header = (
        f"NRRD0004\ntype: short\nendian: little\nencoding: raw\ndimension: 4\nspace: scanner-xyz-time\n{IN_TIME}\n\n"
    )
    assert "left and right" in formats.read_scan(put(tmp_path / "a", header.encode() + VALUES.tobytes())).notes[0]


def test_itk_is_never_handed_a_path_outside_ascii(tmp_path, monkeypatch):
    folder = tmp_path / "Иван"
    folder.mkdir()
    sitk.WriteImage(sitk.Image(4, 4, sitk.sitkUInt8), folder / "é.png")
    put(folder / "胸.raw", VALUES.tobytes("F"))
    sizes = "NDims = 3\nDimSize = 2 3 4\nElementSpacing = 1 1 1\nDistanceUnits = cm\nElementType = MET_SHORT\n"
    put(folder / "胸.mhd", f"{sizes}ElementDataFile = 胸.raw\n")
    handed, name, write = [], sitk.ImageFileReader.SetFileName, sitk.WriteImage
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setattr(sitk.ImageFileReader, "SetFileName", lambda self, to: handed.append(to) or name(self, to))
    monkeypatch.setattr(sitk, "WriteImage", lambda image, to, *more: handed.append(to) or write(image, to, *more))
    for suffix in (".nrrd", ".mha", ".nii.gz"):
        formats.write_volume(folder / f"ü{suffix}", Scan(VALUES, LPS))
        assert np.array_equal(formats.read_scan(folder / f"ü{suffix}").values, VALUES)
    for suffix in (".mhd", ".raw"):
        scan = formats.read_scan(folder / f"胸{suffix}")
        assert np.array_equal(scan.values, VALUES) and scan.spacing.tolist() == [10, 10, 10]
    assert formats.read_scan(folder / "é.png", spacing=(1, 1, 1)).shape == (4, 4, 1)
    assert handed and all(path.isascii() for path in handed)


@pytest.mark.parametrize(
    "fields",
    [
        {"samplefrequency": "2048 Hz", "badLeads": [2, 4], "unit": "uV"},
        {"Fs": "2.048 kHz", "bad_channels": [False, True, False, True], "units": "microvolts"},
        {
            "srate": "2048",
            "label": np.array([*"abcd"], object),
            "bads": np.array([*"db"], object),
            "units": np.array(["µV"] * 4, object),
        },
    ],
)
def test_a_matlab_structure_has_its_rate_unit_and_bad_leads_however_they_are_written(tmp_path, fields):
    savemat(tmp_path / "a.mat", {"ts": {"potvals": 1000 * WAVES, "beat": 1000 * WAVES[:, :9], **fields}})
    whole, beat = formats.read_recording(tmp_path / "a.mat"), formats.read_recording(tmp_path / "a.mat", item="ts.beat")
    assert np.allclose(whole.signals, WAVES) and np.allclose(beat.signals, WAVES[:, :9])
    assert {(each.sample_rate, each.bad_channels, each.notes) for each in (whole, beat)} == {(2048, (2, 4), ())}


def test_a_unit_or_a_bad_lead_that_cannot_be_used_is_reported(tmp_path):
    savemat(tmp_path / "a.mat", {"ts": {"potvals": WAVES, "unit": "counts", "badleads": [2, 9], "gain": 4}, "fs": 500})
    found = formats.read_recording(tmp_path / "a.mat")
    assert (
        found.sample_rate == 500
        and "counts" in found.notes[0]
        and "gain" in found.notes[1]
        and "bad leads" in found.notes[2]
    )


def test_fieldtrip_electrodes_have_their_names_and_unit(tmp_path):
    elec = {"elecpos": np.eye(4, 3), "chanpos": np.eye(4, 3), "label": np.array([*"abcd"], object), "unit": "cm"}
    savemat(tmp_path / "a.mat", {"elec": elec})
    found = formats.read_electrodes(tmp_path / "a.mat")
    assert found.names == tuple("abcd") and np.array_equal(found.positions, 10 * np.eye(4, 3))


@pytest.mark.parametrize("kind", ["string", "table", "function_handle"])
def test_a_matlab_7_3_object_is_no_matrix(tmp_path, kind):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["A"], file["title"] = COUNTS.T, np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])
        file["title"].attrs["MATLAB_class"] = np.bytes_(kind)
    assert np.array_equal(formats.read_matrix(tmp_path / "a.mat"), COUNTS)


@pytest.mark.parametrize("between", [" ", ",", "\t"])
@pytest.mark.parametrize("numbers", [(1, 2, 3, 4), (3, 17, 18, 64)])
def test_a_row_of_channel_numbers_is_no_sample(tmp_path, between, numbers):
    found = formats.read_recording(put(tmp_path / "a.txt", rows([numbers, *WAVES.T], between)))
    assert np.allclose(found.signals, WAVES, atol=1e-5) and "columns' numbers" in found.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        rows([(0, 1, 2, 3), *WAVES.T]),
        "1.0 2.0 3.0 4.0\n" + rows(WAVES.T),
        "1,2,3,4\na,b,c,d\n" + rows(WAVES.T, ","),
        "Channel,1,2,3,4\n" + rows(np.column_stack([np.arange(50), WAVES.T]), ","),
    ],
    ids=["from 0", "as decimals", "above names", "headed"],
)
def test_channel_numbers_are_no_sample_however_they_are_written(tmp_path, text):
    assert np.allclose(formats.read_recording(put(tmp_path / "a.txt", text)).signals, WAVES, atol=1e-5)


def test_a_number_in_a_name_does_not_split_a_row_of_tabs(tmp_path):
    path = put(tmp_path / "a.tsv", "name\tx\ty\tz\nstrip 12 top\t1\t2\t3\nV1\t4\t5\t6\n")
    assert formats.read_electrodes(path).names == ("strip 12 top", "V1")


def test_a_gain_in_a_tables_title_is_reported(tmp_path):
    found = formats.read_recording(put(tmp_path / "a.txt", f"Gain: 0.25\n\na b c d\n{rows(WAVES.T)}"))
    assert np.allclose(found.signals, WAVES, atol=1e-5) and "'Gain: 0.25'" in found.notes[-1]


def test_a_column_of_channel_numbers_is_no_sample(tmp_path):
    found = formats.read_recording(put(tmp_path / "a.txt", rows(np.column_stack([[1, 2, 3, 4], WAVES]))))
    assert np.allclose(found.signals, WAVES, atol=1e-5) and "leads' numbers" in found.notes[-1]


@pytest.mark.parametrize("remark", [b"", b"potentials in mV\n"])
def test_ecgsim_matrices_are_read_in_every_form(tmp_path, remark):
    shape = struct.pack("<2i", *COUNTS.shape)
    forms = [made.mbf(tmp_path).read_bytes(), f"2 6\n{rows(COUNTS)}".encode()]
    for data in [*forms, *(shape + COUNTS.astype(kind).tobytes() for kind in ("<f4", "<f8"))]:
        assert np.array_equal(formats.read_matrix(put(tmp_path / "a", data + remark)), COUNTS)


def test_an_ecgsim_matrix_of_348_rows_is_not_taken_for_nifti(tmp_path):
    assert formats.read_matrix(put(tmp_path / "a.mat", struct.pack("<2i", 348, 2) + bytes(8 * 348))).shape == (348, 2)


def test_a_workbooks_table_is_found_on_its_second_sheet(tmp_path):
    found = formats.read_electrodes(made.workbook(tmp_path))
    assert found.names == ("A1", "A2") and found.positions.tolist() == [[10, 25, 30], [40, 50, -70]]


def test_bids_electrodes_have_their_sidecars_unit_and_axes(tmp_path):
    with collecting() as remarks:
        found = formats.read_electrodes(made.bids(tmp_path))
    assert found.names == ("A1", "A2") and found.positions.tolist() == [[-10, -20, 30], [-40, -50, 70]]
    assert remarks == ["sub-1_electrodes.tsv: These electrodes have no position, and were left out: REF."]


def test_a_bids_table_finds_its_unit_whatever_the_case_of_its_name(tmp_path):
    table = made.bids(tmp_path).rename(tmp_path / "sub-1_Electrodes.TSV")
    assert formats.read_electrodes(table).positions[0].tolist() == [-10, -20, 30]


def test_a_last_lead_with_no_values_is_named(tmp_path):
    found = formats.read_recording(made.put(tmp_path / "a.csv", "time_ms,V1,V2,V3\n0,1,2,\n2,1.5,2,\n4,2,1,\n"))
    assert found.names == ("V1", "V2")
    assert found.notes == ("These columns are empty, and were left out: V3.",)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "xls workbook"),
        (b"%PDF-1.7\n1 0 obj\n", "PDF"),
        (b'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3"/>', "HL7"),
        (b'<?xml version="1.0"?>\n<VTKFile type="Collection"/>', "ParaView"),
        (b"*Heading\n*Node\n1, 0, 0, 0\n2, 1, 0, 0\n", "Abaqus"),
        (b"VERSION_6_0 1-Map\nP 0 1 0 1.5 2.5 3.5\n", "CARTO list"),
        (gzip.compress(b"1,2,3\n"), "gzip archive"),
        (b"ISHNE1.0\0\0", "ISHNE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_refused_by_its_name(tmp_path, data, name):
    with pytest.raises(InputError, match=f"{name}.*which is not read"):
        formats.kind_of(put(tmp_path / "a", data))


def test_an_opendocument_sheet_is_not_taken_for_zipped_dicom(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("content.xml", "<a/>")
    with pytest.raises(InputError, match="OpenDocument"):
        formats.kind_of(tmp_path / "a.ods")
