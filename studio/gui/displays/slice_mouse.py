"""What the mouse does on the slice: it works the tool in hand, moves the crosshair, pans, zooms and turns pages."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QObject, Qt

from segmentation.core.arrays import Array
from studio.gui import napari_adapter
from studio.gui.displays.slices import Slices
from studio.gui.session import Tool
from studio.views.slice_lines import crosses

_CLICK_PIXELS = 3
_GRIP_PIXELS = 7
_ZOOM_STEP = 1.2


class SliceTool(Tool):
    """A tool that works on the slice, in the patient's mm."""

    on_slices = True

    def __init__(self, slices: Slices) -> None:
        self.slices = slices
        self.session = slices.session

    @property
    def grip(self) -> float:
        """How near, in mm, a click must be to take hold of a point."""
        return _GRIP_PIXELS / self.slices.viewer.scene.camera.zoom

    def finish(self) -> None:
        """Enter was pressed."""

    def put_down(self) -> None:
        self.slices.sketch("tool", None)


class ClickingTool(SliceTool):
    """A tool that gathers a few clicks, shown as crosses, before it acts. Undo or a right click takes the last back."""

    def __init__(self, slices: Slices) -> None:
        super().__init__(slices)
        self.clicks: list[Array] = []

    def undo(self) -> bool:
        if not self.clicks:
            return False
        self.clicks.pop()
        self.show_clicks()
        return True

    def right_click(self, at: Any) -> None:
        self.undo()

    def put_down(self) -> None:
        self.clicks = []
        super().put_down()

    def show_clicks(self) -> None:
        self.slices.sketch("tool", crosses(self.clicks, self.slices.sheet, self.grip) if self.clicks else None)


class SliceMouse(QObject):
    """With `own_wheel` the wheel steps through slices, as in radiology viewers; otherwise it stays napari's."""

    def __init__(self, slices: Slices, *, own_wheel: bool) -> None:
        super().__init__()
        self._slices, self._session, self._camera = slices, slices.session, slices.viewer.scene.camera
        self._turned = 0.0
        viewer = slices.viewer
        viewer.mouse_drag_callbacks.append(self._drag)
        viewer.mouse_move_callbacks.append(self._hover)
        self._session.tool_changed.connect(self._tool_changed)
        napari_adapter.canvas_widget(viewer).installEventFilter(self)
        if own_wheel:
            viewer.mouse_wheel_callbacks[:] = [self._wheel]
            viewer.mouse_double_click_callbacks.clear()
            self._session.changed.connect(self._tool_changed)
        self._own_wheel = own_wheel

    def _tool_changed(self) -> None:
        self._camera.mouse_pan = self._session.tool is None or not self._session.tool.on_slices
        self._camera.mouse_zoom = not self._own_wheel

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Enter finishes the work of the tool in hand."""
        entered = event.type() == QEvent.Type.KeyPress and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if entered and isinstance(self._session.tool, SliceTool):
            self._session.guarded(self._session.tool.finish)()
            return True
        return False

    def _at(self, event: Any) -> Array:
        return self._slices.point_at(event.position[::-1])

    def _in_view(self, event: Any) -> Array:
        return np.array([0, *np.array(event.position)[list(self._slices.viewer.dims.displayed)]])

    def _wheel(self, _: Any, event: Any) -> None:
        if not self._slices.layers:
            return
        turn = float(np.clip(event.delta[1], -1, 1))
        if "Control" in event.modifiers:
            fixed, factor = self._in_view(event), _ZOOM_STEP**turn
            self._camera.center = fixed + (np.array(self._camera.center) - fixed) / factor
            self._camera.zoom *= factor
        else:
            self._turned += turn
            if steps := int(self._turned):
                self._turned -= steps
                self._slices.step(steps)

    def _hover(self, _: Any, event: Any) -> None:
        tool = self._session.tool
        if self._slices.layers and tool is not None and tool.on_slices and not event.buttons:
            self._session.guarded(tool.hover)(self._at(event))

    def _drag(self, _: Any, event: Any) -> Iterator[None]:
        session, start, taken, button = self._session, np.array(event.pos), list[bool](), event.button
        tool = session.tool if session.tool is not None and session.tool.on_slices else None
        if not self._slices.layers:
            return
        if tool is not None and button == 1:
            session.guarded(lambda: taken.append(tool.press(self._at(event))))()
        held = self._in_view(event)
        yield
        while event.type == "mouse_move":
            if tool is not None and any(taken):
                session.guarded(tool.move)(self._at(event))
            elif button != 1:
                self._camera.center = np.array(self._camera.center) + held - self._in_view(event)
            yield
        clicked = np.abs(start - event.pos).max() < _CLICK_PIXELS
        if tool is not None and any(taken):
            session.guarded(tool.release)(self._at(event))
        elif tool is not None and clicked and button == 2:
            session.guarded(tool.right_click)(self._at(event))
        elif clicked and button == 1 and self._slices.frames is None:
            session.set_crosshair(self._at(event))
