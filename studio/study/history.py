"""A study's present contents, the steps that can be undone, and who is told of a change."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from studio.model.contents import RESULTS, Change, Contents
from studio.model.settings import ViewSettings

MOST_STEPS = 100
MOST_RESULTS = 8  # Of each kind. Older ones can be solved again.
MOST_LABEL_BYTES = 1.5e9

# Looking at a study, or solving again what follows from it, is no work that could be lost.
_NOT_WORK = ("view", "stamps", "simulation", "measured")


@dataclass(frozen=True)
class Step:
    """The contents on the other side of an edit, and the edit's name."""

    label: str
    contents: Contents


class History:
    """The contents as they change. `Study` and the window both edit through this."""

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.saved = contents
        """The contents that the study's file holds."""
        self.past: list[Step] = []
        self.future: list[Step] = []
        self._listeners: list[Callable[[], None]] = []

    @property
    def modified(self) -> bool:
        """Whether the contents hold work that the saved ones do not."""
        names = [each.name for each in fields(Contents) if each.name not in _NOT_WORK]
        return any(getattr(self.contents, name) is not getattr(self.saved, name) for name in names)

    def subscribe(self, listener: Callable[[], None]) -> None:
        """Have a function called after every change."""
        self._listeners.append(listener)

    def apply(self, label: str, change: Change, *, basis: Contents | None = None, merge: bool = False) -> None:
        """Make a change. With `merge` it joins the last step, as a drag's moves and their results do."""
        before = self.contents
        self.contents = before.changed(change, basis)
        if not merge:
            self.past.append(Step(label, before))
            self.future.clear()
            self._trim()
        self._notify()

    def note_view(self, view: ViewSettings) -> None:
        """Keep view settings that the views have taken already, so nobody is told."""
        self.contents = replace(self.contents, view=view)

    def take_over(self, other: "History") -> None:
        """Continue another history, and keep the listeners of this one."""
        self.contents = other.contents
        self.saved = other.saved
        self.past = other.past
        self.future = other.future
        self._notify()

    def undo(self) -> None:
        self._travel(self.past, self.future)

    def redo(self) -> None:
        self._travel(self.future, self.past)

    def _travel(self, source: list[Step], target: list[Step]) -> None:
        if not source:
            return
        step = source.pop()
        target.append(Step(step.label, self.contents))
        self.contents = replace(step.contents, view=self.contents.view)
        self._notify()

    def _trim(self) -> None:
        """Bound the history's memory."""
        for name in RESULTS:
            self._drop_old_results(name)
        del self.past[:-MOST_STEPS]
        while len(self.past) > 1 and self._label_bytes() > MOST_LABEL_BYTES:
            del self.past[0]

    def _drop_old_results(self, name: str) -> None:
        newest_first = dict.fromkeys(getattr(step.contents, name) for step in reversed(self.past))
        spared = [None, getattr(self.saved, name), *list(newest_first)[:MOST_RESULTS]]
        dropped: dict[str, Any] = {name: None}
        for index, step in enumerate(self.past):
            if getattr(step.contents, name) not in spared:
                self.past[index] = Step(step.label, replace(step.contents, **dropped))

    def _label_bytes(self) -> int:
        distinct = {step.contents.labels for step in self.past}
        return sum(labels.values.nbytes for labels in distinct if labels is not None)

    def _notify(self) -> None:
        for listener in self._listeners:
            listener()
