"""A live tracker: threads that read drivers, the newest readings, and recording."""

import threading
import time
from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from devices.trackers.poses import FIXED, LOST
from devices.trackers.readings import Driver, Reading, assembled, now
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.core.progress import report

MOST_RECORDED_BYTES = 1_500_000_000
MOST_NAMES = 64
_READING_BYTES, _STALE_MS, _RETRY_SECONDS, _ECG_SAMPLES = 400, 1000.0, 0.5, 2000


@dataclass(frozen=True, eq=False)
class Moment:
    """What the tracker sees now. A pose that has not come for a second is lost."""

    poses: dict[str, Array]
    picture: Array | None
    ecg: Array
    """(2, samples): the last few seconds, as times in ms up to zero, and mV."""
    rates: dict[str, float]
    """Readings a second in the busiest stream of each kind: "pose", "picture" and "ecg"."""
    problems: tuple[str, ...]


@dataclass(eq=False)
class _Take:
    connections: dict[object, list[Reading]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
    size: int = 0


class Tracker:
    """Reads one or more drivers until it is closed. A dropped link is reported, and opened again when it can be.

    Parameters
    ----------
    *drivers : Driver
        Any of `FlockOfBirds`, `OpenIGTLink`, `SweepReplay`, and the `drivers` of a `TrackerSimulator`.
    """

    def __init__(self, *drivers: Driver) -> None:
        self._drivers, self._lock, self._closing = drivers, threading.Lock(), threading.Event()
        self._newest: dict[tuple[str, str], Reading] = {}
        self._arrivals: dict[tuple[str, str], deque[float]] = defaultdict(lambda: deque(maxlen=60))
        self._ecg: deque[Reading] = deque(maxlen=_ECG_SAMPLES)
        self._troubles: dict[Driver, str] = {}
        self._takes: list[_Take] = []
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> None:
        """Connect every driver, or none."""
        try:
            for driver in self._drivers:
                report(f"Connecting to {driver.label}")
                driver.open()
        except BaseException:
            self.close()
            raise
        self._closing.clear()
        self._threads = [
            threading.Thread(target=self._follow, args=(driver,), name="Tracker", daemon=True)
            for driver in self._drivers
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        """End the threads and the links. A recording under way ends with what it has."""
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._threads = []
        for driver in self._drivers:
            driver.close()

    def latest(self) -> Moment:
        """Return the newest poses and picture, and what is wrong."""
        with self._lock:
            newest, ecg, moment = list(self._newest.values()), list(self._ecg), now()
            problems, rates = list(self._troubles.values()), dict[str, float]()
            for (kind, _), times in self._arrivals.items():
                rate = 1000 * (len(times) - 1) / max(moment - times[0], 1) * (moment - times[-1] < _STALE_MS)
                rates[kind] = max(rates.get(kind, 0), rate)
        fresh = {r.name for r in newest if moment - r.arrival < _STALE_MS or r.name in FIXED}
        pictures = [r for r in newest if r.kind == "picture" and r.name in fresh]
        trace = np.array([(r.stamp or r.arrival, float(r.value)) for r in ecg if r.name in fresh]).reshape(-1, 2).T
        trace[0] -= trace[0].max(initial=-np.inf)
        return Moment(
            {r.name: r.value if r.name in fresh else LOST for r in newest if r.kind == "pose"},
            pictures[0].value if pictures else None,
            trace,
            rates,
            (
                *problems,
                *(f"{d.label}: {count} {cause}." for d in self._drivers for cause, count in [*d.faults.items()]),
            ),
        )

    def record(self, duration: float, *, lag: float = 0.0, until: threading.Event | None = None) -> Sweep:
        """Record all the poses, images and ECG samples that come.

        Parameters
        ----------
        duration : float
            For how long, in ms.
        lag : float
            How much later an image is stamped than the pose at which it was taken, in ms.
        until : threading.Event, optional
            An event that ends the recording early.

        Returns
        -------
        Sweep
            What was recorded.
        """
        require_positive("The duration", duration)
        clock = next((driver.clock for driver in self._drivers if hasattr(driver, "clock")), now)
        take, start, before = _Take(), clock(), [driver.faults.copy() for driver in self._drivers]
        with self._lock:
            take.connections[None] = [reading for reading in self._newest.values() if reading.name in FIXED]
            take.notes += self._troubles.values()
            self._takes.append(take)
        try:
            while (left := start + duration - clock()) > 0 and take.size < MOST_RECORDED_BYTES:
                if self._closing.is_set() or (until is not None and until.is_set()):
                    break
                report("Recording", 1 - left / duration)
                time.sleep(min(left / 1000, 0.05))
        finally:
            with self._lock:
                self._takes.remove(take)
        if take.size >= MOST_RECORDED_BYTES:
            take.notes.append(f"The recording stopped at its limit of {MOST_RECORDED_BYTES / 1e9:g} GB.")
        for driver, old in zip(self._drivers, before, strict=True):
            take.notes += [f"{driver.label}: {count} {cause}." for cause, count in (driver.faults.copy() - old).items()]
        return assembled(list(take.connections.values()), lag=lag, notes=take.notes)

    def _follow(self, driver: Driver) -> None:
        connection: object | None = object()
        heard = now()
        while not self._closing.is_set():
            try:
                if connection is None:
                    driver.open()
                    connection = object()
                readings = driver.read()
            except InputError as error:
                if connection is not None:
                    self._trouble(driver, str(error))
                driver.close()
                connection = None
                self._closing.wait(_RETRY_SECONDS)
                continue
            if readings:
                heard = now()
                self._keep(driver, connection, readings)
            elif now() - heard > _STALE_MS and driver not in self._troubles:
                self._trouble(driver, f"{driver.label} sent nothing for over a second.")

    def _trouble(self, driver: Driver, message: str) -> None:
        with self._lock:
            self._troubles[driver] = message
            for take in self._takes:
                take.notes.append(message)

    def _keep(self, driver: Driver, connection: object, readings: list[Reading]) -> None:
        with self._lock:
            self._troubles.pop(driver, None)
            for reading in readings:
                if (reading.kind, reading.name) not in self._newest and len(self._newest) >= MOST_NAMES:
                    driver.faults[f"readings beyond the first {MOST_NAMES} names were skipped"] += 1
                    continue
                self._newest[reading.kind, reading.name] = reading
                self._arrivals[reading.kind, reading.name].append(reading.arrival)
                if reading.kind == "ecg":
                    self._ecg.append(reading)
                for take in self._takes:
                    if take.size < MOST_RECORDED_BYTES:
                        take.connections[connection].append(reading)
                        take.size += reading.value.nbytes + _READING_BYTES
