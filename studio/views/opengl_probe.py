"""Whether there is OpenGL to draw with. The test runs in another process, because VTK aborts without it."""

import functools
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor

_PROBE = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
print(window.ReportCapabilities())
"""


def _renderer() -> str | None:
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, text=True, errors="replace")
    names = [line.split(":", 1)[1].strip() for line in probe.stdout.splitlines() if "OpenGL renderer string" in line]
    return names[0] if probe.returncode == 0 and names else None


@functools.cache
def begin_probe() -> Future[str | None]:
    """Start the test, once. A command that will draw calls this first, so that the answer is ready in time."""
    pool = ThreadPoolExecutor(1)
    answer = pool.submit(_renderer)
    pool.shutdown(wait=False)
    return answer


def opengl() -> str | None:
    """Return the renderer's name, or None."""
    return begin_probe().result()
