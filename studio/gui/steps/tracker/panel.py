"""The route from a tracker to a heart: connect, calibrate, register, sweep, trace and fit."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from qtpy.QtCore import QTimer

from devices.trackers.poses import placed, tracked
from devices.trackers.readings import now
from devices.trackers.sweep import Sweep
from devices.trackers.tracker import Moment
from segmentation.core.errors import InputError, place
from studio.commands.acquisition import tracking
from studio.commands.acquisition.tracker_link import Link
from studio.commands.acquisition.trackers import TRACKERS, TrackerKind
from studio.gui.steps.base import PagedPanel, Panel, listed
from studio.gui.steps.tracker.calibration import CalibrationPage
from studio.gui.steps.tracker.connection import ConnectionPage
from studio.gui.steps.tracker.stylus import ElectrodesPage, RegistrationPage
from studio.gui.steps.tracker.sweep import SweepPage
from studio.gui.steps.tracker.tracing import FitPage, TracePage
from studio.gui.steps.tracker.views import Tools3D, Ultrasound
from studio.model.contents import Contents
from studio.views.panes import ANATOMY

Directions = Callable[[Link], tuple[str, Any]]
"""Gives the simulated hand's task and its target."""
_JOB = "Tracker"
_SKIN_OPACITY = 0.3
_REDRAW_MS = 80
_SLOWEST_REDRAW_MS = 2000


class TrackerPanel(PagedPanel):
    slices = 0
    traces = False
    pages: ClassVar[Mapping[str, type[Panel]]] = {
        "Connect": ConnectionPage,
        "Calibrate": CalibrationPage,
        "Register": RegistrationPage,
        "Sweep": SweepPage,
        "Trace": TracePage,
        "Fit": FitPage,
        "Digitise electrodes": ElectrodesPage,
    }

    def build(self) -> None:
        self.link: Link | None = None
        self.showing_sweep = False
        """Whether the views show the study's sweep, not the live tracker."""
        self.shown: Moment | None = None
        """The live moment on the screen, which may be a little older than the latest."""
        self._drawn: Any = None
        self._state: object = None
        self._opened: object = None
        self._result = ""
        self._skin_opacity = 1.0
        self.job_labels = {_JOB, "Connecting"}
        """The jobs that the pages have started."""
        super().build()
        self.connection_page: ConnectionPage = self.controls["Connect page"]
        self.sweep_page: SweepPage = self.controls["Sweep page"]
        self.trace_page: TracePage = self.controls["Trace page"]
        self.note("Live")
        self.ultrasound, self._tools_3d = Ultrasound(), Tools3D(self.bench.view3d)
        self.ultrasound.clicked.connect(self.session.guarded(self.controls["Calibrate page"].image_clicked))
        self.bench.show_view("Ultrasound", self.ultrasound)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.session.guarded(self._tick))
        self.session.tool_changed.connect(self._advise_again)

    @property
    def source(self) -> str:
        return self.connection_page["Source"]

    @property
    def kind(self) -> TrackerKind:
        return TRACKERS[self.source]

    @property
    def connected(self) -> bool:
        return self.link is not None and self.link.connected

    @property
    def recording(self) -> bool:
        return _JOB in self.session.jobs.running

    @property
    def busy(self) -> bool:
        """Whether it is connecting, recording, or working out what a recording shows."""
        return not self.job_labels.isdisjoint(self.session.jobs.running)

    def require_idle(self) -> None:
        """Refuse new work while there is some, whose result it may need: a bead is scanned with the time lag."""
        if self.busy:
            raise InputError("The tracker's last task has not finished. Wait for it, or cancel it.")

    def latest(self) -> Moment | None:
        return None if self.link is None else self.link.latest(tracking.setup_of(self.contents, self.source))

    def hint(self, contents: Contents) -> str:
        if self.kind.simulated:
            return "Simulated: no device is read, and the hand that moves the tools is made up."
        return ""

    def enter(self) -> None:
        # The tools are inside the body, so the skin must be see-through.
        self._result = self.contents.view.result
        self._skin_opacity = self.contents.view.skin_opacity
        self.session.show(result=ANATOMY, skin_opacity=_SKIN_OPACITY)
        self._timer.start(_REDRAW_MS)
        super().enter()

    def refresh(self, contents: Contents) -> None:
        # A sweep that was just opened brings up its page. One that was only recalibrated has the same times.
        if contents.sweep is not None and contents.sweep.times is not self._opened:
            self._opened = contents.sweep.times
            self.unfold("Sweep")
        super().refresh(contents)
        for name in self.pages:
            arrow = "▾" if name == self.page_name else "▸"
            tick = " ✓" if self.controls[f"{name} page"].is_done(contents) else ""
            self.controls[name].setText(f"{arrow} {name}{tick}")

    def unfold(self, name: str) -> Panel:
        """Only the Trace page shows slices."""
        slices = 1 if name == "Trace" else 0
        if slices != self.slices:
            self.slices = slices
            self.bench.arrange()
        return super().unfold(name)

    def _advise_again(self) -> None:
        """The advice depends on the tool in hand. It is given later, since the page may be about to close."""
        if self.isVisible():
            QTimer.singleShot(0, self, self.session.changed.emit)

    def leave(self) -> None:
        super().leave()
        self._timer.stop()
        self._tools_3d.clear()
        self._drawn = None
        if self.contents.view.result == ANATOMY:
            self.session.show(result=self._result)
        if self.contents.view.skin_opacity == _SKIN_OPACITY:
            self.session.show(skin_opacity=self._skin_opacity)
        self.rest()

    def rest(self) -> None:
        """Stop showing the sweep, and stop a simulator or a replay, which would only use the processor."""
        self.showing_sweep = False
        if self.link is not None and not self.kind.live and not self.recording:
            self.hang_up()

    def shut(self) -> None:
        self._timer.stop()
        if self.link is not None:
            self.link.close()

    def hang_up(self) -> None:
        """End the link. A recording under way ends with what it has."""
        if self.link is not None:
            self.link.close()
        self.link = None
        self.session.changed.emit()

    def direct(self, task: str = "sweep", target: Any = None) -> None:
        if self.link is not None:
            self.link.direct(task, target, slid=self.connection_page["The subject slides"])

    def when_connected(self, action: Callable[[Link], object]) -> None:
        """Do something with the link, after connecting if need be."""
        if self.link is not None and self.link.connected:
            action(self.link)
        elif "Connecting" not in self.session.jobs.running or self.link is None:
            link = self.link = Link(self.kind, self.connection_page.settings, self.contents.surfaces)

            def done(_: None) -> None:
                if link.connected:
                    self.direct()
                    action(link)
                self.session.changed.emit()

            self.session.notice("")
            self.session.work("Connecting", link.open, done)
            self.page.refresh(self.contents)

    def record(
        self,
        seconds: float,
        directions: Directions,
        done: Callable[[Sweep], None],
        until: threading.Event | None = None,
    ) -> None:
        """Record for a time, with progress and Cancel, while the simulated hand does what the user would."""
        self.require_idle()

        def start(link: Link) -> None:
            setup = tracking.setup_of(self.contents, self.source)
            self.showing_sweep = False
            self.session.take(None)
            self.session.notice("")
            self.direct(*directions(link))
            self.session.work(_JOB, lambda: link.record(setup, 1000 * seconds, until), done)
            self.page.refresh(self.contents)

        self.when_connected(start)

    def _tick(self) -> None:
        if (state := (self.connected, self.recording, self.busy)) != self._state:
            self._state = state
            self.session.changed.emit()
        moment, contents, page = self.latest(), self.contents, self.sweep_page
        self["Live"] = "Not connected." if moment is None else self._status(moment)
        sweep = contents.sweep if self.showing_sweep else None
        basis = (sweep, contents.trackers, contents.surfaces.keys(), self.link)
        if self._drawn is None or basis != self._drawn[0]:
            self._tools_3d.clear()
        drawn = (basis, min(page["Frame"], len(sweep) - 1) if sweep else moment, self.bench.views.currentIndex())
        if drawn != self._drawn:
            self._drawn, self.shown = drawn, None if sweep else moment
            self._draw(*(self._recorded(sweep, drawn[1], page.beats) if sweep else self._live(moment)))

    def _live(self, moment: Moment | None) -> tuple[Any, ...]:
        if moment is None:
            return {}, "Not connected", None, None
        title = "Simulated" if self.kind.simulated else "Live"
        if moment.picture is None:
            title = "No image is coming"
        return moment.poses, title, moment.picture, moment.ecg

    @staticmethod
    def _recorded(sweep: Sweep, number: Any, beats: Any) -> tuple[Any, ...]:
        poses = {name: matrices[number] for name, matrices in sweep.poses.items() if not name.startswith("Stylus")}
        poses |= {} if sweep.image_to_probe is None else {"ImageToProbe": sweep.image_to_probe}
        title = f"Recorded frame {number + 1} of {len(sweep)}"
        if number in beats:
            title += ", end-diastolic"
        picture = None if sweep.frames is None else sweep.frames[number]
        return poses, title, picture, sweep.ecg, sweep.times[number], sweep.times[beats[beats < len(sweep)]]

    def _draw(self, poses: Mapping[str, Any], title: str, picture: Any, *ecg: Any) -> None:
        if self.ultrasound.isVisible():
            self.ultrasound.display(title, picture, *ecg)
        else:
            self._tools_3d.show(poses, picture)
        # Where drawing is slow, as with software OpenGL, it is done less often, which leaves time for reading.
        start = now()
        (self.ultrasound.viewport() if self.ultrasound.isVisible() else self.bench.view3d.canvas).repaint()
        self._timer.start(round(min(max(_REDRAW_MS, 5 * (now() - start)), _SLOWEST_REDRAW_MS)))

    def _status(self, moment: Moment) -> str:
        figures = {}
        for label, tools in (("Probe", ("Probe",)), ("Stylus", ("StylusTip", "Stylus"))):
            pose = next((pose for tool in tools if (pose := placed(moment.poses, tool)) is not None), None)
            if pose is not None:
                figures[label] = place(pose[:3, 3]) if tracked(pose) else "not seen"
        if not figures:
            figures["Poses"] = ", ".join(moment.poses) or "none yet"
        rates = f"poses {moment.rates.get('pose', 0):.0f} Hz, images {moment.rates.get('picture', 0):.0f} Hz"
        return listed({self.kind.title: rates, **figures}, moment.problems)
