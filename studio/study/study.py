"""The study: contents with a history, a file and listeners."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from segmentation.core.errors import InputError, require_choice
from solvers.conductor import Conductor
from studio import formats
from studio.commands.anatomy.electrodes import USUAL_LAYOUTS, place_electrodes
from studio.commands.anatomy.scans import segment_scan, start_from_scan
from studio.commands.anatomy.surfaces import add_estimated_ventricles, make_surfaces
from studio.commands.forward.simulation import conductor_of, solve_forward
from studio.commands.inverse.reconstruction import reconstruct
from studio.formats import registry
from studio.formats.ecgi import study_file
from studio.formats.items import FilePath, Options
from studio.model.contents import Change, Contents, present
from studio.model.results import Result
from studio.study.history import History


class Study:
    """One piece of work. Every edit can be undone, and a command that fails changes nothing."""

    def __init__(self, contents: Contents | None = None) -> None:
        self.history = History(contents or Contents())
        self.path: Path | None = None

    @classmethod
    def open(cls, path: FilePath) -> "Study":
        """Return the study in an .ecgi file."""
        study = cls(registry.read(path, "study", None, Options()))
        study.path = Path(path)
        return study

    @classmethod
    def demo(cls) -> "Study":
        """Return the phantom with its CT, electrodes and a simulated sinus beat."""
        from studio.commands.demo import demo_contents

        return cls(demo_contents())

    @property
    def contents(self) -> Contents:
        """What it holds now."""
        return self.history.contents

    @property
    def modified(self) -> bool:
        """Whether it differs from its file, apart from the view and a simulation that can be solved again."""
        return self.history.modified

    @property
    def conductor(self) -> Conductor:
        """The conductor made of its surfaces."""
        return conductor_of(self.contents)

    def status(self, stage: str) -> str:
        """Return "missing", "stale" or "done" for a field of the contents, such as "surfaces"."""
        require_choice("stage", stage, vars(self.contents))
        return self.contents.status(stage)

    def edit(self, **values: Any) -> None:
        """Set fields of the contents, as one step that can be undone."""
        for name in values:
            require_choice("field", name, vars(self.contents))
        # Copies keep the history safe from what the caller does to a list or a dict later.
        copies: dict[str, Any] = {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
        copies |= {name: dict(value) for name, value in values.items() if isinstance(value, dict)}
        self.history.apply("Edit", cast(Change, values | copies))

    def undo(self) -> None:
        """Go back one step, if there is one."""
        self.history.undo()

    def redo(self) -> None:
        """Go forward one step, if there is one."""
        self.history.redo()

    def save(self, path: FilePath | None = None) -> None:
        """Write the study. An earlier file is replaced only once the new one is whole."""
        target, contents = path or self.path, self.contents
        if target is None:
            raise InputError("The study has no file yet. Give a path that ends in .ecgi.")
        study_file.write(target, contents)
        self.path = Path(target)
        self.history.saved = contents

    def export(self, path: FilePath) -> None:
        """Write the shown result as a picture, movie, report, table or mesh, by the path's extension."""
        from studio.views.export import export

        export(self.contents, Path(path))

    def open_scan(self, path: FilePath, **options: Any) -> None:
        """Start from a scan; the options are those of `studio.formats.read_scan`."""
        self.history.apply("Open scan", start_from_scan(formats.read_scan(path, **options), Path(path).absolute().name))

    def segment(self) -> None:
        """Label body, lungs, heart and bone."""
        self.history.apply("Segment", segment_scan(self.contents))

    def make_surfaces(self, **options: float) -> None:
        """Make surfaces; the options are those of `segmentation.surfaces_from_labels`."""
        self.history.apply("Make surfaces", make_surfaces(self.contents, **options))

    def estimate_ventricles(self) -> None:
        """Fit generic ventricles inside the heart's outline."""
        self.history.apply("Estimate ventricles", add_estimated_ventricles(self.contents))

    def place_electrodes(self, layouts: Iterable[str] = USUAL_LAYOUTS, *, rows: int = 8, columns: int = 16) -> None:
        """Place any of "12-lead", "frank", "vest" (of rows × columns), "jacket" and "octahedral"."""
        self.history.apply(
            "Place electrodes",
            place_electrodes(
                self.contents, [layouts] if isinstance(layouts, str) else layouts, rows=rows, columns=columns
            ),
        )

    def simulate(self) -> Result:
        """Solve the forward problem for the study's sources."""
        change = solve_forward(self.contents)
        self.history.apply("Simulate", change, merge=len(change) == 1)
        return present(change["simulation"])

    def reconstruct(self, **settings: Any) -> Result:
        """Solve the inverse problem, after changing any fields of `InverseSettings`."""
        change: Change = {"inverse": replace(self.contents.inverse, **settings)}
        change |= reconstruct(self.contents.changed(change))
        self.history.apply("Reconstruct", change)
        return present(change["reconstruction"])
