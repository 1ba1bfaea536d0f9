"""What every step's panel has in common."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from qtpy.QtWidgets import QWidget

from studio.gui.form import Form, plain_label
from studio.model.contents import Contents
from studio.views.wording import figures_in_words

if TYPE_CHECKING:
    from studio.gui.workbench import Workbench


def listed(figures: Mapping[str, str], notes: tuple[str, ...] = ()) -> str:
    """Return figures and notes as lines of text."""
    lines = [f"{name}: {value}" for name, value in figures_in_words(figures).items()]
    return "\n".join([*lines, *(f"⚠ {note}" for note in notes)])


class Panel(Form):
    slices = 0.55
    """How much room napari's canvas gets, from 0 (hidden) to 1. Below 1 it is hidden while there is no scan."""
    traces = True
    traces_share = 0.33
    """The traces' share of the window's height."""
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

    @property
    def recording(self) -> bool:
        """Whether it is recording from a device, which the list of steps then shows."""
        return False

    def detach_hint(self) -> QWidget:
        """Return a label for the hint, to stand below the panel, where its coming and going moves no button."""
        self.reveal("Hint", False)
        label = self.controls["Hint"] = plain_label()
        label.setObjectName("hint")
        label.setContentsMargins(6, 4, 6, 4)
        label.hide()
        return label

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


class PagedPanel(Panel):
    """A step with several tasks, each on a page that unfolds under its title."""

    pages: ClassVar[Mapping[str, type[Panel]]] = {}

    def build(self) -> None:
        self.page_name = next(iter(self.pages))
        for name, kind in self.pages.items():
            self.button(name, kind.__doc__ or name, partial(self.unfold, name)).setObjectName("page")
            self.add(f"{name} page", kind(self.bench), wide=True).layout().setContentsMargins(0, 0, 0, 4)
        self._fold()

    @property
    def page(self) -> Panel:
        return self.controls[f"{self.page_name} page"]

    def unfold(self, name: str) -> Panel:
        """Show a page, and return it."""
        self.session.take(None)
        self.page.leave()
        self.page_name = name
        self._fold()
        self.page.enter()
        self["Hint"] = self.hint(self.contents)
        self.refresh(self.contents)
        return self.page

    def _fold(self) -> None:
        for name in self.pages:
            self.reveal(f"{name} page", name == self.page_name)
            self.controls[name].setText(f"{'▾' if name == self.page_name else '▸'} {name}")

    def refresh(self, contents: Contents) -> None:
        self.page["Hint"] = self.page.hint(contents)
        self.page.refresh(contents)

    def enter(self) -> None:
        self.page.enter()

    def leave(self) -> None:
        self.page.leave()

    def shut(self) -> None:
        for name in self.pages:
            self.controls[f"{name} page"].shut()
