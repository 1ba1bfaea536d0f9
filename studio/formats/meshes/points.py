"""map3d's .pts and .fac, its lead lists, and CARP's .pts with .surf or .elem."""

import re
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface, subset
from studio.formats.arrays.variables import from_zero
from studio.formats.items import FilePath, Item, Options, replacing
from studio.formats.text.parsing import read_table, read_text


def _beside(path: Path, *suffixes: str) -> Path | None:
    names = (path.with_suffix(cased) for suffix in suffixes for cased in (suffix, suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def _columns(path: Path) -> tuple[Array, int | None]:
    """Return the first three columns, and the count above them if there is one."""
    table = read_table(path)
    if len(table.rows[0]) < 3:
        raise InputError(f"{path.name} has {len(table.rows[0])} columns. It needs three.")
    count = int(table.preamble) if re.fullmatch(r"[0-9]+", table.preamble) else None
    if count not in (None, len(table.rows)):
        raise InputError(f"{path.name} announces {count} rows and holds {len(table.rows)}. Copy the file again.")
    return table.numbers(range(3)), count


def _vertices(path: Path, options: Options) -> Array:
    found = _beside(path, ".pts")
    if found is None:
        raise InputError(f"Its points are missing. Put {path.stem}.pts beside it.")
    points, count = _columns(found)
    return options.placed(points, "um" if count is not None and np.ptp(points, axis=0).max() > 2500 else "mm")


def _surface(path: Path, options: Options) -> Surface:
    faces = path if path.suffix.lower() != ".pts" else _beside(path, ".fac", ".surf", ".elem")
    if faces is None:
        raise InputError(f"It holds points but no triangles. Put {path.stem}.fac beside it.")
    vertices = _vertices(path, options)
    if faces.suffix.lower() == ".fac":
        return Surface(vertices, from_zero(_columns(faces)[0], len(vertices)))
    triangles = np.array(
        re.findall(r"^\s*Tr\s+([0-9]+)\s+([0-9]+)\s+([0-9]+)", read_text(faces), re.MULTILINE | re.IGNORECASE), int
    )
    if not len(triangles):
        raise InputError(f"{faces.name} holds no triangles. Extract the mesh's surface first.")
    return subset(Surface(vertices, triangles), np.ones(len(triangles), bool))[0]


def _links(path: Path) -> tuple[tuple[str, ...], Array]:
    """Return each lead's name and the number, from 1, that it is linked to."""
    head, *rows = (line.split() for line in read_text(path).split("\n") if line.strip())
    if int(head[0]) != len(rows):
        raise InputError(f"It announces {head[0]} leads and lists {len(rows)}. Correct the first line.")
    return tuple(row[0] for row in rows), np.array([row[-1] for row in rows], int)


def _linked(path: Path, options: Options) -> Electrodes:
    (names, nodes), vertices = _links(path), _vertices(path, options)
    return Electrodes(vertices[from_zero(nodes, len(vertices)).astype(int)], names)


def items(path: Path) -> list[Item]:
    suffix = path.suffix.lower()
    if suffix in (".leadlinks", ".channels"):
        numbers = Item("matrix", "numbers", lambda _: _links(path)[1].astype(float), suffix == ".leadlinks")
        return (
            [numbers]
            if suffix == ".channels"
            else [Item("electrodes", "leads", lambda options: _linked(path, options)), numbers]
        )
    meshed = suffix != ".pts" or _beside(path, ".fac", ".surf", ".elem") is not None
    return [
        Item("surface", "mesh", lambda options: _surface(path, options), not meshed),
        Item("electrodes", "points", lambda options: Electrodes(_vertices(path, options)), meshed),
    ]


def write(path: FilePath, surface: Surface) -> None:
    with replacing(Path(path).with_suffix(".pts")) as vertices, replacing(Path(path).with_suffix(".fac")) as faces:
        np.savetxt(vertices, surface.vertices, "%.17g")
        np.savetxt(faces, surface.faces + 1, "%d")
