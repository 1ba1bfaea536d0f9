"""Every use of napari's private attributes and modules, so that a new napari release needs changes only here."""

from typing import Any

import numpy as np
from napari._vispy.utils.gl import get_gl_extensions
from napari.layers import Labels
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget


def unwrapped(viewer: Any) -> Any:
    """Return the viewer behind the proxy that napari hands to plugins, which hides its Qt window."""
    return getattr(viewer, "__wrapped__", viewer)


def main_window(viewer: Any) -> Any:
    """Return the viewer's QMainWindow."""
    return viewer.window._qt_window


def viewer_widget(viewer: Any) -> Any:
    """Return the widget that holds the canvas and its sliders, and takes dropped files."""
    return viewer.window._qt_viewer


def canvas_widget(viewer: Any) -> Any:
    """Return the OpenGL widget in which napari draws its layers."""
    return viewer_widget(viewer).canvas.native


def keep_window_settings(viewer: Any) -> None:
    """Stop napari from storing this window's size and hidden status bar for the user's own napari on closing."""
    main_window(viewer)._save_current_window_settings = lambda: None


def hide_slider_labels(viewer: Any) -> None:
    """Hide all but the bar of each slider. napari's slice number starts at 0, and would contradict the caption."""
    for row in viewer_widget(viewer).dims.slider_widgets:
        for part in row.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
            part.setVisible(part is row.slider)


def skip_thumbnail(layer: Any) -> None:
    """Stop a layer from drawing its thumbnail, which for vectors takes longer than all the rest of a redraw."""
    layer._update_thumbnail = lambda: None


def console(viewer: Any) -> Any:
    """Return the Python console, which napari makes on first use."""
    return viewer_widget(viewer).console


def toggle_console(viewer: Any) -> None:
    """Show the Python console, or hide it if it is shown."""
    dock = viewer_widget(viewer).dockConsole
    console(viewer)
    dock.setVisible(not dock.isVisible())


def share_opengl(viewer: Any) -> None:
    """Keep napari's OpenGL calls to its own context, although the 3D view's may be the current one."""
    # napari asks this once, at its first image, and gets no answer from another's context.
    get_gl_extensions()
    canvas = viewer_widget(viewer).canvas._scene_canvas
    finish = canvas.context.finish

    def finish_in_own_context() -> None:
        # Removing a layer sends all pending commands. In the wrong context, the next drawing crashes.
        if canvas.native.isValid():
            canvas.native.makeCurrent()
            finish()

    canvas.context.finish = finish_in_own_context


def warm_up() -> None:
    """Load what napari's first layer needs, which takes a second and can be done off the GUI thread."""
    Labels(np.zeros((2, 2, 2), np.uint8))
