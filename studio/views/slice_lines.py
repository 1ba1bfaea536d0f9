"""The lines drawn over a slice: cross-sections, outlines and their points. All are (k, 2, 3) segments in mm."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.geometry.contours import contour_segments
from segmentation.geometry.surface import Surface
from segmentation.heart.guided.points import LANDMARKS, SURFACE_SHAPES
from segmentation.heart.model import SURFACES, Heart
from segmentation.tracing.sheet import Sheet
from studio.model.contents import Contents
from studio.model.guides import Guide
from studio.views.actors import polyline
from studio.views.colours import organ_colour

Groups = list[tuple[Array, str]]

OUTLINE_COLOUR = "#40e0d0"
GUIDE_COLOURS = {
    "lv_endocardium": "#ff2828",
    "rv_endocardium": "#ff9900",
    "epicardium": "#20d040",
    "la_endocardium": "#e060c0",
    "ra_endocardium": "#2090ff",
    "pericardium": "#a0a0a0",
}
LANDMARK_COLOUR = "#ffffff"
CONFLICT_COLOUR = "#ff00ff"


def crosses(points: ArrayLike, sheet: Sheet, arm: float) -> Array:
    """Return a cross at each of the points that lie in a slice."""
    centres = np.reshape(points, (-1, 3))
    centres = centres[sheet.near(centres)][:, None]
    return np.stack([centres - arm * sheet.directions, centres + arm * sheet.directions], axis=2).reshape(-1, 2, 3)


def ring(centre: Array, sheet: Sheet, radius: float) -> Array:
    angles = np.linspace(0, 2 * np.pi, 33)
    return polyline(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]) @ sheet.directions)


def cross_section(surface: Surface, sheet: Sheet) -> Array:
    """Return the segments in which a slice cuts a surface."""
    return contour_segments(surface.vertices, surface.faces, sheet.indices(surface.vertices)[:, 2], 0)


def heart_contours(heart: Heart, sheet: Sheet) -> dict[str, Array]:
    """Return the segments in which a slice cuts each surface that guide points can move."""
    return {name: cross_section(_solid(heart, shape), sheet) for name, shape in SURFACE_SHAPES.items()}


@lru_cache(maxsize=len(SURFACE_SHAPES))
def _solid(heart: Heart, shape: str) -> Surface:
    return heart.solid(shape)


def guide_marks(guide: Guide, sheet: Sheet, size: float) -> Groups:
    """Return the guide points on a slice: rings for those placed by hand, and small crosses for measured ones."""
    positions = guide.positions
    names, exact = np.array(guide.names, dtype=str), np.array(guide.exact, dtype=bool)
    groups: Groups = []
    for name, colour in GUIDE_COLOURS.items():
        measured = (names == name) & ~exact
        groups.append((crosses(positions[measured], sheet, 0.3 * size), colour))
    for row in np.flatnonzero(sheet.near(positions)):
        if exact[row] or names[row] in LANDMARKS:
            groups.append((ring(positions[row], sheet, 0.7 * size), GUIDE_COLOURS.get(names[row], LANDMARK_COLOUR)))
        if row in guide.conflicting:
            groups.append((crosses(positions[row], sheet, 1.6 * size), CONFLICT_COLOUR))
            groups.append((ring(positions[row], sheet, 1.6 * size), CONFLICT_COLOUR))
    return groups


def slice_lines(contents: Contents, sheet: Sheet, size: float, guide: Guide | None = None) -> Groups:
    """Return groups of segments with their colours. `size` is that of a mark, in mm.

    With a guide, its points and its heart's smooth contours are drawn in place of the heart's meshes.
    """
    heart = None if guide is None else guide.heart
    groups = [
        (cross_section(surface, sheet), organ_colour(name))
        for name, surface in contents.surfaces.items()
        if heart is None or name not in SURFACES
    ]
    if heart is not None:
        groups += [(segments, GUIDE_COLOURS[name]) for name, segments in heart_contours(heart, sheet).items()]
    if guide is not None:
        groups += guide_marks(guide, sheet, size)
    for outline in contents.outlines:
        curve = outline.curve(size / 2)
        curve = np.vstack([curve, curve[:1]])
        if sheet.holds(outline.points):
            groups += [(polyline(curve), OUTLINE_COLOUR), (crosses(outline.points, sheet, 0.6 * size), "#ffffff")]
        else:
            # An outline from another plane shows where it passes through this one.
            heights = sheet.indices(curve)[:, 2]
            rows = np.flatnonzero(heights[:-1] * heights[1:] < 0)
            shares = (heights[rows] / (heights[rows] - heights[rows + 1]))[:, None]
            points = curve[rows] + shares * (curve[rows + 1] - curve[rows])
            groups.append((crosses(points, sheet, 0.5 * size), OUTLINE_COLOUR))
    return [*groups, (crosses(contents.heart_edge, sheet, size), "#ff5050")]
