"""Rhythms in the Sources step, the action potential editor, and the ECG paper's tools."""

import numpy as np
import pytest
from qtpy.QtCore import QPointF
from qtpy.QtWidgets import QDoubleSpinBox

from studio import formats
from studio.commands.forward.ecg_fit import FIT
from studio.model.results import MEMBRANE
from studio.views.ecg.paper import MM_PER_MS
from studio.views.plots import ecg_of
from tests.studio.gui.user import front_of_heart


@pytest.fixture
def lecturer(user, beating):
    user.start(beating, "Sources")
    return user


def pixel(plot, x, y):
    point = plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y)))
    return point.x(), point.y()


def measured(user):
    return user.bench.traces.ecg.sheet.paper.measurements


def test_the_boxes_say_what_the_source_is_through_edits_and_undo(user, demo):
    user.start(demo, "Sources")
    assert user.panel["Beat"] == "sinus"
    user.choose("Beat", "ischaemia")
    user.choose("Beat", "infarct")
    user.menu("Undo")
    assert user.panel["Beat"] == "ischaemia" and "nfarct" not in user.notice
    user.type("Conduction velocity", 0.5)
    assert user.control("Beat").currentText() == "Edited beat"
    user.choose("Rhythm", "rhythm:flutter")
    assert user.panel["Beat"] == "" and user.panel["Rhythm"] == "rhythm:flutter"
    assert user.bench.traces.ecg.heading.text().startswith("Atrial flutter")
    assert not user.panel.controls["PR interval"].isVisible()


def test_a_beat_and_a_rhythm_each_show_one_number_box_until_more_are_asked_for(lecturer, demo):
    def boxes():
        controls = lecturer.panel.controls.items()
        return [label for label, box in controls if isinstance(box, QDoubleSpinBox) and box.isVisible()]

    assert boxes() == ["Heart rate"]
    lecturer.start(demo)
    assert boxes() == ["Conduction velocity"]
    lecturer.click("More settings")
    assert {"Purkinje velocity", "Duration (APD)", "Brush radius"} < set(boxes())


def test_a_click_blocks_the_av_node_and_another_frees_it(lecturer):
    lecturer.click("Block")
    lecturer.in_3d(lecturer.panel.rhythm_controls.system["av_node"][0][0])
    assert lecturer.panel["Rhythm"] == "rhythm:av-block-3" and lecturer.panel["AV node"]
    lecturer.in_3d(lecturer.panel.rhythm_controls.system["av_node"][0][0])
    lecturer.click("Right bundle branch")
    assert lecturer.contents.sources[0].blocks == ("right_bundle",) and lecturer.panel["Rhythm"] == "rhythm:rbbb"
    assert measured(lecturer).qrs > 110


def test_a_pathway_and_a_focus_are_placed_by_clicks(lecturer, beating):
    lecturer.click("Pathway")
    lecturer.in_3d(front_of_heart(beating))
    assert measured(lecturer).qrs > 115
    lecturer.click("Remove pathway and focus")
    lecturer.click("PVC focus")
    lecturer.in_3d(front_of_heart(beating))
    lecturer.choose("Focus fires", 0)
    lecturer.type("Heart rate", 150)
    assert measured(lecturer).rate == pytest.approx(150, abs=2)


def test_raising_the_resting_level_lifts_the_st_segment_during_the_drag(lecturer, beating):
    lecturer.click("Edit action potential")
    lecturer.in_3d(front_of_heart(beating, (15, 0, -10)))
    plot = lecturer.panel.editor.plot
    time, rest = plot.handles["rest"]
    assert rest == -85
    previews = []
    sheet = lecturer.bench.traces.ecg.sheet
    show_leads = sheet.show_leads
    sheet.show_leads = lambda ecg, reference: (previews.append(ecg.leads), show_leads(ecg, reference))
    try:
        lecturer.drag(plot.viewport(), [pixel(plot, time, level) for level in (rest, -75, -65)])
    finally:
        del sheet.show_leads
    result = lecturer.contents.simulation
    assert result.maps[MEMBRANE].at(0).max() == pytest.approx(-65, abs=2)
    st_segment = result.sample_at(result.metrics["beat_start"] + 160)
    assert ecg_of(result)["V3"][st_segment] - ecg_of(beating.simulation)["V3"][st_segment] > 0.1
    assert len(previews) > 2 and np.abs(previews[-2] - np.array(list(ecg_of(result).values()))).max() < 0.01
    lecturer.menu("Undo")
    assert plot.handles["rest"][1] == -85


def test_callipers_pin_and_pdf(lecturer, answers, tmp_path):
    pane = lecturer.bench.traces.ecg
    strip = pane.sheet.paper.strips[-1]
    pane.callipers.click()
    ends = [(strip.x + 5, strip.y), (strip.x + 15, strip.y), (strip.x + 5 + 1000 * MM_PER_MS, strip.y + strip.gain)]
    lecturer.drag(pane.sheet.viewport(), [pixel(pane.sheet, *end) for end in ends])
    words = pane.sheet.reading.toPlainText().split()
    assert float(words[0]) == pytest.approx(1000, abs=25) and float(words[-2]) == pytest.approx(1, abs=0.1)
    pane.pin.click()
    lecturer.type("Heart rate", 120)
    assert pane.sheet.paper.reference.title == "Sinus rhythm" and pane.sheet.paper.ecg.title == "Sinus tachycardia"
    answers["ask_target"] = str(tmp_path / "ecg.pdf")
    pane.pdf.click()
    lecturer.wait()
    assert (tmp_path / "ecg.pdf").read_bytes().startswith(b"%PDF")


def test_the_paper_grows_with_its_pane(lecturer):
    sheet = lecturer.bench.traces.ecg.sheet
    large = sheet.pixels_per_mm
    lecturer.go("Solve")
    assert large > 2.3 and large > 1.2 * sheet.pixels_per_mm


def test_the_fit_button_shows_both_beats_and_says_that_it_is_not_unique(
    lecturer, beating, answers, tmp_path, monkeypatch
):
    from devices import Recording
    from solvers.rhythms import fitting

    for name in ("STARTS", "FIRST_STEPS", "FINAL_STEPS"):
        monkeypatch.setattr(fitting, name, 1)
    leads = ecg_of(beating.simulation)
    answers["ask_file"] = str(tmp_path / "ecg.csv")
    formats.write_recording(answers["ask_file"], Recording(2 * np.array(list(leads.values())), 500, tuple(leads)))
    lecturer.click("Fit to an ECG…")
    assert lecturer.session.result is lecturer.contents.kept[FIT]
    assert lecturer.bench.traces.ecg.sheet.paper.reference is not None
    assert "not unique" in lecturer.panel.controls["Fit"].text()
    lecturer.click("Show the fitted rhythm")
    lecturer.choose("Rhythm", "rhythm:lbbb")
    assert lecturer.contents.sources[0].myocardium.gain == pytest.approx(
        2 * beating.sources[0].myocardium.gain, rel=0.15
    )
