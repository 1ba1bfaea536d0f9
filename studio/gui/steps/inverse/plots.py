"""The clickable L-curve, measured against refitted traces, and the singular spectrum."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QSizePolicy

from segmentation.core.arrays import Array
from studio.commands.inverse.reconstruction import worst_lead
from studio.gui.displays.plots import Plot, TimePlot, curves
from studio.gui.session import Session
from studio.model.results import Result

_MARGINS = (4, 2, 4, 5)


class LCurvePlot(Plot):
    def __init__(self, session: Session, choose: Callable[[int], None]) -> None:
        super().__init__(session, "log₁₀ ‖Rx‖", "log₁₀ residual")
        self.setFixedHeight(150)
        self.getPlotItem().setContentsMargins(*_MARGINS)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._choose = choose
        self.points: Array | None = None

    def redraw(self, result: Result | None) -> None:
        self.clear()
        if result is None or result.curve is None or result.regularisation is None:
            self.points = None
            return
        self.points = np.log10([result.curve.residual, result.curve.size])
        at = self.points[:, np.abs(result.curve.regularisation - result.regularisation).argmin()]
        self.addItem(pg.PlotCurveItem(*self.points, pen=pg.mkPen("#2a5a9a", width=2)))
        self.addItem(pg.ScatterPlotItem(at[:1], at[1:], brush="#d55e00", size=12))
        label = pg.TextItem(f"L-curve, λ = {result.regularisation:.3g}", "#202020", anchor=(1, 0))
        label.setPos(*self.points.max(axis=1))
        self.addItem(label, ignoreBounds=True)
        self.enableAutoRange()

    def clicked(self, at: Any) -> None:
        if self.points is not None:
            pixels = (self.points.T - (at.x(), at.y())) / self.box.viewPixelSize()
            self._choose(int(np.linalg.norm(pixels, axis=1).argmin()))


class RefittedPlot(TimePlot):
    """Every lead as measured, and one of them beside what the reconstruction gives there."""

    def __init__(self, session: Session, choose: Callable[[int], None], window: Callable[[float, float], None]) -> None:
        super().__init__(session)
        self._choose, self._window = choose, window
        self.lead: int | None = None
        """The row that was clicked; until then the worst fitted one is shown."""
        self.setMinimumHeight(130)
        self.getPlotItem().setContentsMargins(*_MARGINS)
        self.legend.setOffset((5, 1))
        self.legend.setColumnCount(2)
        self.setLabel("left", "mV", color="#202020")
        self.setToolTip("Click a trace to see how it is refitted. Drag over an interval to make it the time window.")

    def redraw(self, result: Result | None) -> None:
        if result is None or result.signals is None or result.refitted is None:
            self.say("Measured and refitted traces appear here with a reconstruction.")
            return
        row = worst_lead(result) if self.lead is None or self.lead >= len(result.signals) else self.lead
        worst = row != self.lead
        name = html.escape((result.names if result.electrodes is None else result.electrodes.names)[row])
        self.addItem(curves(result.times, result.signals, "#d0daea"))
        self.trace(result.times, result.signals[row], "#101010", f"Lead {name}{' (worst fit)' * worst}, measured")
        self.trace(result.times, result.refitted[row], "#d55e00", "Predicted")
        low, high = np.nanmin(result.signals), np.nanmax(result.signals)
        self.setYRange(low, high + 0.4 * (high - low), padding=0.02)  # Room for the legend.

    def clicked(self, at: Any) -> None:
        super().clicked(at)
        result = self.session.result
        if result is not None and result.signals is not None and result.refitted is not None:
            self.lead = int(np.abs(result.signals[:, result.sample_at(at.x())] - at.y()).argmin())
            self.clear()
            self.redraw(result)
            self.move_cursor(result, self.session.sample)
            self._choose(self.lead)

    def dragged(self, start: Any, at: Any, finished: bool) -> None:
        first, last = sorted((start.x(), at.x()))
        super().dragged(start, at, False)
        if finished:
            self._window(max(round(first), 0), round(last))


class SpectrumPlot(Plot):
    def __init__(self, session: Session, choose: Callable[[int], None]) -> None:
        super().__init__(session, "log₁₀ σ", "Singular vector (click one to see it on heart and torso)")
        self._choose, self.values = choose, np.ones(0)
        self.getPlotItem().setContentsMargins(*_MARGINS)

    def redraw(self, result: Result | None) -> None:
        if not len(self.values):
            self.say("The model or the method has changed. Press Spectrum again.")
            return
        numbers = np.arange(len(self.values)) + 1
        dots = pg.ScatterPlotItem(numbers, np.log10(self.values), brush="#2a5a9a", pen=None, size=5)
        # A dot keeps a click that hits it from the plot.
        dots.sigClicked.connect(self.session.guarded(lambda _, __, event: self.clicked(event.pos())))
        self.addItem(dots)
        if result is not None and result.regularisation:
            self.addItem(
                pg.InfiniteLine(
                    np.log10(result.regularisation),
                    0,
                    pen="#d55e00",
                    label="λ: weaker patterns are suppressed",
                    labelOpts={"color": "#d55e00", "position": 0.8},
                )
            )
        self.enableAutoRange()

    def clicked(self, at: Any) -> None:
        if len(self.values):
            self._choose(int(np.clip(round(at.x()), 1, len(self.values))))
