"""Put a vest's markers in order, strip by strip. A strip is a tuple of rows of the markers, from 0."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError

Strip = tuple[int, ...]

LONGEST_STEP = 2.4  # In steps of the example strip: one missing marker is bridged.
WIDEST_ANGLE = np.radians(35)
SIDEWAYS_COST = 3.0


def strip_between(markers: Array, first: int, last: int, taken: Sequence[Strip] = ()) -> Strip:
    """Return the markers along the strip from one marker to another, leaving out those of other strips."""
    used = [row for strip in taken for row in strip]
    if first in used or last in used:
        raise InputError("That marker is in a strip already. Click the first and last marker of another strip.")
    if first == last:
        return (first,)
    along, across = _steps(markers, _course(markers, first, last))
    # Squaring makes several short steps cheaper than one long one, so the path misses no marker on its way.
    costs = along**2 + (SIDEWAYS_COST * across) ** 2
    costs[used] = costs[:, used] = 0
    before = dijkstra(costs, indices=first, return_predecessors=True)[1]
    path = [last]
    while path[-1] != first:
        if before[path[-1]] < 0:
            raise InputError("Those two markers coincide. Remove one of them.")
        path.append(int(before[path[-1]]))
    return tuple(path[::-1])


def remaining_strips(markers: Array, given: Sequence[Strip]) -> list[Strip]:
    """Return the strips that the other markers form, if they run like the last strip given.

    They follow one another in the sense from the last strip but one to the last. After a single strip they go toward
    the patient's left across the front, or for belts toward the feet.
    """
    if not given or len(given[-1]) < 2:
        raise InputError("There is no strip to follow yet. Click the first and the last marker of the first strip.")
    example = list(given[-1])
    course = _course(markers, example[0], example[1])
    belts = abs(course[0]) > abs(course[1])
    if not belts:
        course = _course(markers, example[0], example[-1])
    pitch = float(np.median(np.linalg.norm(np.diff(markers[example], axis=0), axis=1)))
    along, across = _steps(markers, course)
    free = np.ones(len(markers), bool)
    free[[row for strip in given for row in strip]] = False
    near = np.linalg.norm(markers - markers[:, None], axis=2) < LONGEST_STEP * pitch
    possible = near & free & free[:, None] & (np.abs(across) < np.tan(WIDEST_ANGLE) * along)
    chains = _chained(np.where(possible, along + SIDEWAYS_COST * np.abs(across), np.inf), free)

    def position(strip: Strip) -> float:
        if belts:
            return -float(markers[list(strip), 2].mean()) / np.ptp(markers[:, 2]) * np.pi
        return float(np.angle(_about_the_body(markers)[list(strip)].sum()))

    start, sense = position(given[-1]), 1.0
    if len(given) > 1:
        sense = float(np.copysign(1, np.sin(start - position(given[-2]))))
    return sorted(chains, key=lambda strip: sense * (position(strip) - start) % (2 * np.pi))


def _about_the_body(markers: Array) -> Array:
    """Return each marker's axial place as a complex number, whose angle runs from the front to the left."""
    middle = (markers.min(axis=0) + markers.max(axis=0)) / 2
    x, y = (markers - middle)[:, :2].T
    # The axis of a patch on one side of the chest lies behind the patch, not in it.
    depth, width = np.ptp(y), np.ptp(x)
    if depth < 0.45 * width:
        bulge = np.mean(y * (x**2 - np.mean(x**2)))
        y = y - np.copysign(0.35 * width - depth / 2, bulge)
    return -y + 1j * x


def _unrolled(markers: Array) -> tuple[Array, Array]:
    """Return the distances round the body and up it, from each marker (rows) to each other (columns)."""
    places = _about_the_body(markers)
    radii = (np.abs(places) + np.abs(places[:, None])) / 2
    return radii * np.angle(places * places[:, None].conj()), markers[:, 2] - markers[:, 2:]


def _course(markers: Array, first: int, last: int) -> Array:
    """Return the direction from one marker to another on the unrolled skin, as (round, up)."""
    around, up = _unrolled(markers)
    return unit([around[first, last], up[first, last]])


def _steps(markers: Array, course: Array) -> tuple[Array, Array]:
    """Return the distances between all markers along a course on the unrolled skin, and across it."""
    around, up = _unrolled(markers)
    return course[0] * around + course[1] * up, course[1] * around - course[0] * up


def _chained(costs: Array, free: Array) -> list[Strip]:
    """Return the chains that the cheapest links form, with one link into each marker and one out of it."""
    chains = {row: [row] for row in np.flatnonzero(free).tolist()}
    head_of = {row: row for row in chains}  # By each chain's last marker.
    links = np.argwhere(np.isfinite(costs))
    for end, start in links[np.argsort(costs[tuple(links.T)])].tolist():
        if end in head_of and start in chains and head_of[end] != start:
            head = head_of.pop(end)
            chains[head] += chains.pop(start)
            head_of[chains[head][-1]] = head
    return [tuple(chain) for chain in chains.values()]
