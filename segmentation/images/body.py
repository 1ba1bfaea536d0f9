"""The body's outline and its bones, in a CT on a grid of cubes."""

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.images.masks import grown, largest, opened, shrunk, slice_holes, slice_hulls, slice_pieces

VOXEL = 2.5
ML = VOXEL**3 / 1000
AIR, SKIN, BONE = -1024.0, -450.0, 180.0


def find_body(hu: Array) -> tuple[Array, list[str]]:
    """Return all that lies within the skin, and what is unsure about it."""
    tissue = hu > SKIN
    dense = hu > -250
    whole = dense | _walled_in(dense)
    # Couch, clothes and cables are thin, so an opening removes them.
    solid = grown(largest(opened(whole, 2.3)), 1) & (tissue | whole)
    solid |= slice_holes(solid)
    cut_lungs = _open_lungs(hu, solid)
    solid |= cut_lungs
    body = largest(solid | slice_holes(solid))
    # Outside its round field of view, a scanner pads every slice with air or less.
    unseen = np.pad(hu.max(axis=2) <= AIR + 4, 1, constant_values=True)
    rim = ndimage.binary_dilation(unseen, iterations=2)[1:-1, 1:-1]
    if cut_lungs.any():
        return body, [
            "The field of view cuts through the lungs, so the torso's surface is not the skin there and "
            "potentials on it will be wrong. Use the series with the widest field."
        ]
    if body[rim].sum() * VOXEL**2 > 2000:
        return body, [
            "The skin leaves the field of view, so the torso is flat there. Electrodes on that part are approximate."
        ]
    return body, []


def _walled_in(dense: Array) -> Array:
    """Return the holes in each slice that have a thick wall: lungs and gut, but not a hollow couch."""
    holes = slice_pieces(slice_holes(dense))
    around = np.where(holes == 0, ndimage.maximum_filter(holes, (7, 7, 1)), 0)
    ring, count = around > 0, holes.max() + 1
    thick = np.bincount(around[ring], dense[ring], count) >= 0.8 * np.bincount(around[ring], minlength=count)
    return thick[holes] & (holes > 0)


def _open_lungs(hu: Array, solid: Array) -> Array:
    """Where the field of view cuts the chest wall, a lung opens to the edge, but is denser than air.

    So are clothes, which are thin, and a foam mattress, which does not reach in between the chest's walls.
    """
    hazy = opened((ndimage.uniform_filter(hu, (3, 3, 1)) > -955) & ~solid, 2.3)
    pieces, count = ndimage.label(hazy)
    sizes = np.bincount(pieces[hazy], minlength=count + 1)
    if sizes.max() * ML < 80:
        return np.zeros_like(solid)
    within = np.bincount(pieces[hazy & slice_hulls(solid)], minlength=count + 1)
    thick = np.bincount(pieces[shrunk(np.pad(hazy, 1), 5)[1:-1, 1:-1, 1:-1]], minlength=count + 1) > 0.05 * sizes
    # A field that shows next to no open air lies within the chest.
    seen = (hu.max(axis=2) > AIR + 4)[..., None]
    enclosed = np.count_nonzero(seen & ~grown(solid | hazy, 3)) < 0.25 * sizes.max()
    return grown(((sizes * ML >= 80) & thick & (enclosed | (within > 0.3 * sizes)))[pieces], 2) & (hu > -955)


def where_bone_may_be(hu: Array, body: Array, cage: Array, heart: Array, arterial: Array) -> Array:
    """Contrast in the vessels is as bright as bone, but lies before the spine or is as bright as `arterial` blood."""
    depths = np.flatnonzero(cage.any(axis=(0, 2)))
    before_spine = (np.arange(hu.shape[1]) < depths[0] + 0.58 * len(depths))[:, None]
    vessels = grown(heart, 1.5) | (shrunk(cage, 4) & before_spine)
    blood = np.percentile(hu[arterial], 65) if arterial.any() else 0
    if blood > BONE - 40:
        cortex = ndimage.minimum_filter(ndimage.maximum_filter(hu > blood + 120, (13, 13, 1)), (13, 13, 1))
        even = np.abs(ndimage.uniform_filter(hu, (3, 3, 1)) - blood) < 60
        vessels |= grown(opened(even & ~cortex, 2), 2.3) & ~cortex
    bright = (hu > BONE - 60) & shrunk(body, 1.5) & ~vessels
    pieces, _ = ndimage.label(bright, np.ones((3, 3, 3)))
    return grown(bright & (np.bincount(pieces[bright], minlength=pieces.max() + 1) * ML > 1.0)[pieces], 1) & ~vessels
