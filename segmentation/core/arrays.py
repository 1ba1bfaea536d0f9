"""Array types, and the checks that turn a caller's values into them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from segmentation.core.errors import InputError

Array = NDArray[Any]
Point = tuple[float, float, float]


def as_points(values: ArrayLike, what: str = "points") -> Array:
    """Return a new (n, 3) float array; one point may be given alone."""
    points = np.array(values, dtype=float, order="C", ndmin=2)
    if points.ndim != 2 or points.shape[1] != 3:
        raise InputError(f"The {what} have shape {points.shape}. Give an (n, 3) array of x, y, z in mm.")
    bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
    if len(bad):
        raise InputError(f"Row {bad[0] + 1} of the {what} is not a finite position. Correct or remove it.")
    return points


def as_point(values: ArrayLike, what: str = "position") -> Point:
    """Return three finite numbers as a tuple."""
    point = np.asarray(values, dtype=float).ravel()
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError(f"The {what} is {values!r}. Give three finite numbers: x, y, z.")
    return float(point[0]), float(point[1]), float(point[2])


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """Return the values read-only, copied unless nobody else can change them."""
    sealed = isinstance(values, np.ndarray) and not values.flags.writeable and values.flags.owndata
    array = np.asarray(values, dtype=dtype) if sealed else np.array(values, dtype=dtype)
    array.setflags(write=False)
    return array


def unit(vectors: ArrayLike) -> Array:
    """Return vectors scaled to length 1 along the last axis; zero stays zero."""
    array = np.asarray(vectors, dtype=float)
    return array / np.maximum(np.linalg.norm(array, axis=-1, keepdims=True), 1e-300)


def frame_about(axis: ArrayLike) -> Array:
    """Return a right-handed orthonormal basis, as rows, whose third vector is the axis."""
    third = unit(axis)
    first = unit(np.cross(np.eye(3)[np.argmin(np.abs(third))], third))
    return np.array([first, np.cross(third, first), third])


def apply_affine(matrix: Array, points: ArrayLike) -> Array:
    """Return points moved by a 4×4 matrix."""
    return np.asarray(points, dtype=float) @ matrix[:3, :3].T + matrix[:3, 3]
