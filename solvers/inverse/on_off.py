"""The on-off model: each point of the heart is at one level for one interval, and silent otherwise."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from solvers.inverse.data import noise_level, prepared
from solvers.inverse.decomposition import plain


@dataclass(frozen=True, eq=False, kw_only=True)
class OnOffReconstruction:
    """A binary source, and the estimate that it completes."""

    sources: Array
    """(points, samples): the components that the leads see, with the unseen ones from the binary source."""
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
    """Return the positive on-off source whose first `rank` singular components match the signals'.

    By default the rank is what the `noise`, in mV, allows, and the noise is estimated.
    """
    data = prepared(transfer, signals, None, exclude)
    system = plain(data.transfer)
    if rank is None:
        rank = observable_rank(system.singular, data.signals, noise_level(data.signals) if noise is None else noise)
    if not 1 <= rank <= len(system.singular):
        raise InputError(f"The rank is {rank}. Give 1 to {len(system.singular)}.")
    patterns = np.ascontiguousarray(system.heart[:, :rank])
    seen = system.torso[:, :rank].T @ data.signals / system.singular[:rank, None]
    # The unseen components are first filled so that the source stays between zero and a ceiling.
    relaxed = patterns @ seen
    for _ in range(400):
        relaxed = np.maximum(relaxed, 0)
        relaxed += patterns @ (seen - patterns.T @ relaxed)
        relaxed -= np.percentile(relaxed, 5, axis=0)
    best = (np.inf, relaxed > 0, 0.0)
    for share in (0.6, 0.75, 0.9):
        amplitude = share * np.percentile(relaxed.max(axis=1), 90)
        active = np.array([_interval(row - amplitude / 2) for row in relaxed])
        for _ in range(100):
            report("Fitting intervals")
            model = patterns.T @ active
            amplitude = np.sum(model * seen) / max(np.sum(model**2), 1e-300)
            if not amplitude > 0 or not _improve(patterns, seen / amplitude - model, active):
                break
        best = min(
            best,
            (float(np.sum((seen - amplitude * patterns.T @ active) ** 2)), active, float(amplitude)),
            key=lambda fit: fit[0],
        )
    _, active, amplitude = best
    sources = amplitude * active + patterns @ (seen - amplitude * patterns.T @ active)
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
