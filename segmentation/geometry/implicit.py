"""Shapes as functions of position that are about the distance from them, negative inside."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, unit

Grid = tuple[Array, Array, Array]
"""x, y and z, which broadcast together."""


def open_grid(axes: Sequence[Array]) -> Grid:
    """Return the grid through the x, y and z coordinates given, in single precision."""
    x, y, z = np.ix_(*(axis.astype(np.float32) for axis in axes))
    return x, y, z


def length(*parts: Array) -> Array:
    """Return the length of a vector, given its components."""
    return np.sqrt(sum(part * part for part in parts))


def _offsets(p: Grid, origin: ArrayLike) -> list[Array]:
    return [x - start for x, start in zip(p, np.asarray(origin, dtype=float).tolist(), strict=True)]


def ellipsoid(p: Grid, centre: ArrayLike, radii: Sequence[float | Array]) -> Array:
    """Return an ellipsoid along the axes."""
    scaled = [x / radius for x, radius in zip(_offsets(p, centre), radii, strict=True)]
    size = length(*scaled) + 1e-6
    slope = length(*(x / radius for x, radius in zip(scaled, radii, strict=True)))
    least = min(float(np.min(radius)) for radius in radii)
    return size * (size - 1) / (slope + 1e-6 / least)


def height(p: Grid, origin: ArrayLike, normal: ArrayLike) -> Array:
    """Return the height above a plane, which is the half-space behind it."""
    x, y, z = _offsets(p, origin)
    a, b, c = unit(normal).tolist()
    return a * x + b * y + c * z


def _about_axis(p: Grid, start: ArrayLike, end: ArrayLike) -> tuple[Array, Array, float]:
    """Return the distance along an axis, the squared distance from it, and its length."""
    axis = np.subtract(end, start)
    along = height(p, start, axis)
    squares = sum(x * x for x in _offsets(p, start)) - along * along
    return along, np.maximum(squares, 0), float(np.linalg.norm(axis))


def cylinder(p: Grid, start: ArrayLike, end: ArrayLike, radius: float) -> Array:
    """Return a cylinder with a round start and a flat end."""
    along, squares, span = _about_axis(p, start, end)
    side = np.sqrt(squares + np.minimum(along, 0) ** 2) - radius
    return np.maximum(side, along - span)


def tube(p: Grid, *stations: Sequence[float]) -> Array:
    """Return a tube with round ends through stations, each (x, y, z, radius)."""
    pieces = []
    for first, second in pairwise(stations):
        along, squares, span = _about_axis(p, first[:3], second[:3])
        nearest = np.clip(along, 0, span)
        radius = first[3] + (second[3] - first[3]) / span * nearest
        pieces.append(np.sqrt(squares + (along - nearest) ** 2) - radius)
    return np.minimum.reduce(pieces)


def union(a: Array, b: Array, blend: float) -> Array:
    """Return both shapes, with the crease between them rounded over a length."""
    return np.minimum(a, b) - np.maximum(blend - np.abs(a - b), 0) ** 2 / (4 * blend)


def overlap(a: Array, b: Array, blend: float) -> Array:
    """Return what two shapes share, with its edge rounded over a length."""
    return -union(-a, -b, blend)


def without(a: Array, b: Array, blend: float) -> Array:
    """Return the first shape less the second, with the cut's edge rounded over a length."""
    return -union(-a, b, blend)
