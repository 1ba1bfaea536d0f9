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
from studio.views.panes import Pane, front_of, panes_of, shown_result, shown_sample

PANES = (1, 3)
"""The shape of the plotter that a scene draws in."""
_THEMES = {"dark": ("#262930", "#f0f1f2"), "light": ("#ffffff", "#202020")}
_CAVEAT_INKS = {"dark": "#f0b450", "light": "#9a5a00"}
_SIDES = ("RL", "AP", "FH")
_EDGES = ((0.03, 0.55), (0.97, 0.55), (0.5, 0.905))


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
        self.panes: list[Pane] = []
        self.layers: list[list[MapLayer]] = []
        self.result: Result | None = None
        self._view = ViewSettings()
        self._caveat = ""
        self._drawn: list[tuple[Surface, Any]] = []
        self._overlays: list[Any] = []
        self._letters: list[Any] = []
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
        if framed != self._framed:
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
        """Fit each pane to what it shows."""
        for pane, renderer in zip(self.panes, self._renderers, strict=False):
            points, camera = self._points(pane), renderer.GetActiveCamera()
            size, (width, height) = np.ptp(points, axis=0), self.plotter.render_window.GetSize()
            camera.SetParallelProjection(True)
            camera.SetFocalPoint(points.min(axis=0) + size / 2)
            across = size[:2].max() if pane.torso else 1.05 * size.max()
            camera.SetParallelScale(
                max(
                    0.7 * (size[2] if pane.torso else size.max()),
                    0.56 * across * max(height, 1) * len(self.panes) / max(width, 1),
                )
            )
            camera.SetWindowCenter(0, -0.05)
        self.look(self._view.direction, self._view.up)

    def look(self, direction: Any, up: Any) -> None:
        """Turn every camera to look from a direction."""
        for renderer in self._renderers[: len(self.panes)]:
            camera = renderer.GetActiveCamera()
            camera.SetPosition(np.array(camera.GetFocalPoint()) + 1500 * unit(direction))
            camera.SetViewUp(*up)
            camera.OrthogonalizeViewUp()
            camera.SetClippingRange(300, 2700)
        right = np.cross(up, direction)
        for actor, along in zip(self._letters, (-right, right, np.cross(direction, right)), strict=False):
            axis = int(np.abs(along).argmax())
            actor.SetInput(_SIDES[axis][int(along[axis] > 0)])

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
        (paper, ink), view, count = _THEMES[self.theme], self._view, len(self.panes)
        self.layers, self._arrow, self._cut = [], None, None
        self._drawn, self._overlays = [], []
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
                MapLayer(renderer, name, shown, view, skin if shown.on_torso else inner, row, ink, self.text_size)
                for row, (name, shown) in enumerate(pane.maps.items())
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
            if view.cut and clipped:
                self._clip(clipped + solids)
            if pane.torso and electrodes is not None:
                renderer.AddViewProp(actors.balls(electrodes, "#3a3f47", 3.5))
            renderer.AddViewProp(actors.text(pane.title, (0.5, 0.965), ink, self.text_size + 1))
            self.layers.append(layers)
        self._add_caveat()
        self._letters = [actors.text("", edge, "#8a93a0", self.text_size) for edge in _EDGES if self.panes[0].title]
        for actor in self._letters:
            self._renderers[0].AddViewProp(actor)
        self._add_vector()
        for made, on_torso in self._marks.values():
            self._add_marks(made, on_torso)
        self.look(view.direction, view.up)

    def _add_caveat(self) -> None:
        """Say what is generic, in the last pane that shows a heart, or else in the first."""
        with_heart = [number for number, pane in enumerate(self.panes) if pane.heart is not None and pane.own]
        number = with_heart[-1] if with_heart else 0
        if self._caveat and self.panes[number].title:
            caption = actors.text(self._caveat, (0.02, 0.935), _CAVEAT_INKS[self.theme], self.text_size - 1)
            caption.GetTextProperty().SetJustificationToLeft()
            caption.GetTextProperty().SetVerticalJustificationToTop()
            self._renderers[number].AddViewProp(caption)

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
