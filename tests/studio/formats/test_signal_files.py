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
from studio.formats.volumes import plus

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


@pytest.mark.parametrize("spelling", [(b"uV ", b"\xb5V "), (b"uV ", "µV".encode()), (b"500  ", b"500,0")])
def test_an_interrupted_edf_with_a_loose_header_keeps_its_size_and_its_events(tmp_path, spelling):
    signal = edfio.EdfSignal(np.full(30, 500.0), 10, label="I", physical_dimension="uV", physical_range=(0, 500))
    data = edfio.Edf([signal], annotations=[edfio.EdfAnnotation(2.5, None, "paced")]).to_bytes()
    for old, new in (spelling, (b"EDF+C", b"EDF+D"), (b"+2\x14\x14", b"+7\x14\x14"), (b"+2.5", b"+7.5")):
        data = data.replace(old, new)
    (tmp_path / "a.edf").write_bytes(data)
    back = formats.read_recording(tmp_path / "a.edf")
    assert np.allclose(back.signals, 0.5)
    assert (back.gaps, back.events[1]) == ((2000,), (2500, "paced"))


def test_wfdb_microvolts_are_not_volts(tmp_path):
    (tmp_path / "w.dat").write_bytes(np.int16([500, 90]).tobytes())
    (tmp_path / "w.hea").write_text("w 2 500 1\nw.dat 16 1/µV 16 0 0 0 0 Réf\nw.dat 16 1/mmHg 16 0 0 0 0 P\n", "utf-8")
    back = formats.read_recording(tmp_path / "w.hea")
    assert (back.names, back.signals[0, 0]) == (("Réf", "P"), 0.5)
    assert "as mV: P." in back.notes[0]


@pytest.mark.parametrize(("rows", "shape", "side"), [(5000, (12, 5000), "column"), (192, (192, 12), "row")])
def test_a_tall_matrix_says_which_way_it_was_read(tmp_path, rows, shape, side):
    savemat(tmp_path / "a.mat", {"ecg": np.ones((rows, 12)), "Fs": 500})
    back = formats.read_recording(tmp_path / "a.mat")
    assert (back.signals.shape, back.sample_rate) == (shape, 500)
    assert f"each {side}" in back.notes[0]


def test_names_in_a_cell_array_label_the_leads_and_turn_the_signals(tmp_path):
    savemat(tmp_path / "a.mat", {"ts": {"potvals": np.ones((9, 2)), "names": np.array(["I", "aVR"], object)}})
    back = formats.read_recording(tmp_path / "a.mat")
    assert (back.names, back.signals.shape) == (("I", "aVR"), (2, 9))


@given(values=arrays(st.sampled_from(["f8", "f4", "i1", "u2", "i4"]), (2, 3)), packed=st.booleans())
def test_any_real_matrix_that_scipy_saved_comes_back_exactly(tmp_path_factory, values, packed):
    path = tmp_path_factory.getbasetemp() / "matrix.mat"
    savemat(path, {"s": {"A": values}, "complex": np.full((2, 2), 1j), "title": "é"}, do_compression=packed)
    assert np.array_equal(formats.read_matrix(path), values, equal_nan=True)


@given(values=arrays("<f4", (3, 5), elements=st.floats(-1e6, 1e6, width=32)), binary=st.booleans())
def test_any_ecgsim_matrix_comes_back_exactly(tmp_path_factory, values, binary):
    path = tmp_path_factory.getbasetemp() / "ecgsim.mat"
    np.savetxt(path, values, header="3 5", comments="")
    if binary:
        path.write_bytes(np.int32([3, 5]).tobytes() + values.tobytes())
    assert np.array_equal(formats.read_matrix(path), values)


@given(matrix=arrays(float, (4, 4), elements=st.floats(-1e3, 1e3)))
def test_any_plus_calibration_comes_back_exactly(tmp_path_factory, matrix):
    path = tmp_path_factory.getbasetemp() / "plus.xml"
    plus.write_calibrations(path, {"ImageToProbe": matrix})
    assert np.array_equal(formats.read_matrix(path), matrix)


def test_a_colour_sweep_in_nrrd_turns_grey_without_its_opacity(tmp_path):
    header = "NRRD0004\ntype: uint8\nsizes: 4 2 1 1\nkinds: vector domain domain list\nSeq_Frame0000_Timestamp:=1\n\n"
    (tmp_path / "a.nrrd").write_bytes(header.encode() + bytes([10, 20, 30, 255, 0, 0, 0, 255]))
    assert formats.read_sweep(tmp_path / "a.nrrd").frames.tolist() == [[[20, 0]]]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    "keys", [("pts", "fac"), ("node", "face"), ("vertices", "faces"), ("points", "cells"), ("V", "F")]
)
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
