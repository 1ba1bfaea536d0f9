"""Find the ventricles' anatomy in a bare surface: the two cavities, the long axis and the septum."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from segmentation.core.arrays import Array, unit
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import ray_distances
from segmentation.geometry.surface import Surface, adjacency

EPICARDIUM, LEFT, RIGHT = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Wall:
    """Where each vertex of a heart surface lies."""

    layer: Array
    """EPICARDIUM, or the LEFT or RIGHT endocardium. A surface with no cavities is all epicardium."""
    frame: Array
    """Unit rows: toward the RV, toward the front wall, and from base to apex."""
    origin: Array
    """The LV's axis at the base."""
    height: Array
    """0 at the base to 1 at the apex."""
    angle: Array
    """Degrees about the LV's axis: 0 mid-septum, 90 anterior, 180 lateral, 270 inferior."""
    thickness: Array
    """mm through the wall."""
    normals: Array


@lru_cache(maxsize=8)
def wall_of(surface: Surface) -> Wall:
    """Return the anatomy of a closed heart surface."""
    points, normals, areas = surface.vertices, oriented(surface).vertex_normals, surface.vertex_areas
    thickness = np.nan_to_num(ray_distances(surface, points - 1e-3 * normals, -normals + 1e-9)[0])
    cavities = _cavities(surface)
    layer = np.zeros(len(points), int)
    apex, septal, middle = unit((0.66, -0.56, -0.50)), np.array([-0.62, -0.78, -0.12]), surface.centre
    if cavities:
        cavities.sort(key=lambda cavity: -np.percentile(thickness[cavity], 25))
        for code, cavity in enumerate(cavities, LEFT):
            layer[cavity] = code
        left = cavities[0]
        middle = np.average(points[left], axis=0, weights=areas[left])
        # A cup's normals sum to its opening; its longest direction then gives the axis more exactly.
        apex = -unit(areas[left] @ normals[left])
        longest = np.linalg.eigh(np.cov(points[left].T, aweights=areas[left]))[1][:, -1]
        apex = unit(apex + 2 * longest * (longest @ apex))
        if len(cavities) > 1:
            septal = np.average(points[cavities[1]], axis=0, weights=areas[cavities[1]]) - middle
    septal = unit(septal - apex * (apex @ septal))
    frame = np.array([septal, np.cross(septal, apex), apex])
    s, n, a = ((points - middle) @ frame.T).T
    base = np.percentile(a[layer != RIGHT], 1)
    height = np.clip((a - base) / (a.max() - base), 0, 1)
    return Wall(layer, frame, middle + base * apex, height, np.degrees(np.arctan2(n, s)) % 360, thickness, normals)


def _cavities(surface: Surface) -> list[Array]:
    """The endocardium is what lies deep under the convex hull, in at most two large patches."""
    planes = ConvexHull(surface.vertices).equations
    depth = np.full(len(surface.vertices), np.inf)
    for block in np.array_split(planes, -(-len(planes) // 512)):
        depth = np.minimum(depth, -(surface.vertices @ block[:, :3].T + block[:, 3]).max(axis=1))
    graph, best = adjacency(surface), []
    for limit in np.ptp(surface.vertices, axis=0).max() * np.array([0.025, 0.035, 0.05, 0.07, 0.09]):
        deep = np.flatnonzero(depth > limit)
        labels = connected_components(graph[deep][:, deep], directed=False)[1]
        shares = np.bincount(labels, surface.vertex_areas[deep], 1) / surface.vertex_areas.sum()
        patches = [deep[labels == k] for k in np.argsort(-shares)[:2] if shares[k] > 0.08]
        patches = [patch for patch in patches if depth[patch].max() > 3 * limit]
        if len(patches) > len(best):
            best = patches
    return best
