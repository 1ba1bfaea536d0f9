"""The widget that shows a VTK scene, with an OpenGL context that shares nothing with the window's.

napari needs a compatibility context and VTK a core one. Qt makes all OpenGL widgets of a window share with that
window, and macOS cannot share between the two profiles. So VTK draws in a widget that belongs to no window and is
never shown, and each frame is copied here as an image.
"""

from typing import Any

from pyvistaqt import QtInteractor
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QImage, QPainter, QResizeEvent, QSurfaceFormat
from qtpy.QtWidgets import QApplication, QSizePolicy, QWidget


class Canvas3D(QWidget):
    """Shows its `plotter`, and passes the mouse on to it. Call `update` after changing the scene."""

    def __init__(self, parent: QWidget, **options: Any) -> None:
        super().__init__(parent)
        # The plotter makes its core profile the default, which would then be that of napari's window too.
        default_format = QSurfaceFormat.defaultFormat()
        self.plotter: Any = QtInteractor(None, auto_update=False, multi_samples=0, **options)
        QSurfaceFormat.setDefaultFormat(default_format)
        self.plotter.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        self._frame: QImage | None = None
        self._pixel_ratio = 0.0
        self._closed = False
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.WheelFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    @property
    def render_window(self) -> Any:
        return self.plotter.render_window

    @property
    def renderers(self) -> Any:
        return self.plotter.renderers

    def update(self) -> None:
        """Draw the scene again when Qt next paints."""
        self._frame = None
        super().update()

    def repaint(self) -> None:
        """Draw the scene again now."""
        self._frame = None
        super().repaint()

    def close(self) -> bool:
        """Let go of OpenGL."""
        if not self._closed:
            self._closed = True
            self.plotter.close()
        return super().close()

    def sizeHint(self) -> QSize:
        return self.plotter.sizeHint()

    def showEvent(self, event: Any) -> None:
        self._frame = None

    def paintEvent(self, event: Any) -> None:
        if self._closed:
            return
        if self.plotter.size() != self.size() or self._pixel_ratio != self.devicePixelRatioF():
            self._resize_plotter()
        if self._frame is None:
            self._frame = self.plotter.grabFramebuffer()
        with QPainter(self) as painter:
            painter.drawImage(self.rect(), self._frame)

    def _resize_plotter(self) -> None:
        self._frame = None
        self._pixel_ratio = self.devicePixelRatioF()
        old_size = self.plotter.size()
        # A widget takes its pixel ratio from its screen, and is not told of a new size while it is hidden.
        self.plotter.setScreen(self.screen())
        self.plotter.resize(self.size())
        QApplication.sendEvent(self.plotter, QResizeEvent(self.size(), old_size))

    def mousePressEvent(self, event: Any) -> None:
        self.plotter.mousePressEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        self.plotter.mouseMoveEvent(event)
        if event.buttons():
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        self.plotter.mouseReleaseEvent(event)

    def wheelEvent(self, event: Any) -> None:
        self.plotter.wheelEvent(event)
        self.update()
