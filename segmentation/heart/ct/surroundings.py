"""Where in a chest no heart can be: in the chest wall, by the aorta and the spine, or under the diaphragm."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.heart.ct.descending_aorta import descending_aorta
from segmentation.heart.model import Heart
from segmentation.images.masks import grown, shrunk, slice_hulls
from segmentation.images.scan import Scan
from segmentation.images.thorax import Thorax

_ADULT_CHEST_MM = 240.0  # Few adults are narrower between the ribs.
_AORTA_REACH_MM = 60.0  # From the middle of the LA.
_APEX_SHARE = 0.4  # Of the chest's widest section.
_BEHIND_HEART = 0.28  # The vertebral bodies reach at least this share of the way from the back of the lungs.


def chest_wall(thorax: Thorax) -> Array:
    """Return the voxels outside the ribs, level with the spine, or as high as the lungs' apices."""
    within_ribs = grown(slice_hulls(thorax.cage.max(axis=2, keepdims=True)), 3)
    wall = ~shrunk(thorax.body, 4) | ~within_ribs
    depths = np.flatnonzero(thorax.lungs.any(axis=(0, 2)))
    # A cardiac field of view may end in front of the spine.
    back_in_view = np.flatnonzero(thorax.body.any(axis=(0, 2)))[-1] > depths[-1] + 3
    if back_in_view:
        wall[:, int(depths[-1] - _BEHIND_HEART * np.ptp(depths)) :] = True
    areas = thorax.cage.sum(axis=(0, 1))
    apices = (areas < _APEX_SHARE * areas.max()) & (np.arange(len(areas)) > areas.argmax())
    wall[:, :, apices] = True
    return wall


def posterior_mediastinum(ct: Scan, heart: Heart, blood: float) -> Array:
    """Return the descending aorta and what lies behind it toward the spine, at the level of a roughly placed heart."""
    found = np.zeros(ct.shape, bool)
    atrium = ct.index_of(heart.solid("la").centre)
    reach = _AORTA_REACH_MM / ct.spacing[0]
    levels = slice(max(int(atrium[2] - reach), 0), max(int(atrium[2] + 0.3 * reach), 0))
    if ct.values[:, :, levels].shape[2] < 8:
        return found
    x, y = np.indices(ct.shape[:2])
    allowed = (y > atrium[1]) & (np.abs(x - atrium[0]) < reach)
    aorta = descending_aorta(replace(ct, values=ct.values[:, :, levels]), allowed, blood)
    if aorta is None:
        return found
    centres, radius = aorta[0], aorta[1] / ct.spacing[0]
    medial = (x[..., None] - centres[:, 0]) * (1 if heart.mirrored else -1)
    behind = y[..., None] - centres[:, 1]
    toward_spine = (medial > 0) & (medial < 3 * radius) & (behind > 0)
    found[:, :, levels] = toward_spine | (np.hypot(medial, np.minimum(behind, 0)) < radius + 0.5)
    return found


def under(thorax: Thorax, heights: Array, doubt: float) -> Array:
    """Return 0 above a sheet of heights and 1 below it, changing over some mm of doubt."""
    depth = heights[..., None] - thorax.ct.axes[2]
    return np.clip(depth / doubt + 0.5, 0, 1).astype(np.float32)


def expected_size(thorax: Thorax) -> float:
    """Return the factor by which the generic heart should be scaled: 1 for an adult, and less in a small chest."""
    across = np.flatnonzero(thorax.cage.any(axis=(1, 2)))
    skin = np.flatnonzero(thorax.body.any(axis=(1, 2)))
    sides_in_view = skin[0] < across[0] - 2 and skin[-1] > across[-1] + 2
    if not sides_in_view:
        return 1.0
    return float(np.clip(len(across) * thorax.ct.spacing[0] / _ADULT_CHEST_MM, 0.4, 1))
