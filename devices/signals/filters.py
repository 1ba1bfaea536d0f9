"""Remove baseline drift and mains hum, without shifting the signals in time."""

import numpy as np
import scipy  # scipy.signal then loads on first use, which saves most of a second at every start.
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.core.progress import report

_LEAST_HUM, _KNOTS = 0.002, 8


def as_signals(signals: ArrayLike, sample_rate: float) -> Array:
    """Return (leads, samples), without a copy if that can be; one lead may be given as a vector."""
    require_positive("The sample rate", sample_rate)
    values = np.atleast_2d(np.asarray(signals, dtype=float))
    if values.ndim != 2 or not values.size:
        raise InputError(f"The signals have shape {values.shape}. Give (leads, samples).")
    return values


def samples_in(ms: float, sample_rate: float) -> int:
    """Return how many samples a time takes; one at the least."""
    return max(round(ms * sample_rate / 1000), 1)


def some_of(rows: Array) -> Array:
    """Return a few dozen of the rows, which time a beat as well as hundreds do."""
    return rows[:: max(len(rows) // 24, 1)]


def bridged(signals: Array) -> Array:
    """Return a copy in which each NaN is replaced by a line between its neighbours."""
    values = np.array(signals, dtype=float, order="C")
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        known = np.flatnonzero(np.isfinite(values[row]))
        values[row] = np.interp(np.arange(values.shape[1]), known, values[row, known]) if len(known) else 0
    return values


def remove_baseline(signals: ArrayLike, *, sample_rate: float, cutoff: float = 0.4) -> Array:
    """Return signals without their baseline wander, by a zero-phase Butterworth high-pass filter.

    From signals shorter than 2 s, only the line through their ends is subtracted.

    Parameters
    ----------
    signals : (leads, samples) array
        In mV.
    sample_rate : float
        In Hz.
    cutoff : float
        In Hz.

    Returns
    -------
    (leads, samples) array
        In mV.
    """
    values = bridged(as_signals(signals, sample_rate))
    if not 0 < cutoff < sample_rate / 2:
        raise InputError(f"The cutoff is {cutoff:g} Hz. Give one above zero and below {sample_rate / 2:g} Hz.")
    count = values.shape[1]
    if count < 2 * sample_rate:
        ends = max(round(sample_rate / 200), 1)
        return values - np.linspace(np.median(values[:, :ends], axis=1), np.median(values[:, -ends:], axis=1), count).T
    sections = scipy.signal.butter(2, cutoff, "highpass", fs=sample_rate, output="sos")
    pad, ramp = min(count - 1, round(2 * sample_rate / cutoff)), np.linspace(-1, 1, count)
    for start in range(0, len(values), 16):
        report("Removing the baseline", start / len(values))
        rows = values[start : start + 16]
        rows -= np.outer(rows @ ramp / (ramp @ ramp), ramp)
        rows[:] = scipy.signal.sosfiltfilt(sections, rows, padtype="even", padlen=pad)
    return values


def find_mains(signals: ArrayLike, *, sample_rate: float) -> float | None:
    """Return 50 or 60 Hz if the first ten seconds hum at it; None if they do not, or last under two."""
    values = as_signals(signals, sample_rate)
    if values.shape[1] < 2 * sample_rate or sample_rate <= 130:
        return None
    some = bridged(values[:: max(len(values) // 32, 1), : round(10 * sample_rate)])
    frequencies, power = scipy.signal.welch(some, sample_rate, nperseg=round(sample_rate), scaling="spectrum")
    hums = {}
    for mains in (50.0, 60.0):
        away = np.abs(frequencies - mains)
        peak, around = power[:, away.argmin()], np.median(power[:, (away > 2.5) & (away < 6.5)], axis=1)
        hums[mains] = np.median(np.sqrt(peak) * (peak > 5 * around))
    loudest = max(hums, key=hums.__getitem__)
    return loudest if hums[loudest] > _LEAST_HUM else None


def remove_mains(signals: ArrayLike, *, sample_rate: float, frequency: float = 50.0) -> Array:
    """Return signals without mains interference.

    The mains frequency and its next two harmonics are fitted and subtracted. Their amplitude and phase may drift.

    Parameters
    ----------
    signals : (leads, samples) array
        In mV.
    sample_rate : float
        In Hz.
    frequency : float
        The mains frequency, in Hz.

    Returns
    -------
    (leads, samples) array
        In mV.
    """
    values = bridged(as_signals(signals, sample_rate))
    if not 0 < frequency < sample_rate / 2:
        raise InputError(
            f"Mains at {frequency:g} Hz cannot be seen at a rate of {sample_rate:g} Hz. Switch the filter off."
        )
    # An odd period keeps the moving mean centred.
    count, period = values.shape[1], round(sample_rate / frequency) | 1
    if count < 2 * period:
        return values
    harmonics = [k * frequency / sample_rate for k in (1, 2, 3) if k == 1 or k * frequency < 0.48 * sample_rate]
    samples, knots = np.arange(count), int(np.ceil(count / sample_rate * _KNOTS)) + 1
    below, share = np.divmod(samples * _KNOTS / sample_rate, 1)
    hats = sparse.csr_array(
        (np.r_[1 - share, share], (np.r_[below, below + 1].astype(int), np.r_[samples, samples])), (knots, count)
    )
    waves = sparse.vstack(
        [hats * wave(2 * np.pi * turns * samples) for turns in harmonics for wave in (np.cos, np.sin)]
    )
    waves, window = sparse.csc_array(waves), scipy.signal.windows.hann(2 * _KNOTS + 1)
    # What the moving mean below leaves of each harmonic, over the weight of the window at each knot.
    left = np.repeat([1 - np.sinc(turns * period) / np.sinc(turns) for turns in harmonics], 2)
    scale = 2 / np.outer(left, ndimage.convolve1d(hats.sum(axis=1), window, mode="constant"))[:, :, None]
    for start in range(0, len(values), 16):
        report("Removing the hum", start / len(values))
        rows = values[start : start + 16]
        # An offset would leak into the estimate at the ends, so the slow part is set aside first.
        local = waves @ (rows - ndimage.uniform_filter1d(rows, period, mode="reflect")).T
        sizes = scale * ndimage.convolve1d(local.reshape(len(left), knots, -1), window, axis=1, mode="constant")
        rows -= (waves.T @ sizes.reshape(local.shape)).T
    return values
