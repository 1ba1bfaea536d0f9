"""Fit the four-chamber model to masks of some of its parts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from segmentation.heart.model import PARTS, Heart
from segmentation.heart.registration.deformation import Deformation, deform
from segmentation.heart.registration.pose import CENTRE, Pose, fit_pose
from segmentation.heart.registration.probes import Tissue, probes
from segmentation.heart.registration.target import Target
from segmentation.heart.shapes import USUAL_AXES
from segmentation.images.masks import box_around
from segmentation.images.scan import Volume, block_means, grid_affine

_WALLS = (Tissue.LV_WALL, Tissue.RV_WALL)
MEMBERS = {
    "lv": (Tissue.LV,),
    "rv": (Tissue.RV,),
    "la": (Tissue.LA,),
    "ra": (Tissue.RA,),
    "aorta": (Tissue.AORTA,),
    "pulmonary_trunk": (Tissue.PULMONARY_TRUNK,),
    "lv_wall": (Tissue.LV_WALL,),
    "ventricles": _WALLS,
    "epicardium": (Tissue.LV, Tissue.RV, *_WALLS),
    "envelope": tuple(tissue for tissue in Tissue if tissue <= Tissue.FAT),
}
"""The tissues in each kind of mask."""
_SHOWN_BY = {
    "epicardium": {"lv_wall", "ventricles", "epicardium"},
    "lv_endocardium": {"lv", "lv_wall", "ventricles"},
    "rv_endocardium": {"rv", "ventricles"},
    "atria": {"la", "ra"},
    "great_arteries": {"aorta", "pulmonary_trunk"},
}
_ARTERIES = ("aorta", "pulmonary_trunk")
_VOXEL_MM = 2.0
_MARGIN_VOXELS = 8
_TURNED_ENERGY = 15.0  # An outline fits nearly as well in many poses, so the usual one is preferred.
_MIRRORED_ENERGY = 30.0  # A mirrored heart is rare, so it must fit clearly better.
# Each pass's blur in mm, its trust in the masks, the thinning of its probes, and its steps.
_PASSES = ((3.0, 4e-3, 4, 30), (1.5, 1.5e-2, 2, 40), (0.5, 5e-2, 1, 60))
_QUICK_PASSES = ((2.5, 4e-3, 4, 25),)


def heart_from_masks(
    masks: Mapping[str, Array], affine: Array, *, axes: Array | None = None, quick: bool = False
) -> Heart:
    """Return the heart that fits masks of some of its parts, which may lie in any pose.

    Parameters
    ----------
    masks
        Boolean arrays on one grid, by the names in `MEMBERS`. "lv_wall" includes the septum,
        "ventricles" is both walls, and "epicardium" is both walls with their cavities.
    affine : (4, 4) array
        From voxel indices to mm.
    axes : (3, 3) array, optional
        Where it is known, the rough directions of the heart's own x, y and z, as columns.
    quick
        Whether to stop after the broad deformation, about 2 mm from the masks.
    """
    for name in masks:
        require_choice("part of the heart", name, MEMBERS)
    given = {name: np.asarray(mask, bool) for name, mask in masks.items() if np.any(mask)}
    if not set(given) - set(_ARTERIES):
        raise InputError("No chamber or wall of the heart is labelled. Check the labels' names.")
    shares, grid = _on_cubes(given, np.asarray(affine, dtype=float))
    target = _target(shares, grid)
    pose = _best_pose(target.blurred(3), shares, grid, axes)
    deformation = Deformation(pose.matrix)
    for blur, trust, thinning, steps in _QUICK_PASSES if quick else _PASSES:
        deformation = deform(target.blurred(blur), deformation, trust=trust, thinning=thinning, steps=steps)
    seen = tuple(part for part in PARTS if _SHOWN_BY[part] & set(given))
    return replace(deformation.heart, source="labels", seen=seen)


def _on_cubes(masks: dict[str, Array], affine: Array) -> tuple[dict[str, Array], Array]:
    """Return the share of each cube of an aligned grid that each mask fills, and the grid's matrix."""
    box = box_around(np.logical_or.reduce(list(masks.values())), 1)
    cropped = affine.copy()
    cropped[:, 3] = affine @ [*(part.start for part in box), 1]
    shares = {}
    for name, mask in masks.items():
        cubes = block_means(Volume(mask[box].astype(np.uint8), cropped).aligned(), _VOXEL_MM)
        shares[name] = np.pad(cubes.values, _MARGIN_VOXELS)
    return shares, grid_affine(cubes.affine[:3, 3] - _MARGIN_VOXELS * _VOXEL_MM, _VOXEL_MM)


def _target(shares: dict[str, Array], grid: Array) -> Target:
    misfits: dict[Tissue, Array] = {}
    for tissue in Tissue:
        # Masks of the arteries, and of the whole heart, end at any height.
        if tissue == Tissue.VESSEL:
            continue
        wrong = []
        for name, share in shares.items():
            if tissue not in MEMBERS[name]:
                wrong.append(0.3 * share if name in _ARTERIES and tissue >= Tissue.FAT else share)
            elif tissue in (Tissue.AORTA, Tissue.PULMONARY_TRUNK):
                wrong.append((0.5 if name in _ARTERIES else 0.0) * (1 - share))
            else:
                wrong.append(1 - share)
        misfits[tissue] = np.maximum.reduce(wrong)
    return Target.of(misfits, grid)


def _best_pose(target: Target, shares: dict[str, Array], grid: Array, axes: Array | None) -> Pose:
    """Return the best pose from starts that have the masks' centroid and volume."""
    names = [name for name in shares if name not in _ARTERIES]
    filled = np.maximum.reduce([shares[name] for name in names])
    centroid = (grid @ [*ndimage.center_of_mass(filled), 1])[:3]
    some = probes()
    matching = some.points[np.isin(some.tissues, [tissue for name in names for tissue in MEMBERS[name]])]
    size = np.cbrt(filled.sum() * _VOXEL_MM**3 / (len(matching) * some.volume))

    def start(rotation: Array) -> Pose:
        return Pose(centroid + size * rotation @ (CENTRE - matching.mean(axis=0)), size * rotation)

    def fitted(rotation: Array) -> Pose:
        return fit_pose(target, start(rotation))

    def misfit(rotation: Array) -> float:
        few, matrix = probes(20), start(rotation).matrix
        return float(target.sample(few.tissues, few.points @ matrix[:3, :3].T + matrix[:3, 3])[0].sum())

    usual = fitted(USUAL_AXES if axes is None else axes)
    if axes is not None:
        return usual

    def best(rotations: Array) -> Pose:
        return min(map(fitted, sorted(rotations, key=misfit)[:8]), key=lambda pose: pose.energy)

    rotations = Rotation.random(600, rng=0).as_matrix()
    turned = best(rotations)
    pose = turned if turned.energy + _TURNED_ENERGY < usual.energy else usual
    # Only the crossing of the two arteries shows which hand a heart has.
    if set(_ARTERIES) <= set(shares):
        mirrored = best(-rotations)
        if mirrored.energy + _MIRRORED_ENERGY < pose.energy:
            return mirrored
    return pose
