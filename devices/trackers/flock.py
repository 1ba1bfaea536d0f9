"""Ascension's Flock of Birds over RS-232."""

import contextlib
import re
import time
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np
import serial
from scipy.spatial.transform import Rotation

from devices.trackers.poses import rigid
from devices.trackers.readings import Reading, now
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice

BAUD_RATES = (2400, 4800, 9600, 19200, 38400, 57600, 115200)
HEMISPHERES = {
    "forward": b"\x00\x00",
    "aft": b"\x00\x01",
    "right": b"\x06\x00",
    "left": b"\x06\x01",
    "lower": b"\x0c\x00",
    "upper": b"\x0c\x01",
}
LAYOUTS = {"angles": (b"Y", 12), "matrix": (b"Z", 24), "quaternion": (b"]", 14)}
"""The command that chooses each kind of record, which begins with the position, and the record's bytes."""
POINT, STREAM, RUN, EXAMINE, CHANGE, HEMISPHERE, TO_UNIT = b"B", b"@", b"F", b"O", b"P", b"L", 0xF0
SCALING, GROUP_MODE, AUTO_CONFIGURE = 3, 35, 50
FULL_SCALE = 36 * 25.4
_MOST_UNITS, _CONFIGURING_SECONDS = 14, 0.6
_STARTS = re.compile(rb"[\x80-\xff]")
_DAMAGED = "damaged records were dropped"


def decoded(record: bytes, layout: str = "angles", scale: float = FULL_SCALE) -> Array | None:
    """Return the pose in a record; None if its numbers are no rotation."""
    halves = np.frombuffer(record, np.uint8).astype(np.uint16) & 0x7F
    fractions = (halves[::2] << 2 | halves[1::2] << 9).view(np.int16) / 32768
    position, rest = scale * fractions[:3], fractions[3:]
    if layout == "angles":
        return rigid(Rotation.from_euler("ZYX", np.pi * rest).as_matrix(), position)
    if layout == "matrix":
        matrix = rest.reshape(3, 3)
        sound = np.abs(matrix @ matrix.T - np.eye(3)).max() < 0.01 and np.linalg.det(matrix) > 0
        return rigid(Rotation.from_matrix(matrix).as_matrix(), position) if sound else None
    # The unit's quaternion takes the transmitter to the sensor.
    sound = abs(rest @ rest - 1) < 0.01
    return rigid(Rotation.from_quat(rest, scalar_first=True).inv().as_matrix(), position) if sound else None


def encoded(pose: Array, layout: str = "angles", scale: float = FULL_SCALE) -> bytes:
    """Return the record that a unit sends for a pose."""
    turn = Rotation.from_matrix(pose[:3, :3])
    if layout == "angles":
        rest = turn.as_euler("ZYX") / np.pi
    else:
        rest = pose[:3, :3].ravel() if layout == "matrix" else turn.inv().as_quat(canonical=True, scalar_first=True)
    words = np.round(8192 * np.r_[pose[:3, 3] / scale, rest]).clip(-8192, 8191).astype(int)
    halves = np.column_stack([words & 0x7F, words >> 7 & 0x7F]).astype(np.uint8).ravel()
    halves[0] |= 0x80
    return halves.tobytes()


class FlockDecoder:
    """Turns bytes, in pieces of any size, into poses.

    Records have no checksum. One counts as whole only when the next begins exactly at its end, since a loss that
    takes the next one's first byte leaves enough bytes, of the wrong record.
    """

    def __init__(self, layout: str = "angles", scale: float = FULL_SCALE, *, group: bool = False) -> None:
        self._layout, self._scale, self._group = layout, scale, group
        self._size = LAYOUTS[layout][1] + group
        self._held, self._begun = b"", 0
        self.count, self.dropped = 0, 0
        """The bytes fed so far, and the records found damaged."""

    def feed(self, data: bytes) -> list[tuple[int, int, Array]]:
        """Return each whole record's place in the stream, its unit's address (0 with no group mode) and its pose."""
        found, done = [], 0
        for start in (match.start() for match in _STARTS.finditer(data)):
            self._held += data[done:start]
            found += self._finished()
            self._held, self._begun, done = b"", self.count + start, start
        # One byte too many is enough to remember that a record is too long.
        self._held = (self._held + data[done:])[: self._size + 1]
        self.count += len(data)
        return found

    def flush(self) -> list[tuple[int, int, Array]]:
        """Return the last record, when the line has fallen silent after it."""
        if len(self._held) != self._size:
            return []
        found, self._held = self._finished(), b""
        return found

    def _finished(self) -> list[tuple[int, int, Array]]:
        record, whole = self._held, len(self._held) == self._size and self._held[0] >= 0x80
        pose = decoded(record[: self._size - self._group], self._layout, self._scale) if whole else None
        self.dropped += pose is None and bool(record)
        return [] if pose is None else [(self._begun, record[-1] if self._group else 0, pose)]


class FlockOfBirds:
    """The driver of a Flock of Birds on a serial port. It has been tried on a simulator only.

    Parameters
    ----------
    port : str
        Such as "/dev/ttyUSB0" or "COM3".
    baud : int
        The baud rate, as the unit's switches set it.
    sensors : sequence of str
        The units' names, in the order of their addresses. Give "" for an extended-range controller.
    hemisphere : str
        The side of the transmitter that the sensors stay on: "forward", "aft", "left", "right", "upper" or "lower".
    """

    def __init__(
        self, port: str, *, baud: int = 115200, sensors: Sequence[str] = ("Probe",), hemisphere: str = "forward"
    ) -> None:
        require_choice("baud rate", baud, BAUD_RATES)
        require_choice("hemisphere", hemisphere, HEMISPHERES)
        sensors = [sensors] if isinstance(sensors, str) else sensors
        self._names = {address: name for address, name in enumerate(sensors, 1) if name}
        if not self._names or len(sensors) > _MOST_UNITS or len(set(self._names.values())) < len(self._names):
            raise InputError(f"Give 1 to {_MOST_UNITS} different names for the sensors, such as Probe, Stylus.")
        if not port:
            raise InputError("No serial port is given. Give one, such as /dev/ttyUSB0 or COM3.")
        self.label, self.faults = f"The Flock on {port}", Counter[str]()
        self._port, self._baud, self._hemisphere, self._units = port, baud, hemisphere, len(sensors)
        self._line = serial.Serial(baudrate=baud, timeout=0.05, write_timeout=1, exclusive=True)
        self._decoder = FlockDecoder()
        self._marks: deque[tuple[int, float]] = deque(maxlen=64)

    def open(self) -> None:
        """Reset the flock, set it up and start its stream."""
        try:
            # RTS holds the unit in reset, and pyserial would assert it on opening.
            self._line.port, self._line.rts = self._port, False
            self._line.open()
            self._reset()
            scale = self._configure()
            self._decoder = FlockDecoder("angles", scale, group=self._units > 1)
            self._marks.clear()
            self._line.write(STREAM)
        except InputError:
            self.close()
            raise
        except (OSError, ValueError) as error:
            self.close()
            raise InputError(
                f"{self._port} cannot be used ({error}). Check the port's name, its cable and your right to use it."
            ) from None
        self._marks.append((0, now()))

    def read(self) -> list[Reading]:
        """Return the poses that have come."""
        try:
            data = self._line.read(1)
            data += self._line.read(self._line.in_waiting)
        except OSError:
            raise InputError(f"{self.label} was cut off. Check its cable and its power.") from None
        before = self._decoder.dropped
        records = self._decoder.feed(data) if data else self._decoder.flush()
        # Records carry no time. Those that come together are spread over the wait for them.
        self._marks.append((self._decoder.count, now()))
        places, times = np.array(self._marks).T
        readings = []
        for place, address, pose in records:
            if name := self._names.get(address if self._units > 1 else 1):
                readings.append(Reading("pose", f"{name}ToTracker", pose, float(np.interp(place + 1, places, times))))
        if damaged := self._decoder.dropped - before + len(records) - len(readings):
            self.faults[_DAMAGED] += damaged
        return readings

    def close(self) -> None:
        """Stop the stream, and free the port."""
        if self._line.is_open:
            with contextlib.suppress(OSError):
                self._line.write(POINT)
            self._line.close()

    def _reset(self) -> None:
        try:
            self._line.rts = True
        except OSError:
            # A pseudo-terminal has no such line.
            return
        time.sleep(1)
        self._line.rts = False
        time.sleep(2)

    def _configure(self) -> float:
        """Return the full scale in mm."""
        line, several = self._line, self._units > 1
        line.write(POINT)
        self._drain(_CONFIGURING_SECONDS if several else 0.1)
        if several:
            line.write(CHANGE + bytes([AUTO_CONFIGURE, self._units]))
            self._drain(_CONFIGURING_SECONDS)
        line.write(EXAMINE + bytes([SCALING]))
        reply, end = b"", now() + 1500
        while len(reply) < 2 and now() < end:
            reply += line.read(2 - len(reply))
        if len(reply) < 2:
            raise InputError(f"{self.label} does not answer. Check that it is set to fly, and to {self._baud} baud.")
        for address in self._names:
            prefix = bytes([TO_UNIT + address]) * several
            line.write(prefix + HEMISPHERE + HEMISPHERES[self._hemisphere] + prefix + LAYOUTS["angles"][0])
        line.write((CHANGE + bytes([GROUP_MODE, 1])) * several + RUN)
        return FULL_SCALE * (4 if len(self._names) < self._units else 2 if any(reply) else 1)

    def _drain(self, seconds: float) -> None:
        """Wait, and throw away what comes until the line is silent."""
        time.sleep(seconds)
        end = now() + 1000
        while self._line.read(4096):
            if now() > end:
                raise InputError(f"{self.label} does not stop sending. Check that it is a Flock, at {self._baud} baud.")
