"""Mend whatever the checks find, with the gentlest step that works."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.geometry.checks import check_surfaces
from segmentation.geometry.surface import Surface, components, joined
from segmentation.geometry.voxels import inside_grid
from segmentation.images.masks import signed_distances
from segmentation.meshing.holes import close
from segmentation.meshing.remesh import FEWEST_VERTICES, level_surface, remesh
from segmentation.meshing.separate import separate

_MOST_REBUILDS = 3


def repair(surfaces: Mapping[str, Surface], *, gap: float = 1.0) -> dict[str, Surface]:
    """Return the surfaces closed, oriented, remeshed and separated, each only where it must be.

    Parameters
    ----------
    surfaces : dict of Surface
        The surfaces by name, in mm.
    gap : float
        The room to leave between surfaces that crossed, in mm.

    Returns
    -------
    dict of Surface
        By the same names. Vertices keep their numbers, unless a surface has slivers, crosses itself or is not a
        manifold.
    """
    result = {}
    for name, surface in surfaces.items():
        report(f"Repairing {name}")
        try:
            result[name] = close(surface)
            if _tangled(result[name]):
                result[name] = rebuilt(result[name], gap=gap)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if any(defect.kind == "crossing" for defect in check_surfaces(result, nested=False)):
        result = separate(result, gap=gap)
    return result


def separate_soundly(surfaces: Mapping[str, Surface], *, gap: float) -> dict[str, Surface]:
    """Return closed surfaces pushed apart. One that the push crumples, as it can a lung's thin edge, is rebuilt."""
    result = separate(surfaces, gap=gap)
    for _ in range(_MOST_REBUILDS):
        crumpled = [name for name, surface in result.items() if _crosses_itself(surface)]
        if not crumpled:
            break
        result = separate(result | {name: rebuilt(result[name], gap=gap) for name in crumpled}, gap=gap)
    return result


def _crosses_itself(surface: Surface) -> bool:
    return any(defect.kind == "self-crossing" for defect in check_surfaces({"": surface}))


def renumbered(before: Surface, after: Surface) -> bool:
    """Return whether a repair gave the vertices other numbers, so that values listed by vertex no longer fit."""
    old, new = (set(map(tuple, surface.edges.tolist())) for surface in (before, after))
    return len(after.vertices) < len(before.vertices) or len(old & new) < 0.9 * len(old)


def rebuilt(surface: Surface, *, vertices: int | None = None, gap: float = 1.0) -> Surface:
    """Return an even surface around what a closed one encloses, even if that crosses itself."""
    scale = (vertices or len(surface.vertices)) / len(surface.vertices)
    pieces = {}
    for number, (piece, _) in enumerate(components(surface)):
        count = max(round(scale * len(piece.vertices)), FEWEST_VERTICES)
        if _tangled(piece):
            step = np.ptp(piece.vertices, axis=0).max() / 100
            ends = zip(piece.vertices.min(axis=0), piece.vertices.max(axis=0), strict=True)
            axes = [np.arange(low - 3 * step, high + 3 * step, step) for low, high in ends]
            inside = ndimage.binary_fill_holes(inside_grid(piece, axes))
            piece = level_surface(ndimage.gaussian_filter(signed_distances(inside), 1.0), axes)
        pieces[str(number)] = remesh(piece, vertices=count)
    whole = joined(list(pieces.values()))
    return joined(list(separate(pieces, gap=gap).values())) if _tangled(whole) else whole


def _tangled(surface: Surface) -> bool:
    return any(defect.kind not in ("units", "inward") for defect in check_surfaces({"": surface}))
