"""3D pictures and movies with no window."""

import functools
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyvista

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from studio.formats.items import replacing
from studio.model.contents import Contents
from studio.views import actors
from studio.views.marks import marks_of
from studio.views.panes import stale_note
from studio.views.scene import PANES, Scene

NO_OPENGL = "There is no OpenGL, so 3D pictures cannot be drawn. Run `ecgi-studio doctor` for the remedy."
_PROBE = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
print(window.ReportCapabilities())
"""
_FRAMES, _FRAME_RATE = 130, 20


@functools.cache
def opengl() -> str | None:
    """Return the renderer's name, or None. The test runs in another process, because VTK aborts without OpenGL."""
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, text=True, errors="replace")
    names = [line.split(":", 1)[1].strip() for line in probe.stdout.splitlines() if "OpenGL renderer string" in line]
    return names[0] if probe.returncode == 0 and names else None


@contextmanager
def off_screen(size: tuple[int, int] = (1040, 608)) -> Iterator[Scene]:
    """Give a scene that draws into memory."""
    if opengl() is None:
        raise InputError(NO_OPENGL)
    with pyvista.vtk_verbosity("off"):
        plotter = pyvista.Plotter(off_screen=True, shape=PANES, window_size=size, border=False)
        try:
            yield Scene(plotter, text_size=16)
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


def write_movie(path: Path, contents: Contents) -> None:
    """Write the beat as .mp4 or .gif, slowed to about six seconds."""
    import imageio_ffmpeg

    with off_screen((960, 544)) as scene, replacing(path) as partial:
        snapshot(scene, contents)
        if scene.result is None or len(times := scene.result.times) < 2:
            raise InputError("Nothing on show changes in time, so there is no movie. Simulate or reconstruct first.")
        clock = actors.text("", (0.12, 0.965), "#202020", 18)
        scene.plotter.renderers[0].AddViewProp(clock)
        gif = {
            "codec": "gif",
            "pix_fmt_out": "pal8",
            "output_params": ["-vf", "split[a][b];[a]palettegen[p];[b][p]paletteuse"],
        }
        partial.touch()
        writer = imageio_ffmpeg.write_frames(
            partial,
            (960, 544),
            fps=_FRAME_RATE,
            quality=None if path.suffix.lower() == ".gif" else 8,
            **(gif if path.suffix.lower() == ".gif" else {}),
        )
        writer.send(None)
        try:
            for sample in range(0, len(times), -(-len(times) // _FRAMES)):
                report("Drawing the movie", sample / len(times))
                scene.set_sample(sample)
                clock.SetInput(f"{times[sample]:.0f} ms")
                writer.send(np.ascontiguousarray(snapshot(scene)))
        finally:
            writer.close()
