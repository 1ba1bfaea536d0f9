"""The descending aorta. It lies against the left atrium and looks like it, with or without contrast."""

import numpy as np
import scipy
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.images.scan import Scan

_RADII_MM = (9.0, 11.5, 14.0, 17.0)
_EDGE_HU = 20.0  # A step of this size between voxels is as good an edge as any.
_LEAST_ROUNDNESS = 0.4
_DRIFT_COST = 0.15  # Of moving sideways by a voxel from one slice to the next.


def descending_aorta(ct: Scan, allowed: Array, blood: float) -> tuple[Array, float] | None:
    """Return the aorta's centre in each slice, (slices, 2) in voxels, and its radius in mm; None if there is none.

    It is the roundest tube that runs up through the `allowed` columns with about the blood's Hounsfield units.
    """
    hu = ndimage.gaussian_filter(np.clip(ct.values, -100, blood + 60), (0.5, 0.5, 1.5))
    slopes = np.gradient(hu, axis=0) + 1j * np.gradient(hu, axis=1)
    directions = slopes / np.maximum(np.abs(slopes), _EDGE_HU)
    filled = ndimage.uniform_filter(ct.values, (5, 5, 3))
    blood_like = np.exp(-(((filled - blood) / (40 + 0.25 * abs(blood))) ** 2))
    tracks = []
    for radius in _RADII_MM:
        scores = _roundness(directions, radius / ct.spacing[0]) * blood_like
        tracks.append((*_best_track(np.where(allowed[..., None], scores, -1)), radius))
    score, centres, radius = max(tracks, key=lambda track: track[0])
    return (centres, radius) if score > _LEAST_ROUNDNESS else None


def _roundness(directions: Array, radius: float) -> Array:
    """Return the share of a circle round each voxel along which the image brightens inward."""
    offsets = np.arange(-int(radius) - 2, int(radius) + 3)
    plane = offsets[:, None] + 1j * offsets
    ring = np.exp(-2 * (np.abs(plane) - radius) ** 2)
    template = ring / ring.sum() * np.exp(-1j * np.angle(plane))
    return scipy.signal.fftconvolve(directions, template[..., None], mode="same", axes=(0, 1)).real


def _best_track(scores: Array) -> tuple[float, Array]:
    """Return the mean score and the (slices, 2) indices of the best path through the slices, by dynamic programming."""
    drift = -_DRIFT_COST * np.hypot(*np.mgrid[-1:2, -1:2])
    totals = np.array(scores)
    for k in range(1, scores.shape[2]):
        totals[:, :, k] += ndimage.grey_dilation(totals[:, :, k - 1], structure=drift)
    padded = np.pad(totals, ((1, 1), (1, 1), (0, 0)), constant_values=-np.inf)
    track = [np.array(np.unravel_index(totals[:, :, -1].argmax(), totals.shape[:2]))]
    for k in range(scores.shape[2] - 2, -1, -1):
        i, j = track[-1]
        step = np.unravel_index((padded[i : i + 3, j : j + 3, k] + drift).argmax(), (3, 3))
        track.append(track[-1] + step - 1)
    return float(totals[:, :, -1].max() / scores.shape[2]), np.array(track[::-1])
