"""Fit the four-chamber model to a chest CT.

The heart is first found as a ball of soft tissue among lung and fat. Its shadow then lets the diaphragm be
drawn beneath it, and its chambers give the levels of blood and muscle, with which it is posed and deformed.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from segmentation.core.arrays import Array, as_points, unit
from segmentation.core.errors import InputError, place
from segmentation.core.progress import report
from segmentation.heart.ct.appearance import Levels, ct_target, measure_levels, strong_contrast, without_streaks
from segmentation.heart.ct.diaphragm import diaphragm_heights, rough_floor
from segmentation.heart.ct.marks import anchors_at, beyond, overruled, surround
from segmentation.heart.ct.surroundings import chest_wall, expected_size, posterior_mediastinum, under
from segmentation.heart.ct.verdict import NO_HEART, judged
from segmentation.heart.model import Heart
from segmentation.heart.registration.deformation import Deformation, deform
from segmentation.heart.registration.pose import Pose, best_centre, fit_pose
from segmentation.heart.registration.probes import Tissue
from segmentation.heart.registration.target import Target
from segmentation.heart.shapes import USUAL_AXES
from segmentation.images.masks import box_around, grown
from segmentation.images.scan import Scan, Volume, grid_affine
from segmentation.images.thorax import Thorax

_MIRROR = np.diag([-1.0, 1.0, 1.0])
_MIRROR_ENERGY = 10.0  # Dextrocardia is rare, so a mirrored heart must fit clearly better.
_TURN = 0.35  # Radians between the starts of the pose.
_FARTHEST_MARK_MM = 200.0
_MARGIN_VOXELS = 14
# Each pass's blur in mm, its trust in the image, and the thinning of its probes.
_PASSES = ((3.0, 2e-3, 4), (2.0, 4e-3, 2), (1.0, 6e-3, 1))
# These follow only where contrast shows the chambers well, and the image can be trusted over the generic shape.
_SHARP_BLUR_MM = 0.5
_SHARP_TRUSTS = (1.2e-2, 3e-2)


def fit_to_ct(thorax: Thorax, edge: ArrayLike | None = None, *, outline: Volume | None = None) -> Heart:
    """Return the heart of a CT.

    `edge` holds (n, 3) points that its envelope must pass through. `outline` is a mask of the whole
    heart on any grid, within which its chambers must lie.
    """
    report("Finding the heart", 0.3)
    marks = np.empty((0, 3))
    if edge is not None and np.size(edge):
        marks = as_points(edge, "points on the heart's edge")
    ct = replace(thorax.ct, values=without_streaks(thorax.ct.values, thorax.lungs, thorax.cage))
    if outline is None:
        wall = chest_wall(thorax)
        if surround(marks, expected_size(thorax)):
            blank = Target.of({Tissue.FAT: np.zeros((2, 2, 2))}, ct.affine)
            marked = _posed(blank, Pose(marks.mean(axis=0), expected_size(thorax) * USUAL_AXES), marks)
            wall = np.maximum(wall, beyond(marked.heart, ct))
        floor = under(thorax, rough_floor(ct, thorax.lungs), doubt=40)
        pose = _located(thorax, ct, np.maximum(wall, floor), marks)
        shadow = grown(pose.heart.mask("envelope", ct.affine, ct.shape).max(axis=2), 3)
        heights = diaphragm_heights(ct, thorax.lungs, shadow)
        levels = measure_levels(ct, pose.heart, rough=True)
        # The liver is never as bright as blood with much contrast in it, though the chest wall's bones may be.
        bright = strong_contrast(ct.values, levels)
        liver = under(thorax, heights, doubt=8) * (1 - bright)
        behind = posterior_mediastinum(ct, pose.heart, levels.left)
        elsewhere = np.maximum.reduce([wall * (1 - 0.7 * bright), liver, behind])
    else:
        elsewhere = _outside(outline, ct)
        pose = _located(thorax, ct, elsewhere, marks)
    found = pose.heart.mask("envelope", ct.affine, ct.shape)
    if not found.any():
        raise InputError(NO_HEART)
    box = box_around(found, _MARGIN_VOXELS)
    near = Scan(ct.values[box], grid_affine(ct.affine[:3] @ [*(part.start for part in box), 1], ct.spacing))
    return _refined(near, thorax.lungs[box], elsewhere[box], pose, marks)


def _outside(outline: Volume, ct: Scan) -> Array:
    """Return 1 outside a mask, but not above it: outlines end where the great vessels go on."""
    inside = Scan((outline.values > 0).astype(np.float32), outline.affine).resampled(ct.affine, ct.shape).values
    if inside.max() < 0.5:
        raise InputError("The heart's outline lies outside the body. Check that it was made from this scan.")
    top = np.flatnonzero((inside >= 0.5).any(axis=(0, 1)))[-1]
    outside = 1 - inside
    outside[:, :, top:] *= 0.3
    return outside


def _located(thorax: Thorax, ct: Scan, elsewhere: Array, marks: Array) -> Pose:
    """Return the best pose of a search through the whole mediastinum, by the outline alone."""
    target = ct_target(ct, thorax.lungs, elsewhere, Levels()).blurred(4)
    size = expected_size(thorax)
    stride = max(round(4 * size), 2)
    between = (thorax.cage & ~thorax.lungs & (elsewhere < 0.7))[::stride, ::stride, ::stride]
    if not between.any():
        raise InputError(NO_HEART)
    centres = ct.affine[:3, 3] + stride * ct.spacing * np.argwhere(between)
    if len(marks):
        centres = _near_marks(centres, marks)
        middle = best_centre(target, Pose(np.zeros(3), size * USUAL_AXES), centres).centre
        elsewhere = overruled(elsewhere, ct, marks, unit(marks - middle))
        target = ct_target(ct, thorax.lungs, elsewhere, Levels()).blurred(4)
    # Marks are given where the scan shows little, and then it says little about the heart's side either.
    rarity = _MIRROR_ENERGY * (5 if len(marks) else 1)
    poses = []
    for axes, handicap in ((USUAL_AXES, 0.0), (_MIRROR @ USUAL_AXES, rarity)):
        for factor in (0.85, 1.0, 1.15):
            start = best_centre(target, Pose(np.zeros(3), size * axes).varied(size=factor), centres)
            pose = _posed(target, start, marks)
            poses.append(replace(pose, energy=pose.energy + handicap))
    return min(poses, key=lambda pose: pose.energy)


def _near_marks(centres: Array, marks: Array) -> Array:
    """Return the centres that are about a heart's radius from every mark, or as nearly so as any are."""
    distances = cdist(centres, marks)
    stray = np.linalg.norm(marks - np.median(centres, axis=0), axis=1) > _FARTHEST_MARK_MM
    if stray.any():
        raise InputError(
            f"The point at {place(marks[stray][0])} is too far from the heart to be on its edge. Remove it."
        )
    misses = np.abs(distances - 62).max(axis=1)
    return centres[misses <= max(20, misses.min() + 5)]


def _posed(target: Target, start: Pose, marks: Array) -> Pose:
    if not len(marks):
        return fit_pose(target, start)
    for _ in range(3):
        # An affine heart cannot pass through every mark, and the nearest points change as it moves.
        anchors = anchors_at(start.heart, marks)
        start = fit_pose(target, start, replace(anchors, stiffness=anchors.stiffness / 5))
    return start


def _refined(ct: Scan, lungs: Array, elsewhere: Array, pose: Pose, marks: Array) -> Heart:
    """Return the heart posed again with its chambers in view, deformed, and judged."""
    report("Fitting the heart", 0.45)
    if len(marks):
        elsewhere = overruled(elsewhere, ct, marks, anchors_at(pose.heart, marks).normals[: len(marks)])
    levels = measure_levels(ct, pose.heart, rough=True)
    target = ct_target(ct, lungs, elsewhere, levels).blurred(3)
    turns = [np.zeros(3), *(_TURN * np.eye(3)), *(-_TURN * np.eye(3))]
    pose = min((_posed(target, pose.varied(turn=turn), marks) for turn in turns), key=lambda pose: pose.energy)
    deformation = Deformation(pose.matrix)
    for number, (blur, trust, thinning) in enumerate(_PASSES):
        heart = deformation.heart
        levels = measure_levels(ct, heart, rough=number == 0)
        target = ct_target(ct, lungs, elsewhere, levels)
        anchors = anchors_at(heart, marks)
        deformation = deform(target.blurred(blur), deformation, trust=trust, thinning=thinning, anchors=anchors)
    strain = 0.5 * float(np.sum(pose.departures**2) + np.sum(deformation.amplitudes**2))
    if levels.visibility(min(levels.left, levels.right)) == 1:
        sharp = target.blurred(_SHARP_BLUR_MM)
        for trust in _SHARP_TRUSTS:
            deformation = deform(sharp, deformation, trust=trust, steps=45, anchors=anchors)
    return judged(deformation.heart, ct, target, levels, strain, marked=len(marks) > 0)
