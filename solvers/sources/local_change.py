"""A change to the action potentials of one part of the ventricles."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from segmentation.core.arrays import Array, Point, as_point
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.geometry.surface import Surface
from segmentation.heart.regions.regions import regions_or_none

LAYERS = ("wall", "epicardium", "endocardium")
RESTING_POTENTIAL_MV = -85.0
BORDER_SHARE = 0.4  # A change fades out over this outer share of its radius.
_LIMITS = {"onset": 200, "duration": 400, "amplitude": 150, "rest": 80}


@dataclass(frozen=True)
class LocalChange:
    """What is added to the action potentials within a radius of a point.

    Attributes
    ----------
    centre : (3,) point in mm
    radius : float
        In mm. The change is whole to 60% of it, and fades to nothing at it.
    layer : str
        "wall", "epicardium" or "endocardium".
    onset, duration : float
        How many ms later the upstroke comes, and how many ms longer the action potential lasts. A later onset
        does not delay the tissue beyond it.
    amplitude, rest : float
        How many mV are added to the height above rest, and to the resting potential.
    scar : bool
        Whether the tissue is dead, through the whole wall. It then neither conducts nor makes current.
    name : str
        What the ECG's title calls it.
    """

    centre: Point
    _: KW_ONLY
    radius: float = 25.0
    layer: str = "wall"
    onset: float = 0.0
    duration: float = 0.0
    amplitude: float = 0.0
    rest: float = 0.0
    scar: bool = False
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", as_point(self.centre))
        require_positive("A local change's radius", self.radius)
        require_choice("layer", self.layer, LAYERS)
        for name, limit in _LIMITS.items():
            value = getattr(self, name)
            if not abs(value) <= limit:
                raise InputError(f"A local change's {name} is {value:g}. Give −{limit} to {limit}.")

    def shares(self, ventricles: Surface) -> Array:
        """Return how much of the change each vertex takes.

        Parameters
        ----------
        ventricles : Surface
            The closed ventricular surface, with its epicardium and endocardium.

        Returns
        -------
        (vertices,) array
            From 0 to 1.
        """
        distances = np.linalg.norm(ventricles.vertices - self.centre, axis=1)
        depth = np.clip((1 - distances / self.radius) / BORDER_SHARE, 0, 1)
        shares = depth**2 * (3 - 2 * depth)
        if self.layer == "wall" or self.scar:
            return shares
        return shares * (endocardial(ventricles) == (self.layer == "endocardium"))


def endocardial(ventricles: Surface) -> Array:
    """Return whether each vertex lines a cavity."""
    regions = regions_or_none(ventricles)
    if regions is None:
        return np.zeros(len(ventricles.vertices), bool)
    return regions.endocardial


def added(changes: Iterable[LocalChange], ventricles: Surface, name: str) -> Array:
    """Return what some changes together add at each vertex to the onset, duration, amplitude or rest."""
    total = np.zeros(len(ventricles.vertices))
    for change in changes:
        if value := getattr(change, name):
            total += value * change.shares(ventricles)
    return total


def scarred(changes: Iterable[LocalChange], ventricles: Surface) -> Array:
    """Return whether each vertex is dead."""
    dead = np.zeros(len(ventricles.vertices), bool)
    for change in changes:
        if change.scar:
            dead |= change.shares(ventricles) > 0.5
    return dead
