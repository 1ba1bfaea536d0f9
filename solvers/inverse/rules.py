"""Rules that choose λ, from the singular values and the signals' coefficients alone."""

from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array

RULES = ("lcurve", "creso", "zero-crossing", "gcv", "robust-gcv", "discrepancy", "fixed", "optimum")
_STEPS, _RANGE, _ROBUSTNESS = 181, 1e-6, 0.1


@dataclass(frozen=True, eq=False)
class LCurve:
    """The residual ‖Ax − b‖ and the size ‖Rx‖ over a range of λ."""

    regularisation: Array
    residual: Array
    size: Array


def candidates(singular: Array) -> Array:
    """Return the rising values of λ among which the rules choose."""
    return np.geomspace(max(singular[-1] / 3, singular[0] * _RANGE), singular[0] * 2, _STEPS)


def filter_factors(singular: Array, lambdas: Array, truncated: bool) -> Array:
    """Return how much of each singular component passes, (λ, components)."""
    if truncated:
        return (singular >= np.minimum(lambdas, singular[0])[:, None]).astype(float)
    return singular**2 / (singular**2 + lambdas[:, None] ** 2)


def norms(singular: Array, factors: Array, power: Array, beyond: Array) -> tuple[Array, Array]:
    """Return the squared residuals and sizes, (λ, columns). `beyond` is the power that no source explains."""
    return (1 - factors) ** 2 @ power + beyond + 1e-300, (factors / singular) ** 2 @ power + 1e-300


def choose(
    rule: str, singular: Array, power: Array, beyond: Array, leads: int, truncated: bool, allowed: float
) -> tuple[Array, Array]:
    """Return each column's λ, and whether the rule found what it looks for.

    `allowed` is the squared residual that the noise accounts for.
    """
    lambdas = candidates(singular)
    # Corners and crossings need a smooth curve, so truncation takes them from Tikhonov's.
    factors = filter_factors(singular, lambdas, truncated and rule in ("gcv", "robust-gcv", "discrepancy"))
    residual, size = norms(singular, factors, power, beyond)
    squares = lambdas[:, None] ** 2
    if rule == "lcurve":
        x, y = (np.gradient(np.log(values), axis=0) for values in (residual, size))
        bend = (x * np.gradient(y, axis=0) - y * np.gradient(x, axis=0)) / (x * x + y * y + 1e-100) ** 1.5
        # Where λ is below every singular value the curve stands still, and its bend means nothing.
        bend = np.where(_peaks(bend) & (lambdas[:, None] > singular[-1]) & (-y > 0.02 * x), bend, -np.inf)
        found = bend.max(axis=0) > 0
        return lambdas[np.where(found, bend.argmax(axis=0), _flattest(x, y))], found
    if rule == "creso":
        hits = _peaks(size - 4 * (factors**2 * (1 - factors) / singular**2) @ power)
    elif rule == "zero-crossing":
        above = squares * size > residual
        hits = np.vstack([np.zeros_like(above[:1]), above[1:] & ~above[:-1]])
    elif rule == "discrepancy":
        hits = (residual >= allowed) & (residual[0] < allowed)
    else:
        score = residual / np.maximum(leads - factors.sum(axis=1, keepdims=True), 1e-9) ** 2
        if rule == "robust-gcv":
            score *= _ROBUSTNESS + (1 - _ROBUSTNESS) * np.sum(factors**2, axis=1, keepdims=True) / leads
        return lambdas[score.argmin(axis=0)], np.ones(power.shape[1], bool)
    chosen, found = lambdas[hits.argmax(axis=0)], np.atleast_1d(hits.any(axis=0))
    if not found.all():
        chosen = np.where(found, chosen, choose("lcurve", singular, power, beyond, leads, False, 0)[0])
    return chosen, found


def _peaks(values: Array) -> Array:
    return np.pad((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]), ((1, 1), (0, 0)))


def _flattest(x: Array, y: Array) -> Array:
    """With no corner, take the λ at which the solution's size changes least for the residual's growth."""
    return np.argmin(np.hypot(x, 8 * y) + np.where(np.arange(len(x))[:, None] < len(x) // 6, np.inf, 0), axis=0)
