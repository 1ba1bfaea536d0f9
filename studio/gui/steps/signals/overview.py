"""The outline of a long recording's whole file, in which the part to work on is chosen."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg

from devices.signals.recording import Recording
from studio.commands.signals import excerpts
from studio.formats.signals.overview import Overview, read_overview
from studio.gui.displays.plots import Plot
from studio.gui.session import Session
from studio.model.results import Result

MOST_EVENTS = 200
_PART = (0, 158, 115, 70)
_EVENT = "#d55e00"


class OverviewPlot(Plot):
    """A click reads a part from there, a drag reads the stretch dragged over, and the wheel zooms in time."""

    def __init__(self, session: Session, arrived: Callable[[], object]) -> None:
        super().__init__(session, "Potential (mV)", "Time (min)")
        self._arrived = arrived
        self._recording: Recording | None = None
        self._path = ""
        self._channel = 1
        self._outline: Overview | None = None
        self.part = pg.LinearRegionItem(brush=_PART, pen=pg.mkPen(_PART[:3], width=2), movable=False)
        self.box.setMouseEnabled(True, False)
        self.box.setAutoVisible(y=True)

    def follow(self, recording: Recording | None) -> bool:
        """Show where a recording lies in its file. Return whether that is a long file not shown before."""
        if recording is self._recording:
            return False
        self._recording = recording
        path = recording.excerpt.path if recording is not None and recording.excerpt is not None else ""
        is_new, self._path = path != self._path, path
        if is_new:
            self._outline = None
            self._ask()
        self.redraw(None)
        return is_new and bool(path)

    def show_channel(self, channel: int) -> None:
        """Outline a channel, counted from 1."""
        if channel != self._channel:
            self._channel = channel
            self._ask()

    def _ask(self) -> None:
        wanted = (self._path, self._channel)
        if self._path:
            self.session.work("Outlining the file", lambda: read_overview(*wanted), partial(self._load, wanted))

    def _load(self, wanted: tuple[str, int], outline: Overview) -> None:
        if wanted != (self._path, self._channel):
            return
        is_first, self._outline = self._outline is None, outline
        self.redraw(None)
        if is_first:
            self.setXRange(0, self._minutes(outline.duration), padding=0)

    def _minutes(self, time: Any) -> Any:
        """The outline keeps the file's own clock, which a sample rate given by the user stretches."""
        assert self._outline is not None and self._recording is not None and self._recording.excerpt is not None
        return time * self._recording.excerpt.duration / self._outline.duration / 60_000

    def redraw(self, result: Result | None) -> None:
        self.clear()
        outline, recording = self._outline, self._recording
        if outline is None or recording is None or recording.excerpt is None:
            self.setTitle("A long recording's whole file is outlined here.", color="#606060", size="9pt")
            return
        # Each bin is drawn about its own middle, or an electrode's drift would dwarf the beats.
        half = (outline.high - outline.low) / 2
        trace = self.plot(self._minutes(outline.times).repeat(2), np.column_stack([-half, half]).ravel(), pen="#101010")
        trace.setDownsampling(auto=True, method="peak")
        trace.setClipToView(True)
        for time, text in outline.events[:MOST_EVENTS]:
            label = {
                "label": text.replace("{", "{{").replace("}", "}}"),
                "labelOpts": {"color": _EVENT, "position": 0.9},
            }
            self.addItem(pg.InfiniteLine(self._minutes(time), pen=_EVENT, **label))
        self._mark(recording.excerpt.start, None)
        self.addItem(self.part, ignoreBounds=True)
        self.box.setLimits(xMin=0, xMax=self._minutes(outline.duration))
        self.enableAutoRange(y=True)
        self.setTitle(
            f"Channel {self._channel}. Green: the part in use. Click or drag to read another; scroll to zoom.",
            color="#404040",
            size="9pt",
        )

    def _mark(self, start: float, stop: float | None) -> None:
        if self._recording is not None and self._recording.excerpt is not None:
            window = excerpts.window_for(self._recording, self._recording.excerpt, start, stop)
            self.part.setRegion([time / 60_000 for time in window])

    def _read(self, start: float, stop: float | None) -> None:
        if self._outline is not None:
            self.session.run(
                "Read a part", lambda contents: excerpts.read_part(contents, start, stop), then=self._arrived
            )

    def clicked(self, at: Any) -> None:
        self._read(60_000 * at.x(), None)

    def dragged(self, start: Any, at: Any, finished: bool) -> None:
        first, last = sorted((60_000 * start.x(), 60_000 * at.x()))
        self._mark(first, last)
        if finished:
            self._read(first, last)
