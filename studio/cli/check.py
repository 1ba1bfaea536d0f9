"""The command that checks surfaces."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from studio.cli.terminal import Axes, LengthUnit, concerning, progress, tell, writable_folder


def check(
    meshes: Annotated[list[str], Argument(help="Surfaces, or a folder. Several are checked against each other too.")],
    repair: Annotated[
        Path | None, Option(help="A folder for repaired copies, as .ply.", callback=writable_folder)
    ] = None,
    length_unit: LengthUnit = None,
    axes: Axes = None,
) -> None:
    """Name each defect of some meshes, with its place. Exit 1 if there is one."""
    from segmentation.core.errors import InputError
    from segmentation.geometry.checks import check_surfaces
    from segmentation.geometry.surface import Surface
    from segmentation.meshing import repair as repairs
    from studio import formats
    from studio.commands.anatomy.model_folder import meshes_in
    from studio.formats import registry
    from studio.formats.items import Options

    surfaces: dict[str, Surface] = {}
    options = Options(length_unit=length_unit, axes=axes)
    for mesh in (file for given in meshes for file in [*map(str, meshes_in(Path(given)))] or [given]):
        path, item = registry.split_item(mesh)
        found = registry.candidates(path, "surface")
        items: list[str | int] = [item] if item else list(range(1, len(found) + 1))
        for one in items:
            name = Path(path).stem + (f"-{one}" if item or len(items) > 1 else "")
            name = f"{name}-{len(surfaces) + 1}" if name in surfaces else name
            if repair is not None and (repair / f"{name}.ply").resolve() == Path(path).resolve():
                raise InputError(f"{path}: Its repaired copy would replace it. Give --repair another folder.")
            surfaces[name] = registry.load(path, found, one, options)
    if repair is not None:
        with progress(), concerning(*meshes):
            before = check_surfaces(surfaces, nested=None)
            given, surfaces = surfaces, repairs.repair(surfaces)
        for defect in before:
            print(f"Before repair: {defect.message.rpartition('. ')[0]}.")
        for name, surface in surfaces.items():
            formats.write_surface(repair / f"{name}.ply", surface)
            if repairs.renumbered(given[name], surface):
                tell([f"{name}.ply has other vertex numbers, so signals listed by vertex do not fit it."])
        print(f"Wrote {', '.join(f'{name}.ply' for name in surfaces)} in {repair}.")
    with progress():
        defects = check_surfaces(surfaces, nested=None)
    print("\n".join(defect.message for defect in defects) or f"No defect in {', '.join(surfaces)}.")
    if defects:
        raise Exit(1)
