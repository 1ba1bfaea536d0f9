"""What can be seen, and how far an estimate is from the truth."""

import numpy as np
import pytest

import solvers
from segmentation.core.errors import InputError
from solvers import metrics


def test_spectrum_of_concentric_spheres_falls_by_degree(spheres):
    problem = solvers.PotentialProblem(spheres.transfer, spheres.signals)
    n = np.repeat([1, 2, 3], [3, 5, 7])
    passed = (2 * n + 1) * 0.5 ** (n + 1) / (n + (n + 1) * 0.5 ** (2 * n + 1))
    np.testing.assert_allclose(problem.singular_values[:15], passed * np.sqrt(162 / 642), rtol=0.08)
    heart, leads = problem.patterns(4)
    made = spheres.transfer @ heart
    np.testing.assert_allclose(made - made.mean(), problem.singular_values[4] * leads, atol=1e-10)


def test_noise_amplification_of_a_scaled_identity_is_its_filter():
    assert solvers.noise_amplification(0.1 * np.eye(6), 0.2, trials=5) == pytest.approx(0.1 / (0.1**2 + 0.2**2))
    assert len({solvers.noise_amplification(np.diag([1, 0.1]), 0, seed=seed) for seed in (0, 0, 1)}) == 2


def test_resolution_is_perfect_for_the_identity_and_worse_far_from_the_leads(spheres):
    assert not solvers.resolution(np.eye(642), np.eye(642), spheres.heart).any()
    below = np.flatnonzero(spheres.electrodes[:, 2] < 0)
    problem = solvers.PotentialProblem(spheres.transfer, spheres.signals, spheres.heart, exclude=below)
    sharp, blurred = (solvers.resolution(problem.operator(x), spheres.transfer, spheres.heart) for x in (0.001, 0.3))
    height = spheres.heart.vertices[:, 2]
    assert sharp[height < -35].mean() > 1.5 * sharp[height > 35].mean()
    assert blurred.mean() > sharp.mean()


def test_spread_is_the_noise_passed_on_and_the_site_moves_with_the_heart(spheres):
    heart = spheres.heart

    def reconstruct(signals, shift):
        return signals[:, 0] + np.linalg.norm(heart.vertices - (0, 0, 50) - shift, axis=1)

    noisy, moved = (
        solvers.activation_spread(reconstruct, np.zeros((642, 1)), heart, noise=noise, displacement=far, trials=30)
        for noise, far in ((0.5, 0), (0, 15))
    )
    assert noisy.deviation.mean() == pytest.approx(0.5, rel=0.05)
    assert moved.radius == pytest.approx(15, rel=0.25)
    assert moved.region.sum() > noisy.region.sum() > 0
    assert heart.vertices[moved.region, 2].min() > 45


def test_spread_refuses_a_heart_that_cannot_move(spheres):
    def reconstruct(signals, shift):
        if shift.any():
            raise InputError("heart crosses torso")
        return spheres.heart.vertices[:, 0]

    with pytest.raises(InputError, match="smaller displacement"):
        solvers.activation_spread(reconstruct, np.zeros((3, 3)), spheres.heart)
    with pytest.raises(InputError, match="two trials"):
        solvers.activation_spread(reconstruct, np.zeros((3, 3)), spheres.heart, noise=-1)


def test_metrics_match_hand_sums_and_skip_nan():
    estimate, truth = [4, 0, 9, 1], [3, 4, np.nan, 0]
    assert metrics.rms(estimate, truth) == pytest.approx(np.sqrt(6))
    assert metrics.relative_rms(estimate, truth) == pytest.approx(np.sqrt(18) / 5)
    assert metrics.correlation(estimate, truth) == pytest.approx(np.corrcoef([4, 0, 1], [3, 4, 0])[0, 1])
    assert metrics.site_error((1, 2, 3), (4, 6, 3)) == 5
    assert np.isnan(metrics.correlation([1, 1], [1, 2]))
    with pytest.raises(InputError, match="shape"):
        metrics.rms([1], [1, 2])


def test_nids_is_a_ratio_of_surface_integrals(spheres):
    # The mean of cos²θ over a sphere is a third.
    cosine = spheres.heart.vertices[:, 2] / 50
    assert metrics.nids(1 + cosine, np.ones(642), spheres.heart) == pytest.approx(3**-0.5, rel=1e-3)


def test_map_correlation_leaves_out_quiet_samples():
    truth = np.outer(np.arange(4.0), np.ones(3))
    assert metrics.map_correlation(truth * (1, -1, -1), truth, truth * (1, 0.1, 0.1)) == pytest.approx(1)
