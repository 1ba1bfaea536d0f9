"""Potentials and the rules for λ, against normal equations and a closed form."""

import numpy as np
import pytest

from segmentation.core.errors import InputError
from segmentation.geometry.operators import gradient, masses, stiffness
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import joined
from solvers import PotentialProblem, metrics, reconstruct_potentials
from solvers.inverse.data import noise_level
from solvers.inverse.potentials import METHODS


@pytest.fixture
def small():
    random, surface = np.random.default_rng(0), joined([sphere(20, subdivisions=1, centre=(x, 0, 0)) for x in (0, 90)])
    return random.normal(size=(30, 84)), random.normal(size=(30, 5)), surface


@pytest.mark.parametrize("order", [0, 1, 2])
def test_tikhonov_solves_the_normal_equations_on_a_heart_of_two_pieces(small, order):
    a, b, surface = small
    k = stiffness(surface).toarray()
    penalty = [np.eye(84), k, k @ (k / masses(surface)[:, None])][order]
    found = reconstruct_potentials(a, b, surface, order=order, regularisation=3.0, reference="none")
    np.testing.assert_allclose(found.potentials, np.linalg.solve(a.T @ a + 9 * penalty, a.T @ b), atol=1e-7)


def test_truncated_svd_is_the_pseudo_inverse_with_a_cut_at_lambda(small):
    a, b, _ = small
    found = reconstruct_potentials(a, b, method="tsvd", regularisation=8.0, reference="none")
    np.testing.assert_allclose(found.potentials, np.linalg.pinv(a, 8 / np.linalg.norm(a, 2)) @ b, atol=1e-10)


def test_l_curve_holds_the_norms_of_the_solutions(small):
    a, b, surface = small
    problem = PotentialProblem(a, b, surface, reference="none")
    x = problem.solve(regularisation=problem.curve.regularisation[90]).potentials
    assert problem.curve.residual[90] == pytest.approx(np.linalg.norm(a @ x - b))
    assert problem.curve.size[90] ** 2 == pytest.approx(np.sum(x * (stiffness(surface) @ x)))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_recovers_the_closed_form(spheres, method):
    found = spheres.solve(method=method)
    assert spheres.error(found) < 0.2
    assert found.residual == pytest.approx(metrics.relative_rms(spheres.signals, spheres.clean), rel=0.3)
    assert method == "tikhonov" or not np.allclose(found.potentials, spheres.solve().potentials)


def test_total_variation_has_less_of_it_than_tikhonov_and_keeps_a_step_better():
    fine = sphere(50, subdivisions=2)
    step = np.sign(fine.vertices @ (0.3, 0.5, 0.8))
    a = np.random.default_rng(0).normal(size=(40, len(step)))
    smooth, sharp = (
        reconstruct_potentials(a, a @ step, fine, method=m, regularisation=0.3, reference="none").potentials
        for m in ("tikhonov", "tv")
    )
    sizes = [fine.face_areas @ np.linalg.norm((gradient(fine) @ x).reshape(-1, 3), axis=1) for x in (smooth, sharp)]
    assert sizes[1] < sizes[0]
    assert metrics.rms(sharp, step) < 0.9 * metrics.rms(smooth, step)


@pytest.mark.parametrize("rule", ["lcurve", "creso", "zero-crossing", "gcv", "robust-gcv", "discrepancy"])
def test_under_white_noise_each_rule_comes_near_the_optimum(spheres, rule):
    best = spheres.solve(rule="optimum", truth=spheres.truth)
    assert 0.99 < spheres.error(spheres.solve(rule=rule)) / spheres.error(best) < 2.5
    assert "truth" in best.notes[0]


def test_gcv_minimises_its_definition(spheres):
    problem = PotentialProblem(spheres.transfer, spheres.signals, reference="none")

    def score(value):
        rest = np.eye(162) - spheres.transfer @ problem.operator(value)
        return np.sum((rest @ spheres.signals) ** 2) / np.trace(rest) ** 2

    chosen = problem.solve(rule="gcv").regularisation
    assert score(chosen) < min(score(0.8 * chosen), score(1.25 * chosen))
    assert problem.solve(rule="robust-gcv").regularisation > chosen


def test_creso_and_zero_crossing_meet_their_definitions(spheres):
    problem = PotentialProblem(spheres.transfer, spheres.signals)
    curve = problem.curve
    squares = curve.regularisation**2
    balance = squares * curve.size**2 - curve.residual**2
    at = np.searchsorted(curve.regularisation, problem.solve(rule="zero-crossing").regularisation)
    assert balance[at - 1] < 0 < balance[at]
    at = np.searchsorted(curve.regularisation, problem.solve(rule="creso").regularisation)
    slope = np.gradient(squares * curve.size**2 - curve.residual**2, squares)
    assert slope[at] > max(slope[at - 4], slope[at + 4])


@pytest.mark.parametrize("noise", [0.03, 0.1])
def test_discrepancy_leaves_a_residual_as_large_as_the_noise(spheres, noise):
    found = spheres.solve(rule="discrepancy", noise=noise)
    assert metrics.rms(found.refitted, spheres.signals) == pytest.approx(noise, rel=0.15)
    assert not found.notes


def test_white_noise_is_estimated_and_the_estimate_is_owned_up_to(spheres):
    assert noise_level(spheres.signals) == pytest.approx(spheres.noise, rel=0.15)
    assert "estimated" in spheres.solve(rule="discrepancy").notes[0]


def test_a_noisier_instant_is_smoothed_more(spheres):
    signals = spheres.clean[:, :2] + np.random.default_rng(0).normal(size=(162, 2)) * (0.01, 0.3)
    quiet, noisy = spheres.solve(signals, per_instant=True).regularisation
    assert noisy > 5 * quiet


def test_a_rule_that_fails_says_so(spheres):
    assert "no corner" in reconstruct_potentials(np.eye(9), np.arange(9.0)).notes[0]
    assert "found no λ" in spheres.solve(rule="discrepancy", noise=100).notes[0]
    a = np.random.default_rng(0).normal(size=(30, 8))
    assert "edge" in reconstruct_potentials(a, a @ np.arange(8.0), rule="gcv").notes[0]


def test_the_reference_of_the_signals_does_not_matter(spheres):
    moved = spheres.solve(spheres.signals - spheres.signals[7])
    np.testing.assert_allclose(moved.potentials, spheres.solve().potentials, atol=1e-8)


def test_nan_and_excluded_leads_are_as_if_absent_and_are_refitted(spheres):
    signals = spheres.signals.copy()
    signals[3, 10], signals[9] = np.nan, 50
    found = spheres.solve(signals, exclude=[9])
    without = reconstruct_potentials(*(np.delete(x, [3, 9], 0) for x in (spheres.transfer, signals)), spheres.heart)
    assert found.dropped == (3, 9)
    np.testing.assert_allclose(found.potentials, without.potentials, atol=1e-9)
    assert metrics.rms(found.refitted[[3, 9]], spheres.clean[[3, 9]]) < spheres.noise


def test_one_map_gives_one_map(spheres):
    found = spheres.solve(spheres.signals[:, 0])
    assert (found.potentials.shape, found.refitted.shape) == ((642,), (162,))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "magic"}, "tikhonov"),
        ({"order": 1}, "surface"),
        ({"method": "tv"}, "Total variation"),
        ({"method": "mfs"}, "torso"),
        ({"rule": "fixed"}, "regularisation"),
        ({"regularisation": -1}, "zero or more"),
        ({"rule": "optimum"}, "true potentials"),
        ({"rule": "discrepancy", "noise": -1}, "noise"),
        ({"exclude": [30]}, "30 leads"),
        ({"exclude": range(28)}, "2 leads"),
        ({"signals": np.ones((30, 4))}, "same signal"),
        ({"signals": np.ones((4, 30))}, "30 electrodes"),
        ({"surface": sphere(1)}, "642 vertices"),
    ],
)
def test_bad_input_is_refused_with_its_cause(small, options, words):
    with pytest.raises(InputError, match=words):
        reconstruct_potentials(small[0], **{"signals": small[1], **options})
