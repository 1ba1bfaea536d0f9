"""The What if step, as a user works it."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from segmentation.phantom.phantom import Phantom
from studio import Study
from studio.sensitivity import TorsoLibrary, library, runners, trial
from studio.sensitivity.library import phantom_model


@pytest.fixture(scope="module")
def small():
    return phantom_model(Phantom(), 0.3)


@pytest.fixture
def in_thread(monkeypatch):
    monkeypatch.setattr(runners, "on_cores", lambda trials, _: ((key, trial.solve(each)) for key, each in trials))


def plot_of(user):
    user.wait()
    view = user.bench.panels["What if"].plot
    assert view.isVisible()
    return view.figure


def test_a_sweep_is_set_up_run_plotted_and_saved(user, small, answers, tmp_path):
    user.start(small, "What if")
    user.choose("Vary", "heart_back")
    assert user.panel["Values"].split() == ["-20", "-10", "0", "10", "20"]
    user.click("On this study's anatomy")
    user.click("Activation imaging")
    for typed, said in (("near far", "not all numbers"), ("0, 500", "up to 100")):
        user.control("Values").setText(typed)
        user.click("Run", error=True)
        assert said in user.notice and "line" not in user.notice
    user.control("Values").setText("-70, 0, 30")
    user.click("Run")
    x, y = plot_of(user).axes[0].lines[0].get_data()
    assert list(x) == [-70, 0, 30] and np.isnan(y[0]) and y[1] > y[2]
    assert "-70 mm failed" in user.panel.results.controls["Facts"].text()
    user.go("Compare")
    user.go("What if")
    assert plot_of(user).axes
    answers["ask_folder"] = str(tmp_path)
    user.panel.results.controls["Save results…"].click()
    user.wait()
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert float(rows[1]["correlation"]) == y[1] and (tmp_path / "report.html").exists()


def test_a_sweep_file_is_refused_with_its_line_and_runs_once_mended(user, small, answers, tmp_path, in_thread):
    user.start(small, "What if")
    user.choose("Sweep", "file")
    user.click("On this study's anatomy")
    answers["ask_file"] = str(path := tmp_path / "mine.toml")
    path.write_text(text := 'methods = "tsvd"\n[[series]]\nvary = "noise"\n[[series]]\nvary = "electrode_twist"')
    user.click("Run", error=True)
    assert "line 5" in user.notice and "electrode_turn" in user.notice
    path.write_text(text.replace("twist", "turn"))
    user.click("Run")
    user.panel.results.controls["Plot"].setCurrentIndex(1)
    assert plot_of(user).axes[0].get_xlabel() == "Electrodes turned (°)"


def test_a_torso_is_found_by_tape_added_used_costed_and_removed(user, small, answers, in_thread, monkeypatch):
    user.start(small)
    user.go("What if", "Torso library")
    user.choose("Build", "female")
    user.type("Girth", "110")
    assert user.panel["Torsos"] == "female-stout" and not user.panel.controls["Remove"].isEnabled()
    answers["ask_text"] = "<i>Mine</i>"
    user.click("Add this study…")
    assert user.panel["Torsos"] == "<i>Mine</i>"
    user.click("This one")
    assert [label.get_text() for label in plot_of(user).axes[0].get_yticklabels()][1] == "<i>Mine</i> (0%)"
    with monkeypatch.context() as patch:
        patch.setattr(library, "PHANTOMS", {})
        user.click("Every one")
    assert "Cases: 2, of which 2 were already done" in user.panel.results.controls["Facts"].text()
    user.click("Use this torso")
    assert user.contents.simulation is not None and len(user.contents.electrodes) > 100
    user.menu("Undo")
    assert user.contents.electrodes is None
    user.click("Remove")
    assert "<i>Mine</i>" not in TorsoLibrary().names() and user.panel["Torsos"] == "female-stout"
    user.click("Put it back")
    assert user.panel["Torsos"] == "<i>Mine</i>"
    user.click("Remove")


def test_walkers_matrices_are_compared_from_the_users_folder(user, small, answers, data, monkeypatch):
    monkeypatch.setattr(TorsoLibrary, "model", lambda *_: small)
    user.go("What if", "Torso library")
    answers["ask_folder"] = str(data)
    user.click("Walker's…", error=True)
    answers["ask_folder"] = str(data / "walker-1985")
    user.click("Walker's…")
    assert plot_of(user).axes[0].images[0].get_array().count() == 110
    assert "Another person" in user.panel.results.controls["Facts"].text()


def test_a_sweep_is_saved_with_the_study_and_undone_like_an_edit(user, small, in_thread, tmp_path):
    user.start(small, "What if")
    user.click("On this study's anatomy")
    user.click("Activation imaging")
    user.control("Values").setText("5 200")
    user.click("Run")
    before = plot_of(user).axes[0].lines[0].get_data()
    assert user.session.study.history.modified
    user.session.study.save(path := tmp_path / "swept.ecgi")
    user.menu("Undo")
    assert not plot_of(user).axes
    user.start(Study.open(path).contents, "What if")
    assert np.array_equal(plot_of(user).axes[0].lines[0].get_data(), before)
    user.start(replace(small, what_if='{"sweep": {}}'), "What if")
    assert "damaged" in user.panel.results.controls["Facts"].text() and not plot_of(user).axes
