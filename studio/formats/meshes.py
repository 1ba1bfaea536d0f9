"""STL, PLY, OBJ, VTK and VTP, through VTK's readers."""

import re
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.arrays import items_of
from studio.formats.items import MOST_VERTICES, FilePath, Item, Options, replacing

_PLY_SIZES = {
    "char": 1,
    "uchar": 1,
    "int8": 1,
    "uint8": 1,
    "short": 2,
    "ushort": 2,
    "int16": 2,
    "uint16": 2,
    "double": 8,
    "float64": 8,
}
_CUT = "It is cut short or damaged. Export the mesh again."


def extension_of(head: bytes, size: int) -> str | None:
    """Return the extension that a mesh's first bytes call for."""
    if re.match(rb"ply\s", head):
        return ".ply"
    if head.startswith(b"# vtk"):
        return ".vtk"
    if match := re.search(rb'<VTKFile\s+type="(PolyData|UnstructuredGrid)', head):
        return ".vtp" if match[1] == b"PolyData" else ".vtu"
    if (size > 84 and size == 84 + 50 * int.from_bytes(head[80:84], "little")) or re.match(
        rb"\s*solid.*\s+facet", head
    ):
        return ".stl"
    return ".obj" if re.search(rb"^v\s+[-+.0-9]", head, re.MULTILINE) else None


def _require_whole(path: Path, head: bytes) -> None:
    """VTK trusts a header's counts, and fills what is missing with noise."""
    for count in re.findall(rb'(?:element \w+|POINTS|POLYGONS|NumberOf\w+=")\s*(-?[0-9]+)', head):
        if not 0 <= int(count) <= min(2 * MOST_VERTICES, 200 * path.stat().st_size):
            raise InputError(
                f"It declares {int(count):,} elements: more than it holds, or than the limit of {MOST_VERTICES:,} vertices. Export it again."
            )
    if head.startswith(b"ply"):
        header, ended, _ = head.partition(b"end_header")
        needed = rows = 0
        for block in header.decode("latin-1").split("\nelement ")[1:]:
            types = re.findall(r"property (?:list (\w+) )?(\w+)", block)
            width = sum(
                _PLY_SIZES.get(count, 4) + 3 * _PLY_SIZES.get(kind, 4) if count else _PLY_SIZES.get(kind, 4)
                for count, kind in types
            )
            needed, rows = needed + width * int(block.split()[1]), rows + int(block.split()[1])
        body = path.read_bytes()[len(header) + 11 :]
        if not ended or (len(body.strip().splitlines()) < rows if b"format ascii" in header else len(body) < needed):
            raise InputError(_CUT)


def items(path: Path) -> list[Item]:
    import pyvista

    with path.open("rb") as file:
        head = file.read(8192)
    _require_whole(path, head)
    reader = pyvista.get_reader(path, force_ext=extension_of(head, path.stat().st_size))
    with pyvista.VtkErrorCatcher(send_to_logging=False) as catcher, pyvista.vtk_verbosity("off"):
        mesh = reader.read()
    if catcher.error_events or not mesh.n_points:
        raise InputError(_CUT)
    if not isinstance(mesh, pyvista.PolyData):
        mesh = mesh.extract_surface(algorithm="dataset_surface")
    if mesh.n_faces and not 0 <= mesh.faces.min() <= mesh.faces.max() <= max(mesh.n_points, 255):
        raise InputError(_CUT)
    if extension_of(head, 0) == ".obj" and re.search(rb"^v[nt]\s", path.read_bytes(), re.MULTILINE):
        mesh = mesh.clean()
    # 3D Slicer says which way its axes point in a comment, or in a field.
    axes = "ras" if b"SPACE=RAS" in head or "RAS" in np.ravel(mesh.field_data.get("SPACE", [])).tolist() else "lps"
    points, meshed = np.array(mesh.points), bool(mesh.n_faces or mesh.n_strips)

    def surface(options: Options) -> Surface:
        if not meshed:
            raise InputError("It holds points but no triangles. Export a surface mesh.")
        return Surface(
            options.placed(points, axes=axes), (mesh if mesh.is_all_triangles else mesh.triangulate()).regular_faces
        )

    values = items_of(
        {name: np.array(mesh.point_data[name]) for name in mesh.point_data if name not in ("Normals", "TCoords")}
    )
    return [
        Item("surface", "mesh", surface, not meshed),
        Item("electrodes", "points", lambda options: Electrodes(options.placed(points, axes=axes)), meshed),
        *(Item(item.kind, item.name, item.load, True) for item in values if item.kind == "matrix"),
    ]


def write(path: FilePath, surface: Surface) -> None:
    import pyvista

    with replacing(path) as partial:
        # VTK's writers report no error, so the folder is tried first and the result measured.
        partial.touch()
        pyvista.PolyData.from_regular_faces(np.array(surface.vertices), np.array(surface.faces)).save(partial)
        if not partial.stat().st_size:
            raise OSError
