"""What orients a clinician on the 3D heart: atria and great vessels, valve rings, the groove and labels."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from segmentation.core.arrays import Array, unit
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.heart.model import Heart
from segmentation.heart.regions import Chamber, HeartRegions, regions_or_none
from segmentation.heart.shapes import VALVES
from studio.model.contents import Contents
from studio.model.positions import is_atria
from studio.views import actors
from studio.views.colours import organ_colour

UPPER_PARTS = ("atria", "aorta", "pulmonary_trunk")
MOST_VERTICES = 50_000  # Finding the anatomy of a finer mesh would hold the window up for seconds.
UPPER_OPACITY = 0.4
RING_COLOUR = "#e8d9a8"
GROOVE_COLOUR = "#5a3a00"
_SURROUNDING_MARGIN_MM = 25.0  # A sock ends below the base, and an inverse may have moved the heart.
# Shares of the LV's long axis.
_LABEL_CLEARANCE = 0.14
_TUBE_RADIUS = 0.009


@dataclass(frozen=True)
class Landmarks:
    """The landmarks of one pane. Two are equal if they would be drawn alike."""

    on: Surface | None = None
    """The heart surface that the pane shows."""
    ventricles: Surface | None = None
    """The surface that the anatomy is read from."""
    upper_parts: dict[str, Surface] = field(default_factory=dict)
    model: Heart | None = None
    """The four-chamber heart, which has valves. Without one, the rings are the rims of the ventricles' openings."""
    rings: bool = False
    groove: bool = False
    labels: bool = False


def landmarks_of(contents: Contents, shown: Surface, *, atria_are_mapped: bool = False) -> Landmarks:
    """Return the landmarks that the view asks for, around a heart surface."""
    view = contents.view
    wanted = view.atria or view.valve_rings or view.groove or view.heart_labels
    if not wanted or len(shown.vertices) > MOST_VERTICES:
        return Landmarks()
    own = contents.surfaces.get("ventricles")
    is_another_heart = own is not None and not _surrounds(shown, own)
    if is_another_heart or is_atria(contents, shown):
        return Landmarks()
    ventricles = shown if regions_or_none(shown) is not None else own
    if ventricles is None:
        return Landmarks()

    model = contents.heart_model
    upper_parts = _upper_parts(model) if view.atria and model is not None else {}
    if atria_are_mapped:
        upper_parts = {name: surface for name, surface in upper_parts.items() if name != "atria"}
    return Landmarks(
        on=shown,
        ventricles=ventricles,
        upper_parts=upper_parts,
        model=model,
        rings=view.valve_rings,
        groove=view.groove and not view.opened,
        labels=view.heart_labels,
    )


@lru_cache(maxsize=2)
def _upper_parts(model: Heart) -> dict[str, Surface]:
    return {name: model.surface(name) for name in UPPER_PARTS}


def _surrounds(outer: Surface, inner: Surface) -> bool:
    """Whether a surface reaches round the ventricles, to within a margin, as their envelope or a copy of them does."""
    below = inner.vertices.min(axis=0) - outer.vertices.min(axis=0)
    above = outer.vertices.max(axis=0) - inner.vertices.max(axis=0)
    return bool(min(below.min(), above.min()) > -_SURROUNDING_MARGIN_MM)


def landmark_actors(landmarks: Landmarks, size: int) -> tuple[list[Any], list[Any]]:
    """Return the actors that a cutting plane should cut, and the labels."""
    regions = None if landmarks.ventricles is None else regions_or_none(landmarks.ventricles)
    if regions is None or landmarks.on is None:
        return [], []
    radius = _TUBE_RADIUS * regions.axes.length
    solids = [
        actors.actor_of(actors.mesh_of(surface), organ_colour(name), UPPER_OPACITY)
        for name, surface in landmarks.upper_parts.items()
    ]
    if landmarks.rings:
        solids.append(actors.tubes(_ring_segments(landmarks.model, regions), RING_COLOUR, 1.3 * radius))
    if landmarks.groove and len(regions.groove):
        groove = project(landmarks.on, regions.groove.reshape(-1, 3)).points.reshape(-1, 2, 3)
        solids.append(actors.tubes(groove, GROOVE_COLOUR, radius))

    labels = []
    for words, position in label_positions(regions, landmarks.on).items() if landmarks.labels else ():
        labels.append(actors.tag(words, position, size))
    return solids, labels


def _ring_segments(model: Heart | None, regions: HeartRegions) -> Array:
    if model is None:
        return regions.valve_rings
    loops = [loop for name, loop in model.rings.items() if name in VALVES]
    return np.vstack([actors.polyline(np.vstack([loop, loop[:1]])) for loop in loops])


def label_positions(regions: HeartRegions, shown: Surface) -> dict[str, Array]:
    """Return where the labels float: off the apex, and off the middle of each free wall."""
    axes = regions.axes
    middle = (axes.base + axes.apex) / 2
    outwards = {"Apex": axes.long, "LV": unit(0.6 * axes.anterior - axes.septal)}
    if (regions.chamber == Chamber.RV).any():
        outwards["RV"] = axes.septal
    positions = {}
    for words, direction in outwards.items():
        reach = ((shown.vertices - middle) @ direction).max()
        positions[words] = middle + (reach + _LABEL_CLEARANCE * axes.length) * direction
    return positions
