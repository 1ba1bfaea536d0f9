"""Laplace's equation outside the heart, given the potential on it (Barr et al. 1977)."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from segmentation.core.arrays import Array
from segmentation.core.kernels import spans
from segmentation.core.progress import report
from solvers.bem.integrals import single_layer
from solvers.bem.system import active, blocks, collocation_matrix, weighted_angles
from solvers.conductor import Conductor, boundaries, kept


class Exterior:
    """The response of the body to each heart vertex's potential.

    The heart counts as an insulator whose surface injects an unknown current density.
    """

    def __init__(self, conductor: Conductor, heart: str) -> None:
        walls = active(boundaries(conductor), hollow=heart)
        self._walls = {k: replace(w, inside=0.0) if w.region == heart else w for k, w in walls.items()}
        self._blocks = blocks(self._walls)
        self._heart = [k for k, wall in walls.items() if wall.region == heart]
        points = np.vstack([wall.surface.vertices for wall in walls.values()])
        matrix = collocation_matrix(self._walls, points)
        self._count = len(conductor.region(heart).surface.vertices)
        known = np.zeros((len(points), self._count), order="F")
        for number in self._heart:
            columns = self._blocks[number]
            known[:, walls[number].vertex_numbers] = matrix[:, columns]
            single_layer(walls[number].surface, points, out=matrix[:, columns])
        report("Factorising")
        factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
        # On the heart's rows this is the current density; on the others, minus the potential.
        self._solution = lu_solve(factors, known, overwrite_b=True, check_finite=False)

    def skin(self) -> Array:
        """Return the (skin vertices, heart vertices) transfer."""
        return -self._solution[self._blocks[0]]

    def current(self) -> Array:
        """Return the outward current density at the heart's vertices, in µA/mm² per mV."""
        density = np.zeros((self._count, self._count))
        for number in self._heart:
            density[self._walls[number].vertex_numbers] = self._solution[self._blocks[number]]
        return density

    def interior(self, potentials: Array, points: Array) -> Array:
        """Return the potentials at points between heart and skin; NaN elsewhere."""
        solved = self._solution @ potentials
        on_walls = -solved
        for number in self._heart:
            on_walls[self._blocks[number]] = potentials[self._walls[number].vertex_numbers]
        result = np.full((len(points), potentials.shape[1]), np.nan)
        for start, stop in spans(len(points), 2048):
            angles = weighted_angles(self._walls, points[start:stop])
            total, conductivity = angles @ on_walls, angles.sum(axis=1, keepdims=True)
            for number in self._heart:
                total += single_layer(self._walls[number].surface, points[start:stop]) @ solved[self._blocks[number]]
            np.divide(total, conductivity, out=result[start:stop], where=conductivity > 0.01 * self._walls[0].inside)
        return result


def exterior(conductor: Conductor, heart: str) -> Exterior:
    """Return the solution outside a region, computed on first use."""
    return kept(conductor, ("exterior", heart), lambda: Exterior(conductor, heart))
