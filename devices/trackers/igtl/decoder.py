"""From a stream of bytes to readings, by the conventions of PlusServer and 3D Slicer."""

import re
import struct
from collections import Counter

import numpy as np

from devices.trackers.igtl import contents, wire
from devices.trackers.igtl.wire import Header, Message
from devices.trackers.poses import FIXED, LOST, ends, image_depends_on, is_invertible
from devices.trackers.readings import Reading
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

MOST_MESSAGE_BYTES = 64 * 2**20
_MOST_FAULTS = 16
_MOST_NAMES = 256
_SILENCE_MS = 1000.0  # After this long with no image from one scanner, another's are taken.
_STATUS_OK = 1
_HAND_HELD = ("Probe", "Stylus", "StylusTip")


class IgtlDecoder:
    """Turns one connection's bytes, in pieces of any size, into readings. What it leaves out is counted in `faults`."""

    def __init__(self, faults: Counter[str] | None = None) -> None:
        self.faults = Counter[str]() if faults is None else faults
        self._held = bytearray()
        self._moved: set[str] = set()
        """The poses that have been something other than the identity."""
        self._sends_status = False
        self._scanner: str | None = None
        """The frame of the images that are being taken, as the sender calls it."""
        self._last_image = 0.0
        # The checksum is compiled now, so that it does not hold up the first message.
        wire.checksum(b"\0")

    def feed(self, data: bytes, arrival: float = 0.0) -> list[Reading]:
        """Return the readings that are now whole. Raise InputError at a header that leaves no way to find the next."""
        self._held += data
        found: list[Reading] = []
        while len(self._held) >= wire.HEADER.size:
            header = wire.header_of(self._held)
            if problem := _problem_with(header):
                if found:
                    # What came before is delivered first; the next call meets this header again.
                    break
                raise InputError(problem)
            end = wire.HEADER.size + header.size
            if len(self._held) < end:
                break
            body = bytes(self._held[wire.HEADER.size : end])
            del self._held[:end]
            found += [reading._replace(stamp=header.stamp) for reading in self._checked(header, body, arrival)]
        return found

    def _count(self, cause: str) -> None:
        if cause not in self.faults and len(self.faults) >= _MOST_FAULTS:
            cause = "other messages were passed over"
        self.faults[cause] += 1

    def _checked(self, header: Header, body: bytes, arrival: float) -> list[Reading]:
        if not body:
            return []
        try:
            # Some senders leave the checksum at zero.
            if header.checksum in (0, wire.checksum(body)):
                with np.errstate(all="ignore"):
                    return self._readings(wire.message_of(header, body), arrival)
        except (struct.error, ValueError, LookupError, TypeError):
            pass
        self._count("damaged messages were dropped")
        return []

    def _readings(self, message: Message, arrival: float) -> list[Reading]:
        if not message.content:
            return []
        if message.kind in contents.TOOL_KINDS:
            return [self._tool_reading(tool, arrival) for tool in contents.tools_in(message)]
        if message.kind == "IMAGE":
            return self._image_readings(message, arrival)
        if message.kind == "SENSOR" and message.name.upper().startswith(("ECG", "EKG")):
            value = contents.millivolts_in(message)
            if np.isfinite(value) and contents.status_of(message, "Status") is not False:
                return [Reading("ecg", message.name, np.array(value), arrival)]
            self._count("invalid ECG samples were left out")
        elif message.kind == "STATUS":
            self._sends_status = True
            (code,) = struct.unpack_from(">H", message.content)
            if code != _STATUS_OK:
                self._count(f"STATUS messages gave the error code {code}")
        else:
            self._count(f"{message.kind} messages were passed over")
        return []

    def _tool_reading(self, tool: contents.Tool, arrival: float) -> Reading:
        source, target = ends(tool.name)
        name = f"ImageTo{target}" if source == self._scanner else tool.name
        valid = tool.valid is not False
        if not np.array_equal(tool.matrix, np.eye(4)):
            if len(self._moved) < _MOST_NAMES:
                self._moved.add(name)
        elif tool.valid is None and name not in FIXED:
            # With no status to send, PLUS sends a lost tool as the identity, which no real measurement is exactly.
            valid = not (name in self._moved or (self._sends_status and source in _HAND_HELD))
        return _pose(name, tool.matrix, valid, arrival)

    def _image_readings(self, message: Message, arrival: float) -> list[Reading]:
        image = contents.image_in(message)
        if image is None:
            self._count("images that are not one whole 2D image were skipped")
            return []
        if contents.status_of(message, "ImageStatus") is False:
            self._count("images marked as invalid were skipped")
            return []
        # PLUS names an image FROM_TO, after its own frame and the one that its matrix leads to.
        frames = re.fullmatch(r"([A-Za-z0-9]+)_([A-Z][A-Za-z0-9]*)", message.name)
        scanner = frames[1] if frames else message.name
        if self._scanner not in (None, scanner) and arrival - self._last_image < _SILENCE_MS:
            self._count(f"images of a second stream, {message.name}, were passed over")
            return []
        self._scanner = scanner
        self._last_image = arrival
        readings = [Reading("picture", message.name, image.pixels, arrival)]
        if image.matrix is None:
            return readings
        if frames:
            target = frames[2]
        elif "FriendlyDeviceName" in message.metadata:
            self._count("images have a FriendlyDeviceName, which hides their frame, so their matrix was not used")
            return readings
        elif np.allclose(image.matrix, np.diag(np.diag(image.matrix)), atol=1e-3):
            # A matrix that only scales is the default of a sender that knows no pose.
            return readings
        else:
            target = "Ras" if image.ras else "Patient"
        if target in (scanner, "Image"):
            return readings
        return readings + self._image_poses(message, contents.pose_name(f"ImageTo{target}"), image.matrix, arrival)

    def _image_poses(self, message: Message, name: str, matrix: Array, arrival: float) -> list[Reading]:
        """Return an image's pose, and the tools that its metadata say are lost.

        PLUS still sends an image while a sensor is lost, with a matrix that is made from the invalid pose.
        """
        statuses = {
            contents.pose_name(key.removesuffix("TransformStatus")): contents.status_of(message, key)
            for key in message.metadata
            if key.endswith("TransformStatus") and key != "TransformStatus"
        }
        lost = {tool for tool, valid in statuses.items() if not valid}
        needed = {name, *image_depends_on(statuses, ends(name)[1])}
        valid = not lost & needed and contents.status_of(message, "TransformStatus", "Status") is not False
        # PLUS usually leaves a lost tool's own message out, and a short gap would be bridged.
        gone = [Reading("pose", tool, LOST, arrival) for tool in sorted(lost & self._moved)]
        return [_pose(name, matrix, valid, arrival), *gone]


def _pose(name: str, matrix: Array, valid: bool, arrival: float) -> Reading:
    return Reading("pose", name, matrix if valid and is_invertible(matrix) else LOST, arrival)


def _problem_with(header: Header) -> str:
    if header.version not in (1, 2, 3) or not re.fullmatch(r"[A-Za-z0-9_]+", header.kind):
        return "What it sends is not OpenIGTLink. Check the port."
    if header.size > MOST_MESSAGE_BYTES:
        return f"It announced a message of {header.size:,} bytes; the limit is {MOST_MESSAGE_BYTES:,}. Send 2D images."
    return ""
