"""map3d's .pts and .fac, its lead lists, and CARP's .pts with .surf or .elem."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.arrays.structures import from_zero
from studio.formats.items import FilePath, Item, Options, replacing
from studio.formats.meshes.cells import CORNERS, Cells
from studio.formats.meshes.common import LARGEST_BODY_MM, Placing, boundary_items
from studio.formats.recognition import beside
from studio.formats.text.parsing import read_table, read_text

_CARP_SHAPES = {"tr": "triangle", "qd": "quad", "tt": "tetra", "py": "pyramid", "pr": "wedge", "hx": "hexahedron"}


def _columns(path: Path) -> tuple[Array, int | None]:
    """Return the first three columns, and the count above them if there is one."""
    table = read_table(path)
    if len(table.rows[0]) < 3:
        raise InputError(f"{path.name} has {len(table.rows[0])} columns. It needs three.")
    count = int(table.preamble) if re.fullmatch(r"[0-9]+", table.preamble) else None
    if count not in (None, len(table.rows)):
        raise InputError(f"{path.name} announces {count} rows and holds {len(table.rows)}. Copy the file again.")
    return table.numbers(range(3)), count


def _nodes(path: Path) -> tuple[Array, Placing]:
    """Return the points beside a file, and how they are placed. CARP's have a count above them, and are in µm."""
    found = beside(path, ".pts")
    if found is None:
        raise InputError(f"Its points are missing. Put {path.stem}.pts beside it.")
    points, count = _columns(found)
    unit = "um" if count is not None and np.ptp(points, axis=0).max() > LARGEST_BODY_MM else "mm"
    return points, lambda values, options: options.placed(values, unit)


def _vertices(path: Path, options: Options) -> Array:
    points, place = _nodes(path)
    return place(points, options)


def _surface(path: Path, options: Options) -> Surface:
    faces = beside(path, ".fac")
    if faces is None:
        raise InputError(f"It holds points but no triangles. Put {path.stem}.fac beside it.")
    vertices = _vertices(path, options)
    return Surface(vertices, from_zero(_columns(faces)[0], len(vertices)))


def _carp_cells(path: Path) -> list[Cells]:
    """Return the cells of a .surf or .elem file: a count, then on each line a type, its nodes, and perhaps a region."""
    rows: dict[str, list[list[str]]] = defaultdict(list)
    declared, listed = 0, 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        code, *words = line.partition("#")[0].lower().split() or [""]
        if code.isdigit():
            # A .surf file may hold several named lists.
            declared += int(code)
        elif code:
            listed += 1
            corners = CORNERS.get(_CARP_SHAPES.get(code, ""), 0)
            if code != "ln" and not (corners and len(words) >= corners):
                known = ", ".join(map(str.title, _CARP_SHAPES))
                raise InputError(f"Line {number} of {path.name} is no whole cell of a type that is read: {known}.")
            if corners:
                rows[_CARP_SHAPES[code]].append([*words, "0"][: corners + 1])
    if declared not in (0, listed):
        raise InputError(f"{path.name} announces {declared} cells and holds {listed}. Copy the file again.")
    if not rows:
        raise InputError(f"{path.name} holds no faces and no solids. Open the mesh's .elem or .surf file.")
    tables = {shape: np.array(table, int) for shape, table in rows.items()}
    return [Cells(shape, table[:, :-1], table[:, -1]) for shape, table in tables.items()]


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
    faces = path if suffix != ".pts" else beside(path, ".fac", ".surf", ".elem")
    electrodes = Item("electrodes", "points", lambda options: Electrodes(_vertices(path, options)), faces is not None)
    if faces is None or faces.suffix.lower() == ".fac":
        return [Item("surface", "mesh", lambda options: _surface(path, options), faces is None), electrodes]
    points, place = _nodes(path)
    return [*boundary_items(points, _carp_cells(faces), place, trim=True), electrodes]


def write(path: FilePath, surface: Surface) -> None:
    with replacing(Path(path).with_suffix(".pts")) as vertices, replacing(Path(path).with_suffix(".fac")) as faces:
        np.savetxt(vertices, surface.vertices, "%.17g")
        np.savetxt(faces, surface.faces + 1, "%d")
