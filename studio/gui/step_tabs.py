"""Tabs to which the steps add pages of their own."""

from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget


class StepTabs(QTabWidget):
    """A step's own tabs are offered only in that step, since elsewhere they would be empty or out of date."""

    offered = Signal()
    """The tabs on offer, or the one in front, have changed."""

    def __init__(self, common: dict[str, Any]) -> None:
        super().__init__()
        self.pages = dict(common)
        self._common = len(common)
        self._put_away: dict[str, list[QWidget]] = {}
        for name, page in common.items():
            self.addTab(page, name)
        self.currentChanged.connect(self.offered)

    @property
    def on_offer(self) -> list[str]:
        return [name for name, page in self.pages.items() if self.isTabVisible(self.indexOf(page))]

    def bring_up(self, name: str, page: Any = None) -> None:
        """Bring a tab to the front, after adding it if it is new."""
        if name not in self.pages:
            self.pages[name] = page
            # Or the least height of one step's page would squeeze the other dock in every step.
            page.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            self.addTab(page, name)
        self.setTabVisible(self.indexOf(self.pages[name]), True)
        self.setCurrentWidget(self.pages[name])
        self.offered.emit()

    def put_away(self, step: str) -> None:
        """Hide the tabs of a step that is being left."""
        if self.currentIndex() >= self._common:
            self.setCurrentIndex(0)
        self._put_away[step] = [self.pages[name] for name in self.on_offer[self._common :]]
        for page in self._put_away[step]:
            self.setTabVisible(self.indexOf(page), False)
        self.offered.emit()

    def bring_back(self, step: str) -> None:
        for page in self._put_away.pop(step, ()):
            self.setTabVisible(self.indexOf(page), True)
        self.offered.emit()

    def reset(self) -> None:
        """Remove the tabs that steps have added."""
        self.setCurrentIndex(0)
        self._put_away.clear()
        for name in list(self.pages)[self._common :]:
            page = self.pages.pop(name)
            self.removeTab(self.indexOf(page))
            page.deleteLater()
