"""NIfTI-1 and NIfTI-2, as one file or as .hdr with .img, packed or not; and the older Analyze pairs."""

import gzip
import io
import math
from functools import partial
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import nibabel
import numpy as np

from segmentation.core.arrays import Array, apply_affine
from segmentation.core.errors import InputError
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan, Volume, grid_affine, require_voxels
from studio.formats.items import UNPLACED, FilePath, Item, Options, replacing
from studio.formats.recognition import other_half
from studio.formats.volumes.common import UNTURNED, phase_items, with_spacing

_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_MILLIMETRES = {1: 1000.0, 3: 0.001}
"""By the code in the low bits of xyzt_units. Any other is taken for mm."""
_CUT = "It is cut short. Copy the file again."


def _opened(path: Path) -> Any:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


def _header(path: Path) -> Any:
    with _opened(path) as file:
        block = file.read(nibabel.Nifti2Header.sizeof_hdr)
    if block[4:7] in (b"n+2", b"ni2"):
        kind: Any = nibabel.Nifti2Header
    elif block[344:347] in (b"n+1", b"ni1"):
        kind = nibabel.Nifti1Header
    else:
        kind = nibabel.Spm99AnalyzeHeader
    if len(block) < kind.sizeof_hdr:
        raise InputError(_CUT)
    # nibabel's checks would quietly change the header.
    header = kind(block[: kind.sizeof_hdr], check=False)
    if header["dim"][0] == 2 and not header["pixdim"][3] > 0:
        header["pixdim"][3] = 1
    return header


def _grid_shape(header: Any) -> tuple[int, ...]:
    """Return the voxels along three axes. A single image is one slice."""
    return (*header.get_data_shape(), 1)[:3]


def items(path: Path) -> list[Item]:
    header_path = other_half(path, ".img", ".hdr") or path
    header = _header(header_path)
    shape = header.get_data_shape()
    require_voxels(shape)
    if len(shape) < 2 or min(shape) < 1:
        raise InputError("Its header is damaged. Copy the file again.")
    in_one_file = "magic" in header and header["magic"].item().startswith(b"n+")
    data_path = path if in_one_file else other_half(header_path, ".hdr", ".img")
    if data_path is None:
        raise InputError("It is the header of a pair, and its voxels are missing. Put the .img file beside it.")
    # The standard puts the voxels of a single file after the header and four bytes more, at the least.
    start = max(header.get_data_offset(), header.sizeof_hdr + 4 if in_one_file else 0)
    return phase_items(math.prod(shape[3:]), partial(_scan, header, data_path, start))


def _scan(header: Any, path: Path, start: int, phase: int, options: Options) -> Scan:
    affine, notes = _geometry(header, options)
    if len(header.get_data_shape()) == 2:
        notes = [UNPLACED]
    return Scan(_values(header, path, start, phase), with_spacing(affine, options), notes=tuple(notes))


def _values(header: Any, path: Path, start: int, phase: int) -> Array:
    shape, dtype = _grid_shape(header), header.get_data_dtype()
    if dtype.kind == "c":
        raise InputError("Its voxels are complex numbers. Export their magnitude.")
    size = math.prod(shape) * dtype.itemsize
    with _opened(path) as file:
        file.seek(start + phase * size)
        data = file.read(size)
        # Reading past the end makes gzip test its checksum.
        file.read(1)
    if len(data) < size:
        raise InputError(_CUT)
    values = np.frombuffer(data, dtype).reshape(shape, order="F")
    if dtype.names:
        return np.asarray(np.mean([values[colour] for colour in "RGB"], axis=0), np.float32)
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"]) if "scl_inter" in header else 0.0
    if np.isfinite(slope) and slope != 0 and (slope, intercept) != (1, 0):
        return values * np.float32(slope) + np.float32(np.nan_to_num(intercept))
    return values.astype(dtype.newbyteorder("="), copy=False)


def _geometry(header: Any, options: Options) -> tuple[Array, list[str]]:
    """Return the matrix to LPS mm: the sform if there is one, else the qform, else the voxel's size alone."""
    notes = []
    is_nifti = "sform_code" in header
    sform = header.get_sform() if is_nifti and header["sform_code"] > 0 else None
    qform = _qform(header) if is_nifti and header["qform_code"] > 0 else None
    if sform is not None and not abs(np.linalg.det(sform)) > 0:
        sform = None
        notes.append("Its sform places no voxel, and was not used.")
    unit = _MILLIMETRES.get(int(header["xyzt_units"]) & 7, 1.0) if is_nifti else 1.0
    scale = np.diag([unit, unit, unit, 1.0])
    if sform is not None and qform is not None:
        corners = np.indices((2, 2, 2)).reshape(3, -1).T * (np.array(_grid_shape(header)) - 1)
        apart = np.linalg.norm(apply_affine(sform, corners) - apply_affine(qform, corners), axis=1).max()
        if apart > np.linalg.norm(sform[:3, :3], axis=0).min():
            notes.append(f"Its sform and its qform differ by up to {unit * apart:.3g} mm. The sform was used.")
    form = qform if sform is None else sform
    if form is not None:
        return _RAS_TO_LPS @ scale @ form, notes
    spacing = np.abs(header["pixdim"][1:4])
    if not (spacing > 0).all() and options.spacing is None:
        raise InputError("It does not say how large a voxel is. Give --spacing X Y Z, in mm.")
    affine = scale @ grid_affine((0, 0, 0), options.spacing or spacing)
    if not is_nifti:
        # Analyze's usual order runs from right to left, from back to front, and upward.
        affine[1, 1] *= -1
    return affine, [*notes, UNTURNED]


def _qform(header: Any) -> Array | None:
    """The standard takes the sign of pixdim[0] for the handedness, and 0 for 1."""
    header = header.copy()
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
    header["pixdim"][1:4] = np.abs(header["pixdim"][1:4])
    try:
        form = header.get_qform()
    except ValueError:
        return None
    return np.asarray(form) if abs(np.linalg.det(form)) > 0 else None


def _label_table(labels: Labels) -> Any:
    """Return the structures' names as the Caret extension that TotalSegmentator writes."""
    rows = []
    for structure in labels.structures:
        red, green, blue = (byte / 255 for byte in bytes.fromhex(structure.colour[1:7]))
        colour = f'Red="{red:.4f}" Green="{green:.4f}" Blue="{blue:.4f}" Alpha="1"'
        name = escape(structure.name) if "]]>" in structure.name else f"<![CDATA[{structure.name}]]>"
        rows.append(f'<Label Key="{structure.value}" {colour}>{name}</Label>')
    text = (
        '<?xml version="1.0" encoding="UTF-8"?><CaretExtension><VolumeInformation Index="0"><LabelTable>'
        f"{''.join(rows)}</LabelTable><VolumeType>Label</VolumeType></VolumeInformation></CaretExtension>"
    )
    return nibabel.nifti1.Nifti1Extension(0, text.encode())


def write(path: FilePath, volume: Volume) -> None:
    directions = volume.affine[:3, :3] / volume.spacing
    is_sheared = np.abs(directions.T @ directions - np.eye(3)).max() > 1e-3
    # Programs built on ITK, such as 3D Slicer, refuse the shear of a tilted gantry.
    grid = volume.aligned() if is_sheared else volume
    image: Any = nibabel.Nifti1Image(grid.values, None, dtype=grid.values.dtype)
    image.set_qform(_RAS_TO_LPS @ grid.affine, "scanner")
    image.set_sform(_RAS_TO_LPS @ grid.affine, "scanner")
    image.header.set_xyzt_units("mm")
    if isinstance(volume, Labels):
        image.header.extensions.append(_label_table(volume))
    with replacing(path) as partial_file, partial_file.open("wb") as file:
        if Path(path).suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 2, file, mtime=0) as packed:
                _write_stream(image, packed)
        else:
            _write_stream(image, file)


def _write_stream(image: Any, stream: io.BufferedIOBase) -> None:
    image.to_file_map(image.make_file_map({"image": stream}))
