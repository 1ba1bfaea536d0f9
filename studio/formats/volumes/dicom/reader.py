"""What a DICOM file, a folder of them or a zip archive of them holds."""

import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from segmentation.core.errors import InputError
from studio.formats.items import Item, require_bytes, require_files
from studio.formats.volumes.dicom import series, volume, waveform
from studio.formats.volumes.dicom.frames import NOT_SCANS, File, Frame, frames_in, frames_of, header_of
from studio.formats.volumes.dicom.series import FEWEST_SLICES, Stack


def items(path: Path) -> list[Item]:
    """Return what one file holds. A single slice stands for its whole stack."""
    header = header_of(path)
    if "WaveformSequence" in header:
        return waveform.items(header)
    if header.get("Modality") in NOT_SCANS:
        raise InputError(f"It is DICOM {header.Modality}: {NOT_SCANS[header.Modality]}.")
    own = frames_of(path, header)
    if not own or not own[0].is_placed:
        return _scans(own)
    if len(series.piles(own)) > 1:
        return _scans(_with_other_slabs(path, own))
    frames = frames_in(series.study_files(path, siblings=False))
    if not any(frame.path == path.absolute() for frame in frames):
        frames += own
    same = [frame for frame in frames if frame.series == own[0].series and frame.is_placed]
    if len(series.piles(same)) == 1 and header.get("FrameOfReferenceUID"):
        # The other slices may each be a series, and each in a folder of its own.
        read = {frame.path for frame in frames}
        frames += frames_in([file for file in series.study_files(path) if file not in read])
    return _scans([frame for frame in frames if frame.is_placed], own[0].series)


def _with_other_slabs(path: Path, own: list[Frame]) -> list[Frame]:
    """Return a multi-frame file's images, or its whole series if the files beside it hold more of the same stack."""
    try:
        beside = frames_in(series.study_files(path, siblings=False))
    except (InputError, OSError):
        # The user did not name those files, and this one is a volume by itself.
        return own
    same = [frame for frame in beside if frame.series == own[0].series and frame.is_placed]
    parallel = [frame for frame in same if series.same_grid(frame, own[0])]
    return same if parallel and len(series.piles(parallel)) > len(series.piles(own)) else own


def folder_items(files: Sequence[File]) -> list[Item]:
    """Return each series, and each phase of a cine, among some files."""
    return _scans(frames_in(files))


def archive_items(path: Path) -> list[Item]:
    """Return the scans in a zip archive, which is read without being unpacked."""
    archive = zipfile.ZipFile(path)
    members = [member for member in archive.infolist() if not member.is_dir()]
    require_files(len(members))
    require_bytes(sum(member.file_size for member in members))
    if any(member.flag_bits & 1 for member in members):
        raise InputError("It is a zip archive with a password. Unpack it, and open the folder.")
    files = [zipfile.Path(archive, member.filename) for member in sorted(members, key=lambda each: each.filename)]
    found = folder_items([file for file in files if not file.name.startswith(".") and file.name != "DICOMDIR"])
    if not found:
        raise InputError("It is a zip archive with no DICOM series in it. Unpack it, and open what it holds.")
    return found


def _scans(frames: list[Frame], only: str | None = None) -> list[Item]:
    found = [
        Item("scan", frame.path.name, partial(volume.unplaced, frame), frame.header.get("Modality") != "US")
        for frame in frames
        if not frame.is_placed
    ]
    families = series.families([frame for frame in frames if frame.is_placed])
    for family in families:
        if only is None or any(frame.series == only for frame in family.frames):
            stacks = series.phases(family.noted(*_left_over(family, families)))
            for number, stack in enumerate(stacks, 1):
                name = _name(stack) + (f", phase {number}" if len(stacks) > 1 else "")
                found.append(Item("scan", name, partial(volume.stacked, stack), len(stack.frames) < FEWEST_SLICES))
    return found


def _left_over(family: Stack, families: list[Stack]) -> list[str]:
    """Return a note of the series' other images, if they are too few to be offered beside it."""
    count = sum(
        "LOCALIZER" not in str(frame.header.get("ImageType"))
        for other in families
        if other is not family and len(other.frames) < FEWEST_SLICES
        for frame in other.frames
        if frame.series == family.frames[0].series
    )
    return [f"Images of this series in another plane or of another size were left out: {count}."] if count else []


def _name(stack: Stack) -> str:
    header = stack.frames[0].header
    words = ("series", header.get("SeriesNumber"), header.get("Modality"), header.get("SeriesDescription"))
    return f"{' '.join(str(word) for word in words if word)}, {len(stack.frames)} slices"
