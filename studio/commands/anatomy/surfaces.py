"""Commands that make and set the study's surfaces."""

from collections.abc import Iterable, Mapping

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.fitting.ventricles import PARTS, estimate_ventricles
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.meshing.from_labels import surfaces_from_labels
from studio.model.contents import Change, Contents


def set_surfaces(contents: Contents, surfaces: Mapping[str, Surface], estimated: Iterable[str] = ()) -> Change:
    """Return the change that sets all surfaces. Electrodes follow the skin."""
    change: Change = {"surfaces": dict(surfaces), "estimated": tuple(name for name in estimated if name in surfaces)}
    if contents.electrodes is not None and surfaces.get("torso") not in (None, contents.surfaces.get("torso")):
        change["electrodes"] = contents.electrodes.moved(
            project(surfaces["torso"], contents.electrodes.positions).points
        )
    return change


def set_surface(contents: Contents, name: str, surface: Surface) -> Change:
    """Return the change that sets one surface. An estimate made from the old one goes."""
    outdated = set(contents.estimated) & set(PARTS) if name == "heart" else set()
    others = {key: value for key, value in contents.surfaces.items() if key not in outdated}
    return set_surfaces(contents, others | {name: surface}, set(contents.estimated) - {name})


def make_surfaces(contents: Contents, **options: float) -> Change:
    if contents.labels is None:
        raise InputError("There are no labels yet. Segment or trace the scan in the Trace step.")
    return set_surfaces(contents, surfaces_from_labels(contents.labels, **options))  # type: ignore[arg-type]


def add_estimated_ventricles(contents: Contents, *, spare: bool = False) -> Change:
    """With `spare`, the subject's own cavities stay, and get no estimates beside them."""
    made = estimate_ventricles(contents.surface("heart"))
    if spare and any(name in contents.surfaces and name not in contents.estimated for name in PARTS):
        made = {"ventricles": made["ventricles"]}
    change = set_surfaces(contents, {**contents.surfaces, **made}, dict.fromkeys((*contents.estimated, *made)))
    # Adding an estimate does not bring stale surfaces up to date.
    return change | {"stamps": {key: value for key, value in contents.stamps.items() if key == "surfaces"}}


def heart_centre(contents: Contents) -> Array | None:
    heart = contents.surfaces.get("heart") or contents.surfaces.get("ventricles")
    return None if heart is None else heart.centre
