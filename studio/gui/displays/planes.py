"""The planes that napari's canvas is not showing, linked to it by the crosshair."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyqtgraph as pg
from matplotlib.colors import to_rgba_array
from qtpy.QtCore import Qt

from segmentation.core.arrays import Array
from segmentation.images.labels import Labels
from segmentation.tracing.cardiac_planes import HeartAxes
from segmentation.tracing.sheet import Sheet
from studio.gui.displays.slice_layers import TEXT_COLOUR
from studio.gui.displays.slices import MOST_SMALL_VIEWS, Slices
from studio.views.stacks import CardiacStack, FrameStack, Stack

HEART_FIELD_MM = 170.0
LINE_COLOUR = "#ffd24d90"
CLICK_PIXELS = 3
# Where each side's name stands, as shares of the width and of the height from the top, and how it is anchored there.
_SIDE_PLACES = ((0.0, 0.5), (1.0, 0.5), (0.5, 0.0), (0.5, 1.0))


@dataclass(frozen=True, eq=False)
class _View:
    box: Any
    stack: Stack
    number: int
    sheet: Sheet
    curves: dict[str, Any] = field(default_factory=dict)
    """The lines over it, by colour."""

    def flat(self, points: Array) -> Array:
        """Return places in the patient as mm along the view's own axes."""
        return self.sheet.indices(points)[..., :2] * self.sheet.spacing

    def point_under(self, position: Any) -> Array:
        at = self.box.mapSceneToView(position)
        return self.sheet.points(np.array([at.x(), at.y()]) / self.sheet.spacing)


class Planes(pg.GraphicsLayoutWidget):
    def __init__(self, slices: Slices) -> None:
        super().__init__()
        self._slices = slices
        self._session = slices.session
        self.views: list[_View] = []
        self._held: tuple[_View, Any, HeartAxes | None] | None = None
        self._turning = False
        self._count = 0
        self.setBackground("k")
        self.setToolTip(
            "Click to move the crosshair. Double-click to bring a plane to the large view. "
            "Drag round the crosshair to turn the cardiac planes."
        )
        self.boxes = [pg.ViewBox(lockAspect=True, enableMenu=False, enableMouse=False) for _ in range(MOST_SMALL_VIEWS)]
        for signal in (self._session.changed, self._session.crosshair_moved):
            signal.connect(self.refresh)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._slices.want()
        self.refresh()

    def refresh(self) -> None:
        if not self.isVisible():
            return
        shown = zip(self.boxes, self._slices.other_views(), strict=False)
        self.views = [_View(box, stack, number, stack.sheet(number)) for box, (stack, number) in shown]
        self._lay_out(len(self.views))
        for view in self.views:
            view.box.clear()
            self._draw_images(view)
            self._draw_lines(view)
            self._draw_crosshair(view)
            self._frame(view)

    def refresh_lines(self) -> None:
        """Draw the cross-sections again, over the same images."""
        for view in self.views if self.isVisible() else ():
            self._draw_lines(view)

    def _lay_out(self, count: int) -> None:
        if count != self._count:
            self._count = count
            self.ci.clear()
            for row, box in enumerate(self.boxes[:count]):
                self.addItem(box, row, 0)

    def _draw_images(self, view: _View) -> None:
        sheet, labels = view.sheet, self._session.contents.labels
        placed = {"rect": (*-sheet.spacing / 2, *sheet.spacing * sheet.picture.shape), "axisOrder": "col-major"}
        view.box.addItem(pg.ImageItem(np.array(sheet.picture), levels=self._slices.window, **placed))
        if labels is not None and self._slices.shows_labels and view.stack.shows(labels):
            image = view.stack.label_image(labels.values, view.number)
            view.box.addItem(pg.ImageItem(_colours_of(labels)[image], **placed))

    def _draw_lines(self, view: _View) -> None:
        by_colour: dict[str, list[Array]] = {colour: [] for colour in view.curves}
        for segments, colour in self._slices.lines_on(view.stack, view.sheet):
            if len(segments):
                by_colour.setdefault(colour, []).append(view.flat(segments).reshape(-1, 2))
        for colour, ends in by_colour.items():
            if colour not in view.curves:
                view.curves[colour] = pg.PlotCurveItem(pen=colour)
                view.box.addItem(view.curves[colour])
            view.curves[colour].setData(*np.vstack([np.empty((0, 2)), *ends]).T, connect="pairs")

    def _draw_crosshair(self, view: _View) -> None:
        centre = view.flat(self._session.crosshair)
        for angle in self._crosshair_angles(view):
            view.box.addItem(pg.InfiniteLine(tuple(centre), angle, pen=LINE_COLOUR))

    def _crosshair_angles(self, view: _View) -> list[float]:
        """Return the directions, in degrees, in which the other views cut this one."""
        if self._slices.stack is None or not isinstance(view.stack, CardiacStack | FrameStack):
            return [0.0, 90.0]
        others = [self._slices.sheet]
        if isinstance(view.stack, CardiacStack):
            others += [other.sheet for other in self.views]
        cuts = [view.sheet.directions @ np.cross(view.sheet.normal, other.normal) for other in others]
        return [float(np.degrees(np.arctan2(y, x))) for x, y in cuts if np.hypot(x, y) > 0.1]

    def _frame(self, view: _View) -> None:
        """Set the part on show, and name the view and its sides."""
        stack, box = view.stack, view.box
        size = view.sheet.spacing * view.sheet.picture.shape
        low = -view.sheet.spacing / 2
        if isinstance(stack, CardiacStack | FrameStack):
            middle = stack.axes.centre if isinstance(stack, CardiacStack) else self._session.crosshair
            size = np.full(2, HEART_FIELD_MM)
            low = view.flat(middle) - size / 2

        def write(words: str, across: float, down: float) -> None:
            text = pg.TextItem(words, TEXT_COLOUR, anchor=(across, down), fill="#000000a0")
            box.addItem(text)
            text.setPos(*(low + size * (across, down if stack.downward else 1 - down)))

        if isinstance(stack, CardiacStack | FrameStack):
            write(stack.title(view.number), 0.0, 0.0)
        else:
            for letter, at in zip(stack.sides, _SIDE_PLACES, strict=True):
                if letter:
                    write(letter, *at)
        box.invertY(stack.downward)
        box.setRange(xRange=(low[0], low[0] + size[0]), yRange=(low[1], low[1] + size[1]), padding=0.01)

    def _view_under(self, position: Any) -> _View | None:
        return next((view for view in self.views if view.box.sceneBoundingRect().contains(position)), None)

    def mousePressEvent(self, event: Any) -> None:
        position = self.mapToScene(event.position().toPoint())
        view = self._view_under(position)
        self._held, self._turning = None, False
        if view is not None and event.button() == Qt.MouseButton.LeftButton:
            self._held = (view, position, view.stack.axes if isinstance(view.stack, CardiacStack) else None)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._held is None:
            return
        view, start, axes = self._held
        if axes is None:
            return
        position = self.mapToScene(event.position().toPoint())
        self._turning |= (position - start).manhattanLength() > CLICK_PIXELS
        if self._turning:
            centre = view.box.mapViewToScene(pg.Point(*view.flat(self._session.crosshair)))
            before, now = (complex((at - centre).x(), -(at - centre).y()) for at in (start, position))
            # The lines stay still on the screen, so the image follows the pointer if the planes turn against it.
            self._slices.turn_axes(axes, view.sheet.normal, -float(np.angle(now * before.conjugate())))

    def mouseReleaseEvent(self, event: Any) -> None:
        held, self._held = self._held, None
        if held is not None and not self._turning:
            view, position, _ = held
            self._session.set_crosshair(view.point_under(position))

    def mouseDoubleClickEvent(self, event: Any) -> None:
        view = self._view_under(self.mapToScene(event.position().toPoint()))
        if view is not None:
            self._slices.set_plane(view.stack.plane, view.number)


def _colours_of(labels: Labels) -> Array:
    colours = np.zeros((256, 4), np.uint8)
    for structure in labels.structures:
        colours[structure.value] = 255 * to_rgba_array(structure.colour, 0.06 if structure.name == "torso" else 0.35)
    return colours
