"""Sort DICOM images into stacks: by series and plane, and then by phase."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from segmentation.core.errors import InputError
from studio.formats.volumes.dicom.frames import Frame, header_of

FEWEST_SLICES = 3
SAME_PLACE_MM = 0.05
SAME_COSINE = 0.005
SAME_SPACING = 0.001
MOST_SIBLING_FOLDERS = 500

# The tags, each with its functional group, that have one value throughout a phase or an echo.
_PHASE_TAGS = (
    ("", "ImageType"),
    ("MRImageFrameTypeSequence", "FrameType"),
    ("", "EchoNumbers"),
    ("MREchoSequence", "EffectiveEchoTime"),
    ("MRDiffusionSequence", "DiffusionBValue"),
    ("CardiacSynchronizationSequence", "NominalPercentageOfCardiacPhase"),
    ("RespiratorySynchronizationSequence", "NominalPercentageOfRespiratoryPhase"),
    ("FrameContentSequence", "TemporalPositionIndex"),
    ("", "TemporalPositionIdentifier"),
)

Pile = list[Frame]
"""The images taken at one place."""


@dataclass(frozen=True)
class Stack:
    """Parallel images, with what a user should know of how they were chosen."""

    frames: list[Frame]
    notes: tuple[str, ...] = ()

    def noted(self, *notes: str) -> "Stack":
        return replace(self, notes=(*self.notes, *notes))


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> dict[Hashable, list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return groups


def same_grid(one: Frame, other: Frame) -> bool:
    """Scanners round each image's numbers apart, so they are compared within a tolerance."""
    if one.shape != other.shape or np.abs(one.directions - other.directions).max() > SAME_COSINE:
        return False
    if one.pixel_spacing is None or other.pixel_spacing is None:
        return one.pixel_spacing is other.pixel_spacing
    return bool(np.abs(one.pixel_spacing / other.pixel_spacing - 1).max() <= SAME_SPACING)


def _by_grid(frames: list[Frame]) -> list[list[Frame]]:
    groups: list[list[Frame]] = []
    for frame in frames:
        group = next((group for group in groups if same_grid(group[0], frame)), None)
        if group is None:
            groups.append([frame])
        else:
            group.append(frame)
    return groups


def piles(frames: list[Frame]) -> list[Pile]:
    """Return the images at each place, in order along their normal, and at one place in the order taken."""
    normal = frames[0].normal
    found: list[Pile] = []
    for frame in sorted(frames, key=lambda frame: float(frame.position @ normal)):
        if found and (frame.position - found[-1][0].position) @ normal < SAME_PLACE_MM:
            found[-1].append(frame)
        else:
            found.append([frame])
    return [sorted(pile, key=lambda frame: frame.order) for pile in found]


def _is_timed(pile: Pile) -> bool:
    return len({frame.trigger_time for frame in pile}) > 1


def _identity(frame: Frame) -> Hashable:
    return (frame.header.get("SOPInstanceUID", str(frame.path)), frame.index, *frame.position)


def families(frames: list[Frame]) -> list[Stack]:
    """Return each series in one plane, with all its phases.

    Some scanners make a series of each slice, above all in a cine. Such slices are gathered.
    """
    distinct = [copies[-1] for copies in _grouped(frames, _identity).values()]
    found, lone = [], defaultdict(list)
    for series in _grouped(distinct, lambda frame: frame.series).values():
        for part in _by_grid(series):
            header = part[0].header
            one_slice = len(piles(part)) == 1 and (len(part) == 1 or _is_timed(part))
            if one_slice and header.get("FrameOfReferenceUID"):
                lone[header.FrameOfReferenceUID, header.get("SequenceName"), len(part) > 1].extend(part)
            else:
                found.append(Stack(part))
    for alike in lone.values():
        for parallel in _by_grid(alike):
            found += _gathered(parallel)
    return found


def _gathered(frames: list[Frame]) -> list[Stack]:
    """Return one stack of single-slice series, and then on its own each series that a later one replaced."""
    places = [list(_grouped(pile, lambda frame: frame.series).values()) for pile in piles(frames)]
    if len(places) < FEWEST_SLICES:
        return [Stack(take) for takes in places for take in takes]
    stack = Stack([frame for takes in places for frame in takes[-1]])
    for number, takes in enumerate(places, 1):
        if len(takes) > 1:
            numbers = [str(take[0].header.get("SeriesNumber") or "?") for take in takes]
            stack = stack.noted(f"Slice {number} was taken again (series {', '.join(numbers)}). The last was used.")
    return [stack, *(Stack(take) for takes in places for take in takes[:-1])]


def phases(family: Stack) -> list[Stack]:
    """Return a stack for each phase, echo or repeat of a series."""
    count = len(piles(family.frames))
    found = []
    for stack in _split(family):
        if len(stack.frames) < count:
            note = f"Images are missing: it has {len(stack.frames)} of its series' {count} slices."
            stack = replace(stack, notes=(note, *stack.notes))
        found.append(stack)
    return found


def _split(stack: Stack) -> list[Stack]:
    places = piles(stack.frames)
    if all(len(pile) == 1 for pile in places):
        return [replace(stack, frames=[pile[0] for pile in places])]
    parts = _by_tag(places) or _by_acquisition(places)
    if parts:
        return [phase for part in parts for phase in _split(replace(stack, frames=part))]
    return [Stack(phase.frames, stack.notes + phase.notes) for phase in _by_rank(places)]


def _by_tag(places: list[Pile]) -> list[list[Frame]]:
    """Return the images divided by the first tag that tells apart those at one place, if there is one."""
    frames = [frame for pile in places for frame in pile]
    for group, name in _PHASE_TAGS:
        values = {frame: _sortable(frame.tag(group, name)) for frame in frames}
        distinct = set(values.values())
        # A tag with more values than any place has images belongs to the slice, not to the phase.
        if None in distinct or not 1 < len(distinct) <= max(map(len, places)):
            continue
        if 2 * sum(len({values[frame] for frame in pile}) > 1 for pile in places) >= len(places):
            parts = _grouped(frames, values.get)
            if name in ("ImageType", "FrameType"):
                return sorted(parts.values(), key=lambda part: min(frame.order for frame in part))
            return [parts[value] for value in sorted(distinct, key=lambda value: value or 0)]
    return []


def _sortable(value: object) -> float | str | None:
    if value is None:
        return None
    return float(value) if isinstance(value, int | float) else str(value)


def _by_acquisition(places: list[Pile]) -> list[list[Frame]]:
    """Return the passes of a scan that was repeated, in whole or in part. Slabs that merely overlap are one scan."""
    if any(map(_is_timed, places)):
        return []
    frames = sorted((frame for pile in places for frame in pile), key=lambda frame: frame.order)
    parts = list(_grouped(frames, lambda frame: frame.header.get("AcquisitionNumber")).values())
    reaches = [len(piles(part)) for part in parts]
    if len(parts) > 1 and max(reaches) == len(places) and min(reaches) >= min(FEWEST_SLICES, len(places)):
        return parts
    return []


def _by_rank(places: list[Pile]) -> list[Stack]:
    """Return the first image of each place, the second of each, and so on, in the order of their trigger times."""
    count = max(statistics.multimode(map(len, places)))
    kept = [_last_take(pile, count) for pile in places]
    notes = []
    retaken = [str(number) for number, (pile, take) in enumerate(zip(places, kept, strict=True), 1) if take is not pile]
    if retaken:
        notes.append(f"These slices were taken again, and the last was used: {', '.join(retaken)}.")
    kept = [sorted(pile, key=lambda frame: frame.trigger_time) for pile in kept]
    usual = [pile for pile in kept if len(pile) == count]
    if len(usual) < len(kept):
        counts = sorted(map(len, kept))
        notes.append(f"The slices have from {counts[0]} to {counts[-1]} images each, and most have {count}.")
    if count > 1 and any(map(_is_timed, usual)):
        times = np.median([[frame.trigger_time for frame in pile] for pile in usual], axis=0)
        chosen = [_nearest_in_time(kept, times.tolist(), phase) for phase in range(count)]
        return [Stack(frames, tuple(notes)) for frames in chosen]
    if count > 1:
        notes.append(
            "The headers do not name the phases, so they follow the images' numbers. Check that none is mixed."
        )
    # Where a place lacks an image nothing says which, so it serves only the first phase.
    chosen = [[pile[phase] for pile in kept if len(pile) >= count or phase == 0] for phase in range(count)]
    return [Stack(frames, tuple(notes)) for frames in chosen]


def _last_take(pile: Pile, count: int) -> Pile:
    """Return a place's last full set of images, if it holds more than one set."""
    if len(pile) == count or len(pile) % count:
        return pile
    last = pile[-count:]
    starts_again = min(frame.trigger_time for frame in last) <= max(frame.trigger_time for frame in pile[:-count])
    return last if count == 1 or starts_again else pile


def _nearest_in_time(places: list[Pile], times: list[float], phase: int) -> list[Frame]:
    """Return a phase's images. A place with an unusual number of them gives the one within half a step, if any."""
    half_step = (times[-1] - times[0]) / (len(times) - 1) / 2
    found = []
    for pile in places:
        nearest = min(pile, key=lambda frame: abs(frame.trigger_time - times[phase]))
        if len(pile) == len(times):
            found.append(pile[phase])
        elif abs(nearest.trigger_time - times[phase]) <= half_step:
            found.append(nearest)
    return found


def _files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))


def study_files(path: Path, *, siblings: bool = True) -> list[Path]:
    """Return the files beside one, and those in the neighbouring folders that hold the same study."""
    folder = path.absolute().parent
    found = _files(folder)
    study = header_of(path).get("StudyInstanceUID")
    if not (siblings and study):
        return found
    try:
        neighbours = sorted(other for other in folder.parent.iterdir() if other.is_dir() and other != folder)
    except OSError:
        return found
    for other in neighbours[:MOST_SIBLING_FOLDERS]:
        found += _files_of_study(other, study)
    return found


def _files_of_study(folder: Path, study: str) -> list[Path]:
    """The user did not name this folder, so one that cannot be read is no error."""
    try:
        files = _files(folder)
        headers = map(header_of, files[:3])
        return files if any(header and header.get("StudyInstanceUID") == study for header in headers) else []
    except (OSError, InputError):
        return []
