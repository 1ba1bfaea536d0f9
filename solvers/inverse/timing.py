"""Activation and recovery times from heart-surface potentials."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.geometry.operators import faces_to_vertices, gradient, smoothed
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from solvers.inverse.data import qrs_window

METHODS = ("gradient", "slope", "delays")
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 120.0, 450.0
_LONGEST_QRS, _FEWEST_FOR_A_MAP, _FAINTEST = 200.0, 8, 0.05


def _slopes(potentials: ArrayLike, sample_rate: float, smoothing: float) -> Array:
    require_positive("The sample rate", sample_rate)
    values = np.asarray(potentials, dtype=float)
    if values.ndim != 2 or values.shape[1] < 3:
        raise InputError(
            "Timing needs (vertices, samples) potentials with at least three samples. Widen the time window."
        )
    return ndimage.gaussian_filter1d(values, max(smoothing * sample_rate / 1000, 0.7), axis=1, order=1, mode="nearest")


def _peak(scores: Array) -> Array:
    """Return where each row peaks, between samples by a parabola."""
    rows, top = np.arange(len(scores)), np.clip(scores.argmax(axis=1), 1, scores.shape[1] - 2)
    before, at, after = (scores[rows, top + k] for k in (-1, 0, 1))
    return top + np.clip((before - after) / (2 * np.minimum(before - 2 * at + after, -1e-300)), -1, 1)


def complex_of(potentials: ArrayLike, sample_rate: float) -> tuple[float, float] | None:
    """Return the ends of one QRS in ms; None if the potentials are no longer than one, or too few to tell."""
    values = np.asarray(potentials, dtype=float)
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < _FEWEST_FOR_A_MAP or values.shape[1] * 1000 / sample_rate <= _LONGEST_QRS:
        return None
    first, stop = qrs_window(values - values.mean(axis=0), sample_rate)
    falls = -_slopes(values, sample_rate, 1.5)
    # If much of the heart has no downstroke in the complex, it is not the whole of an activation.
    if np.mean(falls[:, first:stop].max(axis=1) < _FAINTEST * falls.max(axis=1)) > 0.1:
        return None
    return first * 1000 / sample_rate, (stop - 1) * 1000 / sample_rate


def _confined(scores: Array, window: tuple[float, float] | None, sample_rate: float) -> Array:
    """Silence what lies outside a window, and the tail of whatever came just before it."""
    if window is None:
        return scores
    times = np.arange(scores.shape[1]) * 1000 / sample_rate
    inside = (times >= window[0]) & (times <= window[1])
    if not inside.any():
        raise InputError(f"The time window holds none of the potentials, which run from 0 to {times[-1]:g} ms.")
    risen = np.logical_or.accumulate(inside & (np.diff(scores, axis=1, prepend=0) > 0), axis=1)
    # The small term keeps a row with no downstroke inside the window too.
    return inside * (scores * risen + 1e-100)


def activation_times(
    potentials: ArrayLike,
    surface: Surface | None = None,
    *,
    sample_rate: float,
    method: str | None = None,
    window: tuple[float, float] | None = None,
) -> Array:
    """Return the activation time of each electrogram.

    Parameters
    ----------
    potentials : (vertices, samples) array
        Unipolar electrograms in mV.
    surface : Surface, optional
        The surface that they are on, which "gradient" and "delays" need.
    sample_rate : float
        In Hz.
    method : str, optional
        "slope" takes the minimum dV/dt. "gradient" weights that by the spatial gradient, and smooths the map. "delays"
        fits the times to the delays between neighbours. The default is "gradient" with a surface, and otherwise
        "slope".
    window : (2,) floats, optional
        The start and end of the search, in ms. In over 200 ms of signal the default is one QRS complex, so that neither
        a pacing spike nor another beat is timed.

    Returns
    -------
    (vertices,) array
        In ms from the first sample.

    References
    ----------
    Duchateau et al. (2017), for "delays".
    """
    method = method or ("slope" if surface is None else "gradient")
    require_choice("timing method", method, METHODS)
    falls = np.maximum(-_slopes(potentials, sample_rate, 1.5), 0)
    window = window or complex_of(potentials, sample_rate)
    if method == "slope":
        return _peak(_confined(falls, window, sample_rate)) * 1000 / sample_rate
    if surface is None or len(surface.vertices) != len(falls):
        raise InputError(
            f'The "{method}" method needs the surface that the potentials lie on. Give it, or use "slope".'
        )
    if not np.isfinite(falls).all():
        raise InputError(f'The "{method}" method needs a potential at every vertex. Fill the NaN, or use "slope".')
    steepness = faces_to_vertices(surface) @ np.linalg.norm(
        (gradient(surface) @ np.asarray(potentials)).reshape(-1, 3, falls.shape[1]), axis=1
    )
    scores = _confined(falls * steepness, window, sample_rate)
    times = _peak(scores)
    if method == "delays":
        times = _fitted_to_delays(surface, scores, times)
    else:
        times = smoothed(surface, times, 0.06 * np.sqrt(surface.face_areas.sum()))
    return times * 1000 / sample_rate


def _fitted_to_delays(surface: Surface, scores: Array, times: Array) -> Array:
    edges, count = surface.edges, scores.shape[1]
    spectra = np.fft.rfft(scores, 2 * count)
    matches = np.roll(np.fft.irfft(spectra[edges[:, 1]] * spectra[edges[:, 0]].conj()), count, axis=1)
    difference = sparse.csr_array(
        (np.tile([-1.0, 1.0], len(edges)), edges.ravel(), np.arange(0, edges.size + 1, 2)), (len(edges), len(times))
    )
    anchor = 60 / len(times)
    system = sparse.csc_array(difference.T @ difference + anchor * sparse.eye_array(len(times)))
    return spsolve(system, difference.T @ (_peak(matches) - count) + anchor * times)


def _end_of_t_wave(potentials: Array, first: int) -> int:
    """Return the sample, after a first one, at which the maps have risen and died away again."""
    values = potentials[np.isfinite(potentials).all(axis=1)]
    if len(values) < _FEWEST_FOR_A_MAP:
        return potentials.shape[1]
    size = values.std(axis=0)
    size -= size.min()
    highest = np.maximum.accumulate(size[first:])
    quiet = np.flatnonzero((size[first:] < 0.2 * highest) & (highest > _FAINTEST * size.max()))
    return first + int(quiet[0]) if len(quiet) else len(size)


def recovery_times(potentials: ArrayLike, activation: ArrayLike, *, sample_rate: float) -> Array:
    """Return the recovery time of each electrogram, at the maximum dV/dt of its T wave.

    The recovery time less the activation time is the activation-recovery interval.

    Parameters
    ----------
    potentials : (vertices, samples) array
        Unipolar electrograms in mV.
    activation : (vertices,) array
        The activation times, in ms.
    sample_rate : float
        In Hz.

    Returns
    -------
    (vertices,) array
        In ms from the first sample, and NaN if the signals end before the T wave.

    References
    ----------
    Haws and Lux (1990).
    """
    slopes = _slopes(potentials, sample_rate, 8.0)
    onsets = np.asarray(activation, dtype=float)
    since = np.arange(slopes.shape[1]) * 1000 / sample_rate - onsets[:, None]
    allowed = (since > _SHORTEST_INTERVAL) & (since < _LONGEST_INTERVAL)
    # At a fast rate the next beat lies within the longest interval, and is steeper than any T wave.
    first = int(np.count_nonzero(allowed.cumsum(axis=1).astype(bool).mean(axis=0) < 0.5))
    allowed[:, _end_of_t_wave(np.asarray(potentials, dtype=float), first) + round(0.03 * sample_rate) :] = False
    times = _peak(np.where(allowed, slopes, slopes.min())) * 1000 / sample_rate
    return np.where(allowed.sum(axis=1) * 1000 / sample_rate > 40, times, np.nan)


def earliest_site(activation: ArrayLike, surface: Surface) -> Array:
    """Return the site of earliest activation, which is the centre of the earliest patch.

    Parameters
    ----------
    activation : (vertices,) array
        In ms, with NaN where it is not known.
    surface : Surface
        The surface that the times are on.

    Returns
    -------
    (3,) array
        A position on the surface, in mm.
    """
    times = np.asarray(activation, dtype=float)
    if times.shape != (len(surface.vertices),) or np.isnan(times[surface.vertex_areas > 0]).all():
        raise InputError(
            f"The map does not give times for the surface's {len(surface.vertices)} vertices. Give its own."
        )
    # A vertex that no triangle uses is no part of the heart, whatever its time.
    known = np.isfinite(times) & (surface.vertex_areas > 0)
    times = np.where(known, times, times[known].max())
    distances = np.linalg.norm(surface.vertices - surface.vertices[np.where(known, times, np.inf).argmin()], axis=1)
    near = distances < 0.12 * np.sqrt(surface.face_areas.sum())
    earliness = np.maximum(times.min() + 0.04 * np.ptp(times) + 1e-9 - times, 0)
    weights = earliness * near * surface.vertex_areas
    return project(surface, weights @ surface.vertices / weights.sum()).points[0]
