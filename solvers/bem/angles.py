"""Solid angles between surfaces, in single precision, with those of an earlier model used where they still hold.

A solid angle depends on no conductivity, and on no motion that the viewer shares.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface
from solvers.motion import motion_between, same_motion


@dataclass(frozen=True, eq=False)
class Angles:
    """The angles of some surfaces' basis functions (columns), seen from other surfaces' vertices (rows)."""

    viewers: Sequence[Surface]
    seen: Sequence[Surface]
    matrix: Array
    reused: Array
    """(viewers, seen): which blocks are the earlier model's."""

    def has_sizes_of(self, viewers: Sequence[Surface], seen: Sequence[Surface]) -> bool:
        """Return whether other surfaces give a matrix with the same blocks."""
        return sizes_of(self.viewers) == sizes_of(viewers) and sizes_of(self.seen) == sizes_of(seen)


def sizes_of(surfaces: Sequence[Surface]) -> list[int]:
    """Return each surface's number of vertices."""
    return [len(surface.vertices) for surface in surfaces]


def runs(mask: Array) -> list[slice]:
    """Return a mask as slices, which copy many times faster than a list of indices does."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def angles_between(
    viewers: Sequence[Surface], seen: Sequence[Surface], integrate: Callable[..., Array], earlier: Angles | None
) -> Angles:
    """Return the angles, integrating only between surfaces that have moved apart since an earlier model."""
    points = np.vstack([surface.vertices for surface in viewers])
    if earlier is None or not earlier.has_sizes_of(viewers, seen):
        reused = np.zeros((len(viewers), len(seen)), dtype=bool)
        matrix = np.empty((len(points), sum(sizes_of(seen))), np.float32, order="F")
    else:
        viewer_motions = [motion_between(*pair) for pair in zip(earlier.viewers, viewers, strict=True)]
        seen_motions = [motion_between(*pair) for pair in zip(earlier.seen, seen, strict=True)]
        reused = np.array([[same_motion(viewer, other) for other in seen_motions] for viewer in viewer_motions])
        matrix = earlier.matrix if reused.all() else earlier.matrix.copy(order="F")

    start = 0
    for number, surface in enumerate(seen):
        columns = slice(start, start + len(surface.vertices))
        start = columns.stop
        for rows in runs(np.repeat(~reused[:, number], sizes_of(viewers))):
            integrate(surface, points[rows], out=matrix[rows, columns])
    return Angles(viewers, seen, matrix, reused)
