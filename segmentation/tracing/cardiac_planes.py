"""The short axis and the three long-axis views, from the heart's own axes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError, require_choice

SHORT_AXIS = "short axis"
# Where the wall on each view's right lies, in degrees from the inferoseptal wall toward the anterior one.
RIGHT_WALLS = {"four-chamber": 180.0, "three-chamber": 60.0, "two-chamber": 120.0}
CARDIAC_PLANES = (SHORT_AXIS, *RIGHT_WALLS)
# What lies at the left, right, top and foot of each view.
SIDES = {
    SHORT_AXIS: ("septal", "lateral", "anterior", "inferior"),
    "four-chamber": ("septal", "lateral", "apex", "base"),
    "three-chamber": ("inferolateral", "anteroseptal", "apex", "base"),
    "two-chamber": ("inferior", "anterior", "apex", "base"),
}
SHORTEST_SIDE_MM = 3.0


@dataclass(frozen=True, eq=False)
class HeartAxes:
    """The middle of the LV, and unit vectors along its long axis and across it toward the tricuspid valve."""

    centre: Array
    to_apex: Array
    to_right: Array

    @classmethod
    def of(cls, apex: ArrayLike, mitral_valve: ArrayLike, tricuspid_valve: ArrayLike) -> "HeartAxes":
        """Return the axes that three landmarks give. They lie in the four-chamber plane."""
        tip, mitral, tricuspid = np.array([apex, mitral_valve, tricuspid_valve], dtype=float)
        to_apex = unit(tip - mitral)
        across = tricuspid - mitral - to_apex * ((tricuspid - mitral) @ to_apex)
        if min(np.linalg.norm(tip - mitral), np.linalg.norm(across)) < SHORTEST_SIDE_MM:
            raise InputError(
                "The apex, the mitral valve and the tricuspid valve lie in line, so they give no plane. "
                "Place each on its own structure, in mm."
            )
        return cls((tip + mitral) / 2, to_apex, unit(across))

    def toward(self, degrees: float) -> Array:
        """Return the direction in the short axis at an angle from the inferoseptal wall toward the anterior one."""
        angle = np.radians(degrees)
        return np.cos(angle) * self.to_right + np.sin(angle) * np.cross(self.to_right, self.to_apex)

    def plane(self, name: str) -> Array:
        """Return a view's axes as rows: to its right, up it, and toward the viewer.

        The short axis is seen from the apex, and the others have the apex up, as in echocardiography.
        """
        require_choice("plane", name, CARDIAC_PLANES)
        if name == SHORT_AXIS:
            right, up = self.toward(210.0), self.toward(120.0)
        else:
            right, up = self.toward(RIGHT_WALLS[name]), self.to_apex
        return np.array([right, up, np.cross(right, up)])

    def turned(self, axis: Array, radians: float, pivot: Array) -> "HeartAxes":
        """Return the axes turned about a line through a pivot."""
        turn = Rotation.from_rotvec(radians * unit(axis)).as_matrix()
        return HeartAxes(pivot + turn @ (self.centre - pivot), turn @ self.to_apex, turn @ self.to_right)


def usual_axes(centre: ArrayLike) -> HeartAxes:
    """Return the axes of a heart that lies as most do: apex to the left, front and feet, and the RV in front."""
    to_apex = unit([0.65, -0.6, -0.47])
    to_right = unit(np.cross(to_apex, [0.15, -0.5, 0.85]))
    return HeartAxes(np.array(centre, dtype=float), to_apex, to_right)
