"""Guess what bare numbers mean, from the numberings in common use and from the segments' shapes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array
from segmentation.images.scan import grid_affine
from segmentation.label_maps.meanings import LUNGS, TISSUE
from segmentation.label_maps.segments import Segment

_OURS = dict(enumerate(("torso", "lung_left", "lung_right", "heart", "bone", "lv_cavity", "rv_cavity"), start=1))
_MM_WHS = {
    205: "myocardium",
    420: "left_atrium",
    500: "lv_cavity",
    550: "right_atrium",
    600: "rv_cavity",
    820: "aorta",
    850: "pulmonary_trunk",
}
_FIRST_CHAMBERS = ("myocardium", "left_atrium", "lv_cavity", "right_atrium", "rv_cavity")


def _numbering(**numbers: Sequence[int]) -> dict[int, str]:
    return {number: meaning for meaning, each in numbers.items() for number in each}


_TOTALSEGMENTATOR = {
    "TotalSegmentator 2": _numbering(
        lung_left=(10, 11),
        lung_right=(12, 13, 14),
        heart=(51,),
        aorta=(52,),
        left_atrium=(61,),
        bone=(*range(25, 51), *range(69, 79), *range(91, 117)),
    ),
    "TotalSegmentator 1": dict(enumerate(_FIRST_CHAMBERS, start=44))
    | _numbering(
        lung_left=(13, 14),
        lung_right=(15, 16, 17),
        aorta=(7,),
        pulmonary_trunk=(49,),
        bone=(*range(18, 42), *range(58, 93)),
    ),
    "TotalSegmentator for MR": _numbering(
        lung_left=(10,), lung_right=(11,), heart=(22,), aorta=(23,), bone=(18, 19, *range(30, 40))
    ),
}

# Sizes in ml, wide enough for children and for dilated hearts.
SMALLEST_HEART = 150
LARGEST_HEART = 1800
LARGEST_CHAMBER_MAP = 2500
SMALLEST_CHAMBER = 5
SMALLEST_LUNG = 500
SMALLEST_TORSO = 3000
CONTACT_VOXEL_MM = 2.0


@dataclass(frozen=True)
class Guess:
    """The meanings of some numbers, and what they were guessed from."""

    meanings: dict[int, str]
    basis: str


def guess(segments: Sequence[Segment]) -> Guess:
    """Return the likeliest meanings of a file's segments. Those that nothing is known of are left out."""
    by_number = {segment.number: segment for segment in segments}
    for attempt in (_by_mm_whs, _by_our_organs, _by_chamber_shapes, _by_totalsegmentator, _by_our_body, _by_size):
        if (found := attempt(by_number)) is not None:
            return found
    if {1, 4} <= set(by_number) or (len(by_number) > 1 and set(by_number) <= set(_OURS)):
        return _known(_OURS, by_number, "ECGI Studio")
    return Guess({}, "")


def _known(numbering: dict[int, str], segments: dict[int, Segment], program: str) -> Guess:
    meanings = {number: numbering[number] for number in segments if number in numbering}
    return Guess(meanings, f"the numbers that {program} uses")


def _by_mm_whs(segments: dict[int, Segment]) -> Guess | None:
    if len(set(segments) & set(_MM_WHS)) > len(segments) / 2:
        return _known(_MM_WHS, segments, "MM-WHS")
    return None


def _by_our_organs(segments: dict[int, Segment]) -> Guess | None:
    """Our own numbers with no torso: organs that were traced by hand."""
    if 4 in segments and 1 not in segments and set(segments) <= set(_OURS):
        return _known(_OURS, segments, "ECGI Studio")
    return None


def _by_our_body(segments: dict[int, Segment]) -> Guess | None:
    """Our own numbers, in which 1 surrounds the rest."""
    if 1 not in segments or not set(segments) & {2, 3, 4}:
        return None
    body = segments[1].points
    centres = np.array([segment.points.mean(axis=0) for segment in segments.values()])
    surrounds = ((centres >= body.min(axis=0)) & (centres <= body.max(axis=0))).all()
    is_largest = segments[1].millilitres == max(segment.millilitres for segment in segments.values())
    if not (surrounds and is_largest):
        return None
    if len(segments) == 2 and 2 in segments and _is_heart_like(segments[2]):
        return Guess({1: "torso", 2: "heart"}, "their sizes and shapes")
    return _known(_OURS, segments, "ECGI Studio")


def _by_totalsegmentator(segments: dict[int, Segment]) -> Guess | None:
    """The heart's number in one version is a small bone or vessel in the others."""
    for program, numbering in _TOTALSEGMENTATOR.items():
        hearts = [number for number in segments if numbering.get(number) in ("heart", *_FIRST_CHAMBERS)]
        if SMALLEST_HEART < sum(segments[number].millilitres for number in hearts) < LARGEST_HEART:
            return _known(dict.fromkeys(segments, TISSUE) | numbering, segments, program)
    return None


def _by_chamber_shapes(segments: dict[int, Segment]) -> Guess | None:
    """ACDC, M&Ms and the rest number the same chambers differently, so they are told by what touches what."""
    if len(segments) < 2 or sum(segment.millilitres for segment in segments.values()) > LARGEST_CHAMBER_MAP:
        return None
    numbers = [number for number, segment in segments.items() if segment.millilitres > SMALLEST_CHAMBER]
    if not 2 <= len(numbers) <= 12:
        return None
    contacts = _contacts([segments[number] for number in numbers])
    wrapped = contacts[:, :-1] / np.maximum(contacts.sum(axis=1, keepdims=True), 1)
    pairs = [(cavity, wall) for cavity, wall in np.argwhere(wrapped > 0.5)]
    if not pairs:
        return None
    left, wall = max(pairs, key=lambda pair: _fullness(segments[numbers[pair[0]]]))
    found = {left: "lv_cavity", wall: "myocardium"}

    def most(touching: Array, meaning: str) -> int | None:
        free = np.array(touching[:-1], dtype=float)
        free[list(found)] = 0
        if free.max() <= 0:
            return None
        found[int(free.argmax())] = meaning
        return int(free.argmax())

    # The RV lies along the septum, but an atrium meets the wall only round its valve.
    right = most(contacts[wall] - 3 * contacts[left], "rv_cavity")
    _name_pair(found, contacts[left], [segments[number] for number in numbers], "left_atrium", "aorta")
    if right is not None:
        _name_pair(found, contacts[right], [segments[number] for number in numbers], "right_atrium", "pulmonary_trunk")
    return Guess({numbers[index]: meaning for index, meaning in found.items()}, "their shapes and contacts")


def _name_pair(found: dict[int, str], touching: Array, segments: list[Segment], atrium: str, artery: str) -> None:
    """Name a ventricle's two largest neighbours. An atrium's valve is the wider, and its body the rounder."""
    neighbours = [int(index) for index in np.argsort(-touching[:-1]) if index not in found and touching[index] > 0][:2]
    neighbours.sort(key=lambda index: -touching[index] / _elongation(segments[index]))
    found.update(zip(neighbours, (atrium, artery), strict=False))


def _contacts(segments: list[Segment]) -> Array:
    """Return the (n, n + 1) areas, in voxel faces, that each segment shares with each other, and last with nothing."""
    points = np.vstack([segment.points for segment in segments])
    margin = max(segment.mask.spacing.max() for segment in segments) + 2 * CONTACT_VOXEL_MM
    shape = tuple(int(extent) for extent in (np.ptp(points, axis=0) + 2 * margin) / CONTACT_VOXEL_MM)
    grid = grid_affine(points.min(axis=0) - margin, CONTACT_VOXEL_MM), shape
    count = len(segments) + 1
    values = np.full(shape, count - 1)
    for index, segment in enumerate(segments):
        box, mask = segment.on(grid)
        values[box][mask] = index
    contacts = np.zeros((count, count))
    for axis in range(3):
        along = np.moveaxis(values, axis, 0)
        contacts += np.bincount((along[1:] * count + along[:-1]).ravel(), minlength=count**2).reshape(count, count)
    contacts = contacts + contacts.T
    np.fill_diagonal(contacts, 0)
    return contacts[:-1]


def _by_size(segments: dict[int, Segment]) -> Guess | None:
    """Whole organs: a body, a pair of lungs, and a compact heart."""
    meanings = {}
    for number, segment in segments.items():
        if segment.millilitres > SMALLEST_LUNG and _is_parted(segment):
            meanings[number] = LUNGS
        elif segment.millilitres > SMALLEST_TORSO and np.ptp(segment.points[:, 0]) > 200:
            meanings[number] = "torso"
    rest = [segment for segment in segments.values() if segment.number not in meanings]
    large = sorted((each for each in rest if each.millilitres > SMALLEST_LUNG), key=lambda each: -each.millilitres)
    if len(large) > 1 and LUNGS not in meanings.values():
        right, left = sorted(large[:2], key=lambda each: each.points[:, 0].mean())
        if left.points[:, 0].mean() - right.points[:, 0].mean() > 100:
            meanings |= {left.number: "lung_left", right.number: "lung_right"}
    hearts = [segment for segment in rest if segment.number not in meanings and _is_heart_like(segment)]
    if hearts:
        meanings[max(hearts, key=_fullness).number] = "heart"
    return Guess(meanings, "their sizes and shapes") if meanings else None


def _is_heart_like(segment: Segment) -> bool:
    if not SMALLEST_HEART < segment.millilitres < LARGEST_HEART:
        return False
    return _fullness(segment) > 0.75 and _elongation(segment) < 2


def _is_parted(segment: Segment) -> bool:
    """Whether a segment is thin at its own midline, as a pair of lungs is."""
    counts = np.histogram(segment.points[:, 0], bins=9)[0]
    return bool(counts[3:6].min() < 0.5 * min(counts[:4].max(), counts[5:].max()))


def _semi_axes(segment: Segment) -> Array:
    """Return the semi-axes of the solid ellipsoid that has the same second moments."""
    return np.sqrt(5 * np.linalg.eigvalsh(np.cov(segment.points.T, ddof=0)).clip(1e-6))


def _fullness(segment: Segment) -> float:
    """Return 1 for an ellipsoid, and less for a shell or a crescent."""
    return 1000 * segment.millilitres / float(4 / 3 * np.pi * _semi_axes(segment).prod())


def _elongation(segment: Segment) -> float:
    semi_axes = _semi_axes(segment)
    return float(semi_axes.max() / semi_axes.min())
