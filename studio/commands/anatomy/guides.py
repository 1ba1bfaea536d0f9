"""Commands that fit the heart to guide points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.fitting.registration import register_points
from segmentation.heart.guided.fit import fit_guide_points
from segmentation.heart.guided.points import LANDMARKS, PLACING_LANDMARKS, TITLES, GuidePoint, guide_points
from segmentation.heart.guided.torso import BODY, skin_in, torso_around
from segmentation.heart.model import Heart
from segmentation.heart.regions import regions_or_none
from segmentation.tracing.cardiac_planes import HeartAxes, usual_axes
from studio.commands.anatomy.surface_edits import move_heart
from studio.commands.anatomy.surfaces import heart_centre, set_surfaces, with_heart
from studio.model.contents import Change, Contents
from studio.model.guides import Guide

# The surface of the model that each traced structure stands for.
TRACED = {name: name for name in TITLES} | {
    "blood_left": "lv_endocardium",
    "lv_cavity": "lv_endocardium",
    "blood_right": "rv_endocardium",
    "rv_cavity": "rv_endocardium",
    "ventricles": "epicardium",
    "left_atrium": "la_endocardium",
    "right_atrium": "ra_endocardium",
    "heart": "pericardium",
}
OUTLINE_STEP_MM = 6.0
SOURCES_STAY_MM = 2.0


def heart_axes(contents: Contents, fallback: Array) -> HeartAxes:
    """Return the axes of the study's heart; with no heart, the usual ones about a point."""
    if contents.heart_model is not None:
        return HeartAxes.of(*(contents.heart_model.landmarks[name] for name in PLACING_LANDMARKS))
    ventricles = contents.surfaces.get("ventricles")
    if ventricles is not None and (regions := regions_or_none(ventricles)) is not None:
        axes = regions.axes
        inferoseptal = np.cos(np.radians(30)) * axes.septal - np.sin(np.radians(30)) * axes.anterior
        return HeartAxes.of(axes.apex, axes.base, axes.base + 30 * inferoseptal)
    centre = heart_centre(contents)
    return usual_axes(fallback if centre is None else centre)


def guide_of(contents: Contents) -> Guide:
    """Return the guide of the phase on show. If the heart has been replaced since, its points correct the new one."""
    model = contents.heart_model
    own = next((guide for guide in contents.guides if guide.phase == contents.phase), None)
    if own is None:
        return Guide(phase=contents.phase, start=model, heart=model)
    if model is None or any(_same(model, guide.heart) for guide in contents.guides):
        return own
    return replace(own, start=model, heart=model)


def _same(heart: Heart, other: Heart | None) -> bool:
    return other is not None and (heart is other or np.array_equal(heart.nodes, other.nodes))


def use_heart(contents: Contents, heart: Heart) -> Change:
    """Put a heart in the study. A cine shows too little of the body, so that gets the generic one."""
    change: Change = {}
    if contents.cine is not None and "torso" not in contents.surfaces:
        change = _generic_body(contents, heart)
    return change | with_heart(contents.changed(change), heart) | _sources_following(contents, heart)


def _sources_following(contents: Contents, heart: Heart) -> Change:
    """Carry the sources along if the heart as a whole has moved, as when it is placed again."""
    if contents.heart_model is None or not contents.sources:
        return {}
    before, after = (each.surface("ventricles").vertices for each in (contents.heart_model, heart))
    if np.linalg.norm(after - before, axis=1).mean() < SOURCES_STAY_MM:
        return {}
    return {"sources": move_heart(contents, register_points(before, after, scale=True).matrix)["sources"]}


def complete_torso(contents: Contents) -> Change:
    """Replace the torso and lungs with the generic ones, placed round the heart and marked as estimates."""
    if contents.heart_model is None:
        raise InputError("The generic torso is placed by the heart, and there is none yet. Place the heart first.")
    change = _generic_body(contents, contents.heart_model)
    return change | with_heart(contents.changed(change), contents.heart_model)


def _generic_body(contents: Contents, heart: Heart) -> Change:
    skin = skin_in(() if contents.cine is None else contents.cine.planes)
    body = torso_around(heart.surfaces["heart"], skin)
    others = {name: surface for name, surface in contents.surfaces.items() if name != "lungs"}
    return set_surfaces(contents, others | body, dict.fromkeys((*contents.estimated, *BODY)))


def fit_guide(contents: Contents, guide: Guide) -> Change:
    """Keep a guide, and fit the heart to it. If its points contradict one another, the last good heart stays."""
    fit = fit_guide_points(guide.points, guide.start)
    rows = tuple(sorted({row for conflict in fit.conflicts for row in conflict.rows}))
    change: Change = {}
    if fit.acceptable:
        guide = replace(guide, heart=fit.heart, conflicting=(), problem="")
        change = use_heart(contents, fit.heart)
    else:
        first = min(fit.conflicts, key=lambda conflict: not any(guide.points[row].exact for row in conflict.rows))
        problem = f"{first.message} The last good heart is kept. Move or delete the contradictory points."
        guide = replace(guide, heart=guide_of(contents).heart, conflicting=rows, problem=problem)
    others = [other for other in contents.guides if other.phase != guide.phase]
    return change | {"guides": tuple(sorted([*others, guide], key=lambda each: each.phase))}


def with_point(guide: Guide, row: int | None, point: GuidePoint | None) -> Guide:
    """Return a guide with the point of a row, from 0, replaced or removed; with no row, with one more."""
    points = list(guide.points)
    start = len(points) if row is None else row
    points[start : start + 1] = [] if point is None else [point]
    return guide.with_points(points)


def placed_afresh(guide: Guide, landmarks: Sequence[GuidePoint]) -> Guide:
    """Return a guide whose heart is the generic one on some landmarks. Its points on surfaces stay."""
    on_surfaces = [replace(point, anchor=None) for point in guide.points if point.name not in LANDMARKS]
    return replace(guide, start=None).with_points([*landmarks, *on_surfaces])


def fit_to_points(contents: Contents, points: Mapping[str, ArrayLike]) -> Change:
    """Fit the heart to measured points, in place of the last such. Points that were placed by hand stay.

    If the three placing landmarks are among them, the fit starts from the generic heart.
    """
    guide, given = guide_of(contents), guide_points(points)
    names = {point.name for point in given}
    kept = [point for point in guide.points if point.exact or point.name in LANDMARKS]
    kept = [point for point in kept if point.name not in LANDMARKS or point.name not in names]
    start = None if names >= set(PLACING_LANDMARKS) else guide.start
    return fit_guide(contents, replace(guide, start=start).with_points([*kept, *given]))


def traced_points(contents: Contents) -> dict[str, Array]:
    """Return the study's outlines and digitised points, by the heart's surface that each lies on."""
    sets = [(outline.structure, outline.curve(OUTLINE_STEP_MM)) for outline in contents.outlines]
    found: dict[str, list[Array]] = {}
    for structure, points in (*sets, *contents.points.items()):
        if structure in TRACED:
            found.setdefault(TRACED[structure], []).append(points)
    return {name: np.vstack(parts) for name, parts in found.items()}


def fit_to_traced(contents: Contents) -> Change:
    """Fit the heart to the outlines and digitised points of its parts."""
    points = traced_points(contents)
    if not points:
        raise InputError(
            "No part of the heart has outlines or digitised points. In the Trace step, outline blood_left, "
            "blood_right, heart, or a new structure called epicardium."
        )
    return fit_to_points(contents, points)


def clear_guide(contents: Contents) -> Change:
    """Remove this phase's points, and return to the heart that they corrected, if there was one."""
    guide = guide_of(contents)
    change: Change = {"guides": tuple(other for other in contents.guides if other.phase != guide.phase)}
    return change if guide.start is None else change | use_heart(contents, guide.start)


def heart_figures(contents: Contents) -> dict[str, str]:
    """Return the volumes and mass of the heart on show, and the ejection fractions if several phases are fitted."""
    heart = contents.heart_model
    if heart is None:
        return {}
    volumes = heart.volumes
    figures = {"LV": f"{volumes['lv']:.0f} mL, mass {heart.lv_mass:.0f} g", "RV": f"{volumes['rv']:.0f} mL"}
    phases = [guide.heart.volumes for guide in contents.guides if guide.heart is not None]
    for side in ("lv", "rv") if len(phases) > 1 else ():
        least, most = min(each[side] for each in phases), max(each[side] for each in phases)
        figures[f"{side.upper()} ejection fraction"] = f"{100 * (1 - least / most):.0f}% ({most:.0f} to {least:.0f} mL)"
    return figures
