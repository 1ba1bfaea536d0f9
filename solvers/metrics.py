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
    """Return the root mean square of the difference."""
    first, second, known = _known(estimate, truth)
    return float(np.sqrt(_ratio(np.sum((first - second) ** 2), known.sum())))


def relative_rms(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the size of the difference over the size of the truth."""
    first, second, _ = _known(estimate, truth)
    return float(np.sqrt(_ratio(np.sum((first - second) ** 2), np.sum(second**2))))


def _pearson(estimate: ArrayLike, truth: ArrayLike) -> Array:
    first, second, known = _known(estimate, truth)
    first, second = ((x - _ratio(x.sum(axis=0), known.sum(axis=0))) * known for x in (first, second))
    return _ratio(np.sum(first * second, axis=0), np.sqrt(np.sum(first**2, axis=0) * np.sum(second**2, axis=0)))


def correlation(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return Pearson's correlation over all values."""
    return float(_pearson(np.ravel(estimate), np.ravel(truth)))


def map_correlation(estimate: ArrayLike, truth: ArrayLike, signals: ArrayLike) -> float:
    """Return the median correlation of (vertices, samples) maps, over the samples at which the
    spread of the torso's signals exceeds 20% of its peak.
    """
    spread = np.nanstd(np.asarray(signals, dtype=float), axis=0)
    return float(np.nanmedian(_pearson(estimate, truth)[spread > 0.2 * spread.max()]))


def nids(estimate: ArrayLike, truth: ArrayLike, surface: Surface) -> float:
    """Return Cheng's (2001) normalised integral difference squared: the relative RMS, weighted by area."""
    weights = np.sqrt(surface.vertex_areas).reshape(-1, *[1] * (np.ndim(truth) - 1))
    return relative_rms(weights * np.asarray(estimate), weights * np.asarray(truth))


def site_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the straight distance between two positions, in mm."""
    return float(np.linalg.norm(np.subtract(estimate, truth)))
