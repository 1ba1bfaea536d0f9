"""Find the ventricles' anatomy in a bare surface: the two cavities, the long axis and the septum."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra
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
    normals: Array
    surface: Surface

    @cached_property
    def thickness(self) -> Array:
        """mm through the wall."""
        starts = self.surface.vertices - 1e-3 * self.normals
        return np.nan_to_num(ray_distances(self.surface, starts, -self.normals + 1e-9)[0])


@lru_cache(maxsize=8)
def wall_of(surface: Surface) -> Wall:
    """Return the anatomy of a closed heart surface."""
    points, normals, areas = surface.vertices, oriented(surface).vertex_normals, surface.vertex_areas
    cavities = _cavities(surface)
    layer = np.zeros(len(points), int)
    apex, septal, middle = unit((0.66, -0.56, -0.50)), np.array([-0.62, -0.78, -0.12]), surface.centre
    if cavities:
        # The septum bulges into the RV, so the LV is the rounder cavity. Wall thickness misleads on coarse meshes.
        cavities.sort(key=lambda cavity: -_roundness(points[cavity], normals[cavity], areas[cavity]))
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
    return Wall(layer, frame, middle + base * apex, height, np.degrees(np.arctan2(n, s)) % 360, normals, surface)


def _roundness(points: Array, normals: Array, areas: Array) -> float:
    """Return how squarely a cavity's wall faces its middle: 1 for a ball, and far less for a crescent."""
    inward = unit(np.average(points, axis=0, weights=areas) - points)
    return float(np.average(np.sum(inward * normals, axis=1), weights=areas))


def _cavities(surface: Surface) -> list[Array]:
    """The endocardium is what lies deep under the convex hull, in at most two large patches."""
    hull, depth = ConvexHull(surface.vertices), np.full(len(surface.vertices), np.inf)
    depth[hull.vertices] = 0
    under = np.flatnonzero(depth)
    for block in np.array_split(hull.equations, -(-len(hull.equations) // 512)):
        depth[under] = np.minimum(depth[under], -(surface.vertices[under] @ block[:, :3].T + block[:, 3]).max(axis=1))
    graph = adjacency(surface)
    best: list[Array] = []
    limits = np.ptp(surface.vertices, axis=0).max() * np.array([0.025, 0.035, 0.05, 0.07, 0.09])
    for limit in limits:
        deep = np.flatnonzero(depth > limit)
        labels = connected_components(graph[deep][:, deep], directed=False)[1]
        shares = np.bincount(labels, surface.vertex_areas[deep], 1) / surface.vertex_areas.sum()
        patches = [deep[labels == k] for k in np.argsort(-shares)[:2] if shares[k] > 0.08]
        patches = [patch for patch in patches if depth[patch].max() > 3 * limit]
        if len(patches) > len(best):
            best = patches
    return _grown(surface, best, depth > limits[0]) if best else best


def _grown(surface: Surface, cores: list[Array], allowed: Array) -> list[Array]:
    """Cavities that part only deep down take back the shallower wall that looks across a cavity."""
    seeds, allowed = np.concatenate(cores), allowed.copy()
    allowed[seeds] = False
    if allowed.any():
        normals = oriented(surface).vertex_normals[allowed]
        across = ray_distances(surface, surface.vertices[allowed] + 1e-3 * normals, normals + 1e-9)[0]
        allowed[np.flatnonzero(allowed)] = np.isfinite(across)
    allowed[seeds] = True
    graph = adjacency(surface).multiply(allowed).multiply(allowed[:, None]).tocsr()
    graph.eliminate_zeros()
    nearest = dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)[2]
    return [np.flatnonzero(np.isin(nearest, core)) for core in cores]
