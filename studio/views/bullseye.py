"""The layout of a bull's-eye: the ventricles seen from the apex, with the septum on the left."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import wall_of
from segmentation.heart.regions import HeartAxes, Layer, regions_or_none
from segmentation.heart.regions.names import aha_segments, ring_edges

RING_RADII = (0.25, 0.5, 0.75, 1.0)
SEPTAL_SEGMENTS = (2, 3, 8, 9, 14)
_INK = "#101010"
_HALO = [withStroke(linewidth=2.2, foreground="white")]


@dataclass(frozen=True)
class Disc:
    """One sheet of the heart, laid out on the unit disc."""

    title: str
    vertices: Array
    """The numbers of the surface's vertices that it shows."""
    places: Array
    """(k, 2): where each of them lies on the disc."""
    outer: bool
    axes: HeartAxes | None
    """None if the surface shows no chambers, and the heart is only taken to lie as most do."""

    def sampled(self, values: Array, x: Array, y: Array) -> Array:
        """Return values on the surface's vertices, interpolated to places on the disc."""
        nearest_few = list(range(1, min(6, len(self.places)) + 1))
        gaps, nearest = KDTree(self.places).query(np.stack([x, y], axis=-1), nearest_few)
        return np.average(values[self.vertices][nearest], axis=-1, weights=1 / (gaps + 0.03) ** 2)


def discs_of(surface: Surface, ventricles: Surface | None) -> list[Disc]:
    """Return a surface's epicardium and LV endocardium. An envelope takes its axes from the ventricles within it."""
    if (regions := regions_or_none(surface)) is not None:
        return [
            _disc("Epicardium", surface, regions.layer == Layer.EPICARDIUM, regions.axes, outer=True),
            _disc("LV endocardium", surface, regions.layer == Layer.LV_ENDOCARDIUM, regions.axes, outer=False),
        ]
    if ventricles is not None and (regions := regions_or_none(ventricles)) is not None:
        below_base = (surface.vertices - regions.axes.base) @ regions.axes.long > -0.05 * regions.axes.length
        if below_base.any():
            return [_disc("Epicardium", surface, below_base, regions.axes, outer=True)]
    wall = wall_of(surface)
    vertices = np.flatnonzero(wall.normals @ wall.frame[2] > -0.75)
    places = _polar((1 - wall.height[vertices]) ** 0.7, wall.angle[vertices])
    return [Disc("Epicardium, in a typical heart's axes", vertices, places, True, None)]


def _disc(title: str, surface: Surface, chosen: Array, axes: HeartAxes, *, outer: bool) -> Disc:
    points = surface.vertices[chosen]
    heights = 1 - (points - axes.base) @ axes.long / axes.length
    edges = ring_edges(axes)
    radii = np.interp(heights, [*edges, 1], RING_RADII)
    # Near its tip a sheet is a paraboloid, whose width grows as the square root of the height.
    tip = heights.min()
    in_cap = heights < edges[0]
    radii[in_cap] = RING_RADII[0] * np.sqrt((heights[in_cap] - tip) / (edges[0] - tip))
    return Disc(title, np.flatnonzero(chosen), _polar(radii, axes.rotational(points)), outer, axes)


def _polar(radii: Array | float, degrees: Array | float) -> Array:
    angles = np.radians(degrees)
    return np.stack([-radii * np.cos(angles), radii * np.sin(angles)], axis=-1)


def annotate(plot: Any, disc: Disc) -> None:
    """Name the walls round a disc, and draw the AHA segments on it if they are known."""
    walls = {"RV" if disc.outer else "septal": 0, "anterior": 90, "lateral": 180, "inferior": 270}
    for words, degrees in walls.items():
        rotation = {0: 90, 180: -90}.get(degrees, 0)
        plot.text(*_polar(1.1, degrees), words, rotation=rotation, ha="center", va="center", fontsize=9)
    plot.set(aspect=1, title=disc.title, xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    plot.set_axis_off()
    if disc.axes is not None:
        _draw_segments(plot, disc.axes, skipped=SEPTAL_SEGMENTS if disc.outer else ())


def _draw_segments(plot: Any, axes: HeartAxes, skipped: tuple[int, ...]) -> None:
    """The RV hides the septal segments from the epicardium, so they are not numbered there."""
    line = {"color": _INK, "linewidth": 1.0, "path_effects": _HALO}
    for radius in RING_RADII:
        plot.plot(*_polar(radius, np.linspace(0, 360, 91)).T, **line)

    edges = np.array([*ring_edges(axes), 1])
    labels = {17: np.zeros(2)}
    for ring, count in enumerate((4, 6, 6)):
        radii = np.array(RING_RADII[ring : ring + 2])
        centre = axes.apex - edges[ring : ring + 2].mean() * axes.length * axes.long
        for degrees in 90 + np.arange(count) * 360 / count:
            plot.plot(*_polar(radii, degrees + 180 / count).T, **line)
            outwards = np.cos(np.radians(degrees)) * axes.septal + np.sin(np.radians(degrees)) * axes.anterior
            labels[int(aha_segments(axes, centre + outwards)[0])] = _polar(radii.mean(), degrees)
    for number, place in labels.items():
        if number not in skipped:
            plot.text(*place, str(number), ha="center", va="center", fontsize=9, color=_INK, path_effects=_HALO)
