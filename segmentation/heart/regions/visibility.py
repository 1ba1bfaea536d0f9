"""Which triangles of a surface face each other across a cavity."""

import numpy as np
from scipy import sparse

from segmentation.core.arrays import Array, frame_about
from segmentation.core.kernels import kernel
from segmentation.geometry.surface import Surface
from segmentation.geometry.vectors import line_meets_triangle, row

DIRECTIONS = 40
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def view_factors(surface: Surface) -> sparse.csr_array:
    """Return the (faces, faces) matrix of how much of each triangle's view each other triangle fills.

    A row sums to about 0 on a convex surface, to a half at the rim of a cup, and to 1 in a sealed cavity.
    The surface must be wound outward.
    """
    count = len(surface.faces)
    directions = _hemisphere(DIRECTIONS)
    cosines = np.abs(surface.face_normals @ directions.T)
    weights = cosines / np.maximum(cosines.sum(axis=1, keepdims=True), 1e-12)
    seen = np.column_stack([_first_seen(surface, direction) for direction in directions])
    viewers, rays = np.nonzero(seen >= 0)
    return sparse.csr_array((weights[viewers, rays], (viewers, seen[viewers, rays])), shape=(count, count))


def _hemisphere(count: int) -> Array:
    """Return directions spread evenly over a hemisphere, along a Fibonacci spiral."""
    heights = (np.arange(count) + 0.5) / count
    turns = GOLDEN_ANGLE * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def _first_seen(surface: Surface, direction: Array) -> Array:
    """Return the triangle that each triangle sees along a line, on its outer side; -1 where it sees none."""
    frame = frame_about(direction)
    vertices = surface.vertices @ frame.T
    centres = surface.face_centres @ frame.T
    looks_up = surface.face_normals @ direction > 0

    # Parallel rays are binned on a square grid, so that a triangle is tested only against those near it.
    side = int(np.sqrt(len(centres)) / 2) + 1
    low = vertices.min(axis=0)
    cell = 1.001 * np.ptp(vertices[:, :2], axis=0).max() / side
    vertices = (vertices - low) / cell
    centres = (centres - low) / cell
    cells = centres[:, 0].astype(np.int64) * side + centres[:, 1].astype(np.int64)
    order = np.argsort(cells)
    starts = np.searchsorted(cells[order], np.arange(side * side + 1))

    seen = np.full(len(centres), -1)
    gaps = np.full(len(centres), np.inf)
    _cast(vertices, surface.faces, centres, looks_up, order, starts, side, gaps, seen)
    return seen


@kernel
def _cast(
    vertices: Array, faces: Array, centres: Array, looks_up: Array, order: Array, starts: Array, side: int,
    gaps: Array, seen: Array,
) -> None:  # fmt: skip
    for face in range(len(faces)):
        a, b, c = row(vertices, faces[face, 0]), row(vertices, faces[face, 1]), row(vertices, faces[face, 2])
        first = int(min(a[1], b[1], c[1]))
        last = int(max(a[1], b[1], c[1]))
        towards = (0.0, 0.0, -1.0 if looks_up[face] else 1.0)
        for column in range(int(min(a[0], b[0], c[0])), int(max(a[0], b[0], c[0])) + 1):
            for k in range(starts[column * side + first], starts[column * side + last + 1]):
                viewer = order[k]
                if looks_up[viewer] == looks_up[face]:
                    continue
                gap = line_meets_triangle(row(centres, viewer), towards, a, b, c, 0.0)
                if 1e-6 < gap < gaps[viewer]:
                    gaps[viewer] = gap
                    seen[viewer] = face
