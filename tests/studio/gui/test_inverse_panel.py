"""The Inverse panel, on a wave over a sphere and on the measured sock."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtCore import QPointF

import solvers
from devices.signals.recording import Recording
from segmentation.geometry.surface import Surface
from solvers import metrics
from studio import InverseSettings, Study, formats
from studio.commands.signals import measured
from studio.model.inverse_methods import INVERSE_METHODS
from studio.model.results import ACTIVATION, HEART
from studio.views.panes import panes_of, shown_map
from tests.studio.cli.test_inverse_command import wave_contents
from tests.studio.inverse.toy_method import add_toy_method


@pytest.fixture
def solved(user):
    user.start(wave_contents(), "Inverse")
    user.click("Reconstruct")
    return user


def result_of(user):
    assert user.contents.status("reconstruction") == "done"
    return user.contents.reconstruction


def text_of(user, label):
    return user.panel.controls[label].text()


def on_plot(user, plot, *points):
    """Click, or drag through, points in a plot's own units."""
    pixels = [plot.mapFromScene(plot.box.mapViewToScene(QPointF(*point))) for point in points]
    user.drag(plot.viewport(), [(pixel.x(), pixel.y()) for pixel in pixels])


def test_the_measured_sock_is_opened_reconstructed_and_compared_by_mouse_alone(user, answers, data):
    files = ("tank_full_771.pts", "25feb97_sock_closed.pts", "tank_leads_192.pts", "cool1-atdr-run1.mat")
    answers["ask_files"] = [str(data / "utah-sock" / name) for name in files]
    user.menu("Open…")
    user.go("Inverse")
    assert "192 electrodes and 512 channels" in text_of(user, "Hint")
    assert user.panel["Method"] == "auto"
    user.click("First channels")
    user.click("Reconstruct")
    assert "193-320" in text_of(user, "Next channels")
    user.click("Next channels")
    recorded, result = user.contents.recording.signals, result_of(user)
    correlation = metrics.map_correlation(result.maps[HEART].values, recorded[192:320], recorded[:192])
    assert correlation >= 0.62
    # The window's figure is against a truth whose pacing spikes were blanked, as the signals' were.
    shown = result.metrics["potential_map_correlation"]
    assert shown == pytest.approx(correlation, abs=0.005)
    assert f"{shown:.3f}" in text_of(user, "Figures")
    assert float(result.figures["Activation: correlation"]) > 0.8
    assert [pane.title for pane in panes_of(user.contents)] == ["Truth", "Reconstruction", "Difference"]
    picture = user.picture(user.bench.view3d.canvas)
    for third in np.array_split(picture[: len(picture) * 3 // 4], 3, axis=1):
        redness = third[..., 0] - third[..., 2]
        assert min(np.count_nonzero(redness > 20), np.count_nonzero((redness < -15) & (third[..., 2] > 90))) > 50


def test_the_l_curve_and_the_slider_move_each_other_and_the_map(solved):
    user, first = solved, result_of(solved)
    curve, slider = user.control("L-curve"), user.control("λ")
    before = user.picture(curve)
    on_plot(user, curve, curve.points[:, 160])
    assert user.contents.inverse.rule == "fixed"
    assert abs(slider.value() - 160) <= 2
    assert result_of(user).regularisation == first.curve.regularisation[slider.value()]
    assert np.abs(result_of(user).maps[HEART].values).max() < 0.9 * np.abs(first.maps[HEART].values).max()
    assert (user.picture(curve) != before).any()
    handle = slider.width() * slider.value() / slider.maximum()
    user.drag(slider, [(x, slider.height() / 2) for x in (handle - 4, 0.6 * handle, 0.3 * handle)])
    assert slider.value() < 80
    assert result_of(user).regularisation == first.curve.regularisation[slider.value()]
    user.choose("Rule", "lcurve")
    assert result_of(user).regularisation == first.regularisation


def test_each_setting_changes_the_result_at_once_and_can_be_undone(solved):
    user, first = solved, result_of(solved).maps[ACTIVATION].values
    for label, value in (("Order", 0), ("Rule", "gcv"), ("Timing", "slope"), ("λ for each instant", None)):
        user.click(label) if value is None else user.choose(label, value)
        assert not np.allclose(result_of(user).maps[ACTIVATION].values, first)
        user.menu("Undo")
        np.testing.assert_array_equal(result_of(user).maps[ACTIVATION].values, first)
    user.choose("Rule", "discrepancy")
    estimated = result_of(user).regularisation
    user.type("Noise", 200)
    assert result_of(user).regularisation > 2 * estimated
    user.choose("Rule", "optimum")
    assert "truth in hand" in text_of(user, "Notes")


def test_every_method_is_offered_and_refits_the_signals(solved):
    assert set(solved.control("Method").texts) == set(INVERSE_METHODS)
    for method in ("tsvd", "mfs", "tv", "on-off", "dipole"):
        solved.choose("Method", method)
        solved.click("Reconstruct")
        result = result_of(solved)
        assert result.figures["Method"] == method
        assert metrics.relative_rms(result.refitted, result.signals) < 0.3
        assert solved.panel.controls["L-curve"].isVisible() == (HEART in result.maps)


def test_a_drag_over_the_traces_sets_the_time_window(solved):
    on_plot(solved, solved.panel.refitted, (20, 0), (50, 0), (80, 0))
    assert result_of(solved).times[[0, -1]] == pytest.approx([20, 80], abs=1)
    assert (solved.panel["From"], solved.panel["To"]) == solved.contents.inverse.window
    solved.type("To", 10, error=True)
    assert "ends before it starts" in solved.notice
    solved.click("All samples")
    assert len(result_of(solved).times) == 100


def test_the_worst_fitted_lead_is_shown_and_a_click_leaves_it_out(user):
    contents = wave_contents()
    signals = contents.recording.signals.copy()
    signals[4, 20] = np.nan
    signals[11, 40:60] += 2 * np.nanmax(signals)
    user.start(replace(contents, recording=Recording(signals, sample_rate=1000)), "Inverse")
    user.click("Reconstruct")
    plot, spoilt = user.panel.refitted, result_of(user)
    assert "channel 5, has NaN" in text_of(user, "Notes")
    assert [label.text for _, label in plot.legend.items] == ["Lead 12 (worst fit), measured", "Predicted"]
    drawn = [item.yData for item in plot.listDataItems() if item.name()]
    np.testing.assert_array_equal(drawn, [spoilt.signals[11], spoilt.refitted[11]])
    on_plot(user, plot, (50, spoilt.signals[11, 50]))
    user.click("Leave it out")
    assert user.panel["Leave out"] == "12"
    assert "channel 12, rejected" in text_of(user, "Notes")
    assert float(result_of(user).figures["Relative residual"]) < float(spoilt.figures["Relative residual"]) / 2
    user.type("Leave out", 999, error=True)
    assert user.contents.processing.rejected == (12,)


def test_the_mapping_is_asked_for_and_a_wrong_one_changes_nothing(user):
    contents = wave_contents()
    signals = np.vstack([contents.truth.maps[HEART].values, contents.recording.signals])
    user.start(replace(contents, recording=Recording(signals, sample_rate=1000), truth=None), "Inverse")
    before = user.contents
    user.click("Reconstruct", error=True)
    assert "162 electrodes and 324 channels" in user.notice
    for wrong in ("1-100", "200-361", "first"):
        user.type("Channels", wrong, error=True)
    user.choose("Rule", "optimum", error=True)
    assert (user.contents.electrodes, user.contents.inverse) == (before.electrodes, before.inverse)
    user.type("Channels", "163-324")
    user.click("Reconstruct")
    user.type("Heart channels", "1-162")
    assert float(result_of(user).figures["Heart potential: median map correlation"]) > 0.85


def test_a_truth_from_a_file_is_set_beside_the_estimate(user, answers, tmp_path):
    contents, answers["ask_file"] = wave_contents(), str(tmp_path / "heart.csv")
    formats.write_recording(answers["ask_file"], Recording(contents.truth.maps[HEART].values, sample_rate=1000))
    user.start(replace(contents, truth=None), "Inverse")
    user.click("Reconstruct")
    user.click("Open truth…")
    assert HEART in panes_of(user.contents)[0].maps
    user.choose("Show truth", ACTIVATION)
    truth, estimate, difference = (next(iter(pane.maps.values())).values for pane in panes_of(user.contents))
    np.testing.assert_allclose(difference, estimate - truth)
    assert metrics.correlation(estimate, truth) > 0.9
    user.choose("Show truth", "")
    assert [pane.title for pane in panes_of(user.contents)] == ["Torso", "Heart"]


def test_trust_views_show_their_maps_and_figures(solved):
    user = solved
    user.click("Spectrum")
    plot, first = user.panel.spectrum, result_of(user).maps["Heart pattern"].values
    on_plot(user, plot, (20, np.log10(plot.values[19])))
    assert "Singular vector 20" in user.notice
    assert (shown_map(user.contents, True), shown_map(user.contents, False)) == ("Torso pattern", "Heart pattern")
    assert abs(metrics.correlation(result_of(user).maps["Heart pattern"].values, first)) < 0.1
    for button, name, words in (
        ("Resolution", "Resolution", "Noise amplification"),
        ("Uncertainty", "Spread", "The site moves up to"),
    ):
        user.click(button)
        assert shown_map(user.contents, False) == name
        assert words in user.notice
    user.choose("Order", 0)
    assert not len(plot.values), "Another order has another spectrum."


def test_activation_imaging_shows_where_its_starts_end_apart(solved):
    user = solved
    user.choose("Method", "activation")
    assert "Press Reconstruct" in text_of(user, "Hint")
    user.click("Reconstruct")
    user.click("Compare the starts")
    assert shown_map(user.contents, False) == "Disagreement of the starts"
    assert "residual" in result_of(user).figures["From critical points"]
    usual = float(result_of(user).figures["Relative residual"])
    user.choose("Start", "focus")
    user.type("Regularisation", 5)
    user.click("Reconstruct")
    assert float(result_of(user).figures["Relative residual"]) > usual
    assert not user.panel.controls["Compare the starts"].isVisible()


def test_a_misplaced_heart_is_located_and_undo_puts_it_back(user):
    contents = wave_contents()
    heart = Surface(contents.surface("heart").vertices + 12, contents.surface("heart").faces)
    user.start(replace(contents, surfaces={"torso": contents.surface("torso"), "heart": heart}, truth=None), "Inverse")
    user.click("Locate the heart")
    assert np.linalg.norm(user.contents.surface("heart").centre) < 8
    assert "Heart moved by" in user.notice
    user.menu("Undo")
    assert user.contents.surface("heart") is heart


def test_a_simulation_is_inverted_with_the_noise_asked_for(user):
    user.start(replace(wave_contents(), sources=(solvers.Dipole((5, 0, 10)),)), "Inverse")
    user.choose("Data", "simulation")
    user.click("Reconstruct")
    quiet = result_of(user)
    assert "coarser meshes" in text_of(user, "Notes")
    user.type("Added noise", 200)
    assert np.std(result_of(user).signals - quiet.signals) == pytest.approx(0.19, rel=0.2)


def test_a_method_added_to_the_table_is_offered_with_its_own_options(user, monkeypatch):
    add_toy_method(monkeypatch)
    user.start(wave_contents(), "Inverse")
    user.choose("Method", "toy")
    assert user.control("Method").currentText() == "Nearest lead"
    assert user.panel.controls["Timing"].isVisible() and not user.panel.controls["Rule"].isVisible()
    user.click("Reconstruct")
    assert result_of(user).figures["Copied from"] == "162 leads"


def test_mapping_channels_does_not_process_the_recording_on_the_gui_thread(user, monkeypatch):
    contents, threads, processed = wave_contents(), set(), measured.processed

    def watched(*arguments):
        threads.add(threading.current_thread())
        return processed(*arguments)

    monkeypatch.setattr(measured, "processed", watched)
    signals = np.vstack([contents.recording.signals] * 2)
    user.start(replace(contents, recording=Recording(signals, sample_rate=1000), truth=None), "Inverse")
    user.type("Channels", "163-324")
    user.click("Reconstruct")
    assert threads and threading.main_thread() not in threads


def test_a_wrong_wiring_gets_a_verdict_and_one_click_mends_it(user):
    contents = wave_contents()
    reversed_leads = Recording(contents.recording.signals[::-1], sample_rate=1000)
    user.start(replace(contents, recording=reversed_leads, truth=None), "Inverse")
    user.click("Reconstruct")
    assert text_of(user, "Verdict") == "Verdict: unreliable"
    assert "reverse order" in text_of(user, "Reasons")
    user.click("Offer")
    assert text_of(user, "Verdict") == "Verdict: good"
    assert user.panel["Channels"].startswith("162, 161")
    assert "after QRS onset" in text_of(user, "Site") and "90% region" in text_of(user, "Figures")
    assert not user.panel.controls["Offer"].isVisible()


def test_a_matrix_of_the_users_own_needs_no_torso_or_electrodes(user, answers, tmp_path):
    wave, answers["ask_file"] = wave_contents(), str(tmp_path / "matrix.npy")
    np.save(answers["ask_file"], solvers.epicardial_transfer(Study(wave).conductor, "heart", wave.electrodes))
    bare = replace(wave, surfaces={"heart": wave.surface("heart")}, electrodes=None)
    user.start(replace(bare, inverse=InverseSettings(method="auto")), "Inverse")
    user.click("Open transfer matrix…")
    user.click("Reconstruct")
    assert result_of(user).metrics["potential_map_correlation"] > 0.85
    assert "Lead" in user.panel.refitted.legend.items[0][1].text
    on_plot(user, user.control("L-curve"), user.control("L-curve").points[:, 160])
    assert (user.contents.inverse.method, user.contents.inverse.rule) == ("tikhonov", "fixed")
    user.click("Use the model's matrix")
    assert user.contents.transfer is None
