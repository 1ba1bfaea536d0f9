"""The options of a movie and of a figure, as a user sets them."""

from dataclasses import replace

import imageio_ffmpeg
import pytest
from qtpy.QtCore import QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from studio.gui import dialogs
from studio.gui.dialogs import ask_export_options
from tests.studio.gui.user import LEFT


@pytest.fixture
def export(user, demo, answers, monkeypatch):
    """Press Export, give a path, and work the dialog with a function."""
    user.start(replace(demo, scan=None, labels=None), "Compare")
    monkeypatch.setattr(dialogs, "ask_export_options", ask_export_options)

    def run(path, work):
        def in_dialog():
            dialog = QApplication.activeModalWidget()
            try:
                work(dialog)
            finally:
                if dialog.isVisible():
                    dialog.reject()

        answers["ask_target"] = str(path)
        QTimer.singleShot(0, in_dialog)
        user.click("Export…")

    return run


def enter(dialog, label, value):
    box = dialog.form.controls[label]
    box.selectAll()
    QTest.keyClicks(box, str(value))


def test_a_movie_is_refused_a_backward_range_and_written_as_it_was_set(export, user, tmp_path):
    def work(dialog):
        enter(dialog, "From", 60)
        enter(dialog, "To", 20)
        assert not dialog.export_button.isEnabled() and "later end" in dialog.summary.text()
        enter(dialog, "To", 100)
        for label, text in (("Speed", "2 times slower than real time"), ("Size", "640 × 480 pixels")):
            dialog.form.controls[label].setCurrentText(text)
        assert dialog.form["ECG strip"] == "II" and "Caption: Simulated" in dialog.summary.text()
        QTest.mouseClick(dialog.export_button, LEFT)

    export(tmp_path / "qrs.mp4", work)
    facts, *frames = imageio_ffmpeg.read_frames(tmp_path / "qrs.mp4")
    assert (facts["size"], len(frames)) == ((640, 480), 3) and "Wrote" in user.notice


def test_a_figure_takes_the_width_of_one_column_and_cancel_writes_nothing(export, tmp_path):
    def work(dialog):
        QTest.mouseClick(dialog.form.controls["One column"], LEFT)
        QTest.mouseClick(dialog.export_button, LEFT)

    export(tmp_path / "cancelled.svg", lambda dialog: dialog.reject())
    export(tmp_path / "maps.svg", work)
    assert [file.name for file in tmp_path.iterdir()] == ["maps.svg"]
    assert f'width="{85 / 25.4 * 72:.6f}pt"' in (tmp_path / "maps.svg").read_text()
