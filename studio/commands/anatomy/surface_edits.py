"""Commands that check, repair, move and join the study's surfaces."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array, apply_affine, as_point
from segmentation.core.errors import InputError
from segmentation.fitting.ventricles import join_ventricles
from segmentation.geometry.checks import Defect, check_surfaces
from segmentation.geometry.surface import Surface
from segmentation.meshing.repair import repair
from segmentation.meshing.separate import separate
from studio.commands.anatomy.surfaces import heart_centre, set_surfaces
from studio.model.contents import Change, Contents

HEART_PARTS = ("heart", "ventricles", "blood_left", "blood_right")


def _regions(surfaces: Mapping[str, Surface]) -> tuple[dict[str, Surface], dict[str, Surface]]:
    """Return the regions, and apart from them the ventricles, which may touch the regions."""
    wall = {name: surface for name, surface in surfaces.items() if name == "ventricles"}
    return {name: surface for name, surface in surfaces.items() if name not in wall}, wall


def defects_of(surfaces: Mapping[str, Surface]) -> list[Defect]:
    """Return what is wrong with a study's surfaces, with what rules out a solve first."""
    found = [d for group in _regions(surfaces) if group for d in check_surfaces(group, nested="torso" in group)]
    return sorted(found, key=lambda defect: (defect.kind != "units", not defect.fatal))


def repair_surfaces(surfaces: Mapping[str, Surface]) -> dict[str, Surface]:
    return {name: surface for group in _regions(surfaces) if group for name, surface in repair(group).items()}


def replace_surfaces(contents: Contents, surfaces: Mapping[str, Surface]) -> Change:
    """Return the change that replaces some surfaces. An edit does not bring stale surfaces up to date."""
    change = set_surfaces(contents, {**contents.surfaces, **surfaces}, contents.estimated)
    return change | {"stamps": {key: value for key, value in contents.stamps.items() if key == "surfaces"}}


def edit_surface(contents: Contents, name: str, mend: Callable[[Surface], Surface]) -> Change:
    surface = contents.surface(name)
    try:
        return replace_surfaces(contents, {name: mend(surface)})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def separate_surfaces(contents: Contents, gap: float) -> Change:
    regions = _regions(contents.surfaces)[0]
    if opened := [name for name, surface in regions.items() if not surface.closed]:
        raise InputError(f"{opened[0]} is open, so it has no inside to keep clear of. Close it first.")
    return replace_surfaces(contents, separate(regions, gap=gap))


def rename_surface(contents: Contents, old: str, new: str | None) -> Change:
    """Return the change that gives a surface another name, or with None removes it."""
    contents.surface(old)
    if new is not None and (not new or new in contents.surfaces):
        raise InputError(f"A surface cannot be called {new!r}. Give it a name that no other has.")

    def keyed(values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for key, value in values.items() if (name := new if key == old else key) is not None}

    change = replace_surfaces(contents, {})
    if "ventricles" in (old, new):
        change["heart_model"] = None
    return change | {
        "surfaces": keyed(contents.surfaces),
        "conductivities": keyed(contents.conductivities),
        "estimated": tuple(keyed(dict.fromkeys(contents.estimated))),
    }


def build_ventricles(contents: Contents, epicardium: str, left: str, right: str | None) -> Change:
    if len({epicardium, left, right}) < 3:
        raise InputError("One surface is chosen twice. Choose the epicardium and each endocardium.")
    wall = join_ventricles(*(contents.surface(name) for name in (epicardium, left, right) if name))
    estimated = [name for name in contents.estimated if name != "ventricles"]
    estimated += ["ventricles"] * bool({epicardium, left, right} & set(estimated))
    return replace_surfaces(contents, {"ventricles": wall}) | {"estimated": tuple(estimated)}


def heart_motion(
    contents: Contents, *, shift: ArrayLike = (0, 0, 0), turn: ArrayLike = (0, 0, 0), scale: float = 1.0
) -> Array:
    """Return the matrix that scales the heart, turns it about its centre by a vector in degrees, and shifts it."""
    centre, matrix = heart_centre(contents), np.eye(4)
    if centre is None:
        raise InputError("There is no heart to move. Make or import its surface first.")
    matrix[:3, :3] = scale * Rotation.from_rotvec(np.array(turn, float), degrees=True).as_matrix()
    matrix[:3, 3] = centre + np.array(shift, float) - matrix[:3, :3] @ centre
    return matrix


def move_heart(contents: Contents, matrix: Array) -> Change:
    """Move the heart's surfaces and its model, and the sources in it."""
    moved = {name: s.transformed(matrix) for name, s in contents.surfaces.items() if name in HEART_PARTS}
    change = replace_surfaces(replace(contents, heart_model=None), moved)
    change["sources"] = tuple(_carried(source, matrix) for source in contents.sources)
    if contents.heart_model is not None:
        change["heart_model"] = contents.heart_model.transformed(matrix)
    return change


def _carried(part: Any, matrix: Array) -> Any:
    """Return a source, or a part of one, with its places moved and its directions turned."""
    turn, changed = matrix[:3, :3] / np.cbrt(np.linalg.det(matrix[:3, :3])), dict[str, Any]()
    for name, value in ((f.name, getattr(part, f.name)) for f in fields(part) if f.init):
        if name in ("position", "centre", "pathway", "focus") and value is not None:
            changed[name] = as_point(apply_affine(matrix, value))
        elif name in ("centres", "path"):
            changed[name] = tuple(as_point(apply_affine(matrix, centre)) for centre in value)
        elif name in ("moment", "axis", "direction"):
            changed[name] = as_point(turn @ value)
        elif isinstance(value, tuple) and value and is_dataclass(value[0]):
            changed[name] = tuple(_carried(inner, matrix) for inner in value)
    return replace(part, **changed)
