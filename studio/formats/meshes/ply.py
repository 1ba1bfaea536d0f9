"""PLY. It is parsed here, because VTK's reader aborts the process on a damaged header and rounds to 32 bits."""

import re
from pathlib import Path

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.items import FilePath, Item, replacing, require_bytes, require_text_bytes, require_vertices
from studio.formats.meshes.common import CUT, axes_in, fanned, mesh_items
from studio.formats.text.parsing import decoded

_ALIASES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_NOT_DATA = ("x", "y", "z", "nx", "ny", "nz", "red", "green", "blue", "alpha", "s", "t", "u", "v")

# A property's name, the type of its length if it is a list, and its values' type.
Property = tuple[str, np.dtype | None, np.dtype]


def items(path: Path) -> list[Item]:
    require_bytes(path.stat().st_size)
    with path.open("rb") as file:
        text = not re.search(rb"[\r\n]format\s+binary", file.read(8192))
    if text:
        require_text_bytes(path.stat().st_size)
    data = decoded(path.read_bytes()).encode() if text else path.read_bytes()
    parts = re.split(rb"end_header[ \t]*(?:\r\n|\n|\r)", data, maxsplit=1)
    if len(parts) < 2:
        raise InputError(CUT)
    header, body = decoded(parts[0]), parts[1]
    if text:
        # As doubles in a row, text is laid out like binary data.
        body = np.array(body.split(), float).tobytes()

    def dtype(name: str) -> np.dtype:
        order = ">" if "binary_big_endian" in header else "<"
        return np.dtype(float) if text else np.dtype(order + np.dtype(_ALIASES.get(name, name)).str[1:])

    elements, at = {}, 0
    for block in re.split(r"\n[ \t]*element[ \t]+", header)[1:]:
        name, count = block.split()[:2]
        require_vertices(int(count) if name == "vertex" else int(count) // 4)
        found = re.findall(r"^[ \t]*property\s+(?:list\s+(\w+)\s+)?(\w+)\s+(\S+)", block, re.MULTILINE)
        properties = [(key, dtype(length) if length else None, dtype(kind)) for length, kind, key in found]
        if int(count) and not properties:
            raise InputError(CUT)
        elements[name], at = _element(body, at, int(count), properties)
    vertex, face = elements["vertex"], elements.get("face", {})
    return mesh_items(
        np.column_stack([vertex[axis] for axis in "xyz"]),
        fanned(face.get("vertex_indices", face.get("vertex_index", []))),
        axes_in(header),
        {name: np.asarray(values) for name, values in vertex.items() if name not in _NOT_DATA},
    )


def _layout(body: bytes, at: int, properties: list[Property]) -> np.dtype:
    """Return the type of the row that starts at an offset."""
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    for name, length, kind in properties:
        shape: tuple[int, ...] = ()
        if length is not None:
            start = at + np.dtype(fields).itemsize
            if start + length.itemsize > len(body):
                raise InputError(CUT)
            shape = (int(np.frombuffer(body, length, 1, start)[0]),)
            fields.append((f"{name} length", length, ()))
        fields.append((name, kind, shape))
    return np.dtype(fields)


def _element(body: bytes, at: int, count: int, properties: list[Property]) -> tuple[dict[str, Array | list], int]:
    """Return each property's values, and the offset after them."""
    if not count:
        return {}, at
    layout = _layout(body, at, properties)
    lists = [name for name, length, _ in properties if length is not None]
    if at + count * layout.itemsize <= len(body):
        table = np.frombuffer(body, layout, count, at)
        if all((table[f"{name} length"] == table[f"{name} length"][0]).all() for name in lists):
            return {name: table[name] for name, _, _ in properties}, at + table.nbytes
    rows = []
    for _ in range(count):
        layout = _layout(body, at, properties)
        if not lists or at + layout.itemsize > len(body):
            raise InputError(CUT)
        rows.append(np.frombuffer(body, layout, 1, at)[0])
        at += layout.itemsize
    return {name: [row[name] for row in rows] for name, _, _ in properties}, at


def write(path: FilePath, surface: Surface) -> None:
    header = (
        f"ply\nformat binary_little_endian 1.0\ncomment SPACE=LPS\nelement vertex {len(surface.vertices)}\n"
        f"property double x\nproperty double y\nproperty double z\nelement face {len(surface.faces)}\n"
        "property list uchar int vertex_indices\nend_header\n"
    )
    faces = np.empty(len(surface.faces), [("length", "u1"), ("corners", "<i4", 3)])
    faces["length"], faces["corners"] = 3, surface.faces
    with replacing(path) as partial:
        partial.write_bytes(header.encode() + surface.vertices.astype("<f8").tobytes() + faces.tobytes())
