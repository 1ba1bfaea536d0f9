"""How the four-chamber model takes its place among a body's surfaces."""

from collections.abc import Mapping

import numpy as np

from segmentation.fitting.ventricles import PARTS
from segmentation.geometry.checks import check_surfaces
from segmentation.geometry.queries import signed_distance
from segmentation.geometry.surface import Surface
from segmentation.heart.model import Heart
from segmentation.heart.placing import heart_in_outline
from segmentation.meshing.repair import separate_soundly
from segmentation.meshing.separate import cleared

_ROOM_MM = 1.5  # Between the chambers and the heart's outline.
_RESTS_ON = {
    "ventricles": {"epicardium", "lv_endocardium"},
    "blood_left": {"lv_endocardium"},
    "blood_right": {"rv_endocardium"},
}


def inferred_surfaces(heart: Heart) -> tuple[str, ...]:
    """Return the names of a model's ventricles and cavities that are more the generic heart's than the subject's."""
    return tuple(name for name in PARTS if not _RESTS_ON[name] <= set(heart.seen))


def fills(heart: Heart, outline: Surface) -> bool:
    """Return whether a model still belongs in an outline, which the user may have traced anew or moved."""
    protruding = np.mean(signed_distance(outline, heart.surface("ventricles").vertices) > 4)
    ratio = outline.volume / heart.surface("heart").volume
    # A label map may give the chambers and a generous outline too.
    return bool(protruding < 0.01 and (ratio < 1.25 or heart.source == "labels"))


def model_for(heart: Heart, outline: Surface) -> Heart:
    """Return the model, or if it no longer fills the heart's outline, the generic heart placed in that."""
    return heart if fills(heart, outline) else heart_in_outline(outline, mirrored=heart.mirrored)


def around_chambers(surfaces: Mapping[str, Surface], heart: Heart, *, gap: float = 2.0) -> dict[str, Surface]:
    """Return a body's surfaces with the heart's outline clear of a model's walls, and the organs clear of that.

    Where the scan ends within the heart, the skin is moved out to hold it.
    """
    made = dict(surfaces)
    made["heart"] = _roomy(made["heart"], heart)
    if "torso" in made and made["torso"].closed:
        made["torso"] = cleared(made["torso"], made["heart"], gap, around=True)
    organs = {name: surface for name, surface in made.items() if name not in PARTS and surface.closed}
    return made | separate_soundly(organs, gap=gap)


def _roomy(outline: Surface, heart: Heart) -> Surface:
    """Return an outline pushed clear of a model's walls; the model's own envelope if that would crumple it."""
    envelope = heart.surfaces["heart"]
    if outline is envelope:
        return outline
    walls = {name: heart.surfaces[name] for name in ("atria", "ventricles")}
    for wall in walls.values():
        outline = cleared(outline, wall, _ROOM_MM, around=True)
    if check_surfaces({"heart": outline, **walls}):
        return envelope
    return outline


def chamber_surfaces(heart: Heart) -> dict[str, Surface]:
    """Return the surfaces that a study takes from its model, within the heart's outline."""
    return {name: heart.surfaces[name] for name in PARTS}
