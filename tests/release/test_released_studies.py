"""Studies saved by commit 0a47b76 open whole. The files are never rewritten."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from studio import Study
from studio.model.schema import SCHEMA, stored_name

EVERY_CLASS = Path(__file__).with_name("version-1-every-class.ecgi")
EVERY_FIELD = Path(__file__).parents[1] / "studio" / "study" / "version-1.ecgi"
CLASSES = (
    "ActionPotential Beat Cap Contents Dipole DrivenDipole Electrodes Fiducials InverseSettings LCurve Labels Map "
    "Multipole Outline Patch Processing Recording Result Scan SolverSettings Stimulus StringModel Structure Surface "
    "Sweep TrackerSetup ViewSettings Zone"
)


def compare(group, value, seen):
    """Check all that a group of a version-1 file holds against the value made of it, without our reader."""
    kind = group.attrs["_type"].decode()
    if kind == "mapping":
        assert list(value) == json.loads(group.attrs["_keys"])
        members = {str(index): item for index, item in enumerate(value.values())}
    elif kind == "tuple":
        assert len(value) == len(group) + len(group.attrs) - 1
        members = {str(index): item for index, item in enumerate(value)}
    else:
        assert stored_name(value) == kind
        seen.add(kind)
        members = SCHEMA[kind].members(value)
    for name, text in group.attrs.items():
        if name[0] != "_":
            assert json.loads(json.dumps(members[name])) == json.loads(text), f"{group.name}/{name}"
    for name, child in group.items():
        if isinstance(child, h5py.Dataset):
            np.testing.assert_array_equal(members[name], child[()].T, strict=True)
        elif name != "stamps":  # Migrations may rewrite these.
            compare(child, members[name], seen)


@pytest.mark.parametrize("path", [EVERY_CLASS, EVERY_FIELD])
def test_every_stored_value_is_there_and_current_also_after_saving_anew(path, tmp_path):
    Study.open(path).save(tmp_path / "anew.ecgi")
    for study in (Study.open(path), Study.open(tmp_path / "anew.ecgi")):
        seen = set()
        with h5py.File(path) as file:
            assert file.attrs["version"] == 1
            compare(file["study"], study.contents, seen)
        assert {study.status(stage) for stage in study.contents.stamps} == {"done"}
        assert path != EVERY_CLASS or seen == set(CLASSES.split())


def test_the_simulators_note_becomes_the_flag():
    assert Study.open(EVERY_CLASS).contents.recording.simulated
    assert not Study.open(EVERY_FIELD).contents.recording.simulated


def test_its_sources_solve_to_the_saved_signals():
    study = Study.open(EVERY_CLASS)
    saved = study.contents.simulation.signals
    np.testing.assert_allclose(study.simulate().signals, saved, atol=1e-3 * np.abs(saved).max())
