"""The images in DICOM files, each with its place and its moment."""

import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.errors import InvalidDicomError

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.scan import require_voxels

warnings.filterwarnings("ignore", module="pydicom")

File = Path | zipfile.Path

NOT_SCANS = {
    "RTDOSE": "a radiotherapy dose grid, not a scan. Open the CT that it was planned on",
    "RTPLAN": "a radiotherapy plan, not a scan. Open the CT that it was planned on",
    "RTIMAGE": "a radiotherapy portal image, not a scan. Open the planning CT",
    "RTSTRUCT": "a radiotherapy structure set, not a scan. Open its CT, and then import it as labels",
    "SEG": "a segmentation, not a scan. Open its scan, and then import it as labels",
    "SR": "a structured report, not a scan. Open the series that it describes",
    "PR": "a presentation state, not a scan. Open the series that it describes",
    "REG": "a registration, not a scan. Open one of the series that it relates",
    "DOC": "an encapsulated document, not a scan. Export the images or the waveform itself",
}
"""What the objects of some modalities are, with a remedy. A few have pixels and a place, as a scan has."""


@dataclass(frozen=True, eq=False)
class Frame:
    """One image: a classic file's only one, or one of a multi-frame file's."""

    path: File
    index: int
    header: Any

    def tag(self, group: str, name: str, default: Any = None) -> Any:
        """Return a value from this frame's functional groups, the shared ones, or the file."""
        own = (self.header.get("PerFrameFunctionalGroupsSequence") or [])[self.index : self.index + 1]
        shared = (self.header.get("SharedFunctionalGroupsSequence") or [])[:1]
        holders = [groups.get(group)[0] for groups in (*own, *shared) if group and groups.get(group)]
        for holder in (*holders, self.header):
            if holder.get(name) not in (None, ""):
                return holder.get(name)
        return default

    @property
    def is_placed(self) -> bool:
        return self.tag("PlanePositionSequence", "ImagePositionPatient") is not None

    @property
    def series(self) -> str:
        return str(self.header.get("SeriesInstanceUID", ""))

    @property
    def shape(self) -> tuple[int, int]:
        return self.header.Rows, self.header.Columns

    @cached_property
    def position(self) -> Array:
        """The centre of the first pixel, in LPS mm."""
        position = np.array(self.tag("PlanePositionSequence", "ImagePositionPatient"), float)
        if not self.index or "PerFrameFunctionalGroupsSequence" in self.header:
            return position
        # Older multi-frame files give the first frame's place, and the others' distances from it.
        if offsets := self.header.get("GridFrameOffsetVector"):
            return position + self.normal * (offsets[self.index] - offsets[0])
        return position + self.normal * self.index * float(self.header.get("SpacingBetweenSlices") or 0)

    @cached_property
    def directions(self) -> Array:
        """Unit vectors (2, 3) along a row and down a column."""
        cosines = self.tag("PlaneOrientationSequence", "ImageOrientationPatient", (1, 0, 0, 0, 1, 0))
        return np.array(cosines, float).reshape(2, 3)

    @property
    def normal(self) -> Array:
        return np.cross(*self.directions)

    @cached_property
    def pixel_spacing(self) -> Array | None:
        """The distances in mm between rows and between columns."""
        spacing = self.tag("PixelMeasuresSequence", "PixelSpacing")
        return None if spacing is None else np.broadcast_to(np.array(spacing, float), 2)

    @cached_property
    def trigger_time(self) -> float:
        """The time after the R wave in ms, or 0 if none is given."""
        delay = self.tag("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime")
        return float(self.header.get("TriggerTime") or delay or 0)

    @cached_property
    def order(self) -> tuple[int, ...]:
        """What sorts images in the order in which they were taken."""
        names = ("SeriesNumber", "AcquisitionNumber", "InstanceNumber")
        return (*(int(self.header.get(name) or 0) for name in names), self.index)


def header_of(path: File) -> Any:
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


def _tags(path: File) -> Any:
    with path.open("rb") as file:
        # A file with no preamble begins with the tags of group 2 or 8.
        bare = file.read(2) in (b"\x08\0", b"\x02\0")
        file.seek(0)
        try:
            return pydicom.dcmread(file, stop_before_pixels=True, force=bare)
        except InvalidDicomError:
            return None


def frames_of(path: File, header: Any) -> list[Frame]:
    """Return a file's images; none if it is not part of a scan. A cine with no place counts as one."""
    if header is None or "Rows" not in header or header.get("Modality") in NOT_SCANS:
        return []
    count = int(header.get("NumberOfFrames") or 1)
    require_voxels((header.Rows, header.Columns, count))
    first = Frame(path, 0, header)
    if not first.is_placed:
        return [first]
    return [Frame(path, index, header) for index in range(count)]


def frames_in(files: Sequence[File]) -> list[Frame]:
    """Return the images in some files. Files that are not DICOM are passed over."""
    found = []
    for number, file in enumerate(files):
        report("Reading DICOM headers", number / len(files))
        found += frames_of(file, header_of(file))
    return found
