"""The envelope of a message: its header, checksum and metadata. All numbers are big-endian."""

import struct
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from devices.trackers.readings import Reading
from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel

HEADER = struct.Struct(">H12s20sIIQQ")
SENSOR = struct.Struct(">BBQd")
"""The number of values, a spare byte, their unit and the first value."""
_EXTENDED_HEADER = struct.Struct(">HHII")
_METADATA_ENTRY = struct.Struct(">HHI")
_IMAGE_HEADER = struct.Struct(">HBBBB3H12f6H")
_PIXEL_CODES = {"i1": 2, "u1": 3, "i2": 4, "u2": 5, "i4": 6, "u4": 7, "f4": 10, "f8": 11}
_LITTLE_ENDIAN = 2
_LPS = 2
_POLYNOMIAL = 0x42F0E1EBA9EA3693  # CRC-64 of ECMA-182.


class Header(NamedTuple):
    """What the first 58 bytes of every message say."""

    version: int
    kind: str
    name: str
    stamp: float | None
    """In ms on the sender's clock."""
    size: int
    checksum: int


@dataclass(frozen=True)
class Message:
    """A message without its envelope. Only header version 2 has metadata."""

    kind: str
    name: str
    content: bytes
    metadata: dict[str, str]


def text_of(field: bytes) -> str:
    """Return the text in a field that is padded with zeros."""
    return field.partition(b"\0")[0].decode(errors="replace").strip()


def header_of(data: bytes | bytearray) -> Header:
    """Return the header with which some bytes begin."""
    version, kind, name, seconds, fraction, size, check = HEADER.unpack_from(data)
    stamp = 1000 * (seconds + fraction / 2**32)
    return Header(version, text_of(kind), text_of(name), stamp or None, size, check)


def message_of(header: Header, body: bytes) -> Message:
    """Part a body into its content and its metadata. Raise ValueError or struct.error if the sizes do not add up."""
    if header.version < 2:
        return Message(header.kind, header.name, body, {})
    content_start, index_size, texts_size, _ = _EXTENDED_HEADER.unpack_from(body)
    content_end = len(body) - index_size - texts_size
    if not _EXTENDED_HEADER.size <= content_start <= content_end:
        raise ValueError("The metadata are longer than the message.")
    metadata = {}
    place = content_end + index_size
    # The index begins with its own count, in two bytes.
    for key_size, _, value_size in _METADATA_ENTRY.iter_unpack(body[content_end + 2 : place]):
        key = text_of(body[place : place + key_size])
        place += key_size
        metadata[key] = text_of(body[place : place + value_size])
        place += value_size
    # PLUS puts a name of over 20 characters here.
    name = metadata.get("IGTL_DEVICE_NAME", header.name)
    return Message(header.kind, name, body[content_start:content_end], metadata)


@cache
def _checksum_table() -> Array:
    table = np.arange(256, dtype=np.uint64) << np.uint64(56)
    for _ in range(8):
        carries = table >> np.uint64(63)
        table = (table << np.uint64(1)) ^ (carries * np.uint64(_POLYNOMIAL))
    return table


@kernel
def _crc64(data: Array, table: Array) -> np.uint64:
    crc = np.uint64(0)
    for byte in data:
        crc = table[(crc >> np.uint64(56)) ^ np.uint64(byte)] ^ (crc << np.uint64(8))
    return crc


def checksum(body: bytes) -> int:
    """Return a body's CRC. pyigtl's own is far too slow for images where crcmod was installed without a compiler."""
    return int(_crc64(np.frombuffer(body, np.uint8), _checksum_table()))


def enveloped(kind: str, name: str, content: bytes, *, stamp: float = 0.0, version: int = 1) -> bytes:
    """Return a whole message, with no metadata. The stamp is in ms."""
    body = content
    if version > 1:
        empty_index = bytes(2)
        body = _EXTENDED_HEADER.pack(_EXTENDED_HEADER.size, len(empty_index), 0, 0) + content + empty_index
    seconds, fraction = divmod(round(stamp / 1000 * 2**32), 2**32)
    return HEADER.pack(version, kind.encode(), name.encode(), seconds, fraction, len(body), checksum(body)) + body


def packed(reading: Reading) -> bytes:
    """Return the message that carries a reading."""
    if reading.kind == "pose":
        kind, content = "TRANSFORM", reading.value[:3].T.astype(">f4").tobytes()
    elif reading.kind == "picture":
        kind, content = "IMAGE", _image_content(reading.value)
    else:
        kind, content = "SENSOR", SENSOR.pack(1, 0, 0, float(reading.value))
    return enveloped(kind, reading.name, content, stamp=reading.stamp or 0.0)


def _image_content(image: Array) -> bytes:
    """Return a grey image with pixels of 1 mm and its first pixel at the origin."""
    rows, columns = image.shape
    size = (columns, rows, 1)
    centre = ((columns - 1) / 2, (rows - 1) / 2, 0)
    pixel = _PIXEL_CODES[image.dtype.str[1:]]
    header = _IMAGE_HEADER.pack(1, 1, pixel, _LITTLE_ENDIAN, _LPS, *size, *np.eye(3).flat, *centre, 0, 0, 0, *size)
    return header + image.astype(image.dtype.newbyteorder("<")).tobytes()
