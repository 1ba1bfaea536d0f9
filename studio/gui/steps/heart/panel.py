"""The Heart step's pages."""

from typing import ClassVar

from studio.gui.steps.base import PagedPanel, Panel
from studio.gui.steps.heart.echo import EchoPage
from studio.gui.steps.heart.guide_points import GuidePage


class HeartPanel(PagedPanel):
    slices = 1
    pages: ClassVar[dict[str, type[Panel]]] = {"Guide points": GuidePage, "Echo": EchoPage}

    @property
    def traces(self) -> bool:  # type: ignore[override]
        """The ECG takes room only if there is one to follow the heart."""
        return self.contents.simulation is not None
