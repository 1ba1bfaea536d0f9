"""Linked views, comparison, and the habits that keep work safe."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import __version_info__ as QT_VERSION_INFO
from qtpy.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication

from segmentation.core.progress import report
from studio import Study, formats
from studio.commands.forward.simulation import solve_forward
from studio.gui import dialogs
from studio.gui.steps import STEPS
from studio.model.results import TORSO
from studio.model.settings import VIEWS
from studio.views.flat import FLAT_MAPS
from tests.studio.gui.user import LEFT, until


@pytest.fixture
def viewer(user, demo):
    user.start(demo, "Compare")
    return user


def changed(before, after):
    """Return how many pixels differ."""
    return int((np.abs(after - before).sum(axis=2) > 24).sum())


def pick(user, box, value):
    box.setCurrentIndex(row := list(box.texts).index(value))
    box.activated.emit(row)
    user.wait()


def drop(user, *paths, error=False):
    data, keys = QMimeData(), Qt.KeyboardModifier.NoModifier
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    # Only recent releases of Qt take a QPointF for both, and those deprecate the QPoint.
    entry = QPointF(400, 300) if QT_VERSION_INFO >= (6, 12) else QPoint(400, 300)
    for kind, at in ((QDragEnterEvent, entry), (QDropEvent, QPointF(400, 300))):
        QApplication.sendEvent(user.bench.window, kind(at, Qt.DropAction.CopyAction, data, LEFT, keys))
    user.wait(error)


def plot_pixel(plot, x, y=0):
    return plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y))).toTuple()


def test_an_empty_step_fits_the_small_screen_and_says_what_to_do(user):
    for step, (_, stage) in STEPS.items():
        user.go(step)
        panel = user.bench.panels[step]
        assert user.bench.window.size().toTuple() == (1366, 768), step
        assert panel.width() <= panel.parentWidget().width(), step
        if stage:
            assert panel.controls["Hint"].text() or user.panel.controls["Hint"].text(), step


def test_one_time_cursor_moves_the_maps_without_rebuilding_them(viewer):
    traces, view = viewer.bench.traces, viewer.bench.view3d
    layers, before = view.scene.layers, viewer.picture(view.canvas)
    traces.show_plot("All leads")
    viewer.wait()
    viewer.drag(traces.plots["All leads"].viewport(), [plot_pixel(traces.plots["All leads"], 300)])
    assert abs(traces.slider.value() - 300) <= 2 and changed(before, viewer.picture(view.canvas)) > 5000
    sample = viewer.session.sample
    viewer.menu("Next Sample")
    assert viewer.session.sample == sample + 1
    QTest.mouseClick(traces.play, LEFT)
    viewer.wait()
    QTest.mouseClick(traces.play, LEFT)
    assert viewer.session.sample != sample + 1 and view.scene.layers is layers


def test_each_display_option_and_direction_changes_the_picture(viewer):
    view = viewer.bench.view3d
    controls, before = view.display.controls, viewer.picture(view.canvas)
    acts = {
        "Skin": lambda: controls["Skin"].setValue(40),
        "Scale": lambda: controls["Fixed at ±"].setValue(9),
        **{name: box.click for name, box in controls.items() if isinstance(box, QAbstractButton)},
        "Cut": lambda: controls["Cut"].setValue(50),
        "Layout": lambda: pick(viewer, controls["Layout"], "together"),
        **{name: lambda name=name: pick(viewer, view.choices["direction"], name) for name in list(VIEWS)[1:]},
    }
    # What these draw depends on the model and the direction, and has tests of its own.
    for name in ("Atria and great vessels", "Valve rings", "Interventricular groove"):
        acts.pop(name)()
    assert not (viewer.contents.view.atria or viewer.contents.view.valve_rings or viewer.contents.view.groove)
    before = viewer.picture(view.canvas)
    for name, act in acts.items():
        act()
        assert changed(before, before := viewer.picture(view.canvas)) > 20, name


def test_dragging_turns_both_panes_together(viewer):
    view = viewer.bench.view3d
    viewer.drag(view.canvas, [(60, 60), (120, 60), (180, 60)])
    first, second = (r.GetActiveCamera().GetDirectionOfProjection() for r in list(view.canvas.renderers)[:2])
    assert np.allclose(first, second) and abs(first[0]) > 0.2


def test_a_click_gives_a_trace_a_hover_a_value_and_an_electrode_its_lead_field(viewer, demo):
    from qtpy.QtCore import QEvent

    view, v2 = viewer.bench.view3d, demo.electrodes.index("V2")
    viewer.send(view.canvas, QEvent.Type.MouseMove, viewer.scene_pixel(demo.electrodes.positions[v2], 0))
    value = float(view.status.text().removeprefix("Torso potential: ").split()[0])
    assert value == pytest.approx(demo.simulation.signals[v2, viewer.session.sample], abs=0.08)
    viewer.in_3d(demo.electrodes.positions[v2], pane=0)
    (trace,) = viewer.bench.traces.tabs.currentWidget().listDataItems()
    assert np.abs(trace.yData - demo.simulation.signals[v2]).max() < 0.1
    assert view.scene.layers[1][0].name == "Lead field"
    QTest.mouseClick(viewer.bench.traces.forget, LEFT)
    assert not viewer.session.picks


def test_dragging_over_an_interval_maps_its_integral(viewer, demo):
    viewer.bench.traces.show_plot("All leads")
    plot = viewer.bench.traces.plots["All leads"]
    viewer.wait()
    viewer.drag(plot.viewport(), [plot_pixel(plot, x) for x in (2, 40, 80, 120)])
    shown = viewer.bench.view3d.scene.layers[0][0].map
    assert shown.unit == "mV·ms"
    assert np.allclose(shown.values, demo.simulation.maps[TORSO].values[:, :120].sum(axis=1), atol=0.5)


def test_each_flat_map_and_plot_draws_something_of_its_own(viewer):
    flat, traces = viewer.bench.flat, viewer.bench.traces
    viewer.bench.show_view("Flat maps")
    for name in FLAT_MAPS:
        pick(viewer, flat.kind, name)
        assert flat.view.figure.axes and viewer.picture(flat.view).std() > 15, name
    for name in ("12-lead", "All leads", "VCG"):
        traces.show_plot(name)
        assert (viewer.picture(traces.plots[name]).sum(axis=2) < 500).sum() > 1500, name


def test_a_kept_result_is_compared_with_the_next_and_its_name_stays_text(viewer):
    viewer.type("Name", "<b>Before</b>")
    viewer.click("Keep")
    viewer.session.study.edit(conductivities={"lung_left": 0.22, "lung_right": 0.22})
    viewer.wait()
    viewer.choose("Against", "<b>Before</b>")
    old, new, difference = (layers[0] for layers in viewer.bench.view3d.scene.layers)
    assert old.limits == new.limits and np.allclose(difference.map.values, new.map.values - old.map.values)
    assert "Relative RMS: 0." in viewer.panel.controls["Facts"].text()
    viewer.choose("Results", "<b>Before</b>")
    viewer.click("Remove")
    assert not viewer.contents.kept


def test_another_programs_mesh_and_values_show_when_dropped(user, demo, tmp_path):
    heart = demo.surfaces["heart"]
    formats.write_surface(tmp_path / "epi.vtk", heart)
    np.savetxt(tmp_path / "times.txt", heart.vertices[:, 2] - heart.vertices[:, 2].min())
    drop(user, tmp_path / "times.txt", tmp_path / "epi.vtk")
    ((layer,),) = user.bench.view3d.scene.layers
    assert user.bench.step == "Compare" and layer.name == "Activation"


def test_an_unreadable_file_or_an_open_mesh_gives_a_notice_and_leaves_the_study(viewer, demo, tmp_path):
    heart = demo.surfaces["heart"]
    (tmp_path / "broken.ply").write_bytes(b"ply\nformat ascii 1.0\nelement vertex 9\n")
    formats.write_surface(tmp_path / "heart.ply", replace(heart, faces=heart.faces[3:]))
    for name in ("broken.ply", "heart.ply"):
        drop(viewer, tmp_path / name, error=True)
        assert name in viewer.notice and viewer.contents.surfaces is demo.surfaces
    viewer.click("Repair and open")
    assert viewer.contents.surfaces["heart"].closed and viewer.contents.surfaces["heart"] is not heart


def test_save_recent_files_and_the_prompt_on_unsaved_changes(viewer, answers, tmp_path):
    viewer.session.study.edit(title="Mine")
    answers.update(ask_to_save="cancel", ask_target=str(path := tmp_path / "mine.ecgi"))
    viewer.menu("New")
    assert viewer.contents.title == "Mine" and "•" in viewer.bench.window.windowTitle()
    answers["ask_to_save"] = "save"
    viewer.menu("New")
    assert not viewer.contents.surfaces and Study.open(path).contents.title == "Mine"
    answers["ask_files"] = [str(path)]
    viewer.menu("Open…")
    assert viewer.contents.status("simulation") == "done" and viewer.bench.document.recent()[0] == str(path)
    viewer.session.study.edit(reference="V1")
    viewer.menu("Copy as Python")
    assert "reference='V1'" in QApplication.clipboard().text() and Study.open(path).contents.reference == "V1"


def test_a_long_job_shows_progress_and_cancels(user):
    def endless(_):
        while not threading.Event().wait(0.01):
            report("Working", 0.5)

    user.session.run("Endless", endless)
    while not user.bench.notices.cancel.isVisible():
        QTest.qWait(20)
    assert "Endless" in user.bench.notices.activity.text()
    QTest.mouseClick(user.bench.notices.cancel, LEFT)
    user.wait()
    assert not user.session.jobs.running and not user.session.study.modified


def test_a_result_that_arrives_after_its_inputs_changed_is_marked_stale(viewer):
    go = threading.Event()
    viewer.session.following = False
    viewer.session.run("Simulating", lambda contents: go.wait() and solve_forward(contents))
    viewer.session.study.edit(conductivities={"heart": 0.5})
    go.set()
    viewer.wait()
    assert viewer.bench.view3d.choices["result"].currentText() == "Simulation (stale)"


def test_the_light_theme_is_lighter(viewer):
    dark = viewer.picture().mean()
    viewer.menu("Light or Dark")
    assert viewer.picture().mean() > dark + 60
    viewer.menu("Light or Dark")


def test_shortcuts_step_play_undo_and_put_the_tool_down(viewer, demo):
    window, control = viewer.bench.window, Qt.KeyboardModifier.ControlModifier
    window.activateWindow()
    until(window.isActiveWindow)

    def press(key, *held):
        QTest.keyClick(window.windowHandle(), key, *held)

    start = viewer.session.sample
    for key in (Qt.Key.Key_Period, Qt.Key.Key_Period, Qt.Key.Key_Comma):
        press(key)
    assert viewer.session.sample == start + 1
    for playing in (True, False):
        press(Qt.Key.Key_Space)
        assert viewer.bench.traces.play.isChecked() == playing
    viewer.session.study.edit(title="Edited")
    viewer.wait()
    for held, title in ((control, demo.title), (control | Qt.KeyboardModifier.ShiftModifier, "Edited")):
        press(Qt.Key.Key_Z, held)
        viewer.wait()
        assert viewer.contents.title == title
    viewer.go("Sources")
    viewer.click("Pace")
    press(Qt.Key.Key_Escape)
    assert viewer.session.tool is None


def test_a_dragged_divider_is_remembered_for_its_step(viewer):
    window, traces = viewer.bench.window, viewer.bench.docks["Traces"]
    viewer.go("Solve")
    in_solve = traces.height()
    viewer.go("Sources")
    usual, (x, y) = traces.height(), (traces.x() + 300, traces.y() - 2)
    viewer.drag(window, [(x, y), (x, y - 40), (x, y - 80)])
    try:
        until(lambda: traces.height() > usual + 70)
        viewer.go("Solve")
        assert traces.height() == pytest.approx(in_solve, abs=3)
        viewer.go("Sources")
        assert traces.height() == pytest.approx(usual + 80, abs=5)
    finally:
        dialogs.settings().remove("layout")


def test_a_readers_option_becomes_a_menu_and_a_users_words_stay(user):
    user.session.notice("'first pass --old' looks like metres. Pass --length-unit m.")
    assert user.notice == "'first pass --old' looks like metres. Give the length unit as m in File > Open with Options."


def test_a_real_sample_opens_with_its_credit(user, data, monkeypatch):
    monkeypatch.setenv("ECGI_STUDIO_DATA", str(data))
    monkeypatch.setenv("ECGI_STUDIO_MIRROR", "http://127.0.0.1:9")
    user.menu("Utah sock and tank")
    assert "MacLeod" in user.notice and user.bench.step == "Inverse" and user.contents.truth is not None


def test_a_dropped_recording_of_many_beats_opens_cleaned_in_the_signals_step(user, demo, tmp_path):
    from devices import Recording

    hum = 0.2 * np.sin(2 * np.pi * 60 * np.arange(6 * demo.simulation.signals.shape[1]) / 1000)
    formats.write_recording(tmp_path / "run.bdf", Recording(np.tile(demo.simulation.signals[:9], 6) + hum, 1000))
    drop(user, tmp_path / "run.bdf")
    assert user.bench.step == "Signals" and user.contents.processing.mains == 60
