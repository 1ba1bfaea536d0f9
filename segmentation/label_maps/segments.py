"""One structure of a label map, kept on its own grid and cut to its own extent."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array, apply_affine
from segmentation.images.masks import box_around
from segmentation.images.scan import Volume, require_voxels
from segmentation.label_maps.meanings import STRUCTURE_OF

Grid = tuple[Array, tuple[int, ...]]
"""The matrix from voxel indices to mm, and the number of voxels along each index."""
Box = tuple[slice, ...]

_MOST_SAMPLES = 50_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Segment:
    """A mask with the number and name that its file gave it, and the meaning that it has here.

    Attributes
    ----------
    meaning : str
        A key of `meanings.TITLES`, or the name of a structure of the user's own. Empty until it is decided.
    guessed : bool
        Whether the meaning was guessed, and not given by a name.
    separate : bool
        Whether it stays a structure of its own, though its meaning has none.
    term : str
        The coded term that Slicer and DICOM store beside the name.
    """

    number: int
    mask: Volume = field(repr=False)
    name: str = ""
    term: str = ""
    colour: str | None = None
    meaning: str = ""
    guessed: bool = False
    separate: bool = False

    @property
    def structure(self) -> str:
        """The name of the structure that it becomes."""
        return self.title if self.separate else STRUCTURE_OF.get(self.meaning, self.meaning)

    @property
    def title(self) -> str:
        """Its name, or failing that its number."""
        return self.name or f"label {self.number}"

    @cached_property
    def millilitres(self) -> float:
        """Its volume."""
        return np.count_nonzero(self.mask.values) * abs(float(np.linalg.det(self.mask.affine))) / 1000

    @cached_property
    def points(self) -> Array:
        """The centres of an even sample of its voxels, in mm."""
        values = self.mask.values
        stride = max(int((np.count_nonzero(values) / _MOST_SAMPLES) ** (1 / 3)), 1)
        indices = stride * np.argwhere(values[::stride, ::stride, ::stride])
        return apply_affine(self.mask.affine, indices if len(indices) else np.argwhere(values))

    def share_outside(self, grid: Grid) -> float:
        """Return the share of its volume that a grid does not cover."""
        affine, shape = grid
        indices = np.round(apply_affine(np.linalg.inv(affine), self.points))
        return float(((indices < 0) | (indices >= shape)).any(axis=1).mean())

    def on(self, grid: Grid) -> tuple[Box, Array]:
        """Return the box of a grid that it reaches into, and its mask within that box."""
        affine, shape = grid
        corners = apply_affine(np.linalg.inv(affine), corners_of((self.mask.affine, self.mask.shape)))
        # The mask's empty rim may overhang the grid. Keeping it spares a mask on the same grid from resampling.
        low = np.maximum(np.ceil(corners.min(axis=0)), -1).astype(int)
        high = np.minimum(np.ceil(corners.max(axis=0)), np.add(shape, 1)).astype(int)
        start = np.maximum(low, 0)
        stop = np.minimum(high, shape)
        if (stop <= start).any():
            return (slice(0, 0),) * 3, np.zeros((0, 0, 0), bool)
        values = self.mask.resampled(shifted(affine, low), tuple((high - low).tolist())).values
        return tuple(map(slice, start, stop)), values[tuple(map(slice, start - low, stop - low))]


def shifted(affine: Array, start: Iterable[float]) -> Array:
    """Return the matrix of a grid that begins at another voxel."""
    moved = np.array(affine)
    moved[:3, 3] = apply_affine(affine, list(start))
    return moved


def corners_of(grid: Grid) -> Array:
    """Return the eight outer corners of a grid, in mm."""
    affine, shape = grid
    return apply_affine(affine, list(itertools.product(*((-0.5, count - 0.5) for count in shape))))


def cut_out(mask: Array, affine: Array) -> Volume:
    """Return a mask that is not empty, cut to its extent and a rim of one voxel."""
    box = box_around(mask, 0)
    return Volume(np.pad(mask[box], 1), shifted(affine, [part.start - 1 for part in box]))


def masks_by_value(values: Array, affine: Array) -> dict[int, Volume]:
    """Return the mask of each whole number above zero in a volume."""
    return {
        value: cut_out(values[box] == value, shifted(affine, [part.start for part in box]))
        for value, box in enumerate(ndimage.find_objects(values), start=1)
        if box is not None
    }


def union_on(segments: Iterable[Segment], grid: Grid) -> Array:
    """Return the voxels of a grid that any of some segments fill."""
    union = np.zeros(grid[1], bool)
    for segment in segments:
        box, mask = segment.on(grid)
        union[box] |= mask
    return union


def covering_grid(grids: list[Grid]) -> Grid:
    """Return the largest of some grids, extended to cover them all."""
    affine, _ = max(grids, key=lambda grid: abs(np.linalg.det(grid[0])) * np.prod(grid[1], dtype=float))
    corners = apply_affine(np.linalg.inv(affine), np.vstack([corners_of(grid) for grid in grids]))
    low = np.ceil(corners.min(axis=0))
    shape = np.ceil(corners.max(axis=0)) - low
    require_voxels(shape)
    return shifted(affine, low), tuple(int(count) for count in shape)
