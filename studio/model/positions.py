"""Positions as users read them: coordinates, with the anatomical name beside them."""

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_point
from segmentation.core.errors import place
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.heart.model import Heart
from segmentation.heart.regions import position_name, regions_or_none
from segmentation.heart.regions.names import direction_name
from segmentation.heart.template import AtrialPart, atrial_parts
from studio.model.contents import Contents
from studio.model.results import ATRIAL_MEMBRANE

NEAR_HEART_MM = 20.0
NEAR_SKIN_MM = 10.0
ON_WALL_MM = 1.0
_ATRIAL_NAMES = {
    AtrialPart.LA_EPICARDIUM: "left atrium, epicardium",
    AtrialPart.LA_ENDOCARDIUM: "left atrium, endocardium",
    AtrialPart.RA_EPICARDIUM: "right atrium, epicardium",
    AtrialPart.RA_ENDOCARDIUM: "right atrium, endocardium",
}


def named_place(contents: Contents, position: ArrayLike, *, on: Surface | None = None) -> str:
    """Return a position with its name, such as "(62, -31, 8) mm, LV mid inferolateral (AHA 11), endocardium".

    `on` is the heart surface of the result that the position belongs to, which need not be the study's own.
    """
    name = anatomical_name(contents, position, on=on)
    return f"{place(position)}, {name}" if name else place(position)


def anatomical_name(contents: Contents, position: ArrayLike, *, on: Surface | None = None) -> str:
    """Return the most exact name that a study's surfaces give a position; empty if it has none to name it by."""
    point = np.array(as_point(position))
    model = contents.heart_model
    if on is not None and is_atria(contents, on):
        return _atrial_name(on, point, model)
    surfaces = contents.surfaces
    ventricles = surfaces.get("ventricles")
    if on is not None and on is not ventricles and regions_or_none(on) is not None:
        ventricles = on
    generic = " (generic ventricles)" if "ventricles" in contents.estimated else ""
    envelope = on or surfaces.get("heart")

    to_ventricles = _distance(ventricles, point)
    if model is not None and to_ventricles > ON_WALL_MM:
        atria = model.surface("atria")
        if _distance(atria, point) < min(to_ventricles, NEAR_HEART_MM):
            return _atrial_name(atria, point, model)
    if ventricles is not None and to_ventricles < NEAR_HEART_MM:
        return position_name(ventricles, point) + generic
    if envelope is not None and _distance(envelope, point) < NEAR_HEART_MM:
        return direction_name(envelope, point)

    torso = surfaces.get("torso")
    if torso is not None and _distance(torso, point) < NEAR_SKIN_MM:
        return direction_name(torso, point, "torso")
    if ventricles is not None and regions_or_none(ventricles) is not None:
        return position_name(ventricles, point) + generic
    return ""


def is_atria(contents: Contents, surface: Surface) -> bool:
    """Return whether a result's surface is the atria, whose two cavities would be taken for ventricles."""
    maps = (result.maps.get(ATRIAL_MEMBRANE) for result in contents.results.values())
    return any(found is not None and np.array_equal(found.surface.faces, surface.faces) for found in maps)


def _atrial_name(atria: Surface, point: Array, model: Heart | None) -> str:
    parts = atrial_parts()
    name = "atria"
    if len(parts) == len(atria.vertices):
        name = _ATRIAL_NAMES[parts[project(atria, point).weights.argmax()]]
    return name if model is not None and "atria" in model.seen else f"{name} (generic atria)"


def _distance(surface: Surface | None, point: Array) -> float:
    return np.inf if surface is None else float(project(surface, point).distances[0])
