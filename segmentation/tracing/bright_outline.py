"""Outlines that snap to a bright line in an ultrasound image, such as the echo of the epicardium and pericardium.

The image is sampled along rays from the outline's centre, and dynamic programming finds the brightest smooth path
round them. So the outline must be star-shaped, as a section through the whole heart is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

RAYS = 72
_ANGLES = np.linspace(-np.pi, np.pi, RAYS, endpoint=False)
_STEP_MM = 0.5
_SPECKLE_MM = 1.5  # The scale of the smoothing.
_SURROUND_MM = 6.0  # A line must stand out from the mean over this scale.
_CLICK_ERROR_MM = 3.0
_FIRST_REACH = 0.35  # How far the line may lie from a first guess, as a share of its mean radius.
_LATER_REACH_MM = 12.0  # How far it may lie from an earlier outline.
_BENDING_COST = 0.02  # For a squared mm of sideways step between rays, where a clear line gains 1 on each ray.
_STRAYING_COST = 0.1  # At the end of the reach. It holds the guess where no line is seen.
_FAINT = 0.1  # A line whose contrast is under this share of the image's range is not told from speckle.
_PULL_DEGREES = 25.0


class BrightOutline(NamedTuple):
    """Points (RAYS, 2) in mm along the image's two axes, and the share of them at which a line is seen."""

    points: Array
    seen: float


def snap_to_clicks(image: Array, spacing: ArrayLike, clicks: ArrayLike) -> BrightOutline:
    """Return the bright outline that passes near some clicks.

    Parameters
    ----------
    image : (i, j) array
    spacing : (2,) array
        The pixel's sides in mm.
    clicks : (n, 2) array
        Three or more places spread round the outline, in mm from the first pixel and in any order.
    """
    clicks = np.asarray(clicks, float)
    centre = clicks.mean(axis=0)
    angles, radii = _polar(clicks, centre)
    extents = np.linalg.svd(clicks - centre, compute_uv=False)
    if len(clicks) < 3 or extents[1] <= 0.15 * extents[0]:
        raise InputError("The clicks do not surround the heart. Click its apex, its base and both sides.")
    guess = np.interp(_ANGLES, angles, radii, period=2 * np.pi)
    return _snapped(image, spacing, centre, guess, _FIRST_REACH * guess.mean(), clicks)


def snap_to_outline(image: Array, spacing: ArrayLike, earlier: Array, clicks: ArrayLike = ()) -> BrightOutline:
    """Return the bright outline near an earlier one, such as the last frame's, and through any correcting clicks.

    `earlier` is (n, 2), and the rest is as for `snap_to_clicks`.
    """
    clicks = np.reshape(np.asarray(clicks, float), (-1, 2))
    centre = (earlier.min(axis=0) + earlier.max(axis=0)) / 2
    guess = np.interp(_ANGLES, *_polar(earlier, centre), period=2 * np.pi)
    for angle, radius in zip(*_polar(clicks, centre), strict=True):
        apart = np.degrees(np.angle(np.exp(1j * (_ANGLES - angle))))
        guess = guess + (radius - guess[_ray_at(angle)]) * np.exp(-((apart / _PULL_DEGREES) ** 2) / 2)
    return _snapped(image, spacing, centre, guess, _LATER_REACH_MM, clicks)


def _polar(points: Array, centre: Array) -> tuple[Array, Array]:
    across, down = (points - centre).T
    return np.arctan2(down, across), np.hypot(across, down)


def _ray_at(angle: float) -> int:
    return round((angle + np.pi) / (2 * np.pi) * RAYS) % RAYS


def _line_contrast(image: Array, spacing: Array) -> Array:
    """Return how much brighter each pixel is than its surroundings, as a share of the image's range."""
    values = np.nan_to_num(image.astype(float))
    # The black outside the fan is no part of the surroundings, or the fan's edge would count as a line.
    inside = ndimage.binary_fill_holes(values > values.min()).astype(float)

    def smoothed(scale: float) -> Array:
        weights = ndimage.gaussian_filter(inside, scale / spacing)
        return ndimage.gaussian_filter(values * inside, scale / spacing) / np.maximum(weights, 1e-6)

    return inside * (smoothed(_SPECKLE_MM) - smoothed(_SURROUND_MM)) / max(np.ptp(values), 1e-12)


def _snapped(
    image: Array, spacing: ArrayLike, centre: Array, guess: Array, reach: float, clicks: Array
) -> BrightOutline:
    spacing = np.asarray(spacing, float)
    offsets = np.arange(-reach, reach + _STEP_MM, _STEP_MM)
    radii = np.maximum(guess[:, None] + offsets, _STEP_MM)
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    places = centre + radii[..., None] * directions[:, None]
    pixels = np.moveaxis(places / spacing, 2, 0)
    contrast = ndimage.map_coordinates(_line_contrast(image, spacing), pixels, order=1)
    costs = _STRAYING_COST * (offsets / reach) ** 2 - contrast / max(contrast.max(), _FAINT)
    for angle, radius in zip(*_polar(clicks, centre), strict=True):
        ray = _ray_at(angle)
        costs[ray] += np.maximum(np.abs(radii[ray] - radius) - _CLICK_ERROR_MM, 0) ** 2
    path = (np.arange(RAYS), _cheapest_loop(costs, _BENDING_COST * (offsets[:, None] - offsets) ** 2))
    return BrightOutline(places[path], float(np.mean(contrast[path] > _FAINT)))


def _cheapest_loop(costs: Array, steps: Array) -> Array:
    """Return a column for each row of costs (rays, radii), given the cost of each step from one radius to another."""
    # Of three laps, the middle one has forgotten where the path began and ends, and so closes on itself.
    laps = np.tile(costs, (3, 1))
    totals = laps[0]
    came_from = []
    for row in laps[1:]:
        arriving = totals + steps
        came_from.append(arriving.argmin(axis=1))
        totals = row + arriving.min(axis=1)
    path = [totals.argmin()]
    for choices in reversed(came_from):
        path.append(choices[path[-1]])
    return np.array(path[::-1][RAYS : 2 * RAYS])
