"""NIfTI, NRRD and MHA volumes, and stacks of pictures."""

import gzip
import math
import os
import re
import shutil
import tempfile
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
from studio.formats.items import AXES, FilePath, Item, Options, replacing

# Otherwise ITK refuses the NIfTI file of a tilted gantry. `_affine` puts back the shear that it drops.
os.environ.setdefault("ITK_NIFTI_SFORM_PERMISSIVE", "1")
sitk.ProcessObject.SetGlobalWarningDisplay(False)


def _reader(path: Path) -> sitk.ImageFileReader:
    reader = sitk.ImageFileReader()
    reader.SetFileName(str(path))
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"NRRD" or start in (b"Obje", b"NDim"):
        reader.SetImageIO("NrrdImageIO" if start == b"NRRD" else "MetaImageIO")
    reader.ReadImageInformation()
    require_voxels((*reader.GetSize(), reader.GetNumberOfComponents()))
    if reader.HasMetaDataKey("vox_offset") and path.suffix.lower() in (".nii", ".gz"):
        # ITK fills a cut NIfTI file with zeros, and says nothing.
        needed = (
            float(reader.GetMetaData("vox_offset"))
            + math.prod(reader.GetSize()) * int(reader.GetMetaData("bitpix")) / 8
        )
        with gzip.open(path) if start[:2] == b"\x1f\x8b" else path.open("rb") as stream:
            stream.seek(int(needed) - 1)
            # Reading past the end makes gzip test its checksum.
            if not stream.read(2):
                raise InputError("It is cut short. Copy the file again.")
    return reader


def _values(image: sitk.Image) -> Array:
    values = sitk.GetArrayFromImage(image)
    return (values[..., :3].mean(axis=-1, dtype=np.float32) if image.GetNumberOfComponentsPerPixel() > 1 else values).T


@contextmanager
def _named_for_itk(path: Path) -> Iterator[Path]:
    """Give a NIfTI file under the extension that ITK insists on."""
    with path.open("rb") as file:
        start = file.read(4)
    suffix = ".nii.gz" if start[:2] == b"\x1f\x8b" else ".nii"
    if start in (b"NRRD", b"Obje", b"NDim") or path.name.endswith((suffix, ".hdr")):
        yield path
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(shutil.copyfile(path, Path(folder, f"volume{suffix}")))


def _affine(image: sitk.Image, reader: sitk.ImageFileReader) -> Array:
    count = image.GetDimension()
    affine = grid_affine(image.GetOrigin()[:3], 1)
    affine[:3, :3] = np.reshape(image.GetDirection(), (count, count))[:3, :3] * image.GetSpacing()[:3]
    if reader.HasMetaDataKey("srow_x") and reader.GetMetaData("sform_code") != "0":
        sform = np.array([reader.GetMetaData(f"srow_{axis}").split() for axis in "xyz"], float)
        directions = sform[:, :3] / np.linalg.norm(sform[:, :3], axis=0)
        if np.abs(directions.T @ directions - np.eye(3)).max() > 1e-4:
            unit = {1: 1000.0, 3: 0.001}.get(int(reader.GetMetaData("xyzt_units")) & 7, 1.0)
            affine[:3] = unit * AXES["ras"] @ sform
    return affine


def items(path: Path) -> list[Item]:
    with _named_for_itk(path) as file:
        reader = _reader(file)
    size = reader.GetSize()
    if len(size) < 3:
        raise InputError("It is a single picture. Open the folder that holds the whole stack.")

    with path.open("rb") as stream:
        head = stream.read(1_000_000)
    nifti = reader.HasMetaDataKey("vox_offset")
    scaled = nifti or re.search(rb"\n(space directions|spacings|Element(Spacing|Size))\b", head)
    forms = [reader.GetMetaData(key) for key in ("qform_code", "sform_code") if reader.HasMetaDataKey(key)]
    turned = set(forms) != {"0"} and not (head.startswith(b"NRRD") and b"\nspace directions" not in head)
    notes = () if turned else ("The file does not say how the patient lies. Check left and right, and head and foot.",)

    def load(phase: int, options: Options) -> Scan:
        if not scaled and options.spacing is None:
            raise InputError("It does not say how large a voxel is. Give --spacing X Y Z, in mm.")
        with _named_for_itk(path) as file:
            reader.SetFileName(str(file))
            image = reader.Execute()
        affine = _affine(image, reader)
        if options.spacing:
            affine[:3, :3] *= options.spacing / np.linalg.norm(affine[:3, :3], axis=0)
        # The values in a voxel are the phases of a Slicer sequence, or the layers of its segmentation.
        values = sitk.GetArrayViewFromImage(image).reshape(-1, *size[2::-1], layers)
        return Scan(values[phase // layers, ..., phase % layers].T, affine, notes=notes)

    layers = reader.GetNumberOfComponents()
    phases = math.prod(size[3:]) * layers
    return [Item("scan", f"phase {k + 1}" if phases > 1 else "volume", partial(load, k)) for k in range(phases)]


def picture_items(path: Path) -> list[Item]:
    return stack_items([path])


def stack_items(files: list[Path]) -> list[Item]:
    """Return pictures as axial slices, from foot to head in the order of the numbers in their names."""

    def load(options: Options) -> Scan:
        if options.spacing is None:
            raise InputError("Pictures do not say how large a pixel is. Give --spacing X Y Z, in mm.")
        ordered = sorted(files, key=lambda file: [part.zfill(12) for part in re.split(r"([0-9]+)", file.name)])
        require_voxels((*_reader(ordered[0]).GetSize(), len(ordered)))
        planes = [np.atleast_3d(_values(_reader(file).Execute())) for file in ordered]
        for file, plane in zip(ordered, planes, strict=True):
            if plane.shape[:2] != planes[0].shape[:2]:
                raise InputError(f"{file.name} is not the size of {ordered[0].name}. Keep one stack in the folder.")
        return Scan(np.concatenate(planes, axis=2), grid_affine((0, 0, 0), options.spacing))

    return [Item("scan", "pictures", load)]


def segment_names(path: Path, layer: int = 0) -> dict[int, str]:
    """Return the names that Slicer or TotalSegmentator wrote into a label map's header."""
    with _named_for_itk(path) as named:
        reader = _reader(named)
        tags = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys() if key.startswith("Segment")}
        segments = [key.removesuffix("LabelValue") for key in tags if key.endswith("_LabelValue")]
        names = {
            int(tags[f"{segment}LabelValue"]): tags[f"{segment}Name"]
            for segment in segments
            if int(tags.get(f"{segment}Layer", 0)) == layer
        }
        if reader.HasMetaDataKey("vox_offset"):
            with gzip.open(named) if named.suffix == ".gz" else named.open("rb") as file:
                extension = file.read(int(float(reader.GetMetaData("vox_offset")))).decode("latin-1")
            found = re.findall(r'<Label Key="([0-9]+)"[^>]*>(?:<!\[CDATA\[)?([^\]<]+)', extension)
            names |= {int(key): name for key, name in found}
    return names


def segment_colours(path: Path) -> dict[str, str]:
    """Return the colour that Slicer's header gives each name, as "#rrggbb"."""
    with _named_for_itk(path) as named:
        reader = _reader(named)
    segments = [key[:-5] for key in reader.GetMetaDataKeys() if re.fullmatch("Segment[0-9]+_Color", key)]
    shares = {reader.GetMetaData(f"{s}Name"): reader.GetMetaData(f"{s}Color").split() for s in segments}
    return {name: "#" + bytes(round(255 * float(x)) for x in rgb).hex() for name, rgb in shares.items()}


def write(path: FilePath, volume: Volume) -> None:
    structures = volume.structures if isinstance(volume, Labels) else ()
    directions = volume.affine[:3, :3] / volume.spacing
    if np.abs(directions.T @ directions - np.eye(3)).max() > 1e-3 and ".nii" in Path(path).suffixes:
        # NIfTI through ITK cannot hold the shear of a tilted gantry.
        volume, directions = volume.aligned(), np.eye(3)
    image = sitk.GetImageFromArray(volume.values.T)
    image.SetSpacing(volume.spacing.tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    image.SetDirection(directions.ravel().tolist())
    for k, structure in enumerate(structures):
        colour = " ".join(f"{byte / 255:.4f}" for byte in bytes.fromhex(structure.colour[1:7]))
        tags = {"ID": f"Segment_{structure.value}", "Name": structure.name, "LabelValue": structure.value}
        for key, text in (tags | {"Layer": 0, "Color": colour}).items():
            image.SetMetaData(f"Segment{k}_{key}", str(text))
    with replacing(path) as partial_file:
        try:
            sitk.WriteImage(image, str(partial_file), True)
        except RuntimeError as error:
            raise OSError from error
