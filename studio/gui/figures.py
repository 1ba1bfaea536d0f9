"""Matplotlib figures in the window: the flat maps, and whatever a panel draws."""

from collections.abc import Callable
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QVBoxLayout, QWidget

from segmentation.core.errors import InputError
from studio.gui.form import fill, narrow_combo, value_of
from studio.gui.session import Session
from studio.views.flat import FLAT_MAPS


class FigureView(FigureCanvasQTAgg):
    def __init__(self) -> None:
        super().__init__(Figure(dpi=84, layout="constrained"))
        self.setMinimumSize(200, 150)

    def display(self, draw: Callable[[Figure], None]) -> None:
        """Show what a function draws; if it refuses, its reason."""
        self.figure.clear()
        try:
            draw(self.figure)
        except InputError as error:
            self.figure.clear()
            self.figure.text(0.5, 0.5, str(error), ha="center", wrap=True)
        self.draw_idle()


class FlatMaps(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.kind, self.view = session, narrow_combo(), FigureView()
        fill(self.kind, FLAT_MAPS)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 2, 0, 0)
        column.addWidget(self.kind)
        column.addWidget(self.view, 1)
        self._later = QTimer(self, singleShot=True, interval=40)
        self._later.timeout.connect(session.guarded(self._draw))
        for signal in (session.changed, session.time_changed, self.kind.currentIndexChanged):
            signal.connect(self._soon)

    def showEvent(self, event: Any) -> None:
        self._soon()

    def _soon(self, *_: Any) -> None:
        if self.isVisible() and not self._later.isActive():
            self._later.start()

    def _draw(self) -> None:
        self.view.display(lambda figure: FLAT_MAPS[value_of(self.kind)](figure, self._session.contents))
