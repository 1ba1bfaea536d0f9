"""Where the heart lies, from the signals alone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.geometry.surface import Surface
from solvers.inverse import decomposition, rules
from solvers.inverse.data import Data, prepared

_MOST_TRIALS, _FIRST_STEP, _LAST_STEP, _FARTHEST = 50, 6.0, 1.0, 40.0


@dataclass(frozen=True, eq=False, kw_only=True)
class HeartShift:
    """The likeliest translation of the heart, and how strongly the signals speak for it."""

    shift: Array
    """In mm."""
    gain: float
    """The rise in twice the log likelihood."""
    needed: float
    """The gain that three free numbers must bring, by the Bayesian information criterion."""

    @property
    def supported(self) -> bool:
        return self.gain > self.needed


def deviance(data: Data, surface: Surface) -> float:
    """Return −2 log of the signals' marginal likelihood under the first-order prior, at the best λ.

    A residual would always favour a heart nearer the skin; the determinant here charges for that freedom.
    A beat's samples are far from independent, so together they count as one map.
    """
    system = decomposition.smooth(data.transfer, surface, 1)
    power = np.sum((system.torso.T @ data.signals) ** 2, axis=1)
    beyond = max(np.sum(data.signals**2) - np.sum((system.free_torso.T @ data.signals) ** 2) - power.sum(), 0)
    variances = 1 + (system.singular / rules.candidates(system.singular)[:, None]) ** 2
    freedom = len(data.signals) - 1 - system.free_torso.shape[1]
    return float(np.min(freedom * np.log(np.sum(power / variances, axis=1) + beyond) + np.log(variances).sum(axis=1)))


def heart_shift(
    transfer_at: Callable[[Array], Array], signals: ArrayLike, surface: Surface, *, exclude: Iterable[int] = ()
) -> HeartShift:
    """Return the shift, up to 40 mm, under which the signals are likeliest.

    `transfer_at(shift)` is the epicardial transfer of the moved heart; it raises InputError where that does not fit.
    """
    rows = tuple(exclude)
    data = prepared(transfer_at(np.zeros(3)), signals, surface, rows)
    unmoved = deviance(data, surface)
    tried = [(0.0, np.zeros(3))]

    def loss(shift: Array) -> float:
        report("Locating the heart", len(tried) / _MOST_TRIALS)
        distance = float(np.linalg.norm(shift))
        try:
            moved = prepared(transfer_at(shift), signals, surface, rows) if distance <= _FARTHEST else None
        except InputError:
            moved = None
        tried.append((distance if moved is None else deviance(moved, surface) - unmoved, shift.copy()))
        return tried[-1][0]

    minimize(
        loss, np.zeros(3), method="COBYLA", tol=_LAST_STEP, options={"rhobeg": _FIRST_STEP, "maxiter": _MOST_TRIALS}
    )
    least, shift = min(tried, key=lambda trial: trial[0])
    return HeartShift(shift=shift, gain=abs(least), needed=3 * float(np.log(len(data.signals))))
