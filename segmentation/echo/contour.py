"""The LV's endocardial contour in one apical image: placed by three clicks, snapped to the wall, and carried on.

Images are indexed [x, y]. Positions are (x, y) in mm from the centre of the first pixel.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.special import softmax
from skimage.registration import optical_flow_ilk

from segmentation.core.arrays import Array, frozen, unit
from segmentation.core.errors import InputError

HANDLES = 13
"""The points of a contour that can be dragged. The middle one is the apex."""

# A normal LV is about 1.25 times as wide as its mitral annulus, and 0.55 times as wide as it is long.
WIDTH_PER_ANNULUS = 1.25
WIDTH_PER_LENGTH = 0.55
WIDEST_LEVEL = 0.35  # As a share of the way from the annulus to the apex.
APEX_BLUNTNESS = 2.4  # The exponent of a superellipse: 2 is an ellipse.

# The search, in units of the LV's length, so that it needs no calibration and suits a child's heart too.
SPECKLE = 0.015
WALL_BAND = 0.07
SHAPE_SPREAD = 0.07
MODES = 4
SEARCH_RANGE = 0.24
STATIONS = 61
OFFSETS = 97
EDGE_WEIGHT = 20.0  # What a clear edge along a whole wall is worth, in log probability.

FLOW_PIXELS = 120  # The LV's length in the images between which motion is measured.
FLOW_RADIUS = 9


@dataclass(frozen=True, eq=False)
class EchoContour:
    """An open spline from one mitral hinge over the apex to the other, through (n, 2) points in mm."""

    points: Array

    def __post_init__(self) -> None:
        points = np.array(self.points, dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3 or not np.isfinite(points).all():
            raise InputError(f"The contour's points have shape {points.shape}. Give three or more finite (x, y) pairs.")
        if np.linalg.norm(np.diff(points, axis=0), axis=1).min() < 1e-6:
            raise InputError("Two neighbouring points of the contour coincide. Drag them apart.")
        object.__setattr__(self, "points", frozen(points))

    def curve(self, count: int = 201) -> Array:
        """Return (count, 2) points along it."""
        knots = arc_lengths(self.points)
        return CubicSpline(knots, self.points)(np.linspace(0, knots[-1], count))

    @property
    def base(self) -> Array:
        """The middle of the mitral annulus."""
        return (self.points[0] + self.points[-1]) / 2

    @property
    def apex(self) -> Array:
        """The place on the contour that is farthest from the base."""
        curve = self.curve()
        return curve[np.linalg.norm(curve - self.base, axis=1).argmax()]

    @property
    def length(self) -> float:
        """The long axis in mm."""
        return float(np.linalg.norm(self.apex - self.base))

    @property
    def area(self) -> float:
        """The area in mm² between the contour and the annulus."""
        x, y = self.curve().T
        return float(abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)


def arc_lengths(points: Array) -> Array:
    """Return the distance along a line of points to each of them."""
    return np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]


def evenly(points: Array, count: int) -> Array:
    """Return a number of evenly spaced points along a line of points."""
    arcs = arc_lengths(points)
    places = np.linspace(0, arcs[-1], count)
    return np.column_stack([np.interp(places, arcs, coordinate) for coordinate in points.T])


def snapped_contour(image: Array, spacing: ArrayLike, clicks: ArrayLike) -> EchoContour:
    """Return the endocardial contour through three clicks.

    A bullet shape is laid through the clicks, and moved along its normals to where dark blood meets bright wall. The
    movement has a Gaussian prior, so the shape holds where the wall drops out.

    Parameters
    ----------
    image : (x, y) array
        An apical view.
    spacing : float or (2,) array
        The pixel's size in mm.
    clicks : (3, 2) array
        The two mitral hinges and the endocardial apex in mm, in any order.
    """
    pixel = np.broadcast_to(np.asarray(spacing, dtype=float), 2)
    first, apex, last = _hinges_and_apex(np.asarray(clicks, dtype=float))
    length = float(np.linalg.norm(apex - (first + last) / 2))
    shape = _bullet(first, apex, last)
    normals = _outward_normals(shape)
    offsets = np.linspace(-SEARCH_RANGE, SEARCH_RANGE, OFFSETS)
    rays = shape[:, None] + length * offsets[:, None] * normals[:, None]
    evidence = _edge_evidence(image, pixel, rays, length)
    middle = STATIONS // 2
    first_wall = _expected_offsets(evidence[: middle + 1], offsets)
    second_wall = _expected_offsets(evidence[middle:], offsets)
    moved = shape + length * np.r_[first_wall, second_wall[1:]][:, None] * normals
    per_side = HANDLES // 2 + 1
    return EchoContour(np.vstack([evenly(moved[: middle + 1], per_side), evenly(moved[middle:], per_side)[1:]]))


def carried_contour(contour: EchoContour, image: Array, next_image: Array, spacing: ArrayLike) -> EchoContour:
    """Return a contour moved with the speckle from one frame to the next, by Lucas and Kanade's optical flow."""
    pixel = np.broadcast_to(np.asarray(spacing, dtype=float), 2)
    step = contour.length / FLOW_PIXELS
    margin = 0.3 * contour.length
    low = contour.points.min(axis=0) - margin
    shape = np.ceil((np.ptp(contour.points, axis=0) + 2 * margin) / step).astype(int)
    grid = (low + step * np.moveaxis(np.indices(shape), 0, -1)) / pixel
    patches = []
    for frame in (image, next_image):
        smooth = ndimage.gaussian_filter(np.nan_to_num(np.asarray(frame, np.float32)), 0.6 * step / pixel)
        patches.append(ndimage.map_coordinates(smooth, np.moveaxis(grid, -1, 0), order=1, mode="nearest"))
    brightest = max(float(np.abs(patches[0]).max()), 1e-12)
    flow = optical_flow_ilk(patches[0] / brightest, patches[1] / brightest, radius=FLOW_RADIUS, gaussian=True)
    # The wall carries the speckle that lasts; blood does not.
    in_wall = contour.points + SPECKLE * contour.length * _outward_normals(contour.points)
    at = ((in_wall - low) / step).T
    shifts = np.column_stack([ndimage.map_coordinates(part, at, order=1, mode="nearest") for part in flow])
    return EchoContour(contour.points + step * ndimage.gaussian_filter1d(shifts, 0.7, axis=0, mode="nearest"))


def _hinges_and_apex(clicks: Array) -> tuple[Array, Array, Array]:
    """Return the left hinge, the apex and the right hinge. The annulus is the triangle's shortest side."""
    if clicks.shape != (3, 2) or not np.isfinite(clicks).all():
        raise InputError(f"The clicks have shape {clicks.shape}. Give the two mitral hinges and the apex as (x, y).")
    opposite_sides = np.linalg.norm(np.roll(clicks, 1, axis=0) - np.roll(clicks, -1, axis=0), axis=1)
    apex_row = int(opposite_sides.argmin())
    first, last = sorted(np.delete(clicks, apex_row, axis=0), key=lambda hinge: hinge[0])
    area = abs(np.linalg.det([first - clicks[apex_row], last - clicks[apex_row]])) / 2
    if area <= 0.04 * opposite_sides.max() ** 2:
        raise InputError("The three clicks lie nearly in line. Click the two hinges of the mitral valve, and the apex.")
    return first, clicks[apex_row], last


def _bullet(first: Array, apex: Array, last: Array) -> Array:
    """Return the usual shape of an LV through its hinges and apex, as evenly spaced stations."""
    base = (first + last) / 2
    annulus = np.linalg.norm(last - first)
    length = np.linalg.norm(apex - base)
    widest = max((WIDTH_PER_ANNULUS * annulus + WIDTH_PER_LENGTH * length) / 2, annulus)
    levels = np.sin(np.linspace(0, np.pi / 2, 200))
    above = np.clip((levels - WIDEST_LEVEL) / (1 - WIDEST_LEVEL), 0, 1)
    below = np.clip(1 - levels / WIDEST_LEVEL, 0, 1)
    widths = widest * (1 - above**APEX_BLUNTNESS) ** (1 / APEX_BLUNTNESS) - (widest - annulus) * below**2
    axis = base + levels[:, None] * (apex - base)
    across = widths[:, None] / 2 * unit(last - first)
    per_side = STATIONS // 2 + 1
    return np.vstack([evenly(axis - across, per_side), evenly(axis + across, per_side)[-2::-1]])


def _outward_normals(points: Array) -> Array:
    tangents = unit(np.gradient(points, axis=0))
    normals = tangents[:, ::-1] * (1, -1)
    return normals * np.sign(np.sum(normals * (points - points.mean(axis=0))))


def _edge_evidence(image: Array, pixel: Array, rays: Array, length: float) -> Array:
    """Return, from -1 to 1, how much brighter the band outside each place on each ray is than the band inside."""
    values = np.nan_to_num(np.asarray(image, np.float32))
    in_sector = (values > values.min()).astype(np.float32)
    blur = SPECKLE * length / pixel
    at = np.moveaxis(rays / pixel, -1, 0)
    profiles = ndimage.map_coordinates(ndimage.gaussian_filter(values, blur), at, order=1, mode="nearest")
    seen = ndimage.map_coordinates(ndimage.gaussian_filter(in_sector, blur), at, order=1)
    band = WALL_BAND / (2 * SEARCH_RANGE) * (OFFSETS - 1)
    rise = ndimage.gaussian_filter1d(profiles, band / 2, axis=1, order=1, mode="nearest")
    # The sector's own edge is a fall into black, and no evidence against a wall there.
    rise = np.where((seen < 0.95) & (rise < 0), 0, rise)
    # A wall that lies along the beam is faint, so each ray is judged partly against its own clearest edge.
    clearest = ndimage.gaussian_filter1d(rise.max(axis=1).clip(0), 3, mode="nearest")
    clear = (clearest + np.median(clearest)) / 2
    return np.tanh(rise / np.maximum(clear, 1e-12)[:, None])


def _expected_offsets(evidence: Array, offsets: Array) -> Array:
    """Return one wall's offsets, which are zero at its hinge and at the apex, as their posterior mean.

    The offset is a short sine series. Every combination of its coefficients is weighed, so no nearby echo can trap
    the search, and a wall with two plausible edges is drawn between them.
    """
    stations = np.arange(len(evidence))
    orders = np.arange(1, MODES + 1)
    modes = SHAPE_SPREAD / orders[:, None] * np.sin(np.pi * orders[:, None] * stations / stations[-1])
    steps = np.linspace(-2.5, 2.5, 15)
    coefficients = np.stack(np.meshgrid(*[steps] * MODES), axis=-1).reshape(-1, MODES)
    candidates = coefficients @ modes
    columns = np.round((candidates - offsets[0]) / (offsets[1] - offsets[0])).astype(int).clip(0, OFFSETS - 1)
    log_posterior = EDGE_WEIGHT * evidence[stations, columns].mean(axis=1) - np.sum(coefficients**2, axis=1) / 2
    return softmax(log_posterior) @ candidates
