"""The inverse through a study and through the command, on a wave over a sphere and on measured data."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import solvers
from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import Surface, flipped
from solvers import metrics, reconstruct_potentials
from solvers.inverse.potentials import METHODS
from studio import Study, formats
from studio.commands.inverse.diagnostics import map_resolution, map_singular_vector, map_uncertainty
from studio.commands.inverse.location import locate_heart
from studio.commands.signals import measured
from studio.model.contents import Contents
from studio.model.results import ACTIVATION, HEART
from tests.studio.inverse.toy_method import add_toy_method

AXIS = np.array([0.6, 0, 0.8])


def onsets(surface):
    directions = surface.vertices / np.linalg.norm(surface.vertices, axis=1, keepdims=True)
    return 15 + 20 * np.arccos(np.clip(directions @ AXIS, -1, 1))


@cache
def wave_contents():
    """A noisy recording made on finer spheres than the study's, and the potentials on the study's heart."""
    body, wall = solvers.Conductor([solvers.Region("torso", sphere(100), 0.22)]), sphere(40)
    skin, heart = sphere(100, subdivisions=2), sphere(50, subdivisions=2)
    membrane = 50 * np.tanh((np.arange(100) - onsets(wall)[:, None]) / 3)
    signals = solvers.transmembrane_transfer(body, wall, skin.vertices) @ membrane
    signals += np.random.default_rng(0).normal(0, 0.01, signals.shape)
    signals[:, 0] = 0
    contents = Contents(
        surfaces={"torso": skin, "heart": heart, "ventricles": sphere(40, subdivisions=2)},
        conductivities={"heart": 0.22},
        electrodes=Electrodes(skin.vertices),
        recording=Recording(signals, sample_rate=1000),
    )
    truth = solvers.transmembrane_to_epicardium(body, wall, heart.vertices) @ membrane
    return contents.changed(measured.set_truth(contents, Recording(truth, sample_rate=1000)))


@pytest.fixture
def wave():
    return wave_contents()


def solved(contents, **settings):
    return Study(contents).reconstruct(**settings)


@pytest.mark.parametrize("method", METHODS)
def test_each_potential_method_finds_the_wave(wave, method):
    result = solved(wave, method=method)
    assert metrics.map_correlation(result.maps[HEART].values, result.truths[HEART].values, result.signals) > 0.85
    assert metrics.relative_rms(result.refitted, result.signals) < 0.1
    assert result.figures["Method"] == method


@pytest.mark.parametrize(
    "settings",
    [
        {"order": 0},
        {"rule": "gcv"},
        {"rule": "optimum"},
        {"rule": "discrepancy", "noise": 0.2},
        {"regularisation": 1.0},
        {"per_instant": True},
        {"timing": "slope"},
    ],
)
def test_each_setting_changes_the_result(wave, settings):
    result = solved(wave, **settings)
    assert not np.allclose(result.maps[ACTIVATION].values, solved(wave).maps[ACTIVATION].values)
    assert ("truth" in result.figures["Rule"]) == ("optimum" in settings.values())


@pytest.mark.parametrize("order", [0, 1])
def test_a_reference_shared_by_signals_and_truth_changes_no_score(wave, order):
    drift = 5 * np.sin(np.arange(100) / 9)
    moved = replace(wave, recording=Recording(wave.recording.signals + drift, sample_rate=1000))
    moved = moved.changed(measured.set_truth(moved, Recording(wave.truth.maps[HEART].values + drift)))
    first, second = (solved(contents, order=order).figures for contents in (wave, moved))
    assert first["Heart potential: relative RMS"] == second["Heart potential: relative RMS"]
    assert float(first["Heart potential: relative RMS"]) < 0.5
    assert float(first["Activation: correlation"]) > 0.9


def test_a_window_keeps_the_recordings_clock(wave):
    whole, part = solved(wave, regularisation=0.01), solved(wave, regularisation=0.01, window=(10, 90))
    assert part.times[[0, -1]].tolist() == [10, 90]
    np.testing.assert_allclose(part.maps[HEART].values, whole.maps[HEART].values[:, 10:91], atol=1e-8)
    assert metrics.rms(part.maps[ACTIVATION].values, whole.maps[ACTIVATION].values) < 0.5
    with pytest.raises(InputError, match="0 to 99 ms"):
        solved(wave, window=(200, 300))


def test_activation_imaging_finds_the_wave_and_shows_every_start(wave):
    result = solved(wave, method="activation")
    assert metrics.rms(result.maps[ACTIVATION].values, onsets(wave.surface("ventricles"))) < 3
    assert {"Activation from critical points", "Activation from 1 focus"} < set(result.maps)
    assert "Activation from 1 focus" not in solved(wave, method="activation", start="critical").maps


def test_on_off_does_not_depend_on_the_hearts_winding(wave):
    inward = replace(wave, surfaces={**wave.surfaces, "heart": flipped(wave.surface("heart"))})
    first, second = (solved(contents, method="on-off") for contents in (wave, inward))
    assert metrics.correlation(first.maps["On or off"].values, second.maps["On or off"].values) > 0.99
    assert metrics.relative_rms(first.refitted, first.signals) < 0.3


@pytest.mark.parametrize("method", ["dipole", "gabor-nelson", "multipole"])
def test_each_generator_has_the_moment_of_a_hemisphere_when_the_wave_is_half_way(wave, method):
    result = solved(wave, method=method)
    vector = result.vector
    assert metrics.relative_rms(result.refitted, result.signals) < 0.25
    assert metrics.relative_rms(vector[:, 46], -0.08 * 100 * np.pi * 40**2 * AXIS) < 0.15
    assert np.abs(vector[:, 0]).max() < 1e-6


def test_trust_maps_are_added_to_the_result(wave):
    assert map_resolution(wave)["reconstruction"].maps["Resolution"].values.max() < 50
    maps = map_singular_vector(wave, 1)["reconstruction"].maps
    assert metrics.correlation(maps["Heart pattern"].values, maps["Torso pattern"].values) > 0.99
    small, large = (map_uncertainty(wave, noise, far, 3)["reconstruction"] for noise, far in ((0, 0), (0.05, 8)))
    assert small.maps["Spread"].values.max() < 1e-9 < large.maps["Spread"].values.min()
    with pytest.raises(InputError, match="no singular vector 0"):
        map_singular_vector(wave, 0)
    with pytest.raises(InputError, match="potentials"):
        map_resolution(replace(wave, inverse=replace(wave.inverse, method="dipole")))


def test_a_misplaced_heart_is_moved_back_and_a_true_one_left(wave):
    heart = wave.surface("heart")
    wrong = replace(wave, surfaces={"torso": wave.surface("torso"), "heart": Surface(heart.vertices + 12, heart.faces)})
    change = locate_heart(wrong)
    assert np.linalg.norm(change["surfaces"]["heart"].centre) < 8
    assert change["surfaces"]["torso"] is wave.surface("torso")
    assert wrong.changed(change).status("reconstruction") == "done"
    assert "surfaces" not in locate_heart(wave)
    with pytest.raises(InputError, match="recording"):
        locate_heart(replace(wave, recording=None))


def test_a_simulation_is_inverted_on_other_meshes_with_noise(wave):
    study = Study(replace(wave, sources=(solvers.Dipole((5, 0, 10)),)))
    result = study.reconstruct(data="simulation")
    assert len(result.maps[HEART].values) < len(wave.surface("heart").vertices)
    assert float(result.figures["Heart potential: median map correlation"]) > 0.9
    for settings in ({"seed": 1}, {"seed": 0, "added_noise": 0.1}):
        assert not np.allclose(study.reconstruct(**settings).signals, result.signals)


def test_electrodes_in_another_frame_are_refused(wave):
    with pytest.raises(InputError, match="one frame"):
        solved(replace(wave, electrodes=Electrodes(wave.electrodes.positions + 500)))


@pytest.fixture
def command(wave, tmp_path, cli):
    def run(signals, *options):
        files = {name: tmp_path / f"{name}.ply" for name in ("torso", "heart")}
        for name, path in files.items():
            formats.write_surface(path, wave.surface(name))
        files |= {"electrodes": tmp_path / "leads.csv", "signals": tmp_path / "beat.npy", "out": tmp_path}
        formats.write_electrodes(files["electrodes"], wave.electrodes)
        np.save(files["signals"], signals)
        named = [part for name, path in files.items() for part in (f"--{name}", path)]
        return cli("inverse", *named, "--sample-rate", 1000, "--signal-unit", "mV", *options)

    return run


def test_command_names_bad_and_nan_leads_and_leaves_them_out(wave, command, tmp_path):
    signals = wave.recording.signals.copy()
    signals[4, 20], signals[8], signals[11] = np.nan, 0, 20 * signals[90]
    code, out, errors = command(signals, "--bad", "12", "--resolution", "--pattern", 2, "--spread")
    assert code == 0
    for words in ("channel 5, has NaN", "channel 9, flat", "channel 12, rejected"):
        assert words in out + errors
        assert words in (tmp_path / "report.html").read_text(encoding="utf-8")
    found = np.load(tmp_path / "result.npz")
    assert {"resolution", "heart_pattern", "spread"} < set(found)
    assert metrics.map_correlation(found["potentials"], wave.truth.maps[HEART].values, wave.recording.signals) > 0.85


def test_offsets_are_named_and_can_be_removed_and_a_long_recording_is_cleaned(wave, command, tmp_path):
    signals, offsets = wave.recording.signals, np.random.default_rng(0).normal(0, 100, (162, 1))
    assert "far more than an ECG" in command(signals + offsets, "--no-baseline", "--no-report")[2]
    errors = command(signals + offsets, "--no-report")[2]
    assert "which were removed" in errors and "far more" not in errors
    errors = command(np.tile(signals, 22) + offsets, "--window", 1000, 1099, "--no-report")[2]
    assert "baseline and any hum were removed" in errors and "far more" not in errors


def test_simulated_signals_still_give_arrays_on_the_users_vertices(wave, command, tmp_path):
    formats.write_recording(path := tmp_path / "a.bdf", replace(wave.recording, simulated=True))
    assert "coarser meshes" in command(wave.recording.signals, "--signals", path, "--no-report")[2]
    found = np.load(tmp_path / "result.npz")["potentials"]
    assert metrics.map_correlation(found, wave.truth.maps[HEART].values, wave.recording.signals) > 0.8


def test_a_recording_or_a_masked_array_can_stand_for_the_signals(wave):
    transfer = np.random.default_rng(0).normal(size=(162, 20))
    whole = reconstruct_potentials(transfer, wave.recording, regularisation=1).potentials
    assert np.array_equal(whole, reconstruct_potentials(transfer, wave.recording.signals, regularisation=1).potentials)
    masked = np.ma.masked_array(wave.recording.signals.copy(), False)
    masked[0] = np.ma.masked
    rest = reconstruct_potentials(transfer[1:], wave.recording.signals[1:], regularisation=1).potentials
    assert np.allclose(reconstruct_potentials(transfer, masked, regularisation=1).potentials, rest)


def test_command_asks_for_the_mapping(wave, command):
    code, _, errors = command(np.vstack([wave.recording.signals] * 2))
    assert code == 2
    assert all(words in errors for words in ("beat.npy", "162 electrodes", "324 channels", "--channels"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--method", "magic"), "tikhonov"),
        (("--rule", "fixed"), "--regularisation"),
        (("--rule", "optimum"), "--truth"),
        (("--method", "activation", "--locate-heart"), "another --method"),
        (("--bad", "163"), "162 channels"),
        (("--channels", "1-100"), "162 electrodes"),
        (("--window", 200, 300), "0 to 99 ms"),
        (("--truth", "1-5"), "162 vertices"),
        (("--channels", "1-81,1-81"), "two electrodes"),
        (("--electrode-unit", "cm"), "one frame and unit"),
        (("--signals", "absent.mat"), "absent.mat"),
    ],
)
def test_command_refuses_bad_options_with_one_message(wave, command, tmp_path, options, words):
    code, out, errors = command(wave.recording.signals, *options)
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert words in errors
    assert not (tmp_path / "result.npz").exists()


@pytest.mark.parametrize(("shift", "missing", "words"), [(0, 1, "open"), (70, 0, "crosses"), (300, 0, "outside")])
def test_command_names_a_defective_heart(wave, command, tmp_path, shift, missing, words):
    heart, path = wave.surface("heart"), tmp_path / "defective.ply"
    formats.write_surface(path, Surface(heart.vertices + np.array([shift, 0, 0]), heart.faces[missing:]))
    code, _, errors = command(wave.recording.signals, "--heart", path)
    assert (code, errors.count("\n")) == (2, 1)
    assert words in errors
    assert "defective.ply" in errors


def test_command_reconstructs_the_measured_sock(data, cli, tmp_path):
    folder = data / "utah-sock"
    code, _, _ = cli(
        *("inverse", "--torso", folder / "tank_full_771.pts", "--heart", folder / "25feb97_sock_closed.pts"),
        *("--electrodes", folder / "tank_leads_192.pts", "--signals", folder / "cool1-atdr-run1.mat"),
        *("--channels", "1-192", "--out", tmp_path, "--no-report"),
    )
    assert code == 0
    found, recorded = np.load(tmp_path / "result.npz"), formats.read_recording(folder / "cool1-atdr-run1.mat").signals
    assert metrics.map_correlation(found["potentials"], recorded[192:320], recorded[:192]) >= 0.60
    assert np.ptp(found["activation"]) < 40, "The run holds two beats, and only one is timed."
    assert 0.1 < np.abs(found["potentials"]).max() < 100
    assert (found["activation"].shape, found["earliest_site"].shape) == (found["potentials"].shape[:1], (3,))


def test_command_reaches_a_method_added_to_the_table_and_names_an_idle_option(wave, command, monkeypatch):
    add_toy_method(monkeypatch)
    code, out, errors = command(
        wave.recording.signals, "--method", "toy", "--timing", "slope", "--order", 2, "--no-report"
    )
    assert code == 0
    assert "Copied from: 162 leads" in out
    assert "--order has no effect" in errors and "--timing" not in errors


def test_command_warns_of_a_wrong_input_and_not_of_a_right_one(wave, command, tmp_path):
    _, out, errors = command(wave.recording.signals, "--no-report")
    found = np.load(tmp_path / "result.npz")
    assert "Warning" not in errors and "Verdict: good" in out and not (tmp_path / "report.html").exists()
    assert found["verdict"] == "good" and "side of the heart" in str(found["site_name"])
    assert np.linalg.norm(found["earliest_site"] - 50 * AXIS) < found["site_radius"] < 40

    code, _, errors = command(wave.recording.signals[::-1])
    assert code == 0 and "Warning: The signals fit far better if the channels are in reverse order." in errors
    assert np.load(tmp_path / "result.npz")["verdict"] == "unreliable"
    assert "in reverse order" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_command_takes_a_matrix_either_way_round_in_place_of_torso_and_electrodes(wave, cli, tmp_path):
    heart = wave.surface("heart")
    matrix = solvers.epicardial_transfer(Study(wave).conductor, "heart", wave.electrodes)[:150]
    formats.write_surface(tmp_path / "heart.ply", heart)
    formats.write_recording(tmp_path / "beat.npz", wave.recording)
    given = (
        "inverse",
        "--heart",
        tmp_path / "heart.ply",
        "--signals",
        tmp_path / "beat.npz",
        "--out",
        tmp_path / "out",
    )
    expected = reconstruct_potentials(matrix, wave.recording.signals[:150], heart).potentials
    for stored, report in ((matrix, "--report"), (matrix.T, "--no-report")):
        np.save(tmp_path / "matrix.npy", stored)
        assert cli(*given, "--transfer", tmp_path / "matrix.npy", "--channels", "1-150", report)[0] == 0
        np.testing.assert_allclose(np.load(tmp_path / "out" / "result.npz")["potentials"], expected, atol=1e-6)
    for options, words in (
        ((), "--transfer"),
        (("--transfer", tmp_path / "matrix.npy"), "150 rows"),
        (("--transfer", tmp_path / "matrix.npy", "--method", "dipole"), "needs the torso"),
    ):
        code, _, errors = cli(*given, *options)
        assert code == 2 and words in errors
