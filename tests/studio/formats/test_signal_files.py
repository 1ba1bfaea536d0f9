import edfio
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.io import savemat

from devices import Recording, Sweep
from segmentation import InputError
from studio import formats

SIGNALS = arrays(float, array_shapes(min_dims=2, max_dims=2, min_side=2), elements=st.floats(-50, 50))
RATES = st.sampled_from([250.0, 977.0, 2048.0])


def named(signals, rate, **more):
    return Recording(signals, rate, tuple(f"V{10**k}" for k in range(len(signals))), **more)


@pytest.mark.parametrize("suffix", [".csv", ".mat", ".npz"])
@given(signals=SIGNALS, rate=RATES)
def test_any_recording_comes_back_exactly(tmp_path_factory, suffix, signals, rate):
    path, recording = tmp_path_factory.getbasetemp() / f"exact{suffix}", named(signals, rate)
    formats.write_recording(path, recording)
    back = formats.read_recording(path)
    assert np.array_equal(back.signals, signals)
    assert (back.names, back.sample_rate) == (recording.names, rate)


@pytest.mark.parametrize(("suffix", "step"), [(".edf", 102 / 2**16), (".bdf", 102 / 2**24), (".hea", 1e-6)])
@settings(max_examples=15)
@given(signals=SIGNALS, rate=RATES)
def test_integer_formats_come_back_within_one_step(tmp_path_factory, suffix, step, signals, rate):
    path, recording = tmp_path_factory.getbasetemp() / f"rounded{suffix}", named(signals, rate)
    formats.write_recording(path, recording)
    back = formats.read_recording(path)
    assert np.abs(back.signals - signals).max() <= step
    assert (back.names, back.sample_rate) == (recording.names, rate)


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_one_flagged_lead_keeps_its_name_and_flag(tmp_path, suffix):
    formats.write_recording(tmp_path / f"a{suffix}", Recording(np.ones((1, 4)), 500, ("Réf",), bad_channels=(1,)))
    back = formats.read_recording(tmp_path / f"a{suffix}")
    assert (back.names, back.bad_channels) == (("Réf",), (1,))


def test_edf_keeps_events_and_the_subject_code(tmp_path):
    formats.write_recording(tmp_path / "a.edf", named(np.ones((2, 700)), 500, events=((20, "gap"),), subject="dog 7"))
    back = formats.read_recording(tmp_path / "a.edf")
    assert (back.events, back.subject, back.notes) == (((20, "gap"),), "dog 7", ())


def test_edf_converts_units_and_notes_what_it_leaves_out(tmp_path):
    channels = (("I", 100, "uV"), ("II", 100, "mV"), ("Pressure", 100, "mmHg"), ("Breath", 10, "V"))
    signals = [
        edfio.EdfSignal(np.full(3 * rate, 500.0), rate, label=name, physical_dimension=unit, physical_range=(0, 500))
        for name, rate, unit in channels
    ]
    edf = edfio.Edf(signals)
    edf.local_patient_identification = "Alonso Quixote"
    (tmp_path / "a").write_bytes(edf.to_bytes()[:-10])
    back = formats.read_recording(tmp_path / "a")
    assert np.allclose(back.signals[:2].T, (0.5, 500))
    assert all(word in str(back.notes) for word in ("Breath", "Pressure", "2 of its 3 records"))
    assert not back.subject


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("keys", [("pts", "fac"), ("node", "face"), ("vertices", "faces"), ("points", "cells")])
def test_matlab_meshes_are_found_inside_cells_and_structs(tmp_path, tetrahedron, keys, packed):
    meshes = [dict(zip(keys, (k * tetrahedron.vertices.T, tetrahedron.faces + 1), strict=True)) for k in (1, 2)]
    savemat(tmp_path / "a.mat", {"model": {"parts": np.array(meshes, object)}}, do_compression=packed)
    with pytest.raises(formats.SeveralItems, match=r"2 = model\.parts\{2\}"):
        formats.read_surface(tmp_path / "a.mat")
    back = formats.read_surface(tmp_path / "a.mat", item=2)
    assert np.array_equal(back.vertices, 2 * tetrahedron.vertices)
    assert np.array_equal(back.faces, tetrahedron.faces)


def test_matlab_level_4_is_read(tmp_path):
    savemat(tmp_path / "a.mat", {"A": np.arange(8.0).reshape(2, 4)}, format="4")
    assert formats.read_matrix(tmp_path / "a.mat").tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_matlab_7_3_is_transposed_and_its_cells_are_followed(tmp_path, tetrahedron):
    signals = np.arange(10.0).reshape(2, 5)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["ts/potvals"], file["ts/samplefrequency"] = signals.T, [[500.0]]
        file["ts/unit"], file["ts/names"] = np.uint16([list(b"uV")]).T, np.uint16([list(b"I "), list(b"II")]).T
        file["#refs#/a/pts"], file["#refs#/a/fac"] = tetrahedron.vertices.T, tetrahedron.faces.T + 1.0
        file.create_dataset("geom", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype)
        for name, kind in (("ts/unit", b"char"), ("ts/names", b"char"), ("geom", b"cell")):
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    back = formats.read_recording(tmp_path / "a.mat")
    assert (back.sample_rate, back.names) == (500, ("I", "II"))
    assert np.allclose(back.signals, signals / 1000)
    assert np.array_equal(formats.read_surface(tmp_path / "a.mat").vertices, tetrahedron.vertices)


def test_an_ecgsim_matrix_is_told_from_matlab_by_content(tmp_path):
    (tmp_path / "a.mat").write_bytes(np.int32([2, 3]).tobytes() + np.arange(6, dtype="<f4").tobytes())
    (tmp_path / "b.mat").write_text("2 3\n0 1 2\n3 4 5\n")
    assert [formats.read_matrix(path).tolist() for path in tmp_path.iterdir()] == [[[0, 1, 2], [3, 4, 5]]] * 2


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="pickled"):
        formats.read_matrix(tmp_path / "a.npy")


@given(frames=st.none() | arrays(st.sampled_from(["u1", "i2"]), (3, 2, 4)), shift=st.floats(-1e3, 1e3))
def test_any_sweep_comes_back_with_its_lost_poses(tmp_path_factory, frames, shift):
    path, poses = tmp_path_factory.getbasetemp() / "sweep.igs.mha", np.tile(np.eye(4), (3, 1, 1))
    poses[2, 0, 3], poses[1] = shift, np.nan
    formats.write_sweep(path, Sweep([0, 125, 250], {"ProbeToTracker": poses}, frames, image_to_probe=poses[2]))
    back = formats.read_sweep(path)
    assert np.array_equal(back.poses["ProbeToTracker"], poses, equal_nan=True)
    assert np.array_equal(back.frames, frames)
    assert np.array_equal(back.image_to_probe, poses[2])
    assert back.times.tolist() == [0, 125, 250]


@pytest.mark.parametrize(
    ("code", "stored"),
    [("UF", np.fliplr), ("MN", np.flipud), ("UN", np.flip), ("FM", np.transpose), ("NU", lambda a: np.flip(a).T)],
)
def test_plus_pictures_are_turned_to_marked_far(tmp_path, code, stored):
    path, picture = tmp_path / "a.mha", np.arange(6, dtype=np.uint8).reshape(2, 3)
    formats.write_sweep(path, Sweep([0], {}, stored(picture)[None]))
    path.write_bytes(path.read_bytes().replace(b"= MF", f"= {code}".encode()))
    assert np.array_equal(formats.read_sweep(path).frames[0], picture)


def test_plus_frames_with_no_picture_are_left_out(tmp_path):
    path = tmp_path / "a.mha"
    formats.write_sweep(path, Sweep([0, 125, 250], {}, np.ones((3, 2, 2), np.uint8)))
    path.write_bytes(path.read_bytes().replace(b"0001_ImageStatus = OK", b"0001_ImageStatus = INVALID"))
    back = formats.read_sweep(path)
    assert back.times.tolist() == [0, 250]
    assert "1 of its 3" in back.notes[0]
