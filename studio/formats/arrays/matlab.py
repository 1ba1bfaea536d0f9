"""MATLAB files of level 4, 5 and 7.3.

Level 5 is parsed here, because scipy refuses SCIRun's and map3d's files, sets no limit on what it
unpacks, and can crash on a damaged one.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat, savemat

from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from studio.formats.arrays.variables import items_of, variables_of
from studio.formats.items import DEEPEST, FilePath, Item, inflated, replacing, require_bytes

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",
    17: "u2",
    18: "u4",
}
_MATRIX, _PACKED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _COMPLEX = 1, 2, 4, 0x800
_PLAIN_CLASSES = re.compile(r"double|single|u?int[0-9]+|logical|char|cell|struct|canonical empty")

Variables = Iterator[tuple[str, Any]]


def items(path: Path) -> list[Item]:
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            return items_of(dict(_node(file, "", 0, set())))
    require_bytes(path.stat().st_size)
    data = path.read_bytes()
    if data[126:128] not in (b"IM", b"MI"):
        return items_of({name: value for name, value in loadmat(path, appendmat=False).items() if name[0] != "_"})
    order, found = "<" if data[126:128] == b"IM" else ">", dict[str, Any]()
    for kind, body in _elements(memoryview(data)[128:], order):
        if kind == _PACKED:
            size = struct.unpack(order + "II", zlib.decompressobj().decompress(body[:4096], 8))[1]
            require_bytes(size)
            kind, body = next(_elements(memoryview(inflated(bytes(body), size + 16)), order))
        if kind == _MATRIX:
            found.update(_variable(body, order, None, 0))
    # The variable with no name is MATLAB's own store of objects.
    return items_of({name: value for name, value in found.items() if name})


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        elif at + 8 + size > len(data):
            raise InputError("It is cut short. Copy or save the file again.")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _PACKED else -size % 8)


def _require_depth(depth: int) -> None:
    if depth > DEEPEST:
        raise InputError(f"Its structures nest over {DEEPEST} deep. Save the arrays at the top level.")


def _variable(body: memoryview, order: str, name: str | None, depth: int) -> Variables:
    _require_depth(depth)
    parts = list(_elements(body, order))
    if len(parts) < 4 or (group := struct.unpack_from(order + "I", parts[0][1])[0] & 0xFF) in (3, 5) or group > 15:
        return

    def numbers(part: int) -> Any:
        return np.frombuffer(parts[part][1], order + _TYPES[parts[part][0]])

    shape, name = tuple(numbers(1).tolist()), name or bytes(parts[2][1]).decode("latin-1")
    if group == _CELL:
        for k, (_, inner) in enumerate(parts[3:], 1):
            yield from _variable(inner, order, f"{name}{{{k}}}" if len(parts) > 4 else name, depth + 1)
    elif group == _STRUCT:
        width, text = int(numbers(3)[0]), bytes(parts[4][1])
        fields = [text[k : k + width].split(b"\0")[0].decode("latin-1") for k in range(0, len(text), width)]
        for k, (_, inner) in enumerate(parts[5:]):
            index = f"({k // len(fields) + 1})" if math.prod(shape) > 1 else ""
            yield from _variable(inner, order, f"{name}{index}.{fields[k % len(fields)]}", depth + 1)
    elif group == _CHAR:
        codes = (
            [ord(c) for c in bytes(parts[3][1]).decode(errors="replace")]
            if parts[3][0] == _UTF8
            else numbers(3).tolist()
        )
        rows = ["".join(map(chr, codes[k :: shape[0]])).rstrip(" \0") for k in range(min(shape[0], len(codes)))]
        yield name, rows[0] if len(rows) == 1 else rows
    elif len(parts[3][1]) and not numbers(0)[0] & _COMPLEX:
        yield name, numbers(3).reshape(shape, order="F")


def _is_opaque(node: Any) -> bool:
    """Return whether a node is sparse, or stands for an object such as a string, a table or a function."""
    kind = node.attrs.get("MATLAB_class", "struct")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    return "MATLAB_sparse" in node.attrs or "MATLAB_object_decode" in node.attrs or not _PLAIN_CLASSES.fullmatch(kind)


def _node(node: Any, name: str, depth: int, seen: set[Any]) -> Variables:
    _require_depth(depth)
    if node is None or node.id in seen or _is_opaque(node):
        return
    seen.add(node.id)
    if isinstance(node, h5py.Group):
        for key in node:
            if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _node(node[key], f"{name}.{key}" if name else key, depth + 1, seen)
    elif "MATLAB_empty" not in node.attrs:
        require_bytes(node.nbytes)
        values = np.asarray(node[()]).T
        if h5py.check_ref_dtype(node.dtype):
            stem, _, field = name.rpartition(".")
            for k, reference in enumerate(values.ravel(order="F"), 1):
                inner = f"{name}{{{k}}}" if "MATLAB_class" in node.attrs else f"{stem}({k}).{field}"
                yield from _node(node.file[reference], inner if values.size > 1 else name, depth + 1, seen)
        elif node.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = ["".join(map(chr, row)).rstrip(" \0") for row in np.atleast_2d(values)]
            yield name, rows[0] if len(rows) == 1 else rows
        else:
            yield name, values


def write(path: FilePath, variables: Mapping[str, Any]) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        savemat(file, dict(variables), do_compression=True, long_field_names=True)


def write_recording(path: FilePath, recording: Recording) -> None:
    write(path, {"ts": variables_of(recording)})
