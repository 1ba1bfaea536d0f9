"""The one table of formats: each module, and how its files are told by their content."""

import importlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from segmentation.core.errors import InputError
from segmentation.core.progress import Cancelled
from studio.formats import ecgsim, meshes, points
from studio.formats.items import FilePath, Item, Options, SeveralItems
from studio.formats.text import decoded

_MOST_FILES = 100_000
_PICTURE = rb"\x89PNG|II[*+]\0|MM\0[*+]|\xff\xd8\xff"

# The first match wins. Each test takes the path, its first bytes and its size.
FORMATS: tuple[tuple[str, Callable[[Path, bytes, int], object]], ...] = (
    (
        "dicom",
        lambda path, head, size: head[128:132] == b"DICM" or (head[:2] == b"\x08\0" and b"1.2.840.10008" in head),
    ),
    (
        "ecgi",
        lambda path, head, size: (
            head.startswith(b"\x89HDF") and (b"ecgi-studio" in head or path.suffix.lower() == ".ecgi")
        ),
    ),
    (
        "matlab",
        lambda path, head, size: head.startswith((b"MATLAB", b"\x89HDF")) or head[124:128] in (b"\0\1IM", b"\1\0MI"),
    ),
    ("numpy_files", lambda path, head, size: head.startswith((b"\x93NUMPY", b"PK\3\4"))),
    (
        "edf",
        lambda path, head, size: (
            head.startswith((b"\xffBIOSEMI", b"0       ")) and re.match(rb"\d\d.\d\d.", head[168:176])
        ),
    ),
    ("plus", lambda path, head, size: b"Seq_Frame" in head or re.match(rb"\W*<[?A-Za-z]", head)),
    (
        "volumes",
        lambda path, head, size: re.match(
            rb"NRRD|ObjectType|NDims|\x1f\x8b|\x5c\x01\x00\x00|\x00\x00\x01\x5c|\x1c\x02\x00\x00n\+2", head
        ),
    ),
    ("pictures", lambda path, head, size: re.match(_PICTURE, head)),
    ("meshes", lambda path, head, size: meshes.extension_of(head, size)),
    ("slicer", lambda path, head, size: decoded(head).lstrip().startswith("{")),
    ("points", lambda path, head, size: path.suffix.lower() in points.SUFFIXES),
    (
        "physionet",
        lambda path, head, size: path.suffix in (".hea", ".dat", ".xyz") and path.with_suffix(".hea").is_file(),
    ),
    ("ecgsim", lambda path, head, size: ecgsim.is_binary(head, size) or ecgsim.is_text(path, head)),
    ("matlab", lambda path, head, size: path.suffix.lower() == ".mat" and 0 in head[:4]),
    ("tables", lambda path, head, size: True),
)


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Make whatever goes wrong with a file one message that names it."""
    try:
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
        with target.open("rb") as file:
            head = file.read(8192)
        if not head:
            raise InputError("It is empty. Copy or export it again.")
        name = next(name for name, matches in FORMATS if matches(target, head, target.stat().st_size))
        return module("volumes").stack_items([target]) if name == "pictures" else module(name).items(target)


def _folder(folder: Path) -> list[Item]:
    files: list[Path] = []
    for parent, _, names in os.walk(folder):
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".") and name != "DICOMDIR"]
        if len(files) > _MOST_FILES:
            raise InputError(f"It holds over {_MOST_FILES:,} files. Choose the folder of one scan.")
    files = [file for file in files if file.is_file()]
    found = module("dicom").folder_items(files)
    pictures = [file for file in files if file.suffix.lower() in module("volumes").PICTURES]
    if not found and not pictures:
        raise InputError("The folder holds no DICOM series and no pictures. Choose the folder of a scan, or one file.")
    return found or module("volumes").stack_items(pictures)


def kind_of(path: FilePath) -> str:
    """Return what a file mainly holds: scan, surface, electrodes, recording, sweep, study or matrix."""
    found = contents(split_item(path)[0])
    if not found:
        raise InputError(
            f"{path}: It holds no scan, mesh, electrodes, signals or matrix. Check that it is the right file."
        )
    order = ("study", "scan", "sweep", "surface", "recording", "electrodes", "matrix")
    return min(found, key=lambda item: (item.spare, order.index(item.kind))).kind


def candidates(path: FilePath, kind: str) -> list[Item]:
    """Return the items of a kind, the spare ones last."""
    found = sorted((item for item in contents(path) if item.kind == kind), key=lambda item: item.spare)
    if not found:
        raise InputError(
            f"{path}: It holds no {kind}; what it holds is of the kind {kind_of(path)!r}. Check that it is the right file."
        )
    return found


def read(path: FilePath, kind: str, item: str | int | None, options: Options) -> Any:
    """Return a file's one item of a kind, or the one with a name or a number from 1."""
    found = candidates(path, kind)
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
