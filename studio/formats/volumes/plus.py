"""PLUS sequences (.igs.mha and .igs.nrrd), and the calibration in a PLUS configuration."""

import math
import re
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from devices.trackers.poses import LOST, ends, is_invertible, tracked
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from studio.formats.items import FilePath, Item, Options, inflated, replacing, require_bytes
from studio.formats.text.parsing import decoded, read_text

_CALIBRATIONS = ("ImageToProbe", "StylusTipToStylus")
_PIXELS = {
    "MET_UCHAR": "u1",
    "MET_USHORT": "<u2",
    "MET_SHORT": "<i2",
    "MET_FLOAT": "<f4",
    "MET_CHAR": "i1",
    "MET_INT": "<i4",
    "MET_UINT": "<u4",
    "MET_DOUBLE": "<f8",
    **dict.fromkeys(("uchar", "unsigned char", "uint8", "uint8_t"), "u1"),
    **dict.fromkeys(("ushort", "unsigned short", "uint16", "uint16_t"), "<u2"),
    **dict.fromkeys(("short", "signed short", "int16", "int16_t"), "<i2"),
    **dict.fromkeys(("signed char", "int8", "int8_t"), "i1"),
    **dict.fromkeys(("int", "signed int", "int32", "int32_t"), "<i4"),
    **dict.fromkeys(("uint", "unsigned int", "uint32", "uint32_t"), "<u4"),
    "float": "<f4",
    "double": "<f8",
}


def items(path: Path) -> list[Item]:
    with path.open("rb") as file:
        start = decoded(file.read(200))
    if start.lstrip().startswith("<"):
        return [
            Item("matrix", name, partial(_calibration, text), name != "ImageToProbe")
            for name, text in _transforms(path).items()
        ]
    return [Item("sweep", "sequence", partial(_read, path))]


def _calibration(text: str, _: Options) -> Array:
    return _matrix(text)


def _matrix(text: str) -> Array:
    return np.array(text.split(), float).reshape(4, 4)


def _transforms(path: Path) -> dict[str, str]:
    elements = ElementTree.fromstring(read_text(path).lstrip()).iter("Transform")
    return {f"{e.get('From')}To{e.get('To')}": e.attrib["Matrix"] for e in elements if "Matrix" in e.attrib}


def calibrations(path: Path) -> dict[str, Array]:
    """Return the probe's and the stylus's calibrations in a PLUS configuration, by name."""
    found = {name: _matrix(text) for name, text in _transforms(path).items() if name in _CALIBRATIONS}
    if not found or not all(np.isfinite(matrix).all() and np.linalg.det(matrix) for matrix in found.values()):
        raise InputError(f"It has no usable {' or '.join(_CALIBRATIONS)} transform. Choose a calibrated configuration.")
    return found


def write_calibrations(path: FilePath, transforms: Mapping[str, Array]) -> None:
    """Write the probe's and the stylus's calibrations as a PLUS configuration has them."""
    root = ElementTree.Element("PlusConfiguration", version="2.1")
    group = ElementTree.SubElement(root, "CoordinateDefinitions")
    for name in _CALIBRATIONS:
        if name in transforms:
            source, target = ends(name)
            ElementTree.SubElement(group, "Transform", From=source, To=target, Matrix=_numbers(transforms[name]))
    if not len(group):
        raise InputError("There is no calibration to save. Calibrate the stylus or the probe first.")
    ElementTree.indent(root)
    with replacing(path) as partial_file:
        partial_file.write_bytes(ElementTree.tostring(root))


def wire_points(path: Path) -> Array:
    """Return the points that fCal calibrated on, as rows of column, row, and x, y, z on the probe."""
    wires = ElementTree.fromstring(read_text(path).lstrip()).iter("MiddleWire")
    rows = [w.attrib["PositionInImageFrame"].split()[:2] + w.attrib["PositionInProbeFrame"].split()[:3] for w in wires]
    return np.array(rows, float).reshape(-1, 5)


def _numbers(values: Array) -> str:
    return " ".join(map(repr, values.ravel().tolist()))


def _read(path: Path, _: Options) -> Sweep:
    require_bytes(path.stat().st_size)
    fields, body = _header_and_body(path.read_bytes())
    described = _frame_fields(fields)
    shape, count, colours = _layout(fields, len(described))
    if not 0 < count <= len(fields):
        raise InputError(f"It announces {count} frames, and its header does not describe them. Copy the file again.")
    frames = [described.get(number, {}) for number in range(count)]
    times = _times(frames)
    poses = _poses(frames)
    calibration = _steady(poses.get("ImageToProbe"))
    if calibration is not None or not tracked(poses.get("ImageToProbe", LOST)).any():
        poses.pop("ImageToProbe", None)
    if math.prod(shape[2:]) > 1:
        raise InputError("Its frames are 3D. Record a sweep of 2D images.")
    sweep = Sweep(times, poses, image_to_probe=calibration, ecg=_ecg(frames))
    if not math.prod(shape):
        return sweep
    # MetaImage sequences call an image's status ImageStatus, and NRRD sequences call it Status.
    valid = np.flatnonzero([_is_ok(frame, "ImageStatus") and _is_ok(frame, "Status") for frame in frames])
    if not len(valid):
        return replace(sweep, notes=("Every frame is marked as having no image, so only the poses were read.",))
    images = _images(path, fields, body, (count, shape[1], shape[0], colours))
    sweep = replace(sweep, frames=_marked_far(images, fields))
    if len(valid) == count:
        return sweep
    note = f"{count - len(valid)} of its {count} frames are marked as having no image, and were left out."
    return replace(sweep.only(valid), notes=(note,))


def _header_and_body(data: bytes) -> tuple[dict[str, str], bytes]:
    if data.startswith(b"NRRD"):
        end = re.search(rb"\r?\n\r?\n|\ndata file:.*\n?\Z", data)
    else:
        end = re.search(rb"ElementDataFile\s*=.*\n?", data)
    if end is None:
        raise InputError("Its header is cut short. Copy the file again.")
    header = data[: end.end()].decode("latin-1")
    fields = dict(re.findall(r"^([\w ]+?) *(?::=|=|:) *(.*?)\s*$", header, re.MULTILINE))
    return fields, data[end.end() :]


def _frame_fields(fields: Mapping[str, str]) -> dict[int, dict[str, str]]:
    """Return each frame's own fields, by its number from 0."""
    frames: dict[int, dict[str, str]] = defaultdict(dict)
    for key, value in fields.items():
        if match := re.fullmatch(r"Seq_Frame([0-9]+)_(\w+)", key):
            frames[int(match[1])][match[2]] = value
    return frames


def _layout(fields: Mapping[str, str], described: int) -> tuple[list[int], int, int]:
    """Return a frame's size (columns first), the number of frames and the number of colours."""
    sizes = [int(size) for size in (fields.get("DimSize") or fields["sizes"]).split()]
    kinds = fields.get("Kinds", fields.get("kinds", "")).lower().split()
    colours = int(fields.get("ElementNumberOfChannels", 1))
    if len(kinds) == len(sizes) and re.fullmatch(r"vector|\w+-(color|vector)", kinds[0]):
        colours, *sizes = sizes
        kinds = kinds[1:]
    # PLUS writes a single frame with no axis for the list of frames.
    all_spatial = set(kinds) <= {"domain", "space"}
    if all_spatial and (len(sizes) == 2 or (kinds and described == 1)):
        return sizes, 1, colours
    if {"list", "time"} & set(kinds[:-1]):
        raise InputError("Its frames are not its last axis, as PLUS writes them. Export it again as a PLUS sequence.")
    return sizes[:-1], sizes[-1], colours


def _is_ok(frame: Mapping[str, str], status: str) -> bool:
    return frame.get(status, "OK").upper() == "OK"


def _times(frames: Sequence[Mapping[str, str]]) -> Array:
    times = 1000 * np.array([float(frame.get("Timestamp", "nan")) for frame in frames])
    if not np.isfinite(times).all():
        raise InputError(f"Frame {np.isfinite(times).argmin()} has no time in its header. Copy the file again.")
    return times


def _poses(frames: Sequence[Mapping[str, str]]) -> dict[str, Array]:
    """Return each transform in every frame. It is NaN where it is missing, or marked as anything but OK."""
    poses: dict[str, Array] = {}
    for number, frame in enumerate(frames):
        for key, value in frame.items():
            name = key.removesuffix("Transform")
            if name in (key, ""):
                continue
            if name not in poses:
                poses[name] = np.tile(LOST, (len(frames), 1, 1))
            if _is_ok(frame, f"{key}Status") and is_invertible(matrix := _matrix(value)):
                poses[name][number] = matrix
    return poses


def _steady(matrices: Array | None) -> Array | None:
    """Return a calibration that all frames share. One that follows the scanner's depth stays a pose of each frame."""
    if matrices is None:
        return None
    known = matrices[tracked(matrices)]
    return known[0] if len(known) and np.allclose(known, known[0], atol=1e-6) else None


def _ecg(frames: Sequence[Mapping[str, str]]) -> Array | None:
    """Each frame carries the ECG's samples up to the next, as pairs of seconds and mV."""
    words = " ".join(frame.get("EcgSamples", "") for frame in frames).split()
    if not words:
        return None
    return (np.array(words, float).reshape(-1, 2) * (1000, 1)).T


def _images(path: Path, fields: Mapping[str, str], body: bytes, shape: tuple[int, int, int, int]) -> Array:
    """Return grey images (frames, rows, columns) from data whose shape is that, and then the colours."""
    encoding = fields.get("encoding", "raw")
    require_choice("encoding", encoding, ("raw", "gz", "gzip"))
    pixel = np.dtype(_PIXELS[fields.get("ElementType") or fields["type"]])
    if fields.get("BinaryDataByteOrderMSB", "").lower() == "true" or fields.get("endian") == "big":
        pixel = pixel.newbyteorder(">")
    size = math.prod(shape) * pixel.itemsize
    require_bytes(size)
    source = fields.get("ElementDataFile") or fields.get("data file", "LOCAL")
    if source.upper() != "LOCAL":
        body = path.with_name(Path(source).name).read_bytes()
    if fields.get("CompressedData", "").lower() == "true" or encoding != "raw":
        body = inflated(body, size)
    if len(body) < size:
        raise InputError("Its images are cut short. Copy the file again.")
    images = np.frombuffer(body[:size], pixel).reshape(shape)
    if shape[3] == 1:
        return images[..., 0]
    return images[..., :3].mean(axis=3).astype(pixel)


def _marked_far(images: Array, fields: Mapping[str, str]) -> Array:
    """Return images in the orientation that PLUS's calibrations are for: marked side to the right, far side down."""
    orientation = fields.get("UltrasoundImageOrientation") or fields.get("ultrasound image orientation") or "MF"
    side, depth = list(orientation[:2])
    if side in "FN":
        images = images.transpose(0, 2, 1)
        side, depth = depth, side
    if depth == "N":
        images = images[:, ::-1]
    if side == "U":
        images = images[:, :, ::-1]
    return images


def write(path: FilePath, sweep: Sweep) -> None:
    frames = np.zeros((len(sweep), 0, 0), np.uint8) if sweep.frames is None else sweep.frames
    kind = next((name for name, code in _PIXELS.items() if np.dtype(code) == frames.dtype), "MET_FLOAT")
    body = zlib.compress(np.ascontiguousarray(frames, _PIXELS[kind]).tobytes())
    poses = dict(sweep.poses)
    if sweep.image_to_probe is not None:
        poses["ImageToProbe"] = np.tile(sweep.image_to_probe, (len(sweep), 1, 1))
    fields: dict[str, object] = {
        "ObjectType": "Image",
        "NDims": 3,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": True,
        "CompressedDataSize": len(body),
        "DimSize": " ".join(map(str, frames.shape[::-1])),
        "ElementSpacing": "1 1 1",
        "ElementType": kind,
        "UltrasoundImageOrientation": "MF",
    }
    ecg = np.empty((2, 0)) if sweep.ecg is None else sweep.ecg
    shares = np.split(ecg.T / (1000, 1), np.searchsorted(ecg[0], np.sort(sweep.times)[1:]))
    for k, time in enumerate(sweep.times.tolist()):
        if len(shares[k]):
            fields[f"Seq_Frame{k:04}_EcgSamples"] = _numbers(shares[k].round(6))
        for name, matrices in poses.items():
            valid = np.isfinite(matrices[k]).all()
            fields[f"Seq_Frame{k:04}_{name}Transform"] = _numbers(matrices[k] if valid else np.eye(4))
            fields[f"Seq_Frame{k:04}_{name}TransformStatus"] = "OK" if valid else "INVALID"
        fields[f"Seq_Frame{k:04}_Timestamp"] = time / 1000
        fields[f"Seq_Frame{k:04}_ImageStatus"] = "OK"
    fields["ElementDataFile"] = "LOCAL"
    header = "".join(f"{key} = {value}\n" for key, value in fields.items())
    with replacing(path) as partial_file:
        partial_file.write_bytes(header.encode() + body)
