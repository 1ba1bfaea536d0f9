"""Gmsh's and Medit's meshes, through meshio.

It allocates whatever a damaged file declares, so it runs in a process of its own.
"""

import re
import tempfile
from pathlib import Path

import numpy as np

from segmentation.core.errors import InputError
from studio.formats.items import Item, require_bytes, require_vertices
from studio.formats.meshes.cells import CORNERS, Cells
from studio.formats.meshes.common import CUT, arrays_from, cell_items
from studio.formats.recognition import HEAD_BYTES
from studio.formats.text.parsing import decoded, read_text


def gmsh_items(path: Path) -> list[Item]:
    require_bytes(path.stat().st_size)
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if re.search(rb"\$MeshFormat\s+\S+ 1 ", head):
        return _items(path, "gmsh")
    # The count of nodes stands alone in version 2, and second in version 4.
    for counts in re.findall(r"\$Nodes\s*\n([0-9 ]+)", decoded(head)):
        require_vertices(int(counts.split()[:2][-1]))
    text = read_text(path)
    if "$EndElements" not in text:
        raise InputError(CUT)
    return _text_items(text, "gmsh")


def medit_items(path: Path) -> list[Item]:
    text = read_text(path)
    for count in re.findall(r"^\s*Vertices\s+([0-9]+)", text, re.MULTILINE):
        require_vertices(int(count))
    # meshio wants the dimension on its keyword's line, and each count on the line below its keyword.
    text = re.sub(r"^[ \t]*([A-Za-z]+)[ \t]+([0-9]+)[ \t]*$", r"\1\n\2", text, flags=re.MULTILINE)
    return _text_items(re.sub(r"(MeshVersionFormatted|Dimension)\s+", r"\1 ", text), "medit")


def _text_items(text: str, module: str) -> list[Item]:
    """Read a text in the one form that meshio takes, however an editor has saved it."""
    lines = (" ".join(line.split()) for line in text.split("\n"))
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "plain.mesh")
        plain.write_bytes("".join(f"{line}\n" for line in lines if line).encode())
        return _items(plain, module)


def _items(path: Path, module: str) -> list[Item]:
    found = arrays_from("meshio_process.py", path, module)
    blocks = []
    for key in (key for key in found if key.startswith("cells ")):
        # The name of a curved cell ends in its count of nodes, of which the corners come first.
        shape = key.split()[2].rstrip("0123456789")
        if shape in CORNERS:
            blocks.append(Cells(shape, found[key][:, : CORNERS[shape]], found.get(f"regions {key.split()[1]}")))
    values = {key.removeprefix("at "): found[key] for key in found if key.startswith("at ")}
    points = np.pad(found["points"], ((0, 0), (0, 3 - found["points"].shape[1])))
    return cell_items(points, blocks, values=values)
