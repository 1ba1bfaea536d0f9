"""What a row of the table of formats holds, and the marks by which a file's first bytes tell its format."""

import importlib
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from studio.formats.text.parsing import decoded, read_text

HEAD_BYTES = 8192
STL_HEADER_BYTES = 84
STL_FACET_BYTES = 50
POINT_FILES = (".pts", ".fac", ".surf", ".elem", ".leadlinks", ".channels")


@dataclass(frozen=True)
class Start:
    """What a format is told by: a file's first bytes, the same as text, its size and its extension."""

    path: Path
    head: bytes
    size: int

    @cached_property
    def text(self) -> str:
        return decoded(self.head).lstrip()

    @cached_property
    def members(self) -> list[str]:
        """The names in it, if it is a zip archive."""
        if not is_zip(self):
            return []
        with zipfile.ZipFile(self.path) as archive:
            return archive.namelist()

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()


Test = Callable[[Start], object]


@dataclass(frozen=True)
class Writer:
    """A function `(path, value)` in a format's module, which writes one kind of thing under some extensions."""

    kind: str
    extensions: tuple[str, ...]
    function: str = "write"


@dataclass(frozen=True, kw_only=True)
class Format:
    """One file format. Its module is imported only when a file of it is read or written."""

    name: str
    module: str
    """Its place under `studio.formats`."""
    extensions: tuple[str, ...]
    """What file dialogs offer. A file with a mark is read under any name."""
    reads: tuple[str, ...]
    """The kinds of thing that its files may hold."""
    mark: Test | None = None
    """Whether a file's content says that it is of this format."""
    hint: Test | None = None
    """A weaker sign, such as the extension, which counts only if no format's mark is found."""
    reader: str = "items"
    """The module's function that takes a path and returns a list of `Item`."""
    writers: tuple[Writer, ...] = ()

    def function(self, name: str) -> Any:
        """Return a function of the format's module."""
        return getattr(importlib.import_module(f"studio.formats.{self.module}"), name)


def begins(pattern: bytes) -> Test:
    """Return the test for a pattern in a file's first bytes."""
    return lambda file: re.match(pattern, file.head, re.DOTALL)


def reads_as(pattern: str) -> Test:
    """Return the test for a pattern at the start of a file's text, in any encoding."""
    return lambda file: re.match(pattern, file.text, re.DOTALL)


def named(*suffixes: str) -> Test:
    """Return the test for some extensions."""
    return lambda file: file.suffix in suffixes


def is_dicom(file: Start) -> bool:
    without_preamble = file.head[:2] == b"\x08\0" and b"1.2.840.10008" in file.head
    return file.head[128:132] == b"DICM" or without_preamble


def is_study(file: Start) -> bool:
    return file.head.startswith(b"\x89HDF") and (b"ecgi-studio" in file.head or file.suffix == ".ecgi")


def spare_stl_bytes(head: bytes, size: int) -> int:
    """Return how many bytes a file has beyond the facets that it would announce as a binary STL."""
    return size - STL_HEADER_BYTES - STL_FACET_BYTES * int.from_bytes(head[80:84], "little")


def is_stl(file: Start) -> bool:
    binary = file.size > STL_HEADER_BYTES and spare_stl_bytes(file.head, file.size) == 0
    return binary or bool(re.match(r"solid.*\n\s*facet", file.text, re.IGNORECASE))


def is_matlab(file: Start) -> bool:
    return file.head.startswith((b"MATLAB", b"\x89HDF")) or file.head[124:128] in (b"\0\1IM", b"\1\0MI")


def is_matlab_4(file: Start) -> bool:
    return file.suffix == ".mat" and 0 in file.head[:4]


def is_edf(file: Start) -> bool:
    return file.head.startswith(b"0       ") and _has_edf_date(file)


def is_bdf(file: Start) -> bool:
    return file.head.startswith(b"\xffBIOSEMI") and _has_edf_date(file)


def _has_edf_date(file: Start) -> bool:
    return bool(re.match(rb"\d\d.\d\d.", file.head[168:176]))


def is_ply(file: Start) -> bool:
    return bool(re.match(rb"ply\s", file.head) or re.match(r"ply\s", file.text))


def is_vtk(file: Start) -> bool:
    return file.head.startswith(b"# vtk") or file.text.startswith("# vtk") or b"<VTKFile" in file.head


def is_obj(file: Start) -> bool:
    return "\0" not in file.text and bool(re.search(r"^[ \t]*v[ \t]+[-+.0-9]", file.text, re.MULTILINE))


def is_wfdb(file: Start) -> bool:
    return file.suffix in (".hea", ".dat", ".xyz") and file.path.with_suffix(".hea").is_file()


def is_ecgsim_binary(head: bytes, size: int) -> bool:
    rows = int.from_bytes(head[:4], "little", signed=True)
    columns = int.from_bytes(head[4:8], "little", signed=True)
    return rows > 0 and columns > 0 and size == 8 + 4 * rows * columns


def is_ecgsim(file: Start) -> bool:
    """A triangulation starts with a count and a row numbered 1; a matrix with its rows and columns."""
    if is_ecgsim_binary(file.head, file.size):
        return True
    if re.match(r"[0-9]+[ \t]*\n\s*1([ \t]+\S+){3}[ \t]*\n", file.text):
        # With no faces after it, it is a plain list of numbered points.
        count = int(file.text.split()[0])
        return file.suffix == ".tri" or len(read_text(file.path).split()) > 1 + 4 * count
    match = re.match(r"([0-9]{1,9})[ \t]+([0-9]{1,9})[ \t]*\n\s*(.*)", file.text)
    if match is None or len(match[3].split()) == 2 != int(match[2]):
        return False
    return len(read_text(file.path).split()) == 2 + int(match[1]) * int(match[2])


def is_zip(file: Start) -> bool:
    return file.head.startswith(b"PK\3\4")


def is_numpy(file: Start) -> bool:
    return file.head.startswith(b"\x93NUMPY") or any(name.endswith(".npy") for name in file.members)


def beside(path: Path, *suffixes: str) -> Path | None:
    """Return the file of the same name with the first of some extensions, in either letter case, that is there."""
    names = (path.with_suffix(cased) for suffix in suffixes for cased in (suffix, suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def is_brainvision_data(file: Start) -> bool:
    return file.suffix in (".eeg", ".dat", ".seg") and beside(file.path, ".vhdr") is not None
