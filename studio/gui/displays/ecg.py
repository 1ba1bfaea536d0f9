"""ECG paper in the window, with its time cursor and callipers."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from studio.gui.displays.plots import Plot
from studio.gui.session import Session
from studio.views.ecg import paper as ink
from studio.views.ecg.paper import LARGE_SQUARE_MM, LONGEST_BEAT_MS, MM_PER_MS, Ecg, Paper, grid
from studio.views.ecg.sheet import CURSOR, footer_of

ROW_HEIGHT_MM = 25.0
FOOT_MM = 4.0  # Room under the last row for the scale.
FINE_GRID_PIXELS = 2.4  # With fewer pixels to a mm, the small squares would only tint the paper.
BOLD_PIXELS = 4.5  # With more pixels to a mm, a hairline is lost on a projector.
WIDE_GAIN = 1.1
MOST_ZOOM = 8.0
CALLIPERS = "#1565c0"
_EMPTY = "The 12-lead ECG appears here while a result with 12-lead electrodes is on show."


def _curve(colour: str, width: float = 1, *, smooth: bool = False) -> Any:
    return pg.PlotCurveItem(pen=pg.mkPen(colour, width=width), connect="finite", antialias=smooth)


class EcgPaper(Plot):
    """The paper fills its pane, and stays square. The wheel magnifies it about the pointer."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.paper: Paper | None = None
        self.measuring = False
        self._time = np.nan
        self._zoom = 1.0
        self._middle = np.zeros(2)
        self._grids = {1.0: _curve(ink.SMALL_GRID), LARGE_SQUARE_MM: _curve(ink.LARGE_GRID)}
        self._cursor = _curve(CURSOR)
        self._reference = _curve(ink.REFERENCE_INK, smooth=True)
        self._sound = _curve(ink.INK, smooth=True)
        self._doubtful = _curve(ink.DOUBTFUL_INK, smooth=True)
        self._callipers = _curve(CALLIPERS, 2)
        self.reading = pg.TextItem("", "white", anchor=(0.5, 1.1), fill=CALLIPERS)
        self.reading.hide()
        self._labels: list[Any] = []
        self._footer = pg.TextItem("", "#505050", anchor=(1, 1))
        self.box.sigResized.connect(self._resized)

    def display(self, paper: Paper | None) -> None:
        """Draw a page, or say that there is none."""
        if paper is not None:
            paper = self._best_layout(paper)
        if paper is None or self.paper is None or paper.width != self.paper.width:
            self._zoom = 1.0
        self.paper = paper
        self.clear()
        if paper is None:
            self.say(_EMPTY)
            return
        curves = (*self._grids.values(), self._cursor, self._reference, self._sound, self._doubtful, self._callipers)
        for item in (*curves, self.reading, self._footer):
            self.addItem(item, ignoreBounds=True)
        self._labels = []
        for words, x, y, colour in paper.labels():
            self._labels.append(label := pg.TextItem(words, colour, anchor=(0, 0.2)))
            label.setPos(x, y)
            self.addItem(label, ignoreBounds=True)
        self._footer.setText(footer_of(paper))
        self.reading.setZValue(1)
        self.show_leads(paper.ecg, paper.reference)
        self._frame()

    def show_leads(self, ecg: Ecg, reference: Ecg | None) -> None:
        """Put other traces on the same page, with the same gains."""
        assert self.paper is not None
        self._sound.setData(*np.hstack([self.paper.trace(ecg, doubtful=False), self.paper.calibration()]))
        self._doubtful.setData(*self.paper.trace(ecg, doubtful=True))
        self._reference.setData(*(np.empty((2, 0)) if reference is None else self.paper.trace(reference)))

    def show_time(self, time: float) -> None:
        self._time = time
        if self.paper is not None:
            self._cursor.setData(*self.paper.cursor(time))

    @property
    def pixels_per_mm(self) -> float:
        assert self.paper is not None
        return self._fitting_scale(self.paper) * self._zoom

    def _fitting_scale(self, paper: Paper) -> float:
        fitting = min(self.box.width() / (paper.width + 2), self.box.height() / (paper.height + FOOT_MM))
        return float(max(fitting, 0.1))

    def _best_layout(self, paper: Paper) -> Paper:
        """Return a page in the usual three rows, unless two rows show it clearly larger."""
        usual, wide = replace(paper, wide=False), replace(paper, wide=True)
        return wide if self._fitting_scale(wide) > WIDE_GAIN * self._fitting_scale(usual) else usual

    def _resized(self, *_: Any) -> None:
        if self.paper is not None and self._best_layout(self.paper).wide != self.paper.wide:
            self.display(self.paper)
            self.show_time(self._time)
        self._frame()

    def _frame(self) -> None:
        """Show the page as large as the pane allows, and rule the whole pane."""
        if self.paper is None:
            return
        half = np.array([self.box.width(), self.box.height()]) / self.pixels_per_mm / 2
        page = np.array([self.paper.width, -self.paper.height - FOOT_MM]) / 2
        slack = np.maximum(np.abs(page) - half, 0)
        self._middle = np.clip(self._middle, page - slack, page + slack)
        (left, foot), (right, top) = self._middle - half, self._middle + half
        self.setRange(xRange=(left, right), yRange=(foot, top), padding=0)
        for step, lines in self._grids.items():
            lines.setVisible(step * self.pixels_per_mm >= FINE_GRID_PIXELS)
            lines.setData(*grid(step, left, right, foot, top))
        font = self.font()
        font.setPixelSize(int(np.clip(3.6 * self.pixels_per_mm, 10, 20)))
        for label in (*self._labels, self.reading):
            label.setFont(font)
        font.setPixelSize(int(np.clip(2.8 * self.pixels_per_mm, 10, 14)))
        self._footer.setFont(font)
        self._footer.setPos(right, foot)
        # Qt takes too long over ten seconds of thick lines.
        is_bold = self.pixels_per_mm > BOLD_PIXELS and self.paper.ecg.duration <= LONGEST_BEAT_MS
        for curve, colour in ((self._sound, ink.INK), (self._reference, ink.REFERENCE_INK), (self._cursor, CURSOR)):
            curve.setPen(pg.mkPen(colour, width=2 if is_bold else 1))

    def wheelEvent(self, event: Any) -> None:
        if self.paper is None:
            return
        at = self.box.mapSceneToView(self.mapToScene(event.position().toPoint()))
        pointer = np.array([at.x(), at.y()])
        zoom = float(np.clip(self._zoom * 1.25 ** (event.angleDelta().y() / 120), 1, MOST_ZOOM))
        self._middle = pointer + (self._middle - pointer) * self._zoom / zoom
        self._zoom = zoom
        self._frame()

    def use_callipers(self, measuring: bool) -> None:
        self.measuring = measuring
        self._callipers.setData([], [])
        self.reading.hide()
        self.setCursor(Qt.CursorShape.CrossCursor if measuring else Qt.CursorShape.ArrowCursor)

    def clicked(self, at: Any) -> None:
        if self.paper is not None and not self.measuring:
            self.session.set_time(self.paper.time_at(at.x(), at.y()))

    def dragged(self, start: Any, at: Any, finished: bool) -> None:
        if self.paper is None or not self.measuring:
            self.clicked(at)
            return
        (left, first), (right, last) = (start.x(), start.y()), (at.x(), at.y())
        span = abs(right - left) / MM_PER_MS
        rise = (last - first) / self.paper.strip_at(left, first).gain
        top = max(first, last) + 5
        self._callipers.setData([left, left, right, right], [first, top, top, last])
        rate = f" ({60_000 / span:.0f}/min)" if span >= 200 else ""
        self.reading.setText(f"{span:.0f} ms{rate}, {rise:+.2f} mV".replace("-", "−"))
        self.reading.show()
        self.reading.setPos((left + right) / 2, top)
