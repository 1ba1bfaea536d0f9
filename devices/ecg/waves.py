"""Find the limits of the P wave, the QRS complex and the T wave in one beat.

Beats are (leads, samples) in mV at 1 kHz, so a sample is a millisecond. All leads are read together, as an
electrocardiograph reads them: a wave runs from its earliest onset in any lead to its latest end.
"""

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array

# The QRS lasts while the heart vector moves faster than these shares of its top speed.
ONSET_SPEED = 0.045
END_SPEED = 0.05
LONGEST_NOTCH_MS = 12  # A briefer lull lies within the complex.
LATEST_PEAK_MS = 140  # Even a wide complex is at its fastest by then.
T_END_SHARE = 0.04  # Of the T wave's height.
SMALLEST_P_MV = 0.035  # The length of the P vector over all leads.
LONGEST_PR_MS = 420


def spatial_speed(beat: Array, smoothing: float) -> Array:
    """Return how fast the leads change together, in mV/ms, after a Gaussian smoothing in ms."""
    slopes = ndimage.gaussian_filter1d(beat, smoothing, axis=1, order=1, mode="nearest")
    return np.linalg.norm(slopes, axis=0)


def qrs_limits(beat: Array, near: int) -> tuple[int, int]:
    """Return the onset and the end of the QRS complex about a sample."""
    speed = spatial_speed(beat, 2.0)
    first = max(near - 60, 0)
    peak = first + int(speed[first : near + 60].argmax())
    noise = np.percentile(speed, 20)
    busy = ndimage.maximum_filter1d(speed, LONGEST_NOTCH_MS + 1)
    reach = LONGEST_NOTCH_MS // 2

    # In pre-excitation the P wave runs into the QRS, and the lull between them is shallow.
    for strictness in (1, 1.4, 2):
        quiet = np.flatnonzero(busy[:peak] < max(strictness * ONSET_SPEED * speed[peak], 3 * noise))
        onset = quiet[-1] + reach + 1 if len(quiet) else 0
        if peak - onset <= LATEST_PEAK_MS:
            break
    # After a wide complex the ST segment is steep, so the speed may never fall as low as it was before.
    after = busy[peak : peak + 180]
    quiet = np.flatnonzero(after <= max(END_SPEED * speed[peak], 3 * noise, 1.6 * after.min()))
    end = peak + quiet[0] - reach
    return int(min(onset, peak)), int(max(end, peak + 1))


def t_wave_end(beat: Array, qrs_end: int, limit: int) -> int | None:
    """Return where the last limb of the T wave has come down to the baseline; None if the wave is flat.

    The beat is zero at the QRS onset, and the T wave is sought before the sample `limit`.
    """
    size = np.linalg.norm(ndimage.gaussian_filter1d(beat, 6, axis=1, mode="nearest"), axis=0)
    start = qrs_end + 40
    if limit - start < 40 or size[start:limit].max() < 0.05:
        return None
    wave = size[start:limit]
    slopes = np.gradient(wave)
    top = int(wave.argmax())
    steepest = top + int(slopes[top:].argmin())
    if slopes[steepest] > -1e-4:
        return None
    # The baseline is sought no further than the tangent allows, or a U wave would be taken for part of the T wave.
    reach = int(wave[steepest] / -slopes[steepest]) + 30
    tail = wave[steepest : steepest + reach]
    return start + steepest + int(np.argmax(tail - tail.min() <= T_END_SHARE * wave[top]))


def p_wave_limits(beat: Array, first: int, qrs_onset: int) -> tuple[int, int] | None:
    """Return the onset and the end of a P wave between a sample and the QRS; None if there is none."""
    first = max(first, qrs_onset - LONGEST_PR_MS, 0)
    if qrs_onset - first < 70:
        return None
    part = ndimage.gaussian_filter1d(beat[:, first : qrs_onset - 3], 4, axis=1, mode="nearest")
    # A straight line under the wave takes away what is left of the T wave, the U wave and any drift.
    line = np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1)
    size = np.linalg.norm(part - line, axis=0)
    top = int(size.argmax())
    if size[top] < SMALLEST_P_MV:
        return None
    onset = _foot(part, top, max(top - 110, 0))
    end = _foot(part, top, min(top + 100, part.shape[1] - 1))
    # Flutter waves have no flat line before them.
    before = part[:, max(onset - 50, 0) : onset + 1]
    height = np.linalg.norm(part[:, top] - part[:, onset])
    if np.linalg.norm(np.ptp(before, axis=1)) > 0.45 * height or end - onset < 40:
        return None
    return first + onset, first + end


def _foot(wave: Array, top: int, outside: int) -> int:
    """Return where a wave leaves the baseline, between its top and a sample beyond it.

    That is the corner of the path that the heart vector has travelled: the point farthest below its chord.
    """
    step = 1 if top > outside else -1
    samples = np.arange(outside, top + step, step)
    distances = np.linalg.norm(wave[:, samples] - wave[:, [outside]], axis=0)
    # The chord ends where the wave is first well under way, so that a notch cannot be taken for its foot.
    rising = distances[: int(np.argmax(distances >= 0.4 * distances.max())) + 1]
    chord = np.linspace(0, rising[-1], len(rising))
    return int(samples[np.argmax(chord - rising)])
