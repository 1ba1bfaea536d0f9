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
    with pytest.raises(InputError, match="642 vertices"):
        earliest_site(np.ones(5), HEART)
