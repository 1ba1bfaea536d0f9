"""Read and write files. Formats are told by content; the manual lists them under Formats.

Where a file holds several candidates, `item` picks one by name or by number from 1, and so does a
path that ends in #NAME. `length_unit` is "mm", "cm", "m" or "um"; `axes` is "lps", "ras" or "ecgsim".
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats import registry
from studio.formats.items import FilePath, Options, SeveralItems
from studio.formats.registry import kind_of, split_item

if TYPE_CHECKING:
    # These import much of SciPy, which a program that reads a mesh or signals should not wait for.
    from devices.trackers.sweep import Sweep
    from segmentation.images.labels import Labels
    from segmentation.images.scan import Scan

__all__ = [
    "SeveralItems",
    "kind_of",
    "read_electrodes",
    "read_labels",
    "read_matrix",
    "read_recording",
    "read_scan",
    "read_surface",
    "read_sweep",
    "write_electrodes",
    "write_recording",
    "write_surface",
    "write_sweep",
    "write_volume",
]


def _read(path: FilePath, kind: str, item: str | int | None, **options: Any) -> Any:
    file, named = split_item(path)
    return registry.read(file, kind, named if item is None else item, Options(**options))


def read_surface(
    path: FilePath, *, item: str | int | None = None, length_unit: str | None = None, axes: str | None = None
) -> Surface:
    """Return a triangle mesh, with its vertices in the file's order."""
    return _read(path, "surface", item, length_unit=length_unit, axes=axes)


def read_electrodes(
    path: FilePath, *, item: str | int | None = None, length_unit: str | None = None, axes: str | None = None
) -> Electrodes:
    """Return named positions. They can be passed wherever an (n, 3) array is wanted."""
    return _read(path, "electrodes", item, length_unit=length_unit, axes=axes)


def read_scan(
    path: FilePath, *, item: str | int | None = None, spacing: tuple[float, float, float] | None = None
) -> Scan:
    """Return a volume from a file or a folder. `spacing`, in mm, is for pictures that give none."""
    return _read(path, "scan", item, spacing=spacing)


def read_labels(
    path: FilePath, *, item: str | int | None = None, names: Mapping[int, str] | Mapping[str, str] | None = None
) -> Labels:
    """Return a label map, a folder of masks, a DICOM SEG or an RTSTRUCT, with notes on all that was guessed or merged.

    `names` says what segments are, by their number or their name in the file, as in {1: "rv", 2: "myocardium"}.
    """
    from studio.formats.labels import read_label_map

    found = read_label_map(path, item=item)
    with registry.reading(path):
        return found.named(names or {}).labels()


def read_recording(
    path: FilePath,
    *,
    item: str | int | None = None,
    sample_rate: float | None = None,
    signal_unit: str | None = None,
    leads: int | None = None,
    window: tuple[float, float] | None = None,
) -> Recording:
    """Return signals in mV. `signal_unit` is "mV", "uV" or "V". A number of `leads` turns a transposed matrix.

    `window` is the start and the end, in ms, of the part to return. Of an EDF or BDF file only that part is read.
    Without it, such a file of over 1 GB gives its first part, with a note and with `excerpt` set.
    """
    return _read(path, "recording", item, sample_rate=sample_rate, signal_unit=signal_unit, leads=leads, window=window)


def read_matrix(path: FilePath, *, item: str | int | None = None) -> Array:
    """Return bare numbers: a transfer matrix, an activation map, a pose, or a PLUS calibration."""
    return _read(path, "matrix", item)


def read_sweep(path: FilePath) -> Sweep:
    """Return a PLUS sequence."""
    return _read(path, "sweep", None)


def write_surface(path: FilePath, surface: Surface) -> None:
    """Write .ply, .stl, .obj, .vtk, .vtp, or .pts with its .fac."""
    registry.write(path, "surface", surface)


def write_electrodes(path: FilePath, electrodes: Electrodes) -> None:
    """Write a .csv table."""
    if not isinstance(electrodes, Electrodes):
        electrodes = Electrodes(electrodes)
    registry.write(path, "electrodes", electrodes)


def write_volume(path: FilePath, volume: Scan | Labels) -> None:
    """Write .nii.gz, .nii, .nrrd or .mha. In .nrrd, labels keep their names and colours."""
    registry.write(path, "scan", volume)


def write_recording(path: FilePath, recording: Recording) -> None:
    """Write .bdf, .edf, .hea (WFDB), .mat (a `ts` structure), .csv, .npz or .npy (the signals alone).

    All but .npy keep the mark of simulated signals. A table's goes beside it, in NAME.csv-metadata.json.
    """
    if not isinstance(recording, Recording):
        raise InputError(f"{path}: Bare signals have no sample rate. Give a devices.Recording(signals, sample_rate).")
    registry.write(path, "recording", recording)


def write_sweep(path: FilePath, sweep: Sweep) -> None:
    """Write a PLUS sequence, .igs.mha."""
    registry.write(path, "sweep", sweep)
