"""Make a scan of a stack of DICOM images, or of a cine that has no place in the patient."""

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, place
from segmentation.images.scan import Scan, grid_affine, require_voxels
from studio.formats.items import UNPLACED, Options
from studio.formats.volumes.dicom import pixels
from studio.formats.volumes.dicom.frames import Frame
from studio.formats.volumes.dicom.series import Stack

_CENTIMETRES = 3
_NO_SPACING = "It does not say how large a pixel is. Give --spacing X Y Z, in mm."


def stacked(stack: Stack, options: Options) -> Scan:
    """Return the scan of parallel images, resampled if they are not evenly spaced along one line."""
    slices, notes = stack.frames, list(stack.notes)
    first = slices[0]
    pixel = first.pixel_spacing
    if pixel is None and options.spacing is not None:
        pixel = np.array(options.spacing[1::-1], float)
    if pixel is None:
        raise InputError(_NO_SPACING)
    require_voxels((*first.shape, len(slices)))
    modality = str(first.header.get("Modality", ""))
    values = np.empty((len(slices), *first.shape), np.int16 if modality == "CT" else np.float32)
    for k, plane in enumerate(pixels.planes(slices)):
        values[k] = np.clip(np.round(plane), -32768, 32767) if modality == "CT" else plane
    heights = np.array([piece.position @ first.normal for piece in slices])
    step = first.normal * float(first.tag("PixelMeasuresSequence", "SliceThickness", 1) or 1)
    if len(slices) > 1:
        gaps = np.diff(heights)
        notes += _lined_up(values, slices, heights, pixel)
        if np.ptp(gaps) > 0.05 * np.median(gaps):
            worst = int(np.abs(gaps - np.median(gaps)).argmax())
            notes.append(
                f"A slice is missing, or the spacing is uneven: slices {worst + 1} and {worst + 2}, "
                f"near {place(slices[worst].position)}, are {gaps[worst]:.1f} mm apart, "
                f"and most {np.median(gaps):.1f} mm. The scan was interpolated to an even spacing."
            )
            values = _evened(values, heights, float(np.median(gaps)))
        step = (slices[-1].position - first.position) / (len(values) - 1)
    affine = grid_affine(first.position, 1)
    affine[:3, :3] = np.column_stack([first.directions[0] * pixel[1], first.directions[1] * pixel[0], step])
    return Scan(pixels.dark_to_bright(values, first.header).T, affine, modality=modality, notes=tuple(notes))


def _lined_up(values: Array, slices: list[Frame], heights: Array, pixel: Array) -> list[str]:
    """Shift, in place, the slices that lie beside the line from the first to the last, and return a note of it."""
    places = np.array([piece.position - slices[0].position for piece in slices])
    beside = places - np.outer((heights - heights[0]) / np.ptp(heights), places[-1])
    shifts = beside @ slices[0].directions[::-1].T / pixel
    moved = np.flatnonzero(np.abs(shifts).max(axis=1) > 0.5)
    for k in moved:
        values[k] = ndimage.shift(values[k], shifts[k], order=1, mode="nearest")
    return [f"The field of view moves, so {len(moved)} slices were shifted into line."] if len(moved) else []


def _evened(values: Array, heights: Array, gap: float) -> Array:
    count = round(np.ptp(heights) / gap) + 1
    require_voxels((count, *values.shape[1:]))
    places = np.interp(np.linspace(heights[0], heights[-1], count), heights, np.arange(len(heights)))
    below = np.minimum(places.astype(int), len(heights) - 2)
    return np.array(
        [
            (values[k] * (k + 1 - at) + values[k + 1] * (at - k)).astype(values.dtype)
            for k, at in zip(below, places, strict=True)
        ]
    )


def unplaced(frame: Frame, options: Options) -> Scan:
    """Return an untracked image or cine, with its frames stacked along z."""
    header = frame.header
    values = pixels.dark_to_bright(pixels.stored_values(frame.path, header), header)
    notes = [UNPLACED]
    spacing = options.spacing
    regions = [
        region
        for region in header.get("SequenceOfUltrasoundRegions", [])
        if region.PhysicalUnitsXDirection == region.PhysicalUnitsYDirection == _CENTIMETRES
    ]
    if spacing is None and regions:
        region = regions[0]
        spacing = (10 * abs(region.PhysicalDeltaX), 10 * abs(region.PhysicalDeltaY), 1.0)
        if region.RegionLocationMaxX1 > header.Columns or region.RegionLocationMaxY1 > header.Rows:
            notes.append(
                "Its calibrated region is larger than the picture, which was probably shrunk. "
                "Check the scale, and give --spacing."
            )
    if spacing is None and frame.pixel_spacing is not None:
        spacing = (frame.pixel_spacing[1], frame.pixel_spacing[0], 1.0)
    if spacing is None:
        raise InputError(_NO_SPACING)
    return Scan(values.T, grid_affine((0, 0, 0), spacing), modality=str(header.get("Modality", "")), notes=tuple(notes))
