"""The heart's own axes, and the coordinates that they give to any position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_points, frame_about, frozen, unit
from segmentation.geometry.surface import Surface, adjacency

TYPICAL_SEPTAL = np.array([-0.62, -0.78, -0.12])  # From the LV towards the RV, in a patient's frame.
OPEN_CUP = 0.02  # A cavity whose openings are a smaller share of its lining's area counts as sealed.


@dataclass(frozen=True, eq=False)
class HeartAxes:
    """The LV's long axis and the direction of the septum.

    Attributes
    ----------
    base, apex : (3,) arrays
        The ends of the long axis in mm: level with the LV's valves, and at the epicardial apex.
    long, septal, anterior : (3,) arrays
        Unit vectors: from base to apex, from the axis to the middle of the septum, and to the anterior wall.
    cavity_end : float
        The apicobasal coordinate at which the LV's cavity ends.
    """

    base: Array
    apex: Array
    long: Array
    septal: Array
    anterior: Array
    cavity_end: float

    @property
    def length(self) -> float:
        """The distance from base to apex, in mm."""
        return float(np.linalg.norm(self.apex - self.base))

    def apicobasal(self, positions: ArrayLike) -> Array:
        """Return each position's place along the long axis: 0 at the apex, and 1 at the base or above it."""
        return np.clip((self.apex - as_points(positions)) @ self.long / self.length, 0, 1)

    def rotational(self, positions: ArrayLike) -> Array:
        """Return degrees about the long axis: 0 mid-septum, 90 anterior, 180 lateral, 270 inferior."""
        offsets = as_points(positions) - self.base
        return np.degrees(np.arctan2(offsets @ self.anterior, offsets @ self.septal)) % 360


def find_axes(surface: Surface, left: Array, right: Array) -> HeartAxes:
    """Return the axes of a surface, given masks of its LV and RV endocardium. The RV's may be empty."""
    points = surface.vertices
    centre, long = _long_axis(surface, left)
    heights = (points - centre) @ long
    radii = np.linalg.norm(points - centre - np.outer(heights, long), axis=1)

    rim = left & (adjacency(surface) @ ~left > 0)
    top = heights[left].min()
    if rim.any():
        top = np.average(heights[rim], weights=np.sqrt(surface.vertex_areas[rim]))
    cavity_tip = heights[left].max()
    tip = heights[radii <= radii[left].max()].max()

    septal = unit(TYPICAL_SEPTAL - long * (TYPICAL_SEPTAL @ long))
    if right.any():
        depths = (heights[right] - top) / (cavity_tip - top)
        septal = _septal_direction(points[right] - centre, surface.vertex_areas[right], depths, long)
    return HeartAxes(
        base=frozen(centre + top * long),
        apex=frozen(centre + tip * long),
        long=frozen(long),
        septal=frozen(septal),
        anterior=frozen(np.cross(septal, long)),
        cavity_end=float((tip - cavity_tip) / (tip - top)),
    )


def _long_axis(surface: Surface, left: Array) -> tuple[Array, Array]:
    """Return a point on the LV's long axis, and its direction towards the apex."""
    points = surface.vertices[left]
    areas = surface.vertex_areas[left]
    centre = np.average(points, axis=0, weights=areas)
    # A cup's normals sum to its opening.
    opening = areas @ surface.vertex_normals[left] / areas.sum()
    long = -unit(opening)
    if np.linalg.norm(opening) < OPEN_CUP:
        long = _towards_narrow_end(points - centre, areas)

    # The axis runs through the centres of the cavity's short-axis sections, below the outflow tract.
    for _ in range(6):
        heights = points @ long
        depths = (heights - heights.min()) / np.ptp(heights)
        centre = np.average(points, axis=0, weights=areas * _band(depths, 0.35))
        apical = np.average(points, axis=0, weights=areas * _band(depths, 0.9))
        long = unit(apical - centre)
    return centre, long


def _band(depths: Array, middle: float) -> Array:
    """Return weights for a short-axis slab. Its edges are soft, so that coarse meshes give the same centre."""
    return np.exp(-0.5 * ((depths - middle) / 0.12) ** 2)


def _towards_narrow_end(offsets: Array, areas: Array) -> Array:
    """Return a sealed cavity's longest direction, pointing to the end that tapers."""
    longest = np.linalg.eigh(np.cov(offsets.T, aweights=areas))[1][:, -1]
    heights = offsets @ longest
    widths = np.sum(offsets**2, axis=1) - heights**2
    widening = areas @ (heights * widths)
    return -np.copysign(1, widening) * longest


def _septal_direction(offsets: Array, areas: Array, depths: Array, long: Array) -> Array:
    """Return the direction midway between the RV's two insertions, at mid-cavity."""
    weights = areas * _band(depths, 0.45)
    towards = weights @ offsets
    towards = unit(towards - long * (towards @ long))
    if not towards.any():
        return frame_about(long)[0]
    sideways = np.cross(towards, long)
    angles = np.arctan2(offsets @ sideways, offsets @ towards)
    insertions = np.quantile(angles, [0.03, 0.97], weights=weights, method="inverted_cdf")
    middle = insertions.mean()
    return np.cos(middle) * towards + np.sin(middle) * sideways
