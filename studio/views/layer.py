"""One map in one pane: its coloured surface, lines, marks and scale."""

from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.contours import contour_segments
from segmentation.geometry.surface import Surface
from segmentation.heart.regions import regions_or_none
from studio.model.results import Map
from studio.model.settings import ViewSettings
from studio.views import actors
from studio.views.baseline import is_baseline
from studio.views.colours import colormap, levels
from studio.views.panes import Pane
from studio.views.wording import map_title

SCALE_LINES = 3.9
"""The height of a colour scale with its numbers and its caption, in lines of text."""
_NONE = np.empty((0, 2, 3))
_TICKS = (0.14, 0.5, 0.86)


class MapLayer:
    """Built once for a surface; after that, `draw` changes only values and lines."""

    def __init__(
        self, renderer: Any, name: str, shown: Map, view: ViewSettings, opacity: float, ink: str, size: int
    ) -> None:
        self.name, self.map, self._view = name, shown, view
        self._size = size
        self.has_scale = True
        surface, kept = shown.surface, None
        if view.opened and not shown.on_torso and (regions := regions_or_none(surface)) is not None:
            kept = np.asarray(regions.endocardial[surface.faces].all(axis=1))
        self.surface = surface if kept is None else Surface(surface.vertices, surface.faces[kept])
        self._mesh = actors.mesh_of(surface, kept)
        self._mesh.point_data["values"] = np.zeros(len(surface.vertices), np.float32)
        self._values = self._mesh.point_data["values"]
        lift = np.ptp(surface.vertices, axis=0).max() / 500 * (1 if kept is None else -1)
        self._lifted = surface.vertices + lift * np.array(self._mesh.point_data.active_normals)
        self._bar = actors.colour_bar(colormap(shown, view.colour_blind))
        self._ticks = [actors.text("", (x, 0), ink, size) for x in _TICKS]
        body = actors.actor_of(self._mesh, "white", opacity)
        body.GetMapper().SetLookupTable(self._bar.GetLookupTable())
        body.GetMapper().UseLookupTableScalarRangeOn()
        body.GetMapper().InterpolateScalarsBeforeMappingOn()
        weight = max(size / 14, 1)  # Lines grow with the lettering, or they would vanish in print.
        self._lines = actors.lines(_NONE, "#202020", weight)
        self._front = actors.lines(_NONE, "white", min(4 * weight, 3 + weight))
        self._signs = (
            [actors.sign(words, "#101010", round(1.5 * size)) for words in ("−", "+")]
            if view.extremes and shown.signed
            else []
        )
        self.body = body
        self.overlays = [self._lines, self._front, *self._signs]
        self.clipped = [body, self._lines, self._front]
        self._caption = actors.text("", (0.5, 0), ink, size)
        for actor in (*self.clipped, *self._signs, self._bar, *self._ticks, self._caption):
            renderer.AddViewProp(actor)

    def place_scale(self, bottom: float, share: float, width: float, height: float) -> None:
        """Put the colour scale at a share of a pane's height, across the left share of its width in pixels."""
        line = self._size / height
        places = share * np.array(_TICKS)
        for tick, x in zip(self._ticks, places, strict=True):
            tick.SetPosition(x, bottom + 0.8 * line)
        self._bar.SetPosition(places[0], bottom + 1.55 * line)
        self._bar.SetPosition2(places[-1] - places[0], 0.7 * line)
        self._caption.SetPosition(share / 2, bottom + 3.1 * line)
        actors.fit_text(self._caption, self._size, share * width)

    def hide_scale(self) -> None:
        """Leave the colour bar to another map on the same scale."""
        self.has_scale = False
        for actor in (self._bar, *self._ticks, self._caption):
            actor.VisibilityOff()

    def load(self, pane: Pane, front: Map | None) -> None:
        """Take new values on the same surface."""
        self._pane, self.map, self._activation = pane, pane.maps[self.name], front
        self._drawn = False
        self.unit = pane.units.get(self.name, self.map.unit)
        self._caption.SetInput(actors.literal(f"{map_title(self.name)} ({self.unit})"))
        fixed = self._view.scale == "fixed" and self.map.signed and self.map.values.ndim == 2
        self._scale((-self._view.limit, self._view.limit) if fixed else pane.limits(self.name, None))

    def _scale(self, limits: tuple[float, float]) -> None:
        self.limits, self._levels = limits, levels(*limits)
        self._bar.GetLookupTable().SetRange(*limits)
        for tick, value in zip(self._ticks, np.linspace(*limits, 3), strict=True):
            tick.SetInput(f"{float(f'{value:.3g}'):g}".replace("-", "−"))

    def _contours(self, values: Array, at: Any) -> Any:
        return actors.line_mesh(
            contour_segments(self._lifted, self.surface.faces, values, at, dash_negative=self.map.signed)
        )

    def draw(self, sample: int, time: float) -> None:
        if self.map.values.ndim == 2 or not self._drawn:
            values, self._drawn = self.map.at(sample), True
            self._values[:] = values
            if self._view.scale == "frame" and self.map.signed:
                self._scale(self._pane.limits(self.name, sample))
            known = np.nan_to_num(values)
            is_flat = np.ptp(known) <= 1e-3 * (self.limits[1] - self.limits[0])
            active = not (is_flat or is_baseline(self.map, sample))
            if self._view.contours:
                self._lines.GetMapper().SetInputData(self._contours(values, self._levels if active else []))
            for mark, vertex in zip(self._signs, (known.argmin(), known.argmax()), strict=False):
                mark.SetPosition(
                    self.surface.vertices[vertex] + 10 * (self._lifted[vertex] - self.surface.vertices[vertex])
                )
                mark.SetVisibility(bool(active))
        if self._activation is not None and self._view.wavefront:
            self._front.GetMapper().SetInputData(self._contours(self._activation.values, time))
