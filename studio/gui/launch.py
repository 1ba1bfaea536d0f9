"""Start the window."""

import gc
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from segmentation.core.errors import InputError
from studio.commands.demo import demo_contents
from studio.formats.items import replacing
from studio.gui import dialogs, napari_adapter
from studio.gui.free_memory import trim_heaps_while_open
from studio.gui.steps import EXPLORE
from studio.gui.workbench import Workbench

IDLE_POLL_MS = 100


def new_workbench(size: tuple[int, int] | None = None) -> Workbench:
    """Return an empty workbench in a window of its own: at a size, or as it was last left."""
    bench = Workbench(napari.Viewer(title="ECGI Studio", show=False))
    napari_adapter.keep_window_settings(bench.viewer)
    room, geometry = bench.window.screen().availableGeometry(), dialogs.settings().value("geometry")
    if size is not None or geometry is None or not bench.window.restoreGeometry(geometry):
        bench.window.setGeometry(room.x(), room.y(), *(size or (min(room.width(), 1600), min(room.height(), 950))))
    QApplication.setQuitOnLastWindowClosed(True)
    bench.window.setVisible(True)
    bench.arrange()
    # napari collects garbage for each layer that it removes. Sparing it the libraries' objects saves a second a scan.
    gc.freeze()
    trim_heaps_while_open(bench)
    return bench


def settle(bench: Workbench, timeout: float = 600.0) -> None:
    """Run the window until it has nothing left to do."""
    quiet, end = 0, time.monotonic() + timeout
    while quiet < 6:
        if time.monotonic() > end:
            raise TimeoutError(f"The window is still busy with {', '.join(bench.session.jobs.running)}.")
        QApplication.processEvents()
        quiet = 0 if bench.session.busy else quiet + 1
        time.sleep(0.012)


def picture_of(bench: Workbench) -> Any:
    """Return the window as the screen shows it."""
    grabbed = bench.window.screen().grabWindow(bench.window.winId())
    return bench.window.grab() if grabbed.isNull() else grabbed


def _offer_recovery_when_idle(bench: Workbench) -> None:
    """Wait for the demo or the files to arrive, since they would replace work that had been recovered."""
    if bench.session.busy:
        QTimer.singleShot(IDLE_POLL_MS, bench, lambda: _offer_recovery_when_idle(bench))
    else:
        bench.session.guarded(bench.recovery.offer)()


def launch(files: Sequence[str], screenshot: Path | None) -> None:
    bench = new_workbench(None if screenshot is None else (1366, 768))
    bench.steps.choose_job(EXPLORE)
    if files:
        bench.document.open(files)
    else:
        bench.document.start("Making the phantom", demo_contents, "Start")
    if screenshot is None:
        _offer_recovery_when_idle(bench)
        napari.run()
        return
    try:
        settle(bench)
        with replacing(screenshot) as partial:
            if not picture_of(bench).save(str(partial), "PNG"):
                raise OSError
        if bench.notices.error:
            raise InputError(bench.notices.text.text())
    finally:
        bench.close()
        bench.viewer.close()
