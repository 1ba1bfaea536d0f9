"""What each type of message holds: tools with their poses and statuses, an image, or a sample of the ECG."""

import re
from typing import NamedTuple

import numpy as np
from pyigtl import ImageMessage
from scipy.spatial.transform import Rotation

from devices.trackers.igtl.wire import SENSOR, Message, text_of
from devices.trackers.poses import ends, rigid
from segmentation.core.arrays import Array

_TDATA_TOOL = np.dtype([("name", "S20"), ("kind", "u1"), ("spare", "u1"), ("numbers", ">f4", 12)])
_QTDATA_TOOL = np.dtype([("name", "S20"), ("kind", "u1"), ("spare", "u1"), ("numbers", ">f4", 7)])
_VOLT = 0x10 << 54 | 1 << 50  # A unit is 4 bits of prefix, then 6 of a base unit and 4 of its power.
_MILLIVOLTS_BY_PREFIX = {0x0: 1e3, 0xB: 1.0, 0xC: 1e-3, 0xD: 1e-6}
TOOL_KINDS = ("TRANSFORM", "POSITION", "QTRANS", "TDATA", "QTDATA")


class Tool(NamedTuple):
    """A pose as it was sent."""

    name: str
    matrix: Array
    valid: bool | None
    """None where the message has no status."""


class Image(NamedTuple):
    """Grey pixels (rows, columns), and the matrix from a pixel (column, row, 0) to some frame."""

    pixels: Array
    matrix: Array | None
    """None where the image is a slice across another axis of its volume."""
    ras: bool


def pose_name(name: str) -> str:
    """Return a name in PLUS's form, such as "ProbeToTracker"."""
    return "To".join(ends(re.sub(r"\W", "", name, flags=re.ASCII) or "Probe"))


def status_of(message: Message, *keys: str) -> bool | None:
    """Return whether the first of some statuses in the metadata is OK; None if there is none of them."""
    for key in keys:
        if key in message.metadata:
            return message.metadata[key].upper() == "OK"
    return None


def tools_in(message: Message) -> list[Tool]:
    """Return the poses in a message of one of the `TOOL_KINDS`."""
    valid = status_of(message, "TransformStatus", "Status")
    if valid is None and "TransformValid" in message.metadata:
        valid = message.metadata["TransformValid"].lower() not in ("", "0", "false")
    if message.kind == "TRANSFORM":
        return [Tool(pose_name(message.name), _from_columns(np.frombuffer(message.content, ">f4")), valid)]
    if message.kind in ("POSITION", "QTRANS"):
        return [Tool(pose_name(message.name), _from_quaternion(np.frombuffer(message.content, ">f4")), valid)]
    layout, to_matrix = (_TDATA_TOOL, _from_columns) if message.kind == "TDATA" else (_QTDATA_TOOL, _from_quaternion)
    # A tool's own field cuts its name at 20 characters. PLUS gives the whole name in the metadata, with its place.
    names = {value: key.removesuffix("Index") for key, value in message.metadata.items() if key.endswith("Index")}
    tools = []
    for place, tool in enumerate(np.frombuffer(message.content, layout)):
        name = text_of(tool["name"])
        if names.get(str(place), "").startswith(name):
            name = names.get(str(place), name)
        own = status_of(message, f"{name}Status", f"{name}TransformStatus")
        tools.append(Tool(pose_name(name), to_matrix(tool["numbers"]), valid if own is None else own))
    return tools


def _from_columns(numbers: Array) -> Array:
    columns = numbers.reshape(4, 3)
    return rigid(columns[:3].T, columns[3])


def _from_quaternion(numbers: Array) -> Array:
    """The position comes first. The quaternion's scalar, which is last, may be left out, and so may all of it."""
    position, turn = numbers[:3], numbers[3:].astype(float)
    if not len(turn):
        return rigid(np.eye(3), position)
    if len(turn) == 3:
        turn = np.append(turn, np.sqrt(max(1 - turn @ turn, 0)))
    if len(turn) == 4 and not (np.isfinite(turn).all() and turn.any()):
        # Some trackers send zeros or NaN for a tool that they do not see.
        return rigid(np.full((3, 3), np.nan), position)
    return rigid(Rotation.from_quat(turn).as_matrix(), position)


def image_in(message: Message) -> Image | None:
    """Return the image in an IMAGE message; None if it is a volume, or only a part of an image."""
    parsed = ImageMessage()
    header = {"header_version": 1, "message_type": "IMAGE", "device_name": "", "timestamp": 0}
    try:
        parsed.unpack(header, message.content)
    except NotImplementedError:
        return None
    volume = parsed.image.astype(parsed.image.dtype.newbyteorder("="))
    if volume.ndim == 4:
        volume = volume[..., :3].mean(axis=3).astype(volume.dtype)
    if min(volume.shape) != 1:
        return None
    pixels = np.take(volume, 0, int(np.argmin(volume.shape)))
    matrix = parsed.ijk_to_world_matrix if len(volume) == 1 else None
    return Image(pixels, matrix, parsed.world_coordinate_system == "ras")


def millivolts_in(message: Message) -> float:
    """Return the first value of a SENSOR message, which is in mV unless its unit is another voltage."""
    _, _, unit, value = SENSOR.unpack_from(message.content)
    # Senders disagree about the unit's byte order.
    for code in (unit, int.from_bytes(unit.to_bytes(8), "little")):
        if code % 2**60 == _VOLT:
            return value * _MILLIVOLTS_BY_PREFIX.get(code >> 60, 1.0)
    return value
