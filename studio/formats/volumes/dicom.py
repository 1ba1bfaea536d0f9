"""DICOM series, multi-frame images, echo cines and waveforms. No patient's name, ID or birth date is read."""

import re
import statistics
import warnings
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.errors import InvalidDicomError
from pydicom.pixels import apply_color_lut
from scipy import ndimage

from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, place
from segmentation.core.progress import report
from segmentation.images.scan import Scan, grid_affine, require_voxels
from studio.formats.items import SIGNAL_UNITS, UNPLACED, Item, Options, unit_named

warnings.filterwarnings("ignore", module="pydicom")
_CENTIMETRES = 3


@dataclass(frozen=True)
class _Slice:
    path: Path
    frame: int
    header: Any

    def tag(self, group: str, name: str, default: Any = None) -> Any:
        """Return a value from this frame's functional groups, the shared ones, or the file."""
        for sequence, index in (
            ("PerFrameFunctionalGroupsSequence", self.frame),
            ("SharedFunctionalGroupsSequence", 0),
        ):
            for groups in (self.header.get(sequence) or [])[index : index + 1]:
                if groups.get(group) and groups.get(group)[0].get(name) not in (None, ""):
                    return groups.get(group)[0].get(name)
        value = self.header.get(name)
        return default if value in (None, "") else value

    @property
    def position(self) -> Array:
        position = np.array(self.tag("PlanePositionSequence", "ImagePositionPatient"), float)
        if not self.frame or "PerFrameFunctionalGroupsSequence" in self.header:
            return position
        # Older multi-frame files give the first frame's place, and the others' distances from it.
        offsets = self.header.get("GridFrameOffsetVector")
        step = float(self.header.get("SpacingBetweenSlices") or 0)
        return position + np.cross(*self.directions) * (
            offsets[self.frame] - offsets[0] if offsets else self.frame * step
        )

    @property
    def moment(self) -> tuple[float, int, int]:
        """What orders the pictures taken at one place."""
        delay = self.tag("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime")
        return (
            float(self.header.get("TriggerTime") or delay or 0),
            int(self.header.get("InstanceNumber") or 0),
            self.frame,
        )

    @property
    def directions(self) -> Array:
        return np.array(
            self.tag("PlaneOrientationSequence", "ImageOrientationPatient", (1, 0, 0, 0, 1, 0)), float
        ).reshape(2, 3)


def _header(path: Path) -> Any:
    """Return a file's tags, or None if it is not DICOM. A damaged slice is never passed over."""
    try:
        header = _tags(path)
        if header is None:
            return None
        kind = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
        whole = "Rows" in header or not (kind and "Image Storage" in kind.name)
    except PermissionError:
        raise
    except Exception:
        whole = False
    if not whole:
        raise InputError(f"{path.name} is cut short or damaged. Copy that file again, or remove it.")
    return header


def _tags(path: Path) -> Any:
    try:
        return pydicom.dcmread(path, stop_before_pixels=True)
    except InvalidDicomError:
        with path.open("rb") as file:
            return (
                pydicom.dcmread(path, stop_before_pixels=True, force=True)
                if file.read(2) in (b"\x08\0", b"\x02\0")
                else None
            )


def items(path: Path) -> list[Item]:
    """Return what one file holds. A single slice stands for its whole series."""
    header = _header(path)
    if "WaveformSequence" in header:
        groups = header.WaveformSequence
        return [
            Item("recording", str(g.get("MultiplexGroupLabel") or k + 1), partial(_waveform, header, k), k > 0)
            for k, g in enumerate(groups)
        ]
    if int(header.get("NumberOfFrames") or 1) > 1 or "ImagePositionPatient" not in header:
        return folder_items([path])
    return folder_items(
        sorted(file for file in path.parent.iterdir() if file.is_file()), header.get("SeriesInstanceUID")
    )


def folder_items(files: list[Path], only: str | None = None) -> list[Item]:
    """Return each series, and each phase of a cine, among some files."""
    series, found = defaultdict(list), []
    for number, file in enumerate(files):
        report("Reading DICOM headers", number / len(files))
        header = _header(file)
        if header is None or "Rows" not in header or only not in (None, header.get("SeriesInstanceUID")):
            continue
        frames = int(header.get("NumberOfFrames") or 1)
        require_voxels((header.Rows, header.Columns, frames))
        if _Slice(file, 0, header).tag("PlanePositionSequence", "ImagePositionPatient") is None:
            found.append(Item("scan", file.name, partial(_cine, file, header), header.get("Modality") != "US"))
            continue
        for frame in range(frames):
            piece = _Slice(file, frame, header)
            pixel = np.round(np.array(piece.tag("PixelMeasuresSequence", "PixelSpacing", ()), float), 3).ravel()
            grid = (header.Rows, header.Columns, *pixel, *piece.directions.round(2).ravel())
            series[header.get("SeriesInstanceUID"), *grid].append(piece)
    for slices in _stacked(series):
        header, phases = slices[0].header, _phases(slices)
        for k, phase in enumerate(phases, 1):
            words = [
                f"series {header.get('SeriesNumber') or ''}".strip(),
                header.get("Modality"),
                header.get("SeriesDescription"),
            ]
            name = (
                " ".join(filter(None, words)) + f", {len(phase)} slices" + (f", phase {k}" if len(phases) > 1 else "")
            )
            found.append(Item("scan", name, partial(_volume, phase), len(phase) < 3))
    return found


def _stacked(series: dict[tuple, list[_Slice]]) -> list[list[_Slice]]:
    """Return the series. Some scanners make a series of each slice, above all in a cine; such slices are gathered."""
    found, cines = [], defaultdict(list)
    for (_, *grid), slices in series.items():
        header = slices[0].header
        still = np.ptp([piece.position for piece in slices], axis=0).max() < 0.01
        phases = len({piece.moment[0] for piece in slices})
        if still and (phases > 1 or len(slices) == 1) and header.get("FrameOfReferenceUID"):
            cines[header.FrameOfReferenceUID, header.get("SequenceName"), len(slices), *grid].append(slices)
        else:
            found.append(slices)
    for parts in cines.values():
        normal = np.cross(*parts[0][0].directions)
        # A slice that was taken again replaces the earlier one.
        parts.sort(key=lambda part: int(part[0].header.get("SeriesNumber") or 0))
        latest = {round(float(part[0].position @ normal), 1): part for part in parts}
        found += [[piece for part in latest.values() for piece in part]] if len(latest) > 2 else parts
    return found


def _phases(slices: list[_Slice]) -> list[list[_Slice]]:
    normal, places = np.cross(*slices[0].directions), defaultdict(list)
    slices = list({(s.header.get("SOPInstanceUID", s.path), s.frame, *s.position): s for s in slices}.values())
    for piece in sorted(slices, key=lambda s: s.moment):
        places[round(float(piece.position @ normal), 2)].append(piece)
    ordered = [places[height] for height in sorted(places)]
    count = max(statistics.multimode(map(len, ordered)))
    # Where a place lacks a phase, nothing says which, so it counts as a missing slice in all of them.
    return [[pile[k] for pile in ordered if len(pile) >= count] for k in range(count)]


def _pixels(path: Path, header: Any) -> Array:
    """Return (frames, rows, columns) stored values. ITK's decoders take over where pydicom has none."""
    try:
        values = pydicom.dcmread(path, force=True).pixel_array
    except (RuntimeError, NotImplementedError):
        import SimpleITK as sitk

        rescaled = sitk.GetArrayFromImage(sitk.ReadImage(str(path), imageIO="GDCMImageIO"))
        values = (rescaled - float(header.get("RescaleIntercept") or 0)) / float(header.get("RescaleSlope") or 1)
    except (ValueError, AttributeError, EOFError):
        raise InputError(f"The picture in {path.name} is cut short or damaged. Copy that file again.") from None
    palette = header.get("PhotometricInterpretation") == "PALETTE COLOR"
    if palette or header.get("SamplesPerPixel", 1) > 1:
        values = (apply_color_lut(values, header) if palette else values).mean(axis=-1, dtype=np.float32)
    return values.reshape(-1, header.Rows, header.Columns)


def _dark_to_bright(values: Array, header: Any) -> Array:
    """In MONOCHROME1 the lowest value is white. Hounsfield units keep their meaning, however they are shown."""
    inverted = header.get("PhotometricInterpretation") == "MONOCHROME1" and header.get("Modality") != "CT"
    return values.max() - values.astype(np.float32) if inverted else values


def _volume(slices: list[_Slice], options: Options) -> Scan:
    first, notes = slices[0], []
    require_voxels((first.header.Rows, first.header.Columns, len(slices)))
    modality = str(first.header.get("Modality", ""))
    values = np.empty(
        (len(slices), first.header.Rows, first.header.Columns), np.int16 if modality == "CT" else np.float32
    )
    path, frames = None, values
    for k, piece in enumerate(slices):
        report("Reading slices", k / len(slices))
        path, frames = piece.path, frames if piece.path == path else _pixels(piece.path, piece.header)
        slope, intercept = (
            float(piece.tag("PixelValueTransformationSequence", *tag))
            for tag in (("RescaleSlope", 1), ("RescaleIntercept", 0))
        )
        plane = frames[piece.frame] * np.float32(slope) + np.float32(intercept)
        values[k] = np.clip(np.round(plane), -32768, 32767) if modality == "CT" else plane
    pixel = first.tag("PixelMeasuresSequence", "PixelSpacing", options.spacing and options.spacing[1::-1])
    if pixel is None:
        raise InputError("It does not say how large a pixel is. Give --spacing X Y Z, in mm.")
    normal = np.cross(*first.directions)
    heights = np.array([piece.position @ normal for piece in slices])
    step = normal * float(first.tag("PixelMeasuresSequence", "SliceThickness", 1) or 1)
    if len(slices) > 1:
        gaps = np.diff(heights)
        notes += _lined_up(values, slices, heights, np.array(pixel, float))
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
    affine[:3, :3] = np.column_stack(
        [first.directions[0] * float(pixel[1]), first.directions[1] * float(pixel[0]), step]
    )
    return Scan(_dark_to_bright(values, first.header).T, affine, modality=modality, notes=tuple(notes))


def _lined_up(values: Array, slices: list[_Slice], heights: Array, pixel: Array) -> list[str]:
    """Shift, in place, the slices that lie beside the line from the first to the last, and return a note of it."""
    places = np.array([piece.position - slices[0].position for piece in slices])
    beside = places - np.outer((heights - heights[0]) / np.ptp(heights), places[-1])
    shifts = beside @ slices[0].directions[::-1].T / pixel
    moved = np.flatnonzero(np.abs(shifts).max(axis=1) > 0.5)
    for k in moved:
        values[k] = ndimage.shift(values[k], shifts[k], order=1, mode="nearest")
    return [f"The field of view moves, so {len(moved)} slices were shifted into line."] * bool(len(moved))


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


def _cine(path: Path, header: Any, options: Options) -> Scan:
    """Return an untracked picture or cine, with its frames stacked along z."""
    frames, notes = _dark_to_bright(_pixels(path, header), header), [UNPLACED]
    spacing = options.spacing
    for region in header.get("SequenceOfUltrasoundRegions", []) if spacing is None else []:
        if region.PhysicalUnitsXDirection == region.PhysicalUnitsYDirection == _CENTIMETRES and spacing is None:
            spacing = (10 * abs(region.PhysicalDeltaX), 10 * abs(region.PhysicalDeltaY), 1.0)
            if region.RegionLocationMaxX1 > header.Columns or region.RegionLocationMaxY1 > header.Rows:
                notes.append(
                    "Its calibrated region is larger than the picture, which was probably shrunk. "
                    "Check the scale, and give --spacing."
                )
    if spacing is None and not header.get("PixelSpacing"):
        raise InputError("It does not say how large a pixel is. Give --spacing X Y Z, in mm.")
    affine = grid_affine((0, 0, 0), spacing or (*map(float, header.PixelSpacing[::-1]), 1.0))
    return Scan(frames.T, affine, modality=str(header.get("Modality", "")), notes=tuple(notes))


def _waveform(header: Any, number: int, options: Options) -> Recording:
    group = header.WaveformSequence[number]
    channels = group.ChannelDefinitionSequence
    names = [str(c.ChannelSourceSequence[0].CodeMeaning).removeprefix("Lead ").split(" (")[0] for c in channels]
    units = [
        c.ChannelSensitivityUnitsSequence[0].CodeValue if "ChannelSensitivityUnitsSequence" in c else "uV"
        for c in channels
    ]
    scales = np.array([SIGNAL_UNITS[options.signal_unit or unit_named(unit, SIGNAL_UNITS) or "mV"] for unit in units])
    odd = [name for name, unit in zip(names, units, strict=True) if not unit_named(unit, SIGNAL_UNITS)]
    odd += [name for name, c in zip(names, channels, strict=True) if "ChannelSensitivity" not in c]
    note = f"These channels give no unit of voltage, so their size is not known: {', '.join(odd)}. See --signal-unit."
    return Recording(
        header.waveform_array(number).T * scales[:, None],
        options.sample_rate or float(group.SamplingFrequency),
        tuple(names),
        notes=(note,) if odd and options.signal_unit is None else (),
        bad_channels=tuple(
            k for k, c in enumerate(channels, 1) if re.search("DISCONNECTED|INVALID", str(c.get("ChannelStatus")))
        ),
    )
