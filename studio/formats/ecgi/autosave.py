"""Autosaves: a study file whose large arrays lie in a folder beside it, each written only once.

An array's file is whole and on the disk before the study file names it, and is removed only once the study file no
longer does. So a crash at any moment leaves the last autosave whole.
"""

import secrets
import shutil
import time
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.progress import report
from studio.formats import registry
from studio.formats.ecgi import reader, study_file, writer
from studio.formats.items import replacing
from studio.model.contents import Contents

SMALLEST_APART_BYTES = 200_000

_Kept = dict[Hashable, tuple[Array, str]]
"""By their place in memory, arrays and their files' names. Holding an array keeps that place from being reused."""


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What an autosave knows of the work apart from its contents."""

    title: str = "Untitled"
    study_path: str = ""
    """The study's own file, if it had one."""
    step: str = ""
    time: float = 0.0
    """Seconds since 1970."""


class Autosave:
    """One running program's autosave."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._kept: _Kept = {}

    @property
    def arrays(self) -> Path:
        return self.path.with_suffix(".arrays")

    def write(self, contents: Contents, *, study_path: str = "", step: str = "") -> None:
        array_writer = _ArrayWriter(self.arrays, self._kept)
        facts: dict[str, str | float] = {"title": contents.title, "study_path": study_path, "step": step}
        facts["time"] = time.time()
        study_file.write(self.path, contents, array_writer, facts)
        self._kept = array_writer.used
        needed = {name for _, name in self._kept.values()}
        for file in self.arrays.glob("*"):
            if file.name not in needed:
                file.unlink(missing_ok=True)

    def read(self) -> Contents:
        with registry.reading(self.path):
            return study_file.load(self.path, _ArrayReader(self.arrays))

    def origin(self) -> Origin:
        with registry.reading(self.path), h5py.File(self.path, "r") as file:
            decode = reader.Reader().attribute
            facts = {name: decode(value) for name, value in file.attrs.items() if name in Origin.__annotations__}
        # The first release kept none of these facts.
        facts.setdefault("time", self.path.stat().st_mtime)
        return Origin(**facts)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        shutil.rmtree(self.arrays, ignore_errors=True)
        self._kept = {}


class _ArrayWriter(writer.Writer):
    def __init__(self, folder: Path, earlier: _Kept) -> None:
        super().__init__()
        self._folder = folder
        self._earlier = earlier
        self.used: _Kept = {}

    def write_array(self, parent: h5py.Group, name: str, array: Array, unit: str) -> h5py.Dataset:
        if array.nbytes < SMALLEST_APART_BYTES:
            return super().write_array(parent, name, array, unit)
        # A study's arrays never change, so one that is at the same place is the same.
        place = (array.ctypes.data, array.shape, array.strides, array.dtype)
        kept = self.used.get(place) or self._earlier.get(place)
        if kept is None or not (self._folder / kept[1]).is_file():
            kept = (array, self._store(array))
        self.used[place] = kept
        stub = parent.create_dataset(name, data=0)
        stub.attrs["file"] = np.bytes_(kept[1])
        return stub

    def _store(self, array: Array) -> str:
        report("Saving")
        name = f"{secrets.token_hex(8)}.npy"
        # NumPy lets other threads run while it writes, as HDF5 does not, so no device misses a sample.
        with replacing(self._folder / name) as partial:
            np.save(partial, array, allow_pickle=False)
        return name


class _ArrayReader(reader.Reader):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder

    def values(self, dataset: h5py.Dataset) -> Any:
        if "file" not in dataset.attrs:
            return super().values(dataset)
        name = Path(self.attribute(dataset.attrs["file"])).name
        return np.load(self._folder / name, allow_pickle=False)
