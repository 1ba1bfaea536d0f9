"""Positions as users read them: coordinates, with the anatomical name beside them."""

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_point
from segmentation.core.errors import place
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.heart.regions import position_name, regions_or_none
from segmentation.heart.regions.names import direction_name
from studio.model.contents import Contents

NEAR_HEART_MM = 20.0
NEAR_SKIN_MM = 10.0


def named_place(contents: Contents, position: ArrayLike, *, on: Surface | None = None) -> str:
    """Return a position with its name, such as "(62, -31, 8) mm, LV mid inferolateral (AHA 11), endocardium".

    `on` is the heart surface of the result that the position belongs to, which need not be the study's own.
    """
    name = anatomical_name(contents, position, on=on)
    return f"{place(position)}, {name}" if name else place(position)


def anatomical_name(contents: Contents, position: ArrayLike, *, on: Surface | None = None) -> str:
    """Return the most exact name that a study's surfaces give a position; empty if it has none to name it by."""
    point = np.array(as_point(position))
    surfaces = contents.surfaces
    ventricles = surfaces.get("ventricles")
    if on is not None and on is not ventricles and regions_or_none(on) is not None:
        ventricles = on
    envelope = on or surfaces.get("heart")

    to_ventricles = _distance(ventricles, point)
    to_atria = _distance(surfaces.get("atria"), point)
    if to_atria < min(to_ventricles, NEAR_HEART_MM):
        return "atrial wall" + _generic_mark(contents, "atria")
    if ventricles is not None and to_ventricles < NEAR_HEART_MM:
        return position_name(ventricles, point) + _generic_mark(contents, "ventricles")
    if envelope is not None and _distance(envelope, point) < NEAR_HEART_MM:
        return direction_name(envelope, point)

    torso = surfaces.get("torso")
    if torso is not None and _distance(torso, point) < NEAR_SKIN_MM:
        return direction_name(torso, point, "torso")
    if ventricles is not None and regions_or_none(ventricles) is not None:
        return position_name(ventricles, point) + _generic_mark(contents, "ventricles")
    return ""


def _distance(surface: Surface | None, point: Array) -> float:
    return np.inf if surface is None else float(project(surface, point).distances[0])


def _generic_mark(contents: Contents, name: str) -> str:
    return f" (generic {name})" if name in contents.estimated else ""
