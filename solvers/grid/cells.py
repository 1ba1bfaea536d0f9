"""Cell conductivities for a network, from a label volume or from surfaces."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.core.progress import report
from segmentation.geometry.voxels import inside_grid
from solvers.conductor import Conductor, boundaries
from solvers.memory import require_memory

_BYTES_PER_NODE = 400


def _require_room(shape: Sequence[float]) -> None:
    count = float(np.prod(np.asarray(shape, dtype=float)))
    require_memory(_BYTES_PER_NODE * count, f"A grid of {count:,.0f} nodes", "Use a larger spacing.")


def cells_of_labels(
    labels: Array, conductivities: Mapping[int, float | Sequence[float]], axes: Sequence[ArrayLike]
) -> tuple[list[Array], Array]:
    """Return the node coordinates around voxels with given centres, and each voxel's conductivity by axis."""
    centres = [np.asarray(axis, dtype=float) for axis in axes]
    if labels.shape != tuple(len(axis) for axis in centres) or min(labels.shape) < 2:
        raise InputError(f"The labels have shape {labels.shape}. Give x, y and z coordinates of those lengths.")
    _require_room(labels.shape)
    cells = np.zeros((*labels.shape, 3))
    for label in np.unique(labels):
        if label and label not in conductivities:
            raise InputError(f"Label {label} has no conductivity. Give it one; 0 insulates.")
        cells[labels == label] = conductivities.get(label, 0.0)
    return [np.r_[1.5 * c[0] - c[1] / 2, (c[1:] + c[:-1]) / 2, 1.5 * c[-1] - c[-2] / 2] for c in centres], cells


def cells_of_conductor(
    conductor: Conductor, spacing: float | Sequence[float], *, hollow: str | None = None
) -> tuple[list[Array], Array]:
    """Return node coordinates and conductivities by axis. A `hollow` region is filled with what surrounds it."""
    steps = np.broadcast_to(np.asarray(spacing, dtype=float), 3)
    require_positive("The grid spacing", steps.min())
    walls = [
        wall
        for wall in boundaries(conductor)
        if hollow not in (wall.region, *(boundaries(conductor)[k].region for k in wall.ancestors))
    ]
    low, high = walls[0].surface.vertices.min(axis=0), walls[0].surface.vertices.max(axis=0)
    counts = np.ceil((high - low) / steps)
    _require_room(counts + 1)
    axes = [(a + b) / 2 + h * (np.arange(n + 1) - n / 2) for a, b, h, n in zip(low, high, steps, counts, strict=True)]
    # Eight samples a cell: in series along each axis, in parallel across it.
    samples = [
        np.repeat(axis[:-1], 2) + np.tile((h / 4, 3 * h / 4), len(axis) - 1)
        for axis, h in zip(axes, steps, strict=True)
    ]
    resistivity = np.zeros([len(axis) for axis in samples], dtype=np.float32)
    for wall in walls:
        report("Filling the grid")
        resistivity[inside_grid(wall.surface, samples)] = 1 / wall.inside if wall.inside else 0
    cells = np.zeros((*counts.astype(int), 3))
    for axis in range(3):
        for corner in np.ndindex(2, 2, 2):
            if corner[axis] == 0:
                near, far = (
                    resistivity[tuple(slice(end if k == axis else c, None, 2) for k, c in enumerate(corner))]
                    for end in (0, 1)
                )
                # An insulating sample takes its share of the volume away, and does not cut the path.
                filled = (near > 0).astype(np.float32) + (far > 0)
                cells[..., axis] += filled**2 / 8 / np.maximum(near + far, np.float32(1e-30))
    return axes, cells
