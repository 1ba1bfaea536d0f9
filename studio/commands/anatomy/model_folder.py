"""The folder of surfaces that `segment` writes."""

from pathlib import Path

from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio import formats


def meshes_in(folder: Path) -> list[Path]:
    """Return the meshes in a folder; none if it is a file."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return [file for file in files if file.suffix.lower() in (".ply", ".stl", ".obj", ".vtk", ".vtp", ".fac")]


def read_surfaces(folder: Path, *, length_unit: str | None = None, axes: str | None = None) -> dict[str, Surface]:
    """Return the surfaces in a folder that `segment` wrote, each named by its file."""
    files = meshes_in(folder)
    if "torso" not in [file.stem for file in files]:
        raise InputError(
            f"{folder}: It holds no torso.ply. Give the folder that `ecgi-studio segment` wrote, or a study."
        )
    return {file.stem: formats.read_surface(file, length_unit=length_unit, axes=axes) for file in files}
