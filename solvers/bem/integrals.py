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

    `out`, a Fortran-ordered block, receives it. `columns` (faces, 3) sends each corner's share to
    another column than its vertex's.
    """
    return _assemble(surface, points, out, columns, single=False)


def single_layer(surface: Surface, points: Array, *, out: Array | None = None, columns: Array | None = None) -> Array:
    """Return the (points, vertices) matrix of ∫ψ dS / 4πr, in mm."""
    return _assemble(surface, points, out, columns, single=True)


def _assemble(surface: Surface, points: Array, out: Array | None, columns: Array | None, *, single: bool) -> Array:
    targets = np.array(surface.faces if columns is None else columns, dtype=np.int64, order="C")
    width = len(surface.vertices) if columns is None else int(targets.max()) + 1
    result = np.empty((len(points), width), order="F") if out is None else out
    corners = surface.vertices[surface.faces]

    def block(span: tuple[int, int]) -> None:
        report("Boundary integrals", span[0] / len(points))
        x, y, z = (np.array(points[span[0] : span[1], axis], dtype=float) for axis in range(3))
        result[span[0] : span[1]] = _block(corners, targets, width, x, y, z, single).T

    in_threads(block, spans(len(points), _BLOCK))
    return result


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
def _block(corners: Array, columns: Array, width: int, x: Array, y: Array, z: Array, single: bool) -> Array:
    count = len(x)
    out = np.zeros((width, count))
    first, second, third, squares = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    # The kernel is r⁻ᵖ: times the height for the double layer.
    power = 1.0 if single else 3.0
    for face in range(len(corners)):
        a, b, c = row(corners[face], 0), row(corners[face], 1), row(corners[face], 2)
        centre = ((a[0] + b[0] + c[0]) / 3, (a[1] + b[1] + c[1]) / 3, (a[2] + b[2] + c[2]) / 3)
        da, db, dc = minus(a, centre), minus(b, centre), minus(c, centre)
        doubled = cross(minus(b, a), minus(c, a))
        area = np.sqrt(dot(doubled, doubled)) / 2
        if area == 0:
            continue
        normal = scaled(doubled, 0.5 / area)
        sa, sb, sc = dot(da, da), dot(db, db), dot(dc, dc)
        reach = NEAR**2 * max(sa, sb, sc)
        spread = (sa + sb + sc) / 2
        near = 0
        for i in range(count):
            rx, ry, rz = centre[0] - x[i], centre[1] - y[i], centre[2] - z[i]
            squared = rx * rx + ry * ry + rz * rz
            squares[i] = squared
            near += squared < reach
            inverse = 1 / np.sqrt(squared)
            q = inverse * inverse
            height = normal[0] * rx + normal[1] * ry + normal[2] * rz
            value = area * _QUARTER * inverse * (1.0 if single else height * q)
            pa, pb = da[0] * rx + da[1] * ry + da[2] * rz, db[0] * rx + db[1] * ry + db[2] * rz
            pc = -pa - pb
            linear, curved, level = power * q / 12, power * (power + 2) * q * q / 60, power * q / 60
            common = 1 / 3 + curved * (pa * pa + pb * pb + pc * pc) / 2 - level * spread
            first[i] = value * (common + pa * (curved * pa - linear) - level * sa)
            second[i] = value * (common + pb * (curved * pb - linear) - level * sb)
            third[i] = value * (common + pc * (curved * pc - linear) - level * sc)
        if near:
            for i in range(count):
                if squares[i] < reach:
                    p = (x[i], y[i], z[i])
                    shares = exact_integrals(minus(a, p), minus(b, p), minus(c, p), normal, area, single)
                    first[i], second[i], third[i] = scaled(shares, _QUARTER)
        for corner, part in enumerate((first, second, third)):
            target = out[columns[face, corner]]
            for i in range(count):
                target[i] += part[i]
    return out
