"""Ordinary mistakes on a paced beat in a tank: each gives the right site, or a verdict whose offer mends it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.inverse import paced_truth, tank
from benchmarks.inverse_sites import tank_study
from devices import Electrodes, Recording
from segmentation import Surface
from studio import InverseSettings, Study
from studio.commands.inverse.case import case_of
from studio.commands.inverse.corrections import apply_correction
from studio.commands.inverse.reconstruction import solve_case
from studio.commands.inverse.sites import VAGUE_SITE
from studio.commands.inverse.verdict import findings_of
from studio.commands.signals.measured import usual_processing
from studio.model.results import ACTIVATION, HEART


@pytest.fixture(scope="module")
def paced(data):
    return replace(tank_study("utah-paced", 2).contents, truth=None)


def site_error(result):
    """Measured on the result's own heart, wherever a correction has put it."""
    return np.linalg.norm(result.site - result.maps[ACTIVATION].surface.vertices[paced_truth(3)["pacing_vertex"]])


def with_signals(contents, change):
    return replace(contents, recording=Recording(change(contents.recording.signals), 1000))


def with_electrodes(contents, change):
    return replace(contents, electrodes=Electrodes(change(contents.electrodes.positions)))


def with_heart(contents, change):
    heart = contents.surface("heart")
    return replace(contents, surfaces={**contents.surfaces, "heart": Surface(change(heart.vertices), heart.faces)})


def inverted(signals):
    signs = np.ones((len(signals), 1))
    signs[np.argsort(-np.ptp(signals, axis=1))[[0, 10, 30]]] = -1
    return signs * signals


def test_a_right_input_is_good_and_its_region_holds_the_pacing_site(paced):
    result = Study(paced).reconstruct(method="auto")
    assert (result.verdict, result.findings, result.figures["Method"]) == ("good", (), "tikhonov")
    assert site_error(result) < result.site_radius < 30
    assert len(result.breakthroughs) == 1


@pytest.mark.parametrize(
    ("spoil", "change", "words"),
    [
        (with_signals, lambda rows: rows[sorted(range(192), key=lambda k: str(k + 1))], "sorted as text"),
        (with_signals, lambda rows: np.roll(rows, 1, axis=0), "out of step by 1"),
        (with_signals, lambda rows: np.roll(rows, 12, axis=0), "out of step by 12"),
        (with_signals, inverted, "contradict channels"),
        (with_electrodes, lambda places: places / 10, "unit"),
        (with_electrodes, lambda places: places * (-1, 1, 1), "from the skin"),
        (with_electrodes, lambda places: places * (-1, 1, 1) - (30, 0, 0), "mirrored left to right"),
        (with_heart, lambda vertices: vertices / 10, "one unit"),
        (with_heart, lambda vertices: vertices + np.array([30, 0, 0]), "put the heart"),
    ],
)
def test_a_mistake_is_named_and_its_offer_brings_the_site_back(paced, spoil, change, words):
    study = Study(spoil(paced, change))
    finding = next(finding for finding in study.reconstruct().findings if finding.correction)
    assert words in str(finding)
    assert study.contents.reconstruction.verdict != "good"
    mended = apply_correction(study.contents, finding.correction)["reconstruction"]
    assert mended.verdict == "good"
    assert site_error(mended) < 15


def test_shuffled_channels_are_unreliable_and_no_offer_is_made_up(paced):
    result = Study(with_signals(paced, np.random.default_rng(0).permutation)).reconstruct()
    assert result.verdict == "unreliable"
    assert any("rough" in finding.reason for finding in result.findings)
    assert not any(finding.correction for finding in result.findings)


def test_a_vertex_that_no_triangle_uses_takes_no_part_and_keeps_its_place(paced):
    heart = paced.surface("heart")
    padded = Surface(np.vstack([heart.centre, heart.vertices]), heart.faces + 1)
    usual = Study(paced).reconstruct()
    result = Study(replace(paced, surfaces={**paced.surfaces, "heart": padded})).reconstruct()
    np.testing.assert_allclose(result.site, usual.site, atol=1e-6)
    for name in (HEART, ACTIVATION):
        assert np.isnan(result.maps[name].values[0]).all()
        np.testing.assert_allclose(result.maps[name].values[1:], usual.maps[name].values, atol=1e-6)


def test_a_pacing_spike_in_a_short_window_is_not_timed(paced):
    offsets = paced.electrodes.positions - paced.surface("heart").centre
    spike = offsets @ [0.3, -0.5, 0.8] / np.linalg.norm(offsets, axis=1) ** 3
    qrs = paced.recording.signals
    signals = np.hstack([np.zeros((192, 30)), qrs[:, :1] * np.linspace(0, 1, 10), qrs])
    signals[:, 23:25] += 5 * spike[:, None] / np.abs(spike).max()
    recording = Recording(signals + np.random.default_rng(0).normal(0, 0.02, signals.shape), 1000)
    result = Study(replace(paced, recording=recording, processing=usual_processing(recording))).reconstruct()
    assert site_error(result) < 15


def test_the_sock_is_offered_the_shift_that_raises_its_correlation(data):
    study = tank_study("utah-sock")
    (finding,) = study.reconstruct().findings
    assert np.linalg.norm(finding.correction.heart_shift) == pytest.approx(27, abs=3)
    assert (
        apply_correction(study.contents, finding.correction)["reconstruction"].metrics["potential_map_correlation"]
        > 0.7
    )
    assert study.reconstruct(rule="gcv").findings[-1].remedy == "Choose λ by the L-curve."


def test_the_cage_is_good_and_its_truth_is_timed_without_the_spike(data):
    result = tank_study("utah-cage").reconstruct()
    assert result.verdict == "good"
    assert result.metrics["activation_correlation"] > 0.95
    assert len(result.maps[HEART].values) == len(tank("utah-cage").heart.vertices)


def test_a_region_that_covers_most_of_the_heart_is_said_to_locate_nothing(four_chamber_demo, paced):
    study = Study(four_chamber_demo)
    study.set_source("ectopic")
    vague = study.reconstruct(method="tikhonov", added_noise=0.02)
    assert vague.site_radius > 70 and VAGUE_SITE in vague.notes
    assert VAGUE_SITE not in Study(paced).reconstruct().notes


def test_a_qrs_that_seems_to_begin_over_the_atria_is_doubtful(four_chamber_demo):
    case = case_of(replace(four_chamber_demo, inverse=InverseSettings(method="tikhonov")))
    outcome, landmarks = solve_case(case), four_chamber_demo.heart_model.landmarks
    assert not findings_of(case, outcome, landmarks["apex"])
    assert not findings_of(case, outcome, landmarks["mitral_valve"])
    (finding,) = findings_of(case, outcome, landmarks["sinus_node"])
    assert finding.verdict == "doubtful" and "over the atria" in finding.reason
