"""The controls that choose the plane and the phase, which several steps have."""

from typing import Any

import numpy as np

from studio.commands.anatomy import cine
from studio.gui.displays.slice_mouse import SliceTool
from studio.gui.form import fill
from studio.gui.steps.base import Panel
from studio.model.contents import Change
from studio.views.stacks import CardiacStack

_SHOW_PHASE = "Show another phase"


class _Turn(SliceTool):
    """Turns the cardiac planes about the crosshair, in the plane on show."""

    def _angle(self, at: Any) -> float:
        # The planes turn under the pointer, so its place is taken on the screen and not in the patient.
        return float(np.angle(self.slices.sheet.directions @ (at - self.session.crosshair) @ (1, 1j)))

    def press(self, at: Any) -> bool:
        self._axes = self.slices.axes
        self._start = self._angle(at)
        return isinstance(self.slices.stack, CardiacStack)

    def move(self, at: Any) -> None:
        self.slices.turn_axes(self._axes, self.slices.sheet.normal, self._start - self._angle(at))


class PlaneChoice:
    """Adds its rows to a panel."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._slices = slices = panel.bench.slices
        panel.choice("Plane", "The plane in the large view.", slices.planes, slices.set_plane)
        panel.tool("Turn planes", "Drag round the crosshair to turn the cardiac planes.", _Turn(slices))
        panel.button("Align to the heart", "Lay the planes along the heart's own axes.", slices.align_axes, beside=True)
        panel.slider("Phase", "The instant of the heartbeat.", 0, (0, 0), self._show_phase)

    def refresh(self) -> None:
        panel, contents = self._panel, self._panel.contents
        on_scan = contents.scan is not None and self._slices.frames is None
        fill(panel.controls["Plane"], self._slices.planes, self._slices.plane)
        panel.reveal("Plane", on_scan)
        panel.reveal("Turn planes", isinstance(self._slices.stack, CardiacStack))
        panel.reveal("Phase", on_scan and contents.cine is not None)
        if contents.cine is not None:
            panel.controls["Phase"].setMaximum(contents.cine.phases - 1)
            panel["Phase"] = contents.phase

    def _show_phase(self, phase: int) -> None:
        session = self._panel.session
        if phase == session.contents.phase:
            return
        past = session.study.history.past
        sliding = bool(past) and past[-1].label == _SHOW_PHASE and not session.study.history.future
        session.edit(_SHOW_PHASE, cine.show_phase(session.contents, phase), merge=sliding)
        basis = session.contents

        def done(change: Change) -> None:
            if session.contents.phase == phase:
                session.edit_late(_SHOW_PHASE, change, basis, merge=True)

        session.work("Reslicing the phase", lambda: cine.follow_phase(basis), done)
