"""Three-vectors as tuples, for kernels: they stay in registers, where small arrays would allocate."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel

Vec = tuple[float, float, float]


@kernel
def row(array: Array, index: int) -> Vec:
    return array[index, 0], array[index, 1], array[index, 2]


@kernel
def minus(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scaled(a: Vec, factor: float) -> Vec:
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def count_below(rising: Array, value: float) -> int:
    """Return what np.searchsorted does, which takes seconds to compile."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def line_meets_triangle(origin: Vec, direction: Vec, a: Vec, b: Vec, c: Vec, margin: float) -> float:
    """Return t where origin + t·direction is in the triangle, grown by a margin; NaN for a miss."""
    ab, ac = minus(b, a), minus(c, a)
    across = cross(direction, ac)
    determinant = dot(ab, across)
    if determinant * determinant <= 1e-20 * dot(ab, ab) * dot(ac, ac) * dot(direction, direction):
        return np.nan
    offset = minus(origin, a)
    u = dot(offset, across) / determinant
    if u < -margin or u > 1 + margin:
        return np.nan
    lifted = cross(offset, ab)
    v = dot(direction, lifted) / determinant
    if v < -margin or u + v > 1 + margin:
        return np.nan
    return dot(ac, lifted) / determinant
