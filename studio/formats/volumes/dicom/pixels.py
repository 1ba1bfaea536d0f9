"""The values in DICOM images."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels import apply_color_lut, apply_modality_lut

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from studio.formats.volumes.dicom.frames import File, Frame
from studio.formats.volumes.itk_paths import ascii_folder

# The tags that say how pixels are stored, and nothing of what they mean.
_STORAGE = (
    *("SOPClassUID", "Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PlanarConfiguration"),
    *("PhotometricInterpretation", "BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation", "PixelData"),
)


def stored_values(path: File, header: Any) -> Array:
    """Return a file's values (frames, rows, columns), with colours made grey."""
    try:
        with path.open("rb") as file:
            dataset = pydicom.dcmread(file, force=True)
        if "TransferSyntaxUID" not in dataset.file_meta:
            dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
        values = dataset.pixel_array
    except (RuntimeError, NotImplementedError):
        values = _decoded_by_itk(dataset)
    except (ValueError, AttributeError, EOFError):
        raise InputError(f"The image in {path.name} is cut short or damaged. Copy that file again.") from None
    if header.get("PhotometricInterpretation") == "PALETTE COLOR":
        values = apply_color_lut(values, header)[..., :3].mean(axis=-1, dtype=np.float32)
    elif header.get("SamplesPerPixel", 1) > 1:
        values = values.mean(axis=-1, dtype=np.float32)
    return values.reshape(-1, header.Rows, header.Columns)


def _decoded_by_itk(dataset: Any) -> Array:
    """Unpack what pydicom cannot. ITK would also rescale, invert and colour, so it is told of none of these."""
    import SimpleITK as sitk

    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in pydicom.uid.MPEGTransferSyntaxes:
        raise InputError(f"It is DICOM video ({syntax.name}), which is not read. Export it uncompressed or as JPEG.")
    bare = pydicom.Dataset()
    for name in _STORAGE:
        if name in dataset:
            bare.add(dataset[name])
    if bare.get("SamplesPerPixel", 1) == 1:
        bare.add_new("PhotometricInterpretation", "CS", "MONOCHROME2")
    bare.SOPInstanceUID = pydicom.uid.generate_uid()
    bare.file_meta = pydicom.dataset.FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = syntax
    with ascii_folder() as folder:
        bare.save_as(folder / "image.dcm", enforce_file_format=True)
        return sitk.GetArrayFromImage(sitk.ReadImage(str(folder / "image.dcm"), imageIO="GDCMImageIO"))


def planes(frames: Sequence[Frame]) -> Iterator[Array]:
    """Yield each frame's values (rows, columns) in its modality's unit, such as Hounsfield's."""
    path = None
    for number, frame in enumerate(frames):
        report("Reading slices", number / len(frames))
        if frame.path is not path:
            path = frame.path
            stored = stored_values(path, frame.header)
        if frame.header.get("ModalityLUTSequence"):
            yield apply_modality_lut(stored[frame.index], frame.header).astype(np.float32)
            continue
        slope = np.float32(frame.tag("PixelValueTransformationSequence", "RescaleSlope", 1))
        intercept = np.float32(frame.tag("PixelValueTransformationSequence", "RescaleIntercept", 0))
        yield stored[frame.index] * slope + intercept


def dark_to_bright(values: Array, header: Any) -> Array:
    """In MONOCHROME1 the lowest value is white. Hounsfield units keep their meaning, however they are shown."""
    if header.get("PhotometricInterpretation") == "MONOCHROME1" and header.get("Modality") != "CT":
        return values.max() - values.astype(np.float32)
    return values
