"""STL, binary or text. Equal corners are joined, and numbered as they first appear."""

import re
from pathlib import Path

import numpy as np

from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.items import FilePath, Item, replacing, require_bytes
from studio.formats.meshes import CUT, axes_in, mesh_items, require_vertices
from studio.formats.text import decoded

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def is_binary(head: bytes, size: int) -> bool:
    return size > 84 and size == 84 + _FACET.itemsize * int.from_bytes(head[80:84], "little")


def items(path: Path) -> list[Item]:
    require_bytes(path.stat().st_size)
    data = path.read_bytes()
    if is_binary(data, len(data)):
        header, corners = data[:80].decode("latin-1"), np.frombuffer(data, _FACET, offset=84)["corners"].reshape(-1, 3)
    else:
        text = decoded(data)
        header = text[:200]
        corners = np.array(re.findall(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", text.lower().replace(",", ".")), float)
        if "endsolid" not in text[-1000:].lower() or len(corners) % 3 or not len(corners):
            raise InputError(CUT)
    require_vertices(len(corners) // 6)
    _, first, numbers = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    return mesh_items(corners[np.sort(first)], first.argsort().argsort()[numbers].reshape(-1, 3), axes_in(header))


def write(path: FilePath, surface: Surface) -> None:
    facets = np.zeros(len(surface.faces), _FACET)
    facets["normal"], facets["corners"] = surface.face_normals, surface.vertices[surface.faces]
    with replacing(path) as partial:
        partial.write_bytes(b"SPACE=LPS".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes())
