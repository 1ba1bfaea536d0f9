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
    time: Annotated[float | None, Option(help="The instant of a figure, in ms.")] = None,
    start: Annotated[float | None, Option(help="A movie's first time, in ms. By default, it shows one beat.")] = None,
    end: Annotated[float | None, Option(help="A movie's last time, in ms.")] = None,
    speed: Annotated[
        float | None, Option(help="A movie's speed: 1 is real time. By default, it lasts about six seconds.")
    ] = None,
    size: Annotated[
        tuple[int, int] | None, Option(help="A movie's width and height in pixels; by default, 1280 720.")
    ] = None,
    lead: Annotated[str | None, Option(help="The lead in a movie's ECG strip; by default, II.")] = None,
    strip: Annotated[bool, Option(help="Put an ECG strip under a movie.")] = True,
    width: Annotated[float | None, Option(help="A figure's printed width in mm; by default, 180.")] = None,
    height: Annotated[float | None, Option(help="A figure's printed height in mm.")] = None,
    dpi: Annotated[float | None, Option(help="A figure's resolution, such as 300 or 600.")] = None,
) -> None:
    """Write a study's figures, movie, numbers or meshes, by the extension of --out."""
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
        opened.export(
            out,
            start=start,
            end=end,
            speed=speed,
            size=size,
            lead=lead,
            strip=strip,
            width=width,
            height=height,
            dpi=dpi,
        )
    print(f"Wrote {out}.")
