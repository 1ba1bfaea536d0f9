"""Timing, on a wave whose times are known."""

import numpy as np
import pytest

from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere
from solvers import activation_times, earliest_site, metrics, recovery_times

HEART = sphere(40)
ONSETS = 20.3 + 25 * np.arccos(np.clip(HEART.vertices @ HEART.vertices[100] / 1600, -1, 1))
INTERVALS = 250 + HEART.vertices[:, 2]


def electrograms(rate, duration=500):
    since = np.arange(duration * rate / 1000) * 1000 / rate - ONSETS[:, None]
    return -np.tanh(since / 4) + np.tanh((since - INTERVALS[:, None]) / 25)


@pytest.mark.parametrize("rate", [500, 2000])
def test_steepest_downstroke_is_found_between_samples(rate):
    assert np.abs(activation_times(electrograms(rate), sample_rate=rate) - ONSETS).max() < 0.1


@pytest.mark.parametrize("method", ["gradient", "delays"])
def test_neighbours_overrule_a_sharp_artefact_common_to_all(method):
    potentials = electrograms(1000, 150) - 3 * (np.arange(150) > 130)
    assert metrics.rms(activation_times(potentials, sample_rate=1000), ONSETS) > 30
    assert metrics.correlation(activation_times(potentials, HEART, sample_rate=1000, method=method), ONSETS) > 0.9


@pytest.mark.parametrize(("method", "error"), [("gradient", 2.0), ("delays", 0.2)])
def test_surface_methods_find_the_wave_and_its_origin(method, error):
    times = activation_times(electrograms(1000, 150), HEART, sample_rate=1000, method=method)
    assert metrics.rms(times, ONSETS) < error
    assert metrics.site_error(earliest_site(times, HEART), HEART.vertices[100]) < 2


def test_recovery_is_the_steepest_upstroke_of_the_t_wave():
    assert np.abs(recovery_times(electrograms(500), ONSETS, sample_rate=500) - ONSETS - INTERVALS).max() < 0.5
    assert np.isnan(recovery_times(electrograms(500, 150), ONSETS, sample_rate=500)).all()


def paced_twice():
    """Two beats 400 ms apart, each after a pacing spike that is steeper than any downstroke."""
    since = np.arange(400) - 60 - ONSETS[:, None]
    qrs = -since / 4 * np.exp(-((since / 8) ** 2)) + 0.2 * np.exp(-((since / 30) ** 2)) * HEART.vertices[:, :1] / 40
    beat = qrs + 0.2 * np.exp(-(((since - 200) / 30) ** 2))
    beat[:, 40:42] += 2 * HEART.vertices[:, 1:2] / 40
    return np.hstack([beat, beat * (1 + 0.05 * HEART.vertices[:, 2:] / 40)])


@pytest.mark.parametrize("method", ["slope", "gradient", "delays"])
def test_one_qrs_is_timed_and_neither_a_pacing_spike_nor_the_next_beat(method):
    times = activation_times(paced_twice(), HEART, sample_rate=1000, method=method)
    assert np.abs(times - 60 - ONSETS).max() < 12
    second = activation_times(paced_twice(), HEART, sample_rate=1000, method=method, window=(460, 600))
    assert metrics.rms(second, times + 400) < 1


def test_recovery_is_not_sought_in_the_next_beat():
    intervals = recovery_times(paced_twice(), 60 + ONSETS, sample_rate=1000) - 60 - ONSETS
    assert intervals == pytest.approx(200 - 30 / np.sqrt(2), abs=3)


def test_earliest_site_is_one_of_two_foci_and_not_between_them():
    both = np.minimum(ONSETS, ONSETS.max() + ONSETS.min() + 0.5 - ONSETS)
    both[5] = np.nan
    assert metrics.site_error(earliest_site(both, HEART), HEART.vertices[100]) < 2


def test_an_unknown_electrogram_has_no_time_and_spoils_no_other():
    potentials = electrograms(1000, 150)
    potentials[4] = np.nan
    assert np.flatnonzero(np.isnan(activation_times(potentials, sample_rate=1000))).tolist() == [4]
    with pytest.raises(InputError, match="NaN"):
        activation_times(potentials, HEART, sample_rate=1000)


def test_timing_refuses_what_it_cannot_time():
    with pytest.raises(InputError, match="three samples"):
        activation_times(np.ones((5, 2)), sample_rate=1000)
    with pytest.raises(InputError, match="surface"):
        activation_times(np.ones((5, 9)), sample_rate=1000, method="delays")
    with pytest.raises(InputError, match="0 to 8 ms"):
        activation_times(np.ones((5, 9)), sample_rate=1000, window=(20, 30))
    with pytest.raises(InputError, match="642 vertices"):
        earliest_site(np.ones(5), HEART)
