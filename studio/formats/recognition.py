"""What a row of the table of formats holds, and the marks by which a file's first bytes tell its format."""

import importlib
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from studio.formats.text.parsing import decoded, is_number, read_text

HEAD_BYTES = 8192
LONGEST_ECGSIM_REMARK = 10_000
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

    @cached_property
    def unpacked(self) -> bytes:
        """The first bytes, unpacked if they are gzip's."""
        if not self.head.startswith(b"\x1f\x8b\x08"):
            return self.head
        return zlib.decompressobj(31).decompress(self.head, HEAD_BYTES)

    @property
    def name(self) -> str:
        return self.path.name.lower()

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


@dataclass(frozen=True)
class Format:
    """One file format. Its module is imported only when a file of it is read or written."""

    name: str
    module: str
    """Its place under `studio.formats`."""
    extensions: tuple[str, ...]
    """What file dialogs offer. A file with a mark is read under any name."""
    reads: tuple[str, ...]
    """The kinds of thing that its files may hold."""
    _: KW_ONLY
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


def ecgsim_layout(path: Path) -> tuple[int, str, int, int] | None:
    """Return where a binary matrix's values start, their type, and its rows and columns. Text may follow them."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(24)
        is_marked = head.startswith(b";;mbfmat")
        start = 24 if is_marked else 8
        rows = int.from_bytes(head[start - 8 : start - 4], "little", signed=True)
        columns = int.from_bytes(head[start - 4 : start], "little", signed=True)
        for width in (8,) if is_marked else (4, 8):
            end = start + width * rows * columns
            if min(rows, columns) > 0 and 0 <= size - end <= LONGEST_ECGSIM_REMARK:
                file.seek(end)
                if is_marked or re.fullmatch(rb"[ -~\s\xa0-\xff]*\0?", file.read()):
                    return start, f"<f{width}", rows, columns
    return None


def is_ecgsim(file: Start) -> bool:
    """A triangulation starts with a count and a row numbered 1; a matrix with its rows and columns."""
    if ecgsim_layout(file.path):
        return True
    if re.match(r"[0-9]+[ \t]*\n\s*1([ \t]+\S+){3}[ \t]*\n", file.text):
        # With no faces after it, it is a plain list of numbered points.
        count = int(file.text.split()[0])
        return file.suffix == ".tri" or len(read_text(file.path).split()) > 1 + 4 * count
    match = re.match(r"([0-9]{1,9})[ \t]+([0-9]{1,9})[ \t]*\n\s*(.*)", file.text)
    if match is None or len(match[3].split()) == 2 != int(match[2]):
        return False
    words = read_text(file.path).split()
    end = 2 + int(match[1]) * int(match[2])
    return len(words) == end or (len(words) > end > 2 and is_number(words[end - 1]) and not is_number(words[end]))


def is_nifti(file: Start) -> bool:
    head = file.unpacked
    is_analyze = head[:4] in (b"\x5c\x01\0\0", b"\0\0\x01\x5c") and file.name.endswith(
        (".hdr", ".hdr.gz", ".nii", ".nii.gz")
    )
    return head[344:348] in (b"n+1\0", b"ni1\0") or head[4:8] in (b"n+2\0", b"ni2\0") or is_analyze


def other_half(path: Path, own: str, other: str) -> Path | None:
    """Return the other file of a pair such as .hdr and .img, either of which may be packed."""
    stem = re.fullmatch(rf"(.*){re.escape(own)}(\.gz)?", path.name, re.IGNORECASE)
    names = [f"{stem[1]}{ending}" for ending in (other, other.upper(), f"{other}.gz")] if stem else []
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def is_voxels_of(*headers: str) -> Test:
    """Return the test for a file of bare voxels with its header beside it."""
    return lambda file: file.suffix in (".raw", ".zraw") and beside(file.path, *headers)


def is_zip(file: Start) -> bool:
    return file.head.startswith(b"PK\3\4")


def is_numpy(file: Start) -> bool:
    return file.head.startswith(b"\x93NUMPY") or any(name.endswith(".npy") for name in file.members)


def beside(path: Path, *suffixes: str) -> Path | None:
    """Return the file of the same name with the first of some extensions, in either letter case, that is there."""
    names = (path.with_suffix(cased) for suffix in suffixes for cased in (suffix, suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def is_brainvision_data(file: Start) -> bool:
    return file.suffix in (".vhdr", ".vmrk", ".eeg", ".dat", ".seg") and beside(file.path, ".vhdr") is not None


def is_scirun(file: Start) -> bool:
    return file.head.startswith(b"SCI\nBIN\n") or file.text.split()[:2] == ["SCI", "ASC"]


def is_gmsh(file: Start) -> bool:
    return file.head.startswith(b"$MeshFormat") or file.text.startswith(("$MeshFormat", "$Comments"))


def is_igb(file: Start) -> bool:
    """Its header is a list of key:value in any order."""
    return bool(re.match(rb"\w+:\S", file.head)) and {b"x", b"type"} <= set(re.findall(rb"(\w+):\S", file.head[:1024]))
