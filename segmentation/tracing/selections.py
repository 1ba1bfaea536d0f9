"""The voxels that each tracing tool selects, on volumes aligned with the patient's axes."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage
from skimage.draw import polygon
from skimage.segmentation import flood

from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError, place, require_positive
from segmentation.core.progress import report
from segmentation.images.masks import signed_distances
from segmentation.images.scan import Scan, Volume
from segmentation.tracing.outline import Outline

Box = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Selection:
    """A mask over a box of a volume."""

    box: Box
    mask: Array


def box_around(volume: Volume, points: Array, margin: Array | float) -> Box:
    """Return the voxels within a margin in mm of the points' bounds."""
    low = np.round(volume.index_of(points.min(axis=0) - margin)).astype(int).clip(0, volume.shape)
    high = np.round(volume.index_of(points.max(axis=0) + margin) + 1).astype(int).clip(0, volume.shape)
    return tuple(map(slice, low.tolist(), high.tolist()))


def _offsets(volume: Volume, box: Box, point: Array) -> tuple[Array, ...]:
    return np.ix_(*(axis[part] - x for axis, part, x in zip(volume.axes, box, point, strict=True)))


def brushed(volume: Volume, path: Array, radius: float, *, across: int | None = None) -> Selection:
    """Return what a ball sweeps along a path, or a disc in the slice across an axis."""
    require_positive("The brush's radius", radius)
    points, within = as_points(path), np.arange(3) != across
    # Even the smallest brush marks the voxel under it.
    radius = max(radius, float(np.linalg.norm(volume.spacing[within]) / 2))
    box = box_around(volume, points, radius * within)
    mask = np.zeros([part.stop - part.start for part in box], bool)
    for start, end in zip(points, [*points[1:], points[-1]], strict=True):
        offsets, step = [x * w for x, w in zip(_offsets(volume, box, start), within, strict=True)], end - start
        along = np.clip(sum(x * s for x, s in zip(offsets, step, strict=True)) / max(step @ step, 1e-12), 0, 1)
        mask |= sum((x - along * s) ** 2 for x, s in zip(offsets, step, strict=True)) <= radius**2
    return Selection(box, mask)


def thresholded(scan: Scan, low: float, high: float, *, on_slice: tuple[int, float] | None = None) -> Selection:
    """Return the voxels with values in a range: everywhere, or on the slice at (axis, mm)."""
    if not low <= high:
        raise InputError(f"The threshold runs from {low:g} down to {high:g}. Give the lower value first.")
    box = [slice(0, count) for count in scan.shape]
    if on_slice is not None:
        number = int(np.abs(scan.axes[on_slice[0]] - on_slice[1]).argmin())
        box[on_slice[0]] = slice(number, number + 1)
    values = scan.values[tuple(box)]
    return Selection(tuple(box), (values >= low) & (values <= high))


def flooded(scan: Scan, seed: Array, tolerance: float, reach: float, *, across: int | None = None) -> Selection:
    """Return the voxels joined to a seed whose smoothed values are near its own, within a reach in mm."""
    index, within = np.round(scan.index_of(seed)).astype(int), np.arange(3) != across
    if (index < 0).any() or (index >= scan.shape).any():
        raise InputError(f"The seed at {place(seed)} lies outside the scan. Click inside the structure.")
    box = box_around(scan, as_points(seed), reach * within)
    values = ndimage.gaussian_filter(np.nan_to_num(scan.values[box].astype(np.float32)), 1.2 * within / scan.spacing)
    start = tuple(index - [part.start for part in box])
    near = sum((x * w) ** 2 for x, w in zip(_offsets(scan, box, seed), within, strict=True)) <= reach**2
    alike = (np.abs(values - values[start]) <= tolerance) & near
    alike[start] = True
    return Selection(box, flood(alike, start, connectivity=1))


def enclosed(volume: Volume, outlines: Iterable[Outline]) -> list[Selection]:
    """Return the voxels inside each outline, which must lie in one of the volume's slices."""
    found = []
    for outline in outlines:
        outline.require_simple()
        across, curve = int(np.abs(outline.normal).argmax()), outline.curve(float(volume.spacing.min()))
        if np.ptp(curve[:, across]) > volume.spacing[across] / 2:
            raise InputError(
                f"The outline of {outline.structure} near {place(curve.mean(axis=0))} lies in no slice of the scan. "
                "Fit a surface to it in the Surfaces step."
            )
        curve[:, across] = curve[:, across].mean()
        box = box_around(volume, curve, 0.0)
        mask = np.zeros([part.stop - part.start for part in box], bool)
        if mask.size:
            plane = mask.squeeze(across)
            pixels = np.delete(volume.index_of(curve) - [part.start for part in box], across, axis=1)
            plane[polygon(*pixels.T, plane.shape)] = True
        found.append(Selection(box, mask))
    return found


def _traced(mask: Array, across: int) -> Array:
    return np.flatnonzero(mask.any(axis=tuple(np.delete(range(3), across))))


def has_gaps(mask: Array, across: int) -> bool:
    """Return whether an empty slice lies between two traced ones."""
    return bool((np.diff(_traced(mask, across)) > 1).any())


def between_slices(mask: Array, spacing: Array, across: int) -> Selection:
    """Return the shapes that fill the empty slices between traced ones (Raya and Udupa 1990).

    The two neighbours' distance maps are blended after sliding their centres together, so that a structure
    that runs obliquely keeps its size.
    """
    traced = _traced(mask, across)
    if not has_gaps(mask, across):
        raise InputError("No empty slice lies between two traced ones. Trace the structure on every few slices first.")
    (tight,) = ndimage.find_objects(mask.view(np.uint8))
    box = tuple(slice(max(s.start - 2 * (k != across), 0), s.stop + 2 * (k != across)) for k, s in enumerate(tight))
    slices, pixel = np.moveaxis(mask[box], across, 0), np.delete(spacing, across)
    filled, traced = np.zeros_like(slices), traced - traced[0]
    for first, last in pairwise(traced):
        if last > first + 1:
            report("Filling between slices", first / traced[-1])
            start, end = (signed_distances(np.pad(slices[k], 1), pixel) for k in (first, last))
            slide = np.subtract(ndimage.center_of_mass(slices[last]), ndimage.center_of_mass(slices[first]))
            for k in range(first + 1, last):
                t = (k - first) / (last - first)
                blend = (1 - t) * ndimage.shift(start, t * slide, order=1, mode="nearest")
                blend += t * ndimage.shift(end, (t - 1) * slide, order=1, mode="nearest")
                filled[k] = blend[1:-1, 1:-1] < 0
    return Selection(box, np.moveaxis(filled, 0, across))
