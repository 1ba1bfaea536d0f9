"""The action potential editor: one place's action potential, with four handles to drag."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg

from solvers.sources.local_change import LocalChange
from studio.commands.forward.action_potentials import ActionPotentialEdit, ActionPotentialTrace
from studio.gui.displays.plots import Plot
from studio.gui.session import Session
from studio.views.ecg.paper import INK, REFERENCE_INK

GRIP_PIXELS = 22
HANDLE = "#e08a00"
# For each handle: whether it moves along time (0) or potential (1), how far its change may go, and its label's anchor.
_HANDLES = {
    "onset": (0, (-20, 150), (-0.05, 0.5)),
    "duration": (0, (-200, 300), (-0.12, 0.8)),
    "amplitude": (1, (-100, 40), (0.1, 1.15)),
    "rest": (1, (-15, 50), (0.6, 1.15)),
}
_REST_AT_MS = 620.0


class ActionPotentialPlot(Plot):
    """Calls `moved` with the change all through a drag, and with whether the drag has ended."""

    def __init__(self, session: Session, moved: Callable[[LocalChange, bool], None]) -> None:
        super().__init__(session, "Vm (mV)", "Time in the beat (ms)")
        self._moved = moved
        self.edit: ActionPotentialEdit | None = None
        self.change: LocalChange | None = None
        self.handles: dict[str, tuple[float, float]] = {}
        self._held: tuple[str, LocalChange] | None = None
        self._unchanged = self.plot(pen=pg.mkPen(REFERENCE_INK, width=1.5))
        self._trace = self.plot(pen=pg.mkPen(INK, width=2))
        self._dots = pg.ScatterPlotItem(brush=HANDLE, pen="w", size=13)
        self._labels = {name: pg.TextItem("", INK, anchor=anchor) for name, (*_, anchor) in _HANDLES.items()}
        for item in (self._dots, *self._labels.values()):
            self.addItem(item)
        self.setRange(xRange=(-60, 750), yRange=(-105, 60), padding=0)
        self.setToolTip(
            "Drag a dot: the onset and the duration sideways, the amplitude and the resting level up or down."
        )

    def begin(self, edit: ActionPotentialEdit, place: str) -> None:
        """Show a place."""
        self.edit = edit
        self.setTitle(place, color=INK, size="8pt")
        # Or a long name would widen the plot beyond its pane.
        self.getPlotItem().titleLabel.setMinimumWidth(0)
        self.draw(edit.change)

    def draw(self, change: LocalChange) -> None:
        """Show the place's action potential with a change, over the one without it."""
        assert self.edit is not None
        if self.change is None or (self.change.centre, self.change.layer) != (change.centre, change.layer):
            plain = self.edit.trace(replace(change, onset=0, duration=0, amplitude=0, rest=0))
            self._unchanged.setData(plain.times, plain.potentials)
        self.change = change
        trace = self.edit.trace(change)
        self._trace.setData(trace.times, trace.potentials)
        self.handles = _handles(trace)
        self._dots.setData(*np.array(list(self.handles.values())).T)
        readings = {
            "onset": f"onset {trace.onset:.0f} ms",
            "duration": f"duration {trace.recovery - trace.onset:.0f} ms",
            "amplitude": f"amplitude {trace.peak - trace.rest:.0f} mV",
            "rest": f"rest {trace.rest:.0f} mV".replace("-", "−"),
        }
        for name, label in self._labels.items():
            label.setText(readings[name])
            label.setPos(*self.handles[name])

    def _handle_at(self, at: Any) -> str | None:
        pixel = np.array(self.box.viewPixelSize())
        gaps = {name: np.hypot(*(np.subtract(spot, (at.x(), at.y())) / pixel)) for name, spot in self.handles.items()}
        nearest = min(gaps, key=gaps.__getitem__)
        return nearest if gaps[nearest] < GRIP_PIXELS else None

    def dragged(self, start: Any, at: Any, finished: bool) -> None:
        if self.edit is None or self.change is None:
            return
        if self._held is None:
            if (name := self._handle_at(start)) is None:
                return
            self._held = (name, self.change)
        name, before = self._held
        if finished:
            self._held = None
        axis, limits, _ = _HANDLES[name]
        shift = (at.x() - start.x(), at.y() - start.y())[axis] / max(self.edit.share(before), 0.5)
        values: dict[str, Any] = {name: float(np.clip(round(getattr(before, name) + shift), *limits))}
        if name == "rest":
            # The peak stays where it is, as it nearly does in a cell that is depolarised at rest.
            values["amplitude"] = float(np.clip(before.amplitude + before.rest - values["rest"], -150, 150))
        change = replace(before, **values)
        self.draw(change)
        self._moved(change, finished)


def _handles(trace: ActionPotentialTrace) -> dict[str, tuple[float, float]]:
    return {
        "onset": (trace.onset, trace.rest + 0.45 * (trace.peak - trace.rest)),
        "duration": (trace.recovery, float(np.interp(trace.recovery, trace.times, trace.potentials))),
        "amplitude": (trace.onset + 10, trace.peak),
        "rest": (_REST_AT_MS, trace.rest),
    }
