"""Triangles that pass through one another."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel
from segmentation.geometry.surface import Surface
from segmentation.geometry.vectors import count_below, line_meets_triangle, minus, row


def crossing_faces(surface: Surface, owners: Array) -> Array:
    """Return the (k, 2) pairs of faces that cross. Faces of different owners also count if they touch."""
    corners = surface.vertices[surface.faces]
    low, high = corners.min(axis=1), corners.max(axis=1) + 1e-9
    axis = int(np.argmax(np.ptp(surface.vertices, axis=0)))
    axes = np.roll(np.arange(3), -axis)
    order = np.argsort(low[:, axis])
    boxes = np.ascontiguousarray(np.hstack([low[order][:, axes], high[order][:, axes]]).T)
    pairs = _sweep(surface.vertices, surface.faces[order], np.asarray(owners, dtype=np.int64)[order], boxes)
    return order[np.array(pairs, dtype=np.int64).reshape(-1, 2)]


@kernel
def _pierces(vertices: Array, faces: Array, first: int, second: int, margin: float) -> bool:
    """Return whether an edge of the first face, not attached to the second, passes through it."""
    i, j, k = faces[second, 0], faces[second, 1], faces[second, 2]
    for side in range(3):
        start, end = faces[first, side], faces[first, (side + 1) % 3]
        if (start == i) | (start == j) | (start == k) | (end == i) | (end == j) | (end == k):
            continue
        origin = row(vertices, start)
        along = minus(row(vertices, end), origin)
        t = line_meets_triangle(origin, along, row(vertices, i), row(vertices, j), row(vertices, k), margin)
        if -margin <= t <= 1 + margin:
            return True
    return False


@kernel
def _sweep(vertices: Array, faces: Array, owners: Array, boxes: Array) -> list[int]:
    """Sweep and prune: the boxes (low x, y, z, high x, y, z) are sorted by their low x."""
    pairs = []
    for i in range(len(faces)):
        low_y, low_z, high_y, high_z = boxes[1, i], boxes[2, i], boxes[4, i], boxes[5, i]
        for j in range(i + 1, count_below(boxes[0], boxes[3, i])):
            if (boxes[1, j] > high_y) | (boxes[4, j] < low_y) | (boxes[2, j] > high_z) | (boxes[5, j] < low_z):
                continue
            margin = -1e-9 if owners[i] == owners[j] else 1e-9
            if _pierces(vertices, faces, i, j, margin) or _pierces(vertices, faces, j, i, margin):
                pairs.append(i)
                pairs.append(j)
    return pairs
