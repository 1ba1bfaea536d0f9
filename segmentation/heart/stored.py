"""The generic heart's meshes on disk. Making them takes seconds, and every start of the program needs them."""

import contextlib
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.folders import own_folder
from segmentation.geometry.surface import Surface

_SHAPING_FOLDERS = ("heart", "geometry", "meshing")
_SHAPING_LIBRARIES = ("numpy", "scipy", "scikit-image", "pyacvd")


@cache
def _edition() -> str:
    """Return a mark of the code and the libraries that make the meshes."""
    root = Path(__file__).parents[1]
    code = b"".join(file.read_bytes() for folder in _SHAPING_FOLDERS for file in sorted((root / folder).glob("*.py")))
    libraries = " ".join(map(version, _SHAPING_LIBRARIES))
    return f"heart-{zlib.crc32(code + libraries.encode()):08x}"


def stored_surface(name: str, make: Callable[[], Surface]) -> Surface:
    """Return a surface from the cache folder, after making it if it is not there."""

    def arrays() -> dict[str, Array]:
        surface = make()
        return {"vertices": surface.vertices, "faces": surface.faces}

    found = _stored(name, arrays)
    return Surface(found["vertices"], found["faces"])


def stored_array(name: str, make: Callable[[], Array]) -> Array:
    """Return an array in the same way."""
    return _stored(name, lambda: {"values": make()})["values"]


def _stored(name: str, make: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    path = own_folder() / _edition() / f"{name}.npz"
    # An archive has checksums, so a damaged file counts as none.
    with contextlib.suppress(Exception), path.open("rb") as file:
        return dict(np.load(file))
    arrays = make()
    with contextlib.suppress(OSError):
        _write(path, arrays)
    return arrays


def _write(path: Path, arrays: dict[str, Array]) -> None:
    """Write a file whole or not at all, since another process may be reading it, and remove other editions."""
    for folder in own_folder().glob("heart-" + "[0-9a-f]" * 8):
        if folder != path.parent:
            shutil.rmtree(folder, ignore_errors=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, partial = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(handle, "wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]
    os.replace(partial, path)
