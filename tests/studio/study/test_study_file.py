import signal
import subprocess
import sys
import time
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from segmentation import InputError
from studio import Contents, Study
from tests.studio.study.small_study import every_kind

VERSION_1 = Path(__file__).with_name("version-1.ecgi")


@pytest.fixture(scope="module")
def full():
    return every_kind()


def assert_equal(first, second, where="study"):
    if is_dataclass(first):
        assert type(first) is type(second), where
        for field in fields(first):
            assert_equal(getattr(first, field.name), getattr(second, field.name), f"{where}.{field.name}")
    elif isinstance(first, dict):
        assert list(first) == list(second), where
        assert_equal(tuple(first.values()), tuple(second.values()), where)
    elif isinstance(first, tuple):
        for k, pair in enumerate(zip(first, second, strict=True)):
            assert_equal(*pair, f"{where}[{k}]")
    else:
        np.testing.assert_array_equal(first, second, where)
        assert getattr(first, "ndim", 0) == 0 or first.dtype == second.dtype, where


def test_a_study_with_every_kind_of_content_reopens_equal_and_current(full, tmp_path):
    untouched = [f.name for f in fields(Contents) if np.all(getattr(full, f.name) == getattr(Contents(), f.name))]
    assert not untouched
    Study(full).save(path := tmp_path / "Ünï 心 study.ecgi")
    again = Study.open(path)
    assert_equal(full, again.contents)
    assert [again.status(stage) for stage in ("surfaces", "simulation", "reconstruction")] == ["done"] * 3
    assert not again.modified


def test_a_version_1_study_opens_whole_and_solves_to_its_saved_result():
    study = Study.open(VERSION_1)
    contents = study.contents
    assert contents.title == "<b>Every</b> kind" and contents.scan.shape == contents.labels.shape == (12, 12, 10)
    assert list(contents.results) == ["Simulation", "Measured", "Reconstruction", "=Before"]
    assert len(contents.outlines) == 1 and len(contents.sweep) == 3 and contents.processing.rejected == (2,)
    assert contents.pins["heart"].shape == (1, 3) and len(contents.points["heart"]) == 3 and "V1" in contents.landmarks
    assert contents.truth.maps and contents.recording.sample_rate == 1000
    assert study.status("simulation") == study.status("reconstruction") == "done"
    assert np.corrcoef(study.simulate().signals.ravel(), contents.simulation.signals.ravel())[0, 1] > 0.999


def test_a_newer_version_is_refused_by_name(tmp_path):
    Study().save(path := tmp_path / "new.ecgi")
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 7
    with pytest.raises(InputError, match=r"version 7.*Update"):
        Study.open(path)


_SAVER = """
import resource, signal, sys
import numpy as np
from segmentation import Scan
from studio import Contents, Study
study = Study(Contents(scan=Scan(np.random.default_rng(0).integers(0, 999, (200, 200, 200), np.int16), np.eye(4))))
if len(sys.argv) > 2:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
study.save(sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals and limits.")
def test_a_kill_during_a_save_and_a_full_disk_leave_the_old_file_whole(tmp_path):
    Study(Contents(title="Old")).save(path := tmp_path / "work.ecgi")
    old = path.read_bytes()
    full_disk = subprocess.run([sys.executable, "-c", _SAVER, path, "full"], capture_output=True, text=True)
    assert "Any earlier file is whole" in full_disk.stderr and list(tmp_path.iterdir()) == [path]
    with subprocess.Popen([sys.executable, "-c", _SAVER, path]) as saver:
        while saver.poll() is None and not any(file.stat().st_size for file in tmp_path.glob(".part*")):
            time.sleep(0.002)
        saver.kill()
    assert saver.returncode == -signal.SIGKILL
    assert path.read_bytes() == old and Study.open(path).contents.title == "Old"


def test_an_edit_makes_stale_what_lies_downstream_and_undo_takes_it_back(full):
    study = Study(full)
    study.edit(sources=full.sources[:1])
    assert [study.status(s) for s in ("surfaces", "simulation", "reconstruction")] == ["done", "stale", "done"]
    study.edit(outlines=())
    assert [study.status(s) for s in ("surfaces", "simulation", "reconstruction")] == ["stale"] * 3
    study.undo()
    study.undo()
    assert study.status("simulation") == "done" and not study.modified
    study.redo()
    assert study.contents.sources == full.sources[:1] and study.modified


def test_a_failed_command_changes_nothing(full):
    study = Study(replace(full, conductivities={"heart": -1}, transfer=None))
    before = study.contents
    for command in (study.simulate, study.reconstruct, study.segment, lambda: study.edit(colour="red")):
        with pytest.raises(InputError):
            command()
    assert study.contents is before


@pytest.mark.parametrize("shown", ["Simulation", "Reconstruction"])
def test_the_copied_script_remakes_the_result_and_keeps_names_as_text(full, tmp_path, shown):
    from studio.views.script import script_of

    Study(replace(full, sources=(), conductivities={})).save(path := tmp_path / 'it\'s "here".ecgi')
    exec(script_of(replace(full, view=replace(full.view, result=shown)), path), names := {})
    for name, made in full.results[shown].maps.items():
        assert np.allclose(names["result"].maps[name].values, made.values, equal_nan=True, atol=1e-5)


def test_a_script_goes_from_a_scan_to_an_ecg_and_a_new_scan_starts_afresh(tmp_path):
    from segmentation import Phantom
    from solvers import Dipole
    from studio import formats

    formats.write_volume(path := tmp_path / "chest.nii", Phantom().ct(spacing=(4, 4, 6))[0])
    study = Study()
    study.open_scan(path)
    study.segment()
    study.make_surfaces(edge=18)
    study.place_electrodes("12-lead")
    study.edit(sources=[Dipole(tuple(study.contents.surfaces["heart"].centre), moment=(20_000, 0, 0))])
    right_arm, left_arm = study.simulate().signals[:2, study.contents.simulation.peak]
    assert left_arm - right_arm > 0.2
    study.open_scan(path)
    assert study.status("surfaces") == "missing"
