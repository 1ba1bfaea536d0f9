"""Commands about files: info, check and export."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from studio.cli.terminal import (
    Axes,
    LengthUnit,
    SampleRate,
    SignalUnit,
    Spacing,
    concerning,
    progress,
    tell,
    writable_folder,
)


def _facts(kind: str, value: Any) -> dict[str, Any]:
    import numpy as np

    if kind == "scan":
        cosines = np.abs(value.affine[:3, :3] / value.spacing)
        order = cosines.argmax(axis=1) if len(set(cosines.argmax(axis=1))) == 3 else np.arange(3)
        return {
            "shape": [value.shape[k] for k in order],
            "spacing": value.spacing[order].round(6).tolist(),
            "modality": value.modality,
        }
    if kind == "surface":
        return {
            "vertices": len(value.vertices),
            "faces": len(value.faces),
            "closed": value.closed,
            "size": np.ptp(value.vertices, axis=0).round(4).tolist(),
        }
    if kind == "electrodes":
        return {"count": len(value), "names": value.names, "positions": value.positions.round(6).tolist()}
    if kind == "recording":
        bad = sorted({*value.bad_channels, *(np.flatnonzero(np.isnan(value.signals).all(axis=1)) + 1).tolist()})
        peak = float(f"{np.abs(np.nan_to_num(value.signals)).max():.6g}")
        return {
            "channels": len(value.signals),
            "samples": value.signals.shape[1],
            "sample_rate": value.sample_rate,
            "bad_channels": bad,
            "names": value.names,
            "peak_mV": peak,
        }
    if kind == "sweep":
        return {
            "frames": len(value),
            "picture": None if value.frames is None else value.frames.shape[:0:-1],
            "poses": list(value.poses),
        }
    if kind == "study":
        stages = ("scan", "labels", "surfaces", "electrodes", "sources", "simulation", "recording", "reconstruction")
        return {
            "title": value.title,
            "stages": {stage: value.status(stage) for stage in stages},
            "results": list(value.results),
        }
    return {"shape": value.shape}


def _printed(fact: object) -> str:
    if isinstance(fact, dict):
        fact = [f"{name} {value}" for name, value in fact.items()]
    if isinstance(fact, list | tuple):
        return ("; " if any("," in str(part) for part in fact) else ", ").join(map(str, fact)) or "none"
    return "unknown" if fact is None or fact == "" else str(fact)


def info(
    file: Annotated[str, Argument(help="Any file, or a scan's folder. FILE#NAME picks one of several things in it.")],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    length_unit: LengthUnit = None,
    sample_rate: SampleRate = None,
    signal_unit: SignalUnit = None,
    spacing: Spacing = None,
) -> None:
    """Say what a file holds."""
    from studio.formats import table
    from studio.formats.items import Options

    path, item = table.split_item(file)
    every = table.contents(path)
    kind = table.main_kind(path, every)
    options = Options(length_unit=length_unit, sample_rate=sample_rate, signal_unit=signal_unit, spacing=spacing)
    found = table.candidates(path, kind, every)
    names = [candidate.name for candidate in found if candidate.spare == found[0].spare]
    value = table.load(path, found, item or 1, options)
    facts = {"kind": kind, **_facts(kind, value)}
    if len(names) > 1:
        facts |= {"item": item or names[0], "items": names}
    if getattr(value, "notes", ()):
        facts["notes"] = value.notes
    lines = (f"{name}: {_printed(fact)}" for name, fact in facts.items() if name not in ("names", "positions"))
    print(json.dumps(facts) if as_json else "\n".join(lines))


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
    from studio.formats import table
    from studio.formats.items import Options
    from studio.study.anatomy import meshes_in

    surfaces: dict[str, Surface] = {}
    options = Options(length_unit=length_unit, axes=axes)
    for mesh in (file for given in meshes for file in [*map(str, meshes_in(Path(given)))] or [given]):
        path, item = table.split_item(mesh)
        found = table.candidates(path, "surface")
        items: list[str | int] = [item] if item else list(range(1, len(found) + 1))
        for one in items:
            name = Path(path).stem + (f"-{one}" if item or len(items) > 1 else "")
            name = f"{name}-{len(surfaces) + 1}" if name in surfaces else name
            if repair is not None and (repair / f"{name}.ply").resolve() == Path(path).resolve():
                raise InputError(f"{path}: Its repaired copy would replace it. Give --repair another folder.")
            surfaces[name] = table.load(path, found, one, options)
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


def export(
    study: Annotated[Path, Argument(help="An .ecgi file.")],
    out: Annotated[
        Path, Option(help="The file to write: .png .svg .pdf .mp4 .gif .html .vtm .pvd .mat .npz .csv .stl .ply .pts")
    ],
    result: Annotated[
        str | None, Option(help="The result's name; by default, the one on show when the study was saved.")
    ] = None,
    time: Annotated[float | None, Option(help="The instant of a picture, in ms.")] = None,
) -> None:
    """Write a study's pictures, movie, numbers or meshes, by the extension of --out."""
    from dataclasses import replace

    from segmentation.core.errors import InputError, require_choice
    from studio.study.study import Study
    from studio.views.panes import shown_result

    opened = Study.open(study)
    view = opened.contents.view
    if result is not None:
        require_choice("result", result, opened.contents.results)
    opened.edit(view=replace(view, result=result or view.result, time=view.time if time is None else time))
    shown = shown_result(opened.contents)
    if time is not None and shown is not None and not shown.times[0] <= time <= shown.times[-1]:
        raise InputError(f"{study}: The result runs from {shown.times[0]:g} to {shown.times[-1]:g} ms. Correct --time.")
    with progress():
        opened.export(out)
    print(f"Wrote {out}.")
