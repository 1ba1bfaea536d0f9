"""Exports that draw in 3D. They run in another process, because OpenGL cannot be used off the GUI thread."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from segmentation.core.errors import InputError
from segmentation.core.progress import report
from studio.formats.ecgi import study_file
from studio.formats.items import replacing
from studio.model.contents import Contents
from studio.views.export_options import ExportOptions

DRAWN_IN_3D = (".png", ".mp4", ".gif", ".html")
POLL_INTERVAL_S = 0.1


def export_apart(contents: Contents, path: Path, options: ExportOptions | None = None) -> None:
    """Draw in a scratch folder and copy the finished file, so that a cancelled export leaves nothing behind."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.ecgi")
        drawn = Path(folder, path.name)
        log = Path(folder, "errors")
        study_file.write(study, contents)
        command = [sys.executable, "-m", "studio.cli", "export", str(study), "--out", str(drawn)]
        command += flags_of(options or ExportOptions())
        if _run(command, log, f"Drawing {path.name}") != 0:
            last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
            cause = last_line.removeprefix("Error: ").replace(str(drawn), str(path))
            raise InputError(cause or f"{path.name} could not be drawn.")
        with replacing(path) as partial:
            shutil.copyfile(drawn, partial)


def flags_of(options: ExportOptions) -> list[str]:
    """Return options as the export command takes them."""
    flags = []
    for name in options.given:
        value = getattr(options, name)
        if name == "strip":
            flags.append("--no-strip")
        elif name == "size":
            flags += ["--size", *map(str, value)]
        else:
            flags.append(f"--{name}={value}")
    return flags


def _run(command: list[str], log: Path, activity: str) -> int:
    with log.open("wb") as errors:
        child = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
    try:
        while child.poll() is None:
            report(activity)
            time.sleep(POLL_INTERVAL_S)
    finally:
        _stop(child)
    return int(child.returncode)


def _stop(child: psutil.Popen) -> None:
    """End a process and its movie encoder, which would otherwise hold the scratch file open."""
    encoders = []
    with contextlib.suppress(psutil.NoSuchProcess):
        encoders = child.children(recursive=True)
    for process in (child, *encoders):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    child.wait()
    psutil.wait_procs(encoders, timeout=1)
