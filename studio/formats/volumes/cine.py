"""A cine MR study in DICOM: its short-axis stack and its long-axis images, at every phase."""

from pathlib import Path

import numpy as np

from segmentation.core.errors import InputError
from segmentation.images.scan import Scan
from segmentation.tracing.cine import Cine
from studio.formats import registry
from studio.formats.items import FilePath, require_files
from studio.formats.volumes.dicom import pixels, series
from studio.formats.volumes.dicom.frames import Frame, frames_in, frames_of, header_of
from studio.formats.volumes.dicom.series import FEWEST_SLICES, Stack

PARALLEL_COSINE = np.cos(np.radians(20))
USUAL_THICKNESS_MM = 8.0
FILES_SAMPLED = 3
SEQUENCE_LETTERS = 4  # Such as "*tfi": what follows in a sequence's name counts its segments.


def read_cine(path: FilePath) -> Cine | None:
    """Return the cine study in a folder, or the one that a file belongs to; None if there is none."""
    given = Path(path)
    with registry.reading(given):
        frames = [frame for frame in frames_in(_files(given)) if _may_be_cine(frame)]
        families = series.families(frames)
        cines = [family for family in families if _is_cine(family)]
        own = [family for family in cines if any(frame.path == given.absolute() for frame in family.frames)]
        stacks = [family for family in cines if len(series.piles(family.frames)) >= FEWEST_SLICES]
        if not stacks or (given.is_file() and not own):
            return None
        short_axis = max(stacks, key=lambda family: (family in own, len(family.frames), family.frames[0].order))
        long_axis = [family for family in cines if family in own or _same_sequence(family, short_axis)]
        long_axis = [family for family in long_axis if _cuts(family, short_axis)]
        return _assembled(short_axis, long_axis, left_out=len(families) - 1 - len(long_axis))


def _files(path: Path) -> list[Path]:
    """Return the files that may belong to the study. Other kinds of scan are told by a few headers, and not read."""
    if path.is_file():
        timed = any(frame.trigger_time or "TriggerTime" in frame.header for frame in _mr_frames(path))
        return series.study_files(path) if timed else []
    files = sorted(file for file in path.rglob("*") if file.is_file() and not file.name.startswith("."))
    require_files(len(files))
    by_folder: dict[Path, list[Path]] = {}
    for file in files:
        by_folder.setdefault(file.parent, []).append(file)
    found = []
    for members in by_folder.values():
        if any(map(_mr_frames, members[:: max(len(members) // FILES_SAMPLED, 1)])):
            found += members
    return found


def _mr_frames(file: Path) -> list[Frame]:
    try:
        return [frame for frame in frames_of(file, header_of(file)) if _may_be_cine(frame)]
    except InputError:
        # The usual reader follows, and reports a damaged file.
        return []


def _may_be_cine(frame: Frame) -> bool:
    return frame.header.get("Modality") == "MR" and frame.is_placed and frame.pixel_spacing is not None


def _is_cine(family: Stack) -> bool:
    """Return whether its slices were imaged at several instants after the R wave."""
    return max(len({frame.trigger_time for frame in pile}) for pile in series.piles(family.frames)) > 1


def _same_sequence(one: Stack, other: Stack) -> bool:
    """Flow and mapping images are timed too, but by other sequences."""
    names = {str(family.frames[0].header.get("SequenceName", ""))[:SEQUENCE_LETTERS] for family in (one, other)}
    return len(names) == 1


def _cuts(family: Stack, short_axis: Stack) -> bool:
    """Return whether a family lies across the short axis, in the same examination."""
    one, other = family.frames[0], short_axis.frames[0]
    together = all(one.header.get(tag) == other.header.get(tag) for tag in ("StudyInstanceUID", "FrameOfReferenceUID"))
    return together and abs(one.normal @ other.normal) < PARALLEL_COSINE


def _by_slice(family: Stack) -> tuple[list[list[Frame]], list[str]]:
    """Return each slice's images in the order of their phases, and what a user should know of them."""
    phases = series.phases(family)
    slices = series.piles([frame for phase in phases for frame in phase.frames])
    notes = dict.fromkeys(note for phase in phases for note in phase.notes)
    return [sorted(frames, key=lambda frame: frame.trigger_time) for frames in slices], list(notes)


def _assembled(short_axis: Stack, long_axis: list[Stack], left_out: int) -> Cine:
    slices, notes = _by_slice(short_axis)
    images = [frames for family in long_axis for frames in _by_slice(family)[0]]
    images.sort(key=lambda frames: frames[0].order)
    count = max(map(len, slices))
    times = np.median([[frame.trigger_time for frame in frames] for frames in slices if len(frames) == count], axis=0)
    if any(len(frames) != count for frames in (*slices, *images)):
        notes.append(f"Not every plane has {count} phases. Such a plane shows its nearest image at each phase.")
    if left_out:
        notes.append(f"{left_out} other MR series were left out. To see one, open one of its files.")
    gap = np.median(np.diff([frames[0].position @ slices[0][0].normal for frames in slices]))
    notes.append(
        f"This cine MR has {len(slices)} short-axis slices {gap:.0f} mm apart and {len(images)} long-axis images, at "
        f"{count} phases. Other planes are interpolated between the short-axis slices."
    )
    return Cine(
        tuple(_plane(_nearest(frames, times)) for frames in slices),
        tuple(_plane(_nearest(frames, times)) for frames in images),
        tuple(times.tolist()),
        tuple(notes),
    )


def _nearest(frames: list[Frame], times: np.ndarray) -> list[Frame]:
    """Return an image for each phase. The heart's rate differs between breath-holds, so times are shares of a beat."""
    if len(frames) == len(times):
        return frames
    own = np.array([frame.trigger_time for frame in frames])
    shares = own / max(own[-1], 1e-9)
    return [frames[int(np.abs(shares - time / times[-1]).argmin())] for time in times]


def _plane(frames: list[Frame]) -> Scan:
    first = frames[0]
    assert first.pixel_spacing is not None
    thickness = float(first.tag("PixelMeasuresSequence", "SliceThickness") or USUAL_THICKNESS_MM)
    affine = np.eye(4)
    affine[:3, :2] = first.directions.T * first.pixel_spacing[::-1]
    affine[:3, 2] = thickness * first.normal
    affine[:3, 3] = first.position
    values = np.array(list(pixels.planes(frames)), dtype=np.float32).T
    if np.array_equal(values, values.astype(np.int16)):
        values = values.astype(np.int16)
    return Scan(values, affine, modality="MR")
