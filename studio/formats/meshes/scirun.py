"""SCIRun's fields and matrices, binary or text.

A file is a stream of nested objects, each opened by its class's name and version. Objects also carry properties of
any type, whose lengths are not stated, so the lists that matter are found by their class's name.
"""

import re
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.arrays.variables import items_of
from studio.formats.items import Item, require_bytes, require_vertices
from studio.formats.meshes.cells import CORNERS, Cells
from studio.formats.meshes.common import cell_items
from studio.formats.text.parsing import read_text

_SHAPES = {"TriSurf": "triangle", "QuadSurf": "quad", "TetVol": "tetra", "PrismVol": "wedge", "HexVol": "hexahedron"}
_POINTS_ONLY = ("PointCloud", "Curve")
_LISTS = "STLVector|STLIndexVector|Array1"
_VALUE_TYPES = {"double": "f8", "float": "f4", "int": "i4"}
_CUT = "It is a SCIRun file that is cut short or damaged. Save it again."
LONGEST_PROPERTIES = 20_000


class _Stream(ABC):
    """A place in a file, counted in bytes or in words."""

    at: int
    end: int

    @abstractmethod
    def find(self, pattern: str) -> str | None:
        """Move past the next string that matches a pattern, and return it."""

    @abstractmethod
    def width(self, dtype: str) -> int:
        """Return the room that one number takes."""

    @abstractmethod
    def _convert(self, count: int, dtype: str) -> Array: ...

    def numbers(self, count: int, dtype: str) -> Array:
        if not 0 <= count * self.width(dtype) <= self.end - self.at:
            raise InputError(_CUT)
        values = self._convert(count, dtype)
        self.at += count * self.width(dtype)
        return values

    def integer(self, dtype: str = "i4") -> int:
        return int(self.numbers(1, dtype)[0])

    def require(self, pattern: str) -> str:
        found = self.find(pattern)
        if found is None:
            raise InputError(_CUT)
        return found


class _Binary(_Stream):
    """Version 1 is XDR: big-endian, with strings padded to four bytes. Version 2 names its byte order."""

    def __init__(self, data: bytes) -> None:
        self._data, self._is_xdr = data, int(data[8:11]) == 1
        self._order = "<" if data[12:15] == b"LIT" else ">"
        self.at, self.end = 12, len(data)

    def find(self, pattern: str) -> str | None:
        # Matches may overlap, since the last byte of a string's length may itself be a letter.
        for match in re.compile(f"(?={pattern})".encode()).finditer(self._data, self.at):
            start = match.start()
            length = int(np.frombuffer(self._data, f"{self._order}i4", 1, start - 4)[0])
            text = self._data[start : start + min(max(length, 0), 1000)].rstrip(b"\0").decode("latin-1")
            if re.fullmatch(pattern, text):
                self.at = start + length + (-length % 4 if self._is_xdr else 0)
                return text
        return None

    def width(self, dtype: str) -> int:
        return np.dtype(dtype).itemsize

    def _convert(self, count: int, dtype: str) -> Array:
        return np.frombuffer(self._data, self._order + dtype, count, self.at).astype(dtype)


class _Text(_Stream):
    def __init__(self, text: str) -> None:
        if text.count("{") != text.count("}"):
            raise InputError(_CUT)
        objects = text[: text.rfind("}")]
        self._words = [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s{}]+', objects)]
        self.at, self.end = 3, len(self._words)

    def find(self, pattern: str) -> str | None:
        matches = re.compile(pattern).fullmatch
        for at in range(self.at, self.end):
            if matches(self._words[at]):
                self.at = at + 1
                return str(self._words[at])
        return None

    def width(self, dtype: str) -> int:
        return 1

    def _convert(self, count: int, dtype: str) -> Array:
        return np.array(self._words[self.at : self.at + count], dtype)


def items(path: Path) -> list[Item]:
    require_bytes(path.stat().st_size)
    with path.open("rb") as file:
        is_binary = file.read(8) == b"SCI\nBIN\n"
    stream = _Binary(path.read_bytes()) if is_binary else _Text(read_text(path))
    kind = stream.require(r"[A-Z][A-Za-z]{3}[ -~]*")
    if kind in ("DenseMatrix", "ColumnMatrix"):
        return items_of({"values": _matrix(stream, kind)})
    mesh = re.match(rf"(?:GenericField<)?({'|'.join((*_SHAPES, *_POINTS_ONLY))})(Mesh|Field)", kind)
    if mesh is None:
        name = re.split(r"[<,]", kind.removeprefix("GenericField<"))[0]
        raise InputError(
            f"It is a SCIRun {name}, which is not read. Export a dense matrix, an unstructured mesh, or NRRD."
        )
    return _field(stream, kind, mesh[1])


def _matrix(stream: _Stream, kind: str) -> Array:
    """Its size follows its properties, and is known by this: that so many values fill the rest of the file."""
    version = stream.integer()
    is_dense = kind == "DenseMatrix"
    size_type = "i8" if version >= (4 if is_dense else 3) else "i4"
    first = stream.at
    for start in range(first, min(first + LONGEST_PROPERTIES, stream.end)):
        stream.at = start
        try:
            rows = stream.integer(size_type)
            columns = stream.integer(size_type) if is_dense else 1
            kept_apart = is_dense and version > 2 and stream.integer() != 0
        except (ValueError, OverflowError):
            continue
        if min(rows, columns) > 0 and not kept_apart and rows * columns * stream.width("f8") == stream.end - stream.at:
            return stream.numbers(rows * columns, "f8").reshape(rows, columns)
    raise InputError("It is a SCIRun matrix that is cut short, or has its values in a .raw file. Save it as one file.")


def _list(stream: _Stream) -> tuple[int, str]:
    """Move to the next list, and return its length and, if it is one of nodes, their type."""
    name = stream.require(_LISTS)
    stream.integer()
    if name != "STLIndexVector":
        return stream.integer(), "i4"
    return stream.integer("i8"), f"i{stream.integer('i8')}"


def _field(stream: _Stream, kind: str, mesh: str) -> list[Item]:
    stream.require(rf"{mesh}Mesh[ -~]*")
    start = stream.at
    count, _ = _list(stream)
    require_vertices(count)
    unit = _unit(stream, start)
    points = stream.numbers(3 * count, "f8").reshape(-1, 3)
    blocks = []
    if mesh in _SHAPES:
        nodes = stream.numbers(*_list(stream))
        blocks.append(Cells(_SHAPES[mesh], nodes.reshape(-1, CORNERS[_SHAPES[mesh]]).astype(int)))
    return cell_items(points, blocks, unit=unit, values=_values(stream, kind, count))


def _unit(stream: _Stream, start: int) -> str:
    """Return the property "units", if the mesh has one between a place and the stream's."""
    here, stream.at = stream.at, start
    unit = stream.find("[a-zA-Z]+") if stream.find("units") and stream.find("Property<string>") else None
    within, stream.at = stream.at <= here, here
    return unit if unit and within else ""


def _values(stream: _Stream, kind: str, nodes: int) -> dict[str, Array]:
    """Return the last list, which is the field's own, if it has a number for each node."""
    scalar = re.search(r"(?:vector|Field)<(double|float|int)>", kind)
    if scalar is None or "ConstantBasis" in kind.partition(",")[2]:
        return {}
    dtype = _VALUE_TYPES[scalar[1]]
    start = stream.end - nodes * stream.width(dtype)
    if start - stream.width("i4") < stream.at:
        return {}
    stream.at = start - stream.width("i4")
    try:
        if stream.integer() == nodes:
            return {"values": stream.numbers(nodes, dtype)}
    except ValueError:
        pass
    return {}
