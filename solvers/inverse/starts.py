"""First guesses of an activation map: Huiskamp and Greensite's critical points, and a search over foci."""

from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline
from scipy.sparse.csgraph import dijkstra, floyd_warshall
from scipy.spatial import KDTree

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from segmentation.geometry.operators import smoothed
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import EPICARDIUM, wall_of
from solvers.sources.eikonal import paths_of

STARTS = ("auto", "critical", "focus", "foci")
MOST_FOCI = 6
FAST_LINING = 2.5  # How much faster the Purkinje network spreads a front than working myocardium.
PATCHES = 300  # The search tries this many foci, and lets each stand for the vertices round it.
SEARCH_RANK = 8  # The strongest torso maps, which are all that the search compares.
SEARCH_SAMPLES = 32
DELAYS = np.array([-0.25, -0.12, 0, 0.12, 0.25, 0.4])  # Of a further focus, as shares of the QRS.
WORTH_A_FOCUS = 0.95  # A further focus must bring the misfit under this share.
FAINTEST_PATTERN = 0.03  # As a share of the strongest.
CRITICAL_CUTS = 20
CRITICAL_RANK = 12


def first_guesses(start: str, transfer: Array, signals: Array, surface: Surface) -> dict[str, Array]:
    """Return maps in samples, by name, for one of `STARTS`. The transfer's rows are orthogonal patterns of leads."""
    guesses = {}
    if start in ("auto", "critical"):
        length = 0.03 * np.sqrt(surface.face_areas.sum())
        guesses["critical points"] = smoothed(surface, critical_times(transfer, signals), length)
    if start == "critical":
        return guesses

    # The heart's dipole dwarfs the patterns that tell several foci apart, so those are given more weight.
    strengths = np.linalg.norm(transfer, axis=1, keepdims=True)
    weights = np.maximum(strengths / strengths.max(), FAINTEST_PATTERN) ** -0.5

    def add(lining: float, most: int, kept: Container[int], allowed: Array | None = None) -> None:
        scale = weights if most > 1 else 1.0
        maps = search_foci(scale * transfer, scale * signals, patches_of(surface, lining), most, allowed)
        for count, times in enumerate(maps, 1):
            if count == len(maps) or count in kept:
                guesses.setdefault(_name(count, lining, allowed is not None), times)

    endocardium = wall_of(surface).layer != EPICARDIUM
    hollow = surface.closed and endocardium.any()
    linings = (1.0, FAST_LINING) if hollow else (1.0,)
    for lining in linings:
        if start != "foci":
            add(lining, 1, ())
        if start != "focus":
            add(lining, 2 if hollow else MOST_FOCI, (2,) if start == "auto" else ())
    if hollow and start != "focus":
        add(FAST_LINING, MOST_FOCI, (3,) if start == "auto" else (), endocardium)
    return guesses


def _name(count: int, lining: float, endocardial: bool) -> str:
    foci = "focus" if count == 1 else "foci"
    if endocardial:
        return f"{count} {foci} on a fast endocardium"
    if lining > 1:
        return f"{count} {foci} and a fast endocardium"
    return f"{count} {foci}"


def critical_times(transfer: Array, signals: Array) -> Array:
    """Return, in samples, when each vertex's column enters the space that the signals span (Cheng 2001, 6.3).

    M = 1 / (1 − |projection|²) jumps there; the time is where M up to it equals M from it on.
    """
    columns = transfer / np.maximum(np.linalg.norm(transfer, axis=0), 1e-300)
    sizes = np.linalg.svd(signals, compute_uv=False)
    floor = sizes[min(CRITICAL_RANK, len(sizes) - 1)]

    def measure(part: Array) -> Array:
        maps, own, _ = np.linalg.svd(part, full_matrices=False)
        return 1 / np.maximum(1 - np.sum((maps[:, own > floor].T @ columns) ** 2, axis=0), 1e-9)

    cuts = np.unique(np.linspace(1, signals.shape[1] - 1, CRITICAL_CUTS).astype(int))
    balance = np.array([measure(signals[:, :cut]) - measure(signals[:, cut:]) for cut in cuts])
    return np.interp(np.sum(balance < 0, axis=0) - 0.5, np.arange(len(cuts)), cuts)


@dataclass(frozen=True, eq=False)
class Patches:
    """A surface divided round well-spread vertices, and the travel times between them."""

    centres: Array
    members: sparse.csr_array
    """(patches, vertices): a one for each vertex of a patch."""
    graph: sparse.csr_array
    """The travel times between neighbouring vertices, in mm of working myocardium."""
    times: Array
    """(patches, patches), in the same unit."""


@lru_cache(maxsize=4)
def _divided(surface: Surface) -> tuple[Array, Array]:
    """Return well-spread vertices, and the number of the nearest of them along the surface for each vertex."""
    points = surface.vertices
    chosen = [0]
    gaps = np.full(len(points), np.inf)
    while len(chosen) < min(PATCHES, len(points)):
        offsets = points - points[chosen[-1]]
        gaps = np.minimum(gaps, np.einsum("ij,ij->i", offsets, offsets))
        chosen.append(int(gaps.argmax()))
    centres = np.unique(chosen)
    graph = sparse.csr_array((surface.edge_lengths, tuple(surface.edges.T)), (len(points),) * 2)
    nearest = dijkstra(graph, directed=False, indices=centres, min_only=True, return_predecessors=True)[2]
    # A piece of the surface with no centre of its own goes to the nearest one.
    owners = np.where(nearest < 0, KDTree(points[centres]).query(points)[1], np.searchsorted(centres, nearest))
    return centres, owners


@lru_cache(maxsize=8)
def patches_of(surface: Surface, lining: float) -> Patches:
    """Return the patches of a surface whose endocardium conducts `lining` times as fast as the rest."""
    centres, owners = _divided(surface)
    count = len(surface.vertices)
    paths = paths_of(surface)
    inside = wall_of(surface).layer != EPICARDIUM
    fast = inside[paths.links].all(axis=1) & (np.arange(len(paths.links)) < len(surface.edges))
    durations = paths.lengths / np.where(fast, lining, 1)
    graph = sparse.csr_array((durations, tuple(paths.links.T)), (count, count))
    graph = graph.maximum(graph.T)

    # Short searches join each centre to its neighbours, and the long ways are made of those.
    reach = 2.2 * np.sqrt(surface.face_areas.sum() / len(centres))
    near = dijkstra(graph, indices=centres, limit=max(reach, surface.edge_lengths.max()))[:, centres]
    times = floyd_warshall(np.ascontiguousarray(near))
    times[~np.isfinite(times)] = times[np.isfinite(times)].max()
    members = sparse.csr_array((np.ones(count), (owners, np.arange(count))), (len(centres), count))
    return Patches(centres, members, graph, times.astype(np.float32))


def search_foci(
    transfer: Array, signals: Array, patches: Patches, most: int, allowed: Array | None = None
) -> list[Array]:
    """Return the maps, in samples, of the best 1, 2 … foci, while another one helps.

    A map's speed is set so that it fills the window (van Dam et al. 2009). `allowed` masks the vertices.
    """
    basis = np.zeros((len(signals), SEARCH_RANK))
    maps = np.linalg.svd(signals, full_matrices=False)[0][:, :SEARCH_RANK]
    basis[:, : maps.shape[1]] = maps
    columns = np.ascontiguousarray(patches.members @ (transfer.T @ basis), np.float32)
    samples = np.linspace(0, signals.shape[1] - 1, SEARCH_SAMPLES)
    target = make_interp_spline(np.arange(signals.shape[1]), signals.T @ basis, k=1)(samples)
    target = np.ascontiguousarray(target / np.linalg.norm(target), np.float32)
    candidates = np.arange(len(patches.centres)) if allowed is None else np.flatnonzero(allowed[patches.centres])
    arrivals = patches.times[candidates]

    def best_with(others: list[tuple[int, float]]) -> tuple[float, tuple[int, float]]:
        report("Searching for foci")
        base = np.full(len(columns), np.inf, np.float32)
        delays = np.zeros(1, np.float32)
        if others:
            base = np.min([patches.times[patch] + np.float32(delay) for patch, delay in others], axis=0)
            delays = (base.min() + DELAYS * np.ptp(base)).astype(np.float32)
        misfits = _misfits(columns, target, base, arrivals, delays)
        candidate, delay = np.unravel_index(misfits.argmin(), misfits.shape)
        return float(misfits.min()), (int(candidates[candidate]), float(delays[delay]))

    foci: list[tuple[int, float]] = []
    found: list[Array] = []
    least = np.inf
    for count in range(most):
        misfit, added = best_with(foci)
        foci.append(added)
        for _ in range(min(count + 1, 3) if count else 0):
            # The earlier foci were placed to explain everything, so each is placed again.
            again, moved = best_with(foci[1:])
            foci = [*foci[1:], moved if again < misfit else foci[0]]
            misfit = min(again, misfit)
        if misfit > WORTH_A_FOCUS * least:
            break
        least = misfit
        found.append(_spread_from(patches, foci) * (signals.shape[1] - 1))
    return found


def _spread_from(patches: Patches, foci: list[tuple[int, float]]) -> Array:
    """Return each vertex's time, from 0 to 1, for some patches and their delays."""
    numbers, delays = zip(*foci, strict=True)
    times = np.min(dijkstra(patches.graph, indices=patches.centres[list(numbers)]) + np.c_[list(delays)], axis=0)
    times[~np.isfinite(times)] = times[np.isfinite(times)].max()
    return (times - times.min()) / max(np.ptp(times), 1e-9)


@kernel
def _misfits(columns: Array, target: Array, base: Array, arrivals: Array, delays: Array) -> Array:
    """Return 1 − correlation with a target of unit norm, for a step upstroke, of each further focus and delay."""
    samples = len(target)
    misfits = np.empty((len(arrivals), len(delays)))
    steps = np.empty((samples + 1, SEARCH_RANK), np.float32)
    level = np.empty(SEARCH_RANK, np.float32)
    times = np.empty(len(base), np.float32)
    for focus in range(len(arrivals)):
        for k in range(len(delays)):
            first, last = np.float32(np.inf), np.float32(-np.inf)
            for patch in range(len(times)):
                time = min(base[patch], arrivals[focus, patch] + delays[k])
                times[patch] = time
                first, last = min(first, time), max(last, time)
            scale = np.float32((samples - 1) / np.maximum(last - first, 1e-9))
            steps[:] = 0
            for patch in range(len(times)):
                at = np.uint32((times[patch] - first) * scale + np.float32(0.5))
                for r in range(SEARCH_RANK):
                    steps[at, r] += columns[patch, r]
            level[:] = 0
            agreement = power = np.float32(0)
            for t in range(samples):
                for r in range(SEARCH_RANK):
                    middle = level[r] + np.float32(0.5) * steps[t, r]
                    level[r] += steps[t, r]
                    agreement += middle * target[t, r]
                    power += middle * middle
            misfits[focus, k] = 1 - agreement / (np.sqrt(power) + 1e-30)
    return misfits
