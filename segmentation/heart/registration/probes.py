"""Points spread evenly through and around the generic heart, each knowing the tissue that it should find."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from segmentation.core.arrays import Array
from segmentation.geometry.implicit import cylinder
from segmentation.heart import template
from segmentation.heart.shapes import AORTIC_END, LEFT_VEINS, RIGHT_VEINS, UPWARD

_SHELL_MM = 6.0
_PROBE_MM3 = 27.0
_LEG_MM = 9.0
_VENA_CAVA_MM = 25.0


class Tissue(IntEnum):
    """What lies at a place in the model."""

    LV = 0
    RV = 1
    LA = 2
    RA = 3
    AORTA = 4
    PULMONARY_TRUNK = 5
    LV_WALL = 6
    RV_WALL = 7
    ATRIAL_WALL = 8
    FAT = 9
    """Between the chambers and their envelope."""
    OUTSIDE = 10
    """A shell round the envelope."""
    VESSEL = 11
    """The superior vena cava and the pulmonary arteries, beyond the parts that are labelled."""


@dataclass(frozen=True, eq=False)
class Probes:
    """Points of the heart's own frame, their tissues, and the volume in mm³ that each stands for."""

    points: Array
    tissues: Array
    volume: float
    feet: Array
    """The point on a nearby wall whose displacement each shares.

    Were probes to move freely, a fit could gain by stretching an edge until none lay on it.
    """


@cache
def probes(thinning: int = 1) -> Probes:
    """Return the probes, or one in every so many."""
    if thinning > 1:
        every = probes()
        count = len(every.points) // thinning
        return Probes(every.points[:count], every.tissues[:count], every.volume * thinning, every.feet[:count])
    low, high = np.array([(axis[0], axis[-1]) for axis in template.AXES]).T
    points = low + (high - low) * _even_sequence(int(np.prod(high - low) / _PROBE_MM3))
    tissues = tissues_at(points)
    points = points[tissues >= 0]
    return Probes(points, tissues[tissues >= 0], _PROBE_MM3, _feet(points))


def _feet(points: Array) -> Array:
    """Return the points moved toward the nearest wall, by a limited distance."""
    shapes = ("lv", "rv", "la", "ra", "epicardium", "aorta", "pulmonary_arteries")
    walls = np.vstack([template.solid(shape).vertices[::2] for shape in shapes])
    distances, nearest = KDTree(walls).query(points, eps=0.05)
    shares = np.minimum(_LEG_MM / np.maximum(distances, 1e-6), 1)
    return points + shares[:, None] * (walls[nearest] - points)


def _even_sequence(count: int) -> Array:
    """Return an additive recurrence in the unit cube, every beginning of which is evenly spread."""
    root = 1.2207440846057596  # of x⁴ = x + 1
    return np.outer(np.arange(count), root ** -np.arange(1.0, 4.0)) % 1


def tissues_at(points: Array) -> Array:
    """Return the `Tissue` at (n, 3) points of the heart's own frame; -1 where the model expects nothing."""
    p = (points[:, 0], points[:, 1], points[:, 2])
    tissues = np.full(len(points), -1)

    def inside(shape: str, margin: float = 0.0) -> Array:
        return template.distance_to(shape, points) < margin

    tissues[inside("envelope", _SHELL_MM) | inside("aorta", 5)] = Tissue.OUTSIDE
    tissues[inside("envelope")] = Tissue.FAT
    # The vessels run on, in directions that differ from one person to the next.
    for vein in (LEFT_VEINS | RIGHT_VEINS).values():
        tissues[vein.bore(p, 0, 30, wall=4) < 0] = -1
    tissues[cylinder(p, AORTIC_END, AORTIC_END + 30 * UPWARD, 16) < 0] = -1
    tissues[inside("pulmonary_arteries", 2)] = -1
    tissues[inside("pulmonary_arteries")] = Tissue.VESSEL
    tissues[RIGHT_VEINS["superior_vena_cava"].bore(p, 0, _VENA_CAVA_MM) < 0] = Tissue.VESSEL
    for shape, tissue in (
        ("atria", Tissue.ATRIAL_WALL),
        ("la", Tissue.LA),
        ("ra", Tissue.RA),
        ("ventricles", Tissue.RV_WALL),
        ("lv_wall", Tissue.LV_WALL),
        ("aorta", Tissue.AORTA),
        ("pulmonary_trunk", Tissue.PULMONARY_TRUNK),
        ("rv", Tissue.RV),
        ("lv", Tissue.LV),
    ):
        tissues[inside(shape)] = tissue
    return tissues
