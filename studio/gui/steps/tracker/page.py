"""What the Tracker step's pages have in common: advice, one highlighted button, and other ways folded under it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QLabel

from devices.trackers.sweep import Sweep
from studio.commands.acquisition import tracking
from studio.gui.steps.base import Panel
from studio.model.contents import Change, Contents
from studio.model.tracker_setup import TrackerSetup

if TYPE_CHECKING:
    from studio.gui.steps.tracker.panel import Directions, TrackerPanel

NEXT = "Next"
OTHER_WAYS = "Other ways"


@dataclass(frozen=True)
class Advice:
    """What to do now, and the text and the action of the highlighted button."""

    hint: str
    button: str
    action: Callable[[], object]
    while_busy: bool = False
    """Whether the button works while the tracker is recording or calibrating."""


class TrackerPage(Panel):
    def build(self) -> None:
        self._unfolded = False
        self._folded: dict[str, bool] = {}
        """The controls under "Other ways", and whether each applies now."""
        self.build_top()
        self.button(NEXT, "Do what the text above says.", lambda: self.advice(self.contents).action(), main=True)
        self.note("Result")
        fold = self.button(OTHER_WAYS, "Show or hide the settings, and the other ways to do this.", self._toggle)
        fold.setStyleSheet("text-align: left; background: transparent;")
        above = set(self.controls)
        self.build_other_ways()
        for label, control in self.controls.items():
            if label not in above:
                is_empty_note = isinstance(control, QLabel) and not control.text()
                self._folded[label] = not is_empty_note
        self._show_folded()

    def build_top(self) -> None:
        """Add the controls above the highlighted button."""

    def build_other_ways(self) -> None:
        """Add the controls that are folded away."""

    def advice(self, contents: Contents) -> Advice:
        """Return what to do now."""
        raise NotImplementedError

    def is_done(self, contents: Contents) -> bool:
        """Return whether the page's work is done, which its title then shows."""
        raise NotImplementedError

    def show_study(self, contents: Contents) -> None:
        """Make the page's own controls show the study."""

    def onward(self, hint: str, page: str) -> Advice:
        """Return the advice to go to another page."""
        return Advice(hint, f"Go to {page}", partial(self.step.unfold, page))

    def hint(self, contents: Contents) -> str:
        return self.advice(contents).hint

    def refresh(self, contents: Contents) -> None:
        self.show_study(contents)
        advice = self.advice(contents)
        self["Hint"] = advice.hint
        self.controls[NEXT].setText(advice.button.replace("&", "&&"))
        self.controls[NEXT].setEnabled(advice.while_busy or not self.step.busy)

    def reveal(self, label: str, shown: bool) -> None:
        # The hint is revealed before the page is built.
        if label in getattr(self, "_folded", ()):
            self._folded[label] = shown
            shown = shown and self._unfolded
        super().reveal(label, shown)

    def _toggle(self) -> None:
        self._unfolded = not self._unfolded
        self._show_folded()

    def _show_folded(self) -> None:
        self.controls[OTHER_WAYS].setText(f"{'▾' if self._unfolded else '▸'} {OTHER_WAYS}")
        for label, applies in self._folded.items():
            self.reveal(label, applies)

    @property
    def step(self) -> "TrackerPanel":
        return self.bench.panels["Tracker"]

    @property
    def setup(self) -> TrackerSetup:
        return tracking.setup_of(self.contents, self.step.source)

    def store(self, label: str, setup: TrackerSetup) -> None:
        self.session.edit(label, tracking.set_setup(self.contents, self.step.source, setup))

    def run(self, label: str, command: Callable[[Contents], Change], then: Callable[[], Any] | None = None) -> None:
        """Run a command off the GUI thread. Nothing is recorded meanwhile, since that may need its result."""
        self.step.require_idle()
        self.step.job_labels.add(label)
        self.session.notice("")
        self.session.run(label, command, then=then)
        self.refresh(self.contents)

    def compute(self, label: str, change: Callable[[TrackerSetup], TrackerSetup]) -> None:
        """Change the set-up off the GUI thread."""
        source = self.step.source

        def command(contents: Contents) -> Change:
            return tracking.set_setup(contents, source, change(tracking.setup_of(contents, source)))

        self.run(label, command)

    def measure(
        self,
        label: str,
        seconds: float,
        directions: "Directions",
        change: Callable[[TrackerSetup, Sweep], TrackerSetup],
    ) -> None:
        """Record for a time, and change the set-up by what came."""
        self.step.record(seconds, directions, lambda sweep: self.compute(label, lambda setup: change(setup, sweep)))
