"""PLUS sequences (.igs.mha and .igs.nrrd), and the calibration in a PLUS configuration."""

import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from devices.trackers.poses import ends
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


def _ecg(fields: Mapping[str, str], count: int) -> Array | None:
    """Each frame carries the ECG's samples up to the next, as pairs of seconds and mV."""
    words = " ".join(fields.get(f"Seq_Frame{k:04}_EcgSamples", "") for k in range(count)).split()
    return (np.array(words, float).reshape(-1, 2) * (1000, 1)).T if words else None


def _read(path: Path, _: Options) -> Sweep:
    require_bytes(path.stat().st_size)
    data = path.read_bytes()
    end = re.search(
        rb"\r?\n\r?\n|\ndata file:.*\n?\Z" if data.startswith(b"NRRD") else rb"ElementDataFile\s*=.*\n?", data
    )
    if end is None:
        raise InputError("Its header is cut short. Copy the file again.")
    fields = dict(re.findall(r"^([\w ]+?) *(?::=|=|:) *(.*?)\s*$", data[: end.end()].decode("latin-1"), re.MULTILINE))
    *picture, count = map(int, (fields.get("DimSize") or fields["sizes"]).split())
    colours = int(fields.get("ElementNumberOfChannels", 1))
    if len(picture) > 2 and re.match(r"vector|\w+-(color|vector)", fields.get("kinds", "")):
        colours, *picture = picture
    require_choice("encoding", fields.get("encoding", "raw"), ("raw", "gz", "gzip"))
    if not 0 < count <= len(fields):
        raise InputError(f"It announces {count} frames, and its header does not describe them. Copy the file again.")
    times, poses = np.full(count, np.nan), dict[str, Array]()
    for key, value in fields.items():
        if (match := re.fullmatch(r"Seq_Frame([0-9]+)_(?:(\w+)Transform|Timestamp)", key)) and int(match[1]) < count:
            if match[2] is None:
                times[int(match[1])] = 1000 * float(value)
            else:
                if match[2] not in poses:
                    poses[match[2]] = np.full((count, 4, 4), np.nan)
                if fields.get(key + "Status", "OK") == "OK" and np.linalg.det(matrix := _matrix(value)):
                    poses[match[2]][int(match[1])] = matrix
    if np.isnan(times).any():
        raise InputError(f"Frame {np.isnan(times).argmax()} has no time in its header. Copy the file again.")
    if math.prod(picture[2:]) > 1:
        raise InputError("Its frames are 3D. Record a sweep of 2D pictures.")
    frames = None
    if math.prod(picture):
        pixel = np.dtype(_PIXELS[fields.get("ElementType") or fields["type"]])
        if fields.get("BinaryDataByteOrderMSB") == "True" or fields.get("endian") == "big":
            pixel = pixel.newbyteorder(">")
        size = math.prod(picture) * count * pixel.itemsize * colours
        require_bytes(size)
        source = fields.get("ElementDataFile") or fields.get("data file", "LOCAL")
        body = data[end.end() :] if source == "LOCAL" else path.with_name(Path(source).name).read_bytes()
        if fields.get("CompressedData") == "True" or fields.get("encoding") in ("gz", "gzip"):
            body = inflated(body, size)
        if len(body) < size:
            raise InputError("Its pictures are cut short. Copy the file again.")
        frames = np.frombuffer(body[:size], pixel).reshape(count, picture[1], picture[0], -1)
        frames = frames[..., 0] if frames.shape[3] == 1 else frames[..., :3].mean(axis=3).astype(pixel)
        # Calibrations are for PLUS's own orientation: marked side to the right, far side down.
        side, depth = fields.get("UltrasoundImageOrientation", fields.get("ultrasound image orientation", "MF"))[:2]
        if side in "FN":
            frames, side, depth = frames.transpose(0, 2, 1), depth, side
        frames = frames[:, :: -1 if depth == "N" else 1, :: -1 if side == "U" else 1]
    calibration = next((matrix for matrix in poses.pop("ImageToProbe", ()) if np.isfinite(matrix).all()), None)
    sweep = Sweep(times, poses, frames, image_to_probe=calibration, ecg=_ecg(fields, count))
    valid = [k for k in range(count) if fields.get(f"Seq_Frame{k:04}_ImageStatus", "OK") == "OK"]
    if frames is None or len(valid) in (0, count):
        return sweep
    note = f"{count - len(valid)} of its {count} frames are marked as having no picture, and were left out."
    return replace(sweep.only(np.array(valid)), notes=(note,))


def write(path: FilePath, sweep: Sweep) -> None:
    frames = np.zeros((len(sweep), 0, 0), np.uint8) if sweep.frames is None else sweep.frames
    kind = next((name for name, code in _PIXELS.items() if np.dtype(code) == frames.dtype), "MET_FLOAT")
    body = zlib.compress(np.ascontiguousarray(frames, _PIXELS[kind]).tobytes())
    poses = {
        **sweep.poses,
        **({} if sweep.image_to_probe is None else {"ImageToProbe": np.tile(sweep.image_to_probe, (len(sweep), 1, 1))}),
    }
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
        fields[f"Seq_Frame{k:04}_Timestamp"], fields[f"Seq_Frame{k:04}_ImageStatus"] = time / 1000, "OK"
    with replacing(path) as partial_file:
        partial_file.write_bytes(
            "".join(f"{key} = {value}\n" for key, value in {**fields, "ElementDataFile": "LOCAL"}.items()).encode()
            + body
        )
