"""A label map made elsewhere, with the meaning of each of its segments."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array, apply_affine
from segmentation.core.errors import InputError
from segmentation.images.labels import STRUCTURES, Labels
from segmentation.label_maps.guesses import guess
from segmentation.label_maps.meanings import (
    ARTERIES,
    IGNORED,
    LUNGS,
    STRUCTURE_OF,
    TISSUE,
    TITLES,
    is_placeholder,
    meaning_of,
    meaning_of_ending,
)
from segmentation.label_maps.segments import Grid, Segment, cut_out

HOW_TO_NAME = "Name them yourself on importing in the window, or with an option such as --label-name 3=lv."
NOTICEABLE_LOSS = 0.01
_OUR_NAMES = {structure.name for structure in STRUCTURES}
_LISTED = 8


@dataclass(frozen=True, eq=False)
class LabelMap:
    """Segments, which may overlap, and the grid of the file that they came from.

    Attributes
    ----------
    basis : str
        What the guessed meanings rest on.
    file_notes : tuple of str
        What the reader has to say about the file.
    """

    segments: tuple[Segment, ...]
    grid: Grid
    basis: str = ""
    file_notes: tuple[str, ...] = ()

    def having(self, *meanings: str) -> list[Segment]:
        """Return the segments with any of some meanings."""
        return [segment for segment in self.segments if segment.meaning in meanings]

    @property
    def is_guessed(self) -> bool:
        """Whether any meaning was guessed."""
        return any(segment.guessed for segment in self.segments)

    def named(self, names: Mapping[int, str] | Mapping[str, str]) -> "LabelMap":
        """Return the map with the user's names for some segments, each chosen by its number or its name in the file."""
        meanings: dict[int, str] = {}
        for key, name in names.items():
            wanted = str(key).strip().lower()
            numbers = [each.number for each in self.segments if wanted in (str(each.number), each.title.lower())]
            if not numbers:
                listing = ", ".join(f"{each.number} {each.name}".strip() for each in self.segments[:40])
                raise InputError(f"The label map has no segment {key!r}. Choose among: {listing}.")
            if not name.strip():
                raise InputError(f"The name for segment {key!r} is empty. Give one of: {', '.join(TITLES)}.")
            meanings |= dict.fromkeys(numbers, meaning_of(name) or name.strip())
        return self.with_meanings(meanings)

    def with_meanings(self, meanings: Mapping[int, str]) -> "LabelMap":
        """Return the map with the meanings of some segments settled, by their numbers."""
        segments = []
        for segment in self.segments:
            if (meaning := meanings.get(segment.number)) is not None:
                separate = segment.separate and meaning == segment.meaning
                segment = replace(segment, meaning=meaning, guessed=False, separate=separate)
            segments.append(segment)
        return replace(self, segments=tuple(segments))

    @property
    def notes(self) -> tuple[str, ...]:
        """All that was guessed, renamed, merged or left out."""
        notes = list(self.file_notes)
        guessed = [each for each in self.segments if each.guessed and each.meaning in TITLES]
        if guessed:
            notes.append(
                f"The label map does not name these, so they were guessed from {self.basis}: "
                f"{_readings(guessed)}. {HOW_TO_NAME}"
            )
        given = [each for each in self.segments if not each.guessed]
        renamed = [each for each in given if each.meaning in TITLES and each.meaning not in (TISSUE, IGNORED)]
        if renamed := [each for each in renamed if each.name != each.structure]:
            notes.append(f"The label map was read as follows: {_readings(renamed)}.")
        if merged := [each for each in given if each.meaning == TISSUE]:
            notes.append(f"These have no part of their own in the model, and count as torso: {_titles(merged)}.")
        if ignored := [each for each in given if each.meaning == IGNORED]:
            notes.append(f"These were left out: {_titles(ignored)}.")
        if own := [each for each in self.segments if each.meaning not in TITLES]:
            listing = _listed([each.meaning for each in own])
            notes.append(f"These are not known, and are kept as structures of their own: {listing}. {HOW_TO_NAME}")
        return tuple(notes)

    def labels(self, grid: Grid | None = None, *, without: Iterable[str] = ()) -> Labels:
        """Return one structure a voxel, on the file's grid or another, leaving out some meanings."""
        affine, shape = grid or self.grid
        labels = Labels(np.zeros((1, 1, 1), np.uint8), affine)
        values = np.zeros(shape, np.uint8, order="F")
        painted = sorted(_with_lungs_parted(self.segments), key=_painting_order)
        painted = [segment for segment in painted if segment.meaning not in (IGNORED, *without)]
        claims = []
        for segment in painted:
            name = segment.structure
            if name not in [structure.name for structure in labels.structures]:
                labels = labels.with_structure(name, colour=segment.colour)
            box, mask = segment.on((affine, shape))
            values[box][mask] = labels.structure(name).value
            if name not in ("torso", "heart") and mask.any():
                claims.append((segment, box, mask, labels.structure(name).value))

        notes = list(self.notes)
        covered = [each for each, box, mask, value in claims if np.mean(values[box][mask] != value) > NOTICEABLE_LOSS]
        if covered:
            notes.append(f"A voxel has one label, so these gave way where others overlap them: {_titles(covered)}.")
        values.setflags(write=False)
        return replace(labels, values=values, notes=tuple(notes))


def interpret(
    segments: Sequence[Segment], grid: Grid, *, file_name: str = "", notes: Iterable[str] = (), by_shape: bool = True
) -> LabelMap:
    """Return one file's segments with the meanings that their names give, or failing that with a guess.

    Without `by_shape`, a lone mask is known only by its file's name: among many masks, a spleen may look like a heart.
    """
    if len(segments) == 1 and is_placeholder(segments[0].name) and not _named_meaning(segments[0]):
        only = replace(segments[0], name=file_name)
        if meaning := meaning_of(file_name):
            return LabelMap((replace(only, meaning=meaning),), grid, file_notes=tuple(notes))
        if meaning := meaning_of_ending(file_name):
            return LabelMap((replace(only, meaning=meaning, guessed=True),), grid, "the file's name", tuple(notes))
        if not by_shape:
            return LabelMap((replace(only, meaning=TISSUE),), grid, file_notes=tuple(notes))

    if all(is_placeholder(segment.name) and not _named_meaning(segment) for segment in segments):
        found = guess(segments)
        guessed = [
            replace(each, meaning=found.meanings.get(each.number, each.title), guessed=True) for each in segments
        ]
        return LabelMap(tuple(guessed), grid, found.basis, tuple(notes))

    # A map in our own names was made here or for us, so its other structures are wanted too.
    organs = [each.name for each in segments if _named_meaning(each) not in (None, *ARTERIES)]
    has_only_our_organs = set(organs) <= _OUR_NAMES
    named = []
    for segment in segments:
        meaning = _named_meaning(segment)
        if meaning in ARTERIES and has_only_our_organs:
            named.append(replace(segment, meaning=meaning, separate=True))
        elif meaning is None and (has_only_our_organs or "torso" in organs):
            named.append(replace(segment, meaning=segment.title))
        else:
            named.append(replace(segment, meaning=meaning or TISSUE))
    return LabelMap(tuple(named), grid, file_notes=tuple(notes))


def _named_meaning(segment: Segment) -> str | None:
    by_term = meaning_of(segment.term)
    return meaning_of(segment.name) or (None if by_term == TISSUE else by_term)


def _painting_order(segment: Segment) -> float:
    """Structures of the user's own go over the torso, and under the organs."""
    order = list(STRUCTURE_OF)
    return order.index(segment.meaning) if segment.meaning in order else order.index("lung_left") - 0.5


def _with_lungs_parted(segments: Sequence[Segment]) -> list[Segment]:
    """Return the segments with a mask of both lungs parted in two, unless each lung has its own as well."""
    result = [segment for segment in segments if segment.meaning != LUNGS]
    missing = {"lung_left", "lung_right"} - {segment.meaning for segment in result}
    for both in (segment for segment in segments if segment.meaning == LUNGS and missing):
        left = _left_lung(both)
        for meaning, mask in (("lung_left", left), ("lung_right", both.mask.values & ~left)):
            if meaning in missing and mask.any():
                result.append(replace(both, mask=cut_out(mask, both.mask.affine), meaning=meaning))
    return result


def _left_lung(both: Segment) -> Array:
    """Return the pieces that lie left of the mediastinum. Lungs that touch are parted by a plane there."""
    counts, edges = np.histogram(both.points[:, 0], bins=30)
    midline = edges[10 + np.argmin(counts[10:20])] + (edges[1] - edges[0]) / 2
    indices = np.argwhere(both.mask.values)
    is_left = apply_affine(both.mask.affine, indices)[:, 0] > midline
    pieces = ndimage.label(both.mask.values)[0][*indices.T]
    left_shares = (np.bincount(pieces, is_left) / np.maximum(np.bincount(pieces), 1))[pieces]
    is_one_sided = np.abs(left_shares - 0.5) > 0.35
    left = np.zeros(both.mask.shape, bool)
    left[*indices.T] = np.where(is_one_sided, left_shares > 0.5, is_left)
    return left


def _listed(names: Sequence[str]) -> str:
    if len(names) <= _LISTED:
        return ", ".join(names)
    return f"{', '.join(names[:_LISTED])} and {len(names) - _LISTED} more"


def _titles(segments: Sequence[Segment]) -> str:
    return _listed([segment.title for segment in segments])


def _readings(segments: Sequence[Segment]) -> str:
    by_meaning = defaultdict(list)
    for segment in segments:
        by_meaning[segment.meaning].append(segment)
    return "; ".join(f"{_titles(group)} as {TITLES[meaning]}" for meaning, group in by_meaning.items())
