"""Activation imaging, on data from another mesh and another upstroke."""

import numpy as np
import pytest

from benchmarks import inverse as benchmark
from segmentation.core.errors import InputError
from segmentation.geometry.operators import bending
from segmentation.geometry.shapes import sphere
from solvers import metrics, reconstruct_activation, transmembrane_transfer
from solvers.inverse.upstrokes import slopes_of, upstrokes

HEART, FOCUS = sphere(40, subdivisions=2), np.array([24.0, 0, 32])


def onsets(surface):
    return 30 + 25 * np.arccos(np.clip(surface.vertices @ FOCUS / 1600, -1, 1))


@pytest.fixture(scope="module")
def case(spheres):
    making, transfer = (transmembrane_transfer(spheres.conductor, s, spheres.electrodes) for s in (sphere(40), HEART))
    signals = making @ (50 * np.tanh((np.arange(160) - onsets(sphere(40))[:, None]) / 3))
    return transfer, signals + np.random.default_rng(0).normal(0, 0.01, signals.shape)


def solve(case, **options):
    return reconstruct_activation(*case, HEART, **{"sample_rate": 1000, "start": "focus", **options})


@pytest.mark.parametrize("start", ["auto", "critical", "focus", "foci", onsets(HEART) + 5])
def test_each_start_finds_a_wave_on_a_sphere(case, start):
    found = solve(case, start=start)
    assert metrics.rms(found.activation, onsets(HEART)) < 2
    assert metrics.site_error(found.earliest_site, FOCUS) < 8
    assert found.window == pytest.approx((30, 108), abs=12)
    assert (len(found.starts) > 1) == (isinstance(start, str) and start == "auto")


def test_the_slopes_are_the_upstrokes_derivative():
    times, samples = np.array([-1.5, 3.2, 20.0, 38.7]), np.arange(40)
    numeric = (upstrokes(times + 0.01, samples, 7.5) - upstrokes(times - 0.01, samples, 7.5)) / 0.02
    for first, slopes, expected in zip(*slopes_of(times, 40, 7.5), numeric, strict=True):
        np.testing.assert_allclose(np.pad(slopes, (first, 40 - first - len(slopes))), expected, atol=1e-3)


def test_times_are_in_ms_at_any_sample_rate(case):
    found = solve((case[0], case[1][:, ::2]), sample_rate=500)
    assert metrics.rms(found.activation, onsets(HEART)) < 2


def test_amplitude_scales_with_the_signals_and_a_wrong_one_is_noted(case):
    tenfold = (case[0], 10 * case[1])
    assert metrics.rms(solve(tenfold, amplitude=1000).activation, solve(case).activation) < 0.1
    assert "unexplained" in solve(tenfold).notes[-1]


def test_a_wrong_upstroke_fits_worse_and_regularisation_smooths(case):
    usual, stiff = solve(case), solve(case, regularisation=3.0)
    assert solve(case, upstroke=50).residual > 2 * usual.residual
    bends = [found.activation @ bending(HEART) @ found.activation for found in (usual, stiff)]
    assert bends[1] < bends[0]
    assert stiff.residual > usual.residual


def test_only_the_window_and_the_good_leads_are_fitted(case):
    signals = case[1].copy()
    signals[:80, 140:], signals[2], signals[5, 0] = 30, 9, np.nan
    found = solve((case[0], signals), window=(20, 120), exclude=[2])
    assert (found.window, found.dropped) == ((20, 120), (2, 5))
    assert metrics.rms(found.activation, onsets(HEART)) < 2
    assert np.flatnonzero(np.isfinite(found.refitted[0])).tolist() == list(range(20, 121))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "x"}, "critical"),
        ({"start": [1.0]}, "162"),
        ({"window": (5, 8)}, "QRS"),
        ({"upstroke": 0}, "upstroke"),
    ],
)
def test_bad_options_are_refused(case, options, words):
    with pytest.raises(InputError, match=words):
        solve(case, **options)


@pytest.mark.parametrize(("foci", "target"), [(1, 0.97), (2, 0.93)])
def test_foci_in_the_phantom_are_imaged_from_another_mesh_and_spread_rule(foci, target):
    _, ventricles, _, transfer = benchmark.phantoms()
    signals, truth = next(benchmark.imaging_cases(foci, 1, seed=7))
    found = reconstruct_activation(transfer, signals, ventricles, sample_rate=1000)
    assert metrics.correlation(found.activation, truth) >= target
