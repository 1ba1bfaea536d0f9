"""NRRD and MetaImage volumes, and stacks of pictures, through SimpleITK."""

import math
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan, Volume, grid_affine, require_voxels
from studio.formats.items import UNPLACED, FilePath, Item, Options, replacing
from studio.formats.recognition import beside
from studio.formats.text.parsing import decoded
from studio.formats.volumes.common import phase_items, with_spacing
from studio.formats.volumes.frames_of_reference import metaimage_placement, nrrd_placement
from studio.formats.volumes.itk_paths import ascii_folder, stand_in

LONGEST_HEADER_BYTES = 4_000_000
_DATA_FILE = re.compile(r"^(data ?file: |ElementDataFile\s*=\s*)(.*?)\s*$", re.MULTILINE)

sitk.ProcessObject.SetGlobalWarningDisplay(False)


def _header(path: Path) -> str:
    """Return a NRRD or MetaImage file's header, and nothing for any other."""
    with path.open("rb") as file:
        head = file.read(LONGEST_HEADER_BYTES)
    if head.startswith(b"NRRD"):
        return decoded(re.split(rb"\r?\n\r?\n", head, maxsplit=1)[0])
    found = re.match(rb"(Obje|NDim|Comm).*?ElementDataFile\s*=\s*(LIST.*|[^\n]*)", head, re.DOTALL)
    return decoded(found[0]) if found else ""


def _with_list_axis(header: str) -> str:
    """Return a NRRD header with an axis that has no direction called a list. ITK refuses one that is called time."""
    directions = re.search(r"^space directions: (.*)", header, re.MULTILINE)
    entries = re.findall(r"none|\([^)]*\)", directions[1]) if directions else []
    stated = re.search(r"^kinds: (.*)", header, re.MULTILINE)
    kinds = stated[1].split() if stated else ["domain"] * len(entries)
    if "none" not in entries or kinds[entries.index("none")] not in ("domain", "time", "???", "none"):
        return header
    kinds[entries.index("none")] = "list"
    line = f"kinds: {' '.join(kinds)}"
    return (
        header.replace(stated[0], line)
        if stated
        else header.replace("space directions:", f"{line}\nspace directions:", 1)
    )


@contextmanager
def _named_for_itk(path: Path) -> Iterator[Path]:
    """Give a file under a name in plain letters, with any files that its header refers to."""
    original = _header(path)
    header = _with_list_axis(original)
    reference = _DATA_FILE.search(header)
    name = "" if reference is None or reference[2].upper() == "LOCAL" else reference[2]
    if str(path.absolute()).isascii() and name.isascii() and header == original:
        yield path
        return
    with ascii_folder() as folder:
        target = folder / f"volume{path.suffix if path.suffix.isascii() else ''}"
        if not name and header == original:
            stand_in(path, target)
        elif not name:
            target.write_bytes(header.encode() + b"\n\n" + re.split(rb"\r?\n\r?\n", path.read_bytes(), maxsplit=1)[1])
        elif (path.parent / name).is_file():
            stand_in(path.parent / name, folder / "voxels")
            target.write_text(_DATA_FILE.sub(r"\1voxels", header) + "\n", "utf-8")
        else:
            # It lists a file for each slice, or gives the pattern of their names.
            for file in path.parent.iterdir():
                if file.is_file() and file.name.isascii() and file.name != target.name and file.suffix in header:
                    stand_in(file, folder / file.name)
            target.write_text(header + "\n", "utf-8")
        yield target


@contextmanager
def _reader(path: Path) -> Iterator[sitk.ImageFileReader]:
    """Give a reader that has read the header, and found it within the limits."""
    reader = sitk.ImageFileReader()
    if header := _header(path):
        reader.SetImageIO("NrrdImageIO" if header.startswith("NRRD") else "MetaImageIO")
    with _named_for_itk(path) as named:
        reader.SetFileName(str(named))
        reader.ReadImageInformation()
        require_voxels((*reader.GetSize(), reader.GetNumberOfComponents()))
        yield reader


def _picture(path: Path) -> Array:
    with _reader(path) as reader:
        image = reader.Execute()
    values = sitk.GetArrayFromImage(image)
    if image.GetNumberOfComponentsPerPixel() > 1:
        values = values[..., :3].mean(axis=-1, dtype=np.float32)
    return np.atleast_3d(values.T)


def items(path: Path) -> list[Item]:
    if path.suffix.lower() in (".raw", ".zraw"):
        path = beside(path, ".mhd", ".nhdr") or path
    with _reader(path) as reader:
        size, layers = reader.GetSize(), reader.GetNumberOfComponents()
    if len(size) < 2:
        raise InputError("It has one axis, so it is no image. Check that it is the right file.")
    header = _header(path)
    axes: tuple[int, ...] = (0, 1, 2)
    if header.startswith("NRRD"):
        axes = nrrd_placement(header, np.eye(4), len(size), sized_by_user=True).axes
    phases = layers * math.prod(count for axis, count in enumerate(size) if axis not in axes)
    return phase_items(phases, partial(_scan, path, header))


def _scan(path: Path, header: str, phase: int, options: Options) -> Scan:
    with _reader(path) as reader:
        image = reader.Execute()
    dimension = image.GetDimension()
    if dimension == 2:
        image = sitk.JoinSeries([image])
    count = image.GetDimension()
    by_itk = grid_affine(image.GetOrigin()[:3], 1)
    by_itk[:3, :3] = np.reshape(image.GetDirection(), (count, count))[:3, :3] * image.GetSpacing()[:3]
    sized_by_user = options.spacing is not None
    if header.startswith("NRRD"):
        placement = nrrd_placement(header, by_itk, dimension, sized_by_user=sized_by_user)
    else:
        placement = metaimage_placement(header, by_itk, sized_by_user=sized_by_user)
    if not (placement.is_scaled or sized_by_user):
        raise InputError("It does not say how large a voxel is. Give --spacing X Y Z, in mm.")
    # The values in a voxel are the phases of a Slicer sequence, or the layers of its segmentation.
    layers = image.GetNumberOfComponentsPerPixel()
    values = sitk.GetArrayViewFromImage(image).reshape(*image.GetSize()[::-1], layers)[..., phase % layers].T
    values = np.moveaxis(values, placement.axes, (0, 1, 2))
    values = values[..., *np.unravel_index(phase // layers, values.shape[3:], order="F")] if count > 3 else values
    notes = (UNPLACED,) if dimension == 2 else placement.notes
    return Scan(values, with_spacing(placement.affine, options), notes=notes)


def picture_items(path: Path) -> list[Item]:
    return stack_items([path])


def stack_items(files: list[Path]) -> list[Item]:
    """Return pictures as axial slices, from foot to head in the order of the numbers in their names."""

    def load(options: Options) -> Scan:
        if options.spacing is None:
            raise InputError("Pictures do not say how large a pixel is. Give --spacing X Y Z, in mm.")
        ordered = sorted(files, key=lambda file: [part.zfill(12) for part in re.split(r"([0-9]+)", file.name)])
        with _reader(ordered[0]) as reader:
            require_voxels((*reader.GetSize(), len(ordered)))
        planes = [_picture(file) for file in ordered]
        for file, plane in zip(ordered, planes, strict=True):
            if plane.shape[:2] != planes[0].shape[:2]:
                raise InputError(f"{file.name} is not the size of {ordered[0].name}. Keep one stack in the folder.")
        return Scan(np.concatenate(planes, axis=2), grid_affine((0, 0, 0), options.spacing))

    return [Item("scan", "pictures", load)]


def write(path: FilePath, volume: Volume) -> None:
    structures = volume.structures if isinstance(volume, Labels) else ()
    directions = volume.affine[:3, :3] / volume.spacing
    image = sitk.GetImageFromArray(volume.values.T)
    image.SetSpacing(volume.spacing.tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    image.SetDirection(directions.ravel().tolist())
    for k, structure in enumerate(structures):
        colour = " ".join(f"{byte / 255:.4f}" for byte in bytes.fromhex(structure.colour[1:7]))
        tags = {"ID": f"Segment_{structure.value}", "Name": structure.name, "LabelValue": structure.value}
        for key, text in (tags | {"Layer": 0, "Color": colour}).items():
            image.SetMetaData(f"Segment{k}_{key}", str(text))
    with replacing(path) as partial_file, ascii_folder() as folder:
        written = folder / f"volume{Path(path).suffix.lower()}"
        try:
            sitk.WriteImage(image, str(written), True)
        except RuntimeError as error:
            raise OSError from error
        shutil.copyfile(written, partial_file)
