"""Find what is wrong with surfaces, and say where and what to do."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, place
from segmentation.geometry.crossing import crossing_faces
from segmentation.geometry.orientation import face_pairs, oriented
from segmentation.geometry.queries import contains
from segmentation.geometry.surface import Surface, edge_table, joined

SLIVER_DEGREES = 2.0
PLAUSIBLE_MM = (5.0, 5000.0)


@dataclass(frozen=True, eq=False)
class Defect:
    """One thing that is wrong with one surface, or between two.

    Parameters
    ----------
    kind : str
        "open", "non-manifold", "winding", "inward", "sliver", "degenerate", "self-crossing", "crossing", "nesting" or
        "units".
    surfaces : tuple of str
        The names of the surfaces concerned.
    message : str
        A description that is fit to show to a user.
    points : (k, 3) array
        Where the defect shows, in mm.
    """

    kind: str
    surfaces: tuple[str, ...]
    message: str
    points: Array

    @property
    def fatal(self) -> bool:
        """Whether it rules out a solve. The others cost accuracy, or are corrected on the way."""
        return self.kind not in ("inward", "sliver", "units")


def check_surfaces(surfaces: Mapping[str, Surface], *, nested: bool | None = True) -> list[Defect]:
    """Return every defect of some surfaces, alone and together.

    Parameters
    ----------
    surfaces : dict of Surface
        The surfaces by name, in mm.
    nested : bool or None
        Whether the largest surface is the body, and must contain the rest. With None, that is required only if it looks
        like a body around them.

    Returns
    -------
    list of Defect
        Empty if the surfaces are sound.
    """
    if not surfaces:
        return []
    if nested is None:
        nested = "torso" in surfaces or _has_body(surfaces)
    defects = [defect for name, surface in surfaces.items() for defect in _alone(name, surface)]
    return defects + mutual_defects(surfaces, nested=nested)


def mutual_defects(surfaces: Mapping[str, Surface], *, nested: bool) -> list[Defect]:
    """Return the crossings and, with `nested`, the surfaces outside the body. Only these can come of a move."""
    defects = list(_crossings(surfaces))
    if nested and len(surfaces) > 1:
        crossed = [set(defect.surfaces) for defect in defects if defect.kind == "crossing"]
        defects += [defect for defect in _nesting(surfaces) if set(defect.surfaces) not in crossed]
    return defects


def require_sound(surfaces: Mapping[str, Surface], *, nested: bool = True) -> None:
    """Refuse surfaces that cannot be solved on, with the first fatal defect as the message."""
    refuse_fatal(check_surfaces(surfaces, nested=nested))


def refuse_fatal(defects: Sequence[Defect]) -> None:
    """Raise the first defect that rules out a solve, if there is one."""
    fatal = [defect for defect in defects if defect.fatal]
    if fatal:
        # A wrong unit is the likelier cause of whatever else is wrong.
        hints = [defect.message for defect in defects if defect.kind == "units"]
        raise InputError(" ".join([fatal[0].message, *hints[:1]]))


def smallest_angles(surface: Surface) -> Array:
    """Return each triangle's smallest angle in degrees."""
    lengths = np.sort(surface.edge_lengths[edge_table(surface)[1]], axis=1)
    sine = 2 * surface.face_areas / np.maximum(lengths[:, 1] * lengths[:, 2], 1e-300)
    return np.degrees(np.arcsin(np.clip(sine, 0, 1)))


def _near(points: Array) -> str:
    return place(points[np.argmin(np.linalg.norm(points - np.median(points, axis=0), axis=1))])


def pinched_vertices(surface: Surface) -> Array:
    """Return the vertices where two fans of triangles meet at a point."""
    shared, pairs, _ = face_pairs(surface)
    ends = surface.edges[shared]
    first, second = (
        (3 * pairs[:, side, None] + np.argmax(surface.faces[pairs[:, side], None] == ends[..., None], axis=2)).ravel()
        for side in (0, 1)
    )
    count = surface.faces.size
    fans = connected_components(sparse.coo_array((np.ones(len(first)), (first, second)), (count, count)))[1]
    owners = surface.faces.ravel()[np.unique(fans, return_index=True)[1]]
    return np.flatnonzero(np.bincount(owners) > 1)


def _alone(name: str, surface: Surface) -> Iterator[Defect]:
    def defect(kind: str, points: Array, what: str, remedy: str) -> Iterator[Defect]:
        if len(points):
            message = f"{name} {what.format(len(points))} near {_near(points)}. {remedy}"
            yield Defect(kind, (name,), message, points)

    def repair(button: str) -> str:
        return f"Use Surfaces > {button}, or `ecgi-studio check --repair DIR`."

    edges, _, uses = edge_table(surface)
    middles = surface.vertices[edges].mean(axis=1)
    shared, _, clashes = face_pairs(surface)
    angles = smallest_angles(surface)
    yield from defect("open", middles[uses == 1], "is open along {} edges", repair("Close"))
    yield from defect("non-manifold", middles[uses > 2], "has {} edges with over two triangles", repair("Close"))
    if surface.closed:
        pinched = surface.vertices[pinched_vertices(surface)]
        yield from defect("non-manifold", pinched, "is pinched at {} vertices", repair("Close"))
    yield from defect("winding", middles[shared[clashes]], "has mixed winding along {} edges", repair("Orient"))
    # A few holes still leave an inside.
    if np.mean(uses != 2) < 0.02 and not clashes.any() and oriented(surface) is not surface:
        yield from defect("inward", surface.centre[None], "is wound inward", repair("Orient"))
    flat = angles < 1e-6
    thin = ~flat & (angles < SLIVER_DEGREES)
    yield from defect("degenerate", surface.face_centres[flat], "has {} triangles with no area", repair("Remesh"))
    yield from defect("sliver", surface.face_centres[thin], "has {} sliver triangles", repair("Remesh"))
    size = float(np.ptp(surface.vertices, axis=0).max())
    if not PLAUSIBLE_MM[0] <= size <= PLAUSIBLE_MM[1]:
        word, symbol = ("metres", "m") if size < PLAUSIBLE_MM[0] else ("micrometres", "um")
        message = f"{name} is {size:.3g} mm across: it looks like {word}. Pass --length-unit {symbol}."
        yield Defect("units", (name,), message, surface.centre[None])


def _crossings(surfaces: Mapping[str, Surface]) -> Iterator[Defect]:
    names = list(surfaces)
    whole = joined(list(surfaces.values()))
    owners = np.repeat(np.arange(len(names)), [len(surface.faces) for surface in surfaces.values()])
    pairs = np.sort(crossing_faces(whole, owners), axis=1)
    for first, second in np.unique(owners[pairs], axis=0):
        faces = np.unique(pairs[(owners[pairs] == (first, second)).all(axis=1), 0])
        points = whole.face_centres[faces]
        where = f"along {len(faces)} triangles near {_near(points)}"
        if first == second:
            message = f"{names[first]} crosses itself {where}. Use Surfaces > Remesh, or retrace it there."
            yield Defect("self-crossing", (names[first],), message, points)
        else:
            message = f"{names[first]} crosses {names[second]} {where}. Use Surfaces > Separate, or retrace it there."
            yield Defect("crossing", (names[first], names[second]), message, points)


def _bulk(surface: Surface) -> float:
    return float(np.prod(np.ptp(surface.vertices, axis=0)))


def _has_body(surfaces: Mapping[str, Surface]) -> bool:
    """Return whether the largest surface holds another, or dwarfs the rest more than a lung does the heart."""
    name, *others = sorted(surfaces, key=lambda name: -_bulk(surfaces[name]))
    if not others or re.search("lung|heart|ventric", name.lower()):
        return False
    holds = any(contains(surfaces[name], surfaces[other].face_centres).all() for other in others)
    return holds or _bulk(surfaces[name]) > 6 * _bulk(surfaces[others[0]])


def _nesting(surfaces: Mapping[str, Surface]) -> Iterator[Defect]:
    body = "torso" if "torso" in surfaces else max(surfaces, key=lambda name: _bulk(surfaces[name]))
    for name, surface in surfaces.items():
        if name != body and surfaces[body].closed:
            outside = ~contains(surfaces[body], surface.face_centres)
            if outside.any():
                message = (
                    f"{name} lies outside {body}: it is centred at {place(surface.centre)}, and {body} at "
                    f"{place(surfaces[body].centre)}. Give both in one frame and unit, or move it inside."
                )
                yield Defect("nesting", (name, body), message, surface.face_centres[outside])
