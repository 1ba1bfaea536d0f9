"""Body, lungs, heart and bone from a chest CT, by rules that hold for any protocol."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from segmentation.core.arrays import Array
from segmentation.core.progress import report
from segmentation.heart.ct.fit import fit_to_ct
from segmentation.heart.model import Heart
from segmentation.images.body import AIR, BONE, VOXEL, where_bone_may_be
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan
from segmentation.images.thorax import Thorax, find_thorax


def segment(scan: Scan, *, heart_edge: ArrayLike | None = None) -> Labels:
    """Label the body, lungs, heart and bone in a chest CT.

    The heart is the envelope of a four-chamber model that is fitted to the scan. `segment_heart` returns that model
    too.

    Parameters
    ----------
    scan : Scan
        A CT in Hounsfield units, in any orientation.
    heart_edge : (n, 3) array, optional
        Points on the heart's outline, in mm, which correct a poor fit.

    Returns
    -------
    Labels
        On the scan's grid: 1 torso, 2 left lung, 3 right lung, 4 heart and 5 bone. Its `notes` say where the result is
        unsure.
    """
    return segment_heart(scan, heart_edge=heart_edge)[0]


def segment_heart(scan: Scan, *, heart_edge: ArrayLike | None = None) -> tuple[Labels, Heart]:
    """Segment a chest CT, with or without contrast, and fit the four-chamber model to it.

    Parameters
    ----------
    scan
        A CT in Hounsfield units, in any orientation.
    heart_edge : (n, 3) array, optional
        Points on the heart's outline, in mm, which correct a poor fit.

    Returns
    -------
    labels : Labels
        What `segment` returns.
    heart : Heart
        Its `surfaces`, `labels`, `volumes` and `lv_mass` describe the chambers, and `seen` and `doubtful` the fit.

    Raises
    ------
    InputError
        If the scan is no chest CT, or shows no heart.
    """
    upright = scan.aligned()
    thorax = find_thorax(upright)
    heart = fit_to_ct(thorax, heart_edge)
    return thorax_labels(upright, thorax, heart).resampled(scan.affine, scan.shape), heart


def thorax_labels(scan: Scan, thorax: Thorax, heart: Heart | None = None) -> Labels:
    """Return the five labels on the grid of the scan in which a thorax was found; with no heart, the other four."""
    report("Finding bone", 0.75)
    upright, ct = scan.aligned(), thorax.ct
    outline, blood, notes = np.zeros(ct.shape, bool), np.zeros(ct.shape, bool), thorax.notes
    if heart is not None:
        outline = heart_outline(thorax, heart)
        blood = np.isin(heart.labels(ct.affine, ct.shape).values, (1, 4, 6))
        notes += heart.notes
    bony = where_bone_may_be(ct.values, thorax.body, thorax.cage, outline, blood) & ~thorax.lungs
    masks = [thorax.body, thorax.left, thorax.right, outline, bony]
    values = _at_full_size(upright, ct, masks, BONE + thorax.water)
    return Labels(values, upright.affine, notes=notes).resampled(scan.affine, scan.shape)


def heart_outline(thorax: Thorax, heart: Heart) -> Array:
    """Return the model's envelope on the thorax's grid. Its fat gives way to the lungs, but its walls do not."""
    grid = thorax.ct.affine, thorax.ct.shape
    walls = heart.mask("epicardium", *grid) | heart.mask("atrial_epicardium", *grid)
    return (heart.mask("envelope", *grid) & ~thorax.lungs) | walls


def _at_full_size(scan: Scan, coarse: Scan, masks: list[Array], bone: float) -> Array:
    """Interpolate each mask a slice at a time; bone alone needs the scan's own voxels."""
    shares = [ndimage.gaussian_filter(mask.astype(np.float32), 0.6) for mask in masks]
    x, y, z = (_interpolation(fine, rough) for fine, rough in zip(scan.axes, coarse.axes, strict=True))
    rows, columns = (np.flatnonzero(weights.any(axis=1)) for weights in (x, y))
    box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    x, y = sparse.csr_array(x[box[0]]), sparse.csr_array(y[box[1]])
    blur = np.where(scan.spacing[:2] < 1.3, 3, 1)
    values = np.zeros(scan.shape, np.uint8, order="F")
    for k in np.flatnonzero(z.any(axis=1)):
        report("Labelling the slices", 0.8 + 0.2 * k / len(z))
        planes = [sum(share[:, :, i] * z[k, i] for i in np.flatnonzero(z[k])) for share in shares]
        inside = [x @ (y @ np.transpose(plane)).T > 0.5 for plane in planes]
        inside[4] &= ndimage.uniform_filter(np.fmax(scan.values[*box, k].astype(np.float32), AIR), blur) > bone
        plane = np.zeros(inside[0].shape, np.uint8)
        for value, mask in enumerate(inside, 1):
            plane[mask] = value
        values[*box, k] = plane * inside[0]
    values.setflags(write=False)
    return values


def _interpolation(fine: Array, rough: Array) -> Array:
    """Return the (fine, rough) weights of linear interpolation, which are zero beyond the rough grid's voxels."""
    weights = np.maximum(1 - np.abs(np.clip(fine, rough[0], rough[-1])[:, None] - rough) / VOXEL, 0)
    return (weights * ((fine > rough[0] - VOXEL) & (fine < rough[-1] + VOXEL))[:, None]).astype(np.float32)
