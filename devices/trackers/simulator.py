"""A simulated tracker and scanner that speak the real protocols, so that the real drivers are what reads them."""

import contextlib
import math
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Mapping
from typing import Self

from devices.trackers import flock, igtl
from devices.trackers.readings import Driver, Reading, now
from devices.trackers.simulated_subject import SENSORS, TICK, SimulatedSubject
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface

_FLOCK_PERIOD, _MOST_BEHIND, _SLACK, _BATCH = 20.0, 1000.0, 160.0, 5
_LAYOUTS = {command: name for name, (command, _) in flock.LAYOUTS.items()}
_ARGUMENTS = {flock.EXAMINE: 1, flock.CHANGE: 2, flock.HEMISPHERE: 2}


class FlockUnit:
    """A flock on a pseudo-terminal. `poses` gives each sensor's pose, in the order of their addresses, when asked."""

    def __init__(self, poses: Callable[[], list[Array]], *, doubled: bool = False) -> None:
        try:
            import tty
        except ImportError:
            raise InputError("The simulated Flock needs Linux or macOS. Simulate OpenIGTLink alone.") from None
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self.line: Callable[[bytes], bytes] = bytes
        """What the cable does to each report."""
        self._poses, self._doubled, self._layouts = poses, doubled, dict[int, str]()
        self._streaming, self._group, self._address, self._heard = False, False, 1, b""

    def serve(self, closing: threading.Event) -> None:
        """Obey commands and send reports until an event is set."""
        due = now()
        while not closing.is_set():
            if select.select([self._master], [], [], max(due - now(), 0) / 1000)[0]:
                self._heard += os.read(self._master, 256)
                self._obey()
            if now() >= due:
                due = max(due + _FLOCK_PERIOD, now())
                if self._streaming:
                    self._report()

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)

    def _obey(self) -> None:
        while self._heard and len(self._heard) > (count := _ARGUMENTS.get(self._heard[:1], 0)):
            command, values, self._heard = self._heard[:1], self._heard[1 : 1 + count], self._heard[1 + count :]
            address, self._address = self._address, max(command[0] - flock.TO_UNIT, 1)
            if command in _LAYOUTS:
                self._layouts[address] = _LAYOUTS[command]
            elif command in (flock.POINT, flock.STREAM):
                self._streaming = command == flock.STREAM
                self._report()
            elif command == flock.EXAMINE and values[0] == flock.SCALING:
                self._send(bytes([self._doubled, 0]))
            elif command == flock.CHANGE and values[0] == flock.GROUP_MODE:
                self._group = bool(values[1])

    def _report(self) -> None:
        records = [
            flock.encoded(pose, self._layouts.get(address, "angles"), flock.FULL_SCALE * (1 + self._doubled))
            + bytes([address]) * self._group
            for address, pose in enumerate(self._poses()[: None if self._group else 1], 1)
        ]
        self._send(self.line(b"".join(records)))

    def _send(self, data: bytes) -> None:
        # A serial line loses what nobody reads.
        with contextlib.suppress(BlockingIOError):
            os.write(self._master, data)


class _PacedLink(igtl.OpenIGTLink):
    """The real driver, with the subject's time as the clock that recordings are measured by."""

    def __init__(self, port: int, closing: threading.Event) -> None:
        super().__init__(port=port)
        self._closing, self._stamp, self._heard = closing, 0.0, False

    def read(self) -> list[Reading]:
        if found := super().read():
            self._stamp, self._heard = found[-1].stamp or 0.0, True
        return found

    def close(self) -> None:
        super().close()
        self._heard = False

    def clock(self) -> float:
        return math.inf if self._closing.is_set() else self._stamp

    def unread(self, sent: float) -> float:
        """Return how much of the subject's time has been sent to this driver, and not yet read."""
        return sent - self._stamp if self._heard else 0.0


class TrackerSimulator:
    """A simulated tracker and ultrasound scanner, served on loopback. Give its `drivers` to a `Tracker`.

    Parameters
    ----------
    surfaces : dict of Surface
        The "heart" that is scanned, and the "torso" that the probe rests on.
    flock_of_birds : bool
        Whether the poses come from a Flock on a pseudo-terminal. Otherwise all goes over OpenIGTLink.
    seed : int
        The seed of the random draws.
    """

    def __init__(self, surfaces: Mapping[str, Surface], *, flock_of_birds: bool = False, seed: int = 0) -> None:
        self._subject = SimulatedSubject(surfaces, seed=seed)
        self._start = now()
        self._closing = threading.Event()
        self._unit = FlockUnit(self._sensors) if flock_of_birds else None
        self._server = socket.create_server(("127.0.0.1", 0))
        port = self._server.getsockname()[1]
        self._link = _PacedLink(port, self._closing)
        self._tick = 1
        self.drivers: tuple[Driver, ...] = (self._link,)
        """What to give a Tracker."""
        self._threads = [threading.Thread(target=self._serve, name="Tracker simulator", daemon=True)]
        if self._unit is not None:
            self.drivers = (flock.FlockOfBirds(self._unit.port, sensors=SENSORS), igtl.OpenIGTLink(port=port))
            self._threads.append(
                threading.Thread(target=self._unit.serve, args=(self._closing,), name="Tracker simulator", daemon=True)
            )
        for thread in self._threads:
            thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the threads, and free the port."""
        if not self._closing.is_set():
            self._closing.set()
            for thread in self._threads:
                thread.join()
            self._server.close()
            if self._unit is not None:
                self._unit.close()

    def _sensors(self) -> list[Array]:
        return list(self._subject.sensors(now() - self._start).values())

    def _serve(self) -> None:
        while not self._closing.is_set():
            if select.select([self._server], [], [], 0.05)[0]:
                with contextlib.suppress(OSError), self._server.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    client.settimeout(2)
                    self._stream(client)

    def _stream(self, client: socket.socket) -> None:
        while not self._closing.is_set():
            behind = now() - self._start - (self._tick + _BATCH) * TICK
            if behind < 0 or self._link.unread(self._tick * TICK) > _SLACK:
                time.sleep(max(-behind, TICK) / 1000)
                continue
            if self._unit is None:
                # On a busy computer the subject's time runs slow, so that no frame is missing.
                self._start += max(behind - _SLACK, 0)
            elif behind > _MOST_BEHIND:
                # A Flock's poses are timed by their arrival, so the subject must keep to the clock.
                self._tick += int(behind / TICK)
            ticks, self._tick = range(self._tick, self._tick + _BATCH), self._tick + _BATCH
            readings = (one for tick in ticks for one in self._subject.readings(tick, sensors=self._unit is None))
            client.sendall(b"".join(map(igtl.packed, readings)))


def subject_of(simulator: TrackerSimulator) -> SimulatedSubject:
    """Return the simulated subject, whose hand can be given tasks."""
    return simulator._subject
