"""The one table of formats, and the reading and writing that go by it."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from segmentation.core.errors import InputError
from studio.formats import recognition, unread
from studio.formats.items import FilePath, Item, Options, SeveralItems, reading, require_files
from studio.formats.recognition import HEAD_BYTES, Format, Start, Writer, begins, named, reads_as
from studio.formats.remarks import collecting, remark

KINDS = ("study", "scan", "sweep", "surface", "recording", "electrodes", "matrix")
"""What a file may hold. A file with several kinds is mainly the first of them."""

_SCAN = ("scan",)
_SIGNALS = ("recording",)
_SURFACE = ("surface", "electrodes")
_TABLE = ("recording", "electrodes", "matrix")
_MESH = ("surface", "electrodes", "matrix")
_ARRAYS = ("surface", "recording", "electrodes", "matrix")
_COMMENTS = r"(#[^\n]*\n\s*)*"

DICOM = Format("DICOM", "volumes.dicom.reader", (".dcm", ".ima"), ("scan", "recording"), mark=recognition.is_dicom)
PICTURES = Format(
    "Stack of images",
    "volumes.images",
    (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp"),
    _SCAN,
    mark=begins(rb"\x89PNG|II[*+]\0|MM\0[*+]|\xff\xd8\xff"),
    reader="picture_items",
)

# The first mark that fits wins, and failing that the first hint.
FORMATS: tuple[Format, ...] = (
    DICOM,
    Format(
        "ECGI Studio study",
        "ecgi.study_file",
        (".ecgi",),
        ("study",),
        mark=recognition.is_study,
        writers=(Writer("study", (".ecgi",)),),
    ),
    Format("PLY", "meshes.ply", (".ply",), _MESH, mark=recognition.is_ply, writers=(Writer("surface", (".ply",)),)),
    Format(
        "STL",
        "meshes.stl",
        (".stl",),
        _SURFACE,
        mark=recognition.is_stl,
        hint=named(".stl"),
        writers=(Writer("surface", (".stl",)),),
    ),
    Format(
        "BDF", "signals.edf", (".bdf",), _SIGNALS, mark=recognition.is_bdf, writers=(Writer("recording", (".bdf",)),)
    ),
    Format(
        "EDF",
        "signals.edf",
        (".edf", ".rec"),
        _SIGNALS,
        mark=recognition.is_edf,
        writers=(Writer("recording", (".edf",)),),
    ),
    Format(
        "WFDB",
        "signals.physionet",
        (".hea",),
        _SIGNALS,
        hint=recognition.is_wfdb,
        writers=(Writer("recording", (".hea",)),),
    ),
    Format(
        "BrainVision",
        "signals.brainvision",
        (".vhdr",),
        _SIGNALS,
        mark=reads_as(r"(?i)Brain ?Vision (Core |V-Amp )?Data"),
        hint=recognition.is_brainvision_data,
    ),
    Format("XDF", "signals.xdf", (".xdf",), _SIGNALS, mark=begins(rb"XDF:")),
    Format(
        "LabSystem Pro",
        "signals.lab_exports",
        (".txt",),
        _SIGNALS,
        mark=reads_as(r"(?i)\[Header\].*Channels exported"),
        reader="labsystem_items",
    ),
    Format(
        "CARTO ECG",
        "signals.lab_exports",
        (".txt",),
        _SIGNALS,
        mark=reads_as(r"(?i)(ECG_Export|.{0,200}Raw ECG to MV)"),
        reader="carto_items",
    ),
    Format("MUSE XML", "signals.muse", (".xml",), _SIGNALS, mark=reads_as(r"(<.*)?<RestingECG[\s>]")),
    Format("openCARP IGB", "signals.igb", (".igb",), ("recording", "matrix"), mark=recognition.is_igb),
    Format(
        "map3d or CARP",
        "meshes.points",
        recognition.POINT_FILES,
        _MESH,
        hint=named(*recognition.POINT_FILES),
        writers=(Writer("surface", (".pts",)),),
    ),
    Format(
        "ECGSIM",
        "meshes.ecgsim",
        (".tri", ".refecg", ".source", ".elec", ".dep", ".rep", ".asc"),
        _ARRAYS,
        mark=begins(rb";;mbfmat"),
        hint=recognition.is_ecgsim,
    ),
    Format(
        "MATLAB",
        "arrays.matlab",
        (".mat",),
        _ARRAYS,
        mark=recognition.is_matlab,
        hint=recognition.is_matlab_4,
        writers=(Writer("recording", (".mat",), "write_recording"),),
    ),
    Format(
        "NumPy",
        "arrays.numpy_files",
        (".npz", ".npy"),
        _ARRAYS,
        mark=recognition.is_numpy,
        writers=(Writer("recording", (".npz",), "write_recording"), Writer("recording", (".npy",), "write_signals")),
    ),
    Format(
        "Excel workbook",
        "text.workbooks",
        (".xlsx", ".xlsm"),
        _TABLE,
        mark=lambda file: "xl/workbook.xml" in file.members,
    ),
    Format("SCIRun", "meshes.scirun", (".fld", ".mat"), _ARRAYS, mark=recognition.is_scirun),
    Format("Gmsh", "meshes.meshio_files", (".msh",), _MESH, mark=recognition.is_gmsh, reader="gmsh_items"),
    Format(
        "Medit",
        "meshes.meshio_files",
        (".mesh",),
        _MESH,
        mark=reads_as(rf"{_COMMENTS}MeshVersionFormatted"),
        reader="medit_items",
    ),
    Format(
        "CARTO mesh", "meshes.carto", (".mesh",), _MESH, mark=reads_as(r"#TriangulatedMesh|.*\[GeneralAttributes\]")
    ),
    Format(
        "OFF",
        "meshes.simple_text",
        (".off",),
        _SURFACE,
        mark=reads_as(rf"{_COMMENTS}(ST)?C?N?OFF[ \t]*(BINARY|\n|#|[0-9]+ [0-9]+)"),
        reader="off_items",
    ),
    Format(
        "OpenMEEG",
        "meshes.simple_text",
        (".tri",),
        _SURFACE,
        mark=reads_as(r"-[ \t]+[0-9]+[ \t]*\n"),
        reader="openmeeg_items",
    ),
    Format("Zipped DICOM", "volumes.dicom.reader", (".zip",), _SCAN, mark=recognition.is_zip, reader="archive_items"),
    Format(
        "VTK",
        "meshes.vtk_files",
        (".vtk", ".vtp", ".vtu"),
        _MESH,
        mark=recognition.is_vtk,
        writers=(Writer("surface", (".vtk", ".vtp")),),
    ),
    Format(
        "PLUS sequence",
        "volumes.plus",
        (".igs.mha", ".igs.nrrd", ".mha", ".nrrd"),
        ("sweep",),
        mark=lambda file: b"Seq_Frame" in file.head,
        writers=(Writer("sweep", (".igs.mha", ".mha")),),
    ),
    Format("PLUS configuration", "volumes.plus", (".xml",), ("matrix",), mark=reads_as(r"<[?!A-Za-z]")),
    Format(
        "NIfTI",
        "volumes.nifti",
        (".nii.gz", ".nii", ".hdr", ".img"),
        _SCAN,
        mark=recognition.is_nifti,
        hint=lambda file: recognition.other_half(file.path, ".img", ".hdr"),
        writers=(Writer("scan", (".nii.gz", ".nii")),),
    ),
    Format(
        "NRRD",
        "volumes.images",
        (".nrrd", ".nhdr"),
        _SCAN,
        mark=begins(rb"NRRD"),
        hint=recognition.is_voxels_of(".nhdr"),
        writers=(Writer("scan", (".nrrd",)),),
    ),
    Format(
        "MetaImage",
        "volumes.images",
        (".mha", ".mhd"),
        _SCAN,
        mark=begins(rb"(Comment[^\n]*\n)?(ObjectType|NDims)"),
        hint=recognition.is_voxels_of(".mhd"),
        writers=(Writer("scan", (".mha",)),),
    ),
    PICTURES,
    Format("OBJ", "meshes.obj", (".obj",), _SURFACE, mark=recognition.is_obj, writers=(Writer("surface", (".obj",)),)),
    Format(
        "3D Slicer markups",
        "text.slicer",
        (".mrk.json",),
        ("electrodes",),
        mark=reads_as(r'\{\s*"'),
        hint=named(".json"),
    ),
    Format(
        "Text table",
        "text.tables",
        (".csv", ".tsv", ".txt", ".fcsv"),
        _TABLE,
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
    if reason := unread.refusal(start, unread.BEFORE_MARKS):
        raise InputError(reason)
    for row in FORMATS:
        if row.mark is not None and row.mark(start):
            return row
    if reason := unread.refusal(start, unread.AFTER_MARKS):
        raise InputError(reason)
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
    """Return what a file mainly holds.

    Parameters
    ----------
    path : path
        The file to read.

    Returns
    -------
    str
        "scan", "surface", "electrodes", "recording", "sweep", "study" or "matrix".
    """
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


def choose(path: FilePath, found: list[Item], item: str | int | None) -> Item:
    """Return the one of a file's candidates that has a name or a number from 1, or else its only one."""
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
    return chosen[0]


def load(path: FilePath, found: list[Item], item: str | int | None, options: Options) -> Any:
    """Return what the chosen one of a file's candidates holds. The reader's remarks become its notes, if it has any."""
    chosen = choose(path, found, item)
    with reading(path), collecting() as remarks:
        value = chosen.load(options)
        if chosen.kind == "recording" and options.window is not None and not chosen.windowed:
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
