"""Check a transfer matrix against its signals, drop bad leads, and re-reference both together."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from segmentation.geometry.surface import Surface

_MOST_ROWS = 256


@dataclass(frozen=True, eq=False)
class Data:
    """The good leads' rows, against their average."""

    transfer: Array
    signals: Array
    good: Array
    """A mask over the leads given."""
    given_transfer: Array
    given_signals: Array
    averaged: bool

    @property
    def dropped(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(~self.good).tolist())

    def refitted(self, sources: Array) -> Array:
        """Return what sources give at every lead, against the signals' own reference."""
        return self.referenced(self.given_transfer @ sources)

    def referenced(self, model: Array) -> Array:
        """Return a model's signals at every lead against the signals' own reference."""
        return model + (self.given_signals - model)[self.good].mean(axis=0) if self.averaged else model

    def misfit(self, refitted: Array) -> float:
        """Return the relative residual on the good leads."""
        return float(np.linalg.norm((refitted - self.given_signals)[self.good]) / np.linalg.norm(self.signals))


def prepared(
    transfer: ArrayLike,
    signals: ArrayLike,
    surface: Surface | None = None,
    exclude: Iterable[int] = (),
    reference: str = "average",
) -> Data:
    """Return the data of an inverse. Leads with NaN, masked ones and those excluded are dropped."""
    require_choice("reference", reference, ("average", "none"))
    matrix = np.asarray(transfer, dtype=float)
    measured: Array = np.ma.filled(np.ma.asarray(signals, dtype=float), np.nan)
    measured = measured[:, None] if measured.ndim == 1 else measured
    if matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise InputError(
            f"The transfer has shape {matrix.shape}, or is not finite. Give an (electrodes, sources) matrix."
        )
    if measured.ndim != 2 or len(measured) != len(matrix) or not measured.size:
        raise InputError(
            f"The transfer has {len(matrix)} electrodes, and the signals have shape {measured.shape}. "
            "Give (leads, samples), with one lead for each electrode."
        )
    if surface is not None and len(surface.vertices) != matrix.shape[1]:
        raise InputError(
            f"The transfer has {matrix.shape[1]} sources, and the surface {len(surface.vertices)} vertices. "
            "Give its own surface."
        )
    good: Array = np.asarray(np.isfinite(measured).all(axis=1))
    for row in exclude:
        if not 0 <= row < len(good):
            raise InputError(f"Row {row} cannot be excluded: there are {len(good)} leads, counted from 0.")
        good[row] = False
    if good.sum() < 3:
        raise InputError(
            f"Only {good.sum()} leads are usable. Give at least three with no NaN; "
            "for a gap in all leads, choose another time window."
        )
    a, b = matrix[good], measured[good]
    if reference == "average":
        a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    if not np.abs(b).max() > 1e-12 * np.abs(measured[good]).max():
        raise InputError(
            "All leads carry the same signal, so there is nothing to reconstruct. Check the channels and the window."
        )
    return Data(a, b, good, matrix, measured, reference == "average")


def noise_level(signals: Array) -> float:
    """Return the standard deviation of white noise in signals, from their smaller singular values."""
    if min(signals.shape) < 8:
        raise InputError("The noise cannot be estimated from so few leads or samples. Give its level in mV.")
    ratio = min(signals.shape) / max(signals.shape)
    # The median of the Marchenko-Pastur law is close to 1 − ratio/3.
    return float(np.median(np.linalg.svd(signals, compute_uv=False)) / np.sqrt(max(signals.shape) * (1 - ratio / 3)))


def qrs_window(signals: Array, sample_rate: float) -> tuple[int, int]:
    """Return the first sample of the QRS in referenced signals, and the one after its last.

    Of several beats it takes the steepest, or the first whole one that is nearly as steep.
    """
    per_ms = sample_rate / 1000
    signals = signals[:: -(-len(signals) // _MOST_ROWS)]
    # A pacing spike is over within a few ms. It must not pass for the complex, which begins after it.
    spikeless = ndimage.median_filter(signals, (1, 2 * round(3 * per_ms) + 1), mode="nearest")
    smooth, spiky = (
        ndimage.gaussian_filter1d(x, max(per_ms, 0.5), axis=1, mode="nearest") for x in (spikeless, signals)
    )
    size, speed = np.linalg.norm(smooth, axis=0), np.linalg.norm(np.gradient(smooth, axis=1), axis=0)
    sustained = ndimage.uniform_filter1d(speed, max(round(15 * per_ms), 1))
    tops = sustained == ndimage.maximum_filter1d(sustained, 2 * round(200 * per_ms) + 1)
    rivals = np.flatnonzero(tops & (sustained > 0.9 * sustained.max()) & (np.arange(len(size)) > 60 * per_ms))
    fastest, floor = int(rivals[0] if len(rivals) else sustained.argmax()), size.min()
    near = slice(max(fastest - round(60 * per_ms), 0), fastest + round(60 * per_ms) + 1)
    peak = near.start + int(size[near].argmax())
    share = (size - floor) / max(size[peak] - floor, 1e-300)
    # The complex has ended where the maps are small and stay nearly still.
    reach = max(round(12 * per_ms), 1)
    still = ndimage.maximum_filter1d(speed - speed.min(), reach, origin=-(reach // 2)) < 0.1 * (
        speed.max() - speed.min()
    )
    level = ndimage.median_filter(share, 2 * round(6 * per_ms) + 1)
    spike = np.linalg.norm(spiky, axis=0) - floor > (2.5 * level + 0.03) * (size[peak] - floor)
    spike = ndimage.maximum_filter1d(spike & (level < 0.2), 2 * round(3 * per_ms) + 1)
    before = np.flatnonzero(((share < 0.01) | spike)[:peak])
    after = np.flatnonzero((still & (share < 0.4))[peak:])
    return (int(before[-1]) if len(before) else 0), (peak + int(after[0]) + 1 if len(after) else len(size))
