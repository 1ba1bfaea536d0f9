"""The method of fundamental solutions (Wang and Rudy 2006), which needs no transfer matrix."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from segmentation.core.arrays import Array
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from solvers.inverse.decomposition import Decomposition, plain

_INSIDE, _OUTSIDE, _MOST_OUTER = 0.8, 1.2, 500


def fundamental(heart: Surface, torso: Surface, electrodes: Array) -> Decomposition:
    """Return the singular system of monopoles inside the heart and outside the skin, in a uniform torso.

    The outer ones are eliminated by the condition that no current crosses the skin.
    """
    inner = heart.centre + _INSIDE * (heart.vertices - heart.centre)
    skin = oriented(torso)
    chosen = np.unique(np.linspace(0, len(skin.vertices) - 1, _MOST_OUTER).astype(int))
    outer = skin.centre + _OUTSIDE * (skin.vertices[chosen] - skin.centre)

    def flux(sources: Array) -> Array:
        across = skin.face_normals @ sources.T - np.sum(skin.face_normals * skin.face_centres, axis=1)[:, None]
        return across / cdist(skin.face_centres, sources) ** 3 * np.sqrt(skin.face_areas)[:, None]

    balanced = np.eye(len(inner)) - 1 / len(inner)
    images = -np.linalg.lstsq(flux(outer), flux(inner) @ balanced, rcond=1e-6)[0]
    on_skin, on_heart = (
        1 / cdist(points, inner) @ balanced + 1 / cdist(points, outer) @ images
        for points in (project(torso, electrodes).points, heart.vertices)
    )
    mean = on_skin.mean(axis=0)
    system = plain(on_skin - mean)
    return replace(system, heart=(on_heart - mean) @ system.heart, free_heart=on_heart[:, :0])
