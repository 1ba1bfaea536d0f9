"""The command that opens the window."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from studio.cli.demo import demo


def has_display() -> bool:
    return not sys.platform.startswith("linux") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _launch(files: list[str], screenshot: Path | None) -> None:
    # Nothing that is imported is garbage, so none is looked for until the imports are done.
    gc.disable()
    try:
        if not files:
            from studio.commands.demo import begin_demo

            begin_demo()
        from studio.gui.launch import launch
    finally:
        gc.freeze()
        gc.enable()
    launch(files, screenshot)


def open_window(
    files: Annotated[list[str] | None, Argument(help="A study, or scans, meshes, electrodes and recordings.")] = None,
    screenshot: Annotated[Path | None, Option(help="Save a picture of the settled window, and exit.")] = None,
) -> None:
    """Open the window, on some files or on the demo."""
    import shutil
    import subprocess

    from segmentation.core.errors import InputError

    for file in files or ():
        if not os.path.exists(file) and not os.path.exists(file.rpartition("#")[0]):
            raise InputError(f"{file}: There is no such file or command. Check the name, or see `ecgi-studio --help`.")
    if has_display():
        _launch(files or [], screenshot)
    elif screenshot is not None and shutil.which("xvfb-run"):
        command = [sys.executable, "-m", "studio.cli", "open", "--screenshot", str(screenshot), "--", *(files or ())]
        sys.exit(subprocess.call(["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24", *command]))
    elif files or screenshot:
        raise InputError("There is no display for the window. Run this on a desktop, or install xvfb for --screenshot.")
    else:
        print("There is no display, so the demo's report is written instead.")
        demo()
