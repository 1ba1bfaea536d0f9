"""Opening, saving and exporting."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication

from studio import datasets, formats
from studio.commands import opening
from studio.commands.anatomy import surface_edits
from studio.formats.ecgi import study_file
from studio.formats.items import Options
from studio.formats.remarks import collecting
from studio.gui import dialogs
from studio.gui.exporting import export_shown
from studio.gui.remedies import names_an_option
from studio.gui.session import Session
from studio.gui.steps.start.panel import BEAT, can_beat
from studio.model.contents import Change, Contents
from studio.model.settings import InverseSettings, Processing
from studio.study.study import Study
from studio.views.script import script_of

_RECENT = 8
_AUTOMATIC = InverseSettings(method="auto")
"""What a new study starts with in the window. Scripts and the command line keep Tikhonov."""


class Document:
    def __init__(self, session: Session, parent: Any, go: Callable[[str], Any]) -> None:
        self.session, self._parent, self._go = session, parent, go
        self._sample: object = None

    def may_leave(self) -> bool:
        """Ask about unsaved changes, and return whether the study may be put away."""
        study = self.session.study
        answer = dialogs.ask_to_save(self._parent, study.contents.title) if study.modified else "discard"
        if answer == "save" and (path := study.path or self._ask_path()):
            self.session.guarded(study.save)(path)
        return answer == "discard" or not study.modified

    def start(
        self, label: str, make: Callable[[], Contents], step: str = "Sources", then: Callable[[], object] | None = None
    ) -> None:
        """Replace the study with one that a function makes."""

        def done(contents: Contents) -> None:
            if contents.inverse == InverseSettings() and contents.reconstruction is None:
                contents = replace(contents, inverse=_AUTOMATIC)
            self.session.adopt(Study(contents))
            self._sample = contents.surfaces
            self._go(step)
            if then is not None:
                then()

        if self.may_leave():
            self.session.work(label, make, done)

    def open_sample(self, name: str) -> None:
        """Start from one of the real samples, and show its credit."""

        def arrived() -> None:
            self._arrived(self.session.contents.as_change())
            self.session.notice(f"{self.session.contents.title}: {datasets.credit(name)}")

        self.start("Opening the sample", lambda: datasets.load(name).contents, "Scan", arrived)

    def open(self, paths: Sequence[str], options: Options | None = None, *, anew: bool = False) -> None:
        """Open a study, or add files to this one. With `anew`, meshes among them are another subject's."""
        if not paths:
            return
        basis = self.session.contents
        untouched = basis.surfaces is self._sample and not (self.session.study.modified or self.session.study.path)
        fresh = anew or untouched

        remarks: list[str] = []

        def read() -> Study | tuple[Change, str]:
            if len(paths) == 1 and formats.kind_of(paths[0]) == "study":
                return Study.open(paths[0])
            with collecting() as made:
                change = opening.open_files(basis, paths, options or Options(), fresh=fresh)
            remarks.extend(made)
            if "inverse" in change or (not basis.surfaces and basis.inverse == InverseSettings()):
                change["inverse"] = _AUTOMATIC
            defects = surface_edits.defects_of(change.get("surfaces", {}))
            return change, next((defect.message for defect in defects if defect.fatal or defect.kind == "units"), "")

        def done(found: Study | tuple[Change, str]) -> None:
            if not isinstance(found, Study):
                self.offer(*found, paths, basis, anew=anew)
                if remarks and not found[1]:
                    self.session.notice(" ".join(remarks))
            elif self.may_leave():
                self.session.adopt(found)
                self._note_recent(paths[0])

        def failed(error: Exception) -> None:
            several = next((path for path in paths if str(error).startswith(f"{path}:")), None)
            if not isinstance(error, formats.SeveralItems) or several is None:
                again = {"Open with options…": lambda: self.open_with_options(paths, anew=anew)}
                self.session.fail(error, again if names_an_option(str(error)) else None)
            elif number := dialogs.ask_item(self._parent, Path(several).name, error.names):
                self.open([f"{path}#{number}" if path == several else path for path in paths], options, anew=anew)

        self.session.work("Opening", read, done, failed)

    def read(self, label: str, path: str, read: Callable[[str], Any], done: Callable[[Any], None]) -> None:
        """Read one file off the GUI thread. If it holds several candidates, ask which."""

        def failed(error: Exception) -> None:
            if not isinstance(error, formats.SeveralItems):
                self.session.fail(error)
            elif number := dialogs.ask_item(self._parent, Path(path).name, error.names):
                self.read(label, f"{path}#{number}", read, done)

        self.session.work(label, lambda: read(path), done, failed)

    def open_with_options(self, paths: Sequence[str], *, anew: bool = False) -> None:
        """Open files whose unit, axes, spacing or rate the user gives."""
        if paths and (options := dialogs.ask_options(self._parent, self.session)):
            self.open(paths, options, anew=anew)

    def offer(self, change: Change, defect: str, paths: Sequence[str], basis: Contents, *, anew: bool = False) -> None:
        """Make a change read from files. If its meshes have a defect, say so and leave the choice to the user."""

        def accept(made: Change = change) -> None:
            is_another_subject = "title" in made or made.get("scan") is not None
            if not is_another_subject or self.may_leave():
                self.session.edit_late("Opening", made, basis)
                self._arrived(made)

        def mended() -> Change:
            return change | {"surfaces": surface_edits.repair_surfaces(change["surfaces"])}

        if defect:
            choices = {
                "Repair and open": lambda: self.session.work("Repair", mended, accept),
                "Open with options…": lambda: self.open_with_options(paths, anew=anew),
                "Open as it is": accept,
            }
            self.session.notice(
                f"{', '.join(Path(path).name for path in paths)}: {defect} Nothing was opened.",
                error=True,
                actions=choices,
            )
        else:
            accept()

    def _arrived(self, change: Change) -> None:
        if "title" in change:
            self.session.study.path = None
        steps = {
            "recording": "Signals" if change.get("processing", Processing()).baseline else "Inverse",
            "sweep": "Tracker",
            "kept": "Compare",
            "cine": "Heart",
            "scan": "Trace",
            "electrodes": "Electrodes",
            "surfaces": "Surfaces",
        }
        made = [name for name in steps if change.get(name)]
        self._go(steps[made[0]])
        notes = [note for name in made for note in getattr(change.get(name), "notes", ())]
        offers = {}
        if made[0] == "scan" and can_beat(self.session.contents):
            notes.append("Segment it step by step, or take the usual choices in one go.")
            offers[BEAT] = lambda: self._go("Start").make_heartbeat()
        self.session.notice(" ".join(dict.fromkeys(notes)), actions=offers)

    def save(self, ask: bool = False, then: Callable[[], object] | None = None) -> None:
        study, contents = self.session.study, self.session.contents
        path = self._ask_path() if ask or study.path is None else study.path

        def done(_: None) -> None:
            study.path = Path(path)
            study.history.saved = contents
            self._note_recent(str(path))
            self.session.notice(f"Saved {path}.")
            self.session.changed.emit()
            if then is not None:
                then()

        if path:
            self.session.work("Saving", lambda: study_file.write(path, contents), done)

    def export(self) -> None:
        export_shown(self._parent, self.session)

    def copy_script(self) -> None:
        def copy() -> None:
            QApplication.clipboard().setText(script_of(self.session.contents, self.session.study.path or Path()))
            self.session.notice("The clipboard holds a script that remakes this result from the saved study.")

        self.save(then=copy)

    @staticmethod
    def recent() -> list[str]:
        return [path for path in dialogs.settings().value("recent", "").split("\n") if path and Path(path).exists()]

    def _note_recent(self, path: str) -> None:
        dialogs.settings().setValue(
            "recent", "\n".join(list(dict.fromkeys([str(Path(path).resolve()), *self.recent()]))[:_RECENT])
        )

    def _ask_path(self) -> str:
        return dialogs.ask_target(self._parent, "Save the study", {".ecgi": "ECGI Studio study"})
