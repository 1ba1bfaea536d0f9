"""The clinical 12-lead ECG in the window, with its measurements, callipers and pinned reference."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from segmentation.core.arrays import Array
from studio.gui import dialogs
from studio.gui.displays.plots import Plot
from studio.gui.session import Session
from studio.model.results import Result
from studio.views.ecg import paper as ink
from studio.views.ecg.paper import LARGE_SQUARE_MM, LONGEST_BEAT_MS, MM_PER_MS, Ecg, Paper, grid
from studio.views.ecg.sheet import CURSOR, footer_of, write_ecg_pdf
from studio.views.panes import shown_name
from studio.views.plots import clinical_ecg, predicted_ecg

ROW_HEIGHT_MM = 25.0
FOOT_MM = 4.0  # Room under the last row for the scale.
FINE_GRID_PIXELS = 2.4  # With fewer pixels to a mm, the small squares would only tint the paper.
MOST_ZOOM = 8.0
CALLIPERS = "#1565c0"
_EMPTY = "The 12-lead ECG appears here once there are 12-lead electrodes and a result."


def _curve(colour: str, width: float = 1, *, smooth: bool = False) -> Any:
    return pg.PlotCurveItem(pen=pg.mkPen(colour, width=width), connect="finite", antialias=smooth)


class EcgPaper(Plot):
    """The paper fills its pane, and stays square. The wheel magnifies it about the pointer."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.paper: Paper | None = None
        self.measuring = False
        self._zoom = 1.0
        self._middle = np.zeros(2)
        self._grids = {1.0: _curve(ink.SMALL_GRID), LARGE_SQUARE_MM: _curve(ink.LARGE_GRID)}
        self._cursor = _curve(CURSOR)
        self._reference = _curve(ink.REFERENCE_INK, smooth=True)
        self._sound = _curve(ink.INK, smooth=True)
        self._doubtful = _curve(ink.DOUBTFUL_INK, smooth=True)
        self._callipers = _curve(CALLIPERS, 2)
        self.reading = pg.TextItem("", "white", anchor=(0.5, 1.1), fill=CALLIPERS)
        self._labels: list[Any] = []
        self.box.sigResized.connect(self._frame)

    def display(self, paper: Paper | None) -> None:
        """Draw a page, or say that there is none."""
        if paper is None or self.paper is None or paper.width != self.paper.width:
            self._zoom = 1.0
        self.paper = paper
        self.clear()
        if paper is None:
            self.say(_EMPTY)
            return
        curves = (*self._grids.values(), self._cursor, self._reference, self._sound, self._doubtful, self._callipers)
        for item in (*curves, self.reading):
            self.addItem(item, ignoreBounds=True)
        self._labels = []
        for words, x, y, colour in (*paper.labels(), (footer_of(paper), 0, 2.5 - paper.height, "#505050")):
            self._labels.append(label := pg.TextItem(words, colour, anchor=(0, 0.2)))
            label.setPos(x, y)
            self.addItem(label, ignoreBounds=True)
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
        if self.paper is not None:
            self._cursor.setData(*self.paper.cursor(time))

    @property
    def pixels_per_mm(self) -> float:
        assert self.paper is not None
        fitting = min(self.box.width() / (self.paper.width + 2), self.box.height() / (self.paper.height + FOOT_MM))
        return float(max(fitting, 0.1) * self._zoom)

    def _frame(self, *_: Any) -> None:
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
        self.reading.setText("")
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
        self.reading.setPos((left + right) / 2, top)


class EcgPane(QWidget):
    """The paper under the rhythm's name and measurements. A step may put an editor beside it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.sheet = EcgPaper(session)
        self.pinned: Ecg | None = None
        self._result: Result | None = None
        self._previewing = False
        self.heading = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.callipers = QPushButton("Callipers", checkable=True, toolTip="Drag on the paper to measure ms and mV")
        self.pin = QPushButton("Pin", checkable=True, toolTip="Keep this ECG in blue behind the ones that follow")
        self.pdf = QPushButton("PDF…", toolTip="Write the ECG on A4 at true scale")
        self.sheet.setToolTip("Click to move the time cursor. Turn the wheel to magnify.")
        header = QHBoxLayout()
        header.addWidget(self.heading, 1)
        for button in (self.callipers, self.pin, self.pdf):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            header.addWidget(button)
        self._body = QHBoxLayout()
        self._body.addWidget(self.sheet, 5)
        column = QVBoxLayout(self)
        column.setContentsMargins(2, 1, 0, 0)
        column.setSpacing(2)
        column.addLayout(header)
        column.addLayout(self._body, 1)
        self.callipers.toggled.connect(self.sheet.use_callipers)
        self.pin.toggled.connect(self._pin)
        self.pdf.clicked.connect(session.guarded(lambda *_: self._write_pdf()))
        session.adopted.connect(self.reset)

    def put_beside(self, editor: QWidget) -> None:
        """Give an editor room to the left of the paper, for as long as it is visible."""
        self._body.insertWidget(0, editor, 2)

    def reset(self) -> None:
        self.pin.setChecked(False)
        self.callipers.setChecked(False)

    def clear(self) -> None:
        """Nothing to do: `redraw` replaces all."""

    def redraw(self, result: Result | None) -> None:
        if self._previewing and result is self._result and self.session.contents.outdated("simulation"):
            # The preview is nearer to the study than the result is, until the solve arrives.
            return
        self._previewing = False
        self._result = result
        ecg = clinical_ecg(result)
        for button in (self.callipers, self.pin, self.pdf):
            button.setEnabled(ecg is not None)
        if result is None or ecg is None:
            self.heading.setText("")
            self.sheet.display(None)
            return
        time = result.start + self.session.sample * 1000 / result.sample_rate
        reference = self.pinned or predicted_ecg(result) or self._last_ecg(result, ecg)
        self._turn_to(Paper(ecg, reference, ecg.page_at(time), ROW_HEIGHT_MM))

    def _turn_to(self, paper: Paper) -> None:
        self.sheet.display(paper)
        self.heading.setText(f"{paper.ecg.title}   |   {paper.figures}")

    def _last_ecg(self, result: Result, ecg: Ecg) -> Ecg | None:
        """Return the ECG before the last edit, if its beats come at the same times and so can be compared."""
        before = self.session.previous
        if before is None or before is result or shown_name(self.session.contents) != "Simulation":
            return None
        earlier = clinical_ecg(before)
        if earlier is None or (earlier.duration > LONGEST_BEAT_MS) != (ecg.duration > LONGEST_BEAT_MS):
            return None
        if any(before.metrics.get(name) != result.metrics.get(name) for name in ("beats", "beat_start")):
            return None
        return replace(earlier, title="before the last change")

    def move_cursor(self, result: Result, sample: int) -> None:
        paper = self.sheet.paper
        if paper is None:
            return
        time = result.start + sample * 1000 / result.sample_rate
        if not 0 <= time - result.start - paper.begin <= ink.PAGE_MS:
            self._turn_to(replace(paper, begin=paper.ecg.page_at(time)))
        self.sheet.show_time(time)

    def preview(self, leads: Array) -> None:
        """Show other leads over the reference, or else over the present ones, until the next redraw."""
        paper = self.sheet.paper
        if paper is not None and leads.shape == paper.ecg.leads.shape:
            self._previewing = True
            self.sheet.show_leads(replace(paper.ecg, leads=leads), self.pinned or paper.ecg)

    def _pin(self, pinning: bool) -> None:
        paper = self.sheet.paper
        self.pinned = paper.ecg if pinning and paper is not None else None
        self.pin.setText("Unpin" if pinning else "Pin")
        if paper is not None:
            self.redraw(self._result)

    def _write_pdf(self) -> None:
        paper = self.sheet.paper
        if paper is not None and (path := dialogs.ask_target(self, "Write the ECG", {".pdf": "PDF at true scale"})):
            remark = "Simulated." if shown_name(self.session.contents) == "Simulation" else ""
            self.session.write(
                path, partial(write_ecg_pdf, Path(path), paper.ecg, reference=self.pinned, remark=remark)
            )
