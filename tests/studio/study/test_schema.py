"""The schema, the readable layout, and the checks on loading."""

import shutil
import threading
from dataclasses import MISSING, fields, make_dataclass, replace
from pathlib import Path
from typing import get_type_hints

import h5py
import numpy as np
import pytest

from devices import Recording
from segmentation import InputError, Scan, sphere
from studio import Contents, Result, SolverSettings, Study
from studio.model import schema
from studio.model.cache import by_content
from studio.model.contents import Change
from studio.model.fingerprints import fingerprint

VERSION_1 = Path(__file__).with_name("version-1.ecgi")


@pytest.fixture
def saved(tmp_path):
    scan = Scan(np.arange(24, dtype=np.int16).reshape(2, 3, 4), np.eye(4))
    Study(Contents(scan=scan, surfaces={"torso": sphere(150)}, conductivities={"torso": 0.2})).save(tmp_path / "a.ecgi")
    return tmp_path / "a.ecgi"


def test_the_schema_lists_every_field_of_every_stored_class_and_a_change_can_set_each():
    for name, record in schema.SCHEMA.items():
        assert {record.attribute(key) for key in record.fields} == {each.name for each in fields(record.cls)}, name
        assert f"{record.cls.__module__}.{record.cls.__name__}" == record.home
    assert get_type_hints(Change) == get_type_hints(Contents)


def test_a_renamed_class_with_a_renamed_field_and_other_defaults_keeps_its_fingerprints(monkeypatch):
    old = schema.SCHEMA["SolverSettings"]
    names = {each.name: each.name for each in fields(SolverSettings)} | {"spacing": "cell_size"}
    renamed = make_dataclass(
        "Solver", [(name, object, MISSING if name == "method" else 1.0) for name in names.values()]
    )
    home = f"{renamed.__module__}.Solver"
    stored = {**old.fields, "spacing": replace(old.fields["spacing"], attribute="cell_size")}
    usual, fine = SolverSettings(), SolverSettings(spacing=1)
    before = [fingerprint(usual), fingerprint(fine)]
    monkeypatch.setitem(schema.SCHEMA, "SolverSettings", schema.Record(home, **stored))
    monkeypatch.setitem(schema._NAMES, home, "SolverSettings")
    after = [renamed(**{names[name]: value for name, value in vars(each).items()}) for each in (usual, fine)]
    assert [fingerprint(each) for each in after] == before and before[0] != before[1]


def test_the_file_can_be_read_by_name_and_with_units_without_our_code(saved):
    with h5py.File(saved) as file:
        torso = file["/study/surfaces/torso"]
        np.testing.assert_array_equal(torso["vertices"], sphere(150).vertices)
        np.testing.assert_array_equal(torso["faces"], sphere(150).faces)
        assert torso["vertices"].attrs["unit"] == b"mm"
        assert file["/study/conductivities"].attrs["torso"] == 0.2
        assert file["/study/solver"].attrs["spacing"] == 5
        assert file["/study/scan/values"][3, 2, 1] == 23 and file["/study/scan/values"].attrs["axes"] == b"k j i"


def test_any_name_and_any_number_of_events_come_back(tmp_path):
    names = ["a/b", "a%2Fb", ".", "..", "", "_type", "_keys", "肝 µ", "x\0y", "lone \udcff"]
    events = tuple((float(time), f"Beat {time} é") for time in range(20_000))
    contents = Contents(
        title="",
        conductivities={name: float(index) for index, name in enumerate(names)},
        kept={name: Result(title=name, figures={name: name}, metrics={name: np.inf}) for name in names},
        recording=Recording(np.ones((2, 3)), events=events),
    )
    Study(contents).save(tmp_path / "a.ecgi")
    again = Study.open(tmp_path / "a.ecgi").contents
    assert again.title == "" and list(again.conductivities.items()) == list(contents.conductivities.items())
    assert [(each.title, each.figures, each.metrics) for each in again.kept.values()] == [
        (name, {name: name}, {name: np.inf}) for name in names
    ]
    assert again.recording.events == events


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("tolerance", "1", "newer release.*/study/solver/tolerance.*Update"),
        ("_type", "FutureSolver", "newer release.*FutureSolver"),
        ("spacing", '"five"', "damaged: /study/solver/spacing should be a number"),
    ],
)
def test_an_unknown_name_is_newer_and_a_wrong_type_is_damage(saved, version, name, value, message):
    if version == 1:
        shutil.copy(VERSION_1, saved)
    with h5py.File(saved, "r+") as file:
        file["study/solver"].attrs[name] = np.bytes_(value)
    with pytest.raises(InputError, match=message):
        Study.open(saved)


def test_what_could_not_be_opened_again_is_not_saved_over_the_earlier_file(saved):
    earlier = saved.read_bytes()
    with pytest.raises(InputError, match=r"/study/solver/spacing is a str.*a number"):
        Study(Contents(solver=SolverSettings(spacing="5"))).save(saved)
    assert saved.read_bytes() == earlier


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"solver": "grid"}, "solver is a str.*SolverSettings"),
        ({"sources": ["sinus"]}, "sources.*Beat"),
        ({"conductivities": {"torso": "0.2"}}, "conductivities.*a number"),
        ({"electrodes": np.eye(3)}, "electrodes.*Electrodes"),
    ],
)
def test_an_edit_of_the_wrong_type_is_refused_at_once(values, message):
    study = Study()
    with pytest.raises(InputError, match=message):
        study.edit(**values)
    assert not study.modified


def test_a_cache_serves_other_keys_while_it_computes_and_computes_each_once():
    started, gate, calls = threading.Event(), threading.Event(), []

    @by_content(3)
    def double(number):
        calls.append(number)
        if number == 1:
            started.set()
            assert gate.wait(60)
        return 2 * number

    slow = [threading.Thread(target=double, args=(1,)) for _ in range(2)]
    for thread in slow:
        thread.start()
    assert started.wait(60)
    assert double(2) == 4 and all(thread.is_alive() for thread in slow)
    gate.set()
    for thread in slow:
        thread.join()
    assert double(1) == 2 and calls == [1, 2]
