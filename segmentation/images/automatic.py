"""Body, lungs, heart and bone from a chest CT, by rules that hold for any protocol."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.body import AIR, BONE, ML, VOXEL, find_body, where_bone_may_be
from segmentation.images.heart import find_heart
from segmentation.images.labels import Labels
from segmentation.images.lungs import find_lungs
from segmentation.images.masks import box_around, slice_hulls
from segmentation.images.scan import Scan, block_means, grid_affine

_TRACE = "Trace the structures by hand, or import a label map."


def segment(scan: Scan, *, heart_edge: ArrayLike | None = None) -> Labels:
    """Return labels on the scan's grid: 1 torso, 2 left lung, 3 right lung, 4 heart, 5 bone.

    `notes` says where the result is unsure. `heart_edge` holds points on the heart's outline, in
    mm, through which the outline is then drawn.
    """
    water = _water_level(scan)
    if (scan.spacing * scan.shape).min() < 50:
        raise InputError(
            "The scan spans under 50 mm along one axis. Open the whole chest series, and check its spacing."
        )
    if (scan.spacing * scan.shape).max() > 2500:
        raise InputError(f"The scan spans {(scan.spacing * scan.shape).max():.0f} mm. Check its spacing and unit.")
    report("Finding the body", 0.0)
    upright = scan.aligned()
    whole = block_means(upright, VOXEL, floor=AIR + water)
    body, notes = find_body(whole.values - water)
    if body.sum() * ML < 500:
        raise InputError(f"No body was found in the scan. Check that it is a chest CT. {_TRACE}")
    if water:
        notes.append("The scan's air is near 0, so 1024 was subtracted to give Hounsfield units.")
    box = box_around(body, 3)
    origin = [axis[part][0] for axis, part in zip(whole.axes, box, strict=True)]
    coarse, body = Scan(whole.values[box] - water, grid_affine(origin, VOXEL)), body[box]
    report("Finding the lungs", 0.25)
    left, right, lung_notes = find_lungs(coarse.values, body)
    if not (left | right).any():
        raise InputError(f"No lung was found. Check that the scan shows the chest. {_TRACE}")
    report("Finding the heart", 0.5)
    cage = _cage(left, right, body)
    heart, heart_notes = find_heart(coarse, body, left, right, cage, heart_edge)
    report("Finding bone", 0.7)
    bony = where_bone_may_be(coarse.values, body, cage, heart) & ~left & ~right
    values = _at_full_size(upright, coarse, [body, left, right, heart, bony], BONE + water)
    return Labels(values, upright.affine, notes=(*notes, *lung_notes, *heart_notes)).resampled(scan.affine, scan.shape)


def _water_level(scan: Scan) -> float:
    """Return the value of water: 0, or 1024 where a converter has dropped the intercept. Refuse what is no CT."""
    sample = scan.values[tuple(slice(None, None, max(n // 64, 1)) for n in scan.shape)].astype(np.float32)
    for water in (1024.0, 0.0) if scan.modality in ("", "CT") else ():
        hu = sample - water
        soft, dense = np.mean((hu > -200) & (hu < 200)), np.mean(hu > -500)
        if np.mean(hu < -700) > 0.01 and soft > max(0.6 * dense, 0.01):
            return water
    raise InputError(
        f"Automatic segmentation needs a CT in Hounsfield units, with air near -1000 and tissue near 0. {_TRACE}"
    )


def _cage(left: Array, right: Array, body: Array) -> Array:
    """Return the space within the ribs. Where one lung is small or missing, the other's mirror image stands in."""
    lungs = left | right
    if min(left.sum(), right.sum()) < 0.5 * max(left.sum(), right.sum()):
        x = np.arange(len(body))
        opposite = np.round(2 * np.average(x, weights=body.sum(axis=(1, 2))) - x).astype(int)
        lungs = lungs | (lungs[np.clip(opposite, 0, len(x) - 1)] & body)
    return slice_hulls(lungs)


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
