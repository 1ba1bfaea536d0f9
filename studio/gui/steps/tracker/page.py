"""What the Tracker step's pages have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from devices.trackers.sweep import Sweep
from studio.commands.acquisition import tracking
from studio.gui.steps.base import Panel
from studio.model.tracker_setup import TrackerSetup

if TYPE_CHECKING:
    from studio.gui.steps.tracker.panel import Directions, TrackerPanel


class TrackerPage(Panel):
    @property
    def step(self) -> "TrackerPanel":
        return self.bench.panels["Tracker"]

    @property
    def setup(self) -> TrackerSetup:
        return tracking.setup_of(self.contents, self.step.source)

    def store(self, label: str, setup: TrackerSetup) -> None:
        self.session.edit(label, tracking.set_setup(self.contents, self.step.source, setup))

    def compute(self, label: str, change: Callable[[TrackerSetup], TrackerSetup]) -> None:
        """Change the set-up off the GUI thread."""
        source = self.step.source
        self.session.notice("")
        self.session.run(label, lambda c: tracking.set_setup(c, source, change(tracking.setup_of(c, source))))

    def measure(
        self,
        label: str,
        seconds: float,
        directions: "Directions",
        change: Callable[[TrackerSetup, Sweep], TrackerSetup],
    ) -> None:
        """Record for a time, and change the set-up by what came."""
        self.step.record(seconds, directions, lambda sweep: self.compute(label, lambda setup: change(setup, sweep)))
