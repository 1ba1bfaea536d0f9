"""Find beats, align and average them, and mark the QRS and the T wave."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice

INTERVALS = ("qrs", "st", "qrst")
_BEFORE, _AFTER, _LIKENESS = 160.0, 520.0, 0.9


@dataclass(frozen=True)
class Fiducials:
    """Times in a beat, in ms from its first sample."""

    qrs_onset: float
    qrs_end: float
    t_end: float

    def __post_init__(self) -> None:
        if not 0 <= self.qrs_onset < self.qrs_end <= self.t_end:
            raise InputError(
                "The marks must run in order: QRS onset, QRS end, T end. Move the one that is out of place."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class AveragedBeat:
    """The mean of the beats that look alike, zero just before the QRS."""

    signals: Array
    sample_rate: float
    fiducials: Fiducials
    used: Array
    """The times of the beats in the mean, in ms."""
    left_out: Array
    """The times of those unlike the rest."""


def _samples(ms: float, sample_rate: float) -> int:
    return max(round(ms * sample_rate / 1000), 1)


def _speed(signals: Array, sample_rate: float, smoothing: float) -> Array:
    return np.linalg.norm(
        ndimage.gaussian_filter1d(signals, smoothing * sample_rate / 1000, axis=1, order=1, mode="nearest"), axis=0
    )


def find_beats(signals: ArrayLike, *, sample_rate: float) -> Array:
    """Return the time of each QRS complex, in ms, from all leads together."""
    values = np.nan_to_num(np.array(signals, dtype=float, ndmin=2))
    values = values[:: max(len(values) // 32, 1)]
    values = values - ndimage.uniform_filter1d(values, _samples(60, sample_rate), axis=1)
    energy = ndimage.gaussian_filter1d(_speed(values, sample_rate, 4), _samples(25, sample_rate))
    tops = [part.max() for part in np.array_split(energy, max(len(energy) // _samples(2000, sample_rate), 1))]
    peaks = signal.find_peaks(
        energy,
        height=max(0.3 * np.median(tops), 1.5 * np.percentile(energy, 20), 1e-12),
        distance=_samples(220, sample_rate),
    )[0]
    beats: list[int] = []
    for peak in peaks:
        # A weaker peak soon after a beat is its T wave.
        if not beats or peak - beats[-1] > _samples(420, sample_rate) or energy[peak] > 0.7 * energy[beats[-1]]:
            beats.append(peak)
    return np.array(beats) * 1000 / sample_rate


def find_fiducials(signals: ArrayLike, *, sample_rate: float) -> Fiducials:
    """Return the QRS onset and end, and the T wave's end, of one beat."""
    values, tick = np.nan_to_num(np.array(signals, dtype=float, ndmin=2)), 1000 / sample_rate
    speed = _speed(values, sample_rate, 2.5)
    peak = int(ndimage.uniform_filter1d(speed, _samples(30, sample_rate)).argmax())
    busy = ndimage.maximum_filter1d(speed - np.percentile(speed, 10), _samples(12, sample_rate)) / np.ptp(speed)
    before, after = np.flatnonzero(busy[:peak] < 0.04), np.flatnonzero(busy[peak:] < 0.08)
    onset = min(before[-1] + _samples(6, sample_rate), peak - 1) if len(before) else 0
    end = max(peak + after[0] - _samples(6, sample_rate), peak + 1) if len(after) else len(speed) - 1
    wave = ndimage.gaussian_filter1d(np.linalg.norm(values - values[:, [onset]], axis=0), _samples(8, sample_rate))
    start = min(end + _samples(40, sample_rate), len(wave) - 1)
    top = start + int(wave[start : start + _samples(350, sample_rate)].argmax())
    # The T wave ends at the knee: the point farthest below the chord from its top.
    tail = wave[top : top + _samples(220, sample_rate)]
    knee = top + int(np.argmax(np.linspace(tail[0], tail[-1], len(tail)) - tail))
    return Fiducials(float(onset * tick), float(end * tick), float(max(knee, end) * tick))


def average_beats(
    signals: ArrayLike, *, sample_rate: float, beats: ArrayLike | None = None, good: ArrayLike | None = None
) -> AveragedBeat:
    """Return the mean of the commonest kind of beat, aligned by correlation.

    `beats` are times in ms, found if not given. Only the `good` rows are used to find and align.
    """
    values = np.array(signals, dtype=float, ndmin=2)
    guide = values if good is None else values[np.asarray(good)]
    times = find_beats(guide, sample_rate=sample_rate) if beats is None else np.asarray(beats, dtype=float)
    before, after, half, slack = (_samples(ms, sample_rate) for ms in (_BEFORE, _AFTER, 80, 25))
    centres = np.round(times * sample_rate / 1000).astype(int)
    after = min(after, int(np.median(np.diff(centres))) - half) if len(centres) > 1 else after
    centres = centres[(centres >= before + slack) & (centres + max(after, half) + slack <= values.shape[1])]
    if not len(centres):
        raise InputError(
            "No whole beat was found. Record for longer, and check the leads; a single beat needs no averaging."
        )

    def shape(centre: int) -> Array:
        part = guide[:, centre - half : centre + half]
        part = (part - part.mean(axis=1, keepdims=True)).ravel()
        return part / (np.linalg.norm(part) + 1e-300)

    some = np.array([shape(centre) for centre in centres[:: max(len(centres) // 100, 1)]])
    template = some[np.median(some @ some.T, axis=1).argmax()].reshape(len(guide), -1)
    for k, centre in enumerate(centres):
        wide = guide[:, centre - half - slack : centre + half + slack]
        centres[k] += signal.fftconvolve(wide, template[:, ::-1], "valid", axes=1).sum(axis=0).argmax() - slack
    likeness = np.array([shape(centre) @ template.ravel() for centre in centres])
    alike = likeness >= _LIKENESS * np.median(likeness)
    mean = sum(values[:, centre - before : centre + after] for centre in centres[alike]) / np.float64(alike.sum())
    marks = find_fiducials(mean if good is None else mean[np.asarray(good)], sample_rate=sample_rate)
    onset = _samples(marks.qrs_onset, sample_rate)
    mean -= mean[:, max(onset - _samples(20, sample_rate), 0) : onset].mean(axis=1, keepdims=True)
    found = centres * 1000 / sample_rate
    return AveragedBeat(
        signals=mean, sample_rate=sample_rate, fiducials=marks, used=found[alike], left_out=found[~alike]
    )


def integral_map(signals: ArrayLike, fiducials: Fiducials, interval: str, *, sample_rate: float) -> Array:
    """Return each row's integral over "qrs", "st" (to the T wave's end) or "qrst", in mV·ms."""
    require_choice("interval", interval, INTERVALS)
    start = fiducials.qrs_end if interval == "st" else fiducials.qrs_onset
    end = fiducials.qrs_end if interval == "qrs" else fiducials.t_end
    first, last = round(start * sample_rate / 1000), round(end * sample_rate / 1000)
    return np.trapezoid(np.asarray(signals, dtype=float)[:, first : last + 1], dx=1000 / sample_rate)
