"""The mouse tools that trace on the slice."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from segmentation.core.arrays import Array, as_point
from segmentation.tracing import painting, selections
from segmentation.tracing.live_wire import LiveWire
from segmentation.tracing.outline import Outline, outline_along, with_point
from studio.commands.anatomy import tracing
from studio.commands.anatomy.scans import scan_of
from studio.gui.displays.slice_mouse import SliceTool
from studio.views.actors import polyline
from studio.views.slice_lines import OUTLINE_COLOUR, crosses, ring

if TYPE_CHECKING:
    from studio.gui.steps.trace.panel import TracePanel


class TraceTool(SliceTool):
    rows: tuple[str, ...] = ()
    """The panel's controls that it uses."""

    def __init__(self, panel: "TracePanel") -> None:
        super().__init__(panel.bench.slices)
        self.panel = panel


class Brush(TraceTool):
    """Paints the picture while the button is down, and the study when it comes up."""

    rows = ("Brush", "Through slices", "Over other organs")

    def __init__(self, panel: "TracePanel", *, erase: bool) -> None:
        super().__init__(panel)
        self._erase = erase

    def hover(self, at: Any) -> None:
        self.slices.sketch("tool", ring(at, self.slices.sheet, self.panel["Brush"]))

    def press(self, at: Any) -> bool:
        self._labels, self._last = tracing.labels_with(self.session.contents, self.panel.structure), at
        self._shown, self._body = np.array(self._labels.values, order="K"), painting.body_value(self._labels)
        self.move(at)
        return True

    def move(self, at: Any) -> None:
        name, panel = self.panel.structure, self.panel
        brush = selections.brushed if panel.on_slice is None else panel.on_slice.brushed
        stroke = brush(self._labels, np.array([self._last, at]), panel["Brush"])
        value, overwrite = self._labels.structure(name).value, panel["Over other organs"] and name != "torso"
        painting.paint(self._shown, stroke, value, self._body, erase=self._erase, overwrite=overwrite)
        self._last = at
        self.slices.draw_labels(self._shown)
        self.hover(at)

    def release(self, at: Any) -> None:
        self.move(at)
        labels = painting.with_values(self._labels, self._shown)
        self.session.edit("Erase" if self._erase else "Paint", {"labels": labels})


class Wand(TraceTool):
    rows = ("Tolerance", "Reach", "Through slices", "Over other organs")

    def press(self, at: Any) -> bool:
        panel = self.panel
        grow = partial(
            tracing.grow_from_click,
            name=panel.structure,
            seed=at,
            tolerance=panel["Tolerance"],
            reach=panel["Reach"],
            on_slice=panel.on_slice,
            overwrite=panel["Over other organs"],
        )
        self.session.run("Grow", grow)
        return True


class HeartEdge(TraceTool):
    def press(self, at: Any) -> bool:
        self.session.edit("Add an edge point", {"heart_edge": (*self.session.contents.heart_edge, as_point(at))})
        self.session.notice("Click more of the edge, in any plane, then press Segment automatically.")
        return True

    def right_click(self, at: Any) -> None:
        kept = (point for point in self.session.contents.heart_edge if np.linalg.norm(at - point) > 2 * self.grip)
        self.session.edit("Remove an edge point", {"heart_edge": tuple(kept)})


class Spline(TraceTool):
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


class Wire(TraceTool):
    """Each click fixes the path so far. The closed path becomes a spline, whose points can be dragged.

    Enter closes the wire. So does leaving it unfinished, so that no clicks are lost.
    """

    def __init__(self, panel: "TracePanel") -> None:
        super().__init__(panel)
        self._legs: list[Array] = []
        self.session.adopted.connect(self._legs.clear)
        self.session.crosshair_moved.connect(self.session.guarded(self._keep_to_its_slice))

    def _path(self, at: Array) -> Array:
        return self._sheet.points(self._wire.path(self._wire.snapped(self._sheet.indices(at)[:2])))

    def _closes(self, at: Array) -> bool:
        return len(self._legs) > 1 and float(np.linalg.norm(at - self._legs[0][0])) < 1.5 * self.grip

    def _anchor(self) -> None:
        self._wire.anchor(self._sheet.indices(self._legs[-1][-1])[:2])

    def _keep_to_its_slice(self) -> None:
        if self._legs and (self.slices.stack is None or not np.allclose(self.slices.sheet.affine, self._sheet.affine)):
            self.put_down()

    def hover(self, at: Any) -> None:
        if self._legs:
            start = ring(self._legs[0][0], self._sheet, self.grip)
            self.slices.sketch("tool", np.vstack([start, polyline(np.vstack([*self._legs, self._path(at)]))]))

    def press(self, at: Any) -> bool:
        if not self._legs:
            self._sheet = sheet = self.slices.sheet
            self._structure = self.panel.structure
            self._wire = LiveWire(sheet.picture, spacing=sheet.spacing, window=self.slices.window)
            self._legs.append(sheet.points(self._wire.snapped(sheet.indices(at)[:2])[None]))
        elif self._closes(at):
            self.finish()
            return True
        else:
            self._legs.append(self._path(at))
        self._anchor()
        self.hover(at)
        return True

    def finish(self) -> None:
        if len(self._legs) < 2:
            return
        last = self._sheet.points(self._wire.path(self._sheet.indices(self._legs[0][0])[:2]))
        outline = outline_along(self._structure, np.vstack([*self._legs, last]))
        self._legs.clear()
        self.slices.sketch("tool", None)
        self.session.edit("Add an outline", tracing.set_outline(self.session.contents, None, outline))
        outline.require_simple()

    def undo(self) -> bool:
        if not self._legs:
            return False
        self._legs.pop()
        self.slices.sketch("tool", None)
        if self._legs:
            self._anchor()
            self.hover(self._legs[-1][-1])
        return True

    def right_click(self, at: Any) -> None:
        self.undo()

    def put_down(self) -> None:
        if len(self._legs) > 2:
            self.session.notice("The unfinished live wire was closed and kept as an outline. Undo removes it.")
            self.session.guarded(self.finish)()
        self._legs.clear()
        super().put_down()


class Threshold(TraceTool):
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
            labels = tracing.labels_with(self.session.contents, self.panel.structure)
            shown = np.array(labels.values, order="K")
            found = self.slices.section.thresholded(scan, *sorted((panel["From"], panel["To"])))
            value, overwrite = labels.structure(panel.structure).value, panel["Over other organs"]
            painting.paint(shown, found, value, painting.body_value(labels), erase=False, overwrite=overwrite)
            self.slices.draw_labels(shown)

    def put_down(self) -> None:
        if self.slices.layers:
            self.slices.draw_labels()
