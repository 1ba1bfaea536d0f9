"""A CARTO map's mesh, with the activation times and voltages at its vertices."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface, subset
from studio.formats.items import Item, Options, require_vertices
from studio.formats.meshes.common import CUT
from studio.formats.remarks import remark
from studio.formats.text.parsing import read_text

NO_VALUE = 10_000
"""With either sign, it stands where nothing was mapped."""
_UNITS = {"LAT": "ms", "Unipolar": "mV", "Bipolar": "mV"}
_GROUP = 6


def items(path: Path) -> list[Item]:
    parts = re.split(r"^[ \t]*\[(\w+)\][ \t]*$", read_text(path), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    general = dict(re.findall(r"^[ \t]*(\w+)[ \t]*=[ \t]*(.*)", sections["GeneralAttributes"], re.MULTILINE))
    count = int(general["NumVertex"])
    require_vertices(count)
    points = _table(sections["VerticesSection"], count)[:, :3]
    triangles = _table(sections["TrianglesSection"], int(general["NumTriangle"]))
    # A negative group marks what the operator cut away, such as the lid of a valve.
    shown = triangles[:, _GROUP] >= 0 if triangles.shape[1] > _GROUP else np.ones(len(triangles), bool)
    mesh, kept = subset(Surface(points, triangles[:, :3]), shown)

    def surface(options: Options) -> Surface:
        if not shown.all():
            remark(f"{(~shown).sum()} triangles that were cut away in CARTO were left out.")
        return Surface(options.placed(mesh.vertices), mesh.faces)

    maps = _maps(sections.get("VerticesColorsSection", ""), general, count)
    return [
        Item("surface", "mesh", surface),
        Item("electrodes", "points", lambda options: Electrodes(options.placed(mesh.vertices)), True),
        *(
            Item("matrix", name, partial(_values, values[kept]), name != "LAT", unit=_UNITS.get(name, ""))
            for name, values in maps.items()
        ),
    ]


def _values(values: Array, _: Options) -> Array:
    return values


def _table(section: str, count: int) -> Array:
    """Return the numbers on the lines "index = numbers"."""
    rows = re.findall(r"^[ \t]*([0-9]+)[ \t]*=(.*)", section.replace(",", "."), re.MULTILINE)
    cells = [row.split() for _, row in rows]
    if len(rows) != count or [int(index) for index, _ in rows] != list(range(count)) or len(set(map(len, cells))) != 1:
        raise InputError(CUT)
    return np.array(cells, float)


def _maps(section: str, general: dict[str, str], count: int) -> dict[str, Array]:
    """Return each column that holds a value. They are named in the header, or in the comment above them."""
    if not re.search(r"^[ \t]*[0-9]+[ \t]*=", section, re.MULTILINE):
        return {}
    columns = _table(section, count).T
    columns[np.abs(columns) == NO_VALUE] = np.nan
    comments = re.findall(r"^[ \t]*;(.*)", section, re.MULTILINE)
    names = general.get("ColorsNames", "").split() or "".join(comments[-1:]).split()
    names += [f"column {number}" for number in range(len(names) + 1, len(columns) + 1)]
    return {name: column for name, column in zip(names, columns, strict=False) if np.isfinite(column).any()}
