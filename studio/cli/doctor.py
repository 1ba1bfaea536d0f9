"""The command that checks the installation."""

import os
import sys
from collections.abc import Iterator
from importlib import metadata

from studio.cli.window import has_display

Finding = tuple[str, str, str]
"""What was checked, what was found, and the remedy if that is a problem."""

_QT_PACKAGES = "libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xinerama0 libxkbcommon-x11-0"
_QT_PROBE = (
    "import qtpy; from qtpy.QtWidgets import QApplication; QApplication([]); print(qtpy.API_NAME, qtpy.QT_VERSION)"
)
_EXTRAS = {"lsl": ("pylsl", "Lab Streaming Layer amplifiers"), "cluster": ("distributed", "sweep --scheduler")}


def _graphics() -> Iterator[Finding]:
    import subprocess

    from studio.views.opengl_probe import opengl

    linux = sys.platform.startswith("linux")
    if renderer := opengl():
        yield "OpenGL", renderer, ""
    else:
        remedy = "On Debian or Ubuntu: sudo apt-get install libegl1 libgl1 libgl1-mesa-dri"
        found = "none; the solvers and commands still give their numbers, with no 3D pictures"
        yield "OpenGL", found, remedy if linux else "Update the graphics driver; OpenGL 3.2 is needed."
    if not has_display():
        yield "Qt", "there is no display; every command but the window works", "Run it on a desktop, or by ssh -X."
        return
    probe = subprocess.run([sys.executable, "-c", _QT_PROBE], capture_output=True, text=True, errors="replace")
    if probe.returncode == 0:
        yield "Qt", probe.stdout.strip(), ""
    else:
        remedy = f"Check DISPLAY. On Debian or Ubuntu: sudo apt-get install {_QT_PACKAGES}"
        found = f"it cannot start ({probe.stderr.strip().partition(chr(10))[0][:160]})"
        yield "Qt", found, remedy if linux else "pip install --force-reinstall PySide6-Essentials"


def _kernels() -> Iterator[Finding]:
    from segmentation.core.kernels import thread_count
    from segmentation.tracing.live_wire import _cheapest_paths

    threads, cores = thread_count(), os.cpu_count() or 1
    held_back = "NUMBA_NUM_THREADS" in os.environ and threads < cores
    found = f"{threads} of {cores} cores, numba {metadata.version('numba')}"
    yield "numba threads", found, "Unset NUMBA_NUM_THREADS to use every core." * held_back
    if folder := _cheapest_paths.stats.cache_path:  # type: ignore[attr-defined]
        yield "numba cache", os.path.dirname(os.path.dirname(os.path.dirname(folder))), ""
    else:
        yield "numba cache", "none, so kernels compile at every start", "Set NUMBA_CACHE_DIR to a folder you may write."


def _folders() -> Iterator[Finding]:
    import tempfile

    from segmentation.core.folders import own_folder

    for kind in ("cache", "data"):
        folder = own_folder(kind)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            yield f"Own {kind}", str(folder), ""
        except OSError as error:
            yield f"Own {kind}", f"{folder}: {error.strerror}", "Set ECGI_STUDIO_HOME to a folder you may write."


def _extras() -> Iterator[Finding]:
    for extra, (package, use) in _EXTRAS.items():
        try:
            yield f"Extra {extra}", f"{package} {metadata.version(package)}", ""
        except metadata.PackageNotFoundError:
            yield (
                f"Extra {extra}",
                f"not installed; it is needed only for {use}",
                f'In the source folder: pip install ".[{extra}]"',
            )


def doctor() -> None:
    """Check OpenGL, Qt, numba and the extras, and give each problem's remedy."""
    print(f"ECGI Studio {metadata.version('ecgi-studio')}, Python {sys.version.split()[0]}, {sys.platform}")
    for check in (_graphics, _kernels, _folders, _extras):
        for what, found, remedy in check():
            print(f"{'!!' if remedy else 'ok'}  {what}: {found}" + f"\n      Remedy: {remedy}" * bool(remedy))
