"""Find pacing spikes, and blank them.

A spike is told by its shape and not by its size: most leads bend far more sharply than they do around it, move far
faster than just before and after it, and are back within a few hundredths of a second.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from devices.signals.filters import as_signals, bridged, samples_in, some_of
from segmentation.core.arrays import Array

LOWEST_RATE_HZ = 200.0  # Below this, a QRS complex can look like a spike.
SURROUNDINGS_MS = 35.0
SHARPNESS = 4.5  # The least bend of a spike, over the bend that four fifths of its surroundings stay under.
ABRUPTNESS = 0.3  # The least bend of a spike, over its height. A dog's narrow QRS complex has 0.2.
STEEPNESS = 2.0  # The least slope of a spike, over the slope on either side of it.
LEAST_HEIGHT_MV = 0.03
LONGEST_PULSE_MS = 22.0  # A pulse lasts under 2 ms, but an amplifier's filters widen it.
PAUSES_MS = (4.0, 14.0)  # Between the bends of one pulse: as it rings, or while a saturated amplifier holds it.
LONGEST_RECHARGE_MS = 40.0
_LEAD_SHARE = 70  # The percentile over the leads that counts, so that a click in a few of them is no spike.


def find_spikes(signals: ArrayLike, *, sample_rate: float) -> Array:
    """Return when each pacing spike begins and ends.

    Parameters
    ----------
    signals : (leads, samples)
        In mV, before any filter: a filter spreads a spike over its neighbours.
    sample_rate
        In Hz.

    Returns
    -------
    (spikes, 2)
        The times in ms of the last sample before each spike, and of the first after it and its recharge tail.

    Examples
    --------
    >>> signals = np.zeros((3, 200))
    >>> signals[:, 50:52] = 5
    >>> find_spikes(signals, sample_rate=1000)
    array([[49., 52.]])
    """
    values = bridged(some_of(as_signals(signals, sample_rate)))
    if sample_rate < LOWEST_RATE_HZ or values.shape[1] < samples_in(SURROUNDINGS_MS, sample_rate):
        return np.zeros((0, 2))
    step = samples_in(1, sample_rate)
    margin = 2 * step
    values = _with_margins(values, margin, sample_rate)
    bend = np.zeros(values.shape[1])
    bend[step:-step] = _across_leads(values[:, 2 * step :] - 2 * values[:, step:-step] + values[:, : -2 * step])
    usual = ndimage.median_filter(bend, 2 * samples_in(SURROUNDINGS_MS, sample_rate) + 1, mode="reflect")
    untried = bend > np.maximum(SHARPNESS * usual, LEAST_HEIGHT_MV)
    untried[: margin + step] = untried[-margin - step :] = False
    candidates = np.flatnonzero(untried)
    found = []
    for peak in candidates[np.argsort(-bend[candidates], kind="stable")]:
        if not untried[peak]:
            continue
        spike = _spike_at(values, bend, peak, usual[peak], sample_rate)
        if spike is not None:
            untried[spike[0] : spike[1] + 1] = False
            found.append(spike)
    return (np.reshape(sorted(found), (-1, 2)) - margin) * 1000 / sample_rate


def blank_spikes(signals: ArrayLike, spikes: ArrayLike, *, sample_rate: float) -> Array:
    """Return signals with a straight line across each pacing spike.

    Parameters
    ----------
    signals : (leads, samples) array
        In mV.
    spikes : (spikes, 2) array
        When each begins and ends, in ms, as `find_spikes` gives them.
    sample_rate : float
        In Hz.

    Returns
    -------
    (leads, samples) array
        In mV.
    """
    values = np.array(as_signals(signals, sample_rate))
    blank_in_place(values, spikes, sample_rate)
    return values


def without_spikes(signals: Array, sample_rate: float) -> Array:
    """Return signals with their spikes blanked; the same array if they have none."""
    spikes = find_spikes(signals, sample_rate=sample_rate)
    if not len(spikes):
        return signals
    return blank_spikes(signals, spikes, sample_rate=sample_rate)


def blank_in_place(signals: Array, spikes: ArrayLike, sample_rate: float) -> None:
    for start, end in np.round(np.reshape(spikes, (-1, 2)) * sample_rate / 1000).astype(int):
        # A spike at either end of the signals has a level on one side only.
        before = signals[:, start if start >= 0 else end]
        after = signals[:, end if end < signals.shape[1] else start]
        span = signals[:, max(start, 0) : end + 1]
        span[:] = np.linspace(before, after, span.shape[1], axis=1)


def _across_leads(values: Array) -> Array:
    rank = len(values) * _LEAD_SHARE // 100
    return np.partition(np.abs(values), rank, axis=0)[rank]


def _with_margins(values: Array, margin: int, sample_rate: float) -> Array:
    """Extend the signals at the level of each end, for a beat that was cut out at its stimulus."""
    few = samples_in(15, sample_rate)
    first = np.median(values[:, :few], axis=1, keepdims=True)
    last = np.median(values[:, -few:], axis=1, keepdims=True)
    return np.hstack([first.repeat(margin, axis=1), values, last.repeat(margin, axis=1)])


def _spike_at(values: Array, bend: Array, peak: int, usual: float, sample_rate: float) -> tuple[int, int] | None:
    """Return the samples on either side of the spike that has its sharpest bend at a peak, if there is one."""
    least = max(2.5 * usual, 0.004 * bend[peak])
    reach = samples_in(SURROUNDINGS_MS, sample_rate)
    for pause_ms in PAUSES_MS:
        start, end = _pulse(bend, peak, least, samples_in(pause_ms, sample_rate))
        if end - start > samples_in(LONGEST_PULSE_MS, sample_rate):
            return None
        surroundings = np.r_[bend[max(start - reach, 0) : start], bend[end + 1 : end + 1 + reach]]
        if bend[peak] < SHARPNESS * np.percentile(surroundings, 80):
            continue
        end = _after_recharge(values, start, end, sample_rate)
        if _is_spike(values, start, end, samples_in(1, sample_rate), bend[peak]):
            return start, end
    return None


def _pulse(bend: Array, peak: int, least: float, pause: int) -> tuple[int, int]:
    """Return the first and last sample of the sharp bends around a peak."""
    start = end = peak
    while (earlier := np.flatnonzero(bend[max(start - pause, 0) : start] > least)).size:
        start = max(start - pause, 0) + earlier[0]
    while (later := np.flatnonzero(bend[end + 1 : end + 1 + pause] > least)).size:
        end += later[-1] + 1
    return int(start), int(end)


def _after_recharge(values: Array, start: int, end: int, sample_rate: float) -> int:
    """Return where the recharge tail ends. It has the pulse's pattern over the leads, of either sign, and it fades."""
    level = values[:, [start]]
    pulse = values[:, start : end + 1] - level
    pattern = pulse[:, np.linalg.norm(pulse, axis=0).argmax()]
    tail = values[:, end : end + samples_in(LONGEST_RECHARGE_MS, sample_rate)] - level
    along = np.abs(pattern @ tail) / max(np.linalg.norm(pattern), 1e-12)
    is_alike = along > 0.8 * np.linalg.norm(tail, axis=0)
    length = len(along) if is_alike.all() else int(is_alike.argmin())
    if length < 2:
        return end
    faintest = int(along[:length].argmin())
    if along[faintest] > 0.6 * along[0]:
        return end
    return end + faintest


def _is_spike(values: Array, start: int, end: int, step: int, bend: float) -> bool:
    """Return whether the leads leave and come back, as they do not at a step, and faster than at a wave's apex."""
    part = values[:, start : end + 1]
    ends = part[:, [0, -1]]
    if _across_leads(ends[:, 1] - ends[:, 0]) > 0.7 * _across_leads(part - ends[:, :1]).max():
        return False
    excursion = np.maximum(part.max(axis=1) - ends.max(axis=1), ends.min(axis=1) - part.min(axis=1))
    if not LEAST_HEIGHT_MV < _across_leads(excursion) < bend / ABRUPTNESS:
        return False
    inside = _across_leads(part[:, step:] - part[:, :-step]).max()
    span = 3 * step
    before = values[:, start] - values[:, max(start - span, 0)]
    after = values[:, min(end + span, values.shape[1] - 1)] - values[:, end]
    outside = max(_across_leads(before), _across_leads(after)) / 3
    return bool(inside > STEEPNESS * outside)
