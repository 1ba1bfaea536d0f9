"""A generic torso and lungs round a heart whose scan shows too little of the body."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares
from skimage.filters import threshold_otsu

from segmentation.core.arrays import Array, apply_affine, unit
from segmentation.geometry.queries import project, signed_distance
from segmentation.geometry.surface import Surface
from segmentation.images.masks import largest
from segmentation.images.scan import Scan, grid_affine
from segmentation.phantom.phantom import Phantom

BODY = ("torso", "lung_left", "lung_right")
THINNEST_CHEST_WALL_MM = 10.0
SKIN_NOISE_MM = 6.0
SHIFT_SPREAD_MM = 12.0
SIZE_SPREAD = 0.12
INDEPENDENT_SKIN_POINTS = 60
MOST_SKIN_POINTS = 1500
AIR_SHARE = 0.15  # Of Otsu's threshold, which parts bright fat and blood from dark muscle, lung and air.
EDGE_PIXELS = 4


def skin_in(images: Iterable[Scan]) -> Array:
    """Return (n, 3) points where the first slice of each MR image shows the body's edge."""
    found = [np.empty((0, 3))]
    for image in images:
        values = ndimage.gaussian_filter(image.values[..., 0].astype(np.float32), 1.0)
        if not np.ptp(values):
            continue
        tissue = ndimage.binary_opening(values > AIR_SHARE * threshold_otsu(values), iterations=2)
        body = ndimage.binary_fill_holes(largest(tissue))
        edge = body & ~ndimage.binary_erosion(body)
        inner = np.pad(np.ones(np.subtract(body.shape, 2 * EDGE_PIXELS), bool), EDGE_PIXELS)
        pixels = np.argwhere(edge & inner)
        found.append(apply_affine(image.affine, np.column_stack([pixels, np.zeros(len(pixels))])))
    return np.vstack(found)


def torso_around(heart: Surface, skin: Array) -> dict[str, Surface]:
    """Return the phantom's torso and lungs, upright, with the place of its heart on this one.

    Its width, depth and place are fitted to any points on the skin, and it is widened until it holds the heart.
    """
    generic = _generic()
    own_centre = generic["heart"].centre

    def placed(numbers: Array) -> Array:
        """Return the matrix for a shift across the body and a change of width and depth, in standard deviations."""
        width, depth = np.exp(SIZE_SPREAD * numbers[2:])
        scales = np.array([width, depth, (width * depth) ** 0.25])
        return grid_affine(heart.centre + (*SHIFT_SPREAD_MM * numbers[:2], 0) - scales * own_centre, scales)

    numbers = np.zeros(4)
    if len(skin):
        points = skin[:: -(-len(skin) // MOST_SKIN_POINTS)]
        weight = np.sqrt(INDEPENDENT_SKIN_POINTS / len(points))
        for _ in range(8):
            torso = generic["torso"].transformed(placed(numbers))
            nearest = project(torso, points)
            anchors, normals = nearest.weights @ generic["torso"].vertices, unit(nearest.weights @ torso.vertex_normals)
            # Arms, wrapped images and dark lungs give false edges, which Cauchy's weights pass over.
            weights = weight / np.hypot(SKIN_NOISE_MM, nearest.distances)
            weights /= 1 + (nearest.distances / (5 * SKIN_NOISE_MM)) ** 2

            def misfits(trial: Array, anchors: Array = anchors, pulls: Array = weights[:, None] * normals) -> Array:
                return np.r_[np.sum((apply_affine(placed(trial), anchors) - points) * pulls, axis=1), trial]

            numbers = least_squares(misfits, numbers).x
    for _ in range(40):
        torso = generic["torso"].transformed(placed(numbers))
        depths = -signed_distance(torso, heart.vertices)
        if depths.min() >= THINNEST_CHEST_WALL_MM:
            break
        outward = unit(heart.vertices[depths.argmin()] - torso.centre)[:2]
        numbers = numbers + np.r_[0.1 * outward, 0.05 * np.abs(outward)]
    return {name: generic[name].transformed(placed(numbers)) for name in BODY}


@cache
def _generic() -> dict[str, Surface]:
    return {name: Phantom().surface(name) for name in (*BODY, "heart")}
