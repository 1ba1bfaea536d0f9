"""The one table of formats: each module, and how its files are told by their content."""

import importlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from segmentation.core.errors import InputError
from segmentation.core.progress import Cancelled
from studio.formats.items import FilePath, Item, Options, SeveralItems
from studio.formats.meshes import ecgsim, points, stl
from studio.formats.text.parsing import decoded

_MOST_FILES = 100_000
_PICTURE = rb"\x89PNG|II[*+]\0|MM\0[*+]|\xff\xd8\xff"
_VOLUME = rb"NRRD|ObjectType|NDims|\x1f\x8b|\x5c\x01\x00\x00|\x00\x00\x01\x5c|\x1c\x02\x00\x00n\+2"


@dataclass(frozen=True)
class Start:
    """What a format is told by: a file's first bytes, the same as text, its size and its extension."""

    path: Path
    head: bytes
    size: int

    @cached_property
    def text(self) -> str:
        return decoded(self.head).lstrip()

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()


# The first match wins. Only formats with no mark of their own are told by their extension.
FORMATS: tuple[tuple[str, Callable[[Start], object]], ...] = (
    ("volumes.dicom", lambda f: f.head[128:132] == b"DICM" or (f.head[:2] == b"\x08\0" and b"1.2.840.10008" in f.head)),
    ("ecgi.study_file", lambda f: f.head.startswith(b"\x89HDF") and (b"ecgi-studio" in f.head or f.suffix == ".ecgi")),
    ("meshes.stl", lambda f: stl.is_binary(f.head, f.size) or re.match(r"solid.*\n\s*facet", f.text, re.IGNORECASE)),
    (
        "arrays.matlab",
        lambda f: f.head.startswith((b"MATLAB", b"\x89HDF")) or f.head[124:128] in (b"\0\1IM", b"\1\0MI"),
    ),
    ("arrays.numpy_files", lambda f: f.head.startswith((b"\x93NUMPY", b"PK\3\4"))),
    (
        "signals.edf",
        lambda f: f.head.startswith((b"\xffBIOSEMI", b"0       ")) and re.match(rb"\d\d.\d\d.", f.head[168:176]),
    ),
    ("meshes.ply", lambda f: re.match(rb"ply\s", f.head) or re.match(r"ply\s", f.text)),
    ("meshes.vtk_files", lambda f: f.head.startswith(b"# vtk") or f.text.startswith("# vtk") or b"<VTKFile" in f.head),
    ("volumes.plus", lambda f: b"Seq_Frame" in f.head or re.match(r"<[?!A-Za-z]", f.text)),
    ("volumes.images", lambda f: re.match(_VOLUME, f.head)),
    ("pictures", lambda f: re.match(_PICTURE, f.head)),
    ("meshes.obj", lambda f: "\0" not in f.text and re.search(r"^[ \t]*v[ \t]+[-+.0-9]", f.text, re.MULTILINE)),
    ("text.slicer", lambda f: re.match(r'\{\s*"', f.text) or f.suffix == ".json"),
    ("meshes.points", lambda f: f.suffix in points.SUFFIXES),
    ("signals.physionet", lambda f: f.suffix in (".hea", ".dat", ".xyz") and f.path.with_suffix(".hea").is_file()),
    ("meshes.ecgsim", lambda f: ecgsim.is_binary(f.head, f.size) or ecgsim.is_text(f.path, f.head)),
    ("arrays.matlab", lambda f: f.suffix == ".mat" and 0 in f.head[:4]),
    ("meshes.stl", lambda f: f.suffix == ".stl"),
    ("text.tables", lambda f: True),
)


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Make whatever goes wrong with a file one message that names it."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (SeveralItems, Cancelled):
        raise
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{path}: ") else f"{path}: {error}") from None
    except FileNotFoundError as error:
        raise InputError(
            f"{path}: There is no file {Path(error.filename or path).name!r}. Check the name and the folder."
        ) from None
    except PermissionError:
        raise InputError(f"{path}: It may not be read. Check its permissions.") from None
    except Exception as error:
        # Other people's parsers fail on damaged files in every possible way.
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1][:120]
        cause = "its data is cut short" if cause == "Reason: Success" else cause
        cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
        raise InputError(
            f"{path}: It is damaged, or not what it seems to be ({cause}). Copy or export it again."
        ) from error


def module(name: str) -> Any:
    return importlib.import_module(f"studio.formats.{name}")


def contents(path: FilePath) -> list[Item]:
    """Return all that a file or a folder of slices holds."""
    target = Path(path)
    with reading(path):
        if target.is_dir():
            return _folder(target)
        if target.name == "DICOMDIR" and target.is_file():
            return _folder(target.parent)
        if target.exists() and not target.is_file():
            raise InputError("It is a pipe or a device. Save its data to a file first.")
        with target.open("rb") as file:
            head = file.read(8192)
        if not head:
            raise InputError("It is empty. Copy or export it again.")
        start = Start(target, head, target.stat().st_size)
        name = next(name for name, matches in FORMATS if matches(start))
        return module("volumes.images").stack_items([target]) if name == "pictures" else module(name).items(target)


def _folder(folder: Path) -> list[Item]:
    files: list[Path] = []
    for parent, _, names in os.walk(folder):
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".") and name != "DICOMDIR"]
        if len(files) > _MOST_FILES:
            raise InputError(f"It holds over {_MOST_FILES:,} files. Choose the folder of one scan.")
    files = [file for file in files if file.is_file()]
    found = module("volumes.dicom").folder_items(files)
    pictures = [file for file in files if file.suffix.lower() in module("volumes.images").PICTURES]
    if not found and not pictures:
        raise InputError("The folder holds no DICOM series and no pictures. Choose the folder of a scan, or one file.")
    return found or module("volumes.images").stack_items(pictures)


def kind_of(path: FilePath) -> str:
    """Return what a file mainly holds: scan, surface, electrodes, recording, sweep, study or matrix."""
    return main_kind(path, contents(split_item(path)[0]))


def main_kind(path: FilePath, found: list[Item]) -> str:
    if not found:
        raise InputError(
            f"{path}: It holds no scan, mesh, electrodes, signals or matrix. Check that it is the right file."
        )
    order = ("study", "scan", "sweep", "surface", "recording", "electrodes", "matrix")
    return min(found, key=lambda item: (item.spare, order.index(item.kind))).kind


def candidates(path: FilePath, kind: str, every: list[Item] | None = None) -> list[Item]:
    """Return the items of a kind, the spare ones last. `every` is the file's contents, if they are known."""
    every = contents(path) if every is None else every
    found = sorted((item for item in every if item.kind == kind), key=lambda item: item.spare)
    if not found:
        raise InputError(
            f"{path}: It holds no {kind}; what it holds is of the kind {main_kind(path, every)!r}. "
            "Check that it is the right file."
        )
    return found


def read(path: FilePath, kind: str, item: str | int | None, options: Options) -> Any:
    """Return a file's one item of a kind, or the one with a name or a number from 1."""
    return load(path, candidates(path, kind), item, options)


def load(path: FilePath, found: list[Item], item: str | int | None, options: Options) -> Any:
    """Return the chosen one of a file's candidates."""
    kind = found[0].kind
    if item is None:
        chosen = [candidate for candidate in found if candidate.spare == found[0].spare]
    else:
        chosen = [candidate for k, candidate in enumerate(found, 1) if str(item) in (str(k), candidate.name)][:1]
    if len(chosen) != 1:
        listing = "; ".join(f"{k} = {candidate.name}" for k, candidate in enumerate(found[:40], 1))
        problem = f"It holds more than one {kind}" if item is None else f"It holds no {kind} called {item!r}"
        raise SeveralItems(
            f"{path}: {problem}. Choose by writing #NAME or #NUMBER after the path: {listing}.", [c.name for c in found]
        )
    with reading(path):
        return chosen[0].load(options)


def split_item(path: FilePath) -> tuple[FilePath, str | None]:
    """Return the file and the item in "file#item". A file whose own name holds a # is left whole."""
    file, mark, item = str(path).rpartition("#")
    return (file, item) if mark and not os.path.exists(path) and os.path.exists(file) else (path, None)
