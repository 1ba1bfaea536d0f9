"""First guesses of an activation map: Huiskamp and Greensite's critical points, and a search over foci."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import EPICARDIUM, wall_of
from solvers.sources.eikonal import paths_of

_CANDIDATES, _CUTS, _CRITICAL_RANK = 300, 40, 12


def critical_times(transfer: Array, signals: Array) -> Array:
    """Return, in samples, when each vertex's column enters the space that the signals span (Cheng 2001, 6.3).

    M = 1 / (1 − |projection|²) jumps there; the time is where M up to it equals M from it on.
    """
    columns = transfer / np.maximum(np.linalg.norm(transfer, axis=0), 1e-300)
    sizes = np.linalg.svd(signals, compute_uv=False)
    floor = sizes[min(_CRITICAL_RANK, len(sizes) - 1)]

    def measure(part: Array) -> Array:
        maps, own, _ = np.linalg.svd(part, full_matrices=False)
        return 1 / np.maximum(1 - np.sum((maps[:, own > floor].T @ columns) ** 2, axis=0), 1e-9)

    cuts = np.unique(np.linspace(1, signals.shape[1] - 1, _CUTS).astype(int))
    balance = np.array([measure(signals[:, :cut]) - measure(signals[:, cut:]) for cut in cuts])
    return np.interp(np.sum(balance < 0, axis=0) - 0.5, np.arange(len(cuts)), cuts)


def travel_times(surface: Surface, lining: float) -> Array:
    """Return path lengths from some well-spread vertices to all, with the endocardium `lining` times as fast."""
    paths, inside = paths_of(surface), wall_of(surface).layer != EPICARDIUM
    fast = inside[paths.links].all(axis=1) & (np.arange(len(paths.links)) < len(surface.edges))
    graph = sparse.csr_array((paths.lengths / np.where(fast, lining, 1), tuple(paths.links.T)), (len(inside),) * 2)
    chosen, gaps = [0], np.full(len(inside), np.inf)
    while len(chosen) < min(_CANDIDATES, len(inside)):
        gaps = np.minimum(gaps, np.linalg.norm(surface.vertices - surface.vertices[chosen[-1]], axis=1))
        chosen.append(int(gaps.argmax()))
    lengths = dijkstra(graph, directed=False, indices=chosen)
    return np.where(np.isfinite(lengths), lengths, lengths[np.isfinite(lengths)].max())


def search_foci(transfer: Array, signals: Array, lengths: Array, most: int) -> list[tuple[float, Array]]:
    """Return the misfit and the map, in samples, of the best 1, 2 … foci, while another one helps.

    A map's speed is set so that it fills the window (van Dam et al. 2009).
    """
    basis = np.linalg.svd(signals, full_matrices=False)[0][:, :10]
    columns, target = np.ascontiguousarray((basis.T @ transfer).T), np.ascontiguousarray((basis.T @ signals).T)
    delays = np.array([-0.25, -0.12, 0, 0.12, 0.25, 0.4])

    def best_with(others: list[Array]) -> tuple[float, Array]:
        report("Searching for foci")
        base = np.min(others, axis=0) if others else np.full(len(columns), np.inf)
        shifts = base.min() + delays * np.ptp(base) if others else np.zeros(1)
        misfits = _misfits(columns, target, base, lengths, shifts)
        focus, shift = np.unravel_index(misfits.argmin(), misfits.shape)
        return float(misfits.min()), lengths[focus] + shifts[shift]

    foci: list[Array] = []
    found: list[tuple[float, Array]] = []
    for count in range(most):
        misfit, added = best_with(foci)
        foci.append(added)
        for _ in range(min(count + 1, 3) if count else 0):
            # The earlier foci were placed to explain everything, so each is placed again.
            again, moved = best_with(foci[1:])
            misfit, foci = min(again, misfit), [*foci[1:], moved if again < misfit else foci[0]]
        if found and misfit > 0.95 * found[-1][0]:
            break
        times = np.min(foci, axis=0)
        found.append((misfit, (times - times.min()) / np.ptp(times) * (len(target) - 1)))
    return found


@kernel
def _misfits(columns: Array, target: Array, base: Array, lengths: Array, shifts: Array) -> Array:
    """Return 1 − correlation with the target, for a step upstroke, of each further focus and delay."""
    samples, rank = target.shape
    out = np.empty((len(lengths), len(shifts)))
    steps, size = np.empty((samples, rank)), np.sqrt(np.sum(target**2))
    for focus in range(len(lengths)):
        for k in range(len(shifts)):
            times = np.minimum(base, lengths[focus] + shifts[k])
            first = times.min()
            scale = (samples - 1) / max(times.max() - first, 1e-9)
            steps[:] = 0
            for vertex in range(len(times)):
                at = int((times[vertex] - first) * scale + 0.5)
                for r in range(rank):
                    steps[at, r] += columns[vertex, r]
            agree = power = 0.0
            for r in range(rank):
                level = 0.0
                for t in range(samples):
                    level += steps[t, r]
                    agree += level * target[t, r]
                    power += level * level
            out[focus, k] = 1 - agree / (size * np.sqrt(power) + 1e-300)
    return out
