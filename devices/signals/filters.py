"""Remove baseline drift and mains hum, without shifting the signals in time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive


def bridged(signals: ArrayLike) -> Array:
    """Return a copy in which each NaN is replaced by a line between its neighbours."""
    values = np.array(signals, dtype=float, ndmin=2)
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        known = np.flatnonzero(np.isfinite(values[row]))
        values[row] = np.interp(np.arange(values.shape[1]), known, values[row, known]) if len(known) else 0
    return values


def remove_baseline(signals: ArrayLike, *, sample_rate: float, cutoff: float = 0.4) -> Array:
    """Return signals without what changes slower than a cutoff in Hz. Under 2 s, only the line through the ends goes."""
    require_positive("The cutoff", cutoff)
    values = bridged(signals)
    count = values.shape[1]
    if count < 2 * sample_rate:
        ends = max(round(sample_rate / 200), 1)
        return values - np.linspace(np.median(values[:, :ends], axis=1), np.median(values[:, -ends:], axis=1), count).T
    sections = signal.butter(2, cutoff, "highpass", fs=sample_rate, output="sos")
    return signal.sosfiltfilt(
        sections, signal.detrend(values), padtype="even", padlen=min(count - 1, round(2 * sample_rate / cutoff))
    )


def remove_mains(signals: ArrayLike, *, sample_rate: float, frequency: float = 50.0) -> Array:
    """Return signals less the hum at a frequency and its next two harmonics, followed over a second at a time."""
    if not 0 < frequency < sample_rate / 2:
        raise InputError(
            f"Mains at {frequency:g} Hz cannot be seen at a rate of {sample_rate:g} Hz. Switch the filter off."
        )
    values = bridged(signals)
    period = max(round(sample_rate / frequency), 1)
    for harmonic in (k * frequency for k in (1, 2, 3) if k * frequency < 0.48 * sample_rate):
        wave = np.exp(2j * np.pi * harmonic / sample_rate * np.arange(values.shape[1])).astype(np.complex64)
        for row in values:
            # An offset would leak into the estimate at the ends, so the slow part is set aside first.
            local = (row - ndimage.uniform_filter1d(row, period, mode="nearest")) * wave.conj()
            for _ in range(2):
                local = ndimage.uniform_filter1d(local, max(round(sample_rate), 1), mode="mirror")
            row -= 2 * np.real(local * wave) / (1 - np.sinc(harmonic * period / sample_rate))
    return values
