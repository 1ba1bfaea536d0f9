"""The fields of a MATLAB structure or a NumPy archive that make a mesh or electrodes.

The names are those of map3d, SCIRun, FieldTrip and iso2mesh.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.items import SIGNAL_UNITS, Item, Options, axes_named, unit_named
from studio.formats.meshes import cells
from studio.formats.meshes.cells import Cells
from studio.formats.meshes.common import boundary_items, in_stated_unit
from studio.formats.remarks import remark

_VERTICES = ("pts", "node", "nodes", "vertices", "points", "elecpos", "pos", "pnt", "v")
_FACES = ("fac", "face", "faces", "cells", "tri", "triangles", "connectivitylist", "f")
_SOLIDS = ("tet", "elem", "elems", "cell", "hex")

Group = dict[str, Any]
"""One structure's fields, by their names in lower case."""


def is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufb" and value.size > 0


def first_numeric(group: Group, keys: tuple[str, ...]) -> Array | None:
    return next((group[key] for key in keys if is_numeric(group.get(key))), None)


def texts(group: Group, *keys: str) -> list[str]:
    """Return the first of some fields that is a text, a matrix of characters or a cell array of texts."""
    for key in keys:
        value = group.get(key)
        if isinstance(value, str):
            return [value]
        if isinstance(value, list):
            return [text for text in value if isinstance(text, str)]
        in_cells = [each for name, each in group.items() if name.startswith(f"{key}{{") and isinstance(each, str)]
        if in_cells:
            return in_cells
    return []


def rows_of_three(values: Array, what: str) -> Array:
    """Return an n×3 array from n×3 or 3×n."""
    if values.ndim != 2 or 3 not in values.shape:
        raise InputError(f"Its {what} have shape {values.shape}. Give n×3 or 3×n.")
    return values if values.shape[1] == 3 else values.T


def from_zero(faces: Array, count: int) -> Array:
    """Return faces counted from 0. They are taken to count from 1, unless one uses vertex 0."""
    if not np.isfinite(faces).all() or faces.min() < 0 or faces.max() > count:
        raise InputError(
            f"Its faces use vertices up to {faces.max():.0f}, and it has {count}. Check that both belong to one mesh."
        )
    return faces.astype(float) - (faces.min() > 0)


def geometry_items(name: str, group: Group) -> list[Item]:
    """Return the mesh or the electrodes that a structure holds, if any."""
    vertices, faces, solids = (first_numeric(group, keys) for keys in (_VERTICES, _FACES, _SOLIDS))
    if vertices is None:
        return []
    is_three_wide = vertices.ndim == 2 and 3 in vertices.shape
    if vertices is group.get("v") and not (is_three_wide and faces is not None and 3 in faces.shape):
        # V stands for vertices only beside faces; elsewhere it is a potential.
        return []
    if vertices is group.get("pos") and not is_three_wide:
        return []
    is_mesh = faces is not None or solids is not None
    found = [Item("electrodes", name or "points", partial(electrodes, vertices, group), is_mesh)]
    if faces is not None and 3 in faces.shape:
        return [*found, Item("surface", name or "mesh", partial(_surface, vertices, faces, group))]
    if not is_mesh:
        return found
    try:
        points = _points(vertices)
        if faces is None:
            block = _solids(solids, len(points), "hexahedron" if solids is group.get("hex") else "tetra")
        else:
            block = _four_cornered(faces, len(points), may_be_labelled=faces is not group.get("cells"))
    except InputError as error:
        return [*found, Item("surface", name or "mesh", partial(_refuse, error))]
    surfaces = boundary_items(points, [block], partial(_placed, group=group))
    names = [name or "mesh", *(f"{name} {item.name}".strip() for item in surfaces[1:])]
    return found + [replace(item, name=label) for item, label in zip(surfaces, names, strict=True)]


def _refuse(error: InputError, _: Options) -> None:
    """A broken mesh is an error only to someone who asks for it, and not for the file's other variables."""
    raise error


def _points(vertices: Array) -> Array:
    """iso2mesh gives each node a label as a fourth column."""
    has_four = vertices.ndim == 2 and 3 not in vertices.shape and vertices.shape[1] == 4
    if has_four and np.array_equal(vertices[:, 3], np.round(vertices[:, 3])):
        return vertices[:, :3]
    return rows_of_three(vertices, "vertices")


def _placed(points: Array, options: Options, group: Group) -> Array:
    system = "".join(texts(group, "coordsys")[:1])
    axes = axes_named(system)
    if system and axes is None and options.axes is None:
        remark(f"The axes of the coordinate system {system!r} are not known, and were taken for LPS. See --axes.")
    # Where signals share the structure, the unit may be theirs.
    words = [word for word in texts(group, "unit", "units") if unit_named(word, SIGNAL_UNITS) is None]
    return in_stated_unit(points, options, "".join(words[:1]), axes or "lps")


def electrodes(vertices: Array, group: Group, options: Options) -> Electrodes:
    points = _points(vertices)
    names = texts(group, "label", "labels")
    return Electrodes(_placed(points, options, group), tuple(names) if len(names) == len(points) else ())


def _surface(vertices: Array, faces: Array, group: Group, options: Options) -> Surface:
    points = _points(vertices)
    return Surface(_placed(points, options, group), from_zero(rows_of_three(faces, "faces"), len(points)))


def _rows(table: Any, widths: tuple[int, ...], what: str) -> Array:
    if table.ndim != 2 or not set(table.shape) & set(widths):
        raise InputError(f"Its {what} have shape {table.shape}. Give three corners to a face, or four to a solid.")
    return np.asarray(table if table.shape[1] in widths else table.T)


def _solids(table: Array | None, count: int, shape: str) -> Cells:
    """Return tetrahedra or hexahedra, whose last column may be their region."""
    corners = cells.CORNERS[shape]
    rows = _rows(table, (corners, corners + 1), "elements")
    regions = rows[:, corners] if rows.shape[1] > corners else None
    return Cells(shape, from_zero(rows[:, :corners], count).astype(int), regions)


def _four_cornered(table: Array, count: int, *, may_be_labelled: bool) -> Cells:
    """Four columns are tetrahedra, quadrilaterals, or triangles with a label: whichever fit together as a mesh."""
    rows = _rows(table, (4,), "faces")
    triangles = Cells("triangle", from_zero(rows[:, :3], count).astype(int), rows[:, 3])
    ordered = np.sort(rows, axis=1)
    if (np.diff(ordered, axis=1) == 0).any() and len(np.unique(rows[:, 3])) <= len(rows) / 2:
        return triangles
    as_triangles = _shared(rows, ((0, 1), (1, 2), (2, 0)))
    as_quadrilaterals = _shared(rows, ((0, 1), (1, 2), (2, 3), (3, 0)))
    if may_be_labelled and as_triangles > max(as_quadrilaterals, 0.7):
        return triangles
    is_solid = _shared(rows, ((0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3))) > 0.2
    return Cells("tetra" if is_solid else "quad", from_zero(rows, count).astype(int))


def _shared(rows: Array, sides: tuple[tuple[int, ...], ...]) -> float:
    """Return the share of the cells' sides that lie between exactly two of them."""
    every = np.sort(np.vstack([rows[:, side] for side in sides]), axis=1)
    counts = np.unique(every, axis=0, return_counts=True)[1]
    return float(counts[counts == 2].sum() / len(every))
