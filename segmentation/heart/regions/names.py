"""The standard names of the LV's segments, the RV's regions, and directions on a bare heart surface."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface
from segmentation.heart.regions.axes import HeartAxes

_WALLS = ("anterior", "anteroseptal", "inferoseptal", "inferior", "inferolateral", "anterolateral")
_APICAL_WALLS = ("anterior", "septal", "inferior", "lateral")
_RV_WALLS = ("septum", "anterior wall", "lateral wall", "inferior wall")
_SIDES = (
    "anterior", "left anterior", "left", "left posterior", "posterior", "right posterior", "right", "right anterior",
)  # fmt: skip

AHA_NAMES: dict[int, str] = dict(
    enumerate(
        [f"basal {wall}" for wall in _WALLS]
        + [f"mid {wall}" for wall in _WALLS]
        + [f"apical {wall}" for wall in _APICAL_WALLS]
        + ["apex"],
        start=1,
    )
)
"""The LV's 17 segments, by their standard numbers."""

RV_NAMES: dict[int, str] = dict(
    enumerate(
        [f"basal {wall}" for wall in _RV_WALLS]
        + [f"mid {wall}" for wall in _RV_WALLS]
        + ["apical septum", "apical free wall", "apex", "outflow tract, septal side", "outflow tract, free wall"],
        start=1,
    )
)
"""The RV's regions. Their numbers are no standard."""

RV_APICAL_SEPTUM, RV_APICAL_FREE_WALL, RV_APEX, RV_OUTFLOW_SEPTAL, RV_OUTFLOW_FREE_WALL = range(9, 14)

APICAL_CAP = 0.07  # The apex takes this share of the cavity's length, so that the endocardium has one too.
OUTFLOW_REACH = 0.3  # The outflow tract's radius about its centre, as a share of the long axis.
RV_APEX_REACH = 0.17


def ring_edges(axes: HeartAxes) -> Array:
    """Return the apicobasal coordinates at which the apical, mid and basal rings begin."""
    return axes.cavity_end + (1 - axes.cavity_end) * np.array([APICAL_CAP, 1 / 3, 2 / 3])


def aha_segments(axes: HeartAxes, positions: Array) -> Array:
    """Return the AHA segment, 1 to 17, of positions in the LV's wall."""
    rings = np.digitize(axes.apicobasal(positions), ring_edges(axes))
    # The numbers run from the anterior wall through the septum, which is against the rotational coordinate.
    from_anterior = 90 - axes.rotational(positions)
    sixths = np.round(from_anterior / 60).astype(int) % 6
    quarters = np.round(from_anterior / 90).astype(int) % 4
    return np.choose(rings, [17, 13 + quarters, 7 + sixths, 1 + sixths])


def rv_regions(axes: HeartAxes, positions: Array, septal: Array, lining: Array, areas: Array) -> Array:
    """Return the key in RV_NAMES of positions in the RV's wall.

    `septal` says which of them lie on the septum. `lining` and `areas` are the RV's endocardial vertices.
    """
    apex = _extreme(lining, areas, axes.long, 0.01)
    # The pulmonary valve is the RV's most anterior and basal part, whether or not the mesh has a ring for it.
    outflow = _extreme(lining, areas, axes.anterior - 0.6 * axes.long, 0.08)

    depths = (positions - axes.base) @ axes.long / ((apex - axes.base) @ axes.long)
    angles = (axes.rotational(positions) + 180) % 360 - 180
    walls = np.select([septal, angles > 15, angles > -25], [0, 1, 2], 3)
    regions = np.select(
        [depths < 1 / 3, depths < 2 / 3, septal], [1 + walls, 5 + walls, RV_APICAL_SEPTUM], RV_APICAL_FREE_WALL
    )

    near_apex = np.linalg.norm(positions - apex, axis=1) < RV_APEX_REACH * axes.length
    regions[near_apex | (depths > 1)] = RV_APEX
    in_outflow = np.linalg.norm(positions - outflow, axis=1) < OUTFLOW_REACH * axes.length
    regions[in_outflow & septal] = RV_OUTFLOW_SEPTAL
    regions[in_outflow & ~septal] = RV_OUTFLOW_FREE_WALL
    return regions


def _extreme(points: Array, areas: Array, direction: Array, share: float) -> Array:
    """Return the centre of the share of a sheet's area that lies farthest in a direction."""
    reach = points @ direction
    farthest = reach >= np.quantile(reach, 1 - share, weights=areas, method="inverted_cdf")
    return np.average(points[farthest], axis=0, weights=areas[farthest])


def direction_name(surface: Surface, position: Array, what: str = "heart surface") -> str:
    """Return where a position lies on a surface that shows no chambers, in the patient's directions alone."""
    low = surface.vertices.min(axis=0)
    high = surface.vertices.max(axis=0)
    left, back, up = (2 * position - low - high) / np.maximum(high - low, 1e-9)
    if np.hypot(left, back) < 0.3 * abs(up):
        return f"{'top' if up > 0 else 'bottom'} of the {what}"
    side = _SIDES[round(np.arctan2(left, -back) / (np.pi / 4)) % 8]
    third = ("lower", "middle", "upper")[int(np.digitize(up, [-1 / 3, 1 / 3]))]
    return f"{side} side of the {what}, {third} third"
