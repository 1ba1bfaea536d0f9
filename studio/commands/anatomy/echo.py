"""Commands that contour the LV on apical echocardiograms, measure it, and make a heart from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.errors import InputError, require_choice
from segmentation.core.progress import report
from segmentation.echo.contour import EchoContour, carried_contour, snapped_contour
from segmentation.echo.volumes import MERIDIANS, biplane_surface, ejection_fraction, simpson_volume
from segmentation.heart.guided.points import guide_points
from segmentation.heart.model import generic_heart
from segmentation.images.scan import Scan, grid_affine
from segmentation.tracing.cardiac_planes import HeartAxes
from studio.commands.anatomy import guides
from studio.formats.items import UNPLACED
from studio.model.contents import Change, Contents
from studio.model.guides import ECHO_VIEWS, EchoView

APICAL_WALL_MM = 7.0
FORESHORTENED = 0.1  # The two views' long axes should agree within this share.
USUAL_LENGTHS_MM = (35.0, 130.0)


@dataclass(frozen=True)
class EchoVolumes:
    """The LV's volume in mL at end-diastole, and at end-systole if that is contoured."""

    simpson: tuple[float, ...]
    surface: tuple[float, ...]
    warnings: tuple[str, ...]


def view_of(contents: Contents, name: str) -> EchoView:
    require_choice("view", name, ECHO_VIEWS)
    if name not in contents.echo:
        raise InputError(f"The {name} view has no images. Add its cine loop, or its two frames.")
    return contents.echo[name]


def add_images(contents: Contents, name: str, scans: Sequence[Scan]) -> Change:
    """Add the slices of some scans to a view, as its frames."""
    require_choice("view", name, ECHO_VIEWS)
    old = contents.echo.get(name)
    parts = list(scans) if old is None else [old.images, *scans]
    first = parts[0]
    if any(part.shape[:2] != first.shape[:2] or not np.allclose(part.spacing[:2], first.spacing[:2]) for part in parts):
        raise InputError(f"The {name} view's images differ in size or in depth. Clear it, and add one recording's.")
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes if note != UNPLACED))
    values = np.concatenate([part.values for part in parts], axis=2)
    images = Scan(values, grid_affine((0, 0, 0), (*first.spacing[:2], 1)), modality="US", notes=notes)
    contours = () if old is None else old.contours
    contours += (None,) * (images.shape[2] - len(contours))
    return {"echo": {**contents.echo, name: EchoView(images=images, contours=contours)}}


def clear_view(contents: Contents, name: str) -> Change:
    return {"echo": {other: view for other, view in contents.echo.items() if other != name}}


def set_contour(contents: Contents, name: str, frame: int, contour: EchoContour | None) -> Change:
    view = view_of(contents, name)
    contours = (*view.contours[:frame], contour, *view.contours[frame + 1 :])
    return {"echo": {**contents.echo, name: replace(view, contours=contours)}}


def snap_contour(contents: Contents, name: str, frame: int, clicks: ArrayLike) -> Change:
    """Contour a frame from clicks on the two mitral hinges and the apex, as (x, y) in mm."""
    images = view_of(contents, name).images
    return set_contour(contents, name, frame, snapped_contour(images.values[..., frame], images.spacing[:2], clicks))


def carry_contour(contents: Contents, name: str, frame: int, count: int = 1) -> Change:
    """Carry a frame's contour through some following frames, in place of theirs."""
    view = view_of(contents, name)
    contours, images, contour = list(view.contours), view.images, view.contours[frame]
    if contour is None:
        raise InputError("This frame has no contour to carry. Click the two mitral hinges and the apex first.")
    if frame + 1 == len(contours):
        raise InputError("This is the last frame. Add more images, or go back to an earlier frame.")
    for later in range(frame + 1, min(frame + 1 + count, len(contours))):
        report("Following the wall", (later - frame) / count)
        contour = carried_contour(contour, images.values[..., later - 1], images.values[..., later], images.spacing[:2])
        contours[later] = contour
    return {"echo": {**contents.echo, name: replace(view, contours=tuple(contours))}}


def _phases(contents: Contents) -> list[tuple[EchoContour, EchoContour]]:
    """Return both views' contours at end-diastole and, if each has two, end-systole: their largest and smallest."""
    drawn = [contents.echo[name].contours if name in contents.echo else () for name in ECHO_VIEWS]
    four, two = (sorted(filter(None, contours), key=lambda contour: -contour.area) for contours in drawn)
    ends = (0, -1)[: min(len(four), len(two))]
    return [(four[end], two[end]) for end in ends]


def echo_volumes(contents: Contents) -> EchoVolumes | None:
    """Return the volumes, once both views have a contour."""
    phases = _phases(contents)
    if not phases:
        return None
    shorter, longer = sorted(contour.length for contour in phases[0])
    warnings = []
    if shorter < (1 - FORESHORTENED) * longer:
        warnings.append(f"The views' long axes are {shorter:.0f} and {longer:.0f} mm, so one may be foreshortened.")
    if not USUAL_LENGTHS_MM[0] <= longer <= USUAL_LENGTHS_MM[1]:
        warnings.append(f"The LV is {longer:.0f} mm long. If the pixel size is wrong, only the fraction holds.")
    return EchoVolumes(
        tuple(simpson_volume(*pair) for pair in phases),
        tuple(biplane_surface(*pair).volume / 1000 for pair in phases),
        tuple(warnings),
    )


def echo_figures(volumes: EchoVolumes) -> dict[str, str]:
    figures = {}
    for method, values in (("Simpson's biplane", volumes.simpson), ("3D LV", volumes.surface)):
        figures[method] = f"EDV {values[0]:.0f} mL"
        if len(values) > 1:
            figures[method] += f", ESV {values[1]:.0f} mL, EF {ejection_fraction(*values):.0f}%"
    return figures


def fit_heart_to_echo(contents: Contents) -> Change:
    """Fit the generic heart to the LV at end-diastole. It lies where the study's heart did, or else as most do."""
    phases = _phases(contents)
    if not phases:
        raise InputError("A 3D LV needs a contour in the four-chamber view and one in the two-chamber view.")
    cavity = biplane_surface(*phases[0]).vertices
    length = cavity[-1, 2]
    marks = (contents.heart_model or generic_heart()).landmarks
    axes = HeartAxes.of(marks["apex"], marks["mitral_valve"], marks["tricuspid_valve"])
    frame = np.array([axes.to_right, axes.toward(-90), axes.to_apex])
    base = marks["mitral_valve"]
    scale = (length + APICAL_WALL_MM) / np.linalg.norm(marks["apex"] - base)
    points = {
        # The first ring is the annulus, which the valve's centre stands for.
        "lv_endocardium": base + cavity[MERIDIANS:-2:5] @ frame,
        "mitral_valve": base,
        "apex": base + (length + APICAL_WALL_MM) * axes.to_apex,
        "tricuspid_valve": base + scale * (marks["tricuspid_valve"] - base),
    }
    return guides.fit_guide(contents, replace(guides.guide_of(contents), start=None).with_points(guide_points(points)))
