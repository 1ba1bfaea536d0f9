"""Cut and damaged files give our own error."""

import json
import os
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from devices import Electrodes, Recording, Sweep
from segmentation import InputError, Scan
from studio import Contents, Study, formats
from studio.formats import registry
from studio.formats.items import Options
from studio.formats.text.settings_file import read_settings
from tests.studio.formats import foreign_files

MESHES = ("a.ply", "a.stl", "a.obj", "a.pts", "a.vtk", "a.vtp")
VOLUMES = ("a.nii", "a.nii.gz", "a.nrrd", "a.mha")
RECORDINGS = ("a.edf", "a.bdf", "a.hea", "a.mat", "a.csv", "a.npz", "a.npy")
TEXTS = {
    "a.tri": "4\n1 0 0 0\n2 10 0 0\n3 0 20 0\n4 0 0 30\n4\n1 1 2 3\n2 1 4 2\n3 2 4 3\n4 1 3 4\n",
    "a.dep": "2 3\n1 2 3\n4 5 6\n",
    "a.channels": "2 channels\n1 7\n2 9\n",
    "a.json": json.dumps({"markups": [{"controlPoints": [{"label": "V1", "position": [1, 2, 3]}]}]}),
    "a.xml": f'<Plus><Transform From="Image" To="Probe" Matrix="{"1 " * 16}"/></Plus>',
    "a.fcsv": "# CoordinateSystem = RAS\n# columns = id,x,y,z,label\n0,1.5,2,3,V1\n1,4,5,6,V2\n",
    "text.stl": "solid\nfacet\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet\nendsolid\n",
    "a.source": "\2\0\0\0\3\0\0\0" + "\0\0 A" * 6,
    "sweep.nrrd": "NRRD0004\ntype: uint8\nsizes: 3 2 1\nencoding: raw\nSeq_Frame0000_Timestamp:=1\n\nabcdef",
    "a.fac": "1 3 2\n1 2 4\n2 3 4\n1 4 3\n",
    "a.surf": "2\nTr 0 2 1\nTr 0 1 3\n",
    "a.leadlinks": "2 leads\nV1 1\nV2 4\n",
    "text.ply": "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
    "element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n",
}
OTHERS = ("leads.csv", "sweep.mha", "a.dcm", "a.ecgi", "plain.mat", "level4.mat", "hdf5.mat")
FOREIGN = (
    *("brainvision", "labsystem", "carto_ecg", "muse", "igb", "xdf", "off", "openmeeg", "carp", "gmsh", "medit"),
    *("carto_mesh", "scirun_field", "scirun_matrix", "workbook", "bids", "mbf", "nifti_2"),
)
# These say how long they are, so a cut is always noticed.
MEASURED = {*VOLUMES, "a.ply", "a.stl", "a.vtp", "a.mat", "a.npz", "a.npy", "a.json", "a.xml", *OTHERS[1:5]}
MEASURED |= {"ecg.xml", "a.off", "open.tri", "carp.elem", "a.msh", "scirun.mat", "a.xlsx", "a.bsm", "two.nii", "a.zip"}
ROUNDS = int(os.environ.get("ECGI_STUDIO_DAMAGE_ROUNDS", 60))


@pytest.fixture
def sample(request, tmp_path, tetrahedron, write_dicom):
    name, random = request.param, np.random.default_rng(0)
    path, voxels = tmp_path / name, random.integers(200, size=(5, 6, 7), dtype=np.uint8)
    if name in MESHES:
        formats.write_surface(path, tetrahedron)
    elif name in FOREIGN:
        path = getattr(foreign_files, name)(tmp_path)
    elif name in VOLUMES:
        formats.write_volume(path, Scan(voxels, np.eye(4)))
    elif name in RECORDINGS:
        formats.write_recording(path, Recording(random.normal(size=(2, 20)), 10))
    elif name in TEXTS:
        path.write_bytes(TEXTS[name].encode())
        np.savetxt(tmp_path / "a.pts", tetrahedron.vertices)
    elif name == "leads.csv":
        formats.write_electrodes(path, Electrodes(tetrahedron.vertices, channels=(1, 2, 3, 4)))
    elif name == "sweep.mha":
        formats.write_sweep(path, Sweep(np.arange(5), {"ProbeToTracker": np.tile(np.eye(4), (5, 1, 1))}, voxels))
    elif name == "a.dcm":
        write_dicom(path, voxels[0], ImagePositionPatient=[0, 0, 0])
    elif name == "a.zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(write_dicom(tmp_path / "a", voxels[0], ImagePositionPatient=[0, 0, 0]), "a")
    elif name == "a.ecgi":
        Study(Contents(surfaces={"torso": tetrahedron})).save(path)
    elif name == "level4.mat":
        savemat(path, {"pts": tetrahedron.vertices, "fac": tetrahedron.faces + 1.0}, format="4")
    elif name == "hdf5.mat":
        with h5py.File(path, "w") as file:
            file["heart/pts"], file["heart/fac"] = tetrahedron.vertices.T, tetrahedron.faces.T + 1
    else:
        savemat(path, {"heart": {"pts": tetrahedron.vertices, "fac": tetrahedron.faces + 1}})
    return path


def refused(path, kind, data):
    path.write_bytes(data)
    try:
        registry.read(path, kind, 1, Options())
    except InputError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        return True
    return False


@pytest.mark.parametrize("sample", [*MESHES, *VOLUMES, *RECORDINGS, *TEXTS, *OTHERS, *FOREIGN, "a.zip"], indirect=True)
def test_a_cut_or_damaged_file_is_read_or_refused_in_one_line(sample):
    kind, whole, random = formats.kind_of(sample), sample.read_bytes(), np.random.default_rng(1)
    rounds = ROUNDS // 20 if sample.suffix in (".vtk", ".vtp", ".msh") or sample.stem == "medit" else ROUNDS
    assert not refused(sample, kind, whole)
    cuts = [refused(sample, kind, whole[:end]) for end in (0, *random.integers(len(whole) * 0.8, size=rounds // 3))]
    assert all(cuts) if sample.name in MEASURED else cuts[0]
    for _ in range(rounds):
        data = np.frombuffer(whole, np.uint8).copy()
        places = random.integers(len(data), size=random.integers(1, 4))
        data[places] = random.choice([0, 255, 127, *b"9-\n ", random.integers(256)], len(places))
        refused(sample, kind, data.tobytes())


def test_a_damaged_settings_file_is_read_or_refused_in_one_line(tmp_path):
    whole = (
        b'title = """a\nb"""\n[[step]]\nat = [1, {x = 2.5}] # c\n"d.e".f = \'g\'\n[step.h]\ni = 2026-01-01 10:00:00\n'
    )
    path, random = tmp_path / "a.toml", np.random.default_rng(3)
    for _ in range(5 * ROUNDS):
        data = bytearray(whole[: random.integers(len(whole) // 2, 2 * len(whole))])
        data[random.integers(len(data))] = random.choice([*b"[]{}=,.#'\"\\\n 1\0\xff"])
        path.write_bytes(data)
        try:
            assert read_settings(path).line("title") >= 1
        except InputError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)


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
