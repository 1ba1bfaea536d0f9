"""The potential formulation (Barr et al. 1966), factorised once for all sources.

Green's theorem gives, at any point x,  Σₖ Δσₖ ∫ₖ (φ(x) − φ) dΩ / 4π = v(x),  where Δσ is the
step in conductivity across boundary k, and v is σφ of the same source in an unbounded medium.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from segmentation.core.arrays import Array
from segmentation.core.kernels import spans
from segmentation.core.progress import report
from solvers.bem.dense import DenseEquations
from solvers.bem.dipoles import clearances, unit_fields
from solvers.bem.integrals import double_layer
from solvers.conductor import Boundary, Conductor, OverlappingConductor, boundaries, kept, locate
from solvers.memory import require_memory
from solvers.primaries import DipoleCloud, Primary


def active(walls: Sequence[Boundary], *, hollow: str | None = None) -> dict[int, Boundary]:
    """Return, by number, the boundaries that bend the current. Nothing inside an insulator or `hollow` does."""
    return {
        number: wall
        for number, wall in enumerate(walls)
        if (wall.inside != wall.outside or wall.region == hollow)
        and not any(walls[k].inside == 0 or walls[k].region == hollow for k in wall.ancestors)
    }


def blocks(walls: dict[int, Boundary]) -> dict[int, slice]:
    """Return each boundary's rows among the unknowns."""
    ends = np.cumsum([len(wall.surface.vertices) for wall in walls.values()])
    return {k: slice(end - len(walls[k].surface.vertices), end) for k, end in zip(walls, ends, strict=True)}


def weighted_angles(walls: dict[int, Boundary], points: Array) -> Array:
    """Return the (points, unknowns) matrix of Δσ ∫ψ dΩ / 4π."""
    count = sum(len(wall.surface.vertices) for wall in walls.values())
    require_memory(
        8.0 * count * len(points), f"A model of {count:,} vertices", 'Use coarser surfaces, or method="grid".'
    )
    matrix = np.empty((len(points), count), order="F")
    for number, columns in blocks(walls).items():
        double_layer(walls[number].surface, points, out=matrix[:, columns])
        matrix[:, columns] *= walls[number].inside - walls[number].outside
    return matrix


def collocation_matrix(walls: dict[int, Boundary], points: Array) -> Array:
    """Return the equations at the boundaries' own vertices."""
    matrix = weighted_angles(walls, points)
    totals = matrix.sum(axis=1)
    np.negative(matrix, out=matrix)
    # The diagonal makes a constant potential drive no current.
    matrix[np.diag_indices_from(matrix)] += totals
    return matrix


class System:
    """The equations of some boundaries. The first is insulated outside."""

    def __init__(self, walls: dict[int, Boundary]) -> None:
        self.walls, self.blocks = walls, blocks(walls)
        self.points = np.vstack([wall.surface.vertices for wall in walls.values()])
        first = next(iter(walls))
        self.skin = self.blocks[first]
        matrix = collocation_matrix(walls, self.points)
        # Deflation fixes the free constant, by making the mean over the skin zero.
        areas = walls[first].surface.vertex_areas
        matrix[:, self.skin] += walls[first].inside * areas / areas.sum()
        self.equations = DenseEquations(matrix)
        self._isolated: dict[int, System] = {}

    def coefficients(self, readers: sparse.csr_array) -> Array:
        """Return the matrix from any primary field to some weighted sums of the skin's potentials.

        These are Baldwin and Rush's (1980) source-independent coefficients. By reciprocity, each sum costs one solve.
        """
        report("Source-independent coefficients")
        picks = np.zeros((len(self.points), readers.shape[0]), order="F")
        picks[self.skin] = readers.toarray().T
        return self.equations.solve(picks, transposed=True).T

    def solve(self, field: Array, *, isolate: int | None = None) -> Array:
        """Return the potentials at all vertices, from the primary field at them."""
        if isolate is None:
            return self.equations.solve(field)
        # The isolated-problem approach (Hämäläinen and Sarvas 1989): solve as if the source's region
        # were insulated, then for the leak. That avoids a small difference of large terms.
        wall, own = self.walls[isolate], self.blocks[isolate]
        if isolate not in self._isolated:
            within = {k: other for k, other in self.walls.items() if isolate in other.ancestors}
            self._isolated[isolate] = System({isolate: replace(wall, outside=0.0), **within})
        inner = self._isolated[isolate]
        rows = np.concatenate([np.r_[self.blocks[k]] for k in inner.walls])
        insulated = inner.solve(field[rows])
        leak = np.zeros_like(field)
        leak[own] = insulated[inner.skin] * wall.outside / (wall.inside - wall.outside)
        potentials = leak - wall.inside * self.solve(leak)
        potentials[rows] += insulated
        return potentials


def system(conductor: Conductor) -> System:
    """Return a conductor's equations, factorised on first use."""
    return kept(conductor, "bem", lambda: System(active(boundaries(conductor))))


def boundary_potentials(conductor: Conductor, primary: Primary) -> Array:
    """Return the potentials of a primary's columns at every vertex of the system."""
    equations = system(conductor)
    if not isinstance(primary, DipoleCloud):
        return equations.solve(primary.field(equations.points))
    count = len(primary.positions)
    require_memory(96.0 * count * len(equations.points), f"The field of {count:,} dipoles", "Give fewer at a time.")
    moments = primary.moments.T.tocsr()
    field = np.hstack([moments @ unit_fields(wall.surface, primary.positions) for wall in equations.walls.values()]).T
    choices = _isolations(conductor, equations, primary)
    for choice in np.unique(choices):
        chosen = choices == choice
        field[:, chosen] = equations.solve(field[:, chosen], isolate=int(choice) if choice else None)
    return field


def skin_potentials(conductor: Conductor, primary: Primary) -> Array:
    """Return the potentials of a primary's columns at the skin's vertices."""
    return boundary_potentials(conductor, primary)[system(conductor).skin]


def skin_and_region_potentials(conductor: Conductor, primary: Primary, name: str) -> Array:
    """Return the potentials of a primary's columns at the skin's vertices, and below them at a region's."""
    equations, vertices = system(conductor), conductor.region(name).surface.vertices
    solved = boundary_potentials(conductor, primary)
    own = np.full((len(vertices), primary.columns), np.nan)
    for number, wall in equations.walls.items():
        if wall.region == name:
            own[wall.vertex_numbers] = solved[equations.blocks[number]]
    # A region with the conductivity of its surroundings has no unknowns.
    missing = np.isnan(own[:, 0])
    if missing.any():
        own[missing] = interior_potentials(conductor, primary, np.eye(primary.columns), vertices[missing])
    return np.vstack([solved[equations.skin], own])


def interior_potentials(conductor: Conductor, primary: Primary, weights: Array, points: Array) -> Array:
    """Return the potentials at any points for weighted sums of columns; NaN where nothing conducts."""
    equations = system(conductor)
    if isinstance(primary, DipoleCloud):
        on_walls = boundary_potentials(conductor, primary) @ weights
    else:
        on_walls = equations.solve(primary.field(equations.points) @ weights)
    least = min(wall.inside for wall in equations.walls.values() if wall.inside > 0)
    result = np.full((len(points), weights.shape[1]), np.nan)
    for start, stop in spans(len(points), 2048):
        angles = weighted_angles(equations.walls, points[start:stop])
        conductivity = angles.sum(axis=1, keepdims=True)
        currents = primary.field(points[start:stop]) @ weights + angles @ on_walls
        np.divide(currents, conductivity, out=result[start:stop], where=conductivity > 0.1 * least)
    return result


def _isolations(conductor: Conductor, equations: System, cloud: DipoleCloud) -> Array:
    """Return for each column the boundary to isolate, or 0 for none."""
    if isinstance(conductor, OverlappingConductor) and conductor.crossed:
        # A region can be isolated only if each other one is wholly inside it or wholly outside.
        return np.zeros(cloud.columns, dtype=int)
    walls = boundaries(conductor)
    homes = locate(conductor, cloud.positions)
    choices = np.zeros(len(homes), dtype=int)
    for home in np.unique(homes):
        chain = [k for k in (*walls[home].ancestors, home) if k in equations.walls][1:]
        best = max(chain, key=lambda k: walls[k].inside / walls[k].outside, default=None)
        if best is None or walls[best].inside < 1.2 * walls[best].outside:
            continue
        here = np.flatnonzero(homes == home)
        # A dipole on the wall itself is only half inside it.
        choices[here[clearances(walls[best].surface, cloud.positions[here]) > 1e-3]] = best
    uses = cloud.moments.tocoo()
    lowest, highest = np.full(cloud.columns, len(walls)), np.zeros(cloud.columns, dtype=int)
    np.minimum.at(lowest, uses.coords[1], choices[uses.coords[0] // 3])
    np.maximum.at(highest, uses.coords[1], choices[uses.coords[0] // 3])
    return np.where(lowest == highest, highest, 0)
