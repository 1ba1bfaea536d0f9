"""A simulated tracker and scanner that speak the real protocols, so that the real drivers are what reads them."""

import contextlib
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Mapping
from typing import Self

from devices.trackers import flock, igtl
from devices.trackers.readings import Driver, now
from devices.trackers.room import SENSORS, TICK, Room
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface

_FLOCK_PERIOD, _MOST_BEHIND = 10.0, 2000.0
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


class TrackerSimulator:
    """Sweeps a speckled fan through the "heart" of some surfaces, from their "torso", and serves it on loopback.

    All goes over OpenIGTLink; or with `flock_of_birds`, the poses come from a Flock on a pseudo-terminal.
    """

    def __init__(self, surfaces: Mapping[str, Surface], *, flock_of_birds: bool = False, seed: int = 0) -> None:
        self._room, self._start, self._closing = Room(surfaces, seed=seed), now(), threading.Event()
        self._unit = FlockUnit(self._sensors) if flock_of_birds else None
        self._server = socket.create_server(("127.0.0.1", 0))
        self.drivers: tuple[Driver, ...] = (igtl.OpenIGTLink(port=self._server.getsockname()[1]),)
        """What to give a Tracker."""
        self._threads = [threading.Thread(target=self._serve, name="Tracker simulator", daemon=True)]
        if self._unit is not None:
            self.drivers = (flock.FlockOfBirds(self._unit.port, sensors=SENSORS), *self.drivers)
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
        return list(self._room.sensors(now() - self._start).values())

    def _serve(self) -> None:
        while not self._closing.is_set():
            if select.select([self._server], [], [], 0.05)[0]:
                with contextlib.suppress(OSError), self._server.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    client.settimeout(2)
                    self._stream(client)

    def _stream(self, client: socket.socket) -> None:
        tick = int((now() - self._start) / TICK)
        while not self._closing.is_set():
            # A busy computer is caught up with, so that no frame is missing; a hopeless backlog is skipped.
            if (behind := now() - self._start - tick * TICK) < 0:
                time.sleep(2 * TICK / 1000)
                continue
            tick += int(behind / TICK) if behind > _MOST_BEHIND else 0
            client.sendall(b"".join(map(igtl.packed, self._room.readings(tick, sensors=self._unit is None))))
            tick += 1


def room_of(simulator: TrackerSimulator) -> Room:
    """Return the simulated room, whose hand can be given tasks."""
    return simulator._room
