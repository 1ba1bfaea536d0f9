"""DICOM segmentations (SEG) and radiotherapy structure sets (RTSTRUCT). No patient's name or ID is read."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels import iter_pixels

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.scan import Volume, grid_affine, require_voxels
from segmentation.label_maps.segments import Grid, Segment, covering_grid, cut_out, shifted

CONTOUR_PIXEL_MM = 1.0
LONE_SLICE_MM = 3.0
SAME_PLANE_MM = 0.05


def holds_segments(path: Path) -> bool:
    """Return whether a file is a DICOM segmentation or structure set."""
    with path.open("rb") as file:
        head = file.read(8192)
    # Structure sets are often written without the preamble.
    if head[128:132] != b"DICM" and not (head[:2] in (b"\x08\0", b"\x02\0") and b"1.2.840.10008" in head):
        return False
    header = pydicom.dcmread(path, force=True, stop_before_pixels=True, specific_tags=["Modality"])
    return header.get("Modality") in ("SEG", "RTSTRUCT")


def read_segments(path: Path) -> tuple[list[Segment], Grid, list[str]]:
    """Return the segments of either kind of file, a grid that holds them, and notes."""
    dataset = pydicom.dcmread(path, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    return _structure_set(dataset) if dataset.Modality == "RTSTRUCT" else _segmentation(dataset)


def _group(dataset: Any, frame: int, name: str) -> Any:
    """Return a functional group of one frame, or the one that all share, or failing both the file's own tags."""
    own = dataset.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]
    for groups in (*own, *dataset.get("SharedFunctionalGroupsSequence", [])):
        if groups.get(name):
            return groups.get(name)[0]
    return dataset


def _segmentation(dataset: Any) -> tuple[list[Segment], Grid, list[str]]:
    (affine, shape), slices = _frame_grid(dataset)
    described = {int(each.SegmentNumber): each for each in dataset.SegmentSequence}
    planes: dict[int, dict[int, Array]] = defaultdict(dict)
    for frame, pixels in enumerate(_frames(dataset, len(slices))):
        report("Reading segments", frame / len(slices))
        for number, mask in _masks_in_frame(dataset, frame, pixels).items():
            if mask.any():
                planes[number][slices[frame]] = mask.T | planes[number].get(slices[frame], False)

    segments = []
    for number, masks in sorted(planes.items()):
        first = min(masks)
        values = np.zeros((*shape[:2], max(masks) - first + 1), bool)
        for index, mask in masks.items():
            values[:, :, index - first] = mask
        description = described.get(number, pydicom.Dataset())
        segments.append(
            Segment(
                number=number,
                mask=cut_out(values, shifted(affine, (0, 0, first))),
                name=str(description.get("SegmentLabel") or ""),
                term=_coded_term(description),
            )
        )
    notes = _empty_note([str(each.get("SegmentLabel")) for key, each in described.items() if key and key not in planes])
    if dataset.get("SegmentationType") == "FRACTIONAL":
        notes.append("The segmentation is fractional. Voxels of at least one half were taken.")
    return segments, (affine, shape), notes


def _frames(dataset: Any, count: int) -> Iterator[Array]:
    """Yield one frame at a time. pydicom misreads frames of single bits that do not end on a whole byte."""
    if dataset.BitsAllocated != 1 or dataset.file_meta.TransferSyntaxUID.is_compressed:
        yield from iter_pixels(dataset)
        return
    size = dataset.Rows * dataset.Columns
    packed = np.frombuffer(dataset.PixelData, np.uint8)
    if 8 * len(packed) < count * size:
        raise InputError("It is cut short. Copy the file again.")
    for frame in range(count):
        byte, bit = divmod(frame * size, 8)
        bits = np.unpackbits(packed[byte : byte + size // 8 + 2], bitorder="little")
        yield bits[bit : bit + size].reshape(dataset.Rows, dataset.Columns)


def _masks_in_frame(dataset: Any, frame: int, pixels: Array) -> dict[int, Array]:
    kind = dataset.get("SegmentationType")
    if kind == "LABELMAP":
        return {int(number): pixels == number for number in np.unique(pixels) if number}
    number = int(_group(dataset, frame, "SegmentIdentificationSequence").get("ReferencedSegmentNumber", 1))
    if kind == "FRACTIONAL":
        return {number: pixels >= float(dataset.get("MaximumFractionalValue") or 255) / 2}
    return {number: pixels > 0}


def _frame_grid(dataset: Any) -> tuple[Grid, list[int]]:
    """Return the grid of a segmentation, which need not store its empty slices, and each frame's slice."""
    frames = range(int(dataset.get("NumberOfFrames") or 1))
    places = [_group(dataset, frame, "PlanePositionSequence").get("ImagePositionPatient") for frame in frames]
    measures = _group(dataset, 0, "PixelMeasuresSequence")
    orientation = _group(dataset, 0, "PlaneOrientationSequence").get("ImageOrientationPatient")
    if orientation is None or not measures.get("PixelSpacing") or any(place is None for place in places):
        raise InputError("Its frames do not say where they lie in the patient. Export it from Slicer as .seg.nrrd.")
    positions = np.array(places, float)
    across, down = np.array(orientation, float).reshape(2, 3)
    normal = np.cross(across, down)
    heights = positions @ normal
    first, last = positions[heights.argmin()], positions[heights.argmax()]

    gaps = np.diff(_distinct(heights))
    declared = abs(float(measures.get("SpacingBetweenSlices") or 0))
    gap = float(measures.get("SliceThickness") or LONE_SLICE_MM)
    if len(gaps):
        gap = gaps.min()
    if declared and (not len(gaps) or np.allclose(gaps / declared, np.round(gaps / declared), atol=0.05)):
        gap = declared
    count = round(np.ptp(heights) / gap)
    step = (last - first) / count if count else gap * normal
    slices = np.round((heights - heights.min()) / (step @ normal)).astype(int)

    affine = grid_affine(first, 1)
    row_gap, column_gap = map(float, measures.PixelSpacing)
    affine[:3, :3] = np.column_stack([across * column_gap, down * row_gap, step])
    beside = positions - first - np.outer((heights - heights.min()) / (step @ normal), step)
    if np.abs(beside).max() > max(row_gap, column_gap):
        raise InputError("Its frames do not lie in one stack. Export it from Slicer as .seg.nrrd.")
    shape = (int(dataset.Columns), int(dataset.Rows), count + 1)
    require_voxels(shape)
    return (affine, shape), slices.tolist()


def _coded_term(description: Any) -> str:
    words = []
    for code in description.get("SegmentedPropertyTypeCodeSequence", []):
        modifiers = code.get("SegmentedPropertyTypeModifierCodeSequence", [])
        words += [str(each.get("CodeMeaning", "")) for each in (code, *modifiers)]
    return " ".join(words)


def _structure_set(dataset: Any) -> tuple[list[Segment], Grid, list[str]]:
    names = {int(roi.ROINumber): str(roi.get("ROIName") or "") for roi in dataset.get("StructureSetROISequence", [])}
    kinds = {
        int(each.ReferencedROINumber): str(each.get("RTROIInterpretedType") or "")
        for each in dataset.get("RTROIObservationsSequence", [])
    }
    rois = {int(roi.ReferencedROINumber): roi for roi in dataset.get("ROIContourSequence", [])}
    contours = {number: rings for number, roi in rois.items() if (rings := _closed_contours(roi))}
    if not contours:
        raise InputError("The structure set (RTSTRUCT) has no closed contours. Export it with its organs.")
    rings = [ring for each in contours.values() for ring in each]
    frame = _contour_frame(rings)
    gaps = np.diff(_distinct(np.array([ring[0] @ frame[2] for ring in rings])))
    usual_gap = float(np.median(gaps)) if len(gaps) else LONE_SLICE_MM

    segments = []
    for row, (number, own) in enumerate(contours.items()):
        report("Filling contours", row / len(contours))
        mask = _filled(own, frame, usual_gap)
        if mask is not None:
            term = {"EXTERNAL": "external", "SUPPORT": "couch"}.get(kinds.get(number, ""), "")
            rgb = rois[number].get("ROIDisplayColor")
            colour = "#" + bytes(int(part) for part in rgb).hex() if rgb else None
            segments.append(Segment(number=number, mask=mask, name=names.get(number, ""), term=term, colour=colour))
    if not segments:
        raise InputError("The contours of the structure set (RTSTRUCT) enclose nothing. Export it with its organs.")
    filled = {segment.number for segment in segments}
    notes = _empty_note([name for number, name in names.items() if number not in filled])
    return segments, covering_grid([(each.mask.affine, each.mask.shape) for each in segments]), notes


def _closed_contours(roi: Any) -> list[Array]:
    closed = [each for each in roi.get("ContourSequence", []) if "CLOSED" in str(each.get("ContourGeometricType"))]
    rings = [np.array(each.ContourData, float).reshape(-1, 3) for each in closed]
    return [ring for ring in rings if len(ring) > 2]


def _contour_frame(rings: list[Array]) -> Array:
    """Return unit rows: two directions in the contours' planes, and their normal."""
    areas = np.array([np.cross(ring - ring[0], np.roll(ring, -1, axis=0) - ring[0]).sum(axis=0) for ring in rings])
    normal = unit(areas[np.linalg.norm(areas, axis=1).argmax()])
    normal *= np.sign(normal[np.abs(normal).argmax()])
    if not normal.any() or any(np.ptp(ring @ normal) > 1 for ring in rings):
        raise InputError("Its contours do not lie in parallel planes. Export it from Slicer as .seg.nrrd.")
    across = np.eye(3)[0 if abs(normal[0]) < 0.7 else 1]
    across = unit(across - normal * (across @ normal))
    return np.array([across, np.cross(normal, across), normal])


def _filled(rings: list[Array], frame: Array, usual_gap: float) -> Volume | None:
    """Return what some contours enclose. Each stands for the slab halfway to its neighbours."""
    flat = [ring @ frame.T for ring in rings]
    heights = np.array([ring[:, 2].mean() for ring in flat])
    levels = _distinct(heights)
    gaps = np.diff(levels) if len(levels) > 1 else np.array([usual_gap])
    step = max(min(gaps.min(), usual_gap), 0.5)
    # A much wider gap than the structure's usual one parts two pieces of it.
    widest = max(2.5 * np.median(gaps) if len(gaps) > 2 else 0, 2.5 * usual_gap)

    corners = np.vstack(flat)[:, :2]
    low = np.floor(corners.min(axis=0) / CONTOUR_PIXEL_MM) + 0.5
    size = (np.ceil(corners.max(axis=0) / CONTOUR_PIXEL_MM - low) + 1).astype(int)
    slices = levels[0] + step * np.arange(round(np.ptp(levels) / step) + 1)
    require_voxels((*size, len(slices)))
    values = np.zeros((*size, len(slices)), bool)
    for index, height in enumerate(slices):
        above = min(int(np.searchsorted(levels, height)), len(levels) - 1)
        nearest = levels[np.abs(levels - height).argmin()]
        if abs(nearest - height) <= usual_gap / 2 or levels[above] - levels[max(above - 1, 0)] <= widest:
            rows = np.flatnonzero(np.abs(heights - nearest) < 2 * SAME_PLANE_MM)
            values[:, :, index] = _inside([flat[row][:, :2] / CONTOUR_PIXEL_MM - low for row in rows], size)
    if not values.any():
        return None
    affine = np.eye(4)
    affine[:3] = frame.T @ grid_affine((*low * CONTOUR_PIXEL_MM, levels[0]), (*[CONTOUR_PIXEL_MM] * 2, step))[:3]
    return cut_out(values, affine)


def _inside(polygons: list[Array], size: Array) -> Array:
    """Return the pixels within an odd number of polygons, so that a contour inside another is a hole."""
    starts = np.vstack(polygons)
    ends = np.vstack([np.roll(polygon, -1, axis=0) for polygon in polygons])
    rows = np.arange(size[1])
    edges, crossed = np.nonzero((starts[:, 1:] <= rows) != (ends[:, 1:] <= rows))
    starts, ends = starts[edges], ends[edges]
    shares = (crossed - starts[:, 1]) / (ends[:, 1] - starts[:, 1])
    columns = np.ceil(starts[:, 0] + shares * (ends[:, 0] - starts[:, 0])).astype(int)
    crossings = np.zeros((size[0] + 1, size[1]), int)
    np.add.at(crossings, (np.maximum(columns, 0), crossed), 1)
    return np.cumsum(crossings, axis=0)[:-1] % 2 == 1


def _distinct(heights: Array) -> Array:
    ordered = np.sort(heights)
    return ordered[np.diff(ordered, prepend=-np.inf) > SAME_PLANE_MM]


def _empty_note(names: list[str]) -> list[str]:
    return [f"These enclose no volume, and were left out: {', '.join(names)}."] if names else []
