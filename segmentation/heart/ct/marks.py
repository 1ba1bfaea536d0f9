"""Points that a user has marked on the heart's edge, as constraints on its fit."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.implicit import height, length, open_grid
from segmentation.geometry.queries import project
from segmentation.heart import template
from segmentation.heart.model import Heart
from segmentation.heart.registration.target import NO_ANCHORS, Anchors
from segmentation.images.masks import signed_distances
from segmentation.images.scan import Scan

_STIFFNESS = 3.0
_MOST_MARKS = 30  # More marks than this share their weight.
_SURROUNDING_MM = 13.0  # The marks' least standard deviation in any direction.
_SLACK_MM = 15.0
_DEPTH_MM = 8.0
_REACH_MM = 35.0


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


def surround(marks: Array, size: float) -> bool:
    """Return whether marks lie on all sides of a heart, so that they alone tell its place and size."""
    return len(marks) >= 5 and bool(np.linalg.eigvalsh(np.cov(marks.T))[0] > (_SURROUNDING_MM * size) ** 2)


def beyond(heart: Heart, ct: Scan) -> Array:
    """Return 0 deep in a heart, rising slowly through its envelope to 1 outside it."""
    outside = signed_distances(heart.mask("envelope", ct.affine, ct.shape), ct.spacing)
    return np.clip(outside / _SLACK_MM + 0.6, 0, 1)


def overruled(elsewhere: Array, ct: Scan, marks: Array, normals: Array) -> Array:
    """Return the map of where no heart can be, with each mark's tangent plane as its border near that mark."""
    p = open_grid(ct.axes)
    cleared, barred = np.zeros_like(elsewhere), np.zeros_like(elsewhere)
    spread = slice(None, None, len(marks) // _MOST_MARKS + 1)
    for mark, normal in zip(marks[spread], normals[spread], strict=True):
        distance = length(*(x - at for x, at in zip(p, mark.tolist(), strict=True)))
        say = np.clip(2 - distance / _REACH_MM, 0, 1)
        past = np.clip(height(p, mark, normal) / 5 + 1, 0, 1)
        cleared = np.maximum(cleared, say * (1 - past))
        barred = np.maximum(barred, say * past)
    return np.maximum(elsewhere * (1 - cleared), barred)
