"""What the mesh formats share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.arrays.variables import items_of
from studio.formats.items import Item, Options

CUT = "It is cut short or damaged. Export the mesh again."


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


def mesh_items(points: Array, faces: Array, axes: str, values: Mapping[str, Array] | None = None) -> list[Item]:
    """Return a mesh, its points as electrodes, and the values at them."""
    if not len(points):
        raise InputError(CUT)

    def surface(options: Options) -> Surface:
        if not len(faces):
            raise InputError("It holds points but no triangles. Export a surface mesh.")
        return Surface(options.placed(points, axes=axes), faces)

    return [
        Item("surface", "mesh", surface, not len(faces)),
        Item("electrodes", "points", lambda options: Electrodes(options.placed(points, axes=axes)), len(faces) > 0),
        *(Item(item.kind, item.name, item.load, True) for item in items_of(values or {}) if item.kind == "matrix"),
    ]
