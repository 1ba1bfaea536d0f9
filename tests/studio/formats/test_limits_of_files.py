"""Each limit in the manual holds, and a file that declares more is refused before it is allocated."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from devices.amplifiers.amplifier import Stream
from segmentation import InputError, Labels
from studio import Study, formats
from studio.formats import items, registry
from studio.formats.items import Options
from studio.formats.text.settings_file import read_settings


def npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


def packed_matlab(size):
    body = zlib.compress(struct.pack("<II", 14, size) + bytes(10_000))
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(body)) + body


def refusal(path):
    """Return why a file is refused, having checked that little memory went into finding out."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as refused:
            registry.read(path, formats.kind_of(path), 1, Options())
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    return str(refused.value)


HEADERS = {
    "a.mha": b"NDims = 3\nDimSize = 1260 1260 1260\nElementType = MET_SHORT\nElementDataFile = LOCAL\n",
    "a.ply": b"ply\nformat ascii 1.0\nelement vertex 20000001\nproperty float x\nend_header\n",
    "a.vtk": b"# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\nPOINTS 20000001 float\n",
    "a.npy": npy_header((500_000_001,)),
    "a.mat": packed_matlab(4_000_000_001),
    "a.off": b"OFF\n20000001 1 0\n",
    "a.tri": b"- 20000001\n",
    "a.msh": b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 20000001 1 20000001\n",
    "medit.mesh": b"MeshVersionFormatted 2\nDimension 3\nVertices\n20000001\n",
    "carto.mesh": b"#TriangulatedMeshVersion2.0\n[GeneralAttributes]\nNumVertex = 20000001\n",
    "a.fld": b"SCI\nASC\n1\n{@1 {TriSurfField<double> 1 {TriSurfMesh 1 {STLVector 2 20000001 }}}}",
    "a.igb": b"x:1000 y:1 z:1 t:500001 type:float".ljust(1024),
    "a.vhdr": b"Brain Vision Data Exchange Header File\n[Common Infos]\nNumberOfChannels=20001\n",
    "a.xdf": b"XDF:\1\x37\2\0\1\0\0\0<info><channel_count>20001</channel_count></info>",
    "a.txt": b"ECG_Export_4.1\nRaw ECG to MV (gain) = 1\n" + b"a(1) " * 20_001,
    "a.xml": b"<RestingECG><Waveform><LeadData><LeadID>I</LeadID><WaveFormData>AAA=</WaveFormData>"
    b"<LeadOffsetFirstSample>500000001</LeadOffsetFirstSample></LeadData></Waveform></RestingECG>",
    "a.nii": struct.pack("<i36x4h296x4s", 348, 3, 1260, 1260, 1260, b"n+1"),
    "a.hea": b"a 1 500 500000001\na.dat 16\n",
    "a": b"DimSize = 90000 90000 1\nElementType = MET_UCHAR\nSeq_Frame0000_Timestamp = 0\nElementDataFile = LOCAL\n",
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_header_just_beyond_a_limit_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(HEADERS[name])
    assert "limit" in refusal(tmp_path / name)


@pytest.mark.parametrize(
    ("start", "size", "message"),
    [
        (b"1,2,3\n" * 2000, 10**9 + 1, "limit is 1 GB"),
        (b"ply\nformat ascii 1.0\n".ljust(9000), 10**9 + 1, "limit is 1 GB"),
        (bytes(80) + struct.pack("<I", 40_000_002), 84 + 50 * 40_000_002, "20,000,000 vertices"),
    ],
    ids=["table", "ply", "stl"],
)
def test_a_file_too_long_is_refused_unread(tmp_path, start, size, message):
    with (tmp_path / "a").open("wb") as file:
        file.write(start)
        file.truncate(size)
    assert message in refusal(tmp_path / "a")
    (tmp_path / "a").unlink()


def test_hdf5_arrays_and_dicom_frames_beyond_the_limits_are_refused(tmp_path, write_dicom):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("A", (25_000, 25_000), float, chunks=(100, 100))
    assert "limit is 4 GB" in refusal(tmp_path / "a.mat")
    frames = write_dicom(tmp_path / "a.dcm", np.ones((2, 2)), NumberOfFrames=500_000_001)
    assert "limit is 2,000,000,000" in refusal(frames)


@pytest.mark.parametrize("suffix", [".obj", ".pts", ".mat"])
def test_meshes_that_declare_no_size_have_the_same_limit(tmp_path, monkeypatch, tetrahedron, suffix):
    savemat(tmp_path / "a.mat", {"pts": tetrahedron.vertices, "fac": tetrahedron.faces + 1})
    if suffix != ".mat":
        formats.write_surface(tmp_path / f"a{suffix}", tetrahedron)
    monkeypatch.setattr(items, "MOST_VERTICES", 3)
    assert "limit of 3 vertices" in refusal(tmp_path / f"a{suffix}")


@pytest.mark.parametrize(("member", "limit"), [("slice", "MOST_BYTES"), ("xl/workbook.xml", "MOST_TEXT_BYTES")])
def test_an_archive_is_measured_unpacked(tmp_path, monkeypatch, member, limit):
    with zipfile.ZipFile(tmp_path / "a", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, bytes(100_001))
    monkeypatch.setattr(items, limit, 100_000)
    assert "limit" in refusal(tmp_path / "a")


def test_too_many_channels_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((20_001, 2)))
    with pytest.raises(InputError, match="limit is 20,000"):
        formats.read_recording(tmp_path / "a.npy", leads=20_001)


@pytest.mark.parametrize(("channels", "rate", "limit"), [(1025, 500, "1024"), (1, 100_001, "100000")])
def test_an_amplifier_beyond_the_limits_is_refused(channels, rate, limit):
    with pytest.raises(InputError, match=limit):
        Stream(names=tuple(map(str, range(channels))), sample_rate=rate)


def test_structures_nested_too_deep_are_refused(tmp_path):
    nested = {"a": np.ones(3)}
    for _ in range(33):
        nested = {"a": nested}
    savemat(tmp_path / "a.mat", nested)
    Study().save(tmp_path / "a.ecgi")
    with h5py.File(tmp_path / "a.ecgi", "r+") as file:
        group = file["study"]
        for _ in range(items.DEEPEST + 1):
            group = group.create_group("0")
            group.attrs["_type"] = np.bytes_("tuple")
    assert all("nest over 32" in refusal(tmp_path / name) for name in ("a.mat", "a.ecgi"))


def test_packed_data_is_not_unpacked_past_its_declared_size(tmp_path):
    (tmp_path / "a.mat").write_bytes(packed_matlab(1000))
    assert "larger than it may be" in refusal(tmp_path / "a.mat")


def test_a_folder_of_too_many_files_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(registry.os, "walk", lambda folder: [(folder, [], ["a"] * 100_001)])
    with pytest.raises(InputError, match="over 100,000 files"):
        formats.read_scan(tmp_path)


def test_a_long_settings_file_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text("#" * 1_000_001)
    with pytest.raises(InputError, match="not a short text file"):
        read_settings(tmp_path / "a.toml")


def test_a_label_map_holds_255_structures():
    labels = Labels(np.zeros((2, 2, 2), np.uint8), np.eye(4))
    while len(labels.structures) < 255:
        labels = labels.with_structure(f"part {len(labels.structures)}")
    with pytest.raises(InputError, match="at most 255"):
        labels.with_structure("one more")
