"""A lecture on bundle branch block, in presentation mode."""

import numpy as np
import pytest
from qtpy.QtCore import QEvent
from qtpy.QtTest import QTest

from tests.studio.gui.user import LEFT, until
from tests.studio.gui.widgets import clipped_texts


def press(user, button):
    assert button.isVisible()
    QTest.mouseClick(button, LEFT)
    user.wait()


def choose(user, box, text):
    assert box.isVisible()
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())
    user.wait()


def area(widget):
    return widget.width() * widget.height()


def test_a_branch_is_blocked_by_a_click_and_its_wide_qrs_is_played_large_over_the_normal_one(user, beating):
    user.start(beating, "Sources")
    bench = user.bench
    ecg, canvas, play = bench.traces.ecg, bench.view3d.canvas, bench.traces.play
    at_the_desk = (ecg.sheet.pixels_per_mm, canvas.size())

    user.menu("Presentation Mode")
    assert bench.window.size().toTuple() == (1366, 768) and not clipped_texts(bench.window)
    assert area(canvas) + area(ecg.sheet) > 0.6 * area(bench.window)
    assert ecg.sheet.pixels_per_mm > 1.15 * at_the_desk[0] and canvas.height() > at_the_desk[1].height()

    press(user, ecg.one_beat)
    press(user, ecg.pin)
    assert ecg.sheet.pixels_per_mm > 1.5 * at_the_desk[0] and canvas.height() > 1.4 * at_the_desk[1].height()
    user.click("Block")
    branch = user.panel.rhythm_controls.system["right_bundle"]
    for point in (line.mean(axis=0) for line in branch):
        user.send(canvas, QEvent.Type.MouseMove, user.scene_pixel(point))
        if user.notice == "Right bundle branch: click to block it.":
            break
    user.in_3d(point)
    assert user.panel["Rhythm"] == "rhythm:rbbb" and "right bundle branch block" in ecg.heading.text()
    paper = ecg.sheet.paper
    assert paper.measurements.qrs > 120 and paper.reference.title == "Sinus rhythm"
    assert abs(paper.ecg.start - paper.reference.start) < 20 and paper.reference.duration < 1000

    # Play starts again at the beat's beginning, and does not run on to the next.
    first, last = ecg.loop
    user.session.set_time(last - 2)
    press(user, play)
    until(lambda: user.contents.view.time < last - 100)
    press(user, play)
    times = user.session.result.times
    assert first <= times[user.session.sample] <= last and np.ptp(times) > 2 * (last - first)

    press(user, ecg.one_beat)
    press(user, bench.presentation.leave_button)
    assert bench.steps.isVisible() and bench.traces.isAncestorOf(play) and play.isVisible()
    assert ecg.sheet.pixels_per_mm == pytest.approx(at_the_desk[0], rel=0.03)


def test_every_step_and_view_of_the_job_is_within_reach_while_presenting(user):
    presentation = user.bench.presentation
    user.menu("Presentation Mode")
    for box, text in ((presentation.step_box, "Solve"), (presentation.traces_box, "VCG")):
        choose(user, box, text)
    assert user.bench.step == "Solve" and user.bench.traces.plots["VCG"].isVisible()
    choose(user, presentation.view_box, "Flat maps")
    assert user.bench.flat.isVisible() and not user.bench.view3d.bar.isVisible()
