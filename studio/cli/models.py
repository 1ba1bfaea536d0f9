"""The model that the simulating commands start from, and its electrodes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

if TYPE_CHECKING:
    from studio.study.study import Study

Model = Annotated[Path, Argument(help="A folder that `segment` wrote, or a study.")]


def open_model(model: Path, length_unit: str | None, axes: str | None) -> "Study":
    """Return the study in a file, or the one that a folder of surfaces makes."""
    from studio.commands.anatomy.model_folder import read_model
    from studio.study.study import Study

    study = Study(read_model(model, length_unit=length_unit, axes=axes)) if model.is_dir() else Study.open(model)
    study.conductor  # noqa: B018 - a defect is reported before any other work
    return study


def place_electrodes(study: "Study", electrodes: str | None, unit: str | None, axes: str | None) -> None:
    """Give a study the electrodes of some layouts or of a file; with neither, its own or the usual ones."""
    from segmentation.core.errors import InputError
    from studio import formats
    from studio.commands.anatomy.electrodes import LAYOUTS, off_skin
    from studio.formats.registry import split_item

    if electrodes is None:
        if study.contents.electrodes is None:
            study.place_electrodes()
    elif set(electrodes.split("+")) <= set(LAYOUTS):
        study.place_electrodes(electrodes.split("+"))
    elif not Path(split_item(electrodes)[0]).exists():
        raise InputError(f"{electrodes} is no file or layout. Give a file, or any of: {', '.join(LAYOUTS)}.")
    else:
        study.edit(electrodes=formats.read_electrodes(electrodes, length_unit=unit, axes=axes))
        if (found := off_skin(study.contents))[1]:
            raise InputError(f"{electrodes}: {found[0]} If their unit is another, pass --electrode-unit.")
