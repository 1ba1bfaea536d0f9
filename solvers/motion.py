"""Recognise a surface that has only been moved, so that work done on it need not be done again."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.checks import Defect, check_surfaces, mutual_defects
from segmentation.geometry.surface import Surface

SAME_PLACE_MM = 1e-8
SAME_TURN = 1e-10

_last_sound: deque[tuple[bool, dict[str, Surface]]] = deque(maxlen=6)


def motion_between(old: Surface, new: Surface) -> Array | None:
    """Return the (3, 4) matrix that turns, scales and shifts one surface into another; None if none does."""
    if old.vertices.shape != new.vertices.shape or not np.array_equal(old.faces, new.faces):
        return None
    if np.array_equal(old.vertices, new.vertices):
        return np.eye(3, 4)
    old_centre, new_centre = old.vertices.mean(axis=0), new.vertices.mean(axis=0)
    before, after = old.vertices - old_centre, new.vertices - new_centre
    linear = np.linalg.lstsq(before, after)[0].T
    scale = np.cbrt(np.linalg.det(linear))
    fits = np.abs(before @ linear.T - after).max() < SAME_PLACE_MM
    keeps_angles = scale > 0 and np.abs(linear @ linear.T - scale**2 * np.eye(3)).max() < SAME_TURN
    if not (fits and keeps_angles):
        return None
    return np.column_stack([linear, new_centre - linear @ old_centre])


def same_motion(first: Array | None, second: Array | None) -> bool:
    """Return whether two surfaces moved as one, so that every angle between them is as it was."""
    if first is None or second is None:
        return False
    gaps = np.abs(first - second)
    return bool(gaps[:, :3].max() < SAME_TURN and gaps[:, 3].max() < SAME_PLACE_MM)


def defects_after_motion(surfaces: Mapping[str, Surface], *, nested: bool = True) -> list[Defect]:
    """Return the fatal defects, and perhaps others. What a recent check has ruled out is not looked for again."""
    for was_nested, sound in reversed(tuple(_last_sound)):
        if was_nested != nested or sound.keys() != surfaces.keys():
            continue
        motions = [motion_between(sound[name], surfaces[name]) for name in surfaces]
        if all(same_motion(motions[0], motion) for motion in motions):
            return []
        if all(motion is not None for motion in motions):
            defects = mutual_defects(surfaces, nested=nested)
            break
    else:
        defects = check_surfaces(surfaces, nested=nested)
    if not any(defect.fatal for defect in defects):
        _last_sound.append((nested, dict(surfaces)))
    return defects


def shift_between(old: Surface, new: Surface) -> Array | None:
    """Return the vector that shifts one surface into another; None if none does."""
    motion = motion_between(old, new)
    if motion is None or np.abs(motion[:, :3] - np.eye(3)).max() > SAME_TURN:
        return None
    return motion[:, 3]
