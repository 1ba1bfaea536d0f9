"""The live view: maps of the latest beats above, scrolling traces below. It never touches the study."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSplitter, QVBoxLayout, QWidget

from devices.amplifiers.acquisition import Acquisition
from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from studio.commands.acquisition import jacket
from studio.gui.displays.plots import Plot
from studio.gui.displays.traces import Traces
from studio.gui.displays.view3d import View3D
from studio.gui.form import plain_label
from studio.gui.session import Session
from studio.model.contents import Contents
from studio.model.results import Result
from studio.study.history import History
from studio.views import actors

GOOD, BAD = "#009e73", "#f5b800"
LEADS = 8
_PAUSE = 1.0


def quality_marks(electrodes: Electrodes | None, bad: Iterable[int]) -> list[Any]:
    """Return a small green ball on each good electrode, and a large yellow one on each bad."""
    if electrodes is None:
        return []
    wrong = np.isin(np.arange(len(electrodes)), list(bad))
    groups = ((electrodes.positions[~wrong], GOOD, 4.5), (electrodes.positions[wrong], BAD, 9.0))
    return [actors.balls(*group) for group in groups if len(group[0])]


class Scrolling(Plot):
    """A few leads, one above another, with the present at the right edge."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Lead", "Time (s)")
        self.lines = [pg.PlotCurveItem(pen="#101010", skipFiniteCheck=True) for _ in range(LEADS)]
        self._names: tuple[str, ...] = ()
        self.getAxis("left").setTicks([[]])
        self.getAxis("left").setWidth(64)

    def redraw(self, result: Result | None) -> None:
        for line in self.lines:
            self.addItem(line)
        self.setRange(xRange=(-jacket.LIVE_SECONDS, 0), yRange=(0.2 - LEADS, 0.8), padding=0)

    def scroll_to(self, latest: Recording, spacing: float) -> None:
        times, rows = jacket.stacked(latest, spacing)
        for number, line in enumerate(self.lines):
            line.setData(*((times, rows[number]) if number < len(rows) else ([], [])))
        if latest.names != self._names:
            self._names = latest.names
            self.getAxis("left").setTicks([[(-number, name[:7]) for number, name in enumerate(latest.names)]])


class LiveView(QWidget):
    """The usual 3D view and traces, on a session of their own."""

    def __init__(self, main: Session) -> None:
        super().__init__()
        self.session = session = Session()
        session.following = False
        session.noticed.connect(main.noticed)
        self.banner, self.view3d, self.traces = plain_label(), View3D(session), Traces(session)
        self.banner.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.banner.setStyleSheet(f"background: {BAD}; color: black; font-weight: bold; padding: 2px;")
        self.banner.hide()
        self.scrolling = Scrolling(session)
        self.traces.show_plot("Scrolling", self.scrolling)
        split, column = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False), QVBoxLayout(self)
        split.addWidget(self.view3d)
        split.addWidget(self.traces)
        split.setSizes([540, 460])
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.banner)
        column.addWidget(split, 1)
        self.glance: jacket.Glance | None = None
        self._due = 0.0

    def display(self, contents: Contents, glance: jacket.Glance | None) -> None:
        """Show a study's anatomy, with what the last seconds hold if there are any."""
        self.glance = glance
        shown = Contents(
            surfaces=contents.surfaces,
            conductivities=contents.conductivities,
            electrodes=contents.electrodes,
            reference=contents.reference,
            kept={"Latest beats": glance.result} if glance and glance.result else {},
            view=replace(self.session.contents.view, versus=""),
        )
        self.session.study.history.take_over(History(shown))
        self.view3d.mark("quality", quality_marks(glance.electrodes, glance.bad) if glance else [], on_torso=True)

    def follow(self, contents: Contents, acquisition: Acquisition, *, first: int, spacing: float, heart: bool) -> None:
        """Scroll the traces, and map the last seconds again once it is time to."""
        stream = acquisition.stream
        if stream is None or not self.isVisible():
            return
        first = min(first, len(stream.names) - 1)
        if self.scrolling.isVisible() and (
            latest := acquisition.latest(jacket.LIVE_SECONDS, rows=slice(first, first + LEADS))
        ):
            self.scrolling.scroll_to(latest, spacing)

        def look() -> jacket.Glance | None:
            latest = acquisition.latest(jacket.LIVE_SECONDS)
            return jacket.glance(contents, latest, heart=heart) if latest and latest.times[-1] > 2000 else None

        def done(glance: jacket.Glance | None) -> None:
            self._due = time.monotonic() + _PAUSE
            self.display(contents, glance)

        if time.monotonic() > self._due and not self.session.jobs.running:
            self._due = time.monotonic() + _PAUSE
            self.session.work("Live maps", look, done)

    def forget(self, contents: Contents) -> None:
        """Show nothing of a link that is gone."""
        self.session.jobs.cancel()
        self.banner.hide()
        self.display(contents, None)
        for line in self.scrolling.lines:
            line.setData([], [])

    def shut(self) -> None:
        self.traces.play.setChecked(False)
        self.session.jobs.close()
        self.session.blockSignals(True)
        self.view3d.canvas.close()
