"""Cut a surface as a person traces it."""

import numpy as np
from scipy.spatial import KDTree

from segmentation import Outline
from segmentation.geometry.contours import contour_segments
from segmentation.geometry.queries import project


def rings(surface, normal, level):
    """Return the closed curves in which a plane cuts a surface, longest first."""
    segments = contour_segments(surface.vertices, surface.faces, surface.vertices @ np.array(normal, float), level)
    ends = segments.reshape(-1, 3)
    nearest = KDTree(ends).query(ends, 2)[1]
    twin = np.where(nearest[:, 0] == np.arange(len(ends)), nearest[:, 1], nearest[:, 0])
    left, found = set(range(len(segments))), []
    while left:
        end, ring = 2 * min(left), []
        while end // 2 in left:
            left.remove(end // 2)
            ring.append(ends[end])
            end = twin[end ^ 1]
        found += [np.array(ring)] * (len(ring) > 3)
    return sorted(found, key=len, reverse=True)


def levels_of(surface, spacing):
    return np.arange(surface.vertices[:, 2].min() + spacing / 2, surface.vertices[:, 2].max(), spacing)


def traced(surface, levels, normal=(0, 0, 1)):
    """Return every outline on some parallel slices."""
    return [Outline("heart", ring, smooth=False) for level in levels for ring in rings(surface, normal, level)]


def points_on(outlines, step=4.0):
    return np.vstack([outline.curve(step) for outline in outlines])


def rms_from(surface, points):
    return float(np.sqrt(np.mean(project(surface, points).distances ** 2)))
