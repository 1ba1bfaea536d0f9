"""Write what a study shows, in the format that a path's extension names."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from devices.signals.recording import Recording
from segmentation.core.errors import require_choice
from segmentation.core.progress import report
from segmentation.geometry.surface import Surface
from studio import formats
from studio.formats.arrays import matlab, numpy_files
from studio.formats.items import replacing
from studio.formats.meshes import vtk_files
from studio.formats.text.parsing import write_table
from studio.model.contents import Contents
from studio.views import actors
from studio.views.export_options import ExportOptions
from studio.views.figures import write_image, write_vector_figure
from studio.views.movie import write_movie
from studio.views.panes import require_result, shown_result, shown_sample
from studio.views.report import write_report
from studio.views.variables import slug, variables_of


def _table(path: Path, contents: Contents) -> None:
    """Write the signals, and beside them each map that does not change in time."""
    result = require_result(contents)
    if result.signals is not None:
        names = result.names if result.electrodes is None else result.electrodes.names
        simulated = result is contents.simulation
        formats.write_recording(path, Recording(result.signals, result.sample_rate, names, simulated=simulated))
    for name, shown in result.maps.items():
        if shown.values.ndim == 1 or result.signals is None:
            columns = (
                [f"{name} ({shown.unit})"]
                if shown.values.ndim == 1
                else [f"{name} at {time:g} ms ({shown.unit})" for time in result.times]
            )
            target = (
                path
                if result.signals is None and len(result.maps) == 1
                else path.with_stem(f"{path.stem}-{slug(name)}")
            )
            write_table(
                target,
                ["x (mm)", "y (mm)", "z (mm)", *columns],
                np.column_stack([shown.surface.vertices, shown.values]).tolist(),
            )


def _blocks(contents: Contents, sample: int) -> dict[str, Any]:
    result, meshes = shown_result(contents), dict[Surface, tuple[str, Any]]()
    for name, surface in contents.surfaces.items():
        meshes[surface] = (name, actors.mesh_of(surface))
    for name, shown in result.maps.items() if result is not None else ():
        if shown.surface not in meshes:
            meshes[shown.surface] = (name, actors.mesh_of(shown.surface))
        meshes[shown.surface][1].point_data[f"{name} ({shown.unit})"] = np.array(shown.at(sample))
    return dict(meshes.values())


def _write_collection(path: Path, parts: Iterable[tuple[str, Any]], index: str) -> None:
    """Write meshes into a folder beside the file that lists them. Nothing is replaced until all is written."""
    with ExitStack() as pending:
        pending.enter_context(replacing(path)).write_text(index, "utf-8")
        for name, mesh in parts:
            pending.enter_context(replacing(path.with_suffix("") / name)).write_bytes(vtk_files.encoded(mesh))


def _multiblock(path: Path, contents: Contents) -> None:
    parts, entries = [], []
    for number, (name, mesh) in enumerate(_blocks(contents, shown_sample(contents)).items()):
        file = f"{path.stem}_{number}.vtp"
        parts.append((file, mesh))
        entries.append(f'<DataSet index="{number}" name={quoteattr(name)} file={quoteattr(f"{path.stem}/{file}")}/>')
    _write_collection(path, parts, _index("vtkMultiBlockDataSet", entries))


def _series(path: Path, contents: Contents) -> None:
    result = require_result(contents)
    moving = {f"{name} ({shown.unit})": shown for name, shown in result.maps.items() if shown.values.ndim == 2}
    blocks = list(_blocks(contents, 0).values())
    changes = [[key for key in moving if key in mesh.point_data] for mesh in blocks]

    def file(part: int, sample: int) -> str:
        return f"{part}-{sample if changes[part] else 0:05}.vtp"

    def parts() -> Iterator[tuple[str, Any]]:
        for sample in range(len(result.times)):
            report("Writing the time series", sample / len(result.times))
            for part, mesh in enumerate(blocks):
                for key in changes[part]:
                    mesh.point_data[key] = np.array(moving[key].at(sample))
                if changes[part] or sample == 0:
                    yield file(part, sample), mesh

    entries = [
        f'<DataSet timestep="{time:g}" part="{part}" file={quoteattr(f"{path.stem}/{file(part, sample)}")}/>'
        for sample, time in enumerate(result.times)
        for part in range(len(blocks))
    ]
    _write_collection(path, parts(), _index("Collection", entries))


def _index(kind: str, entries: list[str]) -> str:
    lines = [f'<VTKFile type="{kind}" version="1.0">', f"<{kind}>", *entries, f"</{kind}>", "</VTKFile>"]
    return "\n".join(lines) + "\n"


def _meshes(path: Path, contents: Contents) -> None:
    """Write the torso to the path, and each other surface beside it with its name added."""
    surfaces = contents.surfaces or {name: shown.surface for name, shown in require_result(contents).maps.items()}
    main = "torso" if "torso" in surfaces else next(iter(surfaces))
    for name, surface in surfaces.items():
        target = path if name == main else path.with_stem(f"{path.stem}-{slug(name)}")
        formats.write_surface(target.with_suffix(".pts") if path.suffix == ".fac" else target, surface)


def _matlab(path: Path, contents: Contents) -> None:
    matlab.write(path, variables_of(require_result(contents), 1))


def _numpy(path: Path, contents: Contents) -> None:
    numpy_files.write(path, variables_of(require_result(contents)))


Writer = Callable[[Path, Contents, ExportOptions], None]


def _without_options(write: Callable[[Path, Contents], None]) -> Writer:
    return lambda path, contents, _: write(path, contents)


EXPORTS: dict[str, tuple[str, Writer]] = {
    ".png": ("Image of the 3D view", write_image),
    ".svg": ("Figure of flat maps and traces", write_vector_figure),
    ".pdf": ("Figure of flat maps and traces", write_vector_figure),
    ".mp4": ("Movie", write_movie),
    ".gif": ("Movie", write_movie),
    ".html": ("Report", _without_options(write_report)),
    ".vtm": ("ParaView, this instant", _without_options(_multiblock)),
    ".pvd": ("ParaView, time series", _without_options(_series)),
    ".mat": ("MATLAB", _without_options(_matlab)),
    ".npz": ("NumPy", _without_options(_numpy)),
    ".csv": ("Tables", _without_options(_table)),
    **dict.fromkeys((".stl", ".ply", ".pts", ".fac"), ("Surfaces", _without_options(_meshes))),
}


def export(contents: Contents, path: Path, options: ExportOptions | None = None) -> None:
    options = options or ExportOptions()
    require_choice(f"extension in {path}:", path.suffix.lower(), EXPORTS)
    options.require_applicable(path)
    EXPORTS[path.suffix.lower()][1](path, contents, options)
