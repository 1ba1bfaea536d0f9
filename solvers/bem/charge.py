"""The charge formulation (Gelernter and Swihart 1964; Baldwin and Rush 1980).

The unknown is a constant charge on each triangle, such that the current across it is continuous.
The potential anywhere then follows from Coulomb's law.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from segmentation.core.arrays import Array
from segmentation.core.kernels import spans
from segmentation.core.progress import report
from segmentation.geometry.surface import Surface, joined
from solvers.bem.integrals import double_layer, single_layer
from solvers.bem.system import active
from solvers.conductor import Conductor, boundaries, kept, on_skin
from solvers.memory import require_memory
from solvers.primaries import DipoleCloud, DoubleLayer


class _Charges:
    def __init__(self, conductor: Conductor) -> None:
        walls = list(active(boundaries(conductor)).values())
        self.surface = joined([wall.surface for wall in walls])
        sizes = [len(wall.surface.faces) for wall in walls]
        count = sum(sizes)
        require_memory(8.0 * count**2, f"A model of {count:,} triangles", 'Use coarser surfaces, or method="bem".')
        self.columns = np.repeat(np.arange(count), 3).reshape(-1, 3)
        self.contrast = np.repeat([2 * (w.inside - w.outside) / (w.inside + w.outside) for w in walls], sizes)
        # Triangle i takes a share Ω/4π of the flux from a charge at centroid j: the potential
        # method's matrix, transposed.
        matrix = double_layer(self.surface, self.surface.face_centres, columns=self.columns)
        matrix[np.diag_indices(count)] = 0
        matrix *= -self.contrast
        matrix[np.diag_indices(count)] = 1
        # Deflation: the total charge is zero.
        matrix[:, : sizes[0]] += 1 / sizes[0]
        report("Factorising")
        self.factors = lu_factor(matrix, overwrite_a=True, check_finite=False)


def potentials(conductor: Conductor, cloud: DipoleCloud, points: Array) -> Array:
    """Return the potentials of a cloud's columns at points on or in the body."""
    model = kept(conductor, "charge", lambda: _Charges(conductor))
    resistivity = np.repeat(1 / conductor.conductivity_at(cloud.positions), 3)
    cloud = DipoleCloud(cloud.positions, cloud.moments.multiply(resistivity[:, None]).tocsr())
    flux = np.zeros((len(model.contrast), cloud.columns))
    direct = np.zeros((len(points), cloud.columns))
    for start, stop in spans(len(cloud.positions), 64):
        report("Flux from the sources", start / len(cloud.positions))
        part = DipoleCloud(cloud.positions[start:stop], cloud.moments[3 * start : 3 * stop])
        flux += _flux(model.surface, part.positions) @ part.moments
        direct += part.field(points)
    charges = lu_solve(model.factors, model.contrast[:, None] * flux, trans=1, check_finite=False)
    coulomb = single_layer(model.surface, points, columns=model.columns)
    return direct + coulomb @ (charges / model.surface.face_areas[:, None])


def layer_potentials(conductor: Conductor, layer: DoubleLayer, points: Array) -> Array:
    """Return the potentials of a double layer's columns, by the transposed equations.

    These need the layer's potential at the centroids, which is exact however near it lies, and not its flux.
    """
    model = kept(conductor, "charge", lambda: _Charges(conductor))
    field = layer.field(model.surface.face_centres)
    # The unknown is the potential times the mean of the conductivities on the two sides.
    on_faces = lu_solve(model.factors, field, check_finite=False)
    # Each vertex takes the mean of its triangles, and the points are read between the vertices.
    skin = boundaries(conductor)[0].surface
    shares = np.repeat(skin.face_areas / 3, 3) / skin.vertex_areas[skin.faces.ravel()]
    means = sparse.csr_array((shares, (skin.faces.ravel(), np.repeat(np.arange(len(skin.faces)), 3))))
    return on_skin(conductor, points).weights @ means @ on_faces[: len(skin.faces)] * (2 / conductor.outer.conductivity)


def _flux(surface: Surface, positions: Array) -> Array:
    """Return unit dipoles' flux through each triangle: the gradient of its solid angle, by Biot and Savart."""
    a = surface.vertices[surface.faces][:, None] - positions[None, :, None]
    b = np.roll(a, -1, axis=2)
    ra = np.linalg.norm(a, axis=3)
    rb = np.roll(ra, -1, axis=2)
    slack = ra * rb + np.sum(a * b, axis=3)
    # An edge through the dipole itself adds nothing.
    factor = np.divide(ra + rb, ra * rb * slack, out=np.zeros_like(slack), where=slack > 1e-12 * ra * rb)
    return (np.cross(a, b) * factor[..., None]).sum(axis=2).reshape(len(a), -1) / (4 * np.pi)
