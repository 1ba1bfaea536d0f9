"""Nearest points, containment and rays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, as_points, unit
from segmentation.core.kernels import in_threads, kernel, spans
from segmentation.geometry.surface import Surface
from segmentation.geometry.vectors import Vec, count_below, cross, dot, line_meets_triangle, minus, row, scaled


@dataclass(frozen=True)
class Projection:
    """The nearest place on a surface to each of some points."""

    points: Array
    distances: Array
    faces: Array
    weights: sparse.csr_array
    """(points, vertices): interpolates values at the vertices to the projected points."""


def project(surface: Surface, points: ArrayLike) -> Projection:
    """Return the nearest place on the surface to each point."""
    query = as_points(points)
    centres = np.array(surface.face_centres)
    radii = _face_radii(surface)
    bounds, faces = KDTree(centres).query(query)
    order = np.argsort(centres[:, 2])
    shares = np.full((len(query), 3), 1 / 3)
    search = (surface.vertices, surface.faces, order, centres[order], centres[order, 2], radii[order], radii.max())

    def piece(span: tuple[int, int]) -> None:
        part = slice(*span)
        _nearest(*search, query[part], bounds[part], faces[part], shares[part])

    in_threads(piece, spans(len(query), 4096))
    weights = sparse.csr_array(
        (shares.ravel(), surface.faces[faces].ravel(), np.arange(0, shares.size + 1, 3)),
        shape=(len(query), len(surface.vertices)),
    )
    nearest = weights @ surface.vertices
    return Projection(nearest, np.linalg.norm(nearest - query, axis=1), faces, weights)


def contains(surface: Surface, points: ArrayLike) -> Array:
    """Return whether each point is inside a closed surface, however that is wound."""
    query = as_points(points)
    # A skew ray meets no edge of a mesh that is aligned with the axes.
    turn = np.linalg.qr(np.array([[0.93, 0.21, 0.137], [-0.19, 0.95, 0.113], [-0.171, -0.07, 0.97]]))[0]
    turned = query @ turn
    order = np.argsort(turned[:, 0])
    odd, inside = np.zeros((2, len(query)), dtype=bool)
    _odd_crossings((surface.vertices @ turn)[surface.faces], turned[order], turned[order, 0], odd)
    inside[order] = odd
    return inside


def signed_distance(surface: Surface, points: ArrayLike) -> Array:
    """Return each point's distance from a closed surface, negative inside."""
    return project(surface, points).distances * np.where(contains(surface, points), -1.0, 1.0)


def ray_distances(surface: Surface, origins: ArrayLike, directions: ArrayLike) -> tuple[Array, Array]:
    """Return the distances along each ray to its first and last hit; NaN where it misses."""
    start, along = np.broadcast_arrays(as_points(origins), unit(as_points(directions)))
    first, last = np.full((2, len(start)), np.nan)
    centres = np.array(surface.face_centres.T, order="C")
    rays = np.array(start, order="C"), np.array(along, order="C")
    _ray_hits(surface.vertices, surface.faces, centres, _face_radii(surface), *rays, first, last)
    return first, last


def _face_radii(surface: Surface) -> Array:
    """Return the distance from each triangle's centroid to its farthest corner."""
    return np.linalg.norm(surface.vertices[surface.faces] - surface.face_centres[:, None], axis=2).max(axis=1)


@kernel
def _closest_shares(p: Vec, a: Vec, b: Vec, c: Vec) -> Vec:
    """Return the barycentric coordinates of the triangle's nearest point to p."""
    ab, ac, ap = minus(b, a), minus(c, a), minus(p, a)
    normal = cross(ab, ac)
    size = dot(normal, normal)
    if size > 0:
        v, w = dot(cross(ap, ac), normal) / size, dot(cross(ab, ap), normal) / size
        if v >= 0 and w >= 0 and v + w <= 1:
            return 1 - v - w, v, w
    best, shares = np.inf, (1.0, 0.0, 0.0)
    for side in range(3):
        start, end = (a, b) if side == 0 else (b, c) if side == 1 else (c, a)
        edge, offset = minus(end, start), minus(p, start)
        t = min(max(dot(offset, edge) / max(dot(edge, edge), 1e-300), 0.0), 1.0)
        gap = (offset[0] - t * edge[0], offset[1] - t * edge[1], offset[2] - t * edge[2])
        if dot(gap, gap) < best:
            best = dot(gap, gap)
            shares = (1 - t, t, 0.0) if side == 0 else (0.0, 1 - t, t) if side == 1 else (t, 0.0, 1 - t)
    return shares


@kernel
def _nearest(
    vertices: Array, faces: Array, order: Array, centres: Array, heights: Array, radii: Array, widest: float,
    points: Array, bounds: Array, found: Array, shares: Array,
) -> None:  # fmt: skip
    for i in range(len(points)):
        p = row(points, i)
        best = bounds[i] * (1 + 1e-9) + 1e-9
        for k in range(count_below(heights, p[2] - best - widest), len(order)):
            if heights[k] > p[2] + best + widest:
                break
            offset = minus(row(centres, k), p)
            if dot(offset, offset) > (best + radii[k]) * (best + radii[k]):
                continue
            face = order[k]
            a, b, c = row(vertices, faces[face, 0]), row(vertices, faces[face, 1]), row(vertices, faces[face, 2])
            u, v, w = _closest_shares(p, a, b, c)
            miss = minus(minus(minus(p, scaled(a, u)), scaled(b, v)), scaled(c, w))
            squared = dot(miss, miss)
            if np.sqrt(squared) < best:
                best, found[i] = np.sqrt(squared), face
                shares[i, 0], shares[i, 1], shares[i, 2] = u, v, w


@kernel
def _odd_crossings(triangles: Array, points: Array, xs: Array, odd: Array) -> None:
    """Count the triangles above each point, by parity. The points are sorted by x."""
    for corners in triangles:
        a, b, c = row(corners, 0), row(corners, 1), row(corners, 2)
        low, high, right = min(a[1], b[1], c[1]), max(a[1], b[1], c[1]), max(a[0], b[0], c[0])
        for i in range(count_below(xs, min(a[0], b[0], c[0])), len(xs)):
            if xs[i] > right:
                break
            if low <= points[i, 1] <= high and line_meets_triangle(row(points, i), (0.0, 0.0, 1.0), a, b, c, 0.0) > 0:
                odd[i] = not odd[i]


@kernel
def _ray_hits(
    vertices: Array, faces: Array, centres: Array, radii: Array,
    origins: Array, directions: Array, first: Array, last: Array,
) -> None:  # fmt: skip
    x, y, z = centres[0], centres[1], centres[2]
    misses = np.empty(len(faces))
    for i in range(len(origins)):
        origin, direction = row(origins, i), row(directions, i)
        # A line can meet only the few triangles whose spheres it passes through, and this loop vectorises.
        for k in range(len(faces)):
            aside = cross((x[k] - origin[0], y[k] - origin[1], z[k] - origin[2]), direction)
            misses[k] = dot(aside, aside) - 1.001 * radii[k] * radii[k]
        for k in range(len(faces)):
            if misses[k] > 0:
                continue
            a, b, c = row(vertices, faces[k, 0]), row(vertices, faces[k, 1]), row(vertices, faces[k, 2])
            t = line_meets_triangle(origin, direction, a, b, c, 1e-9)
            if t > 1e-6:
                if not t >= first[i]:
                    first[i] = t
                if not t <= last[i]:
                    last[i] = t
