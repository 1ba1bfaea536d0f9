"""What napari needs in order to share a window with the 3D view, and to start without holding it up."""

from typing import Any

import numpy as np
from napari._vispy.utils.gl import get_gl_extensions
from napari.layers import Labels


def share_opengl(viewer: Any) -> None:
    """Keep napari's OpenGL calls to its own context, although the 3D view's may be the current one."""
    # napari asks this once, at its first image, and gets no answer from another's context.
    get_gl_extensions()
    canvas = viewer.window._qt_viewer.canvas._scene_canvas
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
