"""The triangle surface."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # Its parts load on first use, and reading a mesh needs none of them.
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, apply_affine, as_points, frozen, unit
from segmentation.core.errors import InputError


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Surface:
    """An immutable triangle mesh.

    Parameters
    ----------
    vertices : (n, 3) array
        Positions in mm.
    faces : (m, 3) array of int
        Each triangle's vertices, counted from 0 and wound anticlockwise as seen from outside.
    """

    vertices: Array
    faces: Array

    def __init__(self, vertices: ArrayLike, faces: ArrayLike) -> None:
        points, corners = as_points(vertices, "vertices"), np.asarray(faces)
        if corners.ndim != 2 or corners.shape[1] != 3 or not len(corners):
            raise InputError(f"The faces have shape {corners.shape}. Give an (m, 3) array of triangles.")
        if corners.dtype.kind not in "iu" and not np.array_equal(corners, np.round(corners)):
            raise InputError("The faces hold fractions. Give whole vertex numbers.")
        if corners.min() < 0 or corners.max() >= len(points):
            raise InputError(
                f"The faces use vertices {corners.min():.0f} to {corners.max():.0f}, but there are "
                f"{len(points)}, counted from 0. Check that the faces belong to these vertices."
            )
        object.__setattr__(self, "vertices", frozen(points))
        object.__setattr__(self, "faces", frozen(np.ascontiguousarray(corners, dtype=np.int64)))

    def __repr__(self) -> str:
        return f"Surface({len(self.vertices)} vertices, {len(self.faces)} faces)"

    @cached_property
    def _area_vectors(self) -> Array:
        a, b, c = self.vertices[self.faces].transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2

    @cached_property
    def face_areas(self) -> Array:
        """Each triangle's area in mm²."""
        return frozen(np.linalg.norm(self._area_vectors, axis=1))

    @cached_property
    def face_normals(self) -> Array:
        """Each triangle's unit normal."""
        return frozen(unit(self._area_vectors))

    @cached_property
    def face_centres(self) -> Array:
        """Each triangle's centroid."""
        return frozen(self.vertices[self.faces].mean(axis=1))

    @cached_property
    def vertex_areas(self) -> Array:
        """A third of the area of the triangles at each vertex."""
        return frozen(np.bincount(self.faces.ravel(), np.repeat(self.face_areas / 3, 3), len(self.vertices)))

    @cached_property
    def vertex_normals(self) -> Array:
        """Unit normals, averaged over the triangles at each vertex by area."""
        total = np.zeros_like(self.vertices)
        np.add.at(total, self.faces, self._area_vectors[:, None])
        return frozen(unit(total))

    @cached_property
    def volume(self) -> float:
        """The enclosed volume in mm³; negative if the faces are wound inward."""
        return float(np.sum((self.face_centres - self.vertices.mean(axis=0)) * self._area_vectors) / 3)

    @cached_property
    def centre(self) -> Array:
        """The centroid of the surface's area."""
        return frozen(self.face_areas @ self.face_centres / max(self.face_areas.sum(), 1e-300))

    @cached_property
    def _edge_table(self) -> tuple[Array, Array, Array]:
        """Unique edges, the edge under each side of each face, and how many faces use each edge."""
        start, end = self.faces.ravel(), self.faces[:, [1, 2, 0]].ravel()
        count = len(self.vertices)
        keys = np.minimum(start, end) * count + np.maximum(start, end)
        unique, sides, uses = np.unique(keys, return_inverse=True, return_counts=True)
        return frozen(np.column_stack(np.divmod(unique, count))), sides.reshape(-1, 3), uses

    @property
    def edges(self) -> Array:
        """The (k, 2) vertex pairs that triangles join, each once."""
        return self._edge_table[0]

    @cached_property
    def edge_lengths(self) -> Array:
        """Each edge's length in mm."""
        return frozen(np.linalg.norm(np.diff(self.vertices[self.edges], axis=1)[:, 0], axis=1))

    @property
    def closed(self) -> bool:
        """Whether every edge joins exactly two triangles."""
        return bool((self._edge_table[2] == 2).all())

    def transformed(self, matrix: ArrayLike) -> "Surface":
        """Return the surface moved by a matrix.

        Parameters
        ----------
        matrix : (4, 4) array
            An affine transformation, in mm.

        Returns
        -------
        Surface
            With the same vertex numbers. It still faces outward after a mirroring.
        """
        affine = np.asarray(matrix, dtype=float)
        mirrored = np.linalg.det(affine[:3, :3]) < 0
        return Surface(apply_affine(affine, self.vertices), self.faces[:, ::-1] if mirrored else self.faces)


def edge_table(surface: Surface) -> tuple[Array, Array, Array]:
    """Return unique edges, the edge under side k→k+1 of each face, and each edge's number of faces."""
    return surface._edge_table


def adjacency(surface: Surface) -> "scipy.sparse.csr_array":
    """Return the symmetric matrix with a one for each pair of joined vertices."""
    count, edges = len(surface.vertices), surface.edges
    upper = scipy.sparse.coo_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(count, count))
    return scipy.sparse.csr_array(upper + upper.T)


def subset(surface: Surface, chosen_faces: Array) -> tuple[Surface, Array]:
    """Return some faces as a surface, with the numbers that its vertices had before."""
    kept, faces = np.unique(surface.faces[chosen_faces], return_inverse=True)
    return Surface(surface.vertices[kept], faces.reshape(-1, 3)), kept


def face_components(surface: Surface) -> Array:
    """Return for each face the number, from 0, of the connected piece that it belongs to."""
    labels = scipy.sparse.csgraph.connected_components(adjacency(surface), directed=False)[1]
    return np.unique(labels[surface.faces[:, 0]], return_inverse=True)[1]


def components(surface: Surface) -> list[tuple[Surface, Array]]:
    """Return each connected piece, with the numbers of its vertices in the whole."""
    labels = face_components(surface)
    if labels.max() == 0 and (surface.vertex_areas > 0).all():
        return [(surface, np.arange(len(surface.vertices)))]
    return [subset(surface, labels == label) for label in range(labels.max() + 1)]


def joined(surfaces: Sequence[Surface]) -> Surface:
    """Return several surfaces as one, with their vertices in order."""
    starts = np.cumsum([0, *(len(surface.vertices) for surface in surfaces)])[:-1]
    return Surface(
        np.vstack([surface.vertices for surface in surfaces]),
        np.vstack([surface.faces + start for surface, start in zip(surfaces, starts, strict=True)]),
    )


def flipped(surface: Surface) -> Surface:
    """Return the surface with every face turned over."""
    return Surface(surface.vertices, surface.faces[:, ::-1])
