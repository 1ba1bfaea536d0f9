"""Keep a deformed heart's surfaces from crossing.

A deformation without folds cannot make curved sheets cross, but their flat triangles can, where a thin wall is bent.
"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, place
from segmentation.geometry.crossing import crossing_faces
from segmentation.geometry.surface import Surface, joined
from segmentation.heart import template

_MOST_ROUNDS = 25
_MOST_CROSSING = 600  # More vertices than this cross only at a true fold.
_NEIGHBOURS = 40


def made_sound(surfaces: Mapping[str, Surface]) -> dict[str, Surface]:
    """Return a heart's surfaces with no crossings. Vertices keep their numbers, and move only near a crossing.

    The generic surfaces do not cross, and nor does any affine image of them. So the deformation is
    blended toward its local affine part wherever triangles cross.
    """
    whole = joined(list(surfaces.values()))
    generic = np.vstack([template.mesh(name).vertices for name in surfaces])
    owners = np.repeat(np.arange(len(surfaces)), [len(surface.faces) for surface in surfaces.values()])
    for attempt in range(_MOST_ROUNDS):
        crossing = np.unique(whole.faces[crossing_faces(whole, owners)])
        if not len(crossing):
            starts = np.cumsum([len(surface.vertices) for surface in surfaces.values()])[:-1]
            pieces = zip(surfaces.items(), np.split(whole.vertices, starts), strict=True)
            return {name: Surface(vertices, surface.faces) for (name, surface), vertices in pieces}
        if len(crossing) > _MOST_CROSSING:
            break
        whole = Surface(_straightened(generic, whole.vertices, crossing, _NEIGHBOURS + 8 * attempt), whole.faces)
    raise InputError(
        f"The heart model folds through itself near {place(whole.vertices[crossing[0]])}. "
        "Correct or remove the points or labels there."
    )


def _straightened(generic: Array, deformed: Array, chosen: Array, count: int) -> Array:
    """Return the vertices with those near some chosen ones moved toward an affine fit to their neighbours."""
    tree = KDTree(generic)
    moving = np.unique(tree.query(generic[chosen], count // 4)[1])
    neighbours = tree.query(generic[moving], count)[1]
    offsets = generic[neighbours] - generic[moving, None]
    design = np.concatenate([np.ones((*neighbours.shape, 1)), offsets], axis=2)
    fitted = (np.linalg.pinv(design) @ deformed[neighbours])[:, 0]
    result = np.array(deformed)
    result[moving] += 0.6 * (fitted - deformed[moving])
    return result
