"""What the mesh formats share."""

import io
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.items import LENGTH_UNITS, Item, Options, unit_named
from studio.formats.meshes import cells
from studio.formats.meshes.cells import Cells
from studio.formats.remarks import remark

CUT = "It is cut short or damaged. Export the mesh again."
LARGEST_BODY_MM = 2500.0
MOST_REGIONS = 64
PATIENCE_S = 60
SLOWEST_BYTES_A_SECOND = 1e6
_NO_FACES = "It holds points but no triangles. Export a surface mesh."

Placing = Callable[[Array, Options], Array]
"""Takes a file's points to LPS mm."""


def axes_in(header: str) -> str:
    """Return the axes that 3D Slicer names in a comment."""
    return "ras" if "SPACE=RAS" in header else "lps"


def fanned(polygons: Sequence[Any] | Array) -> Array:
    """Return polygons cut into triangles about their first corners."""
    if isinstance(polygons, np.ndarray) and polygons.shape[1:] == (3,):
        return polygons
    if any(len(polygon) < 3 for polygon in polygons):
        raise InputError(CUT)
    return np.array([(p[0], p[k], p[k + 1]) for p in polygons for k in range(1, len(p) - 1)]).reshape(-1, 3)


def in_stated_unit(points: Array, options: Options, word: str, axes: str = "lps") -> Array:
    """Return points in LPS mm, from a file that names their unit. One that cannot be right is reported."""
    unit = unit_named(word or "mm", LENGTH_UNITS)
    size = float(np.ptp(points, axis=0).max())
    if options.length_unit is None and unit is None:
        remark(f"Its unit, {word!r}, is no known length, so it was read in mm. See --length-unit.")
    elif options.length_unit is None and unit is not None and size <= LARGEST_BODY_MM < size * LENGTH_UNITS[unit]:
        metres = size * LENGTH_UNITS[unit] / 1000
        remark(f"In its own unit, {unit}, it would be {metres:.3g} m across, so it was read in mm. See --length-unit.")
        unit = "mm"
    return options.placed(points, unit or "mm", axes)


def _value_items(values: Mapping[str, Array], nodes: Callable[[], Array] | None = None) -> list[Item]:
    def load(array: Array, _: Options) -> Array:
        return np.array(array if nodes is None else array[nodes()], float)

    usable = {name: array for name, array in values.items() if array.dtype.kind in "iufb" and array.ndim <= 2}
    return [Item("matrix", name, partial(load, array), True) for name, array in usable.items() if array.size > 1]


def mesh_items(points: Array, faces: Array, axes: str, values: Mapping[str, Array] | None = None) -> list[Item]:
    """Return a mesh, its points as electrodes, and the values at them."""
    if not len(points):
        raise InputError(CUT)

    def surface(options: Options) -> Surface:
        if not len(faces):
            raise InputError(_NO_FACES)
        return Surface(options.placed(points, axes=axes), faces)

    return [
        Item("surface", "mesh", surface, not len(faces)),
        Item("electrodes", "points", lambda options: Electrodes(options.placed(points, axes=axes)), len(faces) > 0),
        *_value_items(values or {}),
    ]


def _boundary_item(
    name: str, points: Array, blocks: Callable[[], list[Cells]], place: Placing, *, spare: bool, trim: bool
) -> Item:
    """With `trim`, the nodes that no triangle uses are left out, and the rest keep the file's order."""
    triangles = cache(lambda: cells.triangles_of(points, blocks()))

    def nodes() -> Array:
        return np.isin(np.arange(len(points)), triangles()) if trim else np.ones(len(points), bool)

    def surface(options: Options) -> Surface:
        if not len(triangles()):
            raise InputError(_NO_FACES)
        kept = nodes()
        return Surface(place(points, options)[kept], (np.cumsum(kept) - 1)[triangles()])

    return Item("surface", name, surface, spare, nodes=nodes)


def boundary_items(points: Array, blocks: list[Cells], place: Placing, *, trim: bool = False) -> list[Item]:
    """Return the surface of a mesh of cells, and as spares that of each of its regions."""
    trim = trim or any(block.is_solid for block in blocks)
    found = [_boundary_item("mesh", points, lambda: blocks, place, spare=not blocks, trim=trim)]
    regions = cells.regions_of(blocks)
    for region in regions if 1 < len(regions) <= MOST_REGIONS else ():
        chosen = partial(cells.in_region, blocks, region)
        found.append(_boundary_item(f"region {region}", points, chosen, place, spare=True, trim=True))
    return found


def cell_items(points: Array, blocks: list[Cells], *, unit: str = "", values: Mapping[str, Array]) -> list[Item]:
    """Return a mesh of cells as surfaces, its nodes as electrodes, and the values at the first surface's vertices."""
    if not len(points):
        raise InputError(CUT)
    place = partial(in_stated_unit, word=unit)
    surfaces = boundary_items(points, blocks, place)
    electrodes = Item("electrodes", "points", lambda options: Electrodes(place(points, options)), bool(blocks))
    return [*surfaces, electrodes, *_value_items(values, surfaces[0].nodes)]


def arrays_from(script: str, path: Path, *arguments: str) -> dict[str, Array]:
    """Return the arrays that a script of this folder finds in a file, in a process that may crash or hang."""
    # -P keeps this folder's modules from hiding those of the standard library.
    command = [sys.executable, "-P", str(Path(__file__).with_name(script)), str(path), *arguments]
    patience = PATIENCE_S + path.stat().st_size / SLOWEST_BYTES_A_SECOND
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=patience)
    except subprocess.SubprocessError:
        raise InputError(CUT) from None
    with np.load(io.BytesIO(done.stdout)) as found:
        return dict(found)
