"""The deformable part of the registration.

The displacement is a sum of cosines over the lattice, with the spectrum of a Matérn random field as
its prior, so that it stays smooth and carries unseen parts along with those that are seen. One more
mode thickens the LV's wall, as systole does. Penalties keep the walls physiological and prevent folds.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from segmentation.core.arrays import Array, apply_affine, unit
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from segmentation.geometry.queries import ray_distances
from segmentation.geometry.vectors import cross, dot, minus, row
from segmentation.heart import lattice, template
from segmentation.heart.model import Heart
from segmentation.heart.registration.probes import probes
from segmentation.heart.registration.target import NO_ANCHORS, Anchors, Target
from segmentation.heart.shapes import LV_CENTRE

_MODES = (19, 18, 24)  # The shortest wave is four lattice steps long.
_DISPLACEMENT_MM = 6.0  # The prior's standard deviation along each axis.
_CORRELATION_MM = 22.0
_THICKENING_MM = 2.5
_LEAST_JACOBIAN = 0.4
_FOLD_STIFFNESS = 30.0
_WALL_RATIOS = (0.65, 1.9)  # Of the generic wall: 6 to 18 mm in the LV.
_WALL_STIFFNESS = 20.0


@dataclass(frozen=True, eq=False)
class Deformation:
    """A displacement of the generic heart in its own frame, followed by a 4×4 matrix into the patient."""

    matrix: Array
    amplitudes: Array = field(default_factory=lambda: np.zeros(3 * int(np.prod(_MODES)) + 1))
    """Of the cosines and of the wall's thickening, in standard deviations."""

    @property
    def heart(self) -> Heart:
        """The deformed heart. Should the penalty have left a fold, the displacement is reduced until none is left."""
        displacement = _displacement(self.amplitudes)
        while _jacobians(lattice.nodes() + displacement).min() < 0.05:
            displacement *= 0.95
        return Heart(apply_affine(self.matrix, lattice.nodes() + displacement))


def _jacobians(positions: Array) -> Array:
    corner = positions[:-1, :-1, :-1]
    edges = [positions[1:, :-1, :-1] - corner, positions[:-1, 1:, :-1] - corner, positions[:-1, :-1, 1:] - corner]
    return lattice.determinants(np.stack(edges, axis=-1)) / lattice.SPACING_MM**3


@cache
def _basis() -> tuple[list[Array], Array]:
    """Return each axis's cosines, (nodes, modes) with a mean square of 1, and each mode's standard deviation in mm."""
    cosines, frequencies = [], []
    for count, modes in zip(lattice.SHAPE, _MODES, strict=True):
        waves = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(modes)) / count)
        cosines.append(waves / np.sqrt(np.mean(waves**2, axis=0)))
        frequencies.append(np.pi * np.arange(modes) / (count * lattice.SPACING_MM))
    squares = sum(frequency**2 for frequency in np.ix_(*frequencies))
    spectrum = (1 + _CORRELATION_MM**2 * squares) ** -1.5
    return cosines, _DISPLACEMENT_MM * spectrum / np.linalg.norm(spectrum)


@cache
def _thickening() -> Array:
    """Return the displacement that draws the LV's endocardium toward its axis, and leaves the epicardium."""
    nodes = lattice.nodes()
    depth = template.distance_to("lv", nodes)
    offsets = (nodes - LV_CENTRE) * (1, 1, 0)
    radius = np.linalg.norm(offsets, axis=-1)
    across_wall = np.clip(1 - depth / 10, 0, 1)
    below_valves = np.clip(nodes[..., 2] / 20, 0, 1)
    size = _THICKENING_MM * np.minimum(radius / 24, 1) * across_wall * below_valves
    return -size[..., None] * unit(offsets)


def _separable(values: Array, matrices: list[Array]) -> Array:
    """Return (a, b, c, 3) values with a matrix applied along each of the first three axes."""
    for matrix in matrices:
        values = np.tensordot(values, matrix, axes=(0, 1))
    return np.moveaxis(values, 0, -1)


def _displacement(amplitudes: Array) -> Array:
    cosines, spreads = _basis()
    waves = _separable(amplitudes[:-1].reshape(*_MODES, 3) * spreads[..., None], cosines)
    return np.ascontiguousarray(waves + amplitudes[-1] * _thickening())


def _by_amplitude(forces: Array) -> Array:
    """Return a gradient with respect to the amplitudes, given it at the nodes: the adjoint of `_displacement`."""
    cosines, spreads = _basis()
    waves = _separable(forces, [matrix.T for matrix in cosines]) * spreads[..., None]
    return np.append(waves, np.vdot(forces, _thickening()))


@cache
def _probe_weights(thinning: int) -> sparse.csr_array:
    return lattice.weights(probes(thinning).feet)


@cache
def _wall_spans() -> tuple[sparse.csr_array, Array]:
    """Return the matrix from the nodes to vectors across the ventricular wall, and their generic lengths."""
    wall = template.mesh("ventricles")
    lining = np.isin(template.ventricular_parts(), (template.Part.LV_ENDOCARDIUM, template.Part.RV_ENDOCARDIUM))
    starts, inward = wall.vertices[lining], -wall.vertex_normals[lining]
    lengths = ray_distances(wall, starts + 1e-3 * inward, inward)[0]
    across = (lengths > 3) & (lengths < 13)
    ends = starts[across] + lengths[across, None] * inward[across]
    return lattice.weights(ends) - lattice.weights(starts[across]), lengths[across]


def _wall_penalty(positions: Array) -> tuple[float, Array]:
    """Return the energy of walls that are too thin or too thick, and its gradient at the (n, 3) nodes."""
    spans, generic = _wall_spans()
    vectors = spans @ positions
    ratios = np.linalg.norm(vectors, axis=1) / generic
    excess = ratios - np.clip(ratios, *_WALL_RATIOS)
    forces = (_WALL_STIFFNESS * excess / generic)[:, None] * unit(vectors)
    return 0.5 * _WALL_STIFFNESS * float(excess @ excess), spans.T @ forces


@kernel
def _fold_penalty(positions: Array, forces: Array, spacing: float, least: float, stiffness: float) -> float:
    """Return the energy of cells that are squeezed too far, and add its gradient to the forces at the (n, 3) nodes.

    Each cell is measured at two opposite corners, since one alone misses half of the ways to fold.
    """
    energy, volume = 0.0, spacing**3
    across, deep, high = positions.shape[:3]
    points, pushes = positions.reshape(-1, 3), forces.reshape(-1, 3)
    for i in range(across - 1):
        for j in range(deep - 1):
            for k in range(high - 1):
                for sign in (1, -1):
                    node = (i * deep + j) * high + k + (sign < 0) * (deep * high + high + 1)
                    ends = (node + sign * deep * high, node + sign * high, node + sign)
                    corner = row(points, node)
                    a = minus(row(points, ends[0]), corner)
                    b = minus(row(points, ends[1]), corner)
                    c = minus(row(points, ends[2]), corner)
                    shortfall = least - sign * dot(a, cross(b, c)) / volume
                    if shortfall <= 0:
                        continue
                    energy += 0.5 * stiffness * shortfall**2
                    cofactors = (cross(b, c), cross(c, a), cross(a, b))
                    for edge in range(3):
                        for axis in range(3):
                            push = -sign * stiffness * shortfall * cofactors[edge][axis] / volume
                            pushes[ends[edge], axis] += push
                            pushes[node, axis] -= push
    return energy


def deform(
    target: Target,
    start: Deformation,
    *,
    trust: float,
    steps: int = 30,
    thinning: int = 1,
    anchors: Anchors = NO_ANCHORS,
) -> Deformation:
    """Return the deformation near a start at which misfit and improbability together are least.

    `trust` is the energy of 1 mm³ of misplaced tissue: the higher it is, the more closely the target is followed.
    """
    some, to_probes, to_anchors = probes(thinning), _probe_weights(thinning), lattice.weights(anchors.generic)
    weight, linear = trust * some.volume, start.matrix[:3, :3]
    legs = some.points - some.feet
    # The data make broad modes much stiffer than fine ones. Scaling by a rough curvature evens that out.
    spreads = np.append(np.repeat(_basis()[1], 3), 0.3 * _THICKENING_MM)
    scales = 1 / np.sqrt(1 + 1e4 * trust * spreads**2)

    def energy(values: Array) -> tuple[float, Array]:
        report("Fitting the heart")
        amplitudes = scales * values
        positions = lattice.nodes() + _displacement(amplitudes)
        flat = positions.reshape(-1, 3)
        misfits, slopes = target.sample(some.tissues, apply_affine(start.matrix, to_probes @ flat + legs))
        anchored, pulls = anchors.energy(apply_affine(start.matrix, to_anchors @ flat))
        walls, forces = _wall_penalty(flat)
        forces += to_probes.T @ (weight * slopes @ linear)
        if len(pulls):
            forces += to_anchors.T @ (pulls @ linear)
        forces = forces.reshape(positions.shape)
        folds = _fold_penalty(positions, forces, lattice.SPACING_MM, _LEAST_JACOBIAN, _FOLD_STIFFNESS)
        total = weight * misfits.sum() + anchored + walls + folds + 0.5 * amplitudes @ amplitudes
        return total, scales * (_by_amplitude(forces) + amplitudes)

    options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 6}
    found = minimize(energy, start.amplitudes / scales, jac=True, method="L-BFGS-B", options=options)
    return replace(start, amplitudes=scales * found.x)
