"""Single- and double-layer integrals of the linear basis functions over triangles.

Near a triangle they are exact (de Munck 1992; Graglia 1993). Further off, the kernel is expanded
to second order about the centroid, which needs one square root and vectorises over the points.
"""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.kernels import in_threads, kernel, spans
from segmentation.core.progress import report
from segmentation.geometry.surface import Surface
from segmentation.geometry.vectors import Vec, cross, dot, minus, row, scaled

NEAR = 5.0
"""Integrals are exact within this many triangle radii of the centroid."""

_BLOCK = 128
_QUARTER = 1 / (4 * np.pi)


def double_layer(surface: Surface, points: Array, *, out: Array | None = None, columns: Array | None = None) -> Array:
    """Return the (points, vertices) matrix of ∫ψ dΩ / 4π. A row sums to 1 inside and 0 outside.

    `out`, a Fortran-ordered block, receives it, and sets the precision. `columns` (faces, 3) sends each
    corner's share to another column than its vertex's.
    """
    return _assemble(surface, points, out, columns, single=False)


def single_layer(surface: Surface, points: Array, *, out: Array | None = None, columns: Array | None = None) -> Array:
    """Return the (points, vertices) matrix of ∫ψ dS / 4πr, in mm."""
    return _assemble(surface, points, out, columns, single=True)


def _assemble(surface: Surface, points: Array, out: Array | None, columns: Array | None, *, single: bool) -> Array:
    targets = np.array(surface.faces if columns is None else columns, dtype=np.int64, order="C")
    width = len(surface.vertices) if columns is None else int(targets.max()) + 1
    result = np.empty((len(points), width), order="F") if out is None else out
    # Positions are measured from the surface's centre, where single precision has the most digits.
    corners = surface.vertices[surface.faces] - surface.centre
    offsets = np.asarray(points, dtype=float) - surface.centre
    expansions = _expansions(surface, corners).astype(result.dtype)
    mesh = (corners, np.array(surface.face_normals), np.array(surface.face_areas), expansions, targets)

    def block(span: tuple[int, int]) -> None:
        report("Boundary integrals", span[0] / len(points))
        exact = offsets[slice(*span)].copy()
        x, y, z = np.array(exact.T, dtype=result.dtype, order="C")
        sums = np.zeros((width, len(exact)), result.dtype)
        _add_integrals(*mesh, exact, x, y, z, single, sums)
        result[slice(*span)] = sums.T

    in_threads(block, spans(len(points), _BLOCK))
    return result


def _expansions(surface: Surface, corners: Array) -> Array:
    """Return a row for each triangle, of all that its expansion needs, in the order that `_far_shares` reads."""
    centres = surface.face_centres - surface.centre
    spokes = corners - centres[:, None]
    squares = np.einsum("ijk,ijk->ij", spokes, spokes)
    reach = NEAR**2 * squares.max(axis=1)
    moments = squares + squares.sum(axis=1, keepdims=True) / 2
    weights = surface.face_areas * _QUARTER
    return np.column_stack([centres, surface.face_normals, spokes[:, 0], spokes[:, 1], moments, weights, reach])


@kernel
def _edge(
    start: Vec, end: Vec, r_start: float, r_end: float, normal: Vec, height: float
) -> tuple[Vec, float, float, float]:
    """Return an edge's outward normal, its distance in the plane, ∫dl/r and ∫r dl."""
    along = minus(end, start)
    length = np.sqrt(dot(along, along))
    tangent = scaled(along, 1 / length)
    outward = cross(tangent, normal)
    distance = dot(outward, start)
    slack = r_start + r_end - length
    # On the edge itself the logarithm diverges, but all that multiplies it is zero.
    inverse = np.log(1 + 2 * length / slack) if slack > 1e-13 * length else 0.0
    direct = (distance**2 + height**2) * inverse + dot(end, tangent) * r_end - dot(start, tangent) * r_start
    return outward, distance, inverse, direct / 2


@kernel
def exact_integrals(a: Vec, b: Vec, c: Vec, normal: Vec, area: float, single: bool) -> Vec:
    """Return the three corners' integrals, seen from the origin."""
    ra, rb, rc = np.sqrt(dot(a, a)), np.sqrt(dot(b, b)), np.sqrt(dot(c, c))
    height = dot(normal, a)
    angle = 0.0
    if height * height > 1e-20 * area:
        angle = 2 * np.arctan2(2 * area * height, ra * rb * rc + dot(a, b) * rc + dot(a, c) * rb + dot(b, c) * ra)
    elif not single:
        return 0.0, 0.0, 0.0
    m1, t1, g1, f1 = _edge(a, b, ra, rb, normal, height)
    m2, t2, g2, f2 = _edge(b, c, rb, rc, normal, height)
    m3, t3, g3, f3 = _edge(c, a, rc, ra, normal, height)
    if single:
        total = t1 * g1 + t2 * g2 + t3 * g3 - height * angle
    else:
        total, f1, f2, f3 = angle, -height * g1, -height * g2, -height * g3
    # The first moment about the foot of the perpendicular, then about the origin.
    moment = (
        m1[0] * f1 + m2[0] * f2 + m3[0] * f3,
        m1[1] * f1 + m2[1] * f2 + m3[1] * f3,
        m1[2] * f1 + m2[2] * f2 + m3[2] * f3,
    )
    slope_a = scaled(cross(normal, minus(c, b)), 0.5 / area)
    slope_b = scaled(cross(normal, minus(a, c)), 0.5 / area)
    first = dot(slope_a, moment) - dot(slope_a, b) * total
    second = dot(slope_b, moment) - dot(slope_b, c) * total
    return first, second, total - first - second


@kernel
def _far_shares(
    terms: Array, x: Array, y: Array, z: Array, single: bool, first: Array, second: Array, third: Array, squares: Array
) -> int:
    """Fill in one triangle's three shares at each point, by its expansion. Return 1 if a point is too near."""
    # Every constant has the arrays' type, so that single precision stays single, and twice as many fit a vector.
    real = x.dtype.type
    cx, cy, cz, nx, ny, nz = terms[0], terms[1], terms[2], terms[3], terms[4], terms[5]
    ax, ay, az, bx, by, bz = terms[6], terms[7], terms[8], terms[9], terms[10], terms[11]
    moment_a, moment_b, moment_c, weight, reach = terms[12], terms[13], terms[14], terms[15], terms[16]
    # The kernel is r⁻ᵖ: times the height for the double layer.
    power = 1.0 if single else 3.0
    slope, bend, flat = real(power / 12), real(power * (power + 2) / 60), real(power / 60)
    one, half, mean = real(1), real(1 / 2), real(1 / 3)
    near = np.int32(0)
    for i in range(len(x)):
        rx, ry, rz = cx - x[i], cy - y[i], cz - z[i]
        squared = rx * rx + ry * ry + rz * rz
        squares[i] = squared
        near = np.int32(near | np.int32(squared < reach))
        inverse = one / np.sqrt(squared)
        q = inverse * inverse
        value = weight * inverse * (one if single else (nx * rx + ny * ry + nz * rz) * q)
        pa, pb = (ax * rx + ay * ry + az * rz) * q, (bx * rx + by * ry + bz * rz) * q
        pc = -pa - pb
        level = flat * q
        common = mean + half * bend * (pa * pa + pb * pb + pc * pc)
        first[i] = value * (common + pa * (bend * pa - slope) - level * moment_a)
        second[i] = value * (common + pb * (bend * pb - slope) - level * moment_b)
        third[i] = value * (common + pc * (bend * pc - slope) - level * moment_c)
    return int(near)


@kernel
def _add_integrals(
    corners: Array, normals: Array, areas: Array, expansions: Array, columns: Array,
    points: Array, x: Array, y: Array, z: Array, single: bool, sums: Array,
) -> None:  # fmt: skip
    """Add every triangle's shares at the points to their (columns, points) sums."""
    count = len(x)
    first, second, third, squares = np.empty_like(x), np.empty_like(x), np.empty_like(x), np.empty_like(x)
    for face in range(len(corners)):
        if areas[face] == 0:
            continue
        if _far_shares(expansions[face], x, y, z, single, first, second, third, squares):
            a, b, c = row(corners[face], 0), row(corners[face], 1), row(corners[face], 2)
            normal, reach = row(normals, face), expansions[face, -1]
            for i in range(count):
                if squares[i] < reach:
                    p = row(points, i)
                    shares = exact_integrals(minus(a, p), minus(b, p), minus(c, p), normal, areas[face], single)
                    first[i], second[i], third[i] = scaled(shares, _QUARTER)
        to_first, to_second, to_third = sums[columns[face, 0]], sums[columns[face, 1]], sums[columns[face, 2]]
        for i in range(count):
            to_first[i] += first[i]
        for i in range(count):
            to_second[i] += second[i]
        for i in range(count):
            to_third[i] += third[i]
