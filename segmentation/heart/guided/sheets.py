"""Points spread over each surface of the generic heart, to which guide points are matched."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, unit
from segmentation.heart import lattice, template
from segmentation.heart.guided.points import SURFACE_SHAPES

SAMPLE_SPACING_MM = 2.5
SEPTUM_HANDICAP_MM = 3.0


@dataclass(frozen=True, eq=False)
class Sheet:
    """Samples of a surface in the generic heart's frame, with their outward normals."""

    places: Array
    normals: Array
    weights: sparse.csr_array
    """Carries the lattice's nodes to the samples."""


@cache
def sheet(name: str) -> Sheet:
    """Return the samples of one of the named surfaces, or of "septum": the LV wall's face toward the RV."""
    if name == "septum":
        cavity = sheet("rv_endocardium")
        on_lv = template.distance_to("lv_wall", cavity.places) < 1.5
        return Sheet(cavity.places[on_lv], -cavity.normals[on_lv], cavity.weights[on_lv])
    solid = template.solid(SURFACE_SHAPES[name])
    rows = np.unique(np.floor(solid.vertices / SAMPLE_SPACING_MM), axis=0, return_index=True)[1]
    if name == "epicardium":
        # The solid is closed across the valves, where there is no epicardium.
        rows = rows[template.distance_to("ventricles", solid.vertices[rows]) < 1.0]
    return Sheet(solid.vertices[rows], solid.vertex_normals[rows], lattice.weights(solid.vertices[rows]))


def matched(name: str, nodes: Array, positions: Array) -> tuple[Array, Array]:
    """Return the generic places and normals of the samples that a lattice carries nearest to some positions.

    A short-axis contour of the LV's epicardium runs on through the septum, so such points may match that too.
    """
    distances, places, normals = _nearest(sheet(name), nodes, positions)
    if name == "epicardium":
        to_septum, septal_places, septal_normals = _nearest(sheet("septum"), nodes, positions)
        septal = to_septum + SEPTUM_HANDICAP_MM < distances
        places[septal] = septal_places[septal]
        normals[septal] = septal_normals[septal]
    return places, normals


def normals_at(name: str, places: Array) -> Array:
    """Return a surface's normals near some places of the generic heart."""
    return matched(name, lattice.nodes(), places)[1]


def carried_normals(nodes: Array, places: Array, normals: Array) -> Array:
    """Return generic normals as they lie in the patient: covectors go by the inverse transpose of the gradient."""
    steps = lattice.SPACING_MM / 2 * np.vstack([np.eye(3), -np.eye(3)])
    around = lattice.weights((places[:, None] + steps).reshape(-1, 3)) @ nodes.reshape(-1, 3)
    ahead, behind = around.reshape(-1, 2, 3, 3).swapaxes(0, 1)
    return unit(np.einsum("nij,nj->ni", np.linalg.pinv(ahead - behind), normals))


def _nearest(samples: Sheet, nodes: Array, positions: Array) -> tuple[Array, Array, Array]:
    tree = KDTree(samples.weights @ nodes.reshape(-1, 3), balanced_tree=False, compact_nodes=False)
    distances, rows = tree.query(positions)
    return distances, samples.places[rows], samples.normals[rows]
