"""From the labelled slices of a scan to a surface."""

from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from segmentation import Phantom, Surface, surfaces_from_labels
from studio import Map
from studio.lessons.pictures import BLUE, GREEN, ORANGE, Array, Chart, Cut, Field, Line, Solid
from studio.lessons.scene import Choice, Scene, Slider, number, picture

_PIXEL, _EDGE = 4.0, 5.0
_PLANES = {"lung_left": 20.0, "heart": -35.0}


@cache
def _labels(thickness: float) -> Any:
    return Phantom().ct(spacing=(_PIXEL, _PIXEL, thickness))[1]


@cache
def _true(organ: str) -> Surface:
    return Phantom().surface(organ, detail=4)


@lru_cache(maxsize=48)
def _made(organ: str, thickness: float, smoothing: float) -> Surface:
    return surfaces_from_labels(_labels(thickness), names=[organ], edge=_EDGE, smoothing=smoothing)[organ]


def _offsets(surface: Surface, other: Surface) -> Array:
    """Return the vector to each vertex from the nearest place on another surface."""
    return surface.vertices - Map(other, other.vertices, "mm").on(surface).values


class SlicesScene(Scene):
    """An organ's surface made from the phantom's labelled slices, against its true shape."""

    settings: ClassVar = {
        "smoothing": Slider("Smoothing", 0, 0, 24, 2, "mm"),
        "thickness": Slider("Slice thickness", 15, 5, 20, 5, "mm"),
        "organ": Choice("Organ", {"lung_left": "left lung", "heart": "heart"}),
    }

    @property
    def _surface(self) -> Surface:
        return _made(self["organ"], self["thickness"], self["smoothing"])

    @cached_property
    def _distances(self) -> Array:
        """mm from the true surface, positive outside it."""
        offsets = _offsets(self._surface, _true(self["organ"]))
        return np.linalg.norm(offsets, axis=1) * np.sign(np.sum(offsets * self._surface.vertex_normals, axis=1))

    @number("Distance from the true surface (RMS)", "mm", 1)
    def error(self) -> float:
        return np.sqrt(np.average(self._distances**2, weights=self._surface.vertex_areas))

    @number("Farthest true point left out", "mm", 1)
    def worst(self) -> float:
        return np.linalg.norm(_offsets(_true(self["organ"]), self._surface), axis=1).max()

    @number("Volume, of the true volume", "%", 1)
    def volume(self) -> float:
        return 100 * self._surface.volume / _true(self["organ"]).volume

    @number("Area, of the true area", "%", 1)
    def area(self) -> float:
        return 100 * self._surface.face_areas.sum() / _true(self["organ"]).face_areas.sum()

    @picture("The slices, edge on")
    def section(self) -> Chart:
        labels, true = _labels(self["thickness"]), _true(self["organ"])
        (x, y, z), row = labels.axes, np.abs(labels.axes[1] - _PLANES[self["organ"]]).argmin()
        voxels = Field(x, z, 1 - 0.18 * labels.mask(self["organ"])[:, row].T, (0, 1))
        (left, _, foot), (right, _, top) = true.vertices.min(axis=0) - 15, true.vertices.max(axis=0) + 15
        marks = [Cut(true, y[row], "true", GREEN), Cut(self._surface, y[row], "made", ORANGE)]
        return Chart(marks, behind=voxels, xlim=(left, right), ylim=(foot, top))

    @picture("Distance outside the true surface")
    def surface(self) -> Solid:
        return Solid(self._surface, self._distances, "mm", limits=(-8, 8), views=("left anterior",), contours=False)

    @picture("Error for each smoothing so far")
    def by_smoothing(self) -> Chart:
        widths = [*(width for width in (0, 4, 8, 16) if width < self["smoothing"]), self["smoothing"]]
        errors = [self.but(smoothing=width).error() for width in widths]
        marks = [Line(widths, errors, "", BLUE, "both"), Line(widths[-1:], errors[-1:], "", ORANGE, "spot")]
        return Chart(marks, "Smoothing (mm)", "Distance (mm RMS)", xlim=(-1, 25), ylim=(0, 6))
