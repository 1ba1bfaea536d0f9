"""When frames were taken: against the poses, and against the heartbeat."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from devices.signals.beats import find_beats
from devices.trackers.poses import tracked
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

LONGEST_LAG = 500.0
_LEAST_LIKENESS, _LEAST_TRAVEL, _ECG_RATE, _NEAR_BEAT = 0.9, 2.0, 500.0, 60.0


def floor_depths(frames: Array) -> Array:
    """Return the row at which a bright line crosses the middle of each picture; NaN where none does."""
    # What never goes dark is the scanner's lettering, or its near field.
    still = np.percentile(frames[:: max(len(frames) // 15, 1)], 20, axis=0)
    width, rows = frames.shape[2], np.arange(frames.shape[1])
    middle, depths = slice(width * 9 // 20, width * 11 // 20 + 1), np.full(len(frames), np.nan)
    for k, frame in enumerate(frames):
        profile = ndimage.gaussian_filter1d((frame[:, middle] - still[:, middle]).mean(axis=1), len(rows) / 150)
        profile -= np.median(profile)
        runs = ndimage.label(profile > profile.max() / 2)[0]
        if profile.max() > 0:
            core = (profile - profile.max() / 2) * (runs == runs[profile.argmax()])
            depths[k] = core @ rows / core.sum()
    return depths


def find_lag(sweep: Sweep, *, poses: Sweep | None = None) -> float:
    """Return how much later the images are stamped than the poses at which they were taken.

    The floor's depth in the image is matched with the probe's travel.

    Parameters
    ----------
    sweep : Sweep
        A sweep in which the probe moves up and down above the flat floor of a water tank.
    poses : Sweep, optional
        The tracker's own record, if it was kept apart from the images on the same clock.

    Returns
    -------
    float
        The lag, in ms.
    """
    source = sweep if poses is None else poses
    places, depths = source.tool_to_reference(), floor_depths(sweep.pictures)
    times, rows = np.unique(source.times[tracked(places)], return_index=True)
    points = places[tracked(places)][rows, :3, 3]
    usable = np.isfinite(depths) & (sweep.times >= times.min(initial=np.inf) + LONGEST_LAG)
    usable &= sweep.times <= times.max(initial=-np.inf) - LONGEST_LAG
    if usable.sum() < 10:
        raise InputError("Too few frames show the tank's floor while the probe is tracked. Record 5 s or more of it.")
    offsets = points - points.mean(axis=0)
    travel = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][0]
    if travel.std() < _LEAST_TRAVEL or not depths[usable].std():
        raise InputError("The probe, or the floor in its picture, hardly moved. Move it up and down by a few cm.")
    lags = np.arange(-LONGEST_LAG, LONGEST_LAG + 0.1, 0.5)
    shifted = PchipInterpolator(times, travel)(sweep.times[usable] - lags[:, None])
    shifted -= shifted.mean(axis=1, keepdims=True)
    seen = depths[usable] - depths[usable].mean()
    likeness = np.abs(shifted @ seen) / (np.linalg.norm(shifted, axis=1) * np.linalg.norm(seen) + 1e-300)
    if likeness.max() < _LEAST_LIKENESS or likeness.argmax() in (0, len(lags) - 1):
        raise InputError(
            f"The picture does not follow the probe within {LONGEST_LAG:g} ms (correlation {likeness.max():.2f}). "
            "Move the probe straight up and down, with the floor in view."
        )
    # An even rhythm matches again half a period on. Of matches that are as good, the shortest lag is taken.
    tops = (likeness == ndimage.maximum_filter1d(likeness, 101)) & (1 - likeness <= 1.5 * (1 - likeness.max()) + 1e-6)
    return float(min(lags[tops], key=abs))


def end_diastolic_frames(sweep: Sweep) -> Array:
    """Return the frame nearest to each QRS complex of a sweep's ECG.

    A beat gives no frame if there is none within 60 ms, or if it is premature by a fifth of the cycle, because the
    heart has then not filled.

    Parameters
    ----------
    sweep : Sweep
        A sweep with an ECG.

    Returns
    -------
    (n,) array of int
        The frames' numbers, from 0.
    """
    if sweep.ecg is None or sweep.ecg.shape[1] < 2 or np.ptp(sweep.ecg[0]) < 500:
        raise InputError("The sweep has no ECG. Record one with it, or take the study's recording as its ECG.")
    grid = np.arange(sweep.ecg[0, 0], sweep.ecg[0, -1], 1000 / _ECG_RATE)
    beats = grid[0] + find_beats(np.interp(grid, *sweep.ecg), sample_rate=_ECG_RATE)
    if len(beats) > 2:
        beats = beats[np.r_[True, np.diff(beats) > 0.8 * np.median(np.diff(beats))]]
    nearest = np.array([np.abs(sweep.times - beat).argmin() for beat in beats], dtype=int)
    chosen = np.unique(nearest[np.abs(sweep.times[nearest] - beats) <= _NEAR_BEAT])
    if not len(chosen):
        raise InputError(f"No frame falls on any of the ECG's {len(beats)} beats. Check the lead and its timing.")
    return chosen
