"""NumPy's .npy and .npz, with no pickles."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from studio.formats.arrays.variables import items_of, variables_of
from studio.formats.items import FilePath, Item, replacing, require_bytes


def items(path: Path) -> list[Item]:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return items_of({"values": _array(file)})
    with zipfile.ZipFile(path) as archive:
        require_bytes(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        return items_of({name[:-4]: _array(archive.open(name)) for name in names})


def _array(file: IO[bytes]) -> Any:
    header = (
        np.lib.format.read_array_header_1_0
        if np.lib.format.read_magic(file) == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = header(file)
    require_bytes(math.prod(shape) * dtype.itemsize)
    if dtype.hasobject:
        raise InputError("It holds pickled objects, which are never loaded. Save plain arrays.")
    file.seek(0)
    values = np.lib.format.read_array(file, allow_pickle=False)
    return values.tolist() if dtype.kind == "U" else values


def write(path: FilePath, variables: Mapping[str, Any]) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **variables)


def write_recording(path: FilePath, recording: Recording) -> None:
    write(path, variables_of(recording))


def write_signals(path: FilePath, recording: Recording) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.save(file, recording.signals)
