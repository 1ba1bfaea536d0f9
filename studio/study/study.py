"""The study: contents with a history, a file and listeners."""

from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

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
from studio.model.contents import RESULTS, Change, Contents
from studio.model.results import Result

_MOST_STEPS, _MOST_RESULTS, _MOST_LABEL_BYTES = 100, 8, 1.5e9


class Study:
    """One piece of work. Every edit can be undone, and a command that fails changes nothing."""

    def __init__(self, contents: Contents | None = None) -> None:
        self._contents = self._saved = contents or Contents()
        self._past: list[tuple[str, Contents]] = []
        self._future: list[tuple[str, Contents]] = []
        self._listeners: list[Callable[[], None]] = []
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
        return self._contents

    @property
    def modified(self) -> bool:
        """Whether it differs from its file, apart from the view and a simulation that can be solved again."""
        names = (f.name for f in fields(Contents) if f.name not in ("view", "stamps", "simulation", "measured"))
        return any(getattr(self._contents, name) is not getattr(self._saved, name) for name in names)

    @property
    def conductor(self) -> Conductor:
        """The conductor made of its surfaces."""
        return conductor_of(self._contents)

    def status(self, stage: str) -> str:
        """Return "missing", "stale" or "done" for a field of the contents, such as "surfaces"."""
        require_choice("stage", stage, vars(self._contents))
        return self._contents.status(stage)

    def edit(self, **values: Any) -> None:
        """Set fields of the contents, as one step that can be undone."""
        for name in values:
            require_choice("field", name, vars(self._contents))
        # Copies keep the history safe from what the caller does to a list or a dict later.
        copies: Change = {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
        copies |= {name: dict(value) for name, value in values.items() if isinstance(value, dict)}
        self._apply("Edit", values | copies)

    def undo(self) -> None:
        """Go back one step, if there is one."""
        self._travel(self._past, self._future)

    def redo(self) -> None:
        """Go forward one step, if there is one."""
        self._travel(self._future, self._past)

    def save(self, path: FilePath | None = None) -> None:
        """Write the study. An earlier file is replaced only once the new one is whole."""
        target, contents = path or self.path, self._contents
        if target is None:
            raise InputError("The study has no file yet. Give a path that ends in .ecgi.")
        study_file.write(target, contents)
        self.path, self._saved = Path(target), contents

    def export(self, path: FilePath) -> None:
        """Write the shown result as a picture, movie, report, table or mesh, by the path's extension."""
        from studio.views.export import export

        export(self._contents, Path(path))

    def open_scan(self, path: FilePath, **options: Any) -> None:
        """Start from a scan; the options are those of `studio.formats.read_scan`."""
        self._apply("Open scan", start_from_scan(formats.read_scan(path, **options), Path(path).absolute().name))

    def segment(self) -> None:
        """Label body, lungs, heart and bone."""
        self._apply("Segment", segment_scan(self._contents))

    def make_surfaces(self, **options: float) -> None:
        """Make surfaces; the options are those of `segmentation.surfaces_from_labels`."""
        self._apply("Make surfaces", make_surfaces(self._contents, **options))

    def estimate_ventricles(self) -> None:
        """Fit generic ventricles inside the heart's outline."""
        self._apply("Estimate ventricles", add_estimated_ventricles(self._contents))

    def place_electrodes(self, layouts: Iterable[str] = USUAL_LAYOUTS, *, rows: int = 8, columns: int = 16) -> None:
        """Place any of "12-lead", "frank", "vest" (of rows × columns), "jacket" and "octahedral"."""
        self._apply(
            "Place electrodes",
            place_electrodes(
                self._contents, [layouts] if isinstance(layouts, str) else layouts, rows=rows, columns=columns
            ),
        )

    def simulate(self) -> Result:
        """Solve the forward problem for the study's sources."""
        change = solve_forward(self._contents)
        self._apply("Simulate", change, merge=len(change) == 1)
        return change["simulation"]

    def reconstruct(self, **settings: Any) -> Result:
        """Solve the inverse problem, after changing any fields of `InverseSettings`."""
        change: Change = {"inverse": replace(self._contents.inverse, **settings)}
        change |= reconstruct(self._contents.changed(change))
        self._apply("Reconstruct", change)
        return change["reconstruction"]

    def _apply(self, label: str, change: Change, *, basis: Contents | None = None, merge: bool = False) -> None:
        """Make a change. With `merge` it joins the last step, as a drag's moves and their results do."""
        before, self._contents = self._contents, self._contents.changed(change, basis)
        if not merge:
            self._past.append((label, before))
            self._future.clear()
            self._trim()
        self._notify()

    def _reset(self, other: "Study") -> None:
        """Become another study, and keep the listeners."""
        vars(self).update(vars(other) | {"_listeners": self._listeners})
        self._notify()

    def _travel(self, source: list[tuple[str, Contents]], target: list[tuple[str, Contents]]) -> None:
        if source:
            label, contents = source.pop()
            target.append((label, self._contents))
            self._contents = replace(contents, view=self._contents.view)
            self._notify()

    def _trim(self) -> None:
        """Bound the history's memory. Old results go first, since they can be solved again."""
        for name in RESULTS:
            newest = dict.fromkeys(getattr(contents, name) for _, contents in reversed(self._past))
            spared = [None, getattr(self._saved, name), *list(newest)[:_MOST_RESULTS]]
            dropped: Change = {name: None}
            self._past[:] = [
                (label, old if getattr(old, name) in spared else replace(old, **dropped)) for label, old in self._past
            ]
        del self._past[:-_MOST_STEPS]
        while (
            len(self._past) > 1
            and sum({id(c.labels): c.labels.values.nbytes for _, c in self._past if c.labels}.values())
            > _MOST_LABEL_BYTES
        ):
            del self._past[0]

    def _notify(self) -> None:
        for listener in self._listeners:
            listener()
