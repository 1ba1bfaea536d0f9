"""The four-chamber heart that follows a label map's chambers, and supplies the parts that it lacks."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError
from segmentation.heart.from_masks import heart_from_masks
from segmentation.heart.model import Heart
from segmentation.heart.shapes import USUAL_AXES
from segmentation.images.labels import Labels
from segmentation.images.masks import dice, grown
from segmentation.images.scan import grid_affine
from segmentation.label_maps.label_map import LabelMap
from segmentation.label_maps.meanings import ARTERIES, TITLES
from segmentation.label_maps.segments import Grid, Segment, union_on

# Each meaning and its name among the model's shapes. Where two overlap, the earlier one keeps the voxel.
SHAPES = {
    "lv_cavity": "lv",
    "rv_cavity": "rv",
    "myocardium": "lv_wall",
    "left_atrium": "la",
    "right_atrium": "ra",
    "aorta": "aorta",
    "pulmonary_trunk": "pulmonary_trunk",
}
VOXEL_MM = 1.0
MARGIN_MM = 20.0
LEFT_VENTRICLE_ML = (3, 1500)
LEAST_DICE = 0.8
LARGEST_TILT_DEGREES = 60


def has_ventricles(label_map: LabelMap) -> bool:
    """Return whether a map holds enough of the ventricles to fit the model to."""
    return bool(label_map.having("lv_cavity", "myocardium"))


def heart_of_chambers(label_map: LabelMap) -> tuple[Heart, list[str]]:
    """Return the model fitted to a map's chambers, with notes on what it supplied; and warnings."""
    left = label_map.having("lv_cavity", "myocardium")
    millilitres = sum(segment.millilitres for segment in left)
    if not LEFT_VENTRICLE_ML[0] < millilitres < LEFT_VENTRICLE_ML[1]:
        raise InputError(
            f"The left ventricle ({', '.join(segment.title for segment in left)}) holds {millilitres:.3g} ml. "
            "Check the segments' names, and the file's voxel size."
        )
    # The arteries may run through the whole body, so they do not set the grid.
    grid = grid_around([each for each in label_map.having(*SHAPES) if each.meaning not in ARTERIES])
    masks = {}
    taken = np.zeros(grid[1], bool)
    for meaning in SHAPES:
        mask = union_on(label_map.having(meaning), grid) & ~taken
        if mask.any():
            masks[meaning] = mask
            taken |= mask

    shapes = dict(SHAPES)
    if _has_rv_wall(masks):
        shapes["myocardium"] = "ventricles"
    heart = heart_from_masks({shapes[meaning]: mask for meaning, mask in masks.items()}, grid[0])
    overlaps: dict[str, float] = {
        meaning: dice(heart.mask(shapes[meaning], *grid), masks[meaning])
        for meaning in ("lv_cavity", "rv_cavity", "myocardium")
        if meaning in masks
    }
    heart = _described(heart, set(masks), overlaps, has_rv_wall=shapes["myocardium"] == "ventricles")
    return heart, _warnings(heart)


def grid_around(segments: list[Segment]) -> Grid:
    """Return a fine grid over some segments, but not over their stray voxels."""
    points = np.vstack([segment.points for segment in segments])
    low, high = np.percentile(points, [0.05, 99.95], axis=0)
    shape = tuple(int(extent) for extent in (high - low + 2 * MARGIN_MM) / VOXEL_MM)
    return grid_affine(low - MARGIN_MM, VOXEL_MM), shape


def chamber_labels(label_map: LabelMap, heart: Heart, grid: Grid) -> Labels:
    """Return the seven chamber labels: the given ones as they are, and the model's around them."""
    labels = heart.labels(*grid)
    values = np.array(labels.values)
    for meaning in reversed(SHAPES):
        for segment in label_map.having(meaning):
            box, mask = segment.on(grid)
            values[box][mask] = labels.structure(meaning).value
    return replace(labels, values=values)


def _has_rv_wall(masks: Mapping[str, Array]) -> bool:
    """Whether the myocardium surrounds the RV too. Most maps have only the LV's, which covers a third of the RV."""
    if "rv_cavity" not in masks or "myocardium" not in masks:
        return False
    rim = grown(masks["rv_cavity"], 1) & ~masks["rv_cavity"]
    return bool(grown(masks["myocardium"], 1.5)[rim].mean() > 0.6)


def _described(heart: Heart, given: set[str], overlaps: Mapping[str, float], *, has_rv_wall: bool) -> Heart:
    seen = {
        "epicardium": "myocardium" in given,
        "lv_endocardium": True,
        "rv_endocardium": "rv_cavity" in given,
        "atria": {"left_atrium", "right_atrium"} <= given,
        "great_arteries": set(ARTERIES) <= given,
    }
    supplied = [TITLES[meaning] for meaning in SHAPES if meaning not in given]
    if "myocardium" in given and not has_rv_wall:
        supplied.insert(0, "RV's free wall")
    listing = ", ".join(f"{TITLES[meaning]} {overlap:.2f}" for meaning, overlap in overlaps.items())
    notes = [
        f"The heart model was fitted to the given chambers. Its Dice overlap with them is: {listing}.",
        f"The generic heart supplies the {', '.join([*supplied, 'atrial walls'])} and valves.",
    ]
    parts = tuple(part for part, is_seen in seen.items() if is_seen)
    return replace(heart, seen=parts, notes=tuple(notes), doubtful=min(overlaps.values()) < LEAST_DICE)


def _warnings(heart: Heart) -> list[str]:
    warnings = []
    if heart.doubtful:
        warnings.append("The heart model does not follow the labels closely. Check their names, and the slices.")
    long_axis = unit(heart.landmarks["apex"] - heart.landmarks["mitral_valve"])
    if heart.mirrored:
        warnings.append("The labels show a mirrored heart. Unless it is dextrocardia, check the file's left and right.")
    elif long_axis @ USUAL_AXES[:, 2] < np.cos(np.radians(LARGEST_TILT_DEGREES)):
        warnings.append("The apex does not point left, forwards and down. Check the file's orientation.")
    return warnings
