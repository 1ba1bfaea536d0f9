"""What a tape measure tells of a torso, and electrodes carried from one torso to another."""

from dataclasses import asdict, dataclass

import numpy as np
from scipy.spatial import ConvexHull

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.contours import section
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from studio.commands.anatomy.surfaces import heart_centre
from studio.model.contents import Contents

LIMITS = {"girth": (200, 2500), "width": (60, 900), "depth": (60, 900), "height": (300, 2600)}
# A measurement that a torso lacks counts as this far out, so that one known to fit is preferred.
_UNKNOWN = 0.03
_ALREADY_ON_SKIN = 30.0


@dataclass(frozen=True, kw_only=True)
class Tape:
    """The chest's girth, width and depth at the level of the heart, and the standing height, in mm."""

    girth: float | None = None
    width: float | None = None
    depth: float | None = None
    height: float | None = None

    def checked(self) -> "Tape":
        """Return measurements that someone typed, if they can be a body's."""
        for name, value in self.known.items():
            low, high = LIMITS[name]
            if not low <= value <= high:
                raise InputError(f"The {name} is {value:g} mm. Check its unit, and give {low} to {high} mm.")
        return self

    @property
    def known(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def mismatch(self, other: "Tape") -> float:
        """Return the RMS relative difference of another's measurements from those known here."""
        if not self.known:
            raise InputError("There is no measurement to go by. Give the chest's girth, at least.")
        theirs = other.known
        gaps = [np.log(theirs[name] / value) if name in theirs else _UNKNOWN for name, value in self.known.items()]
        return float(np.sqrt(np.mean(np.square(gaps))))


def _ring(torso: Surface, level: float) -> Array:
    points = section(torso, 2, level).reshape(-1, 3)[:, :2]
    if len(points) < 6:
        raise InputError("The torso has no skin at the level of the heart. Give both in one frame and unit.")
    return points


def around(torso: Surface, level: float) -> Tape:
    """Measure a chest. A tape bridges the hollows, so the girth is that of the convex hull."""
    ring = _ring(torso, level)
    width, depth = np.ptp(ring, axis=0)
    return Tape(girth=float(ConvexHull(ring).area), width=float(width), depth=float(depth))


def _level(body: Contents) -> float:
    centre = heart_centre(body)
    return float((body.surface("torso").centre if centre is None else centre)[2])


def measured(body: Contents) -> Tape:
    return around(body.surface("torso"), _level(body))


def _chest(body: Contents) -> tuple[Array, Array]:
    """Return the middle of the chest at the heart's level, and its scale along each axis."""
    ring = _ring(body.surface("torso"), level := _level(body))
    return np.r_[(ring.min(axis=0) + ring.max(axis=0)) / 2, level], np.r_[np.ptp(ring, axis=0), 1]


def carried(electrodes: Array, wearer: Contents, other: Contents) -> Array:
    """Return the electrodes on another torso: stretched around it, and as far above or below its heart.

    If the wearer has no torso, those that do not already lie on the other are centred on its chest.
    """
    skin, (middle, size) = other.surface("torso"), _chest(other)
    if "torso" in wearer.surfaces:
        origin, scale = _chest(wearer)
        electrodes = (electrodes - origin) * size / scale + middle
    elif np.median(project(skin, electrodes).distances) > _ALREADY_ON_SKIN:
        electrodes = electrodes - (electrodes.min(axis=0) + electrodes.max(axis=0)) / 2 + middle
    return project(skin, electrodes).points
