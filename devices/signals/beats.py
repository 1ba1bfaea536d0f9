"""Find beats, align and average them, and mark the QRS and the T wave."""

from dataclasses import dataclass

import numpy as np
import scipy  # scipy.signal then loads on first use, which saves most of a second at every start.
from numpy.typing import ArrayLike
from scipy import ndimage

from devices.signals.filters import as_signals, bridged
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from segmentation.core.progress import report

INTERVALS = ("qrs", "st", "qrst")
_BEFORE, _AFTER, _LIKENESS, _PREMATURE = 220.0, 600.0, 0.9, 0.8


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
    """The times of those that are unlike the rest, premature, cut short by the next, or broken by a gap."""


def _samples(ms: float, sample_rate: float) -> int:
    return max(round(ms * sample_rate / 1000), 1)


def _speed(signals: Array, sample_rate: float, smoothing: float) -> Array:
    return np.linalg.norm(
        ndimage.gaussian_filter1d(signals, smoothing * sample_rate / 1000, axis=1, order=1, mode="nearest"), axis=0
    )


def some_of(rows: Array) -> Array:
    """Return a few dozen of the rows, which time a beat as well as hundreds do."""
    return rows[:: max(len(rows) // 24, 1)]


def _energy(signals: Array, sample_rate: float) -> Array:
    """Return how much of a QRS complex there is around each sample."""
    values = bridged(some_of(signals))
    # A mean over one period silences the mains, and taking away a longer one the T wave.
    for period in (1000 / 50, 1000 / 60):
        values = ndimage.uniform_filter1d(values, _samples(period, sample_rate))
    values -= ndimage.uniform_filter1d(values, _samples(60, sample_rate))
    speed = np.linalg.norm(np.diff(values, prepend=values[:, :1]), axis=0)
    return ndimage.gaussian_filter1d(speed, _samples(25, sample_rate))


def nearest_beat(signals: Array, time: float, *, sample_rate: float) -> float:
    """Return the middle of what is most like a QRS complex within 100 ms of a time."""
    at, reach = int(np.clip(time * sample_rate / 1000, 0, signals.shape[1] - 1)), _samples(100, sample_rate)
    start, first = max(at - 3 * reach, 0), max(at - reach, 0)
    energy = _energy(signals[:, start : at + 3 * reach], sample_rate)
    return float((first + energy[first - start : at - start + reach].argmax()) * 1000 / sample_rate)


def find_beats(signals: ArrayLike, *, sample_rate: float) -> Array:
    """Return the time of each QRS complex, in ms, from all leads together."""
    energy = _energy(as_signals(signals, sample_rate), sample_rate)
    tops = [part.max() for part in np.array_split(energy, max(len(energy) // _samples(2000, sample_rate), 1))]
    peaks = scipy.signal.find_peaks(
        energy,
        height=max(0.25 * np.median(tops), 2 * np.percentile(energy, 20), 1e-9),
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
    values, tick = bridged(as_signals(signals, sample_rate)), 1000 / sample_rate
    speed = _speed(values, sample_rate, 2.5)
    if len(speed) < 8 or np.ptp(speed) < 1e-12:
        raise InputError("The signals hold no QRS complex. Give one whole beat.")
    peak = max(int(ndimage.uniform_filter1d(speed, _samples(30, sample_rate)).argmax()), 1)
    # Noise adds to the speed as a square.
    speed = np.sqrt(np.maximum(speed**2 - np.percentile(speed, 10) ** 2, 0))
    busy = ndimage.maximum_filter1d(speed, _samples(12, sample_rate)) / speed.max()
    rest = 1.5 * np.percentile(busy, 25)
    before, after = np.flatnonzero(busy[:peak] < max(0.04, rest)), np.flatnonzero(busy[peak:] < max(0.08, rest))
    onset = min(before[-1] + _samples(6, sample_rate), peak - 1) if len(before) else 0
    end = max(peak + after[0] - _samples(6, sample_rate), peak + 1) if len(after) else len(speed) - 1
    wave = ndimage.gaussian_filter1d(np.linalg.norm(values - values[:, [onset]], axis=0), _samples(8, sample_rate))
    start = min(end + _samples(40, sample_rate), len(wave) - 1)
    top = start + int(wave[start : start + _samples(350, sample_rate)].argmax())
    # A T wave of two phases ends after the second.
    later = wave[top : top + _samples(150, sample_rate)]
    top += int(scipy.signal.find_peaks(later, height=0.2 * later[0], prominence=0.03 * later[0])[0].max(initial=0))
    # The T wave ends at the knee: the point farthest below the chord from its top.
    tail = wave[top : top + _samples(220, sample_rate)]
    knee = top + int(np.argmax(np.linspace(tail[0], tail[-1], len(tail)) - tail))
    return Fiducials(float(onset * tick), float(end * tick), float(max(knee, end) * tick))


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
    """Return the mean of the commonest kind of beat, aligned by correlation.

    `beats` are times in ms, found if not given. Only the `good` rows are used to find and align. No beat
    that spans one of the `gaps`, in ms, is used.
    """
    values, tick = as_signals(signals, sample_rate), 1000 / sample_rate
    rows = np.arange(len(values))[slice(None) if good is None else np.asarray(good)]
    guide = bridged(values[some_of(rows)])
    times = find_beats(guide, sample_rate=sample_rate) if beats is None else np.asarray(beats, dtype=float)
    before, after, half, slack = (_samples(ms, sample_rate) for ms in (_BEFORE, _AFTER, 80, 90))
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


def levelled(signals: Array, fiducials: Fiducials, sample_rate: float) -> Array:
    """Return a beat less its level in the 20 ms before the QRS."""
    if fiducials.t_end > signals.shape[1] * 1000 / sample_rate:
        raise InputError(
            f"The T wave's end, at {fiducials.t_end:.0f} ms, lies beyond the beat. Move it, or find the marks again."
        )
    onset = _samples(fiducials.qrs_onset, sample_rate)
    return signals - signals[:, max(onset - _samples(20, sample_rate), 0) : onset].mean(axis=1, keepdims=True)


def integral_map(signals: ArrayLike, fiducials: Fiducials, interval: str, *, sample_rate: float) -> Array:
    """Return each row's integral over "qrs", "st" (to the T wave's end) or "qrst", in mV·ms."""
    require_choice("interval", interval, INTERVALS)
    start = fiducials.qrs_end if interval == "st" else fiducials.qrs_onset
    end = fiducials.qrs_end if interval == "qrs" else fiducials.t_end
    first, last = round(start * sample_rate / 1000), round(end * sample_rate / 1000)
    return np.trapezoid(as_signals(signals, sample_rate)[:, first : last + 1], dx=1000 / sample_rate)
