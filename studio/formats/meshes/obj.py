"""Wavefront OBJ. It is parsed here, because VTK's reader splits and reorders vertices that have normals."""

import re
from pathlib import Path

import numpy as np

from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.items import FilePath, Item, replacing, require_vertices
from studio.formats.meshes.common import axes_in, fanned, mesh_items
from studio.formats.text.parsing import read_text


def items(path: Path) -> list[Item]:
    text = re.sub(r"\\\n", " ", read_text(path))
    require_vertices(text.count("\nv "))
    points, polygons = [], []
    for number, line in enumerate(text.split("\n"), 1):
        key, *words = line.partition("#")[0].split() or [""]
        try:
            if key == "v":
                x, y, z = (float(word.replace(",", ".")) for word in words[:3])
                points.append((x, y, z))
            elif key == "f":
                # Corners count from 1, or back from the latest vertex.
                corners = [int(word.partition("/")[0]) for word in words]
                polygons.append([corner + len(points) if corner < 0 else corner - 1 for corner in corners])
        except ValueError:
            raise InputError(f"Line {number} is not a whole vertex or face. Export the mesh again.") from None
    return mesh_items(np.array(points), fanned(polygons), axes_in(text[:1000]))


def write(path: FilePath, surface: Surface) -> None:
    with replacing(path) as partial, partial.open("w") as file:
        file.write("# SPACE=LPS\n")
        np.savetxt(file, surface.vertices, "v %.17g %.17g %.17g")
        np.savetxt(file, surface.faces + 1, "f %d %d %d")
