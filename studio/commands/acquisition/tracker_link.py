"""A connection to a tracker of any kind, and what is recorded through it."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from devices.trackers.poses import overruled
from devices.trackers.simulated_subject import SimulatedSubject
from devices.trackers.sweep import Sweep
from devices.trackers.tracker import Moment, Tracker
from segmentation.core.errors import InputError
from segmentation.core.progress import listening
from segmentation.geometry.surface import Surface
from studio.commands.acquisition.trackers import TrackerKind, TrackerSettings
from studio.model.tracker_setup import TrackerSetup

SIMULATED = "This sweep is simulated."
SLIDE = (7.0, 0.0, -10.0)
"""How far the simulated subject slides when told to, in mm."""
_SETTLING_MS = 300.0


class Link:
    """It is opened off the window's thread, and may be closed from any thread at any time."""

    def __init__(self, kind: TrackerKind, settings: TrackerSettings, surfaces: Mapping[str, Surface]) -> None:
        self.subject: SimulatedSubject | None = None
        self._kind = kind
        self._settings = settings
        self._surfaces = surfaces
        self._tracker: Tracker | None = None
        self._lock = threading.Lock()
        self._closed = False
        self._parts = ExitStack()

    @property
    def connected(self) -> bool:
        return self._tracker is not None

    def open(self) -> None:
        """Connect, unless that is done."""
        if self.connected:
            return
        with ExitStack() as parts:
            equipment = self._kind.make(self._settings, self._surfaces, parts)
            self.subject = equipment.subject
            tracker = parts.enter_context(Tracker(*equipment.drivers))
            with self._lock:
                if not self._closed:
                    self._tracker = tracker
                    self._parts = parts.pop_all()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._tracker = None
        self._parts.close()

    def latest(self, setup: TrackerSetup) -> Moment | None:
        """Return what the tracker sees now, with the study's calibrations."""
        tracker = self._tracker
        if tracker is None:
            return None
        moment = tracker.latest()
        return replace(moment, poses=overruled(moment.poses, setup.transforms))

    def direct(self, task: str = "sweep", target: ArrayLike | None = None, *, slid: bool = False) -> None:
        """Tell the simulated hand what the user would be doing. A real tracker takes no notice."""
        if self.subject is not None:
            self.subject.shift = np.array(SLIDE) if slid else np.zeros(3)
            self.subject.perform(task, target)

    def record(self, setup: TrackerSetup, duration: float, until: threading.Event | None = None) -> Sweep:
        """Return a recording with the study's calibrations. It starts after a moment for the hand to settle."""
        tracker = self._tracker
        if tracker is None:
            raise InputError("The tracker was disconnected. Connect it again.")
        with suppress(InputError), listening(lambda *_: None):
            tracker.record(_SETTLING_MS)
        sweep = tracker.record(duration, lag=setup.lag, until=until).calibrated(setup.transforms)
        if self._kind.simulated:
            return replace(sweep, notes=(SIMULATED, *sweep.notes))
        return sweep
