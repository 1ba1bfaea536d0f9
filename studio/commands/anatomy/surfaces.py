"""Commands that make and set the study's surfaces."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.fitting.ventricles import PARTS, estimate_ventricles
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.heart.model import Heart
from segmentation.heart.placing import lies_on
from segmentation.meshing.from_labels import surfaces_from_labels
from studio.commands.anatomy import chambers
from studio.model.contents import Change, Contents


def set_surfaces(contents: Contents, surfaces: Mapping[str, Surface], estimated: Iterable[str] = ()) -> Change:
    """Return the change that sets all surfaces. Electrodes follow the skin; a heart model goes with its wall."""
    change: Change = {"surfaces": dict(surfaces), "estimated": tuple(name for name in estimated if name in surfaces)}
    if contents.electrodes is not None and surfaces.get("torso") not in (None, contents.surfaces.get("torso")):
        change["electrodes"] = contents.electrodes.moved(
            project(surfaces["torso"], contents.electrodes.positions).points
        )
    if _outdates_model(contents, surfaces.get("ventricles")):
        change["heart_model"] = None
    return change


def _outdates_model(contents: Contents, ventricles: Surface | None) -> bool:
    if contents.heart_model is None or ventricles is contents.surfaces.get("ventricles"):
        return False
    return ventricles is None or not lies_on(contents.heart_model, ventricles)


def _keeping_stamp(contents: Contents, change: Change) -> Change:
    """A change of the heart alone does not bring stale surfaces up to date."""
    return change | {"stamps": {key: value for key, value in contents.stamps.items() if key == "surfaces"}}


def _set_with_model(
    contents: Contents, surfaces: Mapping[str, Surface], heart: Heart, estimated: Iterable[str]
) -> Change:
    bare = replace(contents, heart_model=None)
    return set_surfaces(bare, surfaces, estimated) | {"heart_model": heart}


def with_heart(contents: Contents, heart: Heart) -> Change:
    """Return the change that makes a four-chamber model the study's heart. The other organs give way to it."""
    surfaces = {**contents.surfaces, "heart": heart.surfaces["heart"]}
    surfaces = chambers.around_chambers(surfaces, heart, gap=1.0) | chambers.chamber_surfaces(heart)
    others = [name for name in contents.estimated if name not in (*PARTS, "heart")]
    change = _set_with_model(contents, surfaces, heart, (*others, *chambers.inferred_surfaces(heart)))
    return _keeping_stamp(contents, change)


def set_surface(contents: Contents, name: str, surface: Surface) -> Change:
    """Return the change that sets one surface. An estimate made from the old one goes."""
    outdated = set(contents.estimated) & set(PARTS) if name == "heart" else set()
    others = {key: value for key, value in contents.surfaces.items() if key not in outdated}
    return set_surfaces(contents, others | {name: surface}, set(contents.estimated) - {name})


def make_surfaces(contents: Contents, **options: float) -> Change:
    """Return the change that makes the labels' surfaces. A heart model adds its ventricles and cavities."""
    if contents.labels is None:
        raise InputError("There are no labels yet. Segment or trace the scan in the Trace step.")
    surfaces = surfaces_from_labels(contents.labels, **options)  # type: ignore[arg-type]
    heart = contents.heart_model
    if heart is not None and heart.source == "points":
        # Guide points correct the model, and leave the labels as they were.
        surfaces["heart"] = heart.surfaces["heart"]
    traced_cavities = heart is not None and heart.source != "labels" and any(name in surfaces for name in PARTS)
    if heart is None or "heart" not in surfaces or traced_cavities:
        return set_surfaces(contents, surfaces) | {"heart_model": None}
    heart = chambers.model_for(heart, surfaces["heart"])
    surfaces = chambers.around_chambers(surfaces, heart, gap=options.get("gap", 2.0))
    surfaces |= chambers.chamber_surfaces(heart)
    return _set_with_model(contents, surfaces, heart, chambers.inferred_surfaces(heart))


def add_estimated_ventricles(contents: Contents, *, spare: bool = False) -> Change:
    """With `spare`, the subject's own cavities stay, and get no estimates beside them."""
    made = estimate_ventricles(contents.surface("heart"))
    if spare and any(name in contents.surfaces and name not in contents.estimated for name in PARTS):
        made = {"ventricles": made["ventricles"]}
    change = set_surfaces(contents, {**contents.surfaces, **made}, dict.fromkeys((*contents.estimated, *made)))
    return _keeping_stamp(contents, change)


def heart_centre(contents: Contents) -> Array | None:
    heart = contents.surfaces.get("heart") or contents.surfaces.get("ventricles")
    return None if heart is None else heart.centre
