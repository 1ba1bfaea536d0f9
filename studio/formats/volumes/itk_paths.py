"""Paths for SimpleITK, which on Windows cannot open one with a letter outside ASCII."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from segmentation.core.errors import InputError


@contextmanager
def ascii_folder() -> Iterator[Path]:
    """Give an empty scratch folder with a plain path. The usual one lies under the user's name, which may not be."""
    choices = (tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA"), "/tmp")
    for parent in choices:
        if parent and parent.isascii() and os.access(parent, os.W_OK):
            with tempfile.TemporaryDirectory(dir=parent) as folder:
                yield Path(folder)
            return
    raise InputError("No scratch folder has a name in plain letters. Set TEMP to one that has, such as C:\\Temp.")


def stand_in(path: Path, target: Path) -> Path:
    """Make a file readable under another name, without copying it where the system allows."""
    try:
        target.symlink_to(path.resolve(strict=True))
    except OSError:
        shutil.copyfile(path, target)
    return target
