"""What every step's panel has in common."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from studio.gui.form import Form
from studio.study.contents import Contents

if TYPE_CHECKING:
    from studio.gui.workbench import Workbench


def listed(figures: Mapping[str, str], notes: tuple[str, ...] = ()) -> str:
    """Return figures and notes as lines of text."""
    return "\n".join([*(f"{name}: {value}" for name, value in figures.items()), *(f"⚠ {note}" for note in notes)])


class Panel(Form):
    slices = 0.55
    """How much room napari's canvas gets, from 0 (hidden) to 1. Below 1 it is hidden while there is no scan."""
    traces = True
    view = "3D"

    def __init__(self, bench: "Workbench") -> None:
        super().__init__(bench.session)
        self.bench = bench
        self.note("Hint")
        self.controls["Hint"].setObjectName("hint")
        self.build()

    @property
    def contents(self) -> Contents:
        return self.session.contents

    def build(self) -> None:
        """Add the controls."""

    def hint(self, contents: Contents) -> str:
        """Return what to do next, if the step is empty or stale."""
        return ""

    def refresh(self, contents: Contents) -> None:
        """Make the controls show the study."""

    def enter(self) -> None:
        """The step was chosen."""

    def leave(self) -> None:
        """Another step was chosen."""

    def shut(self) -> None:
        """The window is closing: end any threads."""
