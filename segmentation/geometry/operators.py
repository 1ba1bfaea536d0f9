"""Differential operators for values that are linear over each triangle."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from segmentation.core.arrays import Array
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface


def gradient(surface: Surface) -> sparse.csr_array:
    """Return the (3·faces, vertices) matrix that gives each triangle's gradient, per mm."""
    corners = surface.vertices[surface.faces]
    opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    slopes = np.cross(surface.face_normals[:, None], opposite)
    slopes /= np.maximum(2 * surface.face_areas, 1e-300)[:, None, None]
    rows = 3 * np.arange(len(corners))[:, None, None] + np.arange(3)
    rows, columns = np.broadcast_arrays(rows, surface.faces[:, :, None])
    shape = (3 * len(corners), len(surface.vertices))
    return sparse.csr_array((slopes.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def stiffness(surface: Surface) -> sparse.csr_array:
    """Return K, the cotangent matrix: xᵀKx is the integral of the squared gradient."""
    slopes = gradient(surface)
    return sparse.csr_array(slopes.T @ sparse.diags_array(np.repeat(surface.face_areas, 3)) @ slopes)


def masses(surface: Surface) -> Array:
    """Return the vertex areas, kept above zero for vertices that no triangle uses."""
    return np.maximum(surface.vertex_areas, 1e-6 * surface.vertex_areas.mean())


def bending(surface: Surface) -> sparse.csr_array:
    """Return B: xᵀBx is the integral of the squared surface Laplacian."""
    cotangent = stiffness(surface)
    return sparse.csr_array(cotangent @ sparse.diags_array(1 / masses(surface)) @ cotangent)


def faces_to_vertices(surface: Surface) -> sparse.csr_array:
    """Return the (vertices, faces) matrix that averages values on triangles by area."""
    shares = np.repeat(surface.face_areas / 3, 3) / masses(surface)[surface.faces.ravel()]
    columns = np.repeat(np.arange(len(surface.faces)), 3)
    shape = (len(surface.vertices), len(surface.faces))
    return sparse.csr_array((shares, (surface.faces.ravel(), columns)), shape=shape)


def smoothed(surface: Surface, values: Array, length: float) -> Array:
    """Return values on the vertices, diffused over about a length in mm."""
    mass = sparse.diags_array(masses(surface))
    return splu(sparse.csc_array(mass + length**2 * stiffness(surface))).solve(mass @ np.asarray(values, float))


def interpolation(surface: Surface, points: Array) -> Array:
    """Return the (vertices, points) matrix that spreads values at points over the surface with the least bending."""
    weights, energy = project(surface, points).weights, bending(surface)
    scale = 1e-3 / energy.diagonal().mean()
    system = weights.T @ weights + scale * energy + 1e-13 * sparse.eye_array(len(surface.vertices))
    return splu(sparse.csc_array(system)).solve(weights.T.toarray())
