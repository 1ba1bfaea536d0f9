"""The on-off model: each point of the heart is at one level for one interval, and silent otherwise."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from solvers.inverse.data import Data, noise_level, prepared
from solvers.inverse.decomposition import plain
from solvers.memory import require_memory

_ROUNDS, _DAMPING = 60, 0.3
# How far a real source is taken to stray from the two levels, as a share of the upper one.
_DEPARTURE = 0.25
_FAILED, _RETRIES = 0.5, 3


@dataclass(frozen=True, eq=False, kw_only=True)
class OnOffReconstruction:
    """A binary source, and the estimate that it completes."""

    sources: Array
    """(points, samples): the components that stand above the noise, with the others from the binary source."""
    active: Array
    amplitude: float
    rank: int
    refitted: Array
    residual: float
    dropped: tuple[int, ...]


def observable_rank(singular: Array, signals: Array, noise: float) -> int:
    """Return how many components a white source of the signals' power lifts above the noise."""
    power = (np.mean(np.sum(signals**2, axis=0)) - len(signals) * noise**2) / np.sum(singular**2)
    return max(int(np.count_nonzero(power * singular**2 > noise**2)), 1)


def reconstruct_on_off(
    transfer: ArrayLike,
    signals: ArrayLike,
    *,
    noise: float | None = None,
    rank: int | None = None,
    exclude: Iterable[int] = (),
) -> OnOffReconstruction:
    """Return the positive on-off source whose leading singular components match those of the signals.

    Parameters
    ----------
    transfer : (leads, points) array
        The signals in mV of a unit source at each point.
    signals : (leads, samples) array
        Body surface potentials in mV.
    noise : float, optional
        The noise's standard deviation in mV. By default it is estimated.
    rank : int, optional
        How many singular components are matched. By default they are those that stand above the noise.
    exclude : iterable of int
        The rows of leads to leave out, from 0. Leads that hold NaN are left out too.

    Returns
    -------
    OnOffReconstruction
        Its `sources` and its binary `active` are (points, samples). It also has the `amplitude`, the `rank`, the
        predicted signals as `refitted`, and their relative `residual`.

    References
    ----------
    The Eindhoven report on singular value decomposition and prior knowledge, chapter 3.
    """
    data = prepared(transfer, signals, None, exclude)
    if noise is not None:
        require_positive("The noise", noise)
        return _fitted(data, noise, rank)
    noise = noise_level(data.signals)
    fits = [_fitted(data, noise, rank)]
    # The estimate sees only white noise. Where the model's error is far larger, the fit fails outright.
    while rank is None and fits[-1].residual > _FAILED and len(fits) <= _RETRIES:
        noise = max(3 * noise, 0.03 * float(data.signals.std()))
        fits.append(_fitted(data, noise, rank))
    return min(fits, key=lambda fit: fit.residual)


def _fitted(data: Data, noise: float, rank: int | None) -> OnOffReconstruction:
    system = plain(data.transfer)
    rank = observable_rank(system.singular, data.signals, noise) if rank is None else rank
    if not 1 <= rank <= len(system.singular):
        raise InputError(f"The rank is {rank}. Give 1 to {len(system.singular)}.")
    patterns, singular = np.ascontiguousarray(system.heart[:, :rank]), system.singular[:rank]
    seen = system.torso[:, :rank].T @ data.signals / singular[:, None]
    require_memory(
        8.0 * (rank**2 * (len(patterns) + 3 * seen.shape[1]) + 16 * len(patterns) * seen.shape[1]),
        f"The on-off model of {seen.shape[1]:,} samples",
        "Choose a time window around the QRS.",
    )
    active = np.array([_interval(row - 0.5) for row in _chances(patterns, seen, noise / singular)])
    # Whole intervals are then moved, with each component weighed by how far it stands above the noise.
    weights = 1 / np.sqrt((noise / singular) ** 2 + 1e-6 * np.mean(seen**2))
    weighted, target, amplitude = patterns * weights, seen * weights[:, None], 0.0
    for _ in range(100):
        model = weighted.T @ active
        amplitude = float(np.sum(model * target) / max(np.sum(model**2), 1e-300))
        if not amplitude > 0 or not _improve(weighted, target / amplitude - model, active):
            break
    if not amplitude > 0:
        raise InputError(
            "No on-off source gives these signals. Choose a time window around the QRS, or another method."
        )
    believed = 1 / (1 + (noise / singular / (_DEPARTURE * amplitude)) ** 2)
    sources = amplitude * active + (patterns * believed) @ (seen - amplitude * patterns.T @ active)
    refitted = data.refitted(amplitude * active)
    return OnOffReconstruction(
        sources=sources,
        active=active > 0,
        amplitude=amplitude,
        rank=rank,
        refitted=refitted,
        residual=data.misfit(refitted),
        dropped=data.dropped,
    )


def _chances(patterns: Array, seen: Array, errors: Array) -> Array:
    """Return each point's chance of being on at each sample, by expectation propagation.

    A Gaussian stands in for the binary prior. In turn, the components say what they add to it at each
    point, and it is refitted to the intervals that this allows. Changing one point at a time sticks early.
    """
    (points, rank), samples = patterns.shape, seen.shape[1]
    pairs = (patterns[:, :, None] * patterns[:, None]).reshape(points, -1)
    mean, variance = np.full((points, samples), 0.25), np.full((points, samples), 0.2)
    amplitude = guess = float(np.sqrt(np.mean(seen**2, axis=0).max() / 0.2))
    chances = mean
    for step in range(_ROUNDS):
        report("Fitting intervals", step / _ROUNDS)
        floor = np.diag((errors / amplitude) ** 2 + 0.05 * 0.85**step + 1e-4)
        precision = np.linalg.inv((variance.T @ pairs).reshape(samples, rank, rank) + floor)
        model = patterns.T @ mean
        sure, expected = ((precision @ x.T[:, :, None])[:, :, 0].T for x in (seen, model))
        if step >= 5:
            # The likeliest amplitude, with as many degrees of freedom as the misfit shows.
            freedom = np.sum((seen / amplitude - model) * (sure / amplitude - expected))
            power, overlap = np.sum(seen * sure), np.sum(model * sure)
            inverse = (overlap + np.sqrt(overlap**2 + 4 * power * abs(freedom))) / (2 * power)
            amplitude = guess / float(np.clip(guess * inverse, 0.25, 4))
        leverage = np.maximum(pairs @ precision.reshape(samples, -1).T, 1e-12)
        centre = mean + patterns @ (sure / amplitude - expected) / leverage
        doubt = np.maximum(1 / leverage - variance, 1e-6)
        chances = _in_interval((centre - 0.5) / doubt)
        own = np.maximum(chances * (1 - chances), 1e-6)
        fitted = 1 / np.maximum(1 / own - 1 / doubt, 1.0)
        mean = mean + _DAMPING * (chances + fitted * (chances - centre) / doubt - mean)
        variance = variance + _DAMPING * (fitted - variance)
    return chances


def _in_interval(gains: Array) -> Array:
    """Return the chance that each sample lies in its row's one interval, from the log-odds of each alone."""
    totals = np.pad(np.cumsum(gains, axis=1), ((0, 0), (1, 0)))
    opened = np.logaddexp.accumulate(-totals[:, :-1], axis=1)
    closed = np.logaddexp.accumulate(totals[:, :0:-1], axis=1)[:, ::-1]
    # A silent point is as likely beforehand as a tenth of all intervals together.
    every = np.logaddexp(logsumexp(opened + totals[:, 1:], axis=1), np.log(gains.shape[1] ** 2 / 20))
    return np.exp(np.minimum(opened + closed - every[:, None], 0))


@kernel
def _interval(gains: Array) -> Array:
    """Return ones over the interval of greatest total gain; none if no gain is positive."""
    best, run, start, first, stop = 0.0, 0.0, 0, 0, 0
    for t in range(len(gains)):
        if run <= 0:
            run, start = 0.0, t
        run += gains[t]
        if run > best:
            best, first, stop = run, start, t + 1
    row = np.zeros(len(gains))
    row[first:stop] = 1
    return row


@kernel
def _improve(patterns: Array, misfit: Array, active: Array) -> bool:
    """Give each point in turn its best interval, the others held. Return whether any changed."""
    changed = False
    for point in range(len(patterns)):
        own = patterns[point]
        gains = np.sum(own * own) * (active[point] - 0.5)
        for k in range(len(own)):
            gains += own[k] * misfit[k]
        step = _interval(gains) - active[point]
        if np.sum(step * gains) > 1e-12:
            changed = True
            active[point] += step
            for k in range(len(own)):
                misfit[k] -= own[k] * step
    return changed
