"""An autosave writes each large array once, and survives a failure at any point."""

from dataclasses import replace

import numpy as np
import pytest

from devices import Recording
from segmentation import InputError, Scan
from studio import Contents, Study
from studio.formats.ecgi import study_file
from studio.formats.ecgi.autosave import Autosave


def recording(seed):
    return Recording(np.random.default_rng(seed).normal(size=(30, 2000)), 1000)


@pytest.fixture
def contents():
    return Contents(
        scan=Scan(np.arange(120_000, dtype=np.int16).reshape(40, 50, 60), np.eye(4)), recording=recording(0)
    )


def files_of(autosave):
    return {file.name: file.stat().st_mtime_ns for file in autosave.arrays.iterdir()}


def test_unchanged_arrays_are_not_written_again_and_replaced_ones_go(contents, tmp_path):
    autosave = Autosave(tmp_path / "1.ecgi")
    autosave.write(contents)
    first = files_of(autosave)
    autosave.write(replace(contents, title="Edited"), study_path="work.ecgi", step="Signals")
    assert files_of(autosave) == first and len(first) == 2 and autosave.path.stat().st_size < 50_000
    origin = autosave.origin()
    assert (origin.title, origin.study_path, origin.step) == ("Edited", "work.ecgi", "Signals")

    autosave.write(replace(contents, recording=recording(1)))
    assert len(files_of(autosave)) == 2 and len(files_of(autosave).items() & first.items()) == 1
    again = Autosave(tmp_path / "1.ecgi").read()
    np.testing.assert_array_equal(again.scan.values, contents.scan.values, strict=True)
    np.testing.assert_array_equal(again.recording.signals, recording(1).signals)
    autosave.remove()
    assert not list(tmp_path.iterdir())


def test_a_failure_after_the_arrays_are_written_leaves_the_last_autosave_whole(contents, tmp_path):
    autosave = Autosave(tmp_path / "1.ecgi")
    autosave.write(contents)
    with pytest.raises(InputError):
        autosave.write(replace(contents, recording=recording(1), kept={"Not a result": object()}))
    np.testing.assert_array_equal(autosave.read().recording.signals, recording(0).signals)


def test_an_autosave_opened_as_a_study_is_refused_and_a_whole_study_is_recovered(contents, tmp_path):
    Autosave(tmp_path / "1.ecgi").write(contents)
    with pytest.raises(InputError, match=r"autosave.*Recover"):
        Study.open(tmp_path / "1.ecgi")
    study_file.write(tmp_path / "2.ecgi", contents)
    assert Autosave(tmp_path / "2.ecgi").read().scan.shape == (40, 50, 60)
    assert Autosave(tmp_path / "2.ecgi").origin().time > 0
