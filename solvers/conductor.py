"""The volume conductor: tissues inside closed surfaces."""

import threading
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError, place, require_choice
from segmentation.geometry.checks import Defect, refuse_fatal
from segmentation.geometry.orientation import depths, enclosing
from segmentation.geometry.queries import Projection, contains, project
from segmentation.geometry.surface import Surface, components, flipped
from solvers.motion import defects_after_motion

T = TypeVar("T")

TISSUES = {"torso": 0.22, "lung": 0.05, "blood": 0.63, "heart": 0.30, "fat": 0.04, "liver": 0.14, "bone": 0.0}
"""Usual conductivities in S/m."""


@dataclass(frozen=True, eq=False)
class Region:
    """The tissue just inside a closed surface.

    Parameters
    ----------
    name : str
        A name that is unique within its conductor.
    surface : Surface
        The region's outer boundary, in mm.
    conductivity : float
        In S/m. Zero makes an insulator.
    """

    name: str
    surface: Surface
    conductivity: float

    def __post_init__(self) -> None:
        if not isinstance(self.surface, Surface):
            kind = type(self.surface).__name__
            raise InputError(f"The surface of {self.name} is a {kind}. Give a Surface(vertices, faces).")
        if not (np.isfinite(self.conductivity) and self.conductivity >= 0):
            raise InputError(
                f"{self.name} has a conductivity of {self.conductivity:g} S/m. Give 0 for an insulator, or more."
            )


@dataclass(frozen=True, eq=False)
class Boundary:
    """One connected, outward piece of a region's surface, between two conductivities."""

    region: str
    surface: Surface
    vertex_numbers: Array
    inside: float
    outside: float
    ancestors: tuple[int, ...]
    """The boundaries around this one, from the skin inward."""


class Conductor:
    """A piecewise homogeneous volume conductor.

    A conductor keeps its factorised equations, so reuse it when only sources or electrodes change.

    Parameters
    ----------
    regions : iterable of Region
        In any order. Their nesting is found, and surfaces that are open or cross are refused.
    """

    def __init__(self, regions: Iterable[Region]) -> None:
        self._regions = (regions,) if isinstance(regions, Region) else tuple(regions)
        if not all(isinstance(region, Region) for region in self._regions):
            raise InputError("A conductor is made of regions. Give a list of Region(name, surface, conductivity).")
        names = [region.name for region in self._regions]
        if not names:
            raise InputError("A conductor needs at least one region. Give the torso.")
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"Two regions are called {name!r}. Give each its own name.")
        self._boundaries = self._checked_boundaries()
        self._kept: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def _checked_boundaries(self) -> tuple[Boundary, ...]:
        refuse_fatal(_defects(self._regions))
        return _nest(self._regions)

    def __repr__(self) -> str:
        return f"Conductor({', '.join(f'{r.name}: {r.conductivity:g} S/m' for r in self._regions)})"

    def __reduce__(self) -> tuple[type["Conductor"], tuple[tuple[Region, ...]]]:
        """A copy, or a conductor sent to another process, factorises for itself."""
        return type(self), (self._regions,)

    @property
    def regions(self) -> tuple[Region, ...]:
        """The regions, in the order given."""
        return self._regions

    @property
    def outer(self) -> Region:
        """The region whose surface is the skin."""
        return self.region(self._boundaries[0].region)

    def region(self, name: str) -> Region:
        """Return the region with a name.

        Parameters
        ----------
        name : str
            The name that the region was given.

        Returns
        -------
        Region
            Its surface and conductivity.
        """
        by_name = {region.name: region for region in self._regions}
        require_choice("region", name, by_name)
        return by_name[name]

    def conductivity_at(self, points: ArrayLike) -> Array:
        """Return the conductivity at some points.

        Parameters
        ----------
        points : (n, 3) array
            In mm.

        Returns
        -------
        (n,) array
            In S/m, and NaN outside the body.
        """
        return np.array([*(b.inside for b in self._boundaries), np.nan])[locate(self, as_points(points))]


class OverlappingConductor(Conductor):
    """A body in which some regions, such as a heart that is being dragged, may cross the other organs.

    Each region adds its step in conductivity wherever it lies, so the potentials change smoothly as it passes
    into another. Where two overlap, the conductivity is that of neither: this is a preview, and no result.
    """

    def __init__(self, regions: Iterable[Region], moving: Collection[str]) -> None:
        self._moving = frozenset(moving)
        self.crossed: frozenset[str] = frozenset()
        """The organs that the moving regions cross."""
        super().__init__(regions)

    def _checked_boundaries(self) -> tuple[Boundary, ...]:
        body = max(self._regions, key=lambda region: abs(region.surface.volume)).name
        defects = _defects(self._regions)
        overlaps = [
            defect
            for defect in defects
            if defect.kind == "crossing" and body not in defect.surfaces and len({*defect.surfaces} - self._moving) == 1
        ]
        refuse_fatal([defect for defect in defects if defect not in overlaps])
        self.crossed = frozenset(name for defect in overlaps for name in defect.surfaces) - self._moving
        walls = _nest(self._regions, apart=(self._moving, self.crossed))
        least = min((wall.inside for wall in walls if wall.region in self._moving), default=0)
        if any(least + wall.inside - wall.outside <= 0 for wall in walls if wall.region in self.crossed):
            refuse_fatal(overlaps)
        return walls


def boundaries(conductor: Conductor) -> tuple[Boundary, ...]:
    """Return a conductor's boundaries, the skin first and each before those inside it."""
    return conductor._boundaries


def skin_of(conductor: Conductor) -> Surface:
    """Return the skin, wound outward and without vertices that no triangle uses."""
    return conductor._boundaries[0].surface


def kept(conductor: Conductor, key: Hashable, make: Callable[[], T]) -> T:
    """Return something costly that depends on the conductor alone, made once. The last few are kept."""
    with conductor._lock:
        value = conductor._kept.pop(key) if key in conductor._kept else make()
        conductor._kept[key] = value
        while len(conductor._kept) > 16:
            del conductor._kept[next(iter(conductor._kept))]
        return value


def locate(conductor: Conductor, points: Array) -> Array:
    """Return the innermost boundary around each point; -1 outside the body."""
    found = np.full(len(points), -1)
    for number, boundary in enumerate(boundaries(conductor)):
        found[contains(boundary.surface, points)] = number
    return found


def locate_sources(conductor: Conductor, points: Array, what: str) -> Array:
    """Return the innermost boundary around each source, refusing one that can drive no current."""
    found, walls = locate(conductor, points), boundaries(conductor)
    if (found < 0).any():
        where = place(points[np.argmin(found)])
        raise InputError(f"The {what} at {where} is outside {walls[0].region}. Move it inside the body.")
    for number in np.unique(found):
        for wall in (walls[k] for k in (*walls[number].ancestors, number)):
            if wall.inside == 0:
                where = place(points[np.argmax(found == number)])
                raise InputError(
                    f"The {what} at {where} is inside {wall.region}, an insulator. Move it into conducting tissue."
                )
    return found


def on_skin(conductor: Conductor, electrodes: ArrayLike) -> Projection:
    """Return the electrodes projected onto the skin."""
    points = as_points(electrodes, "electrodes")
    return kept(conductor, ("skin", points.tobytes()), lambda: _projected(boundaries(conductor)[0], points))


def _projected(skin: Boundary, points: Array) -> Projection:
    """Project electrodes, unless they are so far from the skin that the unit or the frame must be wrong."""
    found, size = project(skin.surface, points), np.ptp(skin.surface.vertices, axis=0).max()
    gap = found.distances.min() if len(points) else 0.0
    if len(points) > 2 and gap > 0.05 * size and 0 < (span := np.ptp(points, axis=0).max()) < 0.005 * size:
        raise InputError(
            f"The electrodes span {span:.3g} mm, and {skin.region} {size:.0f} mm: they look like metres. "
            "Give them in mm."
        )
    if gap > 2 * size:
        raise InputError(f"The nearest electrode is {gap:.0f} mm from {skin.region}. Give both in one frame and unit.")
    return found


def _defects(regions: tuple[Region, ...]) -> list[Defect]:
    surfaces = {region.name: region.surface for region in regions}
    return defects_after_motion(surfaces, nested=not _torso_is_wrapped(surfaces))


def _torso_is_wrapped(surfaces: dict[str, Surface]) -> bool:
    """Return whether a layer such as fat lies around the region called torso. A heart there is a mistake."""
    largest = max(surfaces, key=lambda name: abs(surfaces[name].volume))
    if "torso" not in surfaces or largest in ("torso", "heart"):
        return False
    inner, outer = surfaces["torso"], surfaces[largest]
    return abs(inner.volume) > 0.1 * abs(outer.volume) and bool(contains(outer, inner.vertices).all())


def _parents(pieces: list[Surface], names: list[str], apart: tuple[Collection[str], ...]) -> list[int | None]:
    """Return the piece around each piece. No piece of one group of names is put inside a piece of the other."""
    parents = enclosing(pieces)
    if not (apart and all(apart)):
        return parents
    for own, others in (apart, apart[::-1]):
        numbers = [number for number, name in enumerate(names) if name not in others]
        for number, parent in zip(numbers, enclosing([pieces[k] for k in numbers]), strict=True):
            if names[number] in own:
                parents[number] = None if parent is None else numbers[parent]
    return parents


def _nest(regions: tuple[Region, ...], apart: tuple[Collection[str], ...] = ()) -> tuple[Boundary, ...]:
    pieces = [(region, *piece) for region in regions for piece in components(region.surface)]
    pieces.sort(key=lambda piece: -abs(piece[1].volume))
    parents = _parents([piece[1] for piece in pieces], [piece[0].name for piece in pieces], apart)
    if depths(parents).count(0) > 1:
        region, stray, _ = pieces[parents.index(None, 1)]
        raise InputError(
            f"{region.name} has a separate piece outside the body, at {place(stray.centre)}. "
            "Remove it, so that one surface encloses all the rest."
        )
    if pieces[0][0].conductivity == 0:
        raise InputError(f"{pieces[0][0].name} is the outer region and has no conductivity. Give it one.")
    found: list[Boundary] = []
    for (region, surface, numbers), parent in zip(pieces, parents, strict=True):
        ancestors = () if parent is None else (*found[parent].ancestors, parent)
        own = [found[k] for k in ancestors if found[k].region == region.name]
        # A piece inside another piece of its own region is a cavity, filled with what surrounds the region.
        inside = own[-1].outside if len(own) % 2 else region.conductivity
        outside = 0.0 if parent is None else found[parent].inside
        outward = surface if surface.volume > 0 else flipped(surface)
        found.append(Boundary(region.name, outward, numbers, float(inside), outside, ancestors))
    return tuple(found)
