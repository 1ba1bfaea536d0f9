"""A connection to a tracker of any kind, and what is recorded through it."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from devices.trackers.flock import FlockOfBirds
from devices.trackers.igtl import PORT, OpenIGTLink
from devices.trackers.poses import overruled
from devices.trackers.readings import Driver
from devices.trackers.replay import SweepReplay
from devices.trackers.simulated_subject import Room
from devices.trackers.simulator import TrackerSimulator, room_of
from devices.trackers.sweep import Sweep
from devices.trackers.tracker import Moment, Tracker
from segmentation.core.errors import InputError
from segmentation.core.progress import listening
from segmentation.geometry.surface import Surface
from segmentation.phantom.phantom import Phantom
from studio import formats
from studio.model.tracker_setup import TrackerSetup

SOURCES = {"simulator": "Simulator", "flock": "Flock of Birds", "igtl": "OpenIGTLink", "replay": "Replay a PLUS file"}
SIMULATED = "This sweep is simulated."
SLIDE = (7.0, 0.0, -10.0)
"""How far the simulated subject slides when told to, in mm."""
_SETTLING_MS = 300.0


@dataclass(frozen=True, kw_only=True)
class Address:
    """Where a source is. With a Flock, `pictures` says that they come from the OpenIGTLink server."""

    source: str = "simulator"
    simulated_flock: bool = False
    serial_port: str = ""
    baud: int = 115200
    sensors: str = "Probe"
    hemisphere: str = "forward"
    pictures: bool = False
    host: str = "127.0.0.1"
    port: int = PORT
    file: str = ""


@cache
def phantom_surfaces() -> dict[str, Surface]:
    return {name: Phantom().surface(name) for name in ("torso", "heart", "ventricles", "blood_left", "blood_right")}


class Link:
    """It is opened off the window's thread, and may be closed from any thread at any time."""

    def __init__(self, address: Address, surfaces: Mapping[str, Surface]) -> None:
        self.address, self.surfaces = address, surfaces
        self.room: Room | None = None
        self._tracker: Tracker | None = None
        self._lock, self._closed, self._parts = threading.Lock(), False, ExitStack()

    @property
    def connected(self) -> bool:
        return self._tracker is not None

    def open(self) -> None:
        """Connect, unless that is done."""
        if self.connected:
            return
        with ExitStack() as parts:
            tracker = parts.enter_context(Tracker(*self._drivers(parts)))
            with self._lock:
                if not self._closed:
                    self._tracker, self._parts = tracker, parts.pop_all()

    def close(self) -> None:
        with self._lock:
            self._closed, self._tracker = True, None
        self._parts.close()

    def latest(self, setup: TrackerSetup) -> Moment | None:
        """Return what the tracker sees now, with the study's calibrations."""
        moment = None if (tracker := self._tracker) is None else tracker.latest()
        return moment and replace(moment, poses=overruled(moment.poses, setup.transforms))

    def direct(self, task: str = "sweep", target: ArrayLike | None = None, *, slid: bool = False) -> None:
        """Tell the simulated hand what the user would be doing. A real tracker takes no notice."""
        if self.room is not None:
            self.room.shift = slid * np.array(SLIDE)
            self.room.perform(task, target)

    def record(self, setup: TrackerSetup, duration: float, until: threading.Event | None = None) -> Sweep:
        """Return a recording with the study's calibrations. It starts after a moment for the hand to settle."""
        if (tracker := self._tracker) is None:
            raise InputError("The tracker was disconnected. Connect it again.")
        with suppress(InputError), listening(lambda *_: None):
            tracker.record(_SETTLING_MS)
        sweep = tracker.record(duration, lag=setup.lag, until=until).calibrated(setup.transforms)
        return replace(sweep, notes=(SIMULATED,) * (self.room is not None) + sweep.notes)

    def _drivers(self, parts: ExitStack) -> tuple[Driver, ...]:
        at = self.address
        if at.source == "simulator":
            self.surfaces = self.surfaces if {"torso", "heart"} <= self.surfaces.keys() else phantom_surfaces()
            simulator = parts.enter_context(TrackerSimulator(self.surfaces, flock_of_birds=at.simulated_flock))
            self.room = room_of(simulator)
            return simulator.drivers
        if at.source == "replay":
            if not at.file:
                raise InputError("No file is chosen. Choose a PLUS sequence under Connection.")
            return (SweepReplay(formats.read_sweep(at.file)),)
        server = (OpenIGTLink(at.host, port=at.port),) if at.source == "igtl" or at.pictures else ()
        if at.source == "igtl":
            return server
        names = [name.strip(" -").capitalize() for name in at.sensors.split(",")]
        return FlockOfBirds(at.serial_port, baud=at.baud, sensors=names, hemisphere=at.hemisphere), *server
