"""Spheres, and finer copies of a surface."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from segmentation.core.arrays import unit
from segmentation.core.errors import require_positive
from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface, edge_table


def subdivided(surface: Surface) -> Surface:
    """Return the same shape with each triangle cut in four. The old vertices come first."""
    edges, sides, _ = edge_table(surface)
    a, b, c = surface.faces.T
    ab, bc, ca = (sides + len(surface.vertices)).T
    faces = np.vstack([np.c_[a, ab, ca], np.c_[b, bc, ab], np.c_[c, ca, bc], np.c_[ab, bc, ca]])
    return Surface(np.vstack([surface.vertices, surface.vertices[edges].mean(axis=1)]), faces)


def sphere(radius: float, *, subdivisions: int = 3, centre: ArrayLike = (0, 0, 0)) -> Surface:
    """Return a sphere made by subdividing an icosahedron.

    Parameters
    ----------
    radius : float
        In mm.
    subdivisions : int
        With n subdivisions there are 10·4ⁿ + 2 vertices, which is 642 by default.
    centre : (3,) array
        In mm.

    Returns
    -------
    Surface
        With every vertex at the radius.
    """
    require_positive("The radius", radius)
    golden = (1 + 5**0.5) / 2
    points = unit([np.roll((0, a, b * golden), k) for k in range(3) for a in (-1, 1) for b in (-1, 1)])
    ball = oriented(Surface(points, ConvexHull(points).simplices))
    for _ in range(subdivisions):
        finer = subdivided(ball)
        ball = Surface(unit(finer.vertices), finer.faces)
    return Surface(radius * ball.vertices + np.asarray(centre, dtype=float), ball.faces)
