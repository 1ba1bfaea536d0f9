"""The on-off model, in the set-up of the Eindhoven report's table 1."""

import numpy as np
import pytest

from benchmarks.inverse import good_points, string_case
from segmentation.core.errors import InputError
from solvers import metrics, reconstruct_on_off
from solvers.inverse.on_off import _in_interval, observable_rank


def test_string_model_has_its_amplitude_within_two_percent_and_the_reports_good_points():
    errors = []
    for transfer, signals, truth, _ in map(string_case, range(20, 25)):
        found = reconstruct_on_off(transfer, signals, rank=35)
        errors.append(abs(found.amplitude / (4 * np.pi) - 1))
        assert good_points(found.active, truth) >= 48
        assert (np.abs(np.diff(found.active * 1, prepend=0, append=0)).sum(axis=1) <= 2).all()
    assert np.median(errors) < 0.02


def test_the_prior_improves_on_the_seen_components_alone():
    transfer, signals, truth, noise = string_case(21)
    signals[4] = np.nan
    found = reconstruct_on_off(transfer, signals, noise=noise, exclude=[7])
    a, b = (x - x.mean(axis=0) for x in (np.delete(transfer, [4, 7], 0), np.delete(signals, [4, 7], 0)))
    sizes = np.linalg.svd(a, compute_uv=False)
    seen = np.linalg.pinv(a, 0.999 * sizes[found.rank - 1] / sizes[0]) @ b
    assert found.dropped == (4, 7)
    assert metrics.rms(found.sources, 4 * np.pi * truth) < 0.6 * metrics.rms(seen, 4 * np.pi * truth)
    assert reconstruct_on_off(transfer, signals, noise=10 * noise).rank < found.rank


def test_rank_counts_the_components_above_the_noise():
    singular, random = 2.0 ** -np.arange(12), np.random.default_rng(0)
    signals = singular[:, None] * random.normal(size=(12, 2000)) + random.normal(0, 0.045, (12, 2000))
    assert observable_rank(singular, signals, 0.045) == np.count_nonzero(singular > 0.045)


def test_chances_are_sums_over_all_intervals():
    gains, samples = np.random.default_rng(0).normal(size=6), np.arange(6)
    rows = np.array([(samples >= first) & (samples <= last) for first in samples for last in samples[first:]])
    weights = np.exp(rows @ gains)
    np.testing.assert_allclose(_in_interval(gains[None])[0], weights @ rows / (weights.sum() + 6**2 / 20))


@pytest.mark.parametrize("options", [{"rank": 0}, {"rank": 70}, {"noise": 0}])
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        reconstruct_on_off(*string_case(20)[:2], **options)
