"""PLUS sequences (.igs.mha and .igs.nrrd), and the calibration in a PLUS configuration."""

import math
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import FilePath, Item, Options, inflated, replacing, require_bytes

_PIXELS = {
    "MET_UCHAR": "u1",
    "MET_USHORT": "<u2",
    "MET_SHORT": "<i2",
    "MET_FLOAT": "<f4",
    "uint8": "u1",
    "unsigned char": "u1",
    "uchar": "u1",
    "uint16": "<u2",
    "int16": "<i2",
    "float": "<f4",
}


def items(path: Path) -> list[Item]:
    if path.read_bytes()[:200].lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<"):
        return [
            Item("matrix", name, lambda _, matrix=matrix: matrix, name != "ImageToProbe")
            for name, matrix in _transforms(path).items()
        ]  # type: ignore[misc]
    return [Item("sweep", "sequence", lambda options: _read(path, options))]


def _matrix(text: str) -> Array:
    return np.array(text.split(), float).reshape(4, 4)


def _transforms(path: Path) -> dict[str, Array]:
    found = {}
    for element in ElementTree.parse(path).iter("Transform"):
        if "Matrix" in element.attrib:
            found[f"{element.get('From')}To{element.get('To')}"] = _matrix(element.attrib["Matrix"])
    return found


def _read(path: Path, _: Options) -> Sweep:
    require_bytes(path.stat().st_size)
    data = path.read_bytes()
    end = re.search(rb"\r?\n\r?\n" if data.startswith(b"NRRD") else rb"ElementDataFile\s*=.*\n?", data)
    if end is None:
        raise InputError("Its header is cut short. Copy the file again.")
    fields = dict(re.findall(r"^([\w ]+?) *(?::=|=|:) *(.*?)\s*$", data[: end.end()].decode("latin-1"), re.MULTILINE))
    *picture, count = map(int, (fields.get("DimSize") or fields["sizes"]).split())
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
    frames = None
    if math.prod(picture):
        pixel = np.dtype(_PIXELS[fields.get("ElementType") or fields["type"]])
        size = math.prod(picture) * count * pixel.itemsize * int(fields.get("ElementNumberOfChannels", 1))
        require_bytes(size)
        source = fields.get("ElementDataFile", "LOCAL")
        body = data[end.end() :] if source == "LOCAL" else path.with_name(Path(source).name).read_bytes()
        if fields.get("CompressedData") == "True" or fields.get("encoding") in ("gz", "gzip"):
            body = inflated(body, size)
        if len(body) < size:
            raise InputError("Its pictures are cut short. Copy the file again.")
        frames = np.frombuffer(body[:size], pixel).reshape(count, picture[-1], picture[-2], -1)
        frames = frames[..., 0] if frames.shape[3] == 1 else frames.mean(axis=3).astype(pixel)
        # Calibrations are for PLUS's own orientation: marked side to the right, far side down.
        side, depth = fields.get("UltrasoundImageOrientation", fields.get("ultrasound image orientation", "MF"))[:2]
        frames = frames[:, :: -1 if depth == "N" else 1, :: -1 if side == "U" else 1]
    calibration = poses.pop("ImageToProbe")[0] if "ImageToProbe" in poses else None
    return Sweep(times, poses, frames, image_to_probe=calibration)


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
    for k, time in enumerate(sweep.times.tolist()):
        for name, matrices in poses.items():
            valid = np.isfinite(matrices[k]).all()
            fields[f"Seq_Frame{k:04}_{name}Transform"] = " ".join(
                map(repr, (matrices[k] if valid else np.eye(4)).ravel().tolist())
            )
            fields[f"Seq_Frame{k:04}_{name}TransformStatus"] = "OK" if valid else "INVALID"
        fields[f"Seq_Frame{k:04}_Timestamp"], fields[f"Seq_Frame{k:04}_ImageStatus"] = time / 1000, "OK"
    with replacing(path) as partial:
        partial.write_bytes(
            "".join(f"{key} = {value}\n" for key, value in {**fields, "ElementDataFile": "LOCAL"}.items()).encode()
            + body
        )
