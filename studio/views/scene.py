"""The 3D view of a study: up to three panes whose cameras turn together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from vtkmodules.vtkCommonDataModel import vtkPlane

from segmentation.core.arrays import Array, as_point, unit
from segmentation.geometry.queries import ray_distances
from segmentation.geometry.surface import Surface
from studio.model.contents import Contents
from studio.model.provenance import generic_caption
from studio.model.results import Result
from studio.model.settings import ViewSettings
from studio.views import actors
from studio.views.colours import organ_colour
from studio.views.landmarks import landmark_actors
from studio.views.layer import MapLayer
from studio.views.lettering import THEMES, Lettering
from studio.views.panes import Pane, front_of, panes_of, shown_result, shown_sample

PANES = (1, 3)
"""The shape of the plotter that a scene draws in."""


@dataclass(frozen=True)
class Hit:
    """The place on a surface under the pointer."""

    point: Array
    surface: Surface
    on_torso: bool
    layer: MapLayer | None


class Scene:
    """Draws contents in a pyvista plotter, on screen or off."""

    def __init__(self, plotter: Any, theme: str = "light", text_size: int = 14) -> None:
        self.plotter, self.theme, self.text_size = plotter, theme, text_size
        self._renderers = list(plotter.renderers)
        for renderer in self._renderers:
            # Or pyvista would turn the camera to its own view for the first picture.
            renderer.camera.is_set = True
        self._structure: object = None
        self._framed: object = None
        self._margins: object = None
        self.panes: list[Pane] = []
        self.layers: list[list[MapLayer]] = []
        self.result: Result | None = None
        self._view = ViewSettings()
        self._caveat = ""
        self._drawn: list[tuple[Surface, Any]] = []
        self._overlays: list[Any] = []
        self._labels: list[list[Any]] = []
        self._lettering = Lettering(theme, text_size)
        self._arrow: Any = None
        self._cut: tuple[Array, Array] | None = None
        self._marks: dict[str, tuple[list[Any], bool | None]] = {}

    def show(self, contents: Contents) -> None:
        """Bring the picture up to date. It is rebuilt only if its surfaces or its settings have changed."""
        before, self._view = self._view, contents.view
        self.panes, self.result = panes_of(contents), shown_result(contents)
        electrodes = contents.electrodes if contents.view.electrodes else None
        self._caveat = generic_caption(contents)
        shapes = [
            (pane.title, [(name, m.surface, m.unit) for name, m in pane.maps.items()], dict(pane.plain), pane.landmarks)
            for pane in self.panes
        ]
        still = replace(
            contents.view,
            time=None,
            up=(0, 0, 1),
            direction=contents.view.direction if contents.view.cut else (0, 0, 0),
        )
        structure = (
            shapes,
            still,
            electrodes,
            self._caveat,
            self.theme,
            self.text_size,
            self._shows_vector and self.result,
        )
        if structure != self._structure:
            self._structure = structure
            self._build(None if electrodes is None else electrodes.positions)
        for pane, layers in zip(self.panes, self.layers, strict=True):
            for layer in layers:
                layer.load(pane, front_of(self.result, pane.maps[layer.name]) if pane.own else None)
        framed = [
            [*np.round(self._points(pane).mean(axis=0) / 15), round(np.ptp(self._points(pane)) / 15)]
            for pane in self.panes
        ]
        margins = self._lettering.place(self.layers, *self._pane_size)
        if framed != self._framed or margins != self._margins:
            self._framed = framed
            self.frame()
        if (before.direction, before.up) != (self._view.direction, self._view.up):
            self.look(self._view.direction, self._view.up)
        self.set_sample(shown_sample(contents))

    def set_sample(self, sample: int) -> None:
        """Show another instant. Nothing is rebuilt, and nothing is rendered."""
        time = 0.0 if self.result is None else self.result.start + sample * 1000 / self.result.sample_rate
        for layers in self.layers:
            for layer in layers:
                layer.draw(sample, time)
        if self._arrow is not None:
            actor, starts, vectors = self._arrow
            actor.GetMapper().SetInputData(actors.arrow_mesh(starts[sample], vectors[sample]))

    def bend(self, moved: Mapping[Surface, Surface]) -> None:
        """Move the vertices of some surfaces on show, quickly enough to follow a drag. The next `show` rebuilds.

        Lines and landmarks would no longer fit, so they are hidden meanwhile.
        """
        self._structure = None
        drawn = list(self._drawn)
        hidden = list(self._overlays)
        for layer in (layer for layers in self.layers for layer in layers if layer.map.surface in moved):
            drawn.append((layer.map.surface, layer.body))
            hidden += layer.overlays
        for surface, actor in drawn:
            if surface in moved:
                mesh = actor.GetMapper().GetInput()
                mesh.points = np.array(moved[surface].vertices)
                mesh.point_data.active_normals = np.array(moved[surface].vertex_normals)
        for actor in hidden:
            actor.VisibilityOff()

    def mark(self, name: str, made: list[Any], *, on_torso: bool | None = None) -> None:
        """Replace a group of extra actors, in the torso's panes, the heart's, or all."""
        for actor in self._marks.pop(name, ([], None))[0]:
            for renderer in self._renderers:
                renderer.RemoveViewProp(actor)
        if made:
            self._marks[name] = (made, on_torso)
            self._add_marks(made, on_torso)

    def frame(self) -> None:
        """Fit each pane to what it shows, between its lettering."""
        width, height = self._pane_size
        left, head, foot = self._margins = self._lettering.place(self.layers, width, height)
        width *= 1 - left
        right = unit(np.cross(self._view.up, self._view.direction))
        for pane, labels, renderer in zip(self.panes, self._labels, self._renderers, strict=False):
            points = self._points(pane)
            size = np.ptp(points, axis=0)
            centre = points.min(axis=0) + size / 2
            upright = size[2] if pane.torso else size.max()
            across = 1.12 * (size[:2].max() if pane.torso else 1.05 * size.max())
            for label in labels:
                room = max(1 - actors.LETTER_WIDTH * self.text_size * len(label.GetInput()) / width, 0.5)
                across = max(across, 2 * abs((label.GetPosition() - centre) @ right) / room)
            camera = renderer.GetActiveCamera()
            camera.SetParallelProjection(True)
            camera.SetFocalPoint(centre)
            camera.SetParallelScale(max(upright / max(1 - head - foot, 0.3), across * height / width) / 2)
            camera.SetWindowCenter(-left, head - foot)
        self.look(self._view.direction, self._view.up)

    def look(self, direction: Any, up: Any) -> None:
        """Turn every camera to look from a direction."""
        for renderer in self._renderers[: len(self.panes)]:
            camera = renderer.GetActiveCamera()
            camera.SetPosition(np.array(camera.GetFocalPoint()) + 1500 * unit(direction))
            camera.SetViewUp(*up)
            camera.OrthogonalizeViewUp()
            camera.SetClippingRange(300, 2700)
        self._lettering.name_sides(direction, up)

    def orientation(self, x: float) -> dict[str, Any]:
        """Return the view settings of the camera under a pixel column."""
        camera = self._renderers[self._pane_at(x)].GetActiveCamera()
        return {"direction": as_point(-np.array(camera.GetDirectionOfProjection())), "up": as_point(camera.GetViewUp())}

    def ray(self, x: float, y: float) -> tuple[Array, Array]:
        """Return the origin and direction of the ray through a pixel, counted from the bottom left."""
        renderer = self._renderers[self._pane_at(x)]
        renderer.SetDisplayPoint(x, y, 0)
        renderer.DisplayToWorld()
        *point, weight = renderer.GetWorldPoint()
        return np.array(point) / weight, np.array(renderer.GetActiveCamera().GetDirectionOfProjection())

    def pixel(self, point: Any, pane: int) -> tuple[float, float]:
        """Return where a point is drawn in a pane."""
        self._renderers[pane].SetWorldPoint(*point, 1)
        self._renderers[pane].WorldToDisplay()
        return self._renderers[pane].GetDisplayPoint()[:2]

    def pick(self, x: float, y: float, *, on_torso: bool | None = None) -> Hit | None:
        """Return the nearest torso or heart surface under a pixel."""
        if not self.panes:
            return None
        number, (origin, direction) = self._pane_at(x), self.ray(x, y)
        targets: list[tuple[Surface, bool, MapLayer | None]] = [
            (layer.surface, layer.map.on_torso, layer) for layer in self.layers[number]
        ]
        targets += [
            (s, name == "torso", None)
            for name, s in self.panes[number].plain.items()
            if name in ("torso", "heart", "ventricles")
        ]
        hits = []
        for surface, skin, layer in targets:
            start = origin
            if self._cut is not None and not skin and direction @ self._cut[1] > 0.05:
                start = origin + direction * ((self._cut[0] - origin) @ self._cut[1]) / (direction @ self._cut[1])
            distance = ray_distances(surface, start, direction)[0][0]
            if np.isfinite(distance) and on_torso in (None, skin):
                hits.append(Hit(start + distance * direction, surface, skin, layer))
        return min(hits, key=lambda hit: hit.point @ direction, default=None)

    @property
    def _shows_vector(self) -> bool:
        result = self.result
        return result is not None and result.vector is not None and (self._view.vector or result.path is not None)

    @property
    def _pane_size(self) -> tuple[float, float]:
        width, height = self.plotter.render_window.GetSize()
        return max(width, 1) / max(len(self.panes), 1), max(height, 1)

    def _pane_at(self, x: float) -> int:
        return int(
            np.clip(
                x * len(self.panes) // max(self.plotter.render_window.GetSize()[0], 1), 0, max(len(self.panes) - 1, 0)
            )
        )

    @staticmethod
    def _points(pane: Pane) -> Array:
        surfaces = [*pane.plain.values(), *(shown.surface for shown in pane.maps.values())]
        surfaces += pane.landmarks.upper_parts.values()
        return np.vstack([surface.vertices for surface in surfaces]) if surfaces else 100 * np.eye(3)

    def _add_marks(self, made: list[Any], on_torso: bool | None) -> None:
        for pane, renderer in zip(self.panes, self._renderers, strict=False):
            for actor in made if pane.own and (on_torso in (None, pane.torso) or len(self.panes) == 1) else ():
                renderer.AddViewProp(actor)

    def _build(self, electrodes: Array | None) -> None:
        (paper, ink), view, count = THEMES[self.theme], self._view, len(self.panes)
        self.layers, self._arrow, self._cut = [], None, None
        self._drawn, self._overlays, self._labels = [], [], []
        for number, renderer in enumerate(self._renderers):
            renderer.RemoveAllViewProps()
            renderer.SetBackground(to_rgb(paper))
            renderer.SetDraw(number < count)
            renderer.SetInteractive(number < count)
            renderer.SetViewport(min(number, count - 1) / count, 0, min(number + 1, count) / count, 1)
        for pane, renderer in zip(self.panes, self._renderers, strict=False):
            alone = len(pane.maps) + len(pane.plain) == 1
            skin = view.skin_opacity
            if skin == 1 and not alone:
                skin = 0.3
            inner = 0.45 if self._shows_vector else 1.0
            layers = [
                MapLayer(renderer, name, shown, view, skin if shown.on_torso else inner, ink, self.text_size)
                for name, shown in pane.maps.items()
            ]
            for layer in layers:
                if pane.follows(layer.name):
                    layer.hide_scale()
            clipped = [actor for layer in layers if not layer.map.on_torso for actor in layer.clipped]
            for name, surface in pane.plain.items():
                solid = name == "ventricles" or (name == "heart" and "ventricles" not in pane.plain)
                opacity = 0.3
                if name == "torso":
                    opacity = skin
                elif solid and (self.result is None or pane.torso):
                    opacity = 1.0
                renderer.AddViewProp(actor := actors.actor_of(actors.mesh_of(surface), organ_colour(name), opacity))
                self._drawn.append((surface, actor))
                if solid:
                    clipped.append(actor)
            solids, labels = landmark_actors(pane.landmarks, self.text_size)
            for actor in (*solids, *labels):
                renderer.AddViewProp(actor)
            self._overlays += solids + labels
            self._labels.append(labels)
            if view.cut and clipped:
                self._clip(clipped + solids)
            if pane.torso and electrodes is not None:
                renderer.AddViewProp(actors.balls(electrodes, "#3a3f47", 3.5))
            self.layers.append(layers)
        self._lettering = Lettering(self.theme, self.text_size)
        self._lettering.write(self._renderers, self.panes, self._caveat)
        self._add_vector()
        for made, on_torso in self._marks.values():
            self._add_marks(made, on_torso)
        self.look(view.direction, view.up)

    def _clip(self, clipped: list[Any]) -> None:
        away = -unit(self._view.direction)
        depths = np.array(clipped[0].GetMapper().GetInput().points) @ away
        self._cut, plane = (away * (depths.min() + self._view.cut * np.ptp(depths)), away), vtkPlane()
        plane.SetOrigin(*self._cut[0])
        plane.SetNormal(*away)
        for actor in clipped:
            actor.GetMapper().AddClippingPlane(plane)

    def _add_vector(self) -> None:
        result = self.result
        if not self._shows_vector or result is None or result.vector is None:
            return
        points = self._points(self.panes[-1])
        vectors = result.vector.T * 60 / max(np.linalg.norm(result.vector, axis=0).max(), 1e-12)
        starts = np.tile(points.mean(axis=0), (len(vectors), 1)) if result.path is None else result.path
        self._arrow = (actors.actor_of(actors.line_mesh(np.empty((0, 2, 3))), "#f5b800"), starts, vectors)
        loop = starts + vectors if result.path is None else starts[np.linalg.norm(vectors, axis=1) > 15]
        self._add_marks([self._arrow[0], actors.lines(actors.polyline(loop), "#e08a00", 2.5)], None)
