"""Autosave, and the recovery of unsaved work after a run that did not end well."""

import os
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import psutil
from qtpy.QtCore import QTimer

from segmentation.core.folders import own_folder
from studio.formats.ecgi.autosave import Autosave, Origin
from studio.gui import dialogs
from studio.gui.steps import STEPS
from studio.model.contents import Contents
from studio.study.study import Study

if TYPE_CHECKING:
    from studio.gui.workbench import Workbench

AUTOSAVE_INTERVAL_MS = 45_000


class Recovery:
    def __init__(self, bench: "Workbench") -> None:
        self._bench = bench
        self._session = bench.session
        self._own = Autosave(own_folder("data") / "recovery" / f"{os.getpid()}.ecgi")
        self._autosaved: Contents | None = None
        self.timer = QTimer(bench.session, interval=AUTOSAVE_INTERVAL_MS)
        self.timer.timeout.connect(self.autosave)
        self.timer.start()

    def autosave(self, then: Callable[[], object] | None = None) -> None:
        """Keep unsaved work. Once there is none, the autosave goes."""
        study, contents = self._session.study, self._session.contents
        if not study.modified:
            self._autosaved = None
            # As a job of the same name, this waits for an autosave that is under way.
            if self._own.path.exists() or "Autosave" in self._session.jobs.running:
                self._session.work("Autosave", self._own.remove, lambda _: None)
            return
        if contents is self._autosaved:
            return
        study_path = str(study.path.resolve()) if study.path else ""
        step = self._bench.step

        def done(_: None) -> None:
            self._autosaved = contents
            if then is not None:
                then()

        self._session.work("Autosave", lambda: self._own.write(contents, study_path=study_path, step=step), done)

    def left_behind(self) -> list[Autosave]:
        """Return the autosaves of programs that no longer run, the newest first."""
        paths = [path for path in self._own.path.parent.glob("*.ecgi") if path.stem.isdigit()]
        paths = [path for path in paths if not psutil.pid_exists(int(path.stem))]
        return [Autosave(path) for path in sorted(paths, key=lambda path: -path.stat().st_mtime)]

    def offer(self) -> bool:
        """Ask what to do with each autosave that was left behind, and return whether one is being recovered."""
        for left in self.left_behind():
            origin = left.origin()
            name = Path(origin.study_path).name or origin.title
            answer = dialogs.ask_to_recover(self._bench.window, name, datetime.fromtimestamp(origin.time))
            if answer == "discard":
                left.remove()
            elif answer == "recover" and self._bench.document.may_leave():
                self._recover(left, origin)
                return True
        return False

    def offer_again(self) -> None:
        if not self.left_behind():
            self._session.notice("There is no unsaved work to recover.")
        self.offer()

    def _recover(self, left: Autosave, origin: Origin) -> None:
        def done(contents: Contents) -> None:
            study = Study(contents)
            study.history.saved = Contents()  # None of it is in a file.
            if origin.study_path:
                study.path = Path(origin.study_path)
            self._session.adopt(study)
            self._bench.go(origin.step if origin.step in STEPS else "Sources", anew=True)
            self._session.notice("The work is recovered. Save it to keep it.")
            self.autosave(then=left.remove)

        self._session.work("Recovering", left.read, done)

    def close(self) -> None:
        self.timer.stop()
        self._own.remove()
