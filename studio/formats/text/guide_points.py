"""Tables of named points on the heart: ours, and biv-me's guide-point files."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.heart.guided.points import TITLES, GuidePoint
from studio.formats import registry
from studio.formats.text.parsing import read_table, write_table

_BIV_ME_NAMES = {
    "lv_endocardial": "lv_endocardium",
    "rv_endocardial": "rv_endocardium",
    "rv_freewall": "rv_endocardium",
    "rv_septum": "rv_endocardium",
    "lv_epicardial": "epicardium",
    "rv_epicardial": "epicardium",
    "apex_point": "apex",
    "aorta_valve": "aortic_valve",
}
_MM_PER_UNIT = {"": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0}


def read_guide_points(path: str | Path) -> tuple[dict[str, Array], list[str]]:
    """Return the points of a table by their names in `fit_heart`, and the names in it that were not understood."""
    with registry.reading(path):
        table = read_table(Path(path))
        headings = [re.findall("[a-z]+", heading.lower()) or [""] for heading in table.header]
        keys = [words[0] for words in headings]
        if not {"x", "y", "z"} <= set(keys):
            raise InputError("It has no columns headed x, y and z. Add a header row, with a column for the names too.")
        columns = [keys.index(axis) for axis in "xyz"]
        units = ["".join(headings[column][1:][-1:]) for column in columns]
        if unknown := set(units) - set(_MM_PER_UNIT):
            raise InputError(f"Its coordinates are headed {unknown.pop()!r}. Give them in mm, cm or m.")
        positions = table.numbers(columns) * [_MM_PER_UNIT[unit] for unit in units]
        if not np.isfinite(positions).all():
            line = table.lines[int(np.isfinite(positions).all(axis=1).argmin())]
            raise InputError(f"Line {line} holds no finite position. Correct or remove it.")
        cells = list(zip(*table.rows, strict=True))
        written = max(cells, key=lambda column: sum(_name(cell) in TITLES for cell in column))
        names = np.array([_name(cell) for cell in written])
        points = {name: positions[names == name] for name in TITLES if name in names}
        if not points:
            raise InputError(f"No column names the points. Name each among: {', '.join(TITLES)}.")
        return points, sorted({cell or "(empty)" for cell in written if _name(cell) not in TITLES})


def write_guide_points(path: str | Path, points: Iterable[GuidePoint]) -> None:
    """Write a table that `read_guide_points` reads."""
    write_table(path, ["name", "x_mm", "y_mm", "z_mm"], [[point.name, *point.position] for point in points])


def _name(cell: str) -> str:
    name = "_".join(re.findall("[a-z]+", cell.lower())).removeprefix("sax_").removeprefix("lax_")
    return _BIV_ME_NAMES.get(name, name)
