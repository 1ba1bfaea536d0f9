"""openCARP's IGB: a text header in blocks of 1,024 bytes, then a value at every node for each instant."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from devices.signals.recording import NO_RATE, Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import Item, Options, require_bytes
from studio.formats.remarks import remark
from studio.formats.signals.channels import Channel, require_signals, to_millivolts

BLOCK_BYTES = 1024
MOST_BLOCKS = 64
_TYPES = {
    "byte": "u1",
    "char": "i1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "hfloat": "f2",
    "float": "f4",
    "double": "f8",
}
_MILLISECONDS = {"ms": 1.0, "s": 1000.0, "us": 0.001}

Header = dict[str, str]


def items(path: Path) -> list[Item]:
    header, start = _header(path)
    if header["type"] not in _TYPES:
        raise InputError(f"It is an IGB file of type {header['type']}, which is not read. Export one number to a node.")
    values = partial(_values, path, header, start)
    return [
        Item("recording", "signals", lambda options: _recording(header, values(), options), True),
        Item("matrix", "values", lambda _: values(), unit=header.get("unites", ""), sample_rate=_rate(header)),
    ]


def _header(path: Path) -> tuple[Header, int]:
    """Return the entries, and the header's length. A form feed ends it."""
    with path.open("rb") as file:
        head = file.read(BLOCK_BYTES * MOST_BLOCKS)
    ends = (end for end in range(BLOCK_BYTES, len(head) + 1, BLOCK_BYTES) if b"\f" in head[end - BLOCK_BYTES : end])
    end = next(ends, BLOCK_BYTES)
    if not re.fullmatch(rb"[^\0-\x08\x0e-\x1f]*\0*\f?", head[:end]):
        end = BLOCK_BYTES
    text = re.sub(r"#.*", "", head[:end].decode("latin-1"))
    return dict(re.findall(r"(\w+):([^\s\0]+)", text)), end


def _nodes(header: Header) -> int:
    return math.prod(int(header.get(axis, 1)) for axis in "xyz")


def _values(path: Path, header: Header, start: int) -> Array:
    """Return (nodes, instants)."""
    order = ">" if header.get("systeme") == "big_endian" else "<"
    dtype = np.dtype(order + _TYPES[header["type"]])
    nodes, declared = _nodes(header), int(header.get("t", 1))
    require_bytes(8 * nodes * declared)
    instants = min((path.stat().st_size - start) // (nodes * dtype.itemsize), declared)
    if instants < 1:
        raise InputError("It holds no whole instant. Copy the file again.")
    if instants < declared:
        remark(f"The file is cut short: it holds {instants} of its {declared} instants.")
    stored = np.fromfile(path, dtype, nodes * instants, offset=start).reshape(instants, nodes).T
    return stored.astype(float) * float(header.get("facteur", 1)) + float(header.get("zero", 0))


def _rate(header: Header) -> float | None:
    instants = int(header.get("t", 1))
    step = float(header.get("inc_t", 0))
    if not step and instants > 1:
        step = float(header.get("dim_t", 0)) / (instants - 1)
    unit = _MILLISECONDS.get(header.get("unites_t", "ms"))
    return 1000 / (step * unit) if step > 0 and unit else None


def _recording(header: Header, values: Array, options: Options) -> Recording:
    require_signals(*values.shape)
    factor, notes = to_millivolts([Channel("all", header.get("unites", ""))], options)
    rate = options.sample_rate or _rate(header)
    if rate is None:
        notes.append(NO_RATE)
    return Recording(values * factor, rate, notes=tuple(notes))
