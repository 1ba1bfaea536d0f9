"""Guide points that no heart can meet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array
from segmentation.heart.guided.points import GuidePoint, positions_of

# A surface, one that must lie outside it, and whether their outward normals agree (1) or face each other (-1).
_NESTING = (
    ("lv_endocardium", "epicardium", 1),
    ("rv_endocardium", "epicardium", 1),
    ("lv_endocardium", "rv_endocardium", -1),
    ("lv_endocardium", "pericardium", 1),
    ("rv_endocardium", "pericardium", 1),
    ("la_endocardium", "pericardium", 1),
    ("ra_endocardium", "pericardium", 1),
    ("epicardium", "pericardium", 1),
)
WIDEST_APART_MM = 12.0
DEEPEST_MM = 25.0
TIGHTEST_CURVE_MM = 15.0
# How far a point may be out of order, or from its surface: one that was placed on purpose, and a measured one.
SLACK_MM = {True: 0.0, False: 3.0}
MISS_MM = {True: 2.5, False: 7.0}


@dataclass(frozen=True)
class Conflict:
    """Some points, by their rows from 0, and what is wrong with them."""

    rows: tuple[int, ...]
    message: str


def find_conflicts(points: Sequence[GuidePoint], normals: Array, misses: Array) -> tuple[Conflict, ...]:
    """Return the pairs of points that are in the wrong order across a wall, and then the others that a fit missed.

    `normals` are the fitted surfaces' outward normals beside the points, and `misses` the distances from them in mm.
    """
    names, positions = np.array([point.name for point in points]), positions_of(points)
    exact = np.array([point.exact for point in points])
    found = []
    for inner_name, outer_name, facing in _NESTING:
        inner, outer = np.flatnonzero(names == inner_name), np.flatnonzero(names == outer_name)
        offsets = positions[outer] - positions[inner, None]
        walls = np.einsum("ijk,ik->ij", offsets, normals[inner])
        aside = np.sum(offsets**2, axis=2) - walls**2
        slack = np.where(exact[inner, None] & exact[outer], SLACK_MM[True], SLACK_MM[False])
        # A curved wall falls away from its tangent plane.
        depths = -walls - slack - aside / (2 * TIGHTEST_CURVE_MM)
        opposite = (aside < WIDEST_APART_MM**2) & (facing * normals[inner] @ normals[outer].T > 0.5)
        unmet = misses[inner, None] + misses[outer] > slack + depths / 2
        wrong = opposite & unmet & (depths > 0) & (depths < DEEPEST_MM)
        for row in np.flatnonzero(wrong.any(axis=1)):
            pair = int(inner[row]), int(outer[np.where(wrong[row], depths[row], 0).argmax()])
            relation = "outside" if facing > 0 else "beyond"
            found.append(Conflict(pair, f"{_sentence(points[pair[0]])} lies {relation} {points[pair[1]]}."))
    named = {row for conflict in found for row in conflict.rows}
    for row in np.argsort(-misses).tolist():
        if row not in named and misses[row] > MISS_MM[points[row].exact]:
            words = f"{_sentence(points[row])} is {misses[row]:.0f} mm from any heart that fits the other points."
            found.append(Conflict((row,), words))
    return tuple(found)


def _sentence(point: GuidePoint) -> str:
    return "T" + str(point)[1:]
