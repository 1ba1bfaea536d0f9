"""ECGSIM's triangulations, and its binary and text matrices."""

from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import LIMBS, TWELVE_ELECTRODES
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface
from studio.formats.arrays.structures import from_zero
from studio.formats.arrays.variables import items_of
from studio.formats.items import Item, Options, require_bytes
from studio.formats.recognition import ecgsim_layout
from studio.formats.text.parsing import read_text


def _placed(points: Array, options: Options) -> Array:
    return options.placed(points, "m" if np.ptp(points, axis=0).max() < 2.5 else "mm", "ecgsim")


def items(path: Path) -> list[Item]:
    if layout := ecgsim_layout(path):
        start, dtype, rows, columns = layout
        require_bytes(path.stat().st_size)
        return items_of({"values": np.fromfile(path, dtype, rows * columns, offset=start).reshape(rows, columns)})
    text = read_text(path).strip().replace(",", ".")
    if text.startswith(";;mbfmat") or "\0" in text:
        raise InputError("It is an ECGSIM matrix that is cut short. Copy the file again.")
    words = text.split()
    count = int(words[0])
    if len(text.split("\n", 1)[0].split()) == 2:
        # A remark may follow the numbers.
        values = np.array(words[2 : 2 + count * int(words[1])], float).reshape(count, -1)
        found = [item for item in items_of({"values": values}) if item.kind != "electrodes"]
        if values.shape[1] not in (3, 4):
            return found
        names = (*TWELVE_ELECTRODES[3:], *LIMBS) if count == 9 and "12" in path.stem else ()
        electrodes = Item(
            "electrodes", "positions", lambda options: Electrodes(_placed(values[:, -3:], options), names)
        )
        return [electrodes, *found]
    numbers = np.array(words, float)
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
