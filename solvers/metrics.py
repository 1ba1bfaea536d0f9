"""How far an estimate is from the truth. NaN marks a value that is not known, and is left out."""

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface

__all__ = ["correlation", "map_correlation", "nids", "relative_rms", "rms", "site_error"]


def _known(estimate: ArrayLike, truth: ArrayLike) -> tuple[Array, Array, Array]:
    first, second = np.asarray(estimate, dtype=float), np.asarray(truth, dtype=float)
    if first.shape != second.shape:
        raise InputError(
            f"The estimate has shape {first.shape} and the truth {second.shape}. Give both on the same points."
        )
    known = np.isfinite(first) & np.isfinite(second)
    return np.where(known, first, 0), np.where(known, second, 0), known


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def rms(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the root mean square of the difference.

    Parameters
    ----------
    estimate : array
        The values to score.
    truth : array
        The true values, with the same shape and unit.

    Returns
    -------
    float
        In the values' unit.
    """
    first, second, known = _known(estimate, truth)
    return float(np.sqrt(_ratio(np.sum((first - second) ** 2), known.sum())))


def relative_rms(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the norm of the difference over the norm of the truth.

    Parameters
    ----------
    estimate : array
        The values to score.
    truth : array
        The true values, with the same shape and unit.

    Returns
    -------
    float
        Zero for a perfect estimate, and 1 for an estimate of zero.
    """
    first, second, _ = _known(estimate, truth)
    return float(np.sqrt(_ratio(np.sum((first - second) ** 2), np.sum(second**2))))


def _pearson(estimate: ArrayLike, truth: ArrayLike) -> Array:
    first, second, known = _known(estimate, truth)
    first, second = ((x - _ratio(x.sum(axis=0), known.sum(axis=0))) * known for x in (first, second))
    return _ratio(np.sum(first * second, axis=0), np.sqrt(np.sum(first**2, axis=0) * np.sum(second**2, axis=0)))


def correlation(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return Pearson's correlation over all values.

    Parameters
    ----------
    estimate : array
        The values to score.
    truth : array
        The true values, with the same shape and unit.

    Returns
    -------
    float
        From −1 to 1, and NaN if either is constant.
    """
    return float(_pearson(np.ravel(estimate), np.ravel(truth)))


def map_correlation(estimate: ArrayLike, truth: ArrayLike, signals: ArrayLike) -> float:
    """Return the median over a beat of the spatial correlation between two maps.

    Parameters
    ----------
    estimate : (vertices, samples) array
        The maps to score.
    truth : array
        The true values, with the same shape and unit.
    signals : (leads, samples) array
        The body surface potentials. Only the samples at which their standard deviation exceeds 20% of its peak are
        scored.

    Returns
    -------
    float
        From −1 to 1.
    """
    spread = np.nanstd(np.asarray(signals, dtype=float), axis=0)
    return float(np.nanmedian(_pearson(estimate, truth)[spread > 0.2 * spread.max()]))


def nids(estimate: ArrayLike, truth: ArrayLike, surface: Surface) -> float:
    """Return the normalised integral difference squared (NIDS), which is the relative RMS weighted by area.

    Parameters
    ----------
    estimate : (vertices,) or (vertices, samples) array
        The values to score.
    truth : array
        The true values, with the same shape and unit.
    surface : Surface
        The surface that the values are on.

    Returns
    -------
    float
        Zero for a perfect estimate.

    References
    ----------
    Cheng (2001).
    """
    weights = np.sqrt(surface.vertex_areas).reshape(-1, *[1] * (np.ndim(truth) - 1))
    return relative_rms(weights * np.asarray(estimate), weights * np.asarray(truth))


def site_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the straight-line distance between two sites.

    Parameters
    ----------
    estimate : (3,) array
        The site that was found, in mm.
    truth : (3,) array
        The true site, in mm.

    Returns
    -------
    float
        In mm.
    """
    return float(np.linalg.norm(np.subtract(estimate, truth)))
