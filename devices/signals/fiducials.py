"""A beat's fiducials: the limits of its QRS complex and the end of its T wave, from all leads together."""

from dataclasses import dataclass

import numpy as np
import scipy  # scipy.signal then loads on first use, which saves most of a second at every start.
from numpy.typing import ArrayLike
from scipy import ndimage

from devices.signals.filters import as_signals, bridged, samples_in
from devices.signals.spikes import without_spikes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice

INTERVALS = ("qrs", "st", "qrst")

# Shares of the greatest spatial velocity. P waves and ST segments seldom reach the first, and noise hides the second.
QRS_VELOCITY = 0.1
FOOT_VELOCITY = 0.012
# How long the QRS can be slower than that. An ectopic beat starts slowly, while the ST segment never rests.
EARLY_FOOT_MS = 45.0
LATE_FOOT_MS = 20.0
# The longest lull that still belongs to the QRS. In bundle branch block, one comes before the terminal wave.
EARLY_LULL_MS = 12.0
LATE_LULL_MS = 24.0


@dataclass(frozen=True)
class Fiducials:
    """The limits of the waves in one beat.

    Parameters
    ----------
    qrs_onset : float
        When the QRS complex begins, in ms from the beat's first sample.
    qrs_end : float
        When it ends, in ms.
    t_end : float
        When the T wave ends, in ms.
    """

    qrs_onset: float
    qrs_end: float
    t_end: float

    def __post_init__(self) -> None:
        if not 0 <= self.qrs_onset < self.qrs_end <= self.t_end:
            raise InputError(
                "The fiducials must run in order: QRS onset, QRS end, T end. Move the one that is out of place."
            )


def find_fiducials(signals: ArrayLike, *, sample_rate: float) -> Fiducials:
    """Return the QRS onset and end, and the T wave's end, of one beat.

    Parameters
    ----------
    signals : (leads, samples)
        One beat, in mV. Pacing spikes are passed over.
    sample_rate
        In Hz.

    Returns
    -------
    Fiducials
        In ms from the first sample.
    """
    values = without_spikes(bridged(as_signals(signals, sample_rate)), sample_rate)
    onset, end = _qrs_limits(values, sample_rate)
    t_end = max(_t_end(values, onset, end, sample_rate), end)
    return Fiducials(*(float(sample * 1000 / sample_rate) for sample in (onset, end, t_end)))


def qrs_onset_sample(signals: Array, sample_rate: float) -> int:
    """Return the sample at which `find_fiducials` begins the QRS complex of a beat without gaps."""
    return _qrs_limits(without_spikes(signals, sample_rate), sample_rate)[0]


def spatial_velocity(signals: Array, sample_rate: float) -> Array:
    """Return how fast the leads move together at each sample, less what noise adds."""
    slopes = ndimage.gaussian_filter1d(signals, 2.5 * sample_rate / 1000, axis=1, order=1, mode="nearest")
    squares = np.sum(slopes**2, axis=0)
    return np.sqrt(np.maximum(squares - np.percentile(squares, 10), 0))


def _qrs_limits(values: Array, sample_rate: float) -> tuple[int, int]:
    velocity = spatial_velocity(values, sample_rate)
    if len(velocity) < 8 or velocity.max() < 1e-12:
        raise InputError("The signals hold no QRS complex. Give one whole beat.")
    middle = max(int(ndimage.uniform_filter1d(velocity, samples_in(30, sample_rate)).argmax()), 1)
    velocity /= velocity.max()
    resting = np.percentile(ndimage.maximum_filter1d(velocity, samples_in(12, sample_rate)), 25)
    # In a beat that is cut to its QRS complex nothing rests.
    least = np.clip(1.5 * resting, QRS_VELOCITY, 2.5 * QRS_VELOCITY)
    floor = np.clip(np.percentile(velocity, 30), FOOT_VELOCITY, 4 * FOOT_VELOCITY)

    def flank(outward: Array, lull_ms: float, foot_ms: float) -> int:
        """Return the samples from the middle of the QRS outward: while it is fast, and then down to its foot."""
        fast = np.flatnonzero(outward >= least)
        lulls = np.flatnonzero(np.diff(fast, append=np.inf) > samples_in(lull_ms, sample_rate))
        edge = int(fast[lulls[0]]) if len(fast) else 0
        foot = outward[edge : edge + samples_in(foot_ms, sample_rate) + 1]
        return max(edge + int(np.argmax(foot <= max(floor, 1.25 * foot.min()))), 1)

    onset = middle - flank(velocity[middle::-1], EARLY_LULL_MS, EARLY_FOOT_MS)
    return onset, middle + flank(velocity[middle:], LATE_LULL_MS, LATE_FOOT_MS)


def _t_end(values: Array, qrs_onset: int, qrs_end: int, sample_rate: float) -> int:
    size = np.linalg.norm(values - values[:, [qrs_onset]], axis=0)
    wave = ndimage.gaussian_filter1d(size, samples_in(8, sample_rate))
    start = min(qrs_end + samples_in(40, sample_rate), len(wave) - 1)
    top = start + int(wave[start : start + samples_in(350, sample_rate)].argmax())
    # A T wave of two phases ends after the second.
    later = wave[top : top + samples_in(150, sample_rate)]
    second_peaks = scipy.signal.find_peaks(later, height=0.2 * later[0], prominence=0.03 * later[0])[0]
    top += int(second_peaks.max(initial=0))
    # The T wave ends at the knee: the point farthest below the chord from its top.
    tail = wave[top : top + samples_in(220, sample_rate)]
    return top + int(np.argmax(np.linspace(tail[0], tail[-1], len(tail)) - tail))


def levelled(signals: Array, fiducials: Fiducials, sample_rate: float) -> Array:
    """Return a beat less its level in the 20 ms before the QRS."""
    if fiducials.t_end > signals.shape[1] * 1000 / sample_rate:
        raise InputError(
            f"The T wave's end, at {fiducials.t_end:.0f} ms, lies beyond the beat. Move it, or find it again."
        )
    onset = samples_in(fiducials.qrs_onset, sample_rate)
    return signals - signals[:, max(onset - samples_in(20, sample_rate), 0) : onset].mean(axis=1, keepdims=True)


def integral_map(signals: ArrayLike, fiducials: Fiducials, interval: str, *, sample_rate: float) -> Array:
    """Return each lead's time integral over a part of one beat.

    Parameters
    ----------
    signals : (leads, samples) array
        In mV.
    fiducials : Fiducials
        The limits of the beat's waves.
    interval : str
        "qrs", "st" (from the QRS end to the T wave's end) or "qrst".
    sample_rate : float
        In Hz.

    Returns
    -------
    (leads,) array
        In mV·ms.
    """
    require_choice("interval", interval, INTERVALS)
    start = fiducials.qrs_end if interval == "st" else fiducials.qrs_onset
    end = fiducials.qrs_end if interval == "qrs" else fiducials.t_end
    first, last = round(start * sample_rate / 1000), round(end * sample_rate / 1000)
    return np.trapezoid(as_signals(signals, sample_rate)[:, first : last + 1], dx=1000 / sample_rate)
