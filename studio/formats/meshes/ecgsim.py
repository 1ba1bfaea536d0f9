"""ECGSIM's triangulations, and its binary and text matrices."""

import re
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import LIMBS, TWELVE_ELECTRODES
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface
from studio.formats.arrays.variables import from_zero, items_of
from studio.formats.items import Item, Options, require_bytes
from studio.formats.text.parsing import decoded, read_text


def is_binary(head: bytes, size: int) -> bool:
    rows, columns = np.frombuffer(head[:8].ljust(8, b"\0"), "<i4").tolist()
    return rows > 0 and columns > 0 and size == 8 + 4 * rows * columns


def is_text(path: Path, head: bytes) -> bool:
    """A triangulation starts with a count and a row numbered 1; a matrix with its rows and columns."""
    start = decoded(head)
    if re.match(r"\s*[0-9]+[ \t]*\n\s*1([ \t]+\S+){3}[ \t]*\n", start):
        # With no faces after it, it is a plain list of numbered points.
        return path.suffix.lower() == ".tri" or len(read_text(path).split()) > 1 + 4 * int(start.split()[0])
    match = re.match(r"\s*([0-9]{1,9})[ \t]+([0-9]{1,9})[ \t]*\n\s*(.*)", start)
    if match is None or len(match[3].split()) == 2 != int(match[2]):
        return False
    return len(read_text(path).split()) == 2 + int(match[1]) * int(match[2])


def _placed(points: Array, options: Options) -> Array:
    return options.placed(points, "m" if np.ptp(points, axis=0).max() < 2.5 else "mm", "ecgsim")


def items(path: Path) -> list[Item]:
    with path.open("rb") as file:
        if is_binary(head := file.read(8), path.stat().st_size):
            require_bytes(path.stat().st_size)
            return items_of({"values": np.fromfile(file, "<f4").reshape(np.frombuffer(head, "<i4"))})
    text = read_text(path).strip().replace(",", ".")
    numbers = np.array(text.split(), dtype=float)
    count = int(numbers[0])
    if len(text.split("\n", 1)[0].split()) == 2:
        values = numbers[2:].reshape(count, -1)
        found = [item for item in items_of({"values": values}) if item.kind != "electrodes"]
        if values.shape[1] not in (3, 4):
            return found
        names = (*TWELVE_ELECTRODES[3:], *LIMBS) if count == 9 and "12" in path.stem else ()
        electrodes = Item(
            "electrodes", "positions", lambda options: Electrodes(_placed(values[:, -3:], options), names)
        )
        return [electrodes, *found]
    if len(numbers) < 4 * count + 2 or len(numbers) != 4 * (count + numbers[4 * count + 1]) + 2:
        raise InputError(
            f"It announces {count} vertices and then its faces, but does not hold them all. Copy the file again."
        )
    vertices, faces = numbers[1 : 4 * count + 1].reshape(-1, 4)[:, 1:], numbers[4 * count + 2 :].reshape(-1, 4)[:, 1:]
    return [
        Item(
            "surface",
            "mesh",
            lambda options: oriented(Surface(_placed(vertices, options), from_zero(faces, count)[:, ::-1])),
        )
    ]
