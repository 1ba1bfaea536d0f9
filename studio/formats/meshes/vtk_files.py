"""VTK's legacy and XML files.

VTK's readers can crash or hang on a damaged file, so they run in a process of their own.
"""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.items import FilePath, Item, replacing, require_bytes, require_vertices
from studio.formats.meshes.common import arrays_from, mesh_items
from studio.formats.text.parsing import decoded, read_text


def items(path: Path) -> list[Item]:
    require_bytes(path.stat().st_size)
    with path.open("rb") as file:
        head = file.read(8192)
    for count in re.findall(rb'(?:POINTS\s|NumberOfPoints=")\s*(-?[0-9]+)', head):
        require_vertices(int(count))
    start = head.decode("latin-1").replace("\r", "\n") if head.startswith(b"# vtk") else decoded(head)
    if re.search(r'^DATASET\s+(STRUCTURED_POINTS|RECTILINEAR_GRID)|type="(ImageData|RectilinearGrid)', start, re.M):
        raise InputError("It is a VTK volume, not a mesh. Save it as NRRD or NIfTI.")
    if re.search(r"^ASCII\s*$", start, re.MULTILINE) and not re.match(rb"# vtk[^\r]*\r?\n", head):
        # An editor has saved it in a form that VTK does not read.
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "mesh.vtk").write_text(read_text(path).lstrip(), "utf-8")
            return _items(Path(folder, "mesh.vtk"))
    return _items(path)


def _items(path: Path) -> list[Item]:
    found = arrays_from("vtk_process.py", path)
    values = {name.removeprefix("at "): found[name] for name in found if name.startswith("at ")}
    surface, *others = mesh_items(found["points"], found["faces"], "ras" if found["ras"] else "lps", values)
    return [replace(surface, nodes=lambda: found["kept"]), *others]


def encoded(mesh: Any, *, legacy: bool = False) -> bytes:
    """Return the bytes of a .vtp or .vtk file. VTK does not write them itself, as it says nothing of a full disk."""
    from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

    writer: Any = vtkPolyDataWriter() if legacy else vtkXMLPolyDataWriter()
    if legacy:
        writer.SetFileTypeToBinary()
    else:
        writer.SetDataModeToBinary()
    writer.SetInputData(mesh)
    writer.WriteToOutputStringOn()
    writer.Write()
    written = writer.GetOutputStdString() if legacy else writer.GetOutputString()
    return written.encode() if isinstance(written, str) else bytes(written)


def write(path: FilePath, surface: Surface) -> None:
    import pyvista

    mesh = pyvista.PolyData.from_regular_faces(np.array(surface.vertices), np.array(surface.faces))
    mesh.field_data["SPACE"] = ["LPS"]
    with replacing(path) as partial:
        partial.write_bytes(encoded(mesh, legacy=Path(path).suffix.lower() == ".vtk"))
