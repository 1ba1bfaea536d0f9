"""The conductances of a network, from a label volume or from surfaces."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.core.kernels import kernel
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


def links_of_cells(axes: Sequence[Array], cells: Array) -> Array:
    """Return the padded conductances: each cell gives a quarter of its cross-section to four edges."""
    sizes = np.ix_(*(np.diff(axis) for axis in axes))
    volumes = _largest_piece(cells.max(axis=3) > 0, np.ones((3, 3, 3))) * sizes[0] * sizes[1] * sizes[2]
    links = np.zeros((3, *(len(axis) + 2 for axis in axes)))
    for axis in range(3):
        quarter = cells[..., axis] * volumes / (4 * sizes[axis] ** 2)
        for offsets in itertools.product(*((1,) if other == axis else (1, 2) for other in range(3))):
            links[axis][tuple(slice(o, o + n) for o, n in zip(offsets, quarter.shape, strict=True))] += quarter
    return links


def links_of_conductor(
    conductor: Conductor, spacing: float | Sequence[float], *, hollow: str | None = None
) -> tuple[list[Array], Array]:
    """Return node coordinates and padded conductances. A `hollow` region is filled with what surrounds it."""
    if np.shape(spacing) not in ((), (3,)):
        raise InputError(f"The grid spacing is {spacing}. Give one length, or three for x, y and z.")
    steps = np.broadcast_to(np.asarray(spacing, dtype=float), 3)
    for step in steps:
        require_positive("The grid spacing", step)
    walls = [
        wall
        for wall in boundaries(conductor)
        if hollow not in (wall.region, *(boundaries(conductor)[k].region for k in wall.ancestors))
    ]
    low, high = walls[0].surface.vertices.min(axis=0), walls[0].surface.vertices.max(axis=0)
    counts = np.ceil((high - low) / steps)
    _require_room(counts + 1)
    axes = [(a + b) / 2 + h * (np.arange(n + 1) - n / 2) for a, b, h, n in zip(low, high, steps, counts, strict=True)]
    samples = [
        np.repeat(axis[:-1], 2) + np.tile((h / 4, 3 * h / 4), len(axis) - 1)
        for axis, h in zip(axes, steps, strict=True)
    ]
    resistivity = np.zeros([len(axis) for axis in samples], dtype=np.float32)
    for wall in walls:
        report("Filling the grid")
        resistivity[inside_grid(wall.surface, samples)] = 1 / wall.inside if wall.inside else 0
    if not resistivity.any():
        raise InputError(f"A grid of {steps.max():g} mm misses the body. Use a finer spacing.")
    resistivity *= _largest_piece(resistivity > 0, None)
    return axes, _links_of_samples(resistivity, steps.prod() / steps**2)


def _largest_piece(mask: Array, neighbours: Array | None) -> Array:
    pieces, count = ndimage.label(mask, neighbours)
    return mask if count == 1 else pieces == 1 + np.argmax(np.bincount(pieces.ravel())[1:])


@kernel
def _links_of_samples(resistivity: Array, scales: Array) -> Array:
    """Each edge takes the eight samples around it: in series along it, in parallel across it.

    Averaging whole cells first would smear a boundary over twice the width, and double the error.
    """
    nx, ny, nz = resistivity.shape
    links = np.zeros((3, nx // 2 + 3, ny // 2 + 3, nz // 2 + 3))
    for axis in range(3):
        di, dj, dk = int(axis == 0), int(axis == 1), int(axis == 2)
        for i in range(0, nx, 1 + di):
            for j in range(0, ny, 1 + dj):
                for k in range(0, nz, 1 + dk):
                    near, far = resistivity[i, j, k], resistivity[i + di, j + dj, k + dk]
                    # An insulating sample takes its share of the volume away, and does not cut the path.
                    filled = int(near > 0) + int(far > 0)
                    if filled:
                        share = scales[axis] * filled**2 / (8 * (near + far))
                        links[axis, (i + 3) // 2, (j + 3) // 2, (k + 3) // 2] += share
    return links
