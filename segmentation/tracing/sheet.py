"""One slice, placed in the patient."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, apply_affine, unit
from segmentation.images.scan import Scan


@dataclass(frozen=True, eq=False)
class Sheet:
    """A picture [i, j], and the matrix from (i, j, slices away) to patient mm."""

    picture: Array
    affine: Array

    @classmethod
    def of(cls, scan: Scan, across: int, number: int, to_patient: Array) -> "Sheet":
        """Return a scan's slice across one of its indices."""
        affine = (to_patient @ scan.affine)[:, [*np.delete(range(3), across), across, 3]]
        affine[:, 3] += number * affine[:, 2]
        return cls(np.moveaxis(scan.values, across, 0)[number], affine)

    @property
    def spacing(self) -> Array:
        """The pixel's two sides in mm."""
        return np.linalg.norm(self.affine[:3, :2], axis=0)

    @property
    def directions(self) -> Array:
        """The unit vectors along i and j, as rows."""
        return unit(self.affine[:3, :2].T)

    def indices(self, points: ArrayLike) -> Array:
        """Return (i, j, slices away) for points in mm."""
        return apply_affine(np.linalg.inv(self.affine), points)

    def points(self, pixels: Array) -> Array:
        """Return the places of pixels (i, j) in mm."""
        return pixels @ self.affine[:3, :2].T + self.affine[:3, 3]

    @property
    def normal(self) -> Array:
        """The unit vector across it."""
        return np.cross(*self.directions)

    def near(self, points: ArrayLike) -> Array:
        """Return which points lie within this slice."""
        return np.abs(self.indices(points)[..., 2]) <= 0.5

    def dropped(self, points: Array) -> Array:
        """Return points moved onto its plane."""
        return self.points(self.indices(points)[..., :2])

    def holds(self, points: ArrayLike) -> bool:
        """Return whether points all lie within this slice."""
        return bool(self.near(points).all())
