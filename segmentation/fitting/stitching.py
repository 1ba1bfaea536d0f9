"""A closed surface from outlines on parallel slices (after Baldwin and Rush 1980)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import Delaunay, KDTree
from skimage.measure import points_in_poly

from segmentation.core.arrays import Array, frame_about
from segmentation.core.errors import InputError, place, require_positive
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from segmentation.fitting.even import even_surface
from segmentation.geometry.surface import Surface
from segmentation.tracing.outline import Outline

_PARALLEL, _SAME_SLICE = np.cos(np.radians(2.0)), 0.2
# A structure ends somewhere short of the next slice: on average, about halfway there.
_HIGHEST_CAP = 0.6


@dataclass(frozen=True)
class Stack:
    """Outlines in a frame whose z crosses them: for each slice from the lowest, its anticlockwise rings."""

    frame: Array
    slices: list[list[Array]]

    def rise(self, end: int) -> float:
        """Return the signed height of the cap beyond the first (0) or last (-1) slice, from how the areas taper."""
        last, before = self.slices[end], self.slices[-2 if end else 1]
        area, wider = sum(map(_area, last)), sum(map(_area, before))
        share = min(area / max(wider - area, 1e-9), _HIGHEST_CAP)
        return float(share * (last[0][:, 2].mean() - before[0][:, 2].mean()))

    def cap_points(self, step: float, others: Array) -> Array:
        """Return points on the caps, about a step apart, in patient mm. An end with other points beyond it has none."""
        domes = [np.empty((0, 3))]
        for end, outward in ((0, -1), (-1, 1)):
            if not (outward * (others @ self.frame[2] - self.slices[end][0][:, 2].mean()) > _SAME_SLICE).any():
                domes += [_dome(ring, self.rise(end), step) for ring in self.slices[end]]
        return np.vstack(domes) @ self.frame


def stack_of(outlines: Sequence[Outline], step: float) -> Stack | None:
    """Return the outlines in order, with points a step apart; None unless they lie on several parallel slices."""
    if any(abs(outline.normal @ outlines[0].normal) < _PARALLEL for outline in outlines):
        return None
    frame, slices = frame_about(outlines[0].normal), list[list[Array]]()
    for ring in sorted((outline.curve(step) @ frame.T for outline in outlines), key=lambda ring: ring[:, 2].mean()):
        if not slices or ring[:, 2].mean() - slices[-1][0][:, 2].mean() > _SAME_SLICE:
            slices.append([])
        slices[-1].append(ring if _area(ring) > 0 else ring[::-1])
    return Stack(frame, slices) if len(slices) > 1 else None


def stitch_outlines(outlines: Sequence[Outline], *, edge: float = 10.0) -> Surface:
    """Return a closed, even surface through one outline on each of several parallel slices.

    Parameters
    ----------
    outlines : sequence of Outline
        In any order and direction.
    edge : float
        The triangles' edge length, in mm.

    Returns
    -------
    Surface
        Each end is capped within one slice spacing.

    References
    ----------
    Baldwin and Rush (1980).
    """
    require_positive("The triangle size", edge)
    for outline in outlines:
        outline.require_simple()
    size = max((np.ptp(outline.points, axis=0).max() for outline in outlines), default=0.0)
    step = float(np.clip(edge / 2, size / 150, size / 30))
    stack = stack_of(outlines, step) if outlines else None
    if stack is None:
        raise InputError("Stitching needs outlines on two or more parallel slices. Trace more of them, or use Fit.")
    for rings in stack.slices:
        if len(rings) > 1:
            raise InputError(
                f"{outlines[0].structure} has {len(rings)} outlines on the slice through "
                f"{place(rings[0].mean(axis=0) @ stack.frame)}. Keep one of them, or use Fit."
            )
    return even_surface(stitched(stack, step), edge)


def stitched(stack: Stack, step: float) -> Surface:
    """Return the bands between a stack's rings and the two caps, as one closed surface."""
    traced = [rings[0] for rings in stack.slices]
    rings = traced[:1]
    for number, (lower, upper) in enumerate(pairwise(traced)):
        report("Stitching", number / len(traced))
        rings += [*_between(lower, upper, step), upper]
    rings[0], floor, below = _cap(rings[0], stack.rise(0), step)
    rings[-1], roof, above = _cap(rings[-1], stack.rise(-1), step)
    parts = [floor, *rings, roof]
    numbers = np.split(np.arange(sum(map(len, parts))), np.cumsum([len(part) for part in parts])[:-1])
    faces = [np.r_[numbers[1], numbers[0]][below[:, ::-1]], np.r_[numbers[-2], numbers[-1]][above]]
    for k in range(1, len(rings)):
        low, high = _rungs(parts[k], parts[k + 1])
        a, b = numbers[k][low], numbers[k + 1][high]
        faces.append(np.column_stack([a[:-1], np.where(a[1:] != a[:-1], a[1:], b[1:]), b[:-1]]))
    return Surface(np.vstack(parts) @ stack.frame, np.vstack(faces))


def _area(ring: Array) -> float:
    x, y = (ring[:, :2] - ring[0, :2]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _rungs(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the ends of the edges between two rings, once round. The last repeats the first."""
    # Centred and scaled alike, rings that are offset or of unlike size still meet side to side.
    a, b = ((ring[:, :2] - ring[:, :2].mean(axis=0)) / np.sqrt(abs(_area(ring))) for ring in (lower, upper))
    costs = np.sum((a[:, None] - b) ** 2, axis=2)
    facing = (np.roll(a, -1, axis=0) - a) @ (np.roll(b, -1, axis=0) - b).T > 0
    i, j = np.unravel_index(np.where(facing, costs, np.inf).argmin(), costs.shape)
    low, high = (i + np.arange(len(a) + 1)) % len(a), (j + np.arange(len(b) + 1)) % len(b)
    path = _cheapest_path(np.ascontiguousarray(costs[np.ix_(low, high)]))
    return low[path[:, 0]], high[path[:, 1]]


@kernel
def _cheapest_path(costs: Array) -> Array:
    """Return the steps from corner to corner with the least sum: short rungs make near-equilateral triangles."""
    rows, columns = costs.shape
    total = np.full((rows + 1, columns + 1), np.inf)
    total[0, 1] = 0.0
    for i in range(rows):
        for j in range(columns):
            total[i + 1, j + 1] = costs[i, j] + min(total[i, j + 1], total[i + 1, j])
    path = np.zeros((rows + columns - 1, 2), np.int64)
    i, j = rows - 1, columns - 1
    for k in range(len(path) - 1, 0, -1):
        path[k, 0], path[k, 1] = i, j
        if total[i, j + 1] <= total[i + 1, j]:
            i -= 1
        else:
            j -= 1
    return path


def _between(lower: Array, upper: Array, step: float) -> list[Array]:
    """Return the rings to put between two, so that the bands are about as tall as their triangles are wide."""
    low, high = _rungs(lower, upper)
    bands = max(round(np.linalg.norm(lower[low] - upper[high], axis=1).mean() / (0.866 * step)), 1)
    shares = np.arange(1, bands) / bands
    return [Outline("", (1 - t) * lower[low] + t * upper[high], smooth=False).curve(step) for t in shares]


def _dome(ring: Array, rise: float, step: float) -> Array:
    """Return a triangular lattice inside a ring, raised to a paraboloid."""
    low, high = ring.min(axis=0), ring.max(axis=0)
    x, y = np.meshgrid(np.arange(low[0], high[0], step), np.arange(low[1], high[1], 0.866 * step))
    x[::2] += step / 2
    lattice = np.column_stack([x.ravel(), y.ravel()])
    lattice = lattice[points_in_poly(lattice, ring[:, :2])]
    depths, nearest = KDTree(ring[:, :2]).query(lattice)
    heights = ring[nearest, 2] + rise * (1 - (1 - depths / depths.max(initial=1e-9)) ** 2)
    return np.column_stack([lattice, heights])[depths > 0.7 * step]


def _cap(ring: Array, rise: float, step: float) -> tuple[Array, Array, Array]:
    """Return the ring, its cap's inner points, and upward faces on both. Sides are split until Delaunay keeps them."""
    inner = _dome(ring, rise, step)
    for _ in range(10):
        count, flat = len(ring), np.vstack([ring, inner])[:, :2]
        # Far corners keep points in line off the hull, where they would make flat triangles.
        corners = flat.mean(axis=0) + 3 * np.ptp(flat) * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
        faces = Delaunay(np.vstack([flat, corners])).simplices
        faces = faces[(faces < len(flat)).all(axis=1)]
        faces = faces[points_in_poly(flat[faces].mean(axis=1), ring[:, :2])]
        lost = np.setdiff1d(
            np.arange(count), faces[(faces < count) & (np.roll(faces, -1, axis=1) == (faces + 1) % count)]
        )
        if not len(lost):
            return ring, inner, faces
        ring = np.insert(ring, lost + 1, (ring[lost] + ring[(lost + 1) % count]) / 2, axis=0)
    raise InputError("An end outline touches itself, so it cannot be capped. Drag its points apart, or delete it.")
