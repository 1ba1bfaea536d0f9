"""Body, lungs, heart and bone from a chest CT, by rules that hold for any protocol."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage.morphology import convex_hull_image
from skimage.segmentation import watershed

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.heart import find_heart
from segmentation.images.labels import Labels
from segmentation.images.masks import grown, largest, opened, shrunk
from segmentation.images.scan import Scan, block_means

VOXEL = 2.5
AIR, SKIN, BONE = -1024.0, -450.0, 180.0
_ML = VOXEL**3 / 1000
_TRACE = "Trace the structures by hand, or import a label map."


def segment(scan: Scan, *, heart_edge: ArrayLike | None = None) -> Labels:
    """Return labels on the scan's grid: 1 torso, 2 left lung, 3 right lung, 4 heart, 5 bone.

    `notes` says where the result is unsure. `heart_edge` holds points on the heart's outline, in
    mm, through which the outline is then drawn.
    """
    upright = scan.aligned()
    if scan.modality not in ("", "CT") or np.nanmin(upright.values[::4, ::4]) > -700:
        raise InputError(f"Automatic segmentation needs a CT in Hounsfield units, with air near -1000. {_TRACE}")
    if (upright.spacing * upright.shape).min() < 50:
        raise InputError(
            "The scan spans under 50 mm along one axis. Open the whole chest series, and check its spacing."
        )
    report("Finding the body", 0.0)
    coarse = block_means(upright, VOXEL, floor=AIR)
    body = _body(coarse.values)
    report("Finding the lungs", 0.25)
    left, right, notes = _lungs(coarse.values, body)
    report("Finding the heart", 0.5)
    cage = _slice_hulls(left | right)
    heart, doubts = find_heart(coarse, left, right, cage, heart_edge)
    report("Finding bone", 0.7)
    bony = _where_bone_may_be(coarse.values, body, cage, heart) & ~grown(left | right, 1)
    if body[[0, -1]].any() or body[:, [0, -1]].any():
        notes.append(
            "The skin leaves the field of view, so the torso is flat there. Electrodes on that part are approximate."
        )
    values = _at_full_size(upright, coarse, [body, left, right, heart, bony])
    return Labels(values, upright.affine, notes=(*notes, *doubts)).resampled(scan.affine, scan.shape)


def _slice_hulls(mask: Array) -> Array:
    hulls = np.zeros_like(mask)
    for k in np.flatnonzero(mask.sum(axis=(0, 1)) > 8):
        hulls[:, :, k] = convex_hull_image(mask[:, :, k])
    return hulls


def _body(hu: Array) -> Array:
    """Couch, clothes and cables are thin, so an opening removes them."""
    tissue = hu > SKIN
    filled = np.dstack([ndimage.binary_fill_holes(plane) for plane in (hu > -250).transpose(2, 0, 1)])
    solid = grown(largest(opened(filled & (tissue | _lung_like(hu)), 2.3)), 1) & (tissue | filled)
    if solid.sum() * _ML < 1000:
        raise InputError(f"No body was found in the scan. Check that it is a chest CT. {_TRACE}")
    hulls = _slice_hulls(solid)
    for k in range(hu.shape[2]):
        plane = ndimage.binary_fill_holes(solid[:, :, k])
        # Where the field of view cuts the chest wall, a lung opens to the edge but is denser than air.
        gaps, _ = ndimage.label(ndimage.binary_opening(hulls[:, :, k] & ~plane & (hu[:, :, k] > -960), iterations=2))
        for gap in np.flatnonzero(np.bincount(gaps.ravel())[1:] * VOXEL**2 > 2500) + 1:
            plane |= ndimage.binary_dilation(gaps == gap, iterations=2) & hulls[:, :, k]
        solid[:, :, k] = largest(ndimage.binary_fill_holes(plane))
    return largest(solid)


def _lung_like(hu: Array) -> Array:
    return ndimage.uniform_filter(hu, 3) > -960


def _lungs(hu: Array, body: Array) -> tuple[Array, Array, list[str]]:
    """Erode the air until the windpipe is gone and two lungs remain, then grow them back."""
    air = (hu < SKIN) & shrunk(body, 1.5)
    solid = ndimage.binary_closing(np.pad(air, 1, "edge"))[1:-1, 1:-1, 1:-1] | air
    depth = ndimage.distance_transform_edt(solid)
    middle = ndimage.center_of_mass(body)[0]
    notes = []
    for radius in (3.5, 4.5, 5.5, 7.0):
        pieces, count = ndimage.label(depth > radius)
        order = 1 + np.argsort(-np.bincount(pieces.ravel(), minlength=2)[1:])[: min(count, 6)]
        xs = np.array([centre[0] for centre in ndimage.center_of_mass(solid, pieces, order)]) - middle
        sides = [order[sign * xs > 10] for sign in (1, -1)]
        if all(map(len, sides)) and order[0] in (sides[0][0], sides[1][0]):
            seeds = (pieces == sides[0][0]) + 2 * (pieces == sides[1][0])
            break
    else:
        radius, across = 3.5, np.arange(len(hu))[:, None, None] - middle
        seeds = largest((depth > radius) & (across > 4)) + 2 * largest((depth > radius) & (across < -4))
        notes.append("The lungs would not separate, and were divided at the midline. Check them in front of the heart.")
    if len(np.unique(seeds)) < 3:
        raise InputError(f"Two lungs were not found. Check that the scan shows the chest. {_TRACE}")
    # Thin edges of lung are kept; the windpipe, which is darker and far from the seeds, is not.
    reach = ndimage.distance_transform_edt(seeds == 0)
    near = (reach < radius + 2.5) | ((reach < radius + 14) & (np.abs(np.arange(len(hu)) - middle) > 18)[:, None, None])
    parts = watershed(-depth, seeds, mask=solid & near)
    left, right = (ndimage.binary_fill_holes(shrunk(grown(parts == k, 2), 2)) & (parts != 3 - k) for k in (1, 2))
    for name, lung in (("left", left), ("right", right)):
        if lung.sum() * _ML < 500:
            notes.append(
                f"The {name} lung holds only {lung.sum() * _ML:.0f} ml. Check it, and paint in what is missing."
            )
    return left & ~right, right, notes


def _where_bone_may_be(hu: Array, body: Array, cage: Array, heart: Array) -> Array:
    """Contrast in the vessels is as bright as bone, but lies before the spine or is evenly filled."""
    depths = np.flatnonzero(cage.any(axis=(0, 2)))
    before_spine = (np.arange(hu.shape[1]) < depths[0] + 0.58 * len(depths))[:, None]
    vessels = grown(heart, 1.5) | (shrunk(cage, 4) & before_spine)
    blood = np.percentile(hu[heart], 85) if heart.any() else 0
    if blood > BONE - 40:
        cortex = ndimage.binary_closing(hu > blood + 120, np.ones((13, 13, 1)))
        vessels |= (
            grown(opened((np.abs(ndimage.median_filter(hu, (3, 3, 1)) - blood) < 60) & ~cortex, 2), 2.3) & ~cortex
        )
    bright = (hu > BONE - 60) & shrunk(body, 1.5) & ~vessels
    pieces, _ = ndimage.label(bright, np.ones((3, 3, 3)))
    return grown(bright & (np.bincount(pieces.ravel()) * _ML > 1.0)[pieces], 1) & ~vessels


def _at_full_size(scan: Scan, coarse: Scan, masks: list[Array]) -> Array:
    """Interpolate each mask a slice at a time; bone alone needs the scan's own voxels."""
    shares = [ndimage.gaussian_filter(mask.astype(np.float32), 0.6) for mask in masks]
    x, y, z = (
        np.maximum(1 - np.abs(np.clip(fine, rough[0], rough[-1])[:, None] - rough) / VOXEL, 0).astype(np.float32)
        for fine, rough in zip(scan.axes, coarse.axes, strict=True)
    )
    values = np.zeros(scan.shape, np.uint8, order="F")
    for k, weights in enumerate(z):
        report("Labelling the slices", 0.8 + 0.2 * k / len(z))
        used = np.flatnonzero(weights)
        inside = [x @ (share[:, :, used] @ weights[used]) @ y.T > 0.5 for share in shares]
        bright = ndimage.uniform_filter(scan.values[:, :, k].astype(np.float32), 3) > BONE
        inside[4] &= bright
        for value, mask in enumerate(inside, 1):
            values[:, :, k][mask & inside[0]] = value
    values.setflags(write=False)
    return values
