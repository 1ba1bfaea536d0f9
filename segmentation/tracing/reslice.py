"""A volume cut into slices in any direction, so that tools made for the scanner's planes work in those too."""

import itertools
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from segmentation.core.arrays import Array, apply_affine
from segmentation.images.scan import Scan, Volume, grid_affine
from segmentation.tracing.selections import Selection, box_around

V = TypeVar("V", bound=Volume)

FIELD_MM = 260.0
SMALLEST_PIXEL_MM = 0.6


@dataclass(frozen=True, eq=False)
class Reslice:
    """A grid with axes of its own: x runs to the right of each slice, y up it, and z across the slices."""

    to_patient: Array
    """The rigid 4×4 matrix from its own mm to the patient's."""
    affine: Array
    """The matrix from an index to its own mm."""
    shape: tuple[int, ...]

    @classmethod
    def through(cls, volume: Volume, axes: Array, centre: ArrayLike, *, field: float = FIELD_MM) -> "Reslice":
        """Return a cube of slices, the middle one of which passes through a centre.

        `axes` holds the three unit vectors as rows. A slice is as thick as a voxel is in that direction, so that each
        voxel belongs to one slice, and what is painted on a slice shows on that slice alone and without holes.
        """
        pixel = max(float(volume.spacing.min()), SMALLEST_PIXEL_MM)
        thickness = float(np.abs(axes[2] @ volume.affine[:3, :3]).sum())
        spacing = np.array([pixel, pixel, thickness])
        halves = np.ceil(field / 2 / spacing).astype(int)
        to_patient = np.eye(4)
        to_patient[:3, :3] = np.transpose(axes)
        to_patient[:3, 3] = centre
        return cls(to_patient, grid_affine(-halves * spacing, spacing), tuple((2 * halves + 1).tolist()))

    def own(self, points: ArrayLike) -> Array:
        """Return positions in the patient as positions along its own axes."""
        return apply_affine(np.linalg.inv(self.to_patient), points)

    def only(self, number: int) -> "Reslice":
        """Return one of its slices, counted from 0."""
        affine = self.affine.copy()
        affine[2, 3] += number * affine[2, 2]
        return Reslice(self.to_patient, affine, (*self.shape[:2], 1))

    def values_of(self, values: Array, affine: Array, *, smooth: bool, outside: float = 0.0) -> Array:
        """Return an array, whose matrix to the patient is given, on this grid."""
        mapping = np.linalg.inv(affine) @ self.to_patient @ self.affine
        return ndimage.affine_transform(
            values, mapping, output_shape=self.shape, order=int(smooth), mode="grid-constant", cval=outside
        )

    def sampled(self, volume: V) -> V:
        """Return a volume on this grid, along its own axes. A scan is interpolated, and labels are not."""
        is_scan = isinstance(volume, Scan)
        outside = float(np.nanmin(volume.values[::8, ::8])) if is_scan else 0.0
        values = self.values_of(volume.values, volume.affine, smooth=is_scan, outside=outside)
        return replace(volume, values=values, affine=self.affine)

    def pulled(self, selection: Selection, volume: Volume) -> Selection:
        """Return the voxels of a volume, aligned with the patient's axes, that lie in a selection on this grid."""
        grid_to_patient = self.to_patient @ self.affine
        corners = itertools.product(*((part.start - 0.5, part.stop - 0.5) for part in selection.box))
        box = box_around(volume, apply_affine(grid_to_patient, list(corners)), 0.0)
        shape = tuple(part.stop - part.start for part in box)
        if not selection.mask.size or 0 in shape:
            return Selection(box, np.zeros(shape, bool))
        into_box = grid_affine([part.start for part in box], 1.0)
        out_of_selection = grid_affine([-part.start for part in selection.box], 1.0)
        mapping = out_of_selection @ np.linalg.inv(grid_to_patient) @ volume.affine @ into_box
        mask = ndimage.affine_transform(selection.mask, mapping, output_shape=shape, order=0, mode="grid-constant")
        return Selection(box, mask)
