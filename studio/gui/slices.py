"""The scan in napari's canvas: one plane at a time, with labels, cross-sections and the crosshair."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from napari.components.overlays import TextOverlay
from napari.utils.colormaps import DirectLabelColormap
from qtpy.QtCore import QTimer

from segmentation.core.arrays import Array
from segmentation.geometry.contours import section
from studio.gui.session import Session
from studio.study import forward
from studio.study.results import TORSO
from studio.views.actors import polyline
from studio.views.colours import limits, organ_colour
from studio.views.slices import PLANES, middle_of, usual_window

_SAMPLES = 56


class Slices:
    """Keeps napari's layers equal to the study. napari counts z, y, x; all else here is x, y, z."""

    def __init__(self, session: Session, viewer: Any) -> None:
        self.session, self.viewer, self.plane = session, viewer, "axial"
        self.window = (0.0, 1.0)
        self.potentials = False
        self.layers: dict[str, Any] = {}
        self._scan: object = None
        self._labels: object = None
        self._drawn: object = None
        self._sketches: dict[str, tuple[Array, str]] = {}
        self._moving = False
        session.changed.connect(self.refresh)
        session.crosshair_moved.connect(self._follow)
        session.tool_changed.connect(self._tool_changed)
        session.time_changed.connect(lambda _: self.draw_potentials())
        viewer.dims.events.point.connect(self._scrolled)
        viewer.mouse_drag_callbacks.append(self._drag)
        viewer.mouse_move_callbacks.append(self._hover)

    @property
    def across(self) -> int:
        """The patient's axis across the plane on show."""
        return PLANES[self.plane][0]

    def refresh(self) -> None:
        contents = self.session.contents
        if contents.scan is not self._scan:
            self._scan, self._labels = contents.scan, None
            self._load()
        if contents.scan is None:
            self._caption("No scan. Open one in the Scan step, or drop it here.")
            return
        if contents.labels is not self._labels:
            self._labels = labels = contents.labels
            self.layers["Labels"].data = (
                np.zeros(contents.scan.shape[::-1], np.uint8)
                if labels is None
                else np.array(labels.values.T, order="C")
            )
            colours = (
                {s.value: s.colour + ("30" if s.name == "torso" else "") for s in labels.structures} if labels else {}
            )
            self.layers["Labels"].colormap = DirectLabelColormap(
                color_dict={None: "white", 0: "transparent", **colours}
            )
        if self._drawn != (drawn := (contents.surfaces, contents.outlines, contents.heart_edge)):
            self._drawn = drawn
            self._draw_lines()
        self.draw_potentials()

    def set_plane(self, plane: str) -> None:
        self.plane, (across, right, up, _) = plane, PLANES[plane]
        self._moving = True
        if self.layers:
            self.viewer.dims.order = (2 - across, 2 - up, 2 - right)
            self.viewer.scene.camera.orientation2d = ("down" if plane == "axial" else "up", "right")
        self._moving = False
        self._follow()
        self.fit()

    def fit(self) -> None:
        QTimer.singleShot(0, self.viewer.window._qt_window, self.viewer.fit_to_view)

    def set_window(self, window: tuple[float, float]) -> None:
        self.window = window
        if self.layers:
            self.layers["Scan"].contrast_limits = window
        self.session.crosshair_moved.emit()

    def sketch(self, name: str, segments: Array | None, colour: str = "#ffd24d") -> None:
        """Draw a tool's (k, 2, 3) segments on the slice, in place of the last of that name."""
        self._sketches.pop(name, None)
        if segments is not None:
            self._sketches[name] = (segments, colour)
        self._draw_lines()

    def draw_potentials(self) -> None:
        """Lay the simulation's potential over the slice, if that is switched on."""
        contents, result = self.session.contents, self.session.contents.simulation
        shown = self.potentials and result is not None and not contents.outdated("simulation") and bool(self.layers)
        if self.layers and not shown:
            self.layers["Potential"].visible = False
        if not shown or result is None:
            return
        skin, across = contents.surface("torso").vertices, self.across
        low, step = skin.min(axis=0), np.ptp(skin, axis=0) / (_SAMPLES - 1)
        shape = np.where(np.arange(3) == across, 1, _SAMPLES)
        low[across], step[across] = self.session.crosshair[across], self.layers["Scan"].scale[2 - across]
        time = float(result.times[result.peak if contents.view.time is None else result.sample_at(contents.view.time)])
        reach = 2 * limits(result.maps[TORSO].values, True)[1]

        def done(values: Array) -> None:
            if self.layers and self.potentials:
                layer = self.layers["Potential"]
                layer.data, layer.scale, layer.translate = np.nan_to_num(values).reshape(shape).T, step[::-1], low[::-1]
                layer.contrast_limits, layer.visible = (-reach, reach), True
                self._caption(f"Potential at {time:.0f} ms: blue −{reach:.1f} to red +{reach:.1f} mV")

        self.session.work(
            "Interior potential",
            lambda: forward.interior(contents, low + step * np.indices(shape).reshape(3, -1).T, time),
            done,
        )

    def _load(self) -> None:
        for layer in self.layers.values():
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)
        self.layers, self._drawn, scan = {}, None, self.session.contents.scan
        if scan is None:
            self._letters("    ")
            return
        self.window, placed = usual_window(scan), {"scale": scan.spacing[::-1], "translate": scan.affine[2::-1, 3]}
        diverging = {
            "colors": [(0.1, 0.3, 1, 1), (0.3, 0.6, 1, 0.75), (1, 1, 1, 0), (1, 0.55, 0.3, 0.75), (1, 0.1, 0.1, 1)],
            "controls": [0, 0.4, 0.5, 0.6, 1],
            "name": "potential",
        }
        self._moving = True
        self.layers = {
            "Scan": self.viewer.add_image(
                scan.values.T, name="Scan", rgb=False, contrast_limits=self.window, interpolation2d="linear", **placed
            ),
            "Labels": self.viewer.add_labels(
                np.zeros(scan.shape[::-1], np.uint8), name="Labels", opacity=0.35, **placed
            ),
            "Potential": self.viewer.add_image(
                np.zeros((1, 2, 2)),
                name="Potential",
                rgb=False,
                colormap=diverging,
                visible=False,
                interpolation2d="linear",
                **placed,
            ),
            "Lines": self.viewer.add_vectors(
                np.empty((0, 2, 3)),
                name="Lines",
                vector_style="line",
                opacity=1,
                edge_width=float(np.ptp(scan.axes[0])) / 420,
            ),
        }
        self.viewer.layers.selection.clear()
        self.viewer.dims.axis_labels = ("z", "y", "x")
        self.session.crosshair = middle_of(self.session.contents)
        self.set_plane(self.plane)
        self.session.crosshair_moved.emit()

    def _follow(self) -> None:
        scan = self.session.contents.scan
        if scan is None or not self.layers:
            return
        axis = scan.axes[self.across]
        self.session.crosshair[self.across] = axis[
            number := int(np.abs(axis - self.session.crosshair[self.across]).argmin())
        ]
        self._moving = True
        self._draw_lines()
        self.viewer.dims.set_point(2 - self.across, axis[number])
        self._moving = False
        self._caption(f"{self.plane.capitalize()}, slice {number + 1} of {len(axis)}")
        self._letters(PLANES[self.plane][3])
        self.draw_potentials()

    def _scrolled(self, _: Any) -> None:
        scan, point = self.session.contents.scan, self.session.crosshair.copy()
        if not self._moving and self.layers and scan is not None:
            point[self.across] = self.viewer.dims.point[2 - self.across]
            if abs(point[self.across] - self.session.crosshair[self.across]) > 0.51 * scan.spacing[self.across]:
                self.session.set_crosshair(point)

    def _text(self, name: str, words: str, position: str) -> None:
        overlays = self.viewer.canvas.overlays
        if name not in overlays:
            overlays[name] = TextOverlay(position=position, visible=True, color="#ffd24d", font_size=9, box=False)
        overlays[name].text = words

    def _caption(self, words: str) -> None:
        self._text("caption", words, "bottom_left")

    def _letters(self, letters: str) -> None:
        left, right, top, foot = letters
        self._text("sides", f"↑ {top}   ↓ {foot}" * bool(top.strip()), "top_center")
        self._text("left", f"← {left}" * bool(left.strip()), "top_left")
        self._text("right", f"{right} →" * bool(right.strip()), "top_right")

    def _draw_lines(self) -> None:
        contents, point, across = self.session.contents, self.session.crosshair, self.across
        if contents.scan is None or not self.layers:
            return
        reach, ways = contents.scan.spacing[across] / 2, np.delete(np.eye(3), across, axis=0)
        size = np.ptp(contents.scan.axes[0]) / 100

        def crosses(points: Any, arm: float) -> Array:
            centres = np.reshape(points, (-1, 3))
            centres = centres[np.abs(centres[:, across] - point[across]) <= reach][:, None]
            return np.stack([centres - arm * size * ways, centres + arm * size * ways], axis=2).reshape(-1, 2, 3)

        groups = [
            (section(surface, across, point[across]), organ_colour(name)) for name, surface in contents.surfaces.items()
        ]
        for outline in contents.outlines:
            if np.abs(outline.points[:, across] - point[across]).max() <= reach:
                curve = outline.curve(size)
                groups += [
                    (polyline(np.vstack([curve, curve[:1]])), "#40e0d0"),
                    (crosses(outline.points, 0.8 * outline.smooth), "#ffffff"),
                ]
        groups += [
            (crosses(point, 2.5), "#ffd24d"),
            (crosses(contents.heart_edge, 1), "#ff5050"),
            *self._sketches.values(),
        ]
        segments = np.vstack([segments for segments, _ in groups])
        ends = np.array([axis[[0, -1]] for axis in contents.scan.axes])
        # Nothing is drawn beyond the scan, or napari would widen the slider's range.
        segments = segments.clip(ends[:, 0], ends[:, 1])
        segments[:, :, across] = point[across]
        segments[:, 1] -= segments[:, 0]
        layer = self.layers["Lines"]
        layer.data = segments[:, :, ::-1]
        layer.edge_color = np.repeat(
            [to_rgba(colour) for _, colour in groups], [len(segments) for segments, _ in groups], axis=0
        )

    def _tool_changed(self) -> None:
        self.viewer.scene.camera.mouse_pan = self.session.tool is None or not self.session.tool.on_slices

    def _at(self, event: Any) -> Array:
        point = np.array(event.position[::-1], dtype=float)
        point[self.across] = self.session.crosshair[self.across]
        return point

    def _hover(self, _: Any, event: Any) -> None:
        tool = self.session.tool
        if self.layers and tool is not None and tool.on_slices and not event.buttons:
            self.session.guarded(tool.hover)(self._at(event))

    def _drag(self, _: Any, event: Any) -> Iterator[None]:
        tool, guarded, start, taken = self.session.tool, self.session.guarded, np.array(event.pos), list[bool]()
        if not self.layers or event.button != 1:
            return
        if tool is not None and tool.on_slices:
            guarded(lambda: taken.append(tool.press(self._at(event))))()
        yield
        while event.type == "mouse_move":
            if tool is not None and any(taken):
                guarded(tool.move)(self._at(event))
            yield
        if tool is not None and any(taken):
            guarded(tool.release)(self._at(event))
        elif np.abs(start - event.pos).max() < 3:
            self.session.set_crosshair(self._at(event))
