"""What the tracing tools select on one slice, whether that is one of the scanner's or an oblique one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from segmentation.core.arrays import Array, frame_about
from segmentation.core.errors import InputError, place
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan, Volume
from segmentation.tracing import selections
from segmentation.tracing.outline import Outline
from segmentation.tracing.reslice import Reslice
from segmentation.tracing.selections import Selection


@dataclass(frozen=True)
class Section:
    """One of the scanner's slices, at a position in mm across an axis."""

    across: int
    position: float

    def brushed(self, volume: Volume, path: Array, radius: float) -> Selection:
        """Return what a disc sweeps along a path."""
        return selections.brushed(volume, path, radius, across=self.across)

    def thresholded(self, scan: Scan, low: float, high: float) -> Selection:
        """Return the voxels with values in a range."""
        return selections.thresholded(scan, low, high, on_slice=(self.across, self.position))

    def flooded(self, scan: Scan, seed: Array, tolerance: float, reach: float) -> Selection:
        """Return the voxels joined to a seed whose values are near its own."""
        return selections.flooded(scan, seed, tolerance, reach, across=self.across)

    def has_gaps(self, labels: Labels, value: int) -> bool:
        """Return whether an empty slice, parallel to this one, lies between two that hold a value."""
        return selections.has_gaps(labels.values == value, self.across)

    def between(self, labels: Labels, value: int) -> Selection:
        """Return the shapes that fill those empty slices."""
        return selections.between_slices(labels.values == value, labels.spacing, self.across)


@dataclass(frozen=True, eq=False)
class ObliqueSection:
    """One slice of a reslice, by its number from 0. Each tool works on the resliced image, as the user sees it."""

    reslice: Reslice
    number: int

    def brushed(self, volume: Volume, path: Array, radius: float) -> Selection:
        """Return what a disc sweeps along a path."""
        own = self.reslice.only(self.number)
        blank = Volume(np.zeros(own.shape, bool), own.affine)
        return own.pulled(selections.brushed(blank, own.own(path), radius, across=2), volume)

    def thresholded(self, scan: Scan, low: float, high: float) -> Selection:
        """Return the voxels with values in a range."""
        own = self.reslice.only(self.number)
        return own.pulled(selections.thresholded(own.sampled(scan), low, high), scan)

    def flooded(self, scan: Scan, seed: Array, tolerance: float, reach: float) -> Selection:
        """Return the voxels joined to a seed whose values are near its own."""
        own = self.reslice.only(self.number)
        return own.pulled(selections.flooded(own.sampled(scan), own.own(seed), tolerance, reach, across=2), scan)

    def has_gaps(self, labels: Labels, value: int) -> bool:
        """Return whether an empty slice, parallel to this one, lies between two that hold a value."""
        return selections.has_gaps(self.reslice.sampled(labels).values == value, 2)

    def between(self, labels: Labels, value: int) -> Selection:
        """Return the shapes that fill those empty slices."""
        own = self.reslice.sampled(labels)
        return self.reslice.pulled(selections.between_slices(own.values == value, own.spacing, 2), labels)


AnySection = Section | ObliqueSection


def enclosed(volume: Volume, outlines: Iterable[Outline]) -> list[Selection]:
    """Return the voxels inside each flat outline, on the slice through it."""
    found = []
    for outline in outlines:
        outline.require_simple()
        centre = outline.points.mean(axis=0)
        if (np.ptp(outline.points, axis=0) <= volume.spacing / 2).any():
            found += selections.enclosed(volume, [outline])
            continue
        if np.ptp(outline.points @ outline.normal) > volume.spacing.max() / 2:
            raise InputError(
                f"The outline of {outline.structure} near {place(centre)} lies in no one plane. "
                "Fit a surface to it in the Surfaces step."
            )
        field = 3 * float(np.linalg.norm(outline.points - centre, axis=1).max())
        reslice = Reslice.through(volume, frame_about(outline.normal), centre, field=field)
        own = reslice.only(reslice.shape[2] // 2)
        flat = replace(outline, points=own.own(outline.points) * (1, 1, 0))
        (inside,) = selections.enclosed(Volume(np.zeros(own.shape, bool), own.affine), [flat])
        found.append(own.pulled(inside, volume))
    return found
