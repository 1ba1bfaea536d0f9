"""Matplotlib figures in the window: the flat maps, and whatever a panel draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPainter
from qtpy.QtWidgets import QVBoxLayout, QWidget

from segmentation.core.errors import InputError
from studio.gui.form import fill, narrow_combo, value_of
from studio.gui.session import Session
from studio.views.flat import FLAT_MAPS, warn_if_stale

Draw = Callable[[Figure], None]
_DPI = 84


def _rendered(draw: Draw, width: int, height: int, ratio: float) -> tuple[Figure, Any]:
    figure = Figure((width / _DPI, height / _DPI), dpi=_DPI * ratio, layout="constrained")
    try:
        draw(figure)
    except InputError as error:
        figure.clear()
        figure.text(0.5, 0.5, str(error), ha="center", wrap=True, parse_math=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = QImage(canvas.buffer_rgba(), *canvas.get_width_height(physical=True), QImage.Format.Format_RGBA8888).copy()
    image.setDevicePixelRatio(ratio)
    return figure, image


class FigureView(QWidget):
    """A figure that is made off the GUI thread, since that takes some tenths of a second."""

    def __init__(self, session: Session, label: str) -> None:
        super().__init__()
        self._session, self._label, self.figure, self._image = session, label, Figure(), QImage()
        self._draw: Draw | None = None
        self.setMinimumSize(200, 150)

    def display(self, draw: Draw | None = None) -> None:
        """Show what a function draws; if it refuses, its reason. With none, draw the last again."""
        self._draw = draw or self._draw
        if self._draw is not None and self.isVisible():
            size = (self.width(), self.height(), self.devicePixelRatioF())
            self._session.work(self._label, partial(_rendered, self._draw, *size), self._done)

    def _done(self, made: tuple[Figure, Any]) -> None:
        self.figure, self._image = made
        self.update()

    def showEvent(self, event: Any) -> None:
        self.display()

    def resizeEvent(self, event: Any) -> None:
        self.display()

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.white)
            painter.drawImage(0, 0, self._image)


class FlatMaps(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.kind, self.view = session, narrow_combo(), FigureView(session, "Drawing the flat map")
        fill(self.kind, FLAT_MAPS)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 2, 0, 0)
        column.addWidget(self.kind)
        column.addWidget(self.view, 1)
        for signal in (session.changed, session.time_changed, self.kind.currentIndexChanged):
            signal.connect(self._draw)

    def _draw(self, *_: Any) -> None:
        draw, contents = FLAT_MAPS[value_of(self.kind)], self._session.contents

        def drawn(figure: Figure) -> None:
            draw(figure, contents)
            warn_if_stale(figure, contents)

        self.view.display(drawn)
