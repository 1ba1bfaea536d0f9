"""The heart's outline in a CT.

Lung and fat outline most of the heart. Against the liver and the great vessels there is no edge,
so a smooth closed shape is fitted to the edges that rays from the centre do find.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, as_points, unit
from segmentation.core.errors import InputError, place
from segmentation.geometry.harmonics import harmonic_indices, real_harmonics
from segmentation.geometry.shapes import sphere
from segmentation.images.masks import grown, largest, opened, shrunk
from segmentation.images.scan import Scan

_DEGREE = 6
_DEGREES, _ORDERS = harmonic_indices(_DEGREE)
_LONG_AXIS = unit((0.68, -0.58, -0.45))
_FAT, _METAL = -35.0, 1200.0
_STEPS = np.arange(0.45, 1.9, 0.015)
_SIDES = ("on the left", "at the back", "above", "on the right", "in front", "below")
_REMEDY = "Check it in all three planes; to correct it, click a few points on its edge with Trace > Heart edge."


@dataclass(frozen=True)
class _Egg:
    """The usual heart: 1.3 times as long as it is wide."""

    size: float
    axis: Array

    def radii(self, directions: Array) -> Array:
        return self.size / np.sqrt(1 - (1 - 1.3**-2) * (directions @ self.axis) ** 2)


def find_heart(
    ct: Scan, body: Array, left: Array, right: Array, cage: Array, edge: ArrayLike | None
) -> tuple[Array, list[str]]:
    """Return the heart's mask on a grid of cubes, and what is unsure about it."""
    voxel, lungs = ct.spacing[0], left | right
    clicks = np.empty((0, 3)) if edge is None or not np.size(edge) else as_points(edge, "points on the heart's edge")
    middle = np.average(ct.axes[0], weights=cage.sum(axis=(1, 2)))
    centre, size = _first_guess(ct, left, right, cage, middle)
    far = np.linalg.norm(clicks - centre, axis=1) > 200
    if far.any():
        raise InputError(
            f"The point at {place(clicks[far][0])} is too far from the heart to be on its edge. Remove it."
        )
    if len(clicks) >= 3:
        centre, size = _drawn_to(clicks, centre, size)
    rightward = centre[0] < min(middle, _spine(ct, centre)) - 8
    egg = _Egg(size, _LONG_AXIS * (-1 if rightward else 1, 1, 1))
    centre, egg, shape, seen = _outline(ct, _soft_tissue(ct.values, lungs, cage), shrunk(body, 5), centre, egg, clicks)
    heart = largest(opened(_mask(ct, centre, egg, shape) & ~lungs, 6 / voxel))
    volume, rays = heart.sum() * voxel**3 / 1000, _rays(3)[0]
    unseen = [side for side, cap in zip(_SIDES, np.c_[rays, -rays].T > 0.7, strict=True) if seen[cap].mean() < 0.6]
    where = f", chiefly {' and '.join(unseen)}" if unseen else ""
    notes = [f"{1 - seen.mean():.0%} of the heart's outline has no visible edge and is a guess{where}. {_REMEDY}"]
    if rightward:
        notes.append("The heart lies to the patient's right. Check that the scan's left and right are not swapped.")
    if not 300 < volume < 1400:
        notes.append(f"The heart holds {volume:.0f} ml, which is unusual for an adult.")
    if heart[:, :, [0, -1]].any():
        notes.append("The scan ends within the heart, so its outline is cut off there.")
    return heart, notes


def _first_guess(ct: Scan, left: Array, right: Array, cage: Array, middle: float) -> tuple[Array, float]:
    """The heart is the widest thing near the midline between the lungs, just above the diaphragm's domes."""
    lung = right if right.sum() > left.sum() else left
    areas = ndimage.uniform_filter1d(lung.sum(axis=(0, 1)).astype(float), 3)
    # In a narrow field the lung is widest above the heart, but it still widens fastest at the dome.
    steepest = np.argmax(areas - np.pad(areas, (8, 0))[: len(areas)]) - 4
    level = min(np.argmax(areas > 0.85 * areas.max()) + 10 / ct.spacing[2], steepest + 40 / ct.spacing[2])
    level = min(int(level), len(areas) - 1)
    between = (cage & ~left & ~right)[:, :, level] & (ndimage.median_filter(ct.values[:, :, level], 5) > -200)
    width = np.count_nonzero(cage.any(axis=(1, 2))) * ct.spacing[0]
    room = ndimage.distance_transform_edt(between) * ct.spacing[0]
    room[np.abs(ct.axes[0] - middle) > 0.17 * width] = 0
    if room.max() < 10:
        raise InputError("No heart was found between the lungs. Check that the scan shows it, or trace it by hand.")
    i, j = ndimage.center_of_mass(room > 0.85 * room.max())
    return (ct.affine @ (i, j, level, 1))[:3], float(np.clip(1.05 * room.max(), 0.13 * width, 62))


def _drawn_to(clicks: Array, centre: Array, size: float) -> tuple[Array, float]:
    """Return the centre and size of the ball that the clicks lie on. The first guess settles what they leave open."""

    def misses(ball: Array) -> Array:
        radii = np.linalg.norm(clicks - ball[:3], axis=1)
        return np.r_[(radii - 1.1 * ball[3]) / 8, (ball[:3] - centre) / 30, (ball[3] - size) / 10]

    ball = least_squares(misses, np.r_[(centre + clicks.mean(axis=0)) / 2, size]).x
    return ball[:3], float(ball[3])


def _spine(ct: Scan, heart: Array) -> float:
    """Return the x of the most bone behind the heart. It marks the midline even in a field that is off centre."""
    bone = np.count_nonzero(ct.values[:, ct.axes[1] > heart[1] + 40] > 150, axis=(1, 2))
    return float(ct.axes[0][ndimage.uniform_filter1d(bone.astype(float), 13).argmax()]) if bone.any() else np.inf


def _soft_tissue(hu: Array, lungs: Array, cage: Array) -> Array:
    """Return 1 for muscle and blood, and 0 for fat, lung and air."""
    soft = ndimage.gaussian_filter(hu, 0.6) > _FAT
    # Beside a lung, blur makes muscle as dark as fat. There it counts as soft if it adjoins what is.
    soft |= grown(soft, 1.5) & grown(lungs, 2)
    # A pacing lead or a wire casts dark streaks, which are no edges.
    metal = (hu > _METAL) & shrunk(cage, 6)
    if metal.any():
        soft |= shrunk(grown(soft & ~lungs, 3), 3) & grown(metal, 24)
    return (soft & ~lungs).astype(np.float32)


def _outline(
    ct: Scan, soft: Array, deep: Array, centre: Array, egg: _Egg, clicks: Array
) -> tuple[Array, _Egg, Array, Array]:
    """Return the centre, the egg, the harmonics of the log radius over the egg's, and which rays saw an edge."""
    rays, basis = _rays(3)
    shift, size, guess = np.zeros(3), egg.size, egg.size
    for _ in range(6):
        centre, egg = centre + shift, _Egg(size, egg.axis)
        usual = egg.radii(rays)
        samples = ct.index_of(centre + (usual[:, None] * _STEPS)[..., None] * rays[:, None])
        hits = ndimage.map_coordinates(soft, samples.T, order=1, mode="nearest").T < 0.5
        # A ray that reaches the skin, or the fat beneath it, has passed the heart unseen.
        hits &= ndimage.map_coordinates(deep, samples.T, order=0, mode="nearest").T
        pointed = unit(clicks - centre)
        # Edges found near a click yield to it.
        trust = hits.any(axis=1) * np.clip((1 - (rays @ pointed.T).max(axis=1, initial=-1)) / 0.15, 0, 1) ** 2
        given = np.log(np.maximum(np.linalg.norm(clicks - centre, axis=1), 1) / egg.radii(pointed))
        shape, weights = _fit(basis, np.log(_STEPS[hits.argmax(axis=1)]), trust, _harmonics(pointed), given)
        outline = usual * np.exp(basis @ shape)
        shift = 0.75 * (outline**4 @ rays) / np.sum(outline**3)
        # One slice can underrate the size, and the unseen sides would then be cut short.
        size = float(np.clip(0.95 * egg.size * np.exp(np.mean(basis @ shape)), guess, 1.3 * guess))
    return centre, egg, shape, (weights > 0.3) | ((rays @ pointed.T).max(axis=1, initial=-1) > 0.85)


def _fit(basis: Array, logs: Array, trust: Array, click_basis: Array, click_logs: Array) -> tuple[Array, Array]:
    """Return the harmonics of the log radius, and each ray's weight in them. Clicks are all but exact."""
    fixed = np.diag(1.0 + 0.012 * (_DEGREES * (_DEGREES + 1)) ** 2) + 200 * click_basis.T @ click_basis
    pull = 200 * click_basis.T @ click_logs
    shape = np.linalg.solve(fixed, pull)
    for tolerance in (0.4, 0.3, 0.25, 0.2, 0.18, 0.18):
        # A ray that escapes along a vessel or into the liver ends too far out, so those count less.
        misses = logs - basis @ shape
        weights = trust * np.maximum(1 - (misses / np.where(misses > 0, tolerance, 1.5 * tolerance)) ** 2, 0) ** 2
        shape = np.linalg.solve(basis.T * weights @ basis + fixed, basis.T @ (weights * logs) + pull)
    return shape, weights


def _mask(ct: Scan, centre: Array, egg: _Egg, shape: Array) -> Array:
    rays, basis = _rays(4)
    radii = egg.radii(rays) * np.exp(basis @ shape)
    distances = np.sqrt(sum((axis - c) ** 2 for axis, c in zip(np.ix_(*ct.axes), centre, strict=True)))
    mask = distances < radii.min()
    shell = np.nonzero(~mask & (distances < radii.max()))
    offsets = np.column_stack([axis[i] for axis, i in zip(ct.axes, shell, strict=True)]) - centre
    mask[shell] = distances[shell] < radii[KDTree(rays).query(unit(offsets))[1]]
    return mask


@cache
def _rays(subdivisions: int) -> tuple[Array, Array]:
    directions = sphere(1.0, subdivisions=subdivisions).vertices
    return directions, _harmonics(directions)


def _harmonics(directions: Array) -> Array:
    """Return the orthonormal harmonics."""
    return real_harmonics(directions, _DEGREE) * np.sqrt((2 * _DEGREES + 1) / (4 * np.pi) / np.where(_ORDERS, 2, 1))
