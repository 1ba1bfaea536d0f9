"""Lines of equal value on a surface."""

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel
from segmentation.geometry.surface import Surface


def contour_segments(
    points: Array, faces: Array, values: Array, levels: ArrayLike, *, dash_negative: bool = False
) -> Array:
    """Return the (k, 2, 3) segments along which values at the points equal any of the levels."""
    return _segments(
        points, faces, np.array(values, dtype=float), np.array(levels, dtype=float, ndmin=1), dash_negative
    )


def section(surface: Surface, axis: int, position: float) -> Array:
    """Return the segments in which a plane across an axis cuts a surface."""
    return contour_segments(surface.vertices, surface.faces, surface.vertices[:, axis], position)


@kernel
def _segments(points: Array, faces: Array, values: Array, levels: Array, dash_negative: bool) -> Array:
    out = np.empty((0, 2, 3))
    # The first pass counts, and the second fills.
    for filling in (False, True):
        count = 0
        for face in faces:
            a, b, c = values[face[0]], values[face[1]], values[face[2]]
            if not np.isfinite(a + b + c):
                continue
            for level in levels:
                if not min(a, b, c) <= level < max(a, b, c):
                    continue
                end = 0
                for side in range(3 if filling else 0):
                    i, j = face[side], face[(side + 1) % 3]
                    if (values[i] > level) != (values[j] > level):
                        share = (level - values[i]) / (values[j] - values[i])
                        for x in range(3):
                            out[count, end, x] = points[i, x] + share * (points[j, x] - points[i, x])
                        end += 1
                for x in range(3 if filling and dash_negative and level < 0 else 0):
                    out[count, 1, x] = (out[count, 0, x] + out[count, 1, x]) / 2
                count += 1
        if not filling:
            out = np.empty((count, 2, 3))
    return out
