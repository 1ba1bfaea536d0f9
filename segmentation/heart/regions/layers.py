"""Find the two cavities of a ventricular surface, from how enclosed each part of it is."""

from enum import IntEnum

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

from segmentation.core.arrays import Array, unit
from segmentation.geometry.operators import faces_to_vertices
from segmentation.geometry.surface import Surface, adjacency
from segmentation.heart.regions.visibility import view_factors

RIM_ENCLOSURE = 0.4  # A wall sees half of its cup from the very rim, and less where the cup flares.
DEEP_ENCLOSURE = 0.7  # No groove of the epicardium is this enclosed.
SMALLEST_CAVITY = 0.04  # As a share of the whole surface's area.
SEPARATE_CAVITIES = 0.95  # The second eigenvalue of the view graph is 1 where two parts never see each other.


class Layer(IntEnum):
    """The sheet of the ventricular surface that a vertex lies on."""

    BASE = 1
    EPICARDIUM = 2
    LV_ENDOCARDIUM = 3
    RV_ENDOCARDIUM = 4


class Chamber(IntEnum):
    """The ventricle whose wall a vertex belongs to."""

    LV = 1
    RV = 2


def find_cavities(surface: Surface) -> list[Array]:
    """Return a mask of the vertices that line each cavity: none, the LV's, or the LV's and the RV's.

    The surface must be wound outward.
    """
    if not surface.face_areas.any():
        return []
    views = view_factors(surface)
    cores = _cores(surface, views)
    if not cores:
        return []
    # The septum bulges into the RV, so the LV is the rounder cavity. Wall thickness misleads on coarse meshes.
    cores.sort(key=lambda core: -_roundness(surface, core))

    # A triangle belongs to the cavity of which it sees the most.
    to_vertices = faces_to_vertices(surface)
    shares = np.zeros((len(surface.faces), len(cores)))
    for column, core in enumerate(cores):
        shares[core, column] = 1
    owners = np.argmax(to_vertices @ (shares + views @ (shares + views @ shares)), axis=1)
    enclosed = to_vertices @ views.sum(axis=1) > RIM_ENCLOSURE

    linings = [_largest_patch(surface, enclosed & (owners == column)) for column in range(len(cores))]
    smallest = SMALLEST_CAVITY * surface.face_areas.sum()
    return _without_islands(surface, [each for each in linings if surface.vertex_areas[each].sum() > smallest / 2])


def _cores(surface: Surface, views: sparse.csr_array) -> list[Array]:
    """Return the deep triangles of each cavity. Those of one cavity see each other, and hardly any others."""
    deep = np.flatnonzero(views.sum(axis=1) > DEEP_ENCLOSURE)
    if not len(deep):
        return []
    exchange = sparse.diags_array(surface.face_areas[deep]) @ views[deep][:, deep]
    exchange = sparse.csr_array(exchange + exchange.T)
    groups = connected_components(exchange, directed=False)[1]
    smallest = SMALLEST_CAVITY * surface.face_areas.sum()
    areas = np.bincount(groups, surface.face_areas[deep])
    large = [np.flatnonzero(groups == group) for group in np.argsort(-areas)[:2] if areas[group] > smallest]
    if len(large) == 1:
        whole = large[0]
        halves = [whole[half] for half in _halves(exchange[whole][:, whole])]
        if halves and all(surface.face_areas[deep[half]].sum() > smallest for half in halves):
            large = halves
    return [deep[group] for group in large]


def _halves(graph: sparse.csr_array) -> list[Array]:
    """Split two cavities that glimpse each other over the septum, by the Fiedler vector. One cavity gives nothing."""
    count = graph.shape[0]
    if count < 10:
        return []
    scale = sparse.diags_array(1 / np.sqrt(graph.sum(axis=1)))
    values, vectors = eigsh(scale @ graph @ scale, k=2, which="LA", v0=np.linspace(1, 2, count), tol=1e-4)
    if values.min() < SEPARATE_CAVITIES:
        return []
    fiedler = vectors[:, values.argmin()]
    return [fiedler > 0, fiedler <= 0]


def _roundness(surface: Surface, faces: Array) -> float:
    """Return how squarely a cavity's wall faces its middle: 1 for a ball, and far less for a crescent."""
    centres = surface.face_centres[faces]
    areas = surface.face_areas[faces]
    inward = unit(np.average(centres, axis=0, weights=areas) - centres)
    return float(np.average(np.sum(inward * surface.face_normals[faces], axis=1), weights=areas))


def _largest_patch(surface: Surface, chosen: Array) -> Array:
    """Return the connected patch of the chosen vertices that has the largest area."""
    patch = np.zeros_like(chosen)
    if chosen.any():
        pieces = connected_components(adjacency(surface)[chosen][:, chosen], directed=False)[1]
        patch[chosen] = pieces == np.argmax(np.bincount(pieces, surface.vertex_areas[chosen]))
    return patch


def _without_islands(surface: Surface, linings: list[Array]) -> list[Array]:
    """Give each lining the islands within it, such as the tip of a papillary muscle that looks out of a valve."""
    if not linings:
        return []
    neighbours = adjacency(surface)
    outside = ~np.any(linings, axis=0)
    islands = outside & ~_largest_patch(surface, outside)
    while True:
        votes = np.column_stack([neighbours @ lining for lining in linings])
        shore = islands & votes.any(axis=1)
        if not shore.any():
            return linings
        for column, lining in enumerate(linings):
            lining |= shore & (votes.argmax(axis=1) == column)
        islands &= ~shore
