"""One lead through the whole recording with its beats, and the mean beat with its fiducials."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from studio.commands.signals.review import Review
from studio.gui.displays.plots import Plot, curves
from studio.gui.session import Session
from studio.model.results import Result

MARKS = {"QRS onset": "qrs_onset", "QRS end": "qrs_end", "T end": "t_end"}
_USED = "#009e73"
_LEFT_OUT = "#d55e00"
_SPIKE = "#9b30d9"


class ReviewPlot(Plot):
    review: Review | None = None
    row = 0

    def load(self, review: Review | None, row: int) -> None:
        self.review, self.row = review, row
        self.clear()
        self.redraw(None)


class RecordingPlot(ReviewPlot):
    """The wheel zooms in time, a drag pans, and a click adds or removes a beat."""

    def __init__(self, session: Session, toggle: Callable[[float], None]) -> None:
        super().__init__(session, "Potential (mV)", "Time (s)")
        self._toggle, self._framed = toggle, 0
        del self.box.mouseDragEvent
        self.box.setMouseEnabled(True, False)
        self.box.setAutoVisible(y=True)

    def redraw(self, result: Result | None) -> None:
        review, self._framed, framed = self.review, id(self.review and self.review.recording), self._framed
        if review is None:
            self.setTitle("A recording's leads and beats appear here.", color="#606060", size="9pt")
            return
        whole, beat = review.whole, review.final and review.final.beat
        seconds = np.arange(whole.signals.shape[1]) / whole.sample_rate
        trace = self.plot(seconds, whole.signals[self.row], pen="#101010", connect="finite")
        trace.setDownsampling(auto=True, method="peak")
        trace.setClipToView(True)
        groups = [(review.beats, _USED), (beat.left_out if beat else (), _LEFT_OUT)]
        for times, colour in groups:
            self.addItem(
                pg.VTickGroup([time / 1000 for time in times], (0.9, 1), pg.mkPen(colour, width=3)), ignoreBounds=True
            )
        self.spikes = pg.VTickGroup(list(whole.spikes.mean(axis=1) / 1000), (0, 0.25), pg.mkPen(_SPIKE, width=2))
        self.addItem(self.spikes, ignoreBounds=True)
        key = "Green: beats; orange: left out"
        if len(whole.spikes):
            key += "; purple: pacing spikes"
        for time in review.recording.gaps:
            dashed = pg.mkPen(_LEFT_OUT, style=Qt.PenStyle.DashLine)
            self.addItem(pg.InfiniteLine(time / 1000, pen=dashed, label="gap", labelOpts={"color": _LEFT_OUT}))
        self.setTitle(
            f"Channel {whole.channels[self.row]}. {key}. Click to add or remove a beat; scroll to zoom.",
            color="#404040",
            size="9pt",
        )
        self.box.setLimits(xMin=0, xMax=max(seconds[-1], 1e-3))
        if self._framed != framed:
            self.setXRange(0, min(seconds[-1], 12), padding=0)
        self.enableAutoRange(y=True)

    def clicked(self, at: Any) -> None:
        if self.review is not None:
            self._toggle(1000 * at.x())


class BeatPlot(ReviewPlot):
    """Every good lead of the mean beat. The three fiducials can be dragged, and a click moves the time cursor."""

    def __init__(self, session: Session, moved: Callable[[str, float], None]) -> None:
        super().__init__(session, "Potential (mV)", "Time (ms)")
        self._moved, self.marks = session.guarded(moved), dict[str, Any]()
        self._cursor = pg.InfiniteLine(pen=pg.mkPen("#e08a00", width=2))
        self.setToolTip("Drag a fiducial to move it. Click to move the time cursor.")

    def redraw(self, result: Result | None) -> None:
        shown, final = self.review and self.review.result, self.review and self.review.final
        if not shown or not final or final.beat is None or shown.signals is None:
            self.say("Tick Average the beats to see their mean here.")
            return
        self.addItem(curves(shown.times, shown.signals, "#8fa9cc"))
        chosen = (final.signals if shown.electrodes is None else shown.signals)[self.row, : len(shown.times)]
        self.addItem(pg.PlotCurveItem(shown.times, chosen, pen=pg.mkPen("#101010", width=2), connect="finite"))
        for label, name in MARKS.items():
            self.marks[label] = mark = pg.InfiniteLine(
                getattr(final.beat.fiducials, name),
                pen=pg.mkPen(_USED, width=3),
                movable=True,
                bounds=(0, shown.times[-1]),
                label=label,
                labelOpts={"color": "#202020", "position": 0.92, "anchors": [(name == "qrs_onset", 0.5)] * 2},
            )
            mark.setCursor(Qt.CursorShape.SizeHorCursor)
            mark.sigPositionChangeFinished.connect(lambda line, name=name: self._moved(name, round(line.value())))
            self.addItem(mark)
        self.addItem(self._cursor, ignoreBounds=True)
        self.enableAutoRange()

    def move_cursor(self, result: Result, sample: int) -> None:
        self._cursor.setValue(result.times[sample])

    def clicked(self, at: Any) -> None:
        self.session.set_time(at.x())
