"""How likely some signals are under a model, and which leads disagree with the rest.

The sources are taken as Gaussian, with first-order Tikhonov's prior, and the noise as white. The likelihood is
then marginal over the sources. A residual would always favour a model with more freedom, such as a heart nearer
the skin; the determinant in the likelihood charges for that freedom.
"""

from functools import cached_property

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface
from solvers.inverse import decomposition, rules

STRONGEST_MAPS = 16  # A beat holds no more independent maps than this.


def smooth_patterns(transfer: Array, surface: Surface) -> Array:
    """Return the (vertices, patterns) of unit prior variance that a transfer's leads can see."""
    return decomposition.smooth(transfer - transfer.mean(axis=0), surface, 1).heart


def strongest_maps(signals: Array) -> Array:
    """Return a few columns with nearly the same products between leads as the signals have, less their average."""
    centred = signals - signals.mean(axis=0)
    squares, maps = np.linalg.eigh(centred @ centred.T)
    return maps[:, -STRONGEST_MAPS:] * np.sqrt(np.maximum(squares[-STRONGEST_MAPS:], 0))


class Evidence:
    """A model's view of the leads, from the (leads, patterns) signals of its `smooth_patterns`."""

    def __init__(self, responses: Array) -> None:
        centred = responses - responses.mean(axis=0)
        count = len(centred)
        # Taking a constant off makes the reference the one direction with a negative variance, which is dropped.
        covariance = centred @ centred.T
        squares, maps = np.linalg.eigh(covariance - np.trace(covariance) / count)
        self._singular = np.sqrt(np.maximum(squares[1:], 1e-14 * squares[-1]))[::-1]
        self._maps = maps[:, 1:][:, ::-1]

    @cached_property
    def _variances(self) -> Array:
        """(λ, maps): each map's variance, in units of the noise's."""
        return 1 + (self._singular / rules.candidates(self._singular)[:, None]) ** 2

    @cached_property
    def _log_determinants(self) -> Array:
        return np.log(self._variances).sum(axis=1)

    def _deviances(self, signals: Array) -> Array:
        power = np.sum((self._maps.T @ signals) ** 2, axis=1)
        return len(power) * np.log(np.sum(power / self._variances, axis=1)) + self._log_determinants

    def deviance(self, signals: Array) -> float:
        """Return −2 log of the likelihood at the best λ. A beat's samples are so alike that they count as one map."""
        return float(self._deviances(signals).min())

    def surprises(self, signals: Array) -> tuple[Array, Array]:
        """Return how far each lead is from what the others predict for it, and the relative deviation expected."""
        precision = (self._maps / self._variances[self._deviances(signals).argmin()]) @ self._maps.T
        own = np.diag(precision)
        return np.linalg.norm(precision @ signals, axis=1) / own, own**-0.5
