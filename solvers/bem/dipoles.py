"""The field of point dipoles on a boundary, however near to it they lie.

Within an edge's length of a boundary, a dipole's field peaks between the vertices, and sampling it there can be
wrong by more than its whole size. Each vertex then takes the mean over its basis function instead.
"""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.kernels import in_threads, kernel, spans
from segmentation.core.progress import report
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface, edge_table
from segmentation.geometry.vectors import dot, minus, row
from solvers.bem.integrals import NEAR, exact_integrals


def clearances(surface: Surface, positions: Array) -> Array:
    """Return each position's distance from a surface, in edge lengths of the nearest triangle."""
    nearest = project(surface, positions)
    return nearest.distances / surface.edge_lengths[edge_table(surface)[1][nearest.faces]].mean(axis=1)


def unit_fields(surface: Surface, positions: Array) -> Array:
    """Return conductivity × potential of unit dipoles along x, y and z, (3·positions, vertices)."""
    # Samples give way to means gradually, so that a dragged dipole's map does not jump.
    shares = np.clip(3 - 2 * clearances(surface, positions), 0, 1)
    fields = np.zeros((len(positions), 3, len(surface.vertices)))

    def block(span: tuple[int, int]) -> None:
        report("Fields of the sources", span[0] / len(positions))
        part = slice(*span)
        _add_samples(surface.vertices, positions[part], 1 - shares[part], fields[part])
        if shares[part].any():
            mesh = (surface.vertices, surface.faces, surface.face_normals, surface.face_areas, surface.vertex_areas)
            _add_means(*mesh, positions[part], shares[part], fields[part])

    in_threads(block, spans(len(positions), 128))
    return fields.reshape(-1, len(surface.vertices))


@kernel
def _add_samples(vertices: Array, positions: Array, shares: Array, fields: Array) -> None:
    for i in np.flatnonzero(shares):
        for j in range(len(vertices)):
            offset = minus(row(vertices, j), row(positions, i))
            squared = dot(offset, offset)
            scale = shares[i] / (4 * np.pi * squared * np.sqrt(squared))
            for axis in range(3):
                fields[i, axis, j] += scale * offset[axis]


@kernel
def _add_means(
    vertices: Array, faces: Array, normals: Array, areas: Array, vertex_areas: Array,
    positions: Array, shares: Array, fields: Array,
) -> None:  # fmt: skip
    for i in np.flatnonzero(shares):
        p, sums = row(positions, i), np.zeros((3, len(vertices)))
        for face in range(len(faces)):
            numbers = (faces[face, 0], faces[face, 1], faces[face, 2])
            a, b, c = row(vertices, numbers[0]), row(vertices, numbers[1]), row(vertices, numbers[2])
            a, b, c = minus(a, p), minus(b, p), minus(c, p)
            centre = ((a[0] + b[0] + c[0]) / 3, (a[1] + b[1] + c[1]) / 3, (a[2] + b[2] + c[2]) / 3)
            da, db, dc = minus(a, centre), minus(b, centre), minus(c, centre)
            if dot(centre, centre) < NEAR**2 * max(dot(da, da), dot(db, db), dot(dc, dc)):
                # A dipole is a source and a sink close together, and a source's integrals are known exactly.
                half = 1e-4 * np.sqrt(areas[face])
                for axis in range(3):
                    for step in (-half, half):
                        pole = (step * (axis == 0), step * (axis == 1), step * (axis == 2))
                        seen = minus(a, pole), minus(b, pole), minus(c, pole)
                        parts = exact_integrals(*seen, row(normals, face), areas[face], True)
                        for k in range(3):
                            sums[axis, numbers[k]] += parts[k] / (2 * step)
                continue
            # Further off, each basis function acts at its own centroid.
            for k, spoke in enumerate((da, db, dc)):
                offset = (centre[0] + spoke[0] / 4, centre[1] + spoke[1] / 4, centre[2] + spoke[2] / 4)
                squared = dot(offset, offset)
                scale = areas[face] / (3 * squared * np.sqrt(squared))
                for axis in range(3):
                    sums[axis, numbers[k]] += scale * offset[axis]
        for axis in range(3):
            for j in range(len(vertices)):
                fields[i, axis, j] += shares[i] * sums[axis, j] / (4 * np.pi * vertex_areas[j])
