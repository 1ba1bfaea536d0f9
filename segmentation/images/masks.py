"""Morphology on masks, with lengths in voxels."""

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array


def _box(mask: Array, margin: int) -> tuple[slice, ...]:
    (box,) = ndimage.find_objects(mask.view(np.uint8))
    return tuple(slice(max(part.start - margin, 0), part.stop + margin) for part in box)


def grown(mask: Array, radius: float) -> Array:
    """Return a mask dilated by a ball."""
    result = np.zeros_like(mask)
    if mask.any():
        box = _box(mask, int(radius) + 1)
        result[box] = ndimage.distance_transform_edt(~mask[box]) <= radius
    return result


def shrunk(mask: Array, radius: float) -> Array:
    """Return a mask eroded by a ball. The volume's own edge does not erode it."""
    result = mask.copy()
    if mask.any() and not mask.all():
        box = _box(mask, 1)
        result[box] = ndimage.distance_transform_edt(mask[box]) > radius
    return result


def opened(mask: Array, radius: float) -> Array:
    """Return the part of a mask that a ball can reach from inside."""
    return grown(shrunk(mask, radius), radius) & mask


def largest(mask: Array) -> Array:
    """Return the largest connected piece."""
    pieces, count = ndimage.label(mask)
    return mask if count < 2 else pieces == 1 + np.argmax(np.bincount(pieces.ravel())[1:])


def signed_distances(mask: Array, spacing: Array | float = 1.0) -> Array:
    """Return the distance to a mask's edge, negative inside. The edge lies between voxels."""
    half = np.min(spacing) / 2
    inside = ndimage.distance_transform_edt(mask, spacing) - half
    return np.where(mask, -inside, ndimage.distance_transform_edt(~mask, spacing) - half).astype(np.float32)


def dice(first: Array, second: Array) -> float:
    """Return the overlap of two masks: 1 if equal, 0 if apart."""
    return float(2 * np.count_nonzero(first & second) / max(np.count_nonzero(first) + np.count_nonzero(second), 1))
