"""The dock of traces, with the time cursor and play."""

import time
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt, QTimer
from qtpy.QtWidgets import QLabel, QPushButton, QSlider, QVBoxLayout, QWidget

from studio.gui.displays.control_bar import ControlBar
from studio.gui.displays.ecg_pane import EcgPane
from studio.gui.displays.plots import Butterfly, Loops, Picked, Plot
from studio.gui.form import fill, narrow_combo, value_of
from studio.gui.session import Session
from studio.gui.step_tabs import StepTabs
from studio.views.plots import ecg_of


class Traces(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.ecg = EcgPane(session)
        self.tabs = StepTabs(
            {
                "12-lead": self.ecg,
                "All leads": Butterfly(session),
                "Picked points": Picked(session),
                "VCG": Loops(session),
            }
        )
        self.plots = self.tabs.pages
        self.play = QPushButton(
            "Play", checkable=True, toolTip="Play or pause the beat (Space)", objectName="main", minimumWidth=64
        )
        self.slider, self.clock, self.speed = (
            QSlider(Qt.Orientation.Horizontal, toolTip="The time cursor (, and . step it)"),
            QLabel(minimumWidth=62),
            narrow_combo(),
        )
        self.forget = QPushButton("Clear picks", toolTip="Forget the picked points")
        fill(self.speed, {0.02: "1/50 speed", 0.08: "1/12 speed", 0.25: "1/4 speed", 1.0: "real time"}, 0.08)
        self.speed.setMinimumContentsLength(11)
        self.speed.setToolTip("How fast the beat is played")
        self.play.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        column = QVBoxLayout(self)
        column.setContentsMargins(2, 0, 2, 2)
        column.setSpacing(2)
        column.addWidget(self.tabs, 1)
        self.bar = ControlBar([(self.play, self.slider), (self.clock, self.speed, self.forget)], column)
        self.bar.groups.setStretch(0, 1)
        self._drawn: object = None
        self._timer, self._last, self._position = QTimer(self, interval=25), 0.0, 0.0
        self._timer.timeout.connect(self._advance)
        self.play.toggled.connect(self._toggled)
        self.slider.valueChanged.connect(self.step_to)
        self.forget.clicked.connect(self._forget)
        self.tabs.currentChanged.connect(self.refresh)
        session.changed.connect(self.refresh)
        session.picks_changed.connect(self._picked)
        session.time_changed.connect(self._moved)

    def show_plot(self, name: str, plot: Any = None) -> None:
        """Bring a tab to the front, after adding it if it is new."""
        self.tabs.bring_up(name, plot)

    def reset(self) -> None:
        """Stop playing, and remove the tabs that panels have added."""
        self.play.setChecked(False)
        self.ecg.reset()
        self.tabs.reset()

    def step_to(self, sample: int) -> None:
        if (result := self.session.result) is not None:
            self.session.set_time(result.start + sample * 1000 / result.sample_rate)

    def refresh(self, *_: Any) -> None:
        session, result = self.session, self.session.result
        if result is not None and result.signals is not None and not ecg_of(result) and self.tabs.currentIndex() == 0:
            self.show_plot("All leads")
        plot, count = self.tabs.currentWidget(), 1 if result is None else len(result.times)
        state = (
            plot,
            result,
            session.previous,
            id(session.picks),
            session.contents.view.heart_map,
            session.contents.processing,
        )
        if isinstance(plot, Plot | EcgPane) and state != self._drawn:
            self._drawn = state
            plot.clear()
            plot.redraw(result)
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, count - 1)
        for widget in (self.play, self.slider):
            widget.setEnabled(count > 1)
        self.forget.setVisible(bool(session.picks))
        self._moved(session.sample)

    def _picked(self) -> None:
        if self.session.picks:
            self.show_plot("Picked points")
        self.refresh()

    def _forget(self) -> None:
        self.session.picks = []
        self.session.picks_changed.emit()

    def _moved(self, sample: int) -> None:
        result, plot = self.session.result, self.tabs.currentWidget()
        self.clock.setText("" if result is None else f"{result.times[sample]:.0f} ms")
        with QSignalBlocker(self.slider):
            self.slider.setValue(sample)
        if (
            result is not None
            and isinstance(plot, Plot | EcgPane)
            and isinstance(self._drawn, tuple)
            and self._drawn[:2] == (plot, result)
        ):
            plot.move_cursor(result, sample)

    def _toggled(self, playing: bool) -> None:
        self.play.setText("Pause" if playing else "Play")
        self._last, self._position = time.monotonic(), float(self.session.sample)
        (self._timer.start if playing else self._timer.stop)()

    def _advance(self) -> None:
        now, result = time.monotonic(), self.session.result
        if result is None:
            self.play.setChecked(False)
            return
        start = self._position if int(self._position) == self.session.sample else self.session.sample
        first, last = 0, len(result.times) - 1
        if self.ecg.loop is not None and self.ecg.isVisible():
            first, last = map(result.sample_at, self.ecg.loop)
        ahead = start + (now - self._last) * value_of(self.speed) * result.sample_rate
        self._position = first + (ahead - first) % (last + 1 - first)
        self._last = now
        self.step_to(int(self._position))
