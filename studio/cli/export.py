"""The command that exports what a study shows."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from studio.cli.terminal import progress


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
