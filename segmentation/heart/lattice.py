"""The lattice that carries the generic heart into a patient: a map of space that is linear between its nodes."""

from functools import cache
from itertools import product

import numpy as np
from scipy import sparse

from segmentation.core.arrays import Array, frozen

SPACING_MM = 4.0
ORIGIN = np.array([-52.0, -88.0, -84.0])
SHAPE = (38, 36, 49)


@cache
def nodes() -> Array:
    """Return the nodes in the heart's own frame, (*SHAPE, 3)."""
    return frozen(ORIGIN + SPACING_MM * np.moveaxis(np.indices(SHAPE), 0, -1))


def weights(points: Array) -> sparse.csr_array:
    """Return the (points, nodes) matrix of trilinear interpolation. Beyond the lattice it extrapolates."""
    indices = (points - ORIGIN) / SPACING_MM
    cells = np.clip(np.floor(indices).astype(int), 0, np.array(SHAPE) - 2)
    fractions = indices - cells
    corners = np.array(list(product((0, 1), repeat=3)))
    shares = np.where(corners, fractions[:, None], 1 - fractions[:, None]).prod(axis=2)
    columns = (cells[:, None] + corners) @ (SHAPE[1] * SHAPE[2], SHAPE[2], 1)
    rows = np.arange(0, shares.size + 1, 8)
    return sparse.csr_array((shares.ravel(), columns.ravel(), rows), shape=(len(points), int(np.prod(SHAPE))))


def gradients(positions: Array) -> Array:
    """Return the deformation gradient at each node, (*SHAPE, 3, 3): patient's axis by heart's axis."""
    return np.stack([np.gradient(positions, SPACING_MM, axis=axis) for axis in range(3)], axis=-1)


def determinants(matrices: Array) -> Array:
    """Return the determinants of (..., 3, 3) matrices, several times faster than LAPACK does."""
    return np.sum(np.cross(matrices[..., 0], matrices[..., 1]) * matrices[..., 2], axis=-1)
