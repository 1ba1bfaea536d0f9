"""Works the window as a person does: with real mouse and key events."""

import numpy as np
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QImage, QMouseEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QListWidget, QScrollArea

from segmentation.core.arrays import apply_affine
from studio import Study
from studio.gui.launch import picture_of, settle
from studio.gui.steps import STEPS
from studio.views.slices import middle_of
from tests import waiting

LEFT, RIGHT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.MouseButton.NoButton


def until(condition):
    """Let the window run until something is so."""
    return waiting.until(condition, meanwhile=lambda: QTest.qWait(10))


def front_of_heart(contents, shift=(0, 0, 0)):
    """Return the vertex that is seen from the front, at a shift from the ventricles' middle."""
    vertices = contents.surfaces["ventricles"].vertices
    near = np.linalg.norm((vertices - vertices.mean(axis=0) - shift)[:, [0, 2]], axis=1) < 8
    return vertices[near][vertices[near, 1].argmin()]


class User:
    def __init__(self, bench):
        self.bench, self.session = bench, bench.session

    @property
    def contents(self):
        return self.session.contents

    @property
    def notice(self):
        return self.bench.notices.text.text()

    @property
    def panel(self):
        """The panel on show; its open page, if it has pages."""
        panel = self.bench.panels[self.bench.step]
        return getattr(panel, "page", None) or panel

    def wait(self, error=False):
        """Let the window finish. An error notice fails the test, unless one is expected."""
        settle(self.bench)
        assert self.bench.notices.error == error, self.notice or "There is no error notice."

    def start(self, contents, step=None):
        self.session.adopt(Study(contents))
        self.session.notice("")
        self.wait()
        if contents.scan is not None:
            self.session.set_crosshair(middle_of(contents))
        if step:
            self.go(step)

    def go(self, step, page=None):
        self.wait(self.bench.notices.error)
        steps = self.bench.steps
        QTest.mouseClick(steps.viewport(), LEFT, pos=steps.visualItemRect(steps.item(list(STEPS).index(step))).center())
        self.wait(self.bench.notices.error)
        if page and self.bench.panels[step].page_name != page:
            self.click(page)
        return self.panel

    def control(self, label):
        forms = (self.panel, self.bench.panels[self.bench.step])
        widget = next((form.controls[label] for form in forms if label in form.controls), None)
        widget = widget or self.bench.notices.buttons[label]
        assert widget.isVisible() and widget.isEnabled(), f"{label} cannot be used."
        for area in self.bench.sidebar.findChildren(QScrollArea):
            if area.isAncestorOf(widget):
                area.ensureWidgetVisible(widget)
        return widget

    def click(self, label, error=False):
        widget = self.control(label)
        QTest.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))
        self.wait(error)

    def choose(self, label, value, error=False):
        box = self.control(label)
        row = list(box.texts).index(value)
        if isinstance(box, QListWidget):
            box.scrollToItem(box.item(row))
            QTest.mouseClick(box.viewport(), LEFT, pos=box.visualItemRect(box.item(row)).center())
        else:
            box.setCurrentIndex(row)
            box.activated.emit(row)
        self.wait(error)

    def type(self, label, text, error=False):
        widget = self.control(label)
        widget.selectAll()
        if str(text).isascii():
            QTest.keyClicks(widget, str(text))
        else:
            widget.insert(text)
        QTest.keyClick(widget, Qt.Key.Key_Return)
        self.wait(error)

    def menu(self, name, error=False):
        self.bench.actions[name].trigger()
        self.wait(error)

    def open(self, *paths, error=False):
        self.bench.document.open([str(path) for path in paths])
        self.wait(error)

    def send(self, widget, kind, pixel, button=NONE, held=NONE):
        at = QPointF(*map(float, pixel))
        event = QMouseEvent(kind, at, widget.mapToGlobal(at), button, held, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(widget, event)
        QApplication.processEvents()

    def drag(self, widget, pixels, button=LEFT, error=False, wait=True):
        """Press at the first pixel, move through the others, and release. One pixel is a click."""
        self.send(widget, QEvent.Type.MouseButtonPress, pixels[0], button, button)
        for pixel in pixels[1:]:
            QTest.qWait(25)
            self.send(widget, QEvent.Type.MouseMove, pixel, held=button)
        self.send(widget, QEvent.Type.MouseButtonRelease, pixels[-1], button)
        if wait:
            self.wait(error)

    @property
    def canvas(self):
        return self.bench.viewer.window._qt_viewer.canvas.native

    def slice_pixel(self, point):
        """Return where a point in patient mm is drawn on the slice."""
        viewer = self.bench.viewer
        world = apply_affine(np.linalg.inv(self.bench.slices.to_patient), point)[::-1]
        camera = viewer.scene.camera
        row, column = (world[list(viewer.dims.displayed)] - camera.center[1:]) * camera.zoom
        down = 1 if str(camera.orientation2d[0]) == "down" else -1
        return self.canvas.width() / 2 + column, self.canvas.height() / 2 + down * row

    def on_slice(self, *points, **options):
        self.drag(self.canvas, [self.slice_pixel(point) for point in points], **options)

    def hover(self, point):
        QTest.qWait(25)
        self.send(self.canvas, QEvent.Type.MouseMove, self.slice_pixel(point))

    def scroll(self, notches):
        """Turn the wheel over the slice."""
        at = QPointF(self.canvas.rect().center())
        for _ in range(abs(notches)):
            turn, still = QPoint(0, 120 * int(np.sign(notches))), Qt.KeyboardModifier.NoModifier
            event = QWheelEvent(at, at, QPoint(), turn, NONE, still, Qt.ScrollPhase.NoScrollPhase, False)
            QApplication.sendEvent(self.canvas, event)
        self.wait(self.bench.notices.error)

    def scene_pixel(self, point, pane=-1):
        view = self.bench.view3d
        x, y = view.scene.pixel(point, pane % len(view.scene.panes))
        return x, view.canvas.height() - 1 - y

    def in_3d(self, *points, pane=-1, **options):
        self.drag(self.bench.view3d.canvas, [self.scene_pixel(point, pane) for point in points], **options)

    def picture(self, widget=None):
        """Return the screen's (rows, columns, 3) colours over the window, or over one of its widgets."""
        self.wait(self.bench.notices.error)
        image = picture_of(self.bench).toImage().convertToFormat(QImage.Format.Format_RGBA8888)
        colours = np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)
        if widget is None:
            return colours
        corner = widget.mapTo(self.bench.window, QPoint())
        return colours[corner.y() :, corner.x() :][: widget.height(), : widget.width()]

    def screenshot(self, path):
        self.wait(self.bench.notices.error)
        picture_of(self.bench).save(str(path))
