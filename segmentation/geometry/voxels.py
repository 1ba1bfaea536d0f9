"""From a closed surface to the grid points inside it."""

from collections.abc import Sequence

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel
from segmentation.geometry.surface import Surface
from segmentation.geometry.vectors import count_below, line_meets_triangle, row


def inside_grid(surface: Surface, axes: Sequence[Array]) -> Array:
    """Return which points of a grid, given by its rising x, y and z coordinates, are inside."""
    # The nudge keeps grid lines off the edges of meshes with round coordinates.
    x, y, z = (np.asarray(axis, dtype=float) + nudge for axis, nudge in zip(axes, (1.3e-7, 2.9e-7, 1e-7), strict=True))
    inside = np.zeros((len(x), len(y), len(z)), bool)
    _fill(surface.vertices, surface.faces, x, y, z, inside)
    return inside


@kernel
def _fill(vertices: Array, faces: Array, x: Array, y: Array, z: Array, inside: Array) -> None:
    for face in faces:
        a, b, c = row(vertices, face[0]), row(vertices, face[1]), row(vertices, face[2])
        for i in range(count_below(x, min(a[0], b[0], c[0])), count_below(x, max(a[0], b[0], c[0]))):
            for j in range(count_below(y, min(a[1], b[1], c[1])), count_below(y, max(a[1], b[1], c[1]))):
                height = line_meets_triangle((x[i], y[j], 0.0), (0.0, 0.0, 1.0), a, b, c, 0.0)
                if height < z[-1]:
                    k = count_below(z, height)
                    inside[i, j, k] = not inside[i, j, k]
    for i in range(len(x)):
        for j in range(len(y)):
            for k in range(1, len(z)):
                inside[i, j, k] ^= inside[i, j, k - 1]
