"""The one table of formats, and the reading and writing that go by it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from segmentation.core.errors import InputError
from segmentation.core.progress import Cancelled
from studio.formats import recognition
from studio.formats.items import FilePath, Item, Options, SeveralItems, require_files
from studio.formats.recognition import HEAD_BYTES, Format, Start, Writer, begins, named, reads_as
from studio.formats.remarks import collecting, remark

KINDS = ("study", "scan", "sweep", "surface", "recording", "electrodes", "matrix")
"""What a file may hold. A file with several kinds is mainly the first of them."""

_MESH = ("surface", "electrodes", "matrix")
_ARRAYS = ("surface", "recording", "electrodes", "matrix")

DICOM = Format(
    name="DICOM",
    module="volumes.dicom.reader",
    extensions=(".dcm", ".ima"),
    reads=("scan", "recording"),
    mark=recognition.is_dicom,
)
PICTURES = Format(
    name="Stack of images",
    module="volumes.images",
    extensions=(".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp"),
    reads=("scan",),
    mark=begins(rb"\x89PNG|II[*+]\0|MM\0[*+]|\xff\xd8\xff"),
    reader="picture_items",
)

# The first mark that fits wins, and failing that the first hint.
FORMATS: tuple[Format, ...] = (
    DICOM,
    Format(
        name="ECGI Studio study",
        module="ecgi.study_file",
        extensions=(".ecgi",),
        reads=("study",),
        mark=recognition.is_study,
        writers=(Writer("study", (".ecgi",)),),
    ),
    Format(
        name="PLY",
        module="meshes.ply",
        extensions=(".ply",),
        reads=_MESH,
        mark=recognition.is_ply,
        writers=(Writer("surface", (".ply",)),),
    ),
    Format(
        name="STL",
        module="meshes.stl",
        extensions=(".stl",),
        reads=("surface", "electrodes"),
        mark=recognition.is_stl,
        hint=named(".stl"),
        writers=(Writer("surface", (".stl",)),),
    ),
    Format(
        name="BDF",
        module="signals.edf",
        extensions=(".bdf",),
        reads=("recording",),
        mark=recognition.is_bdf,
        writers=(Writer("recording", (".bdf",)),),
    ),
    Format(
        name="EDF",
        module="signals.edf",
        extensions=(".edf", ".rec"),
        reads=("recording",),
        mark=recognition.is_edf,
        writers=(Writer("recording", (".edf",)),),
    ),
    Format(
        name="WFDB",
        module="signals.physionet",
        extensions=(".hea",),
        reads=("recording",),
        hint=recognition.is_wfdb,
        writers=(Writer("recording", (".hea",)),),
    ),
    Format(
        name="BrainVision",
        module="signals.brainvision",
        extensions=(".vhdr",),
        reads=("recording",),
        mark=reads_as(r"(?i)Brain ?Vision (Core |V-Amp )?Data"),
        hint=recognition.is_brainvision_data,
    ),
    Format(name="XDF", module="signals.xdf", extensions=(".xdf",), reads=("recording",), mark=begins(rb"XDF:")),
    Format(
        name="LabSystem Pro",
        module="signals.lab_exports",
        extensions=(".txt",),
        reads=("recording",),
        mark=reads_as(r"(?i)\[Header\].*Channels exported"),
        reader="labsystem_items",
    ),
    Format(
        name="CARTO ECG",
        module="signals.lab_exports",
        extensions=(".txt",),
        reads=("recording",),
        mark=reads_as(r"(?i)(ECG_Export|.{0,200}Raw ECG to MV)"),
        reader="carto_items",
    ),
    Format(
        name="MUSE XML",
        module="signals.muse",
        extensions=(".xml",),
        reads=("recording",),
        mark=reads_as(r"(<.*)?<RestingECG[\s>]"),
    ),
    Format(
        name="openCARP IGB",
        module="signals.igb",
        extensions=(".igb",),
        reads=("recording", "matrix"),
        mark=begins(rb"x:[0-9]+\s.{0,200}type:"),
    ),
    Format(
        name="map3d or CARP",
        module="meshes.points",
        extensions=recognition.POINT_FILES,
        reads=_MESH,
        hint=named(*recognition.POINT_FILES),
        writers=(Writer("surface", (".pts",)),),
    ),
    Format(
        name="ECGSIM",
        module="meshes.ecgsim",
        extensions=(".tri", ".refecg", ".source", ".elec", ".dep", ".rep", ".asc"),
        reads=_ARRAYS,
        hint=recognition.is_ecgsim,
    ),
    Format(
        name="MATLAB",
        module="arrays.matlab",
        extensions=(".mat",),
        reads=_ARRAYS,
        mark=recognition.is_matlab,
        hint=recognition.is_matlab_4,
        writers=(Writer("recording", (".mat",), "write_recording"),),
    ),
    Format(
        name="NumPy",
        module="arrays.numpy_files",
        extensions=(".npz", ".npy"),
        reads=_ARRAYS,
        mark=recognition.is_numpy,
        writers=(Writer("recording", (".npz",), "write_recording"), Writer("recording", (".npy",), "write_signals")),
    ),
    Format(
        name="Zipped DICOM",
        module="volumes.dicom.reader",
        extensions=(".zip",),
        reads=("scan",),
        mark=recognition.is_zip,
        reader="archive_items",
    ),
    Format(
        name="VTK",
        module="meshes.vtk_files",
        extensions=(".vtk", ".vtp", ".vtu"),
        reads=_MESH,
        mark=recognition.is_vtk,
        writers=(Writer("surface", (".vtk", ".vtp")),),
    ),
    Format(
        name="PLUS sequence",
        module="volumes.plus",
        extensions=(".igs.mha", ".igs.nrrd", ".mha", ".nrrd"),
        reads=("sweep",),
        mark=lambda file: b"Seq_Frame" in file.head,
        writers=(Writer("sweep", (".igs.mha", ".mha")),),
    ),
    Format(
        name="PLUS configuration",
        module="volumes.plus",
        extensions=(".xml",),
        reads=("matrix",),
        mark=reads_as(r"<[?!A-Za-z]"),
    ),
    Format(
        name="NIfTI",
        module="volumes.images",
        extensions=(".nii.gz", ".nii", ".hdr"),
        reads=("scan",),
        mark=begins(rb"\x1f\x8b|\x5c\x01\0\0|\0\0\x01\x5c|\x1c\x02\0\0n\+2"),
        writers=(Writer("scan", (".nii.gz", ".nii")),),
    ),
    Format(
        name="NRRD",
        module="volumes.images",
        extensions=(".nrrd", ".nhdr"),
        reads=("scan",),
        mark=begins(rb"NRRD"),
        writers=(Writer("scan", (".nrrd",)),),
    ),
    Format(
        name="MetaImage",
        module="volumes.images",
        extensions=(".mha", ".mhd"),
        reads=("scan",),
        mark=begins(rb"ObjectType|NDims"),
        writers=(Writer("scan", (".mha",)),),
    ),
    PICTURES,
    Format(
        name="OBJ",
        module="meshes.obj",
        extensions=(".obj",),
        reads=("surface", "electrodes"),
        mark=recognition.is_obj,
        writers=(Writer("surface", (".obj",)),),
    ),
    Format(
        name="3D Slicer markups",
        module="text.slicer",
        extensions=(".mrk.json",),
        reads=("electrodes",),
        mark=reads_as(r'\{\s*"'),
        hint=named(".json"),
    ),
    Format(
        name="Text table",
        module="text.tables",
        extensions=(".csv", ".tsv", ".txt", ".fcsv"),
        reads=("recording", "electrodes", "matrix"),
        hint=lambda file: True,
        writers=(
            Writer("recording", (".csv",), "write_recording"),
            Writer("electrodes", (".csv",), "write_electrodes"),
        ),
    ),
)


def format_of(path: Path) -> Format:
    """Return the format of a file, by its content if it has a mark."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise InputError("It is empty. Copy or export it again.")
    start = Start(path, head, path.stat().st_size)
    for row in FORMATS:
        if row.mark is not None and row.mark(start):
            return row
    return next(row for row in FORMATS if row.hint is not None and row.hint(start))


def readable(kind: str | None = None) -> dict[str, tuple[str, ...]]:
    """Return the name and the extensions of each format that may hold a kind of thing, or anything."""
    return {row.name: row.extensions for row in FORMATS if kind is None or kind in row.reads}


def writable(kind: str) -> dict[str, str]:
    """Return each extension under which a kind of thing is written, with its format's name."""
    return {extension: row.name for extension, row, _ in _writers(kind)}


def _writers(kind: str) -> Iterator[tuple[str, Format, Writer]]:
    for row in FORMATS:
        for writer in row.writers:
            if writer.kind == kind:
                yield from ((extension, row, writer) for extension in writer.extensions)


def write(path: FilePath, kind: str, value: object) -> None:
    """Write a thing in the format that the path's extension names."""
    for extension, row, writer in _writers(kind):
        if Path(path).name.lower().endswith(extension):
            row.function(writer.function)(path, value)
            return
    choices = ", ".join(writable(kind))
    raise InputError(f"{path}: No {kind} can be written with that extension. Choose one of: {choices}.")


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
        row = format_of(target)
        return list(row.function(row.reader)(target))


def _folder(folder: Path) -> list[Item]:
    files: list[Path] = []
    for parent, _, names in os.walk(folder):
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".") and name != "DICOMDIR"]
        require_files(len(files))
    files = [file for file in files if file.is_file()]
    found: list[Item] = DICOM.function("folder_items")(files)
    pictures = [file for file in files if file.suffix.lower() in PICTURES.extensions]
    if not found and not pictures:
        raise InputError("The folder holds no DICOM series and no pictures. Choose the folder of a scan, or one file.")
    return found or PICTURES.function("stack_items")(pictures)


def kind_of(path: FilePath) -> str:
    """Return what a file mainly holds: scan, surface, electrodes, recording, sweep, study or matrix."""
    return main_kind(path, contents(split_item(path)[0]))


def main_kind(path: FilePath, found: list[Item]) -> str:
    if not found:
        raise InputError(
            f"{path}: It holds no scan, mesh, electrodes, signals or matrix. Check that it is the right file."
        )
    return min(found, key=lambda item: (item.spare, KINDS.index(item.kind))).kind


def candidates(path: FilePath, kind: str, every: list[Item] | None = None) -> list[Item]:
    """Return the items of a kind, the spare ones last. `every` is the file's contents, if they are known."""
    every = contents(path) if every is None else every
    found = sorted((item for item in every if item.kind == kind), key=lambda item: item.spare)
    if not found:
        raise InputError(
            f"{path}: It holds no {kind}; what it holds is of the kind {main_kind(path, every)!r}. "
            f"Choose a file in one of these formats: {', '.join(readable(kind))}."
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
    with reading(path), collecting() as remarks:
        value = chosen[0].load(options)
        if kind == "recording" and options.window is not None and not chosen[0].windowed:
            value = value.part(options.samples(value.signals.shape[1], value.rate))
    if remarks and hasattr(value, "notes"):
        return replace(value, notes=(*value.notes, *remarks))
    for text in remarks:
        remark(f"{Path(path).name}: {text}")
    return value


def split_item(path: FilePath) -> tuple[FilePath, str | None]:
    """Return the file and the item in "file#item". A file whose own name holds a # is left whole."""
    file, mark, item = str(path).rpartition("#")
    return (file, item) if mark and not os.path.exists(path) and os.path.exists(file) else (path, None)
