"""The Lessons panel, by mouse and keyboard."""

import threading

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from studio.gui.steps.lessons import panel
from studio.gui.steps.lessons.page import SHOW_ANSWER
from studio.gui.steps.lessons.progress import Progress
from tests.studio.gui.user import LEFT
from tests.studio.lessons.test_lesson_files import EXAMPLE


@pytest.fixture
def student(user):
    Progress().forget()
    user.go("Lessons")
    return user


def value(user, label):
    return user.panel.sheet.values[label].text()


def press(user, control, key):
    QTest.keyClick(user.panel.live.controls[control], key)
    user.wait()


def predict(user, option):
    QTest.mouseClick(user.panel.sheet.options[option], LEFT)
    user.wait()


def test_a_control_changes_numbers_and_pictures_and_reset_restores_them(student):
    student.choose("Lessons", 4)
    sheet = student.panel.sheet
    before = student.picture(sheet.pictures)
    assert value(student, "Dipole's gain, D₁") == "1.00" and before.std() > 10
    press(student, "blood", Qt.Key.Key_End)
    assert float(value(student, "Dipole's gain, D₁")) > 1.5
    assert "1 S/m" in student.panel.live.controls["blood label"].text()
    assert not np.array_equal(student.picture(sheet.pictures), before)
    student.click("Reset")
    assert value(student, "Dipole's gain, D₁") == "1.00"
    assert np.array_equal(student.picture(sheet.pictures), before)


def test_the_answer_waits_for_a_prediction_and_is_then_demonstrated(student):
    sheet = student.panel.sheet
    assert not sheet.answer.isVisible()
    predict(student, "Lead II")
    assert sheet.answer.isVisible() and not sheet.findings.isVisible()
    assert [button.text() for button in sheet.options.values()] == ["✓ Lead I", "✗ Lead II", "Lead III"]
    assert student.panel.live.controls["angle label"].text().endswith("90°")
    assert sheet.verticalScrollBar().maximum() == 0
    student.click("Reset")
    assert not sheet.answer.isVisible() and sheet.options["Lead I"].isEnabled()


def test_next_runs_through_the_steps_and_on_to_the_next_lesson(student):
    assert not student.panel.controls["Back"].isEnabled()
    for label in ("Next", "Back", "Next", "Next"):
        student.click(label)
    assert "Lead fields" in student.panel.sheet.title.text()
    student.click("Next")
    assert student.panel["Lessons"] == 1 and "wavefront" in student.panel.sheet.title.text()


def test_a_click_on_the_hidden_site_scores_once_it_is_shown(student):
    student.choose("Lessons", 8)
    student.click("Next")
    assert value(student, "Your score, of 100") == "?"
    predict(student, SHOW_ANSWER)
    assert value(student, "Your score, of 100") == "?"
    pictures = student.panel.sheet.pictures
    star = np.argwhere((student.picture(pictures)[:-30] == (240, 228, 66)).all(axis=2))
    student.drag(pictures, [star[0][::-1] + (0, 7)])
    assert int(value(student, "Your score, of 100")) > 80
    press(student, "case", Qt.Key.Key_Down)
    assert value(student, "Your score, of 100") == "?" and student.panel.live["answer"] == "hidden"


def test_progress_is_remembered_by_a_new_window(student):
    predict(student, "Lead I")
    student.click("Next")
    student.bench.reset()
    student.go("Lessons")
    assert student.panel.index == 1 and "(1/3)" in student.panel.controls["Lessons"].item(0).text()
    student.click("Forget my progress")
    assert student.panel.index == 0 and "(1/3)" not in student.panel.controls["Lessons"].item(0).text()


def test_lessons_leave_the_unsaved_study_alone(user, answers):
    del answers["ask_to_save"]
    user.session.edit("Rename", {"title": "Mine"})
    mine = user.contents
    user.go("Lessons")
    user.choose("Lessons", 4)
    predict(user, "rises")
    assert user.contents is mine and user.session.study.modified


def test_slow_work_shows_progress_and_cannot_land_on_another_step(student, monkeypatch):
    student.choose("Lessons", 4)
    gate, drawn, sheet = threading.Event(), panel._drawn, student.panel.sheet
    monkeypatch.setattr(panel, "_drawn", lambda *arguments: gate.wait(60) and drawn(*arguments))
    try:
        QTest.keyClick(student.panel.live.controls["blood"], Qt.Key.Key_End)
        QTest.qWait(200)
        assert sheet.busy.maximum() == 0
        student.panel.controls["Lessons"].setCurrentRow(1)
    finally:
        gate.set()
    student.wait()
    assert sheet.busy.maximum() == 1 and len(sheet.pictures.drawings) == 2
    assert value(student, "Potential at the electrode") == "0.94 mV"


def test_a_teacher_copies_edits_reopens_and_prints_a_lesson(student, answers, tmp_path):
    path = tmp_path / "mine.toml"
    answers["ask_target"] = answers["ask_file"] = str(path)
    student.click("Copy…")
    student.click("Open…")
    assert student.panel["Lessons"] == 15 and "Einthoven" in student.panel.sheet.title.text()
    path.write_text(EXAMPLE.replace('"profile"', '"profiles"'), "utf-8")
    student.click("Open…", error=True)
    assert "line" in student.notice and "section, profile, harmonics" in student.notice
    path.write_text(EXAMPLE.replace("Thin blood", "<b>Mine</b>"), "utf-8")
    student.click("Open…")
    title = student.panel.sheet.title
    assert title.text().startswith("<b>Mine</b>") and title.textFormat() == Qt.TextFormat.PlainText
    assert student.panel.controls["Lessons"].count() == 16 and value(student, "Peak on the skin") == "2.95 mV"
    answers["ask_target"] = str(tmp_path / "mine.html")
    student.click("Handout…")
    assert "2.95 mV" in (tmp_path / "mine.html").read_text("utf-8")
