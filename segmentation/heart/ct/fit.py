"""Fit the four-chamber model to a chest CT."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.heart.ct.appearance import Levels, ct_target, measure_levels, without_streaks
from segmentation.heart.ct.diaphragm import diaphragm_heights
from segmentation.heart.model import Heart
from segmentation.heart.registration.deformation import Deformation, deform
from segmentation.heart.registration.pose import Pose, best_centre, fit_pose
from segmentation.heart.shapes import LEFTWARD, BACKWARD, UPWARD, USUAL_AXES
from segmentation.images.masks import grown, shrunk, slice_hulls
from segmentation.images.scan import Scan

DEBUG = {}

def fit_to_ct(ct, body, left, right, cage, edge=None):
    lungs = left | right
    ct = replace(ct, values=without_streaks(ct.values, lungs, cage))
    wall = ~shrunk(body, 4) | ~grown(slice_hulls(lungs.any(axis=2, keepdims=True)), 3)
    depths = np.flatnonzero(lungs.any(axis=(0, 2)))
    if np.flatnonzero(body.any(axis=(0, 2)))[-1] > depths[-1] + 3:
        wall[:, int(depths[-1] - 0.28 * np.ptp(depths)):] = True
    def elsewhere(heights, softness):
        return np.maximum(np.clip((heights[..., None] - ct.axes[2]) / softness + 0.5, 0, 1), wall).astype(np.float32)
    heights = diaphragm_heights(ct, lungs)
    DEBUG['h0'] = heights
    target = ct_target(ct, lungs, elsewhere(heights, 40), Levels()).blurred(4)
    where = np.argwhere((cage & ~lungs)[::4, ::4, ::4]) * 4
    centres = where * ct.spacing + ct.affine[:3, 3]
    starts = [best_centre(target, Pose(np.zeros(3), USUAL_AXES).varied(size=size), centres) for size in (0.85, 1.0, 1.15)]
    pose = min((fit_pose(target, s) for s in starts), key=lambda p: p.energy)
    DEBUG['p0'] = pose
    footprint = grown(pose.heart.mask("envelope", ct.affine, ct.shape).any(axis=2), 3)
    heights = diaphragm_heights(ct, lungs, footprint)
    DEBUG['h1'] = heights
    away = elsewhere(heights - 2, 8)
    levels = measure_levels(ct, pose.heart, rough=True)
    target = ct_target(ct, lungs, away, levels).blurred(3)
    turns = [np.zeros(3), *(0.35 * sign * axis for axis in np.eye(3) for sign in (1, -1))]
    pose = min((fit_pose(target, pose.varied(turn=t)) for t in turns), key=lambda p: p.energy)
    DEBUG['p1'] = pose
    d = Deformation(pose.matrix)
    for blur, trust, thinning in ((3, 2e-3, 4), (2, 4e-3, 2), (1, 6e-3, 1)):
        levels = measure_levels(ct, d.heart, rough=blur == 3)
        target = ct_target(ct, lungs, away, levels)
        d = deform(target.blurred(blur), d, trust=trust, thinning=thinning, steps=30)
    DEBUG.update(levels=levels, d=d, target=target)
    return d.heart
