"""Push apart surfaces that cross or touch."""

import itertools
from collections.abc import Mapping

import numpy as np

from segmentation.core.arrays import unit
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.geometry.operators import smoothed
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import contains, project
from segmentation.geometry.surface import Surface


def precedence(name: str) -> int:
    """Return a surface's rank: where two meet, the later one gives way."""
    return {"torso": 0, "heart": 1}.get(name, 2)


def separate(surfaces: Mapping[str, Surface], *, gap: float = 1.0) -> dict[str, Surface]:
    """Return closed surfaces at least about a gap apart, in mm. The torso stays, then the heart.

    A surface that is mostly inside another ends wholly inside it. Vertices keep their numbers.
    """
    result = {name: oriented(surface) for name, surface in surfaces.items()}
    names = sorted(result, key=lambda name: (precedence(name), -result[name].volume))
    for _ in range(4):
        before = dict(result)
        for fixed, moving in itertools.combinations(names, 2):
            report(f"Separating {moving} from {fixed}")
            result[moving] = cleared(result[moving], result[fixed], gap)
            # Pushed from all sides, a surface that has no room turns through itself and flies apart.
            if _span(result[moving]) > 1.25 * _span(surfaces[moving]) + 4 * gap:
                raise InputError(
                    f"{moving} runs too far through {fixed} to be pushed clear. Move, retrace or remove one of them."
                )
        if all(result[name] is before[name] for name in names):
            break
    return result


def _span(surface: Surface) -> float:
    return float(np.ptp(surface.vertices, axis=0).max())


def cleared(surface: Surface, fixed: Surface, gap: float, *, around: bool = False) -> Surface:
    """Return a surface pushed about a gap in mm clear of a fixed one.

    It ends inside, around or beside that, as it mostly is already; with `around`, always around it.
    """
    within = not around and contains(fixed, surface.vertices).mean() > 0.5
    around = around or (not within and contains(surface, fixed.vertices).mean() > 0.5)
    probes = np.vstack([fixed.vertices, fixed.vertices[fixed.edges].mean(axis=1)])
    for _ in range(20):
        # Both ways round: this surface's points near the other, and the other's near this one's triangles.
        own = np.vstack([surface.vertices, surface.vertices[surface.edges].mean(axis=1)])
        there, here = project(fixed, own), project(surface, probes)
        clear_there = there.distances * np.where(contains(fixed, own) == within, 1, -1)
        clear_here = here.distances * np.where(contains(surface, probes) == around, 1, -1)
        if min(clear_there.min(), clear_here.min()) > 0.8 * gap:
            break
        count = len(surface.vertices)
        need = np.maximum(gap - clear_there[:count], 0)
        np.maximum.at(need, surface.edges, (gap - clear_there[count:])[:, None])
        np.maximum.at(need, surface.faces[here.faces], np.minimum(gap - clear_here, 2 * gap)[:, None])
        away = unit(there.points - own)[:count] * -np.sign(clear_there[:count, None])
        away = np.where(there.distances[:count, None] > 1e-6, away, surface.vertex_normals * (1 if around else -1))
        push = need[:, None] * away
        spread = smoothed(surface, push, 0.6 * surface.edge_lengths.mean())
        surface = Surface(surface.vertices + 0.4 * push + 0.8 * spread, surface.faces)
    return surface
