"""Cut, damaged and oversized files give our own error."""

import io
import json
import os
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from devices import Electrodes, Recording, Sweep
from segmentation import InputError, Scan
from studio import Contents, Study, formats
from studio.formats import items, table
from studio.formats.items import Options

MESHES = ("a.ply", "a.stl", "a.obj", "a.pts", "a.vtk", "a.vtp")
VOLUMES = ("a.nii", "a.nii.gz", "a.nrrd", "a.mha")
RECORDINGS = ("a.edf", "a.bdf", "a.hea", "a.mat", "a.csv", "a.npz", "a.npy")
TEXTS = {
    "a.tri": "4\n1 0 0 0\n2 10 0 0\n3 0 20 0\n4 0 0 30\n4\n1 1 2 3\n2 1 4 2\n3 2 4 3\n4 1 3 4\n",
    "a.dep": "2 3\n1 2 3\n4 5 6\n",
    "a.channels": "2 channels\n1 7\n2 9\n",
    "a.json": json.dumps({"markups": [{"controlPoints": [{"label": "V1", "position": [1, 2, 3]}]}]}),
    "a.xml": f'<Plus><Transform From="Image" To="Probe" Matrix="{"1 " * 16}"/></Plus>',
    "text.ply": "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
    "element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n",
}
OTHERS = ("leads.csv", "sweep.mha", "a.dcm", "a.ecgi", "plain.mat")
# These say how long they are, so a cut is always noticed.
MEASURED = {*VOLUMES, "a.ply", "a.stl", "a.vtp", "a.mat", "a.npz", "a.npy", "a.json", "a.xml", *OTHERS[1:]}
ROUNDS = int(os.environ.get("ECGI_STUDIO_DAMAGE_ROUNDS", 60))


@pytest.fixture
def sample(request, tmp_path, tetrahedron, write_dicom):
    name, random = request.param, np.random.default_rng(0)
    path, voxels = tmp_path / name, random.integers(200, size=(5, 6, 7), dtype=np.uint8)
    if name in MESHES:
        formats.write_surface(path, tetrahedron)
    elif name in VOLUMES:
        formats.write_volume(path, Scan(voxels, np.eye(4)))
    elif name in RECORDINGS:
        formats.write_recording(path, Recording(random.normal(size=(2, 20)), 10))
    elif name in TEXTS:
        path.write_text(TEXTS[name])
    elif name == "leads.csv":
        formats.write_electrodes(path, Electrodes(tetrahedron.vertices, channels=(1, 2, 3, 4)))
    elif name == "sweep.mha":
        formats.write_sweep(path, Sweep(np.arange(5), {"ProbeToTracker": np.tile(np.eye(4), (5, 1, 1))}, voxels))
    elif name == "a.dcm":
        write_dicom(path, voxels[0], ImagePositionPatient=[0, 0, 0])
    elif name == "a.ecgi":
        Study(Contents(surfaces={"torso": tetrahedron})).save(path)
    else:
        savemat(path, {"heart": {"pts": tetrahedron.vertices, "fac": tetrahedron.faces + 1}})
    return path


def refused(path, kind, data):
    path.write_bytes(data)
    try:
        table.read(path, kind, 1, Options())
    except InputError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        return True
    return False


@pytest.mark.parametrize("sample", [*MESHES, *VOLUMES, *RECORDINGS, *TEXTS, *OTHERS], indirect=True)
def test_a_cut_or_damaged_file_is_read_or_refused_in_one_line(sample):
    kind, whole, random = formats.kind_of(sample), sample.read_bytes(), np.random.default_rng(1)
    rounds = ROUNDS // 20 if sample.suffix in (".vtk", ".vtp") else ROUNDS
    assert not refused(sample, kind, whole)
    cuts = [refused(sample, kind, whole[:end]) for end in (0, *random.integers(len(whole) * 0.8, size=rounds // 3))]
    assert all(cuts) if sample.name in MEASURED else cuts[0]
    for _ in range(rounds):
        data = np.frombuffer(whole, np.uint8).copy()
        places = random.integers(len(data), size=random.integers(1, 4))
        data[places] = random.choice([0, 255, 127, *b"9-\n ", random.integers(256)], len(places))
        refused(sample, kind, data.tobytes())


def npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        b"ObjectType = Image\nNDims = 3\nDimSize = 9000 9000 9000\nElementType = MET_SHORT\nElementDataFile = LOCAL\n",
        b"ply\nformat ascii 1.0\nelement vertex 900000000\nproperty float x\nend_header\n",
        b"# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\nPOINTS 900000000 float\n",
        npy_header((10**6, 10**6)),
        b"DimSize = 90000 90000 1\nElementType = MET_UCHAR\nSeq_Frame0000_Timestamp = 0\nElementDataFile = LOCAL\n",
    ],
    ids=["voxels", "ply", "vtk", "npy", "sweep"],
)
def test_a_header_beyond_the_limits_is_refused_before_allocating(cli, tmp_path, data):
    (tmp_path / "a.mha").write_bytes(data)
    code, _, message = cli("info", tmp_path / "a.mha")
    assert code == 2 and "limit" in message


def test_too_many_channels_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((20_001, 2)))
    with pytest.raises(InputError, match="limit is 20,000"):
        formats.read_recording(tmp_path / "a.npy")


def test_structures_nested_too_deep_are_refused(tmp_path):
    nested = {"a": np.ones(3)}
    for _ in range(40):
        nested = {"a": nested}
    savemat(tmp_path / "a.mat", nested)
    with pytest.raises(InputError, match="nest over 32"):
        formats.read_matrix(tmp_path / "a.mat")


def test_packed_data_is_not_unpacked_past_its_limit():
    with pytest.raises(InputError, match="larger than it may be"):
        items.inflated(zlib.compress(bytes(10_000)), 9_999)


def test_a_study_with_a_changed_byte_is_refused_or_unchanged(tmp_path, tetrahedron):
    path, random = tmp_path / "a.ecgi", np.random.default_rng(2)
    Study(Contents(title="Dog 7", surfaces={"torso": tetrahedron})).save(path)
    whole = path.read_bytes()
    for place in [
        whole.index(b"Dog 7"),
        whole.index(np.float64(41).tobytes()) + 6,
        *random.integers(len(whole), size=30),
    ]:
        if not refused(path, "study", whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]):
            contents = Study.open(path).contents
            assert contents.title == "Dog 7"
            assert np.array_equal(contents.surfaces["torso"].vertices, tetrahedron.vertices)


def test_a_write_that_cannot_be_made_names_the_file(tmp_path, tetrahedron):
    (tmp_path / "file").touch()
    for name in ("file/a.ply", "a.docx"):
        with pytest.raises(InputError, match=name):
            formats.write_surface(tmp_path / name, tetrahedron)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_the_longest_file_name_can_be_written(tmp_path, tetrahedron):
    path = tmp_path / f"{'a' * 250}.ply"
    formats.write_surface(path, tetrahedron)
    assert formats.read_surface(path).closed
