"""The phantom's organs, each a function of position that is about the distance from it, negative inside.

The origin is in the midline, at the height of the heart. Sizes are those of an adult man.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array, unit
from segmentation.geometry.implicit import Grid, ellipsoid, length, overlap, union

_HEIGHTS = (-300, -250, -185, -110, -30, 50, 120, 165, 195, 215)
_TRUNK = PchipInterpolator(
    _HEIGHTS,
    # Half the width, the front and the back.
    [(170, -104, 118), (163, -106, 110), (147, -106, 100), (156, -114, 108), (168, -124, 116),
     (176, -122, 122), (178, -96, 120), (160, -62, 106), (100, -36, 86), (52, -26, 70)],
)  # fmt: skip


def trunk(p: Grid) -> Array:
    x, y, z = p
    half, front, back = np.moveaxis(_TRUNK(np.clip(z, _HEIGHTS[0], _HEIGHTS[-1])).astype(np.float32), -1, 0)
    across, deep = np.abs(x) / half, np.abs(2 * y - front - back) / (back - front)
    size = (across**2.6 + deep**2.6) ** (1 / 2.6) + 1e-6
    return (size - 1) * length(x, y - (front + back) / 2 + 1e-3) / size


def torso(p: Grid, bust: float) -> Array:
    x, y, z = p
    mirrored = (np.abs(x), y, z)
    body = union(overlap(trunk(p), z - 212, 20), ellipsoid(mirrored, (166, 26, 128), (52, 56, 54)), 50)
    body = union(body, length(x, y - 22) - 52, 24)
    body = union(body, ellipsoid(mirrored, (80, -78, 38 - 26 * bust), (70 - 12 * bust, 40 + 34 * bust, 56)), 18)
    return overlap(body, np.maximum(z - 245, -275 - z), 44)


def heart_frame(p: Grid, tilt: float) -> Grid:
    """Return coordinates toward the RV, toward the front wall, and from the valves to the apex."""
    apex = unit((0.66, -0.56, -0.50))
    septal = np.array([-0.62, -0.78, -0.12])
    septal = unit(septal - apex * (apex @ septal))
    frame = Rotation.from_euler("y", tilt, degrees=True).apply([septal, np.cross(septal, apex), apex])
    x, y, z = p[0] - 38, p[1] + 22, p[2] - 4
    s, n, a = (row[0] * x + row[1] * y + row[2] * z for row in frame.tolist())
    return s, n, a + 24


def _left_wall(h: Grid) -> Array:
    return ellipsoid(h, (0, 0, 22), (35, 35, 70))


def epicardium(h: Grid) -> Array:
    return union(_left_wall(h), ellipsoid(h, (22, 1, 16), (45, 43, 66)), 8)


def left_cavity(h: Grid) -> Array:
    return ellipsoid(h, (0, 0, 22), (24, 24, 61))


def right_cavity(h: Grid) -> Array:
    return overlap(ellipsoid(h, (22, 1, 16), (39.5, 37.5, 59)), -_left_wall(h), 9)


def ventricles(h: Grid) -> Array:
    wall = np.maximum(epicardium(h), -np.minimum(left_cavity(h), right_cavity(h)))
    return overlap(wall, -h[2], 5)


def blood(h: Grid, cavity: Array) -> Array:
    return overlap(cavity + 0.7, -h[2], 6)


def heart(h: Grid) -> Array:
    """The pericardium, around ventricles and atria."""
    return union(overlap(epicardium(h) - 4, -h[2] - 8, 10), ellipsoid(h, (14, -2, -8), (52, 42, 34)), 14)


def diaphragm(p: Grid) -> Array:
    """Negative below the two domes; the right is higher, over the liver."""
    return union(ellipsoid(p, (-62, -8, -122), (100, 112, 102)), ellipsoid(p, (60, -12, -135), (100, 112, 94)), 25)


def within_chest(p: Grid) -> Array:
    """Return whether each place is inside the ribs and above the diaphragm."""
    return (trunk(p) < -27) & (diaphragm(p) > 0)


def lung(p: Grid, side: int, pericardium: Array, inflation: float) -> Array:
    """`side` is 1 for the left lung and -1 for the right."""
    x, y, z = p
    shape = ellipsoid(p, (side * 44, 14, -45), (104, 122, 200))
    shape = overlap(shape, trunk(p) + 29 - 22 * (inflation - 1), 14)
    midline = 9 + 17 * np.exp(-(((y - 45) / 55) ** 2))
    shape = overlap(shape, midline - side * x, 14)
    shape = overlap(shape, np.maximum(-diaphragm((x, y, z + 90 * (inflation - 1))), -105 - z), 24)
    bed = ellipsoid(p, (32, -42, -62), (62, 68, 62))
    return overlap(shape, -union(pericardium - 4, bed, 20), 16)


def spine(p: Grid) -> Array:
    x, y, z = p
    y = y - 62 - 14 * np.cos((z - 50) / 95)
    column = length(x / 1.15, y) - 15 - 1.2 * np.cos(z / 4)
    return np.minimum(column, length(x * 2.2, y - 25) - 9 - 2 * np.cos(z / 4))


def sternum(p: Grid) -> Array:
    x, y, z = p
    return overlap(np.abs(trunk(p) + 17) - 5, np.maximum(np.maximum(np.abs(x) - 15, np.abs(z - 45) - 85), y), 4)


def ribs(p: Grid) -> Array:
    x, y, z = p
    level = z - 0.28 * y
    bars = length((trunk(p) + 20) * 1.5, (level + 14) % 28 - 14) - 5.5
    return np.maximum(np.maximum(bars, np.abs(level + 5) - 125), np.minimum(48 - np.abs(x), -y))
