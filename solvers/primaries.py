"""Impressed currents, described by their field in an unbounded medium.

Every source is a weighted sum of a primary's columns. The solvers need only that field, or
for the grid and charge methods an equivalent cloud of dipoles.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from segmentation.core.arrays import Array
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from solvers.bem.integrals import double_layer
from solvers.conductor import Conductor, locate_sources


@dataclass(frozen=True)
class DipoleCloud:
    """Point dipoles. `moments` (3·positions, columns) holds each column's x, y, z moments in µA·mm."""

    positions: Array
    moments: sparse.csr_array

    @classmethod
    def unit(cls, positions: Array) -> "DipoleCloud":
        """Return three columns for each position: unit dipoles along x, y and z."""
        return cls(positions, sparse.eye_array(3 * len(positions), format="csr"))

    @property
    def columns(self) -> int:
        return self.moments.shape[1]

    def field(self, points: Array) -> Array:
        """Return conductivity × potential, (points, columns)."""
        offsets = points[:, None] - self.positions
        cubes = np.maximum(np.einsum("ijk,ijk->ij", offsets, offsets), 1e-12) ** 1.5
        return (offsets / (4 * np.pi * cubes[..., None])).reshape(len(points), -1) @ self.moments

    def cloud(self) -> "DipoleCloud":
        return self

    def total_moments(self) -> Array:
        """Return each column's dipole moment, (3, columns)."""
        return np.tile(np.eye(3), len(self.positions)) @ self.moments


@dataclass(frozen=True)
class DoubleLayer:
    """A sheet of dipoles along a surface's normals: one column a vertex, `density` µA/mm for each unit."""

    surface: Surface
    density: float
    membrane: bool = False
    """Whether the values are transmembrane potentials, which also act inside the closed surface."""

    @property
    def columns(self) -> int:
        return len(self.surface.vertices)

    def field(self, points: Array) -> Array:
        """Return conductivity × potential, (points, columns)."""
        integrate = membrane_angles if self.membrane else double_layer
        angles = integrate(self.surface, points)
        angles *= -self.density
        return angles

    def total_moments(self) -> Array:
        """Return each column's dipole moment, (3, columns)."""
        thirds = np.repeat(self.surface.face_areas * self.surface.face_normals.T, 3, axis=1) * self.density / 3
        return np.array([np.bincount(self.surface.faces.ravel(), row, self.columns) for row in thirds])

    def cloud(self) -> DipoleCloud:
        """Return three dipoles on each triangle, at the points of a second-order rule."""
        shares = np.full((3, 3), 1 / 6) + np.eye(3) / 2
        surface = self.surface
        positions = (shares @ surface.vertices[surface.faces]).reshape(-1, 3)
        thirds = self.density / 3 * surface.face_areas[:, None] * surface.face_normals
        values = thirds[:, None, :, None] * shares[None, :, None, :]
        rows, columns = np.broadcast_arrays(
            np.arange(positions.size).reshape(-1, 3, 3, 1), surface.faces[:, None, None]
        )
        shape = (positions.size, self.columns)
        return DipoleCloud(positions, sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape))


Primary = DipoleCloud | DoubleLayer


def membrane_angles(surface: Surface, points: Array, *, out: Array | None = None) -> Array:
    """Return `double_layer`, for values that are measured from the membrane potential nearest to each point.

    The integral is then continuous through the surface, so a point may lie on it, and a uniform layer is silent.
    """
    angles = double_layer(surface, points, out=out)
    nearest = project(surface, points).weights.tocoo()
    np.subtract.at(angles, nearest.coords, nearest.data * angles.sum(axis=1)[nearest.coords[0]])
    return angles


def require_inside(conductor: Conductor, primary: Primary) -> None:
    """Refuse a source outside the body or in an insulator. A membrane was checked when it was made."""
    if isinstance(primary, DipoleCloud):
        locate_sources(conductor, primary.positions, "dipole")
    elif not primary.membrane:
        locate_sources(conductor, primary.surface.vertices, "double layer")


def mixed(primary: Primary, weights: Array) -> DipoleCloud:
    """Return a primary whose columns are weighted sums of another's."""
    cloud = primary.cloud()
    return DipoleCloud(cloud.positions, sparse.csr_array(cloud.moments @ weights))
