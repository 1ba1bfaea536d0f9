"""The study as a document: its contents, its history and its file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, cast

from segmentation.core.errors import InputError, require_choice
from studio.formats import registry
from studio.formats.ecgi import study_file
from studio.formats.items import FilePath, Options
from studio.model.contents import Change, Contents
from studio.model.field_types import conforms, describe
from studio.study.history import History


class Document:
    """What `Study` has apart from its commands."""

    def __init__(self, contents: Contents | None = None) -> None:
        self.history = History(contents or Contents())
        self.path: Path | None = None

    @classmethod
    def open(cls, path: FilePath) -> Self:
        """Return the study in a file.

        Parameters
        ----------
        path : path
            An .ecgi file of this or any earlier release.

        Returns
        -------
        Study
            With no edits to undo.
        """
        study = cls(registry.read(path, "study", None, Options()))
        study.path = Path(path)
        return study

    @property
    def contents(self) -> Contents:
        """What it holds now."""
        return self.history.contents

    @property
    def modified(self) -> bool:
        """Whether it differs from its file, apart from the view and a simulation that can be solved again."""
        return self.history.modified

    def status(self, stage: str) -> str:
        """Return whether a field of the contents is present and up to date.

        Parameters
        ----------
        stage : str
            The name of a field, such as "surfaces" or "simulation".

        Returns
        -------
        str
            "missing", "stale" or "done".
        """
        require_choice("stage", stage, vars(self.contents))
        return self.contents.status(stage)

    def edit(self, **values: Any) -> None:
        """Set fields of the contents, as one step that can be undone.

        Parameters
        ----------
        **values
            New values by the names of the fields of `Contents`. One of the wrong type is refused.
        """
        change = {}
        for name, value in values.items():
            require_choice("field", name, vars(self.contents))
            change[name] = _own_copy(value)
            wanted = Change.__annotations__[name]
            if not conforms(change[name], wanted):
                raise InputError(f"The new {name} is a {type(value).__name__}. It should be {describe(wanted)}.")
        self.history.apply("Edit", cast(Change, change))

    def undo(self) -> None:
        """Go back one step, if there is one."""
        self.history.undo()

    def redo(self) -> None:
        """Go forward one step, if there is one."""
        self.history.redo()

    def save(self, path: FilePath | None = None) -> None:
        """Write the study. An earlier file is replaced only once the new one is whole.

        Parameters
        ----------
        path : path, optional
            An .ecgi file. By default it is the one that the study was opened from or last saved to.
        """
        target = path or self.path
        if target is None:
            raise InputError("The study has no file yet. Give a path that ends in .ecgi.")
        contents = self.contents
        study_file.write(target, contents)
        self.path = Path(target)
        self.history.saved = contents

    def export(
        self,
        path: FilePath,
        *,
        start: float | None = None,
        end: float | None = None,
        speed: float | None = None,
        size: tuple[int, int] | None = None,
        lead: str | None = None,
        strip: bool = True,
        width: float | None = None,
        height: float | None = None,
        dpi: float | None = None,
    ) -> None:
        """Write the result on show as a figure, movie, report, table or mesh.

        Parameters
        ----------
        path : path
            The file to write. Its extension chooses the format: a movie is .mp4 or .gif, and a figure is .png, .svg
            or .pdf.
        start, end : float, optional
            A movie's range in ms. With neither, it is one beat; with one, it runs to the result's other end.
        speed : float, optional
            A movie's speed as a share of real time, such as 0.1. By default, it lasts about six seconds.
        size : (int, int), optional
            A movie's width and height in pixels; by default, (1280, 720).
        lead : str, optional
            The lead in a movie's ECG strip; by default, lead II, or else the largest signal.
        strip : bool
            Whether a movie has the ECG strip.
        width, height : float, optional
            A figure's printed size in mm. By default, it is 180 mm wide, and as high as its content needs.
        dpi : float, optional
            A figure's resolution; by default, 300. A .png with no size and no resolution is 1600 × 900 pixels.
        """
        from studio.views.export import export
        from studio.views.export_options import ExportOptions

        options = ExportOptions(
            start=start, end=end, speed=speed, size=size, lead=lead, strip=strip, width=width, height=height, dpi=dpi
        )
        export(self.contents, Path(path), options)


def _own_copy(value: Any) -> Any:
    """Keep the history safe from what the caller does to a list or a dict later."""
    if isinstance(value, list | set):
        return tuple(value)
    if isinstance(value, Mapping):
        return dict(value)
    return value
