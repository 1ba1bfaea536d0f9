"""A closed curve traced in any plane."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

from segmentation.core.arrays import Array, as_points, frame_about, frozen
from segmentation.core.errors import InputError, place


@dataclass(frozen=True, eq=False)
class Outline:
    """A structure's closed outline in one plane.

    Parameters
    ----------
    structure : str
        The structure's name, such as "heart".
    points : (n, 3) array
        Points in order around it, in patient mm.
    smooth : bool
        Whether a periodic spline joins the points. Otherwise straight lines do.
    """

    structure: str
    points: Array
    _: KW_ONLY
    smooth: bool = True

    def __post_init__(self) -> None:
        points = as_points(self.points, "outline's points")
        points = points[np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1) > 1e-6]
        if len(points) < 3 or np.linalg.matrix_rank(points - points[0], 1e-6) < 2:
            raise InputError(f"An outline of {self.structure} needs three points that are not in line. Add more.")
        object.__setattr__(self, "points", frozen(points))

    @cached_property
    def normal(self) -> Array:
        """The unit normal of its plane."""
        return np.linalg.svd(self.points - self.points.mean(axis=0), full_matrices=False)[2][2]

    def curve(self, step: float = 2.0) -> Array:
        """Return points along it, about a step apart in mm.

        Parameters
        ----------
        step : float
            The distance between the points, in mm.

        Returns
        -------
        (n, 3) array
            Positions in mm.
        """
        ring = np.vstack([self.points, self.points[:1]])
        knots = np.r_[0, np.cumsum(np.linalg.norm(np.diff(ring, axis=0), axis=1))]
        places = np.linspace(0, knots[-1], int(np.clip(knots[-1] / step, 8, 2000)), endpoint=False)
        if self.smooth:
            return CubicSpline(knots, ring, bc_type="periodic")(places)
        return np.column_stack([np.interp(places, knots, x) for x in ring.T])

    def crossing(self) -> Array | None:
        """Return a place where it crosses itself, if there is one."""
        curve = self.curve()
        z = curve @ frame_about(self.normal)[:2].T @ (1, 1j)
        along = np.roll(z, -1) - z
        sides = np.imag(along.conj()[:, None] * (z - z[:, None]))
        straddles = sides * np.roll(sides, -1, axis=1) < -1e-9
        crossings = np.flatnonzero((straddles & straddles.T).any(axis=1))
        return curve[crossings[0]] if len(crossings) else None

    def require_simple(self) -> None:
        """Refuse an outline that crosses itself, and say where."""
        if (point := self.crossing()) is not None:
            raise InputError(
                f"An outline of {self.structure} crosses itself near {place(point)}. "
                "Drag its points apart there, or delete it."
            )


def with_point(outline: Outline, point: Array, *, at_end: bool = False) -> tuple[Outline, int]:
    """Return an outline with one more point, and that point's row.

    It goes where it lengthens the outline least; with `at_end`, after the last point unless that makes a crossing.
    """
    if at_end:
        longer = replace(outline, points=np.vstack([outline.points, point]))
        if longer.crossing() is None:
            return longer, len(outline.points)
    gaps = np.linalg.norm(outline.points - point, axis=1)
    sides = np.linalg.norm(np.roll(outline.points, -1, axis=0) - outline.points, axis=1)
    row = int(np.argmin(gaps + np.roll(gaps, -1) - sides)) + 1
    return replace(outline, points=np.insert(outline.points, row, point, axis=0)), row


def outline_along(structure: str, path: Array, step: float = 6.0) -> Outline:
    """Return a spline through a dense closed path, with a point to drag about every step in mm."""
    dense = Outline(structure, path, smooth=False).curve(step / 6)
    return Outline(structure, uniform_filter1d(dense, 3, axis=0, mode="wrap")[:: min(6, max(len(dense) // 6, 1))])
