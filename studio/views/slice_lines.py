"""The lines drawn over a slice: cross-sections, outlines and their points. All are (k, 2, 3) segments in mm."""

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.geometry.contours import contour_segments
from segmentation.tracing.sheet import Sheet
from studio.model.contents import Contents
from studio.views.actors import polyline
from studio.views.colours import organ_colour

OUTLINE_COLOUR = "#40e0d0"


def crosses(points: ArrayLike, sheet: Sheet, arm: float) -> Array:
    """Return a cross at each of the points that lie in a slice."""
    centres = np.reshape(points, (-1, 3))
    centres = centres[np.abs(sheet.indices(centres)[:, 2]) <= 0.5][:, None]
    return np.stack([centres - arm * sheet.directions, centres + arm * sheet.directions], axis=2).reshape(-1, 2, 3)


def ring(centre: Array, sheet: Sheet, radius: float) -> Array:
    angles = np.linspace(0, 2 * np.pi, 33)
    return polyline(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]) @ sheet.directions)


def slice_lines(contents: Contents, sheet: Sheet, size: float) -> list[tuple[Array, str]]:
    """Return groups of segments with their colours. `size` is that of a mark, in mm."""
    groups = [
        (
            contour_segments(surface.vertices, surface.faces, sheet.indices(surface.vertices)[:, 2], 0),
            organ_colour(name),
        )
        for name, surface in contents.surfaces.items()
    ]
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
