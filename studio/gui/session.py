"""What all panels and views share: the study, the jobs, the time cursor, the crosshair and the tool in hand."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.commands.forward.simulation import is_quick, solve_forward
from studio.commands.results import replace_result
from studio.gui.jobs import Job, Jobs
from studio.model.contents import RESULTS, Change, Contents
from studio.model.results import Map, Result
from studio.study.study import Study
from studio.views.panes import shown_name, shown_result, shown_sample

Command = Callable[[Contents], Change]


class Tool:
    """What the left button does in the 3D view (pixels) or on the slice (patient mm) while a tool is in hand."""

    on_slices = False

    def press(self, at: Any) -> bool:
        """Return whether the press is the tool's; if not, it turns or pans the view."""
        return False

    def move(self, at: Any) -> None:
        """The pointer moved with the button down."""

    def release(self, at: Any) -> None:
        """The button came up."""

    def hover(self, at: Any) -> None:
        """The pointer moved with no button down."""

    def right_click(self, at: Any) -> None:
        """The right button was clicked on the slice."""

    def undo(self) -> bool:
        """Take back the last click of unfinished work, and return whether there was one."""
        return False

    def put_down(self) -> None:
        """Another tool, or none, was chosen."""


class Session(QObject):
    changed = Signal()
    adopted = Signal()
    time_changed = Signal(int)
    crosshair_moved = Signal()
    tool_changed = Signal()
    picks_changed = Signal()
    noticed = Signal(str, bool, object)

    def __init__(self) -> None:
        super().__init__()
        self.study, self.jobs = Study(), Jobs()
        self.crosshair: Array = np.zeros(3)
        self.tool: Tool | None = None
        self.picks: list[tuple[bool, Array]] = []
        """The points whose traces are drawn, each with whether it is on the torso."""
        self.following = True
        self.previous: Result | None = None
        """The simulation before the present edit, which the ECG shows behind the new one."""
        self._tried = ""
        self._advising = False
        self._redraw = QTimer(self, singleShot=True, interval=0)
        self._redraw.timeout.connect(self._announce)
        self.study.history.subscribe(self._redraw.start)

    @property
    def contents(self) -> Contents:
        return self.study.contents

    @property
    def result(self) -> Result | None:
        return shown_result(self.contents)

    @property
    def sample(self) -> int:
        return shown_sample(self.contents)

    @property
    def busy(self) -> bool:
        return bool(self.jobs.running) or self._redraw.isActive()

    def notice(
        self, text: str, *, error: bool = False, actions: Mapping[str, Callable[[], object]] | None = None
    ) -> None:
        """Tell the user something, with buttons for what can be done about it."""
        self._advising = False
        self.noticed.emit(text, error, actions or {})

    def advise(self, text: str) -> None:
        """Say how to use the tool in hand, until it is put down."""
        self.notice(text)
        self._advising = True

    def fail(self, error: Exception, actions: Mapping[str, Callable[[], object]] | None = None) -> None:
        if not isinstance(error, InputError):
            traceback.print_exception(error)
        fault = f"An internal fault stopped this ({type(error).__name__}: {error}). The study is unchanged."
        self.notice(str(error) if isinstance(error, InputError) else fault, error=True, actions=actions)

    def guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Return an action whose failure becomes a notice."""

        def call(*arguments: Any) -> None:
            try:
                action(*arguments)
            except Exception as error:
                self.fail(error)

        return call

    def edit(self, label: str, change: Change, *, merge: bool = False, basis: Contents | None = None) -> None:
        """Change the study at once. With `merge`, the change joins the last undo step."""
        if not merge:
            self.previous = self.contents.simulation
        self.study.history.apply(label, change, merge=merge, basis=basis)

    def work(
        self,
        label: str,
        work: Callable[[], Any],
        done: Callable[[Any], None],
        failed: Callable[[Exception], None] | None = None,
    ) -> None:
        """Do something off the GUI thread, and hand its value to `done` on it."""
        self.jobs.start(Job(label, work, done, failed or self.fail))

    def run(
        self, label: str, command: Command, *, merge: bool = False, then: Callable[[], object] | None = None
    ) -> None:
        """Run a command off the GUI thread. If its inputs change meanwhile, its result arrives marked stale."""
        basis = self.contents

        def done(change: Change) -> None:
            self.edit_late(label, change, basis, merge=merge)
            if then is not None:
                then()

        self.work(label, lambda: command(basis), done)

    def edit_late(self, label: str, change: Change, basis: Contents, *, merge: bool = False) -> None:
        """Make a change that was worked out from earlier contents, unless it would take back an edit made since."""
        for name in change:
            if name not in (*RESULTS, "view", "stamps") and getattr(self.contents, name) is not getattr(basis, name):
                raise InputError(f"{label} was dropped, because you changed the {name} meanwhile. Run it again.")
        self.edit(label, change, merge=merge, basis=basis)

    def write(self, path: str, work: Callable[[], object]) -> None:
        """Write a file off the GUI thread, and say so. It is finished even if another study is opened."""
        label = f"Writing {Path(path).name}"
        self.jobs.start(Job(label, work, lambda _: self.notice(f"Wrote {path}."), self.fail, lasting=True))

    def adopt(self, study: Study) -> None:
        """Put another study in the window."""
        self.jobs.cancel(spare_lasting=True)
        self.previous, self.picks = None, []
        self.study.path = study.path
        self.study.history.take_over(study.history)
        self.adopted.emit()

    def show(self, **settings: Any) -> None:
        """Change what the views show. That is no edit, and is not undone."""
        self.study.history.apply("", {"view": replace(self.contents.view, **settings)}, merge=True)

    def remember(self, **settings: Any) -> None:
        """Note view settings that the views have already taken."""
        self.study.history.note_view(replace(self.contents.view, **settings))

    def set_time(self, time: float) -> None:
        self.remember(time=float(time))
        self.time_changed.emit(self.sample)

    def set_crosshair(self, point: Array) -> None:
        self.crosshair = np.array(point, dtype=float)
        self.crosshair_moved.emit()

    def undo(self) -> None:
        """Take back the tool's last click if its work is unfinished, and otherwise the last edit."""
        if self.tool is None or not self.tool.undo():
            self._forget_notice()
            self.study.undo()

    def redo(self) -> None:
        self._forget_notice()
        self.study.redo()

    def _forget_notice(self) -> None:
        """What was said of the study no longer holds."""
        if not self._advising:
            self.notice("")

    def take(self, tool: Tool | None) -> None:
        old, self.tool = self.tool, tool
        if old is not None and old is not tool:
            if self._advising:
                self.notice("")
            old.put_down()
        self.tool_changed.emit()

    def add_maps(self, label: str, make: Callable[[Contents, Result], Mapping[str, Map]]) -> None:
        """Compute more maps for the result on show, and show them."""
        contents, result, name = self.contents, self.result, shown_name(self.contents)
        if result is None:
            raise InputError("There is no result yet. Simulate or reconstruct first.")

        def done(maps: Mapping[str, Map]) -> None:
            now = self.contents
            if now.results.get(name) is result:
                fuller = replace(result, maps={**result.maps, **maps})
                self.study.history.apply("", replace_result(now, name, fuller), merge=True)
                self.show(
                    versus="", **{"torso_map" if made.on_torso else "heart_map": key for key, made in maps.items()}
                )

        self.work(label, lambda: make(contents, result), done)

    def _announce(self) -> None:
        self.changed.emit()
        contents = self.contents
        quick = self.following and is_quick(contents)
        behind = contents.simulation is None or contents.outdated("simulation")
        if not behind:
            self._tried = ""
        elif (
            quick and contents.sources and "torso" in contents.surfaces and self._tried != contents.stamp("simulation")
        ):
            self._tried = contents.stamp("simulation")
            self.run("Simulating", solve_forward, merge=True)
