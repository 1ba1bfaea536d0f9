"""Images of the 3D view, drawn with no window."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyvista

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.model.contents import Contents
from studio.views import actors
from studio.views.marks import marks_of
from studio.views.opengl_probe import opengl
from studio.views.panes import stale_note
from studio.views.scene import PANES, Scene

NO_OPENGL = "There is no OpenGL, so the 3D view cannot be drawn. Run `ecgi-studio doctor` for the remedy."


@contextmanager
def off_screen(size: tuple[int, int] = (1040, 608), text_size: int = 16) -> Iterator[Scene]:
    """Give a scene that draws into memory."""
    if opengl() is None:
        raise InputError(NO_OPENGL)
    with pyvista.vtk_verbosity("off"):
        plotter = pyvista.Plotter(off_screen=True, shape=PANES, window_size=size, border=False)
        try:
            yield Scene(plotter, text_size=text_size)
        finally:
            plotter.close()


def snapshot(scene: Scene, contents: Contents | None = None) -> Array:
    """Return a scene's picture, after showing some contents in it."""
    if contents is not None:
        scene.show(contents)
        scene.mark("sources", marks_of(contents), on_torso=False)
        warning = [actors.text("Stale: the study has changed", (0.5, 0.92), "#c00000", scene.text_size)]
        scene.mark("stale", warning if stale_note(contents) else [])
    scene.plotter.render_window.Render()
    return np.array(scene.plotter.screenshot())
