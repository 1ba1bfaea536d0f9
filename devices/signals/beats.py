"""Find beats, and align and average them."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy  # scipy.signal then loads on first use, which saves most of a second at every start.
from numpy.typing import ArrayLike
from scipy import ndimage

from devices.signals.fiducials import Fiducials, find_fiducials, levelled
from devices.signals.filters import as_signals, bridged, samples_in, some_of
from devices.signals.spikes import without_spikes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report

LONGEST_AV_DELAY_MS = 340.0  # From an atrial stimulus to the middle of the QRS complex.
_BEFORE = 220.0  # How far the mean beat reaches from the middle of the QRS, in ms.
_AFTER = 600.0
_LIKENESS = 0.9  # The least correlation with the template, over that of a typical beat.
_PREMATURE = 0.8  # The shortest interval, over the usual one.


@dataclass(frozen=True, eq=False, kw_only=True)
class AveragedBeat:
    """The mean of the beats that look alike, zero just before the QRS."""

    signals: Array
    sample_rate: float
    fiducials: Fiducials
    used: Array
    """The times of the beats in the mean, in ms."""
    left_out: Array
    """The times of those that are unlike the rest, premature, cut short by the next, or broken by a gap."""


def _guide(signals: Array, sample_rate: float) -> Array:
    """Return the leads by which beats are found."""
    return without_spikes(bridged(some_of(signals)), sample_rate)


def _energy(values: Array, sample_rate: float) -> Array:
    """Return how much of a QRS complex there is around each sample."""
    # A mean over one period silences the mains, and taking away a longer one the T wave.
    for period in (1000 / 50, 1000 / 60):
        values = ndimage.uniform_filter1d(values, samples_in(period, sample_rate))
    values -= ndimage.uniform_filter1d(values, samples_in(60, sample_rate))
    speed = np.linalg.norm(np.diff(values, prepend=values[:, :1]), axis=0)
    return ndimage.gaussian_filter1d(speed, samples_in(25, sample_rate))


def nearest_beat(signals: Array, time: float, *, sample_rate: float) -> float:
    """Return the middle of what is most like a QRS complex within 100 ms of a time."""
    at, reach = int(np.clip(time * sample_rate / 1000, 0, signals.shape[1] - 1)), samples_in(100, sample_rate)
    start, first = max(at - 3 * reach, 0), max(at - reach, 0)
    energy = _energy(_guide(signals[:, start : at + 3 * reach], sample_rate), sample_rate)
    return float((first + energy[first - start : at - start + reach].argmax()) * 1000 / sample_rate)


def _width(guide: Array, centre: int, sample_rate: float) -> float:
    """Return a deflection's area over its height, in samples."""
    reach = samples_in(80, sample_rate)
    part = guide[:, max(centre - reach, 0) : centre + reach]
    level = np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1)
    squares = np.sum((part - level) ** 2, axis=0)
    return float(squares.sum() / max(squares.max(), 1e-300))


def _is_atrial(guide: Array, peak: int, following: int, sample_rate: float) -> bool:
    """Return whether a peak is an atrial stimulus that filters have blunted: far narrower than the QRS just after."""
    if following - peak > samples_in(LONGEST_AV_DELAY_MS, sample_rate):
        return False
    width = _width(guide, peak, sample_rate)
    return width < samples_in(20, sample_rate) and width < 0.4 * _width(guide, following, sample_rate)


def find_beats(signals: ArrayLike, *, sample_rate: float) -> Array:
    """Detect the QRS complexes, from the spatial velocity of all leads together. Pacing spikes are ignored.

    Parameters
    ----------
    signals : (leads, samples) array
        In mV.
    sample_rate : float
        In Hz.

    Returns
    -------
    (beats,) array
        The time of each, in ms from the first sample.
    """
    guide = _guide(as_signals(signals, sample_rate), sample_rate)
    energy = _energy(guide, sample_rate)
    tops = [part.max() for part in np.array_split(energy, max(len(energy) // samples_in(2000, sample_rate), 1))]
    peaks = scipy.signal.find_peaks(
        energy,
        height=max(0.25 * np.median(tops), 2 * np.percentile(energy, 20), 1e-9),
        distance=samples_in(220, sample_rate),
    )[0]
    beats: list[int] = []
    for peak, following in itertools.zip_longest(peaks, peaks[1:]):
        if following is not None and _is_atrial(guide, peak, following, sample_rate):
            continue
        # A weaker peak soon after a beat is its T wave.
        if not beats or peak - beats[-1] > samples_in(420, sample_rate) or energy[peak] > 0.7 * energy[beats[-1]]:
            beats.append(peak)
    return np.array(beats) * 1000 / sample_rate


def _aligned(guide: Array, centres: Array, half: int, slack: int) -> tuple[Array, Array]:
    """Return the centres moved to match the commonest shape, and which beats have that shape."""

    def shape(centre: int) -> Array:
        part = guide[:, centre - half : centre + half]
        part = (part - part.mean(axis=1, keepdims=True)).ravel()
        return part / (np.linalg.norm(part) + 1e-300)

    some = np.array([shape(centre) for centre in centres[:: max(len(centres) // 100, 1)]])
    matches = some @ some.T - np.eye(len(some))
    template = some[np.sum(matches.clip(0) ** 8, axis=1).argmax()]
    # The first template is one noisy beat; the second is the mean of those like it.
    for _ in range(2):
        report("Aligning the beats")
        kernel = template.reshape(len(guide), -1)[:, ::-1]
        wide = (guide[:, centre - half - slack : centre + half + slack] for centre in centres)
        moved = (
            centres - slack + [scipy.signal.fftconvolve(w, kernel, "valid", axes=1).sum(axis=0).argmax() for w in wide]
        )
        likeness = np.array([shape(centre) @ template for centre in moved])
        alike = likeness >= _LIKENESS * np.percentile(likeness, 70)
        template = sum(map(shape, moved[alike]), np.zeros_like(template))
    return moved, alike


def _on_time(everyone: Array, centres: Array, alike: Array, reach: int) -> tuple[Array, float]:
    """Return which beats are neither premature nor cut short, and the usual samples from one to the next."""
    intervals, own = np.diff(everyone, prepend=-np.inf, append=np.inf), np.searchsorted(everyone, centres)
    since, until = intervals[own], intervals[own + 1]
    usual = [
        float(np.percentile(known, 50, method="lower")) if len(known := side[alike & np.isfinite(side)]) else 0.0
        for side in (since, until)
    ]
    # In bigeminy every normal beat follows a pause, so the shorter interval is the yardstick.
    return (since >= _PREMATURE * min(usual)) & (until >= min(_PREMATURE * usual[1], reach)), usual[1] or np.inf


def average_beats(
    signals: ArrayLike,
    *,
    sample_rate: float,
    beats: ArrayLike | None = None,
    good: ArrayLike | None = None,
    gaps: ArrayLike = (),
) -> AveragedBeat:
    """Return the signal average of the beats of the dominant morphology, aligned by correlation.

    Parameters
    ----------
    signals : (leads, samples) array
        In mV.
    sample_rate : float
        In Hz.
    beats : (n,) array, optional
        The time of each QRS complex, in ms. By default they are found.
    good : (k,) array of int, optional
        The rows, from 0, that are used to find and align the beats. By default they are all.
    gaps : (m,) array
        The times in ms at which samples are missing. No beat that spans one is used.

    Returns
    -------
    AveragedBeat
        Its `signals` are (leads, samples) in mV, and are zero just before the QRS. It also has its `fiducials`, and the
        times in ms of the beats `used` and `left_out`.
    """
    values, tick = without_spikes(as_signals(signals, sample_rate), sample_rate), 1000 / sample_rate
    rows = np.arange(len(values))[slice(None) if good is None else np.asarray(good)]
    guide = bridged(values[some_of(rows)])
    times = find_beats(guide, sample_rate=sample_rate) if beats is None else np.asarray(beats, dtype=float)
    before, after, half, slack = (samples_in(ms, sample_rate) for ms in (_BEFORE, _AFTER, 80, 90))
    # A wide QRS has several steep parts, and any of them may have been taken for its time.
    everyone = np.unique(np.round(times[np.isfinite(times)] / tick).astype(int))
    centres = everyone[(everyone >= half + slack) & (everyone + half + slack <= values.shape[1])]
    whole = np.zeros(0, bool)
    if len(centres):
        moved, alike = _aligned(guide, centres, half, slack)
        timely, period = _on_time(everyone, centres, alike, after + half)
        before, after = (int(max(min(most, share * period), half)) for most, share in ((before, 0.3), (after, 0.78)))
        breaks = np.sort(np.asarray(gaps, dtype=float) / tick)
        alike &= timely & (np.searchsorted(breaks, moved - before) == np.searchsorted(breaks, moved + after))
        whole = (moved >= before) & (moved + after <= values.shape[1])
    if not whole.any() or not (used := np.unique(moved[whole & alike])).size:
        raise InputError(
            "No whole beat was found. Record for longer, and check the leads; a single beat needs no averaging."
        )
    mean = sum((values[:, at - before : at + after] for at in used), np.zeros((len(values), before + after))) / len(
        used
    )
    marks = find_fiducials(mean[rows], sample_rate=sample_rate)
    return AveragedBeat(
        signals=levelled(mean, marks, sample_rate),
        sample_rate=sample_rate,
        fiducials=marks,
        used=used * tick,
        left_out=moved[whole & ~alike] * tick,
    )
