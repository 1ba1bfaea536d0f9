"""The folder of surfaces that `segment` writes."""

from dataclasses import replace
from pathlib import Path

from segmentation.core.errors import InputError
from segmentation.fitting.ventricles import PARTS
from segmentation.geometry.queries import contains
from segmentation.geometry.surface import Surface
from segmentation.heart.model import Heart
from segmentation.heart.placing import lies_on
from segmentation.images.labels import Labels
from segmentation.images.scan import Volume
from studio import formats
from studio.commands.anatomy.chambers import inferred_surfaces
from studio.formats import registry
from studio.formats.ecgi import study_file
from studio.formats.items import Options
from studio.model.contents import Contents

CHAMBERS = "chambers"
_MODEL = "model.ecgi"


def meshes_in(folder: Path) -> list[Path]:
    """Return the meshes in a folder; none if it is a file."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return [file for file in files if file.suffix.lower() in (".ply", ".stl", ".obj", ".vtk", ".vtp", ".fac")]


def write_chambers(folder: Path, heart: Heart, grid: Volume, *, labels: Labels | None = None) -> None:
    """Write a heart's labels on a scan's grid, its surfaces and the model itself into a model's folder.

    `labels` are written in place of the model's own.
    """
    formats.write_volume(folder / CHAMBERS / "labels.nii.gz", labels or heart.labels(grid.affine, grid.shape))
    for name in (*PARTS, "atria"):
        formats.write_surface(folder / CHAMBERS / f"{name}.ply", heart.surfaces[name])
    study_file.write(folder / CHAMBERS / _MODEL, Contents(title="Heart model", heart_model=heart))


def remove_chambers(folder: Path) -> None:
    """Remove what `write_chambers` wrote, so that an earlier heart is not taken for this one's."""
    for name in ("labels.nii.gz", _MODEL, *(f"{part}.ply" for part in (*PARTS, "atria"))):
        (folder / CHAMBERS / name).unlink(missing_ok=True)


def read_model(folder: Path, *, length_unit: str | None = None, axes: str | None = None) -> Contents:
    """Return the surfaces and the heart model in a folder that `segment` wrote. Each surface is named by its file.

    Ventricles at the top of the folder are used instead of those in chambers/, as are cavities there.
    """
    files = meshes_in(folder)
    if "torso" not in [file.stem for file in files]:
        raise InputError(
            f"{folder}: It holds no torso.ply. Give the folder that `ecgi-studio segment` wrote, or a study."
        )

    def read(chosen: list[Path]) -> dict[str, Surface]:
        return {file.stem: formats.read_surface(file, length_unit=length_unit, axes=axes) for file in chosen}

    surfaces = read(files)
    contents = Contents(title=folder.absolute().name, surfaces=surfaces)
    if "ventricles" in surfaces:
        return contents
    inner = read([file for file in meshes_in(folder / CHAMBERS) if file.stem in PARTS])
    if "ventricles" not in inner or not _holds(surfaces.get("heart"), inner["ventricles"]):
        return contents
    if any(name in surfaces for name in PARTS):
        inner = {"ventricles": inner["ventricles"]}
    contents = replace(contents, surfaces=surfaces | inner)
    if not (folder / CHAMBERS / _MODEL).exists():
        return contents
    heart = registry.read(folder / CHAMBERS / _MODEL, "study", None, Options()).heart_model
    if heart is None or not lies_on(heart, inner["ventricles"]):
        return contents
    return replace(contents, heart_model=heart, estimated=tuple(n for n in inferred_surfaces(heart) if n in inner))


def _holds(outline: Surface | None, ventricles: Surface) -> bool:
    """Return whether the heart's outline is still around the ventricles. If not, it was moved or replaced."""
    return outline is None or not outline.closed or bool(contains(outline, ventricles.vertices).mean() > 0.98)
