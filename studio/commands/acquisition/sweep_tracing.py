"""Commands that outline the heart on a sweep's frames, and make a surface of the outlines."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.fitting.surfaces import SurfaceFit
from segmentation.fitting.ventricles import PARTS
from segmentation.geometry.queries import signed_distance
from segmentation.tracing.bright_outline import BrightOutline, snap_to_clicks, snap_to_outline
from segmentation.tracing.frames import Frames
from segmentation.tracing.outline import Outline
from segmentation.tracing.sheet import Sheet
from studio.commands.anatomy import fitting, guides
from studio.commands.anatomy.surfaces import set_surfaces
from studio.model.contents import Change, Contents
from studio.model.results import Map, Result

SECOND_HEART = "ultrasound_heart"
"""What a heart is traced as when the study has one already."""
COMPARISON = "Traced heart"
_LEAST_SEEN = 0.5  # An outline is carried to a frame only if its line is seen this far round.
_RAYS_TO_A_HANDLE = 2


def sheet_of(frames: Frames, number: int) -> Sheet:
    """Return a frame, by its number from 0."""
    return Sheet.of(frames.stack, 2, number, frames.to_patient[number])


def outlines_by_frame(contents: Contents, frames: Frames, name: str | None = None) -> dict[int, Outline]:
    """Return the outline of a structure, or the last of any, on each frame that has one."""
    outlines = [outline for outline in contents.outlines if name in (None, outline.structure)]
    found = {}
    for number in range(len(frames.to_patient)):
        sheet = sheet_of(frames, number)
        for outline in outlines:
            if sheet.holds(outline.points):
                found[number] = outline
    return found


def name_to_trace(contents: Contents, frames: Frames) -> str:
    """Return the heart's name on some frames: that in use, or else one that leaves the study's own heart alone."""
    for name in (SECOND_HEART, "heart"):
        if outlines_by_frame(contents, frames, name):
            return name
    has_own = "heart" in contents.surfaces and "heart" not in contents.estimated
    return SECOND_HEART if has_own or fitting.outlines_of(contents, "heart") else "heart"


def _in_plane(sheet: Sheet, points: ArrayLike) -> Array:
    return sheet.indices(points)[:, :2] * sheet.spacing


def _outline_on(sheet: Sheet, name: str, found: BrightOutline) -> Outline:
    return Outline(name, sheet.points(found.points[::_RAYS_TO_A_HANDLE] / sheet.spacing))


def outline_frame(contents: Contents, frames: Frames, number: int, name: str, clicks: ArrayLike) -> Change:
    """Outline a frame from clicks round the heart, in patient mm. If it has an outline, the clicks correct that."""
    sheet = sheet_of(frames, number)
    old = outlines_by_frame(contents, frames, name).get(number)
    if old is None:
        found = snap_to_clicks(sheet.picture, sheet.spacing, _in_plane(sheet, clicks))
    else:
        found = snap_to_outline(sheet.picture, sheet.spacing, _in_plane(sheet, old.curve()), _in_plane(sheet, clicks))
    others = [outline for outline in contents.outlines if outline is not old]
    return {"outlines": (*others, _outline_on(sheet, name, found))}


def carry_outlines(contents: Contents, frames: Frames, name: str) -> Change:
    """Carry outlines forward and back to the frames that have none, for as long as the heart's edge is seen."""
    traced = outlines_by_frame(contents, frames, name)
    if not traced:
        raise InputError("No frame has an outline to carry. Outline the heart on one first.")
    count = len(frames.to_patient)
    added = []
    for step, numbers in ((1, range(count)), (-1, range(count - 1, -1, -1))):
        for number in numbers:
            if number in traced or number - step not in traced:
                continue
            report("Following the epicardium", len(traced) / count)
            sheet = sheet_of(frames, number)
            earlier = _in_plane(sheet_of(frames, number - step), traced[number - step].curve())
            found = snap_to_outline(sheet.picture, sheet.spacing, earlier)
            if found.seen >= _LEAST_SEEN:
                traced[number] = _outline_on(sheet, name, found)
                added.append(traced[number])
    if not added:
        raise InputError("No more frames show the heart's edge near its last outline. Outline them one at a time.")
    return {"outlines": (*contents.outlines, *added)}


def remove_outlines(contents: Contents, outlines: Iterable[Outline]) -> Change:
    unwanted = set(outlines)
    return {"outlines": tuple(outline for outline in contents.outlines if outline not in unwanted)}


def use_as_heart(contents: Contents, fit: SurfaceFit) -> Change:
    """Make a fitted surface the study's heart. The ventricles and cavities go, since they were the old heart's."""
    others = {name: surface for name, surface in contents.surfaces.items() if name not in PARTS}
    change = set_surfaces(contents, others, contents.estimated)
    return change | fitting.apply_fit(contents.changed(change), "heart", fit)


def fit_four_chambers(contents: Contents, name: str) -> Change:
    """Fit the four-chamber model to some outlines of the whole heart, and to any of its cavities."""
    whole = [replace(outline, structure="heart") for outline in fitting.outlines_of(contents, name)]
    parts = [outline for outline in contents.outlines if outline.structure not in (name, "heart")]
    points = guides.traced_points(replace(contents, outlines=(*whole, *parts)))
    change = guides.fit_to_points(contents, points)
    if "surfaces" not in change:
        raise InputError("The outlines contradict one another, or the guide points. Correct them, and fit again.")
    if "surfaces" in contents.stamps:
        # The heart now follows the outlines, but the other organs are still those of the labels as they were.
        labels_stamp = contents.stamps["surfaces"].split()[0]
        change["stamps"] = {"surfaces": " ".join([labels_stamp, *contents.stamp("surfaces").split()[1:]])}
    return change


def compare_with_heart(contents: Contents, fit: SurfaceFit) -> Change:
    """Keep, and show, a fitted surface with its distance from the study's heart. The conductor stays as it is."""
    heart = contents.surface("heart")
    surface = fit.surface(edge=5.0)
    distances = signed_distance(heart, surface.vertices)
    result = Result(
        title=COMPARISON,
        maps={"Distance outside the study's heart": Map(surface, distances, "mm", signed=True)},
        figures={
            "Distance": f"{np.sqrt(np.mean(distances**2)):.1f} mm RMS, {np.abs(distances).max():.1f} mm at most",
            "Volume": f"{surface.volume / 1000:.0f} ml; the study's heart has {heart.volume / 1000:.0f} ml",
        },
        notes=fit.notes,
    )
    return {"kept": {**contents.kept, COMPARISON: result}, "view": replace(contents.view, result=COMPARISON, versus="")}
