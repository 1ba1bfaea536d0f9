"""Close a surface: cut away what is not a manifold, then fill the holes."""

import itertools

import numpy as np

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError
from segmentation.geometry.checks import pinched_vertices
from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface, edge_table, face_components, subset

_LONGEST_RIM = 60


def close(surface: Surface) -> Surface:
    """Return a closed, outward surface. If it only had holes, its vertices keep their numbers."""
    if surface.closed and not len(pinched_vertices(surface)):
        return oriented(surface)
    manifold = oriented(_manifold(_welded(surface)))
    vertices, faces = [manifold.vertices], [manifold.faces]
    taken = set(map(tuple, manifold.edges.tolist()))
    curvature = np.sqrt(4 * np.pi / manifold.face_areas.sum())
    for rim in _rims(manifold):
        patch = _least_area(manifold.vertices, rim, taken, curvature) if len(rim) <= _LONGEST_RIM else None
        if patch is None:
            patch = np.column_stack([rim, np.roll(rim, -1), np.full(len(rim), sum(map(len, vertices)))])
            vertices.append(manifold.vertices[rim].mean(axis=0, keepdims=True))
        faces.append(patch)
    return oriented(Surface(np.vstack(vertices), np.vstack(faces)))


def domed(surface: Surface, rise: float) -> Surface:
    """Return an outward surface with each hole closed by a low dome, some mm above the rim.

    The dome's skirt leans inward from the rim, away from whatever lies against the surface.
    """
    manifold = _manifold(surface)
    vertices, faces = [manifold.vertices], [manifold.faces]
    for rim in _rims(manifold):
        points = manifold.vertices[rim]
        axis = unit(np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0))
        inward = -manifold.vertex_normals[rim]
        # Each vertex of the skirt stands over the middle of one of the rim's edges.
        onward = unit(np.cross(inward, np.roll(points, 1, axis=0) - np.roll(points, -1, axis=0)))
        skirt = points + rise * unit(onward + inward)
        skirt = (skirt + np.roll(skirt, -1, axis=0)) / 2
        above = sum(map(len, vertices)) + np.arange(len(rim))
        tip = np.full(len(rim), above[-1] + 1)
        vertices += [skirt, skirt.mean(axis=0, keepdims=True) + 2 * rise * axis]
        following, next_above = np.roll(rim, -1), np.roll(above, -1)
        faces += [np.c_[rim, following, above], np.c_[following, next_above, above], np.c_[above, next_above, tip]]
    return Surface(np.vstack(vertices), np.vstack(faces))


def _welded(surface: Surface) -> Surface:
    """Merge vertices that coincide, and drop repeated or collapsed triangles."""
    _, first, same = np.unique(surface.vertices.round(6), axis=0, return_index=True, return_inverse=True)
    faces = first[same][surface.faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    faces = faces[np.sort(np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1])]
    return subset(Surface(surface.vertices, faces), np.ones(len(faces), bool))[0]


def _manifold(surface: Surface) -> Surface:
    while True:
        _, sides, uses = edge_table(surface)
        bad = uses[sides].max(axis=1) > 2
        if not bad.any():
            bad = np.isin(surface.faces, pinched_vertices(surface)).any(axis=1)
        if not bad.any():
            pieces = face_components(surface)
            areas = np.bincount(pieces, surface.face_areas)
            bad = (areas < 0.03 * areas.max())[pieces]
        if not bad.any():
            return surface
        if bad.all():
            raise InputError("The triangles do not form a surface that can be closed. Export the mesh again.")
        surface = subset(surface, ~bad)[0]


def _rims(surface: Surface) -> list[Array]:
    """Return each hole's vertices, in the order in which a patch's triangles must run."""
    _, sides, uses = edge_table(surface)
    free = uses[sides] == 1
    following = dict(zip(np.roll(surface.faces, -1, axis=1)[free].tolist(), surface.faces[free].tolist(), strict=True))
    rims = []
    while following:
        rim = [next(iter(following))]
        while (step := following.pop(rim[-1], rim[0])) != rim[0]:
            rim.append(step)
        rims.append(np.array(rim))
    return [rim for rim in rims if len(rim) > 2]


def _least_area(vertices: Array, rim: Array, taken: set[tuple[int, ...]], curvature: float) -> Array | None:
    """Triangulate a rim by dynamic programming, for small, well-shaped triangles and no edge that exists.

    Least area alone would scoop into an organ. As in a soap bubble, a pressure rounds the patch to a curvature.
    """
    points, count = vertices[rim] - vertices[rim].mean(axis=0), len(rim)
    cost, apex = np.zeros((count, count)), np.zeros((count, count), int)
    for width, i in itertools.product(range(2, count), range(count)):
        j = i + width
        if j < count:
            first, second = points[i + 1 : j] - points[i], points[i + 1 : j] - points[j]
            normals = np.cross(second, first)
            areas = np.linalg.norm(normals, axis=1) + 1e-12
            bulge = 2 * curvature * normals @ points[i] / 3
            squares = np.sum(first**2 + second**2 + (points[i] - points[j]) ** 2, axis=1)
            totals = cost[i, i + 1 : j] + cost[i + 1 : j, j] + areas - bulge + 0.01 * squares**2 / areas
            exists = width < count - 1 and tuple(sorted((int(rim[i]), int(rim[j])))) in taken
            cost[i, j], apex[i, j] = np.inf if exists else totals.min(), i + 1 + totals.argmin()
    if not np.isfinite(cost[0, -1]):
        return None
    faces, pending = [], [(0, count - 1)]
    while pending:
        i, j = pending.pop()
        if j > i + 1:
            faces.append((i, apex[i, j], j))
            pending += [(i, apex[i, j]), (apex[i, j], j)]
    return rim[np.array(faces)]
