"""Guide points, and the surfaces and landmarks of the heart on which they may lie."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, Point, as_point, as_points
from segmentation.core.errors import InputError, place, require_choice

# Each surface's shape in the heart model.
SURFACE_SHAPES = {
    "lv_endocardium": "lv",
    "rv_endocardium": "rv",
    "epicardium": "epicardium",
    "la_endocardium": "la",
    "ra_endocardium": "ra",
    "pericardium": "envelope",
}
PLACING_LANDMARKS = ("apex", "mitral_valve", "tricuspid_valve")
LANDMARKS = (*PLACING_LANDMARKS, "aortic_valve", "pulmonary_valve")
TITLES = {
    "lv_endocardium": "LV endocardium",
    "rv_endocardium": "RV endocardium",
    "epicardium": "epicardium",
    "la_endocardium": "LA endocardium",
    "ra_endocardium": "RA endocardium",
    "pericardium": "pericardium",
    "apex": "apex",
    "mitral_valve": "mitral valve",
    "tricuspid_valve": "tricuspid valve",
    "aortic_valve": "aortic valve",
    "pulmonary_valve": "pulmonary valve",
}


@dataclass(frozen=True)
class GuidePoint:
    """A place, in mm, through which one of the heart's surfaces should pass, or where a landmark should lie."""

    name: str
    position: Point
    anchor: Point | None = None
    """For a point that was dragged from a contour, where that took hold of the generic heart."""
    exact: bool = False
    """Whether it was placed on purpose, and must be met. Others are measurements, with noise and outliers."""

    def __post_init__(self) -> None:
        require_choice("guide point", self.name, TITLES)
        object.__setattr__(self, "position", as_point(self.position))

    def __str__(self) -> str:
        if self.name in LANDMARKS:
            return f"the {TITLES[self.name]} at {place(self.position)}"
        return f"the {TITLES[self.name]} point at {place(self.position)}"


def guide_points(points: Mapping[str, ArrayLike]) -> tuple[GuidePoint, ...]:
    """Return measured points, given as (n, 3) arrays by name. Several for one landmark stand for their mean."""
    if not isinstance(points, Mapping):
        raise InputError(f"The points have no names. Give a dictionary of (n, 3) arrays, from: {', '.join(TITLES)}.")
    found = []
    for name, values in points.items():
        require_choice("guide point", name, TITLES)
        if values is None or not np.size(values):
            continue
        positions = as_points(values, f"{name} points")
        if name in LANDMARKS:
            positions = positions.mean(axis=0, keepdims=True)
        found += [GuidePoint(name, position) for position in positions.tolist()]
    return tuple(found)


def positions_of(points: Iterable[GuidePoint]) -> Array:
    """Return the (n, 3) positions."""
    return np.reshape([point.position for point in points], (-1, 3))
