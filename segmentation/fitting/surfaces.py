"""A closed Hermite surface fitted to sparse points by iterated projection (Cheng 2001, ch. 3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from segmentation.core.arrays import Array, as_points, unit
from segmentation.core.errors import InputError, place
from segmentation.core.progress import report
from segmentation.fitting.even import even_surface
from segmentation.fitting.hermite import Globe, angles_of, frames_at, require_weights
from segmentation.fitting.registration import principal_frame, rms_length
from segmentation.fitting.stitching import stack_of
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import Surface
from segmentation.tracing.outline import Outline

ALPHA, BETA, ELEMENTS, REFINEMENTS = 2e-3, 2e-3, (8, 5), 2
_CELLS, _MOST_ELEMENTS, _FEWEST_POINTS = 18, 5000, 9
_PASSES = 3


@cache
def _ball(subdivisions: int) -> tuple[Array, Array]:
    ball = sphere(1.0, subdivisions=subdivisions)
    return angles_of(ball.vertices), ball.faces


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """A smooth closed surface, and how far the points are from it."""

    points: Array
    """(n, 3): what was fitted."""
    errors: Array
    """(n, 3) vectors in mm from each point to the nearest place on the surface."""
    history: tuple[float, ...]
    """The RMS error in mm before each pass, on the points as they were pooled."""
    _globe: Globe
    _positions: Array

    @property
    def rms(self) -> float:
        """The errors' root mean square length in mm."""
        return rms_length(self.errors)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Reasons to doubt it, fit to show to a user."""
        angles, faces = _ball(3)
        ball, notes = Surface(self._globe.evaluate(self._positions, angles), faces), []
        size, gaps = rms_length(ball.vertices - ball.centre), np.linalg.norm(self.errors, axis=1)
        if self.rms > 0.04 * size:
            notes.append(f"The fit misses by {gaps.max():.0f} mm near {place(self.points[gaps.argmax()])}. Look there.")
        bare = ball.vertex_areas @ (KDTree(self.points).query(ball.vertices)[0] > 0.45 * size) / ball.face_areas.sum()
        if bare > 0.1:
            notes.append(f"{bare:.0%} of the surface is far from any point, and is a guess. Trace or pin it there.")
        return tuple(notes)

    @property
    def nodes(self) -> Array:
        """(k, 3): where the elements meet."""
        return self._positions[self._globe.value_rows]

    def surface(self, *, edge: float = 10.0) -> Surface:
        """Return it as even triangles with about a side in mm."""
        angles, faces = _ball(5)
        return even_surface(Surface(self._globe.evaluate(self._positions, angles), faces), edge)


def angles_on(fit: SurfaceFit, points: Array) -> Array:
    """Return the material coordinates of the nearest place on a fitted surface to each point."""
    return _project(fit._globe, fit._positions, points, 4)[0]


def distances_from(fit: SurfaceFit, points: Array) -> Array:
    """Return each point's distance from a fitted surface, such as for points left out of the fit."""
    return np.linalg.norm(_project(fit._globe, fit._positions, points, 4)[1] - points, axis=1)


def element_borders(fit: SurfaceFit, lift: float = 0.8) -> Array:
    """Return (k, 2, 3) segments that draw a fit's elements, lifted by some mm so that no triangle hides them."""
    globe, parts = fit._globe, 4
    theta, phi = np.linspace(0, np.pi, parts * globe.along + 1), np.linspace(0, 2 * np.pi, parts * globe.around + 1)
    angles = np.stack(np.meshgrid(theta.clip(1e-6, np.pi - 1e-6), phi, indexing="ij"), axis=-1).reshape(-1, 2)
    points, down, across = (globe.evaluate(fit._positions, angles, *order) for order in ((0, 0), (1, 0), (0, 1)))
    grid = (points + lift * unit(np.cross(down, across))).reshape(len(theta), len(phi), 3)
    curves = (grid[parts:-1:parts], grid[:, :-1:parts].transpose(1, 0, 2))
    return np.vstack([np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2, 3) for lines in curves])


def fit_surface(
    points: ArrayLike = (),
    *,
    outlines: Sequence[Outline] = (),
    alpha: float = ALPHA,
    beta: float = BETA,
    elements: tuple[int, int] = ELEMENTS,
    refinements: int = REFINEMENTS,
    pins: ArrayLike = (),
    capped: bool = True,
) -> SurfaceFit:
    """Return the closed bicubic Hermite surface through points, outlines, or both.

    The surface starts as the points' ellipsoid, and only its departure from that shape is penalised.

    Parameters
    ----------
    points : (n, 3) array
        Points on the surface, in mm.
    outlines : sequence of Outline
        Outlines in any planes.
    alpha : float
        The dimensionless Sobolev weight on stretching.
    beta : float
        The weight on bending. Raise it for rough tracing.
    elements : (2,) ints
        The number of elements around the axis and along it, at the start.
    refinements : int
        How many times each element is split in four.
    pins : (k, 3) array
        Positions in mm, each of which holds the nearest node.
    capped : bool
        Whether outlines that are all on parallel slices end within one spacing of the first and the last.

    Returns
    -------
    SurfaceFit
        Its `surface(edge=...)` gives a triangle mesh. It also has `errors`, (n, 3) in mm, their `rms`, and `notes`.

    References
    ----------
    Cheng (2001), chapters 2 and 3.
    """
    require_weights(alpha, beta)
    globes = _globes(elements, refinements)
    held = as_points(pins, "pins") if np.size(pins) else np.empty((0, 3))
    loose = as_points(points) if np.size(points) else np.empty((0, 3))
    for outline in outlines:
        outline.require_simple()
    step = max((np.ptp(outline.points, axis=0).max() for outline in outlines), default=1.0) / 60
    given = np.vstack([loose, *(outline.curve(step) for outline in outlines)])
    _require_solid(given)
    stack = stack_of(outlines, step) if outlines and capped else None
    cloud = _pooled(
        given if stack is None else np.vstack([given, stack.cap_points(3 * step, np.vstack([loose, held]))])
    )
    centre, shape = _ellipsoid(np.vstack([cloud, held]), None if stack is None else stack.frame[2])
    # Only the departure from the ellipsoid is smoothed, so a side with no points keeps that shape and cannot fall in.
    moved, history = np.zeros_like(globes[0].sphere), list[float]()
    angles = angles_of(np.linalg.solve(shape.T, (cloud - centre).T).T)
    for level, globe in enumerate(globes):
        start = globe.sphere @ shape
        start[globe.value_rows] += centre
        moved = globe.taken_from(globes[level - 1], moved) if level else moved
        last = globe is globes[-1]
        for turn in range(2 * _PASSES if last else _PASSES):
            report("Fitting", len(history) / (_PASSES * (len(globes) + 1)))
            if history:
                angles = _project(globe, start + moved, cloud, 2)[0]
            history.append(rms_length(globe.evaluate(start + moved, angles) - cloud))
            # Stiff first passes settle the whole shape before any detail can fold it.
            stiffer = 0.0 if last and turn >= _PASSES else 3.0 * 0.4 ** len(history)
            places, targets, fixed = angles, cloud, {}
            if len(held) and last:
                nodes = _nearest_nodes((start + moved)[globe.value_rows], held)
                fixed = {node: pin - start[globe.value_rows[node]] for node, pin in zip(nodes, held, strict=True)}
            elif len(held):
                near = _project(globe, start + moved, held, 2)[0]
                places, targets = np.vstack([angles, *[near] * 20]), np.vstack([cloud, *[held] * 20])
            moved = globe.fit(places, targets - globe.evaluate(start, places), alpha, beta + stiffer, fixed)
    return SurfaceFit(given, _project(globe, start + moved, given, 4)[1] - given, tuple(history), globe, start + moved)


def _globes(elements: tuple[int, int], refinements: int) -> list[Globe]:
    around, along = map(int, elements)
    if around < 4 or along < 2 or not 0 <= refinements <= 5 or around * along * 4**refinements > _MOST_ELEMENTS:
        raise InputError(
            f"{around} × {along} elements with {refinements} refinements cannot be fitted. Give at least 4 × 2, "
            f"and at most {_MOST_ELEMENTS} once refined."
        )
    return [Globe(around * 2**level, along * 2**level) for level in range(int(refinements) + 1)]


def _require_solid(points: Array) -> None:
    if len(points) < _FEWEST_POINTS:
        raise InputError(f"There are {len(points)} points to fit. Give at least {_FEWEST_POINTS}, or trace outlines.")
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if extents[2] <= 0.01 * extents[0]:
        raise InputError("The points lie in one plane, which encloses nothing. Trace or digitise another plane.")


def _pooled(points: Array) -> Array:
    """Return the mean of the points in each small cell, so that tracing a place densely gives it no more weight."""
    offsets = points - points.mean(axis=0)
    cells = np.round(offsets @ principal_frame(points).T * _CELLS / rms_length(offsets)).astype(np.int64)
    owners = np.unique(
        np.ravel_multi_index(tuple((cells - cells.min(axis=0)).T), np.ptp(cells, axis=0) + 1), return_inverse=True
    )[1]
    return np.column_stack([np.bincount(owners, x) for x in points.T]) / np.bincount(owners)[:, None]


def _ellipsoid(points: Array, axis: Array | None) -> tuple[Array, Array]:
    """Return the centre and the matrix that take the unit sphere to the points' ellipsoid, poles on an axis."""
    middle, frame = points.mean(axis=0), principal_frame(points)
    size = rms_length(points - middle)
    local = ((points - middle) @ frame.T / size)[:: len(points) // 1500 + 1]

    def axes_of(x: Array) -> tuple[Array, Array]:
        logs, axes = np.linalg.eigh(x[[3, 6, 7, 6, 4, 8, 7, 8, 5]].reshape(3, 3))
        return np.exp(logs), axes

    def misfits(x: Array) -> Array:
        radii, axes = axes_of(x)
        scaled = (local - x[:3]) @ axes / radii
        reach = np.linalg.norm(scaled, axis=1)
        gaps = (reach - 1) * reach / (np.linalg.norm(scaled / radii, axis=1) + 1e-12)
        # Where the points leave it open, the shape stays round and near their size.
        return np.r_[gaps / np.sqrt(len(gaps)), 0.04 * x[3:6], 0.057 * x[6:], 0.02 * x[:3]]

    found = least_squares(misfits, np.zeros(9), method="lm", xtol=1e-6, ftol=1e-6).x
    radii, axes = axes_of(found)
    shape = size * (axes * radii).T @ frame
    if axis is not None:
        pole = unit(shape @ axis)
        first = unit(np.cross(np.eye(3)[np.abs(pole).argmin()], pole))
        shape = np.array([first, np.cross(pole, first), pole]) @ shape
    return middle + size * found[:3] @ frame, shape * np.array([[np.sign(np.linalg.det(shape))], [1], [1]])


def _project(globe: Globe, positions: Array, points: Array, steps: int) -> tuple[Array, Array]:
    """Return the angles and the position of the nearest place to each point: the nearest sample, then Gauss-Newton."""
    samples = _ball(5 if len(points) > 1500 else 4)[0]
    angles = samples[KDTree(globe.evaluate(positions, samples), balanced_tree=False).query(points)[1]]
    nearest = globe.evaluate(positions, angles)
    for step in range(steps):
        # Steps are taken in the sphere's tangent plane, so they pass over the poles.
        on_sphere, down, across = frames_at(angles)
        a, b = globe.evaluate(positions, angles, 1, 0), globe.evaluate(positions, angles, 0, 1) / np.sin(angles[:, :1])
        aa, ab, bb, ra, rb = (
            np.sum(u * v, axis=1, keepdims=True)
            for u, v in ((a, a), (a, b), (b, b), (a, points - nearest), (b, points - nearest))
        )
        shift = ((bb * ra - ab * rb) * down + (aa * rb - ab * ra) * across) / np.maximum(aa * bb - ab**2, 1e-300)
        tried = angles_of(on_sphere + np.clip(shift, -0.1, 0.1) * (0.5 if step % 2 else 1))
        there = globe.evaluate(positions, tried)
        better = (np.sum((there - points) ** 2 - (nearest - points) ** 2, axis=1) < 0)[:, None]
        angles, nearest = np.where(better, tried, angles), np.where(better, there, nearest)
    return angles, nearest


def _nearest_nodes(nodes: Array, pins: Array) -> list[int]:
    """Return a different node for each pin."""
    if len(pins) > len(nodes):
        raise InputError(f"There are {len(pins)} pins for {len(nodes)} nodes. Refine the elements, or remove pins.")
    return linear_sum_assignment(cdist(pins, nodes, "sqeuclidean"))[1].tolist()
