import csv
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from devices import Recording
from devices.signals.recording import SIMULATED
from segmentation import InputError
from studio import formats
from studio.formats import registry

RECORDING = Recording(np.sin(np.arange(600).reshape(3, 200) / 9), 200, ("a", "b", "c"))
MARKED = (".bdf", ".edf", ".mat", ".csv", ".npz", ".hea")


@pytest.mark.parametrize("row", registry.FORMATS, ids=lambda row: row.name)
def test_every_row_names_functions_that_exist(row):
    assert row.mark or row.hint
    assert set(row.reads) <= set(registry.KINDS)
    for name in (row.reader, *(writer.function for writer in row.writers)):
        assert callable(row.function(name))


@pytest.mark.parametrize(("suffix", "name"), registry.writable("recording").items())
def test_a_written_file_is_recognised_as_its_own_row(tmp_path, suffix, name):
    formats.write_recording(tmp_path / f"a{suffix}", RECORDING)
    assert registry.format_of(tmp_path / f"a{suffix}").name == name


def test_messages_list_the_choices_in_the_table(tmp_path):
    with pytest.raises(InputError, match=r"\.bdf, \.edf, \.hea"):
        formats.write_recording(tmp_path / "a.ply", RECORDING)
    formats.write_recording(tmp_path / "a.edf", RECORDING)
    with pytest.raises(InputError, match="PLY, STL"):
        formats.read_surface(tmp_path / "a.edf")


def test_reading_a_mesh_loads_no_other_format(tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    code = "import sys; from studio import formats; formats.read_surface(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "a.obj"], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert loaded & {f"studio.formats.{row.module}" for row in registry.FORMATS} == {"studio.formats.meshes.obj"}
    assert not loaded & {"pydicom", "wfdb", "edfio", "h5py", "SimpleITK", "pyvista"}


@pytest.mark.parametrize("suffix", MARKED)
def test_the_mark_of_simulated_signals_is_kept_and_no_note_sets_it(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    formats.write_recording(path, replace(RECORDING, simulated=True))
    back = formats.read_recording(path)
    assert back.simulated and back.notes == (SIMULATED,)
    formats.write_recording(path, replace(RECORDING, names=("simulated", "b", "c"), notes=(SIMULATED,)))
    back = formats.read_recording(path)
    assert not back.simulated and back.notes == ()


def test_the_word_in_a_column_or_in_free_text_is_no_mark(tmp_path):
    (tmp_path / "a.csv").write_text("time (ms),V1 (mV),simulated\n0,1,no\n1,2,no\n2,1,no\n")
    assert not formats.read_recording(tmp_path / "a.csv").simulated
    formats.write_recording(path := tmp_path / "a.edf", RECORDING)
    data = path.read_bytes()
    path.write_bytes(data[:88] + b"Startdate X X X X simulated_driving_test".ljust(80) + data[168:])
    assert not formats.read_recording(path).simulated


def test_a_table_of_simulated_signals_is_the_same_plain_table(tmp_path):
    formats.write_recording(tmp_path / "real.csv", RECORDING)
    formats.write_recording(path := tmp_path / "model.csv", replace(RECORDING, simulated=True))
    assert path.read_bytes() == (tmp_path / "real.csv").read_bytes()
    assert np.array_equal(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:].T, RECORDING.signals)
    assert next(csv.reader(path.read_text().splitlines()))[:2] == ["time (ms)", "a (mV)"]


def test_a_table_that_another_program_replaced_loses_the_mark(tmp_path):
    formats.write_recording(path := tmp_path / "a.csv", replace(RECORDING, simulated=True))
    path.write_text("time (ms),V1 (mV)\n0,1\n1,2\n2,1\n")
    back = formats.read_recording(path)
    assert not back.simulated and "earlier table" in back.notes[0]
