"""STL, binary or text. Equal corners are joined, and numbered as they first appear."""

import re
from pathlib import Path

import numpy as np

from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.items import FilePath, Item, replacing, require_vertices
from studio.formats.meshes.common import CUT, axes_in, mesh_items
from studio.formats.recognition import STL_FACET_BYTES, STL_HEADER_BYTES, spare_stl_bytes
from studio.formats.text.parsing import read_text

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def _facets(head: bytes) -> int:
    return int.from_bytes(head[80:84], "little")


def items(path: Path) -> list[Item]:
    with path.open("rb") as file:
        head = file.read(STL_HEADER_BYTES)
    size = path.stat().st_size
    if size > STL_HEADER_BYTES and 0 <= spare_stl_bytes(head, size) < STL_FACET_BYTES:
        # A closed mesh has half as many vertices as faces.
        require_vertices(_facets(head) // 2)
        header = head[:80].decode("latin-1")
        corners = np.fromfile(path, _FACET, _facets(head), offset=STL_HEADER_BYTES)["corners"].reshape(-1, 3)
    else:
        text = read_text(path)
        header = text[:200]
        corners = np.array(re.findall(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", text.lower().replace(",", ".")), float)
        if "endsolid" not in text[-1000:].lower() or len(corners) % 3 or not len(corners):
            raise InputError(CUT)
    _, first, numbers = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    return mesh_items(corners[np.sort(first)], first.argsort().argsort()[numbers].reshape(-1, 3), axes_in(header))


def write(path: FilePath, surface: Surface) -> None:
    facets = np.zeros(len(surface.faces), _FACET)
    facets["normal"], facets["corners"] = surface.face_normals, surface.vertices[surface.faces]
    with replacing(path) as partial:
        partial.write_bytes(b"SPACE=LPS".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes())
