"""The heart's outline in a CT.

Lung and fat outline most of the heart. Against the liver and the great vessels there is no edge,
so a smooth closed shape is fitted to the edges that rays from the centre do find.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, as_points, unit
from segmentation.core.errors import InputError
from segmentation.geometry.harmonics import harmonic_indices, real_harmonics
from segmentation.geometry.shapes import sphere
from segmentation.images.masks import largest, opened
from segmentation.images.scan import Scan

_DEGREE = 6
_DEGREES = harmonic_indices(_DEGREE)[0]
_LONG_AXIS = unit((0.68, -0.58, -0.45))
_FAT = -35.0


def find_heart(ct: Scan, left: Array, right: Array, cage: Array, edge: ArrayLike | None) -> tuple[Array, list[str]]:
    """Return the heart's mask on a grid of cubes, and what is unsure about it."""
    voxel, lungs = ct.spacing[0], left | right
    soft = (ndimage.gaussian_filter(ct.values, 0.6) > _FAT) & ~lungs
    centre, size = _first_guess(ct, right, cage & ~lungs & (ct.values > -200))
    rays, steps = sphere(1.0).vertices, np.arange(0.45, 1.9, 0.015)
    clicks = np.empty((0, 3)) if edge is None or not np.size(edge) else as_points(edge, "points on the heart's edge")
    for _ in range(4):
        usual = _usual_radii(rays, size)
        samples = ct.index_of(centre + (usual[:, None] * steps)[..., None] * rays[:, None])
        hits = ndimage.map_coordinates(soft.astype(np.float32), samples.T, order=1, mode="nearest").T < 0.5
        found = hits.any(axis=1)
        directions = np.vstack([rays[found], unit(clicks - centre)])
        radii = np.r_[(usual * steps[hits.argmax(axis=1)])[found], np.linalg.norm(clicks - centre, axis=1)]
        shape, trusted = _fit(directions, np.log(radii / _usual_radii(directions, size)), len(clicks))
        outline = usual * np.exp(_harmonics(rays) @ shape)
        fitted = centre
        centre = centre + 0.75 * (outline**4 @ rays) / np.sum(outline**3)
    reach = np.ceil(outline.max() / voxel)
    box = tuple(slice(int(max(c - reach, 0)), int(c + reach + 1)) for c in ct.index_of(fitted))
    offsets = (
        np.stack(np.meshgrid(*(axis[part] for axis, part in zip(ct.axes, box, strict=True)), indexing="ij"), -1)
        - fitted
    )
    fine = sphere(1.0, subdivisions=4).vertices
    table = _usual_radii(fine, size) * np.exp(_harmonics(fine) @ shape)
    heart = np.zeros_like(lungs)
    heart[box] = np.linalg.norm(offsets, axis=-1) < table[KDTree(fine).query(unit(offsets))[1]]
    heart = largest(opened(heart & ~lungs, 6 / voxel))
    volume, seen = heart.sum() * voxel**3 / 1000, trusted / len(rays)
    remedy = "Check it in all three planes; to correct it, click a few points on its edge with Trace > Heart edge."
    notes = [f"The heart has a visible edge over {seen:.0%} of its outline, and the rest is a smooth guess. {remedy}"]
    if not 300 < volume < 1400:
        notes.append(f"The heart holds {volume:.0f} ml, which is unusual for an adult.")
    if heart[:, :, [0, -1]].any():
        notes.append("The scan ends within the heart, so its outline is cut off there.")
    return heart, notes


def _first_guess(ct: Scan, right: Array, between: Array) -> tuple[Array, float]:
    """The heart is the widest thing between the lungs, just above the liver's dome."""
    areas = ndimage.uniform_filter1d(right.sum(axis=(0, 1)).astype(float), 3)
    level = min(int(np.argmax(areas > 0.85 * areas.max()) + 10 / ct.spacing[2]), len(areas) - 1)
    room = ndimage.distance_transform_edt(between[:, :, level]) * ct.spacing[0]
    if room.max() < 10:
        raise InputError("No heart was found between the lungs. Check that the scan shows it, or trace it by hand.")
    i, j = ndimage.center_of_mass(room > 0.85 * room.max())
    return (ct.affine @ (i, j, level, 1))[:3], float(np.clip(1.05 * room.max(), 35, 62))


def _usual_radii(directions: Array, size: float) -> Array:
    """An egg, 1.3 times as long as it is wide, that points left, forward and down."""
    return size / np.sqrt(1 - (1 - 1.3**-2) * (directions @ _LONG_AXIS) ** 2)


def _harmonics(directions: Array) -> Array:
    return real_harmonics(directions, _DEGREE) * np.sqrt(
        (2 * _DEGREES + 1) / (4 * np.pi) / np.where(harmonic_indices(_DEGREE)[1], 2, 1)
    )


def _fit(directions: Array, logs: Array, clicks: int) -> tuple[Array, float]:
    """Return the harmonics of the log radius, and how many edges agree with them. The last few are clicks."""
    basis, shape = _harmonics(directions), np.zeros(len(_DEGREES))
    penalty = np.diag(1.0 + 0.012 * (_DEGREES * (_DEGREES + 1)) ** 2)
    weights = np.ones(len(logs))
    for tolerance in (0.4, 0.3, 0.25, 0.2, 0.18, 0.18):
        # A ray that escapes along a vessel or into the liver ends too far out, so those count less.
        misses = logs - basis @ shape
        weights = np.maximum(1 - (misses / np.where(misses > 0, tolerance, 1.5 * tolerance)) ** 2, 0) ** 2
        if clicks:
            weights *= np.clip((1 - (directions @ directions[-clicks:].T).max(axis=1)) / 0.08, 0, 1)
            weights[-clicks:] = 60
        shape = np.linalg.solve(basis.T * weights @ basis + penalty, basis.T @ (weights * logs))
    return shape, float(np.count_nonzero(weights > 0.3))
