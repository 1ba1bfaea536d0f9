"""OpenIGTLink: poses, pictures and an ECG over TCP, as PLUS and 3D Slicer send them.

pyigtl packs and unpacks the messages. Its client keeps only the newest of each name, so the socket is ours.
"""

import re
import socket
import struct
from collections import Counter
from typing import Any

import numpy as np
from pyigtl import messages
from scipy.spatial.transform import Rotation

from devices.trackers.poses import LOST, ends, rigid
from devices.trackers.readings import Reading, now
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

PORT = 18944
MOST_MESSAGE_BYTES = 64 * 2**20
_HEADER = struct.Struct(">H12s20sIIQQ")
_TOOL = np.dtype([("name", "S20"), ("kind", "u1"), ("spare", "u1"), ("matrix", ">f4", (4, 3))])
_SENSOR = struct.Struct(">BBQd")
# A unit is 4 bits of prefix, then 6 of a base unit and 4 of its power.
_VOLT, _PREFIXES = 0x10 << 54 | 1 << 50, {0x0: 1e3, 0xB: 1.0, 0xC: 1e-3, 0xD: 1e-6}
_KINDS = ("TRANSFORM", "POSITION", "QTRANS", "TDATA", "IMAGE", "SENSOR")


class Message(messages.MessageBase):
    """A message whose content stays bytes, for the types that pyigtl lacks."""

    def __init__(self, kind: str = "", content: bytes = b"", **header: Any) -> None:
        super().__init__(**header)
        self._message_type, self.content, self._valid_message = kind, content, True

    def _pack_content(self) -> bytes:
        return self.content

    def _unpack_content(self, content: bytes) -> None:
        self.content = content


def packed(reading: Reading) -> bytes:
    """Return the message that carries a reading."""
    header = {"timestamp": (reading.stamp or 0) / 1000, "device_name": reading.name}
    if reading.kind == "pose":
        return messages.TransformMessage(reading.value, **header).pack()
    if reading.kind == "picture":
        return messages.ImageMessage(reading.value[None], **header).pack()
    return Message("SENSOR", _SENSOR.pack(1, 0, 0, float(reading.value)), **header).pack()


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace").strip()


def _pose(name: str, matrix: Array, valid: bool = True) -> tuple[Any, str, Array]:
    matrix = np.array(matrix, dtype=float)
    sound = (
        valid and np.isfinite(matrix).all() and abs(np.linalg.det(matrix)) > 1e-9 * np.abs(matrix[:3, :3]).max() ** 3
    )
    return "pose", "To".join(ends(re.sub(r"\W", "", name, flags=re.ASCII) or "Probe")), matrix if sound else LOST


def _picture(name: str, message: Any) -> list[tuple[Any, str, Array]]:
    image, matrix = message.image, message.ijk_to_world_matrix
    image = image.astype(image.dtype.newbyteorder("="))
    image = image[..., :3].mean(axis=3).astype(image.dtype) if image.ndim == 4 else image
    if min(image.shape) != 1:
        raise NotImplementedError
    found = [("picture", name, np.take(image, 0, int(np.argmin(image.shape))))]
    # PLUS names a picture after the frame that its matrix leads to. Slicer's matrix leads to the patient.
    if (frame := re.fullmatch(r"Image_(\w+)", name)) and frame[1] != "Image":
        found.append(_pose(f"ImageTo{frame[1]}", matrix))
    elif not frame and len(image) == 1 and not np.allclose(matrix, np.diag(np.diag(matrix)), atol=1e-3):
        found.append(_pose("ImageToRas" if message.world_coordinate_system == "ras" else "ImageToPatient", matrix))
    return found


def _millivolts(unit: int) -> float:
    """Return the mV in a sensor's unit; 1 if it names no voltage. Either byte order is understood."""
    for code in (unit, int.from_bytes(unit.to_bytes(8), "little")):
        if code % 2**60 == _VOLT:
            return _PREFIXES.get(code >> 60, 1.0)
    return 1.0


def _contents(kind: str, name: str, version: int, body: bytes) -> list[tuple[Any, str, Array]]:
    message = messages.MessageBase.create_message(kind) if kind in ("TRANSFORM", "IMAGE") else Message()
    message.unpack({"header_version": version, "message_type": kind, "device_name": name, "timestamp": 0}, body)
    valid = message.metadata.get("TransformStatus", message.metadata.get("Status", "OK")) == "OK"
    if kind == "IMAGE":
        return _picture(name, message)
    if kind == "TRANSFORM":
        return [_pose(name, message.matrix, valid)]
    if kind == "TDATA":
        tools = np.frombuffer(message.content, _TOOL)
        return [_pose(_text(tool["name"]), rigid(tool["matrix"][:3].T, tool["matrix"][3])) for tool in tools]
    if kind == "SENSOR":
        _, _, unit, value = _SENSOR.unpack_from(message.content)
        value = value * _millivolts(unit) if name.upper().startswith(("ECG", "EKG")) else np.nan
        return [("ecg", name, np.array(value))] if np.isfinite(value) else []
    numbers = np.frombuffer(message.content, ">f4").astype(float)
    turn = numbers[3:] if len(numbers) == 7 else np.r_[numbers[3:], np.sqrt(max(1 - numbers[3:] @ numbers[3:], 0))]
    return [
        _pose(name, rigid(np.eye(3) if len(numbers) == 3 else Rotation.from_quat(turn).as_matrix(), numbers[:3]), valid)
    ]


class IgtlDecoder:
    """Turns bytes, in pieces of any size, into readings. A damaged message is counted and skipped."""

    def __init__(self, faults: Counter[str] | None = None) -> None:
        self.faults = Counter[str]() if faults is None else faults
        self._held = bytearray()

    def feed(self, data: bytes, arrival: float = 0.0) -> list[Reading]:
        """Return the readings that are now whole. Raise InputError at a header that leaves no way to find the next."""
        self._held += data
        found: list[Reading] = []
        while len(self._held) >= _HEADER.size:
            version, kind, name, seconds, fraction, size, check = _HEADER.unpack_from(self._held)
            sound = version in (1, 2, 3) and re.fullmatch(r"[A-Za-z0-9_]+", _text(kind))
            if not sound or size > MOST_MESSAGE_BYTES:
                if found:
                    # What came before is delivered first; the next call meets this header again.
                    break
                raise InputError(
                    f"It announced a message of {size:,} bytes; the limit is {MOST_MESSAGE_BYTES:,}. Send 2D pictures."
                    if sound
                    else "What it sends is not OpenIGTLink. Check the port."
                )
            if len(self._held) < _HEADER.size + size:
                break
            body = bytes(self._held[_HEADER.size : _HEADER.size + size])
            del self._held[: _HEADER.size + size]
            if body and _text(kind) in _KINDS:
                stamp = 1000 * (seconds + fraction / 2**32) or None
                parts = self._unpacked(_text(kind), _text(name), version, body, check)
                found += [Reading(*part, arrival, stamp) for part in parts]
        return found

    def _unpacked(self, kind: str, name: str, version: int, body: bytes, check: int) -> list[tuple[Any, str, Array]]:
        try:
            # Some senders leave the checksum at zero.
            if check in (0, messages.CRC64(body)):
                with np.errstate(all="ignore"):
                    return _contents(kind, name, version, body)
        except NotImplementedError:
            self.faults["images that are not one whole 2D picture were skipped"] += 1
            return []
        except (struct.error, ValueError, LookupError, TypeError):
            pass
        self.faults["damaged messages were dropped"] += 1
        return []


class OpenIGTLink:
    """The driver of an OpenIGTLink server, such as PlusServer or Slicer's OpenIGTLinkIF."""

    def __init__(self, host: str = "127.0.0.1", *, port: int = PORT) -> None:
        if not host or not 0 < port < 65536:
            raise InputError(f"{host}:{port} is no address. Give a host, and a port such as {PORT}.")
        self.label, self.faults = f"The server at {host}:{port}", Counter[str]()
        self._address, self._decoder = (host, port), IgtlDecoder()
        self._socket: socket.socket | None = None

    def open(self) -> None:
        """Connect."""
        try:
            self._socket = socket.create_connection(self._address, timeout=2)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{self.label} does not answer ({cause}). Start it, or correct the address.") from None
        self._socket.settimeout(0.05)
        self._decoder = IgtlDecoder(self.faults)

    def read(self) -> list[Reading]:
        """Return the readings that have come."""
        assert self._socket is not None
        try:
            data, cut = (data := self._socket.recv(2**20)), not data
        except TimeoutError:
            data, cut = b"", False
        except OSError:
            data, cut = b"", True
        try:
            found = self._decoder.feed(data, now())
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        if cut:
            raise InputError(f"{self.label} closed the link. It is picked up again when the server is back.")
        return found

    def close(self) -> None:
        """Hang up."""
        if self._socket is not None:
            self._socket.close()
            self._socket = None
