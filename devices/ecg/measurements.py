"""The rate, intervals and axis that an electrocardiograph prints."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from devices.ecg.waves import p_wave_limits, qrs_limits, spatial_speed, t_wave_end
from devices.electrodes.leads import TWELVE_LEADS
from devices.signals.beats import find_beats
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive

BEFORE_MS = 480
AFTER_MS = 700
ONE_BEAT_MS = 700  # A shorter strip is taken for one beat.
SAME_SHAPE = 0.9  # The correlation above which two QRS complexes are of one kind.
SAME_P_WAVE = 0.7
_INDEPENDENT = [0, 1, 6, 7, 8, 9, 10, 11]  # I, II and V1 to V6; the other four follow from I and II.


@dataclass(frozen=True, eq=False, kw_only=True)
class EcgMeasurements:
    """What was measured in a 12-lead ECG. A figure that cannot be measured is None.

    Attributes
    ----------
    beats : (n,) array
        The time of each QRS complex, in ms from the first sample.
    beat : (12, samples) array
        The median of the commonest kind of beat, in mV at 1 kHz. It is zero just before the QRS.
    p_onset, p_end, qrs_onset, qrs_end, t_end : int
        The waves' limits, as samples of `beat`. There is a P wave only if it keeps step with the QRS.
    """

    beats: Array
    beat: Array
    p_onset: int | None
    p_end: int | None
    qrs_onset: int
    qrs_end: int
    t_end: int | None

    @property
    def rate(self) -> float | None:
        """The mean ventricular rate in beats a minute."""
        if len(self.beats) < 2:
            return None
        return float(60_000 / np.diff(self.beats).mean())

    @property
    def pr(self) -> int | None:
        """The PR interval in ms."""
        return None if self.p_onset is None else self.qrs_onset - self.p_onset

    @property
    def qrs(self) -> int:
        """The QRS duration in ms."""
        return self.qrs_end - self.qrs_onset

    @property
    def qt(self) -> int | None:
        """The QT interval in ms."""
        return None if self.t_end is None else self.t_end - self.qrs_onset

    @property
    def qtc(self) -> float | None:
        """The QT interval corrected to 60 beats a minute by Bazett's formula, in ms."""
        if self.qt is None or self.rate is None:
            return None
        return float(self.qt * np.sqrt(self.rate / 60))

    @property
    def axis(self) -> float:
        """The frontal QRS axis in degrees, from the net areas in I and aVF: 0 is leftward, and 90 downward."""
        areas = dict(zip(TWELVE_LEADS, self.beat[:, self.qrs_onset : self.qrs_end].sum(axis=1), strict=True))
        # An augmented lead's vector is √3/2 as long as a limb lead's.
        return float(np.degrees(np.arctan2(areas["aVF"] * 2 / np.sqrt(3), areas["I"])))

    def figures(self) -> dict[str, str]:
        """Return the figures as they are printed, with a dash for one that cannot be measured."""
        values = {
            "Rate": (self.rate, "/min"),
            "PR": (self.pr, " ms"),
            "QRS": (self.qrs, " ms"),
            "QT": (self.qt, " ms"),
            "QTc": (self.qtc, " ms"),
            "Axis": (self.axis, "°"),
        }
        printed = {}
        for name, (value, unit) in values.items():
            printed[name] = "–" if value is None else f"{round(value)}{unit}".replace("-", "−")
        return printed


def measure_ecg(leads: ArrayLike, *, sample_rate: float) -> EcgMeasurements | None:
    """Return the rate, intervals and axis of a 12-lead ECG.

    Parameters
    ----------
    leads : (12, samples) array
        I, II, III, aVR, aVL, aVF and V1 to V6 in mV: one beat or many.
    sample_rate : float
        In Hz.

    Returns
    -------
    EcgMeasurements or None
        The `rate` in beats a minute, `pr`, `qrs`, `qt` and `qtc` in ms, the frontal `axis` in degrees, and the median
        `beat`. It is None if there is no QRS complex.

    Examples
    --------
    >>> measure_ecg(np.zeros((12, 5000)), sample_rate=500) is None
    True
    """
    given = np.nan_to_num(np.asarray(leads, dtype=float))
    require_positive("The sample rate", sample_rate)
    if given.ndim != 2 or len(given) != len(TWELVE_LEADS):
        raise InputError(f"The leads have shape {given.shape}. Give 12 rows: {', '.join(TWELVE_LEADS)}.")
    if given.shape[1] * 1000 / sample_rate < 60 or np.ptp(given, axis=1).max() < 0.02:
        return None
    signals = _without_spikes(_at_1_khz(given, sample_rate))
    centres = _qrs_centres(signals[_INDEPENDENT])
    if not len(centres):
        return None
    typical, before_each = _commonest_beats(signals, centres)
    beat = np.median(typical, axis=0)
    onset, end = qrs_limits(beat[_INDEPENDENT], BEFORE_MS)
    beat -= beat[:, max(onset - 10, 0) : onset + 1].mean(axis=1, keepdims=True)

    # The T wave ends well before the next beat's P wave, and the P wave begins after the last beat's T wave.
    cycle = np.median(np.diff(centres)) if len(centres) > 1 else np.inf
    limit = onset + min(max(0.72 * cycle, cycle - 200), AFTER_MS)
    t_end = t_wave_end(beat[_INDEPENDENT], end, int(min(limit, beat.shape[1])))
    last_t_end = (t_end or end + 250) + 20 - before_each
    p_wave = p_wave_limits(beat[_INDEPENDENT], int(max(last_t_end, 0)), onset)
    if p_wave is not None and not _in_every_beat(typical[:, _INDEPENDENT, p_wave[0] : p_wave[1]]):
        p_wave = None
    p_onset, p_end = p_wave or (None, None)
    return EcgMeasurements(
        beats=centres.astype(float), beat=beat, p_onset=p_onset, p_end=p_end, qrs_onset=onset, qrs_end=end, t_end=t_end
    )


def _at_1_khz(leads: Array, sample_rate: float) -> Array:
    if sample_rate == 1000:
        return leads
    if sample_rate >= 2000:
        leads = ndimage.uniform_filter1d(leads, round(sample_rate / 1000), axis=1)
    own = np.arange(leads.shape[1]) * 1000 / sample_rate
    times = np.arange(int(own[-1]) + 1)
    return np.array([np.interp(times, own, lead) for lead in leads])


def _without_spikes(leads: Array) -> Array:
    """Return the leads with pacing spikes bridged. A spike turns far more sharply than any QRS complex."""
    bends = np.linalg.norm(np.diff(leads, 2, axis=1, prepend=leads[:, :1], append=leads[:, -1:]), axis=0)
    spiked = ndimage.maximum_filter1d(bends > 0.12 * np.ptp(leads, axis=1).max(), 9)
    if not spiked.any() or spiked.mean() > 0.1:
        return leads
    times = np.arange(leads.shape[1])
    return np.array([np.interp(times, times[~spiked], lead[~spiked]) for lead in leads])


def _qrs_centres(leads: Array) -> Array:
    if leads.shape[1] <= ONE_BEAT_MS:
        return np.array([ndimage.uniform_filter1d(spatial_speed(leads, 3.0), 60).argmax()])
    # The margins give a lone beat the quiet surroundings that the detector measures itself against.
    padded = np.pad(leads, ((0, 0), (BEFORE_MS, BEFORE_MS)), mode="edge")
    centres = find_beats(padded, sample_rate=1000).astype(int) - BEFORE_MS
    centres = centres[(centres >= 0) & (centres < leads.shape[1])]
    if len(centres) < 2:
        return centres
    # The tall T wave of a wide beat may pass for a beat, but it is slower and smaller than the QRS before it.
    speeds = ndimage.maximum_filter1d(spatial_speed(leads, 3.0), 160)[centres]
    swings = ndimage.maximum_filter1d(leads, 240, axis=1) - ndimage.minimum_filter1d(leads, 240, axis=1)
    sizes = np.linalg.norm(swings[:, centres], axis=0)
    t_waves = (np.diff(centres) < 420) & (speeds[1:] < 0.7 * speeds[:-1]) & (sizes[1:] < 0.65 * sizes[:-1])
    # So may a P wave among slow, wide beats. It is far slower and far smaller than they are.
    p_waves = (speeds < 0.3 * np.percentile(speeds, 75)) & (sizes < 0.35 * np.percentile(sizes, 75))
    return centres[np.r_[True, ~t_waves] & ~p_waves]


def _commonest_beats(leads: Array, centres: Array) -> tuple[Array, float]:
    """Return the beats of the commonest shape, aligned, and the usual time since the beat before each."""
    slack = 40
    padded = np.pad(leads, ((0, 0), (BEFORE_MS + slack, AFTER_MS + slack)), mode="edge")
    intervals = np.diff(centres, prepend=-np.inf)
    whole = (centres > 250) & (centres < leads.shape[1] - 450)
    if whole.any():
        centres, intervals = centres[whole], intervals[whole]

    def window(centre: int, before: int, after: int) -> Array:
        middle = centre + BEFORE_MS + slack
        return padded[:, middle - before : middle + after]

    def shape(centre: int) -> Array:
        part = window(centre, 70, 70)[:, ::2]
        part = (part - part.mean(axis=1, keepdims=True)).ravel()
        return part / (np.linalg.norm(part) + 1e-12)

    shapes = np.array([shape(centre) for centre in centres])
    # In bigeminy the two kinds are equally common, and the conducted beat is the one that follows the pause.
    votes = (shapes @ shapes.T > SAME_SHAPE).sum(axis=1)
    candidates = np.flatnonzero(votes >= 0.7 * votes.max())
    template = shapes[candidates[np.argmax(np.nan_to_num(intervals[candidates], posinf=0))]]
    beats, since = [], []
    for centre, interval in zip(centres, intervals, strict=True):
        shifts = np.arange(centre - slack, centre + slack + 1)
        likeness = np.array([shape(shifted) @ template for shifted in shifts])
        if likeness.max() > SAME_SHAPE:
            beats.append(_level(window(shifts[likeness.argmax()], BEFORE_MS, AFTER_MS)))
            since.append(interval)
    return np.array(beats), float(np.percentile(since, 50, method="lower"))


def _level(beat: Array) -> Array:
    """Return a beat less its median, so that baseline wander does not blur the median of the beats."""
    return beat - np.median(beat, axis=1, keepdims=True)


def _in_every_beat(waves: Array) -> bool:
    """Return whether (beats, leads, samples) stretches nearly all hold the same wave."""
    smooth = ndimage.gaussian_filter1d(waves, 4, axis=2, mode="nearest")
    smooth -= np.linspace(smooth[..., 0], smooth[..., -1], smooth.shape[2], axis=2)
    rows = smooth.reshape(len(smooth), -1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12
    return bool(np.percentile(rows @ rows.T, 30) > SAME_P_WAVE)
