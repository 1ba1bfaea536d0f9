"""The Signals step, on a recording whose beat and faults are known."""

import re

import numpy as np
import pytest
from qtpy.QtCore import QPointF

from devices import Recording
from devices.amplifiers.simulator import FAULTS, Subject
from studio import Contents, Study, formats
from studio.commands.acquisition import jacket
from studio.views.panes import comparison


def recorded(demo, path, size=1.0):
    beat = jacket.served_beat(demo)
    subject = Subject(Recording(size * beat.signals, beat.rate), 500, 0.01, 0)
    formats.write_recording(path, Recording(subject.next(4000, FAULTS).counts / 32_000, 500, beat.names))
    return str(path)


@pytest.fixture
def panel(user, demo, answers, tmp_path):
    user.start(Contents(surfaces=demo.surfaces, electrodes=demo.electrodes), "Signals")
    answers["ask_file"] = recorded(demo, tmp_path / "raw.bdf")
    user.click("Open…")
    return user.panel


def pixel(plot, x, y):
    return plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y))).toTuple()


def test_the_mean_beat_is_the_true_one_with_its_bad_leads_filled_in(user, panel, demo, answers, tmp_path):
    assert panel.controls["Leads"].item(0).text() == "E33 (channel 49): noisy"
    user.click("Average the beats")
    result, truth = user.contents.measured, demo.simulation
    assert user.session.result is result
    at = result.times[result.peak] + np.arange(-40, 400, 2.0)
    true = truth.signals[:, truth.peak - 40 : truth.peak + 400 : 2]
    errors = np.sqrt(np.mean((result.signals[:, [*map(result.sample_at, at)]] - true) ** 2, axis=1))
    assert np.median(errors) < 0.012 and errors[[48, 96]].max() < 0.04
    user.choose("Map", "QRST integral")
    assert [*user.bench.view3d.scene.panes[0].maps] == ["QRST integral"]
    assert (
        np.corrcoef(result.maps["QRST integral"].values, truth.maps["Torso potential"].values.sum(axis=1))[0, 1] > 0.98
    )

    answers["ask_target"] = answers["ask_file"]
    user.click("Save cleaned…", error=True)
    assert "never overwritten" in user.notice
    answers["ask_target"] = str(tmp_path / "mean.npz")
    user.click("Save cleaned…")
    assert np.allclose(formats.read_recording(tmp_path / "mean.npz").signals, result.signals)
    user.session.study.save(tmp_path / "a.ecgi")
    back = Study.open(tmp_path / "a.ecgi")
    assert back.status("measured") == "done" and np.array_equal(back.contents.measured.signals, result.signals)


def test_leads_and_filters_can_be_overruled_and_undone(user, panel):
    raw = user.contents.recording
    user.choose("Leads", 48)
    user.click("Accept")
    assert [*panel.review.whole.bad] == [96]
    user.menu("Undo")
    assert [*panel.review.whole.bad] == [48, 96] and user.contents.status("measured") == "done"
    user.choose("Leads", 7)
    user.click("Reject")
    user.click("Find bad leads")
    assert panel.review.whole.bad == {7: "rejected", 96: "flat"}
    user.click("Automatic")
    assert [*panel.review.whole.bad] == [96]
    assert np.median(np.abs(np.diff(panel.review.whole.signals[0]))) < 0.015
    user.choose("Mains", 0)
    assert np.median(np.abs(np.diff(panel.review.whole.signals[0]))) > 0.02
    user.click("Remove the baseline")
    assert np.array_equal(panel.review.whole.signals, raw.signals) and user.contents.recording is raw


def test_beats_are_clicked_and_marks_are_dragged(user, panel):
    beats = panel.review.beats
    user.drag(panel.strip.viewport(), [pixel(panel.strip, beats[3] / 1000, 0)])
    assert np.array_equal(panel.review.beats, np.delete(beats, 3))
    user.drag(panel.strip.viewport(), [pixel(panel.strip, beats[3] / 1000 + 0.05, 0)])
    assert np.allclose(panel.review.beats, beats, atol=4)
    user.click("Average the beats")
    end, qrs = panel["QRS end"], user.contents.measured.maps["QRS integral"].values
    user.drag(panel.beat.viewport(), [pixel(panel.beat, end - shift, -0.5) for shift in (0, 20, 30, 40)])
    assert panel["QRS end"] == pytest.approx(end - 40, abs=3)
    assert np.abs(user.contents.measured.maps["QRS integral"].values - qrs).max() > 5
    user.type("T end", 4000, error=True)
    user.type("QRS onset", 600, error=True)
    assert panel["QRS onset"] < panel["QRS end"] < panel["T end"] < 800
    user.session.notice("")
    user.click("Find beats and fiducials again")
    assert panel["QRS end"] == end


@pytest.mark.parametrize("method", ["auto", "tikhonov"])
def test_signals_and_inverse_show_the_same_qrs_and_the_same_bad_leads(user, panel, method):
    user.click("Average the beats")
    user.choose("Leads", 7)
    user.click("Reject")
    user.type("QRS end", round(panel["QRS end"]) - 6)
    limits = f"{panel['QRS onset']:.0f} to {panel['QRS end']:.0f} ms"
    lines = [panel.controls["Leads"].item(row).text() for row in range(panel.controls["Leads"].count())]
    bad = {line.split()[0] for line in lines if not line.endswith("good")}

    user.go("Inverse")
    user.choose("Method", method)
    user.click("Reconstruct")
    assert user.contents.reconstruction.figures["QRS"] == limits
    left_out = next(line for line in user.control("Notes").text().splitlines() if line.startswith("Bad leads"))
    assert set(re.findall(r"(\w+) \(channel", left_out)) == bad
    assert len(bad) == 3


def test_a_difference_map_is_this_recording_less_the_baseline(user, panel, demo, answers, tmp_path):
    user.click("Average the beats")
    user.click("Keep as a baseline")
    answers["ask_file"] = recorded(demo, tmp_path / "later.bdf", 1.5)
    user.click("Open…")
    user.click("Average the beats")
    user.choose("Map", "QRS integral")
    user.choose("Difference from", "Baseline 1")
    before, difference, _ = comparison(user.contents)
    assert user.bench.view3d.scene.panes[-1].title == "Difference"
    assert np.linalg.norm(difference.values - 0.5 * before.values) < 0.05 * np.linalg.norm(before.values)


def test_channels_with_no_electrodes_are_still_averaged_and_a_failure_can_be_mended(user, panel, answers, tmp_path):
    answers["ask_file"] = str(tmp_path / "three.npz")
    whole = user.contents.recording.signals[3:6]
    formats.write_recording(answers["ask_file"], Recording(whole, 500, ("<i>a", "b", "c")))
    user.click("Open…")
    user.click("Average the beats")
    assert "There are no maps" in panel.controls["Facts"].text() and len(user.contents.measured.signals) == 3
    for row in range(3):
        user.choose("Leads", row)
        user.click("Reject")
    assert "Only 0 leads" in panel.controls["Hint"].text() and user.contents.measured is None
    user.click("Automatic")
    assert "Beats averaged" in user.contents.measured.figures
