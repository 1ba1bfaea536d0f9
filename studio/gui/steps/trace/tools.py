"""The mouse tools that trace on the slice."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from segmentation.core.arrays import Array, as_point
from segmentation.tracing import painting, selections
from segmentation.tracing.live_wire import LiveWire
from segmentation.tracing.outline import Outline, outline_along, with_point
from studio.commands.anatomy import tracing
from studio.commands.anatomy.scans import labels_of, scan_of
from studio.gui.session import Tool
from studio.model.contents import Change, Contents
from studio.views.actors import polyline
from studio.views.slice_lines import OUTLINE_COLOUR, crosses, ring

if TYPE_CHECKING:
    from studio.gui.steps.trace.panel import TracePanel

_GRIP_PIXELS = 7


class _OnSlice(Tool):
    on_slices = True
    rows: tuple[str, ...] = ()
    """The panel's controls that it uses."""

    def __init__(self, panel: "TracePanel") -> None:
        self.panel, self.session, self.slices = panel, panel.session, panel.bench.slices

    @property
    def grip(self) -> float:
        """How near, in mm, a click must be to take hold of a point."""
        return _GRIP_PIXELS / self.slices.viewer.scene.camera.zoom

    def put_down(self) -> None:
        self.slices.sketch("tool", None)


class Brush(_OnSlice):
    """Paints the picture while the button is down, and the study when it comes up."""

    rows = ("Brush", "Through slices", "Over other organs")

    def __init__(self, panel: "TracePanel", *, erase: bool) -> None:
        super().__init__(panel)
        self._erase = erase

    def hover(self, at: Any) -> None:
        self.slices.sketch("tool", ring(at, self.slices.sheet, self.panel["Brush"]))

    def press(self, at: Any) -> bool:
        self._labels, self._last = labels_of(self.session.contents), at
        self._shown, self._body = self.slices.layers["Labels"].data.T, painting.body_value(self._labels)
        self.move(at)
        return True

    def move(self, at: Any) -> None:
        name, panel = self.panel.structure, self.panel
        stroke = selections.brushed(self._labels, np.array([self._last, at]), panel["Brush"], across=panel.across)
        value, overwrite = self._labels.structure(name).value, panel["Over other organs"] and name != "torso"
        painting.paint(self._shown, stroke, value, self._body, erase=self._erase, overwrite=overwrite)
        self._last = at
        self.slices.layers["Labels"].refresh()
        self.hover(at)

    def release(self, at: Any) -> None:
        self.move(at)
        labels = painting.with_values(self._labels, np.array(self._shown, order="K"))
        self.session.edit("Erase" if self._erase else "Paint", {"labels": labels})


class Wand(_OnSlice):
    rows = ("Tolerance", "Reach", "Through slices", "Over other organs")

    def press(self, at: Any) -> bool:
        panel = self.panel
        name, across, overwrite = panel.structure, panel.across, panel["Over other organs"]
        tolerance, reach = panel["Tolerance"], panel["Reach"]

        def grow(contents: Contents) -> Change:
            found = selections.flooded(scan_of(contents), at, tolerance, reach, across=across)
            return {"labels": painting.painted(labels_of(contents), name, [found], overwrite=overwrite)}

        self.session.run("Grow", grow)
        return True


class HeartEdge(_OnSlice):
    def press(self, at: Any) -> bool:
        self.session.edit("Mark the heart's edge", {"heart_edge": (*self.session.contents.heart_edge, as_point(at))})
        self.session.notice("Click more of the edge, in any plane, then press Segment automatically.")
        return True

    def right_click(self, at: Any) -> None:
        kept = (point for point in self.session.contents.heart_edge if np.linalg.norm(at - point) > 2 * self.grip)
        self.session.edit("Remove a mark", {"heart_edge": tuple(kept)})


class Spline(_OnSlice):
    """An outline exists from its third point. Later clicks extend it, until the first point is clicked again."""

    def __init__(self, panel: "TracePanel") -> None:
        super().__init__(panel)
        self._first: list[Array] = []
        self._growing: int | None = None
        self._held: tuple[int, int] | None = None
        self._moved = False

    def _here(self) -> dict[int, Outline]:
        sheet = self.slices.sheet
        return {k: outline for k, outline in enumerate(self.session.contents.outlines) if sheet.holds(outline.points)}

    def _point_under(self, at: Array) -> tuple[int, int] | None:
        gaps = [(np.linalg.norm(p - at), k, row) for k, o in self._here().items() for row, p in enumerate(o.points)]
        return min(gaps)[1:] if gaps and min(gaps)[0] < self.grip else None

    def press(self, at: Any) -> bool:
        contents, here, name = self.session.contents, self._here(), self.panel.structure
        self._first = [point for point in self._first if self.slices.sheet.holds(point)]
        if self._growing not in here or here[self._growing].structure != name:
            self._growing = None
        self._held, self._moved = self._point_under(at), False
        near = [k for k, o in here.items() if np.linalg.norm(o.curve(1) - at, axis=1).min() < 2 * self.grip]
        if self._held is None and not self._first and (self._growing is not None or near):
            number = near[0] if self._growing is None else self._growing
            outline, row = with_point(here[number], at, at_end=self._growing is not None)
            self._held, self._moved = (number, row), True
            self.session.edit("Add a point", tracing.set_outline(contents, number, outline))
        elif self._held is None:
            self._first.append(at)
            if len(self._first) > 2 and np.linalg.matrix_rank(np.array(self._first) - at, 1e-3) > 1:
                self._growing, points, self._first = len(contents.outlines), np.array(self._first), []
                self.session.edit("Add an outline", tracing.set_outline(contents, None, Outline(name, points)))
        self.slices.sketch("tool", crosses(self._first, self.slices.sheet, self.grip), OUTLINE_COLOUR)
        return True

    def move(self, at: Any) -> None:
        if self._held is not None:
            (number, row), contents = self._held, self.session.contents
            points = np.array(contents.outlines[number].points)
            points[row] = at
            moved = replace(contents.outlines[number], points=points)
            if len(moved.points) == len(points):
                self.session.edit("Move a point", tracing.set_outline(contents, number, moved), merge=self._moved)
                self._moved = True

    def release(self, at: Any) -> None:
        if self._held is not None:
            if self._held == (self._growing, 0) and not self._moved:
                self._growing = None
            self.session.contents.outlines[self._held[0]].require_simple()
            self.session.notice("")

    def right_click(self, at: Any) -> None:
        if (held := self._point_under(at)) is not None:
            outline = self.session.contents.outlines[held[0]]
            rest = replace(outline, points=np.delete(outline.points, held[1], 0)) if len(outline.points) > 3 else None
            self.session.edit("Remove a point", tracing.set_outline(self.session.contents, held[0], rest))

    def put_down(self) -> None:
        self._first, self._growing = [], None
        super().put_down()


class Wire(_OnSlice):
    """Each click fixes the path so far. The closed path becomes a spline, whose points can be dragged."""

    def __init__(self, panel: "TracePanel") -> None:
        super().__init__(panel)
        self._legs: list[Array] = []

    def _path(self, at: Array) -> Array:
        return self._sheet.points(self._wire.path(self._wire.snapped(self._sheet.indices(at)[:2])))

    def _closes(self, at: Array) -> bool:
        return len(self._legs) > 1 and float(np.linalg.norm(at - self._legs[0][0])) < 1.5 * self.grip

    def _anchor(self) -> None:
        self._wire.anchor(self._sheet.indices(self._legs[-1][-1])[:2])

    def _begun(self) -> bool:
        if self._legs and not self.slices.sheet.holds(self._legs[0]):
            self.put_down()
        return bool(self._legs)

    def hover(self, at: Any) -> None:
        if self._begun():
            start = ring(self._legs[0][0], self._sheet, self.grip)
            self.slices.sketch("tool", np.vstack([start, polyline(np.vstack([*self._legs, self._path(at)]))]))

    def press(self, at: Any) -> bool:
        if not self._begun():
            self._sheet = sheet = self.slices.sheet
            self._wire = LiveWire(sheet.picture, spacing=sheet.spacing, window=self.slices.window)
            self._legs = [sheet.points(self._wire.snapped(sheet.indices(at)[:2])[None])]
        elif self._closes(at):
            last = self._sheet.points(self._wire.path(self._sheet.indices(self._legs[0][0])[:2]))
            outline = outline_along(self.panel.structure, np.vstack([*self._legs, last]))
            self.put_down()
            self.session.edit("Add an outline", tracing.set_outline(self.session.contents, None, outline))
            outline.require_simple()
            return True
        else:
            self._legs.append(self._path(at))
        self._anchor()
        self.hover(at)
        return True

    def right_click(self, at: Any) -> None:
        self._legs = self._legs[:-1]
        if self._legs:
            self._anchor()
            self.hover(at)
        else:
            self.put_down()

    def put_down(self) -> None:
        self._legs = []
        super().put_down()


class Threshold(_OnSlice):
    """Shows on the slice what the panel's range would take. A click centres the range on the value under it."""

    rows = ("From", "To", "Apply threshold", "Through slices", "Over other organs")

    def press(self, at: Any) -> bool:
        sheet, panel = self.slices.sheet, self.panel
        pixel = np.clip(np.round(sheet.indices(at)[:2]).astype(int), 0, np.array(sheet.picture.shape) - 1)
        value, half = float(sheet.picture[tuple(pixel)]), (panel["To"] - panel["From"]) / 2
        panel["From"], panel["To"] = value - half, value + half
        self.preview()
        return True

    def preview(self) -> None:
        if self.session.tool is self and self.slices.layers:
            panel, scan = self.panel, scan_of(self.session.contents)
            labels, shown = labels_of(self.session.contents), self.slices.draw_labels()
            found = selections.thresholded(scan, *sorted((panel["From"], panel["To"])), on_slice=panel.slice)
            value, overwrite = labels.structure(panel.structure).value, panel["Over other organs"]
            painting.paint(shown, found, value, painting.body_value(labels), erase=False, overwrite=overwrite)
            self.slices.layers["Labels"].refresh()

    def put_down(self) -> None:
        if self.slices.layers:
            self.slices.draw_labels()
