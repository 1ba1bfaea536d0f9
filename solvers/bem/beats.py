"""A beat's maps, fast enough to follow a dragged heart.

These are the equations of `system`, in the single precision in which maps are stored. The skin's unknowns are
eliminated in a way that depends on no conductivity, and a few time courses are solved for in place of every sample.
Whatever the last model had in common with this one is used again.
"""

import zlib
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, lu_factor, lu_solve, solve_triangular
from scipy.spatial import KDTree

from segmentation.core.arrays import Array
from segmentation.core.progress import report
from segmentation.geometry.surface import Surface
from solvers.bem.angles import Angles, angles_between, runs, sizes_of
from solvers.bem.integrals import double_layer
from solvers.bem.system import active, blocks
from solvers.conductor import Boundary, Conductor, boundaries, kept
from solvers.memory import require_memory
from solvers.primaries import DoubleLayer, membrane_angles

FAINTEST_COURSE = 1e-6  # As a share of the strongest. Single precision holds little more.
GREATEST_CONTRAST = 100.0  # Between conductivities. Beyond it the equations need double precision.
MOST_SAMPLES = 1500  # With more, finding the time courses costs more than it saves.
BEATS_BEFORE_TRANSFER = 3
MOST_REMEMBERED_BYTES = 100e6

Factors = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class _Geometry:
    """All of the equations that depends on shape alone.

    With D for the angles, s for the skin, i for the inner boundaries and Δ for their steps in conductivity,

        M σφₛ − Dₛᵢ Δφᵢ = vₛ      and      C σφₛ + (T − Dᵢᵢ Δ) φᵢ = vᵢ.

    M and C are the skin's columns for σ = 1, and T is the diagonal that makes a constant potential drive no current.
    """

    angles: Angles
    skin_factors: Factors
    """Of M."""
    from_skin: Array
    """C."""
    to_skin: Array
    """M⁻¹ Dₛᵢ."""
    reduced: Array
    """Dᵢᵢ − C M⁻¹ Dₛᵢ, which takes the place of Dᵢᵢ once the skin is eliminated."""


_last_geometry: deque[_Geometry] = deque(maxlen=1)
_last_membranes: deque[Angles] = deque(maxlen=2)  # The ventricles and the atria.
_last_courses: deque[tuple[Array, tuple[Array, Array]]] = deque(maxlen=1)


class _Equations:
    """One conductor's factorised equations."""

    def __init__(self, walls: Sequence[Boundary]) -> None:
        surfaces = [wall.surface for wall in walls]
        sizes = sizes_of(surfaces)
        count = sum(sizes)
        require_memory(12.0 * count**2, f"A model of {count:,} vertices", 'Use coarser surfaces, or method="grid".')
        self._geometry = geometry = _geometry_of(surfaces)
        self._skin_size = sizes[0]
        self._conductivity = walls[0].inside

        steps = np.repeat([wall.inside - wall.outside for wall in walls], sizes).astype(np.float32)
        self._steps = steps[sizes[0] :]
        matrix = geometry.reduced * -self._steps
        matrix[np.diag_indices_from(matrix)] += geometry.angles.matrix[sizes[0] :] @ steps
        report("Factorising")
        self._factors = lu_factor(matrix, overwrite_a=True, check_finite=False)

    def solve(self, field: Array) -> Array:
        """Return the potentials at all vertices, from the primary field at them."""
        geometry = self._geometry
        uniform = lu_solve(geometry.skin_factors, field[: self._skin_size], check_finite=False)
        inner = lu_solve(self._factors, field[self._skin_size :] - geometry.from_skin @ uniform, check_finite=False)
        skin = (uniform + geometry.to_skin @ (self._steps[:, None] * inner)) / self._conductivity
        return np.vstack([skin, inner])


def suits(conductor: Conductor, heart: str | None, strengths: Array) -> bool:
    """Return whether `beat_maps` can solve a beat, and is the cheapest way to."""
    walls = active(boundaries(conductor))
    conductivities = [wall.inside for wall in walls.values() if wall.inside > 0]
    if max(conductivities) > GREATEST_CONTRAST * min(conductivities) or strengths.shape[1] > MOST_SAMPLES:
        return False
    # A heart with the conductivity of its surroundings has no unknowns.
    solved = sum(len(wall.vertex_numbers) for wall in walls.values() if wall.region == heart)
    return heart is None or solved == len(conductor.region(heart).surface.vertices)


def beat_maps(conductor: Conductor, layer: DoubleLayer, strengths: Array, heart: str | None) -> Array:
    """Return a membrane's potentials over time at the skin's vertices and, below them, at the heart's."""
    walls = active(boundaries(conductor))
    equations = kept(conductor, "beats", lambda: _Equations(list(walls.values())))
    surfaces = [wall.surface for wall in walls.values()]
    angles = kept(conductor, ("angles", layer.surface), lambda: _angles_of_membrane(surfaces, layer.surface))
    shown = _shown_rows(conductor, heart)

    def solve(field: Array) -> Array:
        return equations.solve(np.float32(-layer.density) * field)[shown]

    # Solving for every vertex costs as much as several beats, and then makes each further beat cheaper.
    beats_solved: set[int] = kept(conductor, ("beats solved", layer, heart), set)
    if len(beats_solved) <= BEATS_BEFORE_TRANSFER:
        beats_solved.add(zlib.crc32(np.ascontiguousarray(strengths).data))
    if len(beats_solved) > BEATS_BEFORE_TRANSFER:
        transfer = kept(conductor, ("transfer", layer, heart), lambda: solve(angles))
        return transfer @ (strengths - strengths.mean(axis=0)).astype(np.float32, copy=False)
    patterns, courses = _courses_of(strengths)
    return solve(angles @ patterns) @ courses


def _shown_rows(conductor: Conductor, heart: str | None) -> Array:
    """Return the unknowns that are the skin's vertices, and then the heart's in their own order."""
    walls = active(boundaries(conductor))
    rows = blocks(walls)
    on_heart = np.empty(0 if heart is None else len(conductor.region(heart).surface.vertices), dtype=int)
    for number, wall in walls.items():
        if wall.region == heart:
            on_heart[wall.vertex_numbers] = np.r_[rows[number]]
    return np.r_[rows[0], on_heart]


def time_courses(strengths: Array) -> tuple[Array, Array]:
    """Return (columns, k) patterns and (k, samples) courses whose product is the strengths, to six digits.

    The patterns are those of k instants, chosen by a pivoted Cholesky factorisation.
    """
    products = strengths.T @ strengths
    if not products.any():
        return strengths[:, :1], np.zeros((1, len(products)))
    triangle, pivots, rank, _ = lapack.dpstrf(products, tol=FAINTEST_COURSE**2 * products.diagonal().max())
    order = pivots - 1
    weights = np.triu(triangle[:rank])
    # Orthonormal patterns keep rounding errors from growing when they are summed.
    patterns = solve_triangular(weights[:, :rank], strengths[:, order[:rank]].T, trans="T", check_finite=False).T
    return patterns, weights[:, np.argsort(order)]


def _courses_of(strengths: Array) -> tuple[Array, Array]:
    for earlier, found in tuple(_last_courses):
        if np.array_equal(earlier, strengths):
            return found
    # A uniform membrane potential is silent, and would only cost digits.
    patterns, courses = time_courses(strengths - strengths.mean(axis=0, dtype=float))
    found = patterns.astype(np.float32), courses.astype(np.float32)
    _last_courses.append((strengths.copy(), found))
    return found


def _angles_of_membrane(walls: Sequence[Surface], membrane: Surface) -> Array:
    alike = [each for each in tuple(_last_membranes) if each.has_sizes_of(walls, [membrane])]
    angles = angles_between(walls, [membrane], _from_outside, alike[-1] if alike else None)
    if angles.matrix.nbytes < MOST_REMEMBERED_BYTES:
        _last_membranes.append(angles)
    return angles.matrix


def _from_outside(membrane: Surface, points: Array, *, out: Array) -> Array:
    """Return `membrane_angles`. A row sums to nearly nothing outside the membrane, so its nearest vertex will do."""
    totals = double_layer(membrane, points, out=out).sum(axis=1)
    outside = np.abs(totals) < 1e-3
    out[outside, KDTree(membrane.vertices).query(points[outside])[1]] -= totals[outside]
    if not outside.all():
        block = np.empty((np.count_nonzero(~outside), out.shape[1]), np.float32, order="F")
        out[~outside] = membrane_angles(membrane, points[~outside], out=block)
    return out


def _geometry_of(surfaces: Sequence[Surface]) -> _Geometry:
    """Return the geometry of some boundaries, the skin first."""
    last = next(iter(tuple(_last_geometry)), None)
    angles = angles_between(surfaces, surfaces, double_layer, None if last is None else last.angles)
    if last is not None and angles.reused.all():
        return last

    sizes = sizes_of(surfaces)
    skin, inner = slice(sizes[0]), slice(sizes[0], None)
    # Deflation fixes the free constant, by making the mean over the skin zero.
    shares = (surfaces[0].vertex_areas / surfaces[0].vertex_areas.sum()).astype(np.float32)
    from_skin = shares - angles.matrix[inner, skin]
    report("Factorising")
    if last is not None and angles.reused[0, 0]:
        skin_factors = last.skin_factors
        to_skin, reduced = last.to_skin.copy(order="F"), last.reduced.copy(order="F")
    else:
        own = shares - angles.matrix[skin, skin]
        own[np.diag_indices_from(own)] += angles.matrix[skin, skin].sum(axis=1)
        skin_factors = lu_factor(own, overwrite_a=True, check_finite=False)
        to_skin, reduced = np.empty_like(angles.matrix[skin, inner]), np.empty_like(angles.matrix[inner, inner])

    def reduce(rows: slice, columns: slice) -> None:
        # Transposed, the product comes out in the Fortran order of its destination.
        through_skin = (to_skin[:, columns].T @ from_skin[rows].T).T
        np.subtract(angles.matrix[inner, inner][rows, columns], through_skin, out=reduced[rows, columns])

    moved = np.repeat(~angles.reused[0, 1:], sizes[1:])
    for columns in runs(moved):
        to_skin[:, columns] = lu_solve(skin_factors, angles.matrix[skin, inner][:, columns], check_finite=False)
        reduce(slice(None), columns)
    for columns in runs(~moved):
        for rows in runs(moved):
            reduce(rows, columns)

    geometry = _Geometry(angles, skin_factors, from_skin, to_skin, reduced)
    if angles.matrix.nbytes < MOST_REMEMBERED_BYTES:
        _last_geometry.append(geometry)
    return geometry
