"""The clickable L-curve, and the singular spectrum."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg

from segmentation.core.arrays import Array
from studio.gui.plots import Plot
from studio.gui.session import Session
from studio.study.results import Result


class LCurvePlot(Plot):
    def __init__(self, session: Session, choose: Callable[[int], None]) -> None:
        super().__init__(session, "log₁₀ size ‖Rx‖", "log₁₀ residual ‖Ax − b‖")
        self._choose = choose
        self.points: Array | None = None
        self.setToolTip("Click or drag along the curve to choose λ.")

    def redraw(self, result: Result | None) -> None:
        if result is None or result.curve is None or result.regularisation is None:
            self.points = None
            self.say("The L-curve appears here after a reconstruction of potentials.")
            return
        self.points = np.log10([result.curve.residual, result.curve.size])
        at = self.points[:, np.abs(result.curve.regularisation - result.regularisation).argmin()]
        self.addItem(pg.PlotCurveItem(*self.points, pen=pg.mkPen("#2a5a9a", width=2)))
        self.addItem(pg.ScatterPlotItem(at[:1], at[1:], brush="#d55e00", size=12))
        self.addItem(
            label := pg.TextItem(f"λ = {result.regularisation:.3g}", "#202020", anchor=(0, 1)), ignoreBounds=True
        )
        label.setPos(*at)
        self.enableAutoRange()

    def clicked(self, at: Any) -> None:
        if self.points is not None:
            pixels = (self.points.T - (at.x(), at.y())) / self.box.viewPixelSize()
            self._choose(int(np.linalg.norm(pixels, axis=1).argmin()))


class SpectrumPlot(Plot):
    def __init__(self, session: Session, choose: Callable[[int], None]) -> None:
        super().__init__(session, "log₁₀ singular value", "Pattern (click one to see it on heart and torso)")
        self._choose, self.values = choose, np.ones(1)

    def redraw(self, result: Result | None) -> None:
        self.addItem(
            pg.ScatterPlotItem(
                np.arange(len(self.values)) + 1, np.log10(self.values), brush="#2a5a9a", pen=None, size=5
            )
        )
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
        self._choose(int(np.clip(round(at.x()), 1, len(self.values))))
