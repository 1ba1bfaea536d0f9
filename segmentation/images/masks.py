"""Morphology on masks, with lengths in voxels."""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from segmentation.core.arrays import Array


def box_around(mask: Array, margin: int) -> tuple[slice, ...]:
    """Return the slices that hold a mask, which is not empty, and a margin."""
    used = (np.flatnonzero(mask.any(axis=tuple(set(range(mask.ndim)) - {axis}))) for axis in range(mask.ndim))
    return tuple(slice(max(int(where[0]) - margin, 0), int(where[-1]) + 1 + margin) for where in used)


def squared_distances(mask: Array, reach: int) -> Array:
    """Return the squared distance to a mask, exact up to a reach and beyond it only known to be larger.

    One axis at a time and in small integers, this takes a tenth of the time of a full distance transform.
    """
    far = (reach + 1) ** 2
    squares = (~mask).astype(np.min_scalar_type(2 * far)) * far
    for axis in range(mask.ndim):
        before, after = np.moveaxis(squares.copy(order="K"), axis, 0), np.moveaxis(squares, axis, 0)
        for step in range(1, min(reach + 1, len(before))):
            before += 2 * step - 1
            np.minimum(after[step:], before[:-step], out=after[step:])
            np.minimum(after[:-step], before[step:], out=after[:-step])
    return squares


def grown(mask: Array, radius: float) -> Array:
    """Return a mask dilated by a ball."""
    result = np.zeros_like(mask)
    if mask.any():
        box = box_around(mask, int(radius))
        result[box] = squared_distances(mask[box], int(radius)) <= int(radius**2)
    return result


def shrunk(mask: Array, radius: float) -> Array:
    """Return a mask eroded by a ball. The volume's own edge does not erode it."""
    result = mask.copy()
    if mask.any():
        box = box_around(mask, 1)
        result[box] = squared_distances(~mask[box], int(radius)) > int(radius**2)
    return result


def filled(mask: Array) -> Array:
    """Return a mask with its enclosed holes filled."""
    result = mask.copy()
    if mask.any():
        box = box_around(mask, 0)
        gaps, _ = ndimage.label(np.pad(~mask[box], 1, constant_values=True))
        result[box] = gaps[(slice(1, -1),) * mask.ndim] != 1
    return result


def opened(mask: Array, radius: float) -> Array:
    """Return the part of a mask that a ball can reach from inside."""
    return grown(shrunk(mask, radius), radius) & mask


def largest(mask: Array) -> Array:
    """Return the largest connected piece."""
    pieces, count = ndimage.label(mask)
    return mask if count < 2 else pieces == np.argmax(np.bincount(pieces[mask]))


def slice_pieces(mask: Array) -> Array:
    """Return a number, from 1, for each connected piece of each slice."""
    return ndimage.label(mask, np.pad(ndimage.generate_binary_structure(2, 1)[..., None], ((0, 0), (0, 0), (1, 1))))[0]


def slice_holes(mask: Array) -> Array:
    """Return what a mask encloses within each slice."""
    gaps = slice_pieces(np.pad(~mask, ((1, 1), (1, 1), (0, 0)), constant_values=True))
    return (gaps != gaps[0, 0])[1:-1, 1:-1] & ~mask


def slice_hulls(mask: Array) -> Array:
    """Return each slice's convex hull."""
    hulls = np.zeros_like(mask)
    x, y = np.arange(mask.shape[0]), np.arange(mask.shape[1])
    first, last = mask.argmax(axis=1), y[-1] - mask[:, ::-1].argmax(axis=1)
    for k, rows in enumerate(np.transpose(mask.any(axis=1))):
        if rows.sum() > 1:
            ends = np.c_[np.tile(x[rows], 2), np.r_[first[rows, k] - 0.5, last[rows, k] + 0.5]]
            a, b, c = ConvexHull(ends).equations.T
            # Each side of the hull bounds every row from above or below.
            bounds = -(np.outer(x, a) + c) / np.where(np.abs(b) < 1e-9, 1, b)
            low, high = bounds[:, b < -1e-9].max(axis=1), bounds[:, b > 1e-9].min(axis=1)
            spanned = (x >= x[rows][0]) & (x <= x[rows][-1])
            hulls[:, :, k] = (y >= low[:, None]) & (y <= high[:, None]) & spanned[:, None]
    return hulls


def signed_distances(mask: Array, spacing: Array | float = 1.0) -> Array:
    """Return the distance to a mask's edge, negative inside. The edge lies between voxels."""
    half = np.min(spacing) / 2
    inside = ndimage.distance_transform_edt(mask, spacing) - half
    return np.where(mask, -inside, ndimage.distance_transform_edt(~mask, spacing) - half).astype(np.float32)


def near_distances(mask: Array, reach: int) -> Array:
    """Return the signed distance to a mask's edge, negative inside, and level beyond a reach."""
    squares = np.maximum(squared_distances(mask, reach), squared_distances(~mask, reach))
    distances = np.sqrt(squares, dtype=np.float32) - np.float32(0.5)
    return np.where(mask, -distances, distances)


def dice(first: Array, second: Array) -> float:
    """Return the overlap of two masks: 1 if equal, 0 if apart."""
    return 2 * int(np.count_nonzero(first & second)) / max(int(np.count_nonzero(first) + np.count_nonzero(second)), 1)
