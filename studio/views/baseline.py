"""Tell a map of potentials from the noise between beats, on which isopotentials and extremes mean nothing."""

from weakref import WeakKeyDictionary

import numpy as np

from studio.model.results import Map

MOST_INSTANTS = 600
FEWEST_INSTANTS = 40  # Fewer cannot show what is baseline.
NOISE_MULTIPLE = 2.5
QUIET_PERCENTILE = 5
# Shares of the largest map's amplitude.
ALWAYS_BASELINE = 0.005
MOST_BASELINE = 0.1  # A window that holds only the QRS has no baseline, and its quietest instants are signal.

_floors: WeakKeyDictionary[Map, float] = WeakKeyDictionary()


def is_baseline(shown: Map, sample: int) -> bool:
    """Return whether a map of potentials holds no more than noise at a sample."""
    if not shown.signed or shown.values.ndim == 1:
        return False
    if shown not in _floors:
        _floors[shown] = _noise_floor(shown)
    return bool(np.nan_to_num(shown.at(sample)).std() <= _floors[shown])


def _noise_floor(shown: Map) -> float:
    """Return the standard deviation over the surface below which a map is noise."""
    count = shown.values.shape[1]
    if count < FEWEST_INSTANTS:
        return ALWAYS_BASELINE * float(np.nan_to_num(shown.values).std(axis=0).max())
    instants = np.arange(1, count - 1, -(-count // MOST_INSTANTS))
    before, now, after = (np.nan_to_num(shown.values[:, instants + shift]) for shift in (-1, 0, 1))
    amplitudes = now.std(axis=0)
    peak = amplitudes.max()

    # The second difference of white noise has six times its variance, and that of a smooth signal has almost none.
    white = np.median((before - 2 * now + after).std(axis=0)) / np.sqrt(6)
    # Drift, hum and filtered noise are smooth too, and show only in the quietest instants.
    quiet = min(NOISE_MULTIPLE * np.percentile(amplitudes, QUIET_PERCENTILE), MOST_BASELINE * peak)
    return float(max(NOISE_MULTIPLE * white, quiet, ALWAYS_BASELINE * peak))
