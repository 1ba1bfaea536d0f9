"""Presentation mode: every control gathers in one narrow column, and the views take the rest of the window."""

from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from studio.gui.form import fill, narrow_combo, value_of
from studio.gui.step_tabs import StepTabs

if TYPE_CHECKING:
    from studio.gui.workbench import Workbench

# The traces' shares of the window's height, at which the ECG paper fills its width.
RHYTHM_SHARE = 0.6
BEAT_SHARE = 0.48


class Presentation:
    """`head` stands above the step's panel in place of the list of steps, and `foot` below it."""

    def __init__(self, bench: "Workbench") -> None:
        self._bench = bench
        self.on = False
        self.step_box = _box("The step whose controls are below")
        self.step_box.activated.connect(lambda _: bench.go(value_of(self.step_box)))
        self.leave_button = QPushButton("Leave", toolTip="Leave presentation mode (F5)")
        self.leave_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.leave_button.clicked.connect(lambda: bench.present(False))
        self.head = QWidget()
        row = QHBoxLayout(self.head)
        row.setContentsMargins(6, 2, 6, 2)
        row.addWidget(self.step_box, 1)
        row.addWidget(self.leave_button)

        self.view_box = self._tab_box(bench.views, "The view on show")
        self.traces_box = self._tab_box(bench.traces.tabs, "The traces on show")
        self.foot = QWidget()
        self._column = QVBoxLayout(self.foot)
        self._column.setContentsMargins(6, 8, 6, 4)
        self._column.setSpacing(3)
        row = QHBoxLayout()
        row.addWidget(self.view_box)
        row.addWidget(self.traces_box)
        self._column.addLayout(row)
        self._shared = 0.0
        bench.traces.ecg.drawn.connect(self._follow_paper)
        self.head.hide()
        self.foot.hide()

    def switch(self, on: bool) -> None:
        if on == self.on:
            return
        self.on = on
        bench = self._bench
        for bar in (bench.view3d.bar, bench.traces.bar):
            if on:
                bar.lend(self._column)
            else:
                bar.bring_home()
        for widget in (bench.steps, bench.steps.job_box, bench.views.tabBar(), bench.traces.tabs.tabBar()):
            widget.setVisible(not on)
        bench.view3d.status.setVisible(not on)
        self.head.setVisible(on)
        self.foot.setVisible(on)
        self.refresh()

    def refresh(self) -> None:
        """Offer the job's steps, and the controls of the views that are on show."""
        bench = self._bench
        if not self.on or not bench.step:
            return
        fill(self.step_box, bench.steps.listed, bench.step)
        for box, tabs in ((self.view_box, bench.views), (self.traces_box, bench.traces.tabs)):
            fill(box, tabs.on_offer, tabs.tabText(tabs.currentIndex()))
        has_traces = bench.panels[bench.step].traces
        self.traces_box.setVisible(has_traces)
        bench.traces.bar.setVisible(has_traces)
        bench.view3d.bar.setVisible(bench.views.currentWidget() is bench.view3d)

    @property
    def traces_share(self) -> float:
        return RHYTHM_SHARE if self._bench.traces.ecg.shows_rhythm else BEAT_SHARE

    def _follow_paper(self) -> None:
        """One beat needs less height than a rhythm, and leaves the rest to the heart."""
        before, self._shared = self._shared, self.traces_share
        if self.on and before != self._shared:
            self._bench.arrange_again()

    def _tab_box(self, tabs: StepTabs, tip: str) -> Any:
        box = _box(tip)
        box.activated.connect(lambda _: tabs.bring_up(value_of(box)))
        tabs.offered.connect(self.refresh)
        return box


def _box(tip: str) -> Any:
    box = narrow_combo()
    box.setToolTip(tip)
    fill(box, ())
    return box
