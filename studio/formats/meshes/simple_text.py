"""OFF, and OpenMEEG's .tri. meshio reads neither the second, nor the polygons and colours of the first."""

from pathlib import Path

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import Item, require_vertices
from studio.formats.meshes.common import CUT, fanned, mesh_items
from studio.formats.text.parsing import read_text

Line = tuple[int, list[str]]


def _lines(path: Path) -> list[Line]:
    """Return the number and the words of each line that is no comment."""
    lines = read_text(path).replace(",", ".").split("\n")
    numbered = ((number, line.partition("#")[0].split()) for number, line in enumerate(lines, 1))
    return [(number, words) for number, words in numbered if words]


def _numbers(line: Line, columns: slice, kind: type) -> list[float]:
    number, words = line
    try:
        if len(words) >= columns.stop:
            return [kind(word) for word in words[columns]]
    except ValueError:
        pass
    raise InputError(f"Line {number} is not a whole vertex or face. Export the mesh again.")


def _points(lines: list[Line]) -> Array:
    return np.array([_numbers(line, slice(0, 3), float) for line in lines])


def off_items(path: Path) -> list[Item]:
    (_, first), *lines = _lines(path)
    if "BINARY" in first:
        raise InputError("It is a binary OFF file, which is not read. Save the mesh as text OFF, PLY or STL.")
    # The counts may follow the keyword on its line, even with no space between.
    counts = " ".join(first).partition("OFF")[2].split() or lines.pop(0)[1]
    vertices, faces = int(counts[0]), int(counts[1])
    require_vertices(vertices)
    if len(lines) != vertices + faces:
        raise InputError(f"It announces {vertices} vertices and {faces} faces, on {len(lines)} lines. Export it again.")
    polygons = []
    for line in lines[vertices:]:
        corners = int(_numbers(line, slice(0, 1), int)[0])
        polygons.append(_numbers(line, slice(1, corners + 1), int))
    return mesh_items(_points(lines[:vertices]), fanned(polygons), "lps")


def openmeeg_items(path: Path) -> list[Item]:
    """Each of its two lists follows a dash and its length. A vertex comes with its normal; faces count from 0."""
    (_, first), *lines = _lines(path)
    vertices = int(first[1])
    require_vertices(vertices)
    if (
        len(lines) <= vertices
        or lines[vertices][1][0] != "-"
        or len(lines) != vertices + 1 + int(lines[vertices][1][1])
    ):
        raise InputError(CUT)
    faces = [_numbers(line, slice(0, 3), int) for line in lines[vertices + 1 :]]
    return mesh_items(_points(lines[:vertices]), np.array(faces), "lps")
