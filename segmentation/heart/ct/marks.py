"""Points that a user has marked on the heart's edge, as constraints on its fit."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.implicit import height, length, open_grid
from segmentation.geometry.queries import project
from segmentation.heart import template
from segmentation.heart.model import Heart
from segmentation.heart.registration.target import NO_ANCHORS, Anchors
from segmentation.images.scan import Scan

_STIFFNESS = 3.0
_MOST_MARKS = 30  # More marks than this share their weight.
_DEPTH_MM = 8.0
_REACH_MM = 25.0


def anchors_at(heart: Heart, marks: Array) -> Anchors:
    """Return anchors that draw the nearest points of a heart's envelope to (n, 3) marks.

    Each has a second anchor beneath it, so that the wall comes along and the fat is not merely stretched.
    """
    if not len(marks):
        return NO_ANCHORS
    generic, placed = template.solid("envelope"), heart.solid("envelope")
    nearest = project(placed, marks).weights
    outer, normals = nearest @ generic.vertices, nearest @ placed.vertex_normals
    inner = outer - _DEPTH_MM * (nearest @ generic.vertex_normals)
    return Anchors(
        np.vstack([outer, inner]),
        np.vstack([marks, marks - _DEPTH_MM * normals]),
        np.vstack([normals, normals]),
        _STIFFNESS * min(1, _MOST_MARKS / len(marks)),
    )


def overruled(elsewhere: Array, ct: Scan, heart: Heart, marks: Array) -> Array:
    """Return the map of where no heart can be, with each mark's tangent plane as its border near that mark."""
    p = open_grid(ct.axes)
    spread = slice(None, len(marks), len(marks) // _MOST_MARKS + 1)
    for mark, normal in zip(marks[spread], anchors_at(heart, marks).normals[spread], strict=True):
        distance = length(*(x - at for x, at in zip(p, mark.tolist(), strict=True)))
        say = np.clip(2 - distance / _REACH_MM, 0, 1)
        beyond = np.clip(height(p, mark, normal) / 5 + 1, 0, 1)
        elsewhere = elsewhere + say * (beyond - elsewhere)
    return elsewhere
