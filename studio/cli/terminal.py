"""What the commands share: options, progress and notes."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option


def writable_folder(path: Path | None) -> Path | None:
    """Refuse a place where no folder can be written, before the work that would fill it."""
    if path is not None:
        nearest = next(place for place in (path, *path.absolute().parents) if os.path.exists(place))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            from segmentation.core.errors import InputError

            cause = "read-only" if nearest.is_dir() else "a file"
            raise InputError(f"{path}: Nothing can be written there, as {nearest} is {cause}. Give another folder.")
    return path


Out = Annotated[Path, Option(help="The folder to write into.", callback=writable_folder)]
LengthUnit = Annotated[str | None, Option(help="The meshes' and electrodes' unit, if not mm: cm, m or um.")]
Axes = Annotated[str | None, Option(help="Their axes, if not lps: ras or ecgsim.")]
ElectrodeUnit = Annotated[str | None, Option(help="The electrodes' unit, if it is not the meshes'.")]
SampleRate = Annotated[float | None, Option(help="In Hz, if the file does not give it.")]
SignalUnit = Annotated[str | None, Option(help="The signals' unit, if the file does not give it: mV, uV or V.")]
Spacing = Annotated[
    tuple[float, float, float] | None, Option(help="A voxel's size in mm, for pictures that give none.")
]


@contextmanager
def progress() -> Iterator[None]:
    """Show the work's progress, if there is a terminal to show it on."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from segmentation.core.progress import listening

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task("Starting", total=1.0)
        with listening(lambda message, fraction: bar.update(task, description=message, completed=fraction)):
            yield


@contextmanager
def concerning(*paths: object) -> Iterator[None]:
    """Name the files that a refusal is about."""
    from segmentation.core.errors import InputError

    try:
        yield
    except InputError as error:
        named = any(str(path) in str(error) for path in paths)
        raise InputError(str(error) if named else f"{', '.join(map(str, paths))}: {error}") from None


def require_apart(out: Path, written: Iterable[str], *inputs: object) -> None:
    """Refuse to write over a file that the command reads."""
    from segmentation.core.errors import InputError
    from studio.formats.registry import split_item

    read = [Path(split_item(str(path))[0]) for path in inputs if path is not None]
    for target in (out / name for name in written):
        if target.exists() and any(path.exists() and path.samefile(target) for path in read):
            raise InputError(f"{target}: It is an input, and the results would replace it. Give --out another folder.")


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def warn(reasons: Iterable[object]) -> None:
    """Say why a result may be wrong."""
    for reason in reasons:
        print(f"Warning: {reason}", file=sys.stderr)
