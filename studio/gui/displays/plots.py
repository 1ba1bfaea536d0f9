"""The plots of the traces dock. Each redraws from the session, and follows the time cursor."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from segmentation.core.arrays import Array
from segmentation.core.errors import place
from segmentation.geometry.queries import project
from studio.gui.displays.view3d import PICK_COLOURS
from studio.gui.session import Session
from studio.model.positions import anatomical_name
from studio.model.results import HEART, MEMBRANE, TORSO, Result
from studio.views.panes import shown_map
from studio.views.plots import vcg_of

_MOST_POINTS = 2500


def curves(x: Array, rows: Array, pen: Any) -> Any:
    """Return many traces as one item, which draws far faster than one item each."""
    every = -(-rows.shape[1] // _MOST_POINTS)
    x, rows = np.broadcast_to(x, rows.shape)[:, ::every], rows[:, ::every]
    gap = np.full((len(rows), 1), np.nan)
    return pg.PlotCurveItem(np.hstack([x, gap]).ravel(), np.hstack([rows, gap]).ravel(), connect="finite", pen=pen)


class Plot(pg.PlotWidget):
    """A plot on white paper. Dragging in it calls `dragged`, and clicking `clicked`."""

    def __init__(self, session: Session, left: str = "", bottom: str = "") -> None:
        super().__init__(background="w", enableMenu=False)
        self.session, self.box = session, self.getPlotItem().getViewBox()
        self.box.setMouseEnabled(False, False)
        self.getPlotItem().hideButtons()
        for side, text in (("left", left), ("bottom", bottom)):
            self.getAxis(side).setPen("#404040")
            self.getAxis(side).setTextPen("#202020")
            self.getAxis(side).enableAutoSIPrefix(False)
            self.setLabel(side, text, color="#202020")
            self.showAxis(side, bool(text))
        if bottom:
            self.getPlotItem().layout.setContentsMargins(1, 1, 1, 5)  # The axis's label would lose its foot.
        self.box.mouseDragEvent = self._drag
        self.box.mouseClickEvent = lambda event: session.guarded(self.clicked)(self.box.mapToView(event.pos()))

    def _drag(self, event: Any, axis: object = None) -> None:
        event.accept()
        ends = (self.box.mapToView(event.buttonDownPos()), self.box.mapToView(event.pos()))
        self.session.guarded(self.dragged)(*ends, event.isFinish())

    def say(self, words: str) -> None:
        self.addItem(pg.TextItem(words, "#606060", anchor=(0.5, 0.5)))
        self.setRange(xRange=(-1, 1), yRange=(-1, 1))

    def redraw(self, result: Result | None) -> None:
        """Draw a result in the cleared plot."""

    def move_cursor(self, result: Result, sample: int) -> None:
        """Show an instant."""

    def clicked(self, at: Any) -> None:
        """The plot was clicked at a point in its own units."""

    def dragged(self, start: Any, at: Any, finished: bool) -> None:
        self.clicked(at)


class TimePlot(Plot):
    """Traces against time. A click moves the cursor, and a drag maps the interval's integral."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Potential (mV)", "Time (ms)")
        self._cursor, self._span = pg.InfiniteLine(pen=pg.mkPen("#e08a00", width=2)), pg.LinearRegionItem(movable=False)
        self.legend = self.addLegend(offset=(-5, 2), labelTextColor="#202020", verSpacing=-6)
        # The legend would take a drag that starts on it, and move.
        self.legend.hoverEvent = self.legend.mouseDragEvent = lambda _: None
        self.setToolTip("Click to move the time cursor. Drag over an interval for its integral map.")

    def trace(self, x: Array, y: Array, colour: str, name: str, dashed: bool = False) -> None:
        self.addItem(
            pg.PlotDataItem(
                x,
                y,
                pen=pg.mkPen(colour, width=2, style=Qt.PenStyle.DotLine if dashed else Qt.PenStyle.SolidLine),
                name=name,
                connect="finite",
            )
        )
        self.enableAutoRange()

    def move_cursor(self, result: Result, sample: int) -> None:
        if self._cursor.scene() is None:
            self.addItem(self._cursor, ignoreBounds=True)
        self._cursor.setValue(result.times[sample])

    def clicked(self, at: Any) -> None:
        self.session.set_time(at.x())

    def dragged(self, start: Any, at: Any, finished: bool) -> None:
        if self._span.scene() is None:
            self.addItem(self._span, ignoreBounds=True)
        self._span.setRegion(ends := sorted((start.x(), at.x())))

        def integrals(_: object, result: Result) -> dict[str, Any]:
            first, last = map(result.sample_at, ends)
            return {
                f"{name} integral": replace(
                    shown,
                    values=np.trapezoid(shown.values[:, first : last + 1], dx=1000 / result.sample_rate),
                    unit="mV·ms",
                )
                for name, shown in result.maps.items()
                if name in (TORSO, HEART) and shown.values.ndim == 2
            }

        if finished:
            self.session.add_maps("Integrating", integrals)
            self.session.notice("The maps show the integral from {:.0f} to {:.0f} ms.".format(*ends))


class Butterfly(TimePlot):
    def redraw(self, result: Result | None) -> None:
        if result is None or result.signals is None:
            self.say("All leads appear here once there are electrodes and a result.")
            return
        self.addItem(curves(result.times, result.signals, "#8fa9cc"))
        self.trace(result.times, np.sqrt(np.mean(result.signals**2, axis=0)), "#101010", "RMS")
        if result.refitted is not None:
            self.trace(
                result.times,
                np.sqrt(np.mean((result.refitted - result.signals) ** 2, axis=0)),
                "#d55e00",
                "RMS of predicted less measured",
            )


class Picked(TimePlot):
    def redraw(self, result: Result | None) -> None:
        if result is None or not self.session.picks:
            self.say("Click the heart or the torso in the 3D view for a point's trace.")
            return
        for (on_torso, point), colour in zip(self.session.picks, PICK_COLOURS, strict=False):
            names = (shown_map(self.session.contents, on_torso), *((TORSO,) if on_torso else (MEMBRANE, HEART)))
            name = next((name for name in names if name in result.maps and result.maps[name].values.ndim == 2), "")
            where = anatomical_name(self.session.contents, point) or place(point)
            for maps, words in ((result.maps, f"{name}: {where}"), (result.truths, "its truth")):
                if name in maps:
                    values = (project(maps[name].surface, point).weights @ maps[name].values)[0]
                    self.trace(
                        result.times[: len(values)], values[: len(result.times)], colour, words, maps is result.truths
                    )
            if (
                on_torso
                and result.refitted is not None
                and result.electrodes is not None
                and result.signals is not None
            ):
                row = int(np.linalg.norm(result.electrodes.positions - point, axis=1).argmin())
                self.trace(result.times, result.signals[row], "#404040", f"nearest lead (row {row + 1}), measured")
                self.trace(result.times, result.refitted[row], "#404040", "predicted", True)


class Loops(Plot):
    """The vectorcardiogram in its three planes."""

    def redraw(self, result: Result | None) -> None:
        found, self._dots = vcg_of(result), pg.ScatterPlotItem(brush="#e08a00", size=9)
        self._points = None
        if found is None:
            self.say("The VCG appears here once there are Frank electrodes and a result.")
            return
        (x, y, z), unit = found
        size = float(np.abs(found[0]).max()) or 1.0
        planes = {
            "Frontal: left →, head ↑": (x, -y),
            "Horizontal: left →, back ↑": (x, z),
            "Sagittal: back →, head ↑": (z, -y),
        }
        self._points = np.array([(a / size + 4 * k, b / size) for k, (a, b) in enumerate(planes.values())])
        for k, words in enumerate(planes):
            self.addItem(
                pg.PlotCurveItem(np.array([-1, 1, 0, 0]) + 4 * k, [0, 0, -1, 1], connect="pairs", pen="#c0c0c0")
            )
            self.addItem(label := pg.TextItem(f"{words}, ±{size:.2g} {unit}", "#202020", anchor=(0.5, 1)))
            label.setPos(4 * k, 1)
        self.addItem(curves(self._points[:, 0], self._points[:, 1], pg.mkPen("#2a5a9a", width=2)))
        self.addItem(self._dots)
        self.setAspectLocked(True)
        self.setRange(xRange=(-2, 10), yRange=(-1.05, 1.3), padding=0)

    def move_cursor(self, result: Result, sample: int) -> None:
        if self._points is not None:
            self._dots.setData(*self._points[:, :, sample].T)
