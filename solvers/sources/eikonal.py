"""Arrival times of a wavefront, by fast marching over triangles and along chords through the wall."""

import heapq
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, unit
from segmentation.core.kernels import kernel
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import contains
from segmentation.geometry.surface import Surface, edge_table

_LONGEST_CHORD = 22.0
_CHORD_CANDIDATES = 400


@dataclass(frozen=True, eq=False)
class Paths:
    """Where a front can go. The first links are the surface's edges, and the rest are chords."""

    surface: Surface
    links: Array
    vectors: Array
    lengths: Array
    by_vertex: tuple[Array, ...]
    """Where each vertex's link ends start, those ends, and the same for its corners of faces."""

    def march(self, durations: Array, seeds: Array, given: Array) -> Array:
        """Return each vertex's arrival time. `given` has each seed's time, and when its front set out."""
        mesh = (self.links.ravel(), self.surface.faces, edge_table(self.surface)[1])
        return _march(*mesh, *self.by_vertex, durations, np.asarray(seeds, np.int64), np.array(given, float, ndmin=2))


@lru_cache(maxsize=8)
def paths_of(surface: Surface) -> Paths:
    """Return the edges of a surface, with the chords that cross its wall if it is closed."""
    links = np.vstack([surface.edges, _chords(surface)]) if surface.closed else np.array(surface.edges)
    vectors = surface.vertices[links[:, 1]] - surface.vertices[links[:, 0]]

    def by_vertex(table: Array) -> tuple[Array, Array]:
        counts = np.bincount(table.ravel(), minlength=len(surface.vertices))
        return np.r_[0, np.cumsum(counts)], np.argsort(table.ravel(), kind="stable")

    return Paths(surface, links, vectors, np.linalg.norm(vectors, axis=1), by_vertex(links) + by_vertex(surface.faces))


def _chords(surface: Surface) -> Array:
    points, normals = surface.vertices, oriented(surface).vertex_normals
    count = len(points)
    # On a coarse mesh the vertex across the wall may lie an edge or more to one side.
    longest = max(_LONGEST_CHORD, 2 * surface.edge_lengths.mean())
    near = KDTree(points).query(points, min(_CHORD_CANDIDATES, count), distance_upper_bound=longest)[1]
    i, slot = np.nonzero(near < count)
    j = near[i, slot]
    facing = np.einsum("ij,ij->i", normals[i], normals[j]) < 0.3
    i, j = np.divmod(np.unique((np.minimum(i, j) * count + np.maximum(i, j))[facing]), count)
    along = unit(points[j] - points[i])
    pairs = np.c_[i, j][(np.sum(along * normals[i], axis=1) < -0.2) & (np.sum(along * normals[j], axis=1) > 0.2)]
    for share in (0.3, 0.7):
        if len(pairs):
            pairs = pairs[contains(surface, share * points[pairs[:, 0]] + (1 - share) * points[pairs[:, 1]])]
    return pairs


@kernel
def _across(ta: float, tb: float, ab: float, ac: float, bc: float) -> float:
    """Return when a circular front that reached a and b reaches c. All lengths are travel times."""
    x = (ta * ta - tb * tb + ab * ab) / (2 * ab)
    cx = (ac * ac - bc * bc + ab * ab) / (2 * ab)
    if not (ta > abs(x) and ac > abs(cx)):
        return np.inf
    y, cy = np.sqrt(ta * ta - x * x), np.sqrt(ac * ac - cx * cx)
    crossing = x + (cx - x) * y / (y + cy)
    return np.sqrt((cx - x) ** 2 + (cy + y) ** 2) if 0 <= crossing <= ab else np.inf


@kernel
def _march(
    ends: Array,
    faces: Array,
    sides: Array,
    link_starts: Array,
    link_order: Array,
    corner_starts: Array,
    corner_order: Array,
    durations: Array,
    seeds: Array,
    given: Array,
) -> Array:
    count = len(link_starts) - 1
    times, onsets, done = np.full(count, np.inf), np.zeros(count), np.zeros(count, np.bool_)
    for k in range(len(seeds)):
        if given[k, 0] < times[seeds[k]]:
            times[seeds[k]], onsets[seeds[k]] = given[k, 0], given[k, 1]
    heap = [(times[seed], seed) for seed in seeds]
    heapq.heapify(heap)
    while heap:
        now, a = heapq.heappop(heap)
        if done[a] or now == np.inf:
            continue
        done[a] = True
        for slot in link_order[link_starts[a] : link_starts[a + 1]]:
            b, arrival = ends[slot ^ 1], now + durations[slot >> 1]
            if arrival < times[b]:
                times[b], onsets[b] = arrival, onsets[a]
                heapq.heappush(heap, (arrival, b))
        for slot in corner_order[corner_starts[a] : corner_starts[a + 1]]:
            face, k, after, before = slot // 3, slot % 3, (slot + 1) % 3, (slot + 2) % 3
            b, c = faces[face, after], faces[face, before]
            ab, bc, ac = durations[sides[face, k]], durations[sides[face, after]], durations[sides[face, before]]
            if done[c]:
                b, c, ab, ac = c, b, ac, ab
            if done[b] and not done[c] and onsets[a] == onsets[b] and ab + bc + ac < np.inf:
                arrival = max(onsets[a] + _across(now - onsets[a], times[b] - onsets[a], ab, ac, bc), now)
                if arrival < times[c]:
                    times[c], onsets[c] = arrival, onsets[a]
                    heapq.heappush(heap, (arrival, c))
    return times
