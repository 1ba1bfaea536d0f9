"""The table of trackers, which the Tracker step reads."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

from devices.trackers.flock import FlockOfBirds
from devices.trackers.igtl import PORT, OpenIGTLink
from devices.trackers.readings import Driver
from devices.trackers.replay import SweepReplay
from devices.trackers.simulated_subject import SimulatedSubject
from devices.trackers.simulator import TrackerSimulator, subject_of
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from segmentation.phantom.phantom import Phantom
from studio import formats


@dataclass(frozen=True, kw_only=True)
class TrackerSettings:
    """The options of all trackers. Each reads only those that its row names."""

    simulated_flock: bool = False
    """Whether the simulator sends its poses as a Flock of Birds does."""
    serial_port: str = ""
    baud: int = 115200
    sensors: str = "Probe"
    """Their names in the order of their addresses, with commas between."""
    hemisphere: str = "forward"
    images: bool = False
    """Whether a tracker that sends only poses is joined by an OpenIGTLink server's images."""
    host: str = "127.0.0.1"
    port: int = PORT
    file: str = ""


@dataclass(frozen=True)
class Equipment:
    """The drivers to read and, if they are the simulator's, its subject."""

    drivers: tuple[Driver, ...]
    subject: SimulatedSubject | None = None


@dataclass(frozen=True, kw_only=True)
class TrackerKind:
    """A row of the table."""

    title: str
    options: tuple[str, ...]
    """The fields of `TrackerSettings` that apply."""
    make: Callable[[TrackerSettings, Mapping[str, Surface], ExitStack], Equipment]
    """Is given the study's surfaces, and a stack for whatever must be closed with the link."""
    live: bool = True
    """Whether it is a real device, whose link is kept while another step is shown."""
    simulated: bool = False


@cache
def phantom_surfaces() -> dict[str, Surface]:
    """Return the body that the simulator scans when the study has none."""
    return {name: Phantom().surface(name) for name in ("torso", "heart", "ventricles", "blood_left", "blood_right")}


def _simulator(settings: TrackerSettings, surfaces: Mapping[str, Surface], stack: ExitStack) -> Equipment:
    if not {"torso", "heart"} <= surfaces.keys():
        surfaces = phantom_surfaces()
    simulator = stack.enter_context(TrackerSimulator(surfaces, flock_of_birds=settings.simulated_flock))
    return Equipment(simulator.drivers, subject_of(simulator))


def _flock(settings: TrackerSettings, surfaces: Mapping[str, Surface], stack: ExitStack) -> Equipment:
    names = [name.strip(" -").capitalize() for name in settings.sensors.split(",")]
    flock = FlockOfBirds(settings.serial_port, baud=settings.baud, sensors=names, hemisphere=settings.hemisphere)
    if settings.images:
        return Equipment((flock, OpenIGTLink(settings.host, port=settings.port)))
    return Equipment((flock,))


def _openigtlink(settings: TrackerSettings, surfaces: Mapping[str, Surface], stack: ExitStack) -> Equipment:
    return Equipment((OpenIGTLink(settings.host, port=settings.port),))


def _replay(settings: TrackerSettings, surfaces: Mapping[str, Surface], stack: ExitStack) -> Equipment:
    if not settings.file:
        raise InputError("No file is chosen. Choose a PLUS sequence when you connect.")
    return Equipment((SweepReplay(formats.read_sweep(settings.file)),))


TRACKERS = {
    "simulator": TrackerKind(
        title="Simulator", options=("simulated_flock",), make=_simulator, live=False, simulated=True
    ),
    "flock": TrackerKind(
        title="Flock of Birds", options=("serial_port", "baud", "sensors", "hemisphere", "images"), make=_flock
    ),
    "igtl": TrackerKind(title="OpenIGTLink", options=("host", "port"), make=_openigtlink),
    "replay": TrackerKind(title="Replay a PLUS file", options=("file",), make=_replay, live=False),
}
