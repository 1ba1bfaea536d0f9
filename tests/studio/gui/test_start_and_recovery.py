"""The first minutes, the state that the window shows, and work that a crash left behind."""

from datetime import datetime

import numpy as np
import pytest
from qtpy.QtCore import QPoint, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from segmentation import Phantom, sphere
from segmentation.core.folders import own_folder
from studio import Contents, Study, formats
from studio.gui import dialogs
from studio.gui.steps import FROM_SCAN, JOBS, STEPS, TEACH
from tests.studio.gui.user import LEFT
from tests.studio.gui.widgets import clipped_texts


def listed_steps(user):
    return [step for row, step in enumerate(STEPS) if not user.bench.steps.isRowHidden(row)]


def test_a_job_lists_its_own_steps_and_going_elsewhere_changes_the_job(user):
    user.click("Open the lessons")
    assert (user.bench.step, user.bench.steps.job) == ("Lessons", TEACH)
    assert listed_steps(user) == ["Start", "Sources", "Lessons"]
    user.bench.go("Jacket")
    assert "Jacket" in listed_steps(user) and "Lessons" not in listed_steps(user)
    assert {step for steps in JOBS.values() if steps != tuple(STEPS) for step in steps} >= set(STEPS) - {"Start"}


def test_a_recording_with_its_own_meshes_replaces_the_last_subject_after_a_prompt(user, answers, demo, tmp_path):
    user.start(demo)
    user.session.edit("Rename", {"title": "Earlier"})
    formats.write_surface(tmp_path / "torso.ply", sphere(150, centre=(900, 0, 0)))
    formats.write_surface(tmp_path / "heart.ply", sphere(50, centre=(900, 0, 0)))
    answers["ask_files"] = [str(tmp_path / "torso.ply"), str(tmp_path / "heart.ply")]
    answers["ask_to_save"] = "cancel"
    user.click("Open a recording…")
    assert user.contents.title == "Earlier"
    answers["ask_to_save"] = "discard"
    user.click("Open a recording…")
    assert set(user.contents.surfaces) == {"torso", "heart"} and user.contents.scan is None


def test_a_scan_becomes_a_paced_beat_in_five_clicks(user, answers, tmp_path):
    formats.write_volume(tmp_path / "chest.nii", Phantom().ct(spacing=(3, 3, 5))[0])
    answers["ask_file"] = str(tmp_path / "chest.nii")  # Choosing it is one click.
    user.click("Open a scan…")
    user.click("Make a beating heart")
    assert (user.bench.step, user.bench.steps.job) == ("Sources", FROM_SCAN)
    assert {user.contents.status(stage) for stage in ("labels", "surfaces", "simulation")} == {"done"}
    sinus = user.contents.simulation
    user.click("Pace")
    ventricles = user.contents.surfaces["ventricles"].vertices
    user.in_3d(ventricles[ventricles[:, 1].argmin()] + (0, 3, 0))
    activation = user.contents.simulation.maps["Activation"].values
    assert np.ptp(activation) > 1.3 * np.ptp(sinus.maps["Activation"].values)
    user.go("Heart")
    assert not clipped_texts(user.bench.window)


def test_an_error_does_not_follow_to_another_step_and_a_hint_moves_no_button(user, demo):
    user.go("Electrodes")
    user.click("Place", error=True)
    place = user.control("Place").mapTo(user.bench.window, QPoint())
    assert user.panel.controls["Hint"].isVisible()
    user.go("Solve")
    assert not user.notice and not user.bench.notices.error
    user.start(demo, "Electrodes")
    assert not user.panel.controls["Hint"].isVisible()
    assert user.control("Place").mapTo(user.bench.window, QPoint()) == place


def test_a_notice_goes_with_the_edit_or_the_tool_that_it_spoke_of(user):
    user.go("Sources")
    user.session.study.edit(title="Edited")
    user.wait()
    user.session.notice("The title is wrong.", error=True)
    user.menu("Undo")
    assert not user.notice
    user.click("Pace")
    assert "Click the heart" in user.notice
    user.menu("Put the Tool Down")
    assert not user.notice


def test_a_steps_own_tabs_are_offered_only_in_that_step(user):
    views, traces = user.bench.views, user.bench.traces.tabs
    common = (views.on_offer, traces.on_offer)
    for step in ("Signals", "What if", "Solve"):
        user.go(step)
    assert (views.on_offer, traces.on_offer) == common
    user.go("What if")
    assert views.on_offer == [*common[0], "What if"]


def test_solve_opens_on_traces_and_they_keep_their_height_past_what_if(user, demo):
    user.start(demo, "Solve")
    height = user.bench.traces.height()
    user.bench.traces.show_plot("Picked points")
    user.go("What if")
    user.go("Solve")
    assert user.bench.traces.tabs.currentIndex() == 0
    assert abs(user.bench.traces.height() - height) <= 2
    user.go("Sources")
    height = user.bench.traces.height()
    for step in ("What if", "Jacket", "Sources"):
        user.go(step)
    assert abs(user.bench.traces.height() - height) <= 2


def crash(user):
    """Leave the autosave as a program that has died would."""
    user.bench.recovery.autosave()
    user.wait()
    for file in (own_folder("data") / "recovery").iterdir():
        file.rename(file.with_stem("99999999"))
    user.start(Contents(), "Scan")


def test_work_left_by_a_crash_is_named_kept_for_later_and_recovered_with_its_file(user, demo, tmp_path, monkeypatch):
    Study(demo).save(tmp_path / "Monday.ecgi")
    user.open(tmp_path / "Monday.ecgi")
    user.go("Sources")
    user.session.study.edit(reference="average")
    user.wait()
    user.session.remember(result="Anatomy")
    crash(user)

    asked, answers = [], ["later", "recover"]
    monkeypatch.setattr(dialogs, "ask_to_recover", lambda _, *facts: asked.append(facts) or answers.pop(0))
    assert not user.bench.recovery.offer()
    assert asked[0][0] == "Monday.ecgi" and abs((datetime.now() - asked[0][1]).total_seconds()) < 600
    user.menu("Recover Unsaved Work…")
    study = user.session.study
    assert study.contents.reference == "average" and study.modified and study.path == tmp_path / "Monday.ecgi"
    assert (user.bench.step, study.contents.view.result) == ("Sources", "Simulation")
    np.testing.assert_array_equal(study.contents.scan.values, demo.scan.values)

    # The recovered work is in this run's autosave, until it is saved.
    assert not user.bench.recovery.left_behind() and list((own_folder("data") / "recovery").iterdir())
    user.menu("Save")
    user.bench.recovery.autosave()
    user.wait()
    assert not list((own_folder("data") / "recovery").iterdir())
    assert Study.open(tmp_path / "Monday.ecgi").contents.reference == "average"


@pytest.mark.parametrize("button", ["Recover", "Discard", "Later"])
def test_the_recovery_dialog_names_the_study_and_the_time_and_answers_as_clicked(window, button):
    said = []

    def click():
        box = QApplication.activeModalWidget()
        said.append(box.text())
        QTest.mouseClick(next(each for each in box.buttons() if each.text() == button), LEFT)

    QTimer.singleShot(0, click)
    assert dialogs.ask_to_recover(window.window, "Monday.ecgi", datetime(2026, 3, 2, 14, 5)) == button.lower()
    assert "Monday.ecgi" in said[0] and "14:05 on 2 " in said[0]
