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
    """Read a triangle mesh.

    Parameters
    ----------
    path : path
        The file to read.
    item : str or int, optional
        Which of several things in the file to read, by its name or its number from 1. `FILE#NAME` does the same.
    length_unit : str, optional
        The file's unit: "mm", "cm", "m" or "um". By default it is the one that the file declares or its format implies.
    axes : str, optional
        The file's frame: "lps", "ras" or "ecgsim". By default it is the one that the file declares, or else LPS.

    Returns
    -------
    Surface
        In LPS mm, with its vertices in the file's order.
    """
    return _read(path, "surface", item, length_unit=length_unit, axes=axes)


def read_electrodes(
    path: FilePath, *, item: str | int | None = None, length_unit: str | None = None, axes: str | None = None
) -> Electrodes:
    """Read electrode positions, with any names and channels.

    Parameters
    ----------
    path : path
        The file to read.
    item : str or int, optional
        Which of several things in the file to read, by its name or its number from 1. `FILE#NAME` does the same.
    length_unit : str, optional
        The file's unit: "mm", "cm", "m" or "um". By default it is the one that the file declares or its format implies.
    axes : str, optional
        The file's frame: "lps", "ras" or "ecgsim". By default it is the one that the file declares, or else LPS.

    Returns
    -------
    Electrodes
        In LPS mm. They can be passed wherever an (n, 3) array is wanted.
    """
    return _read(path, "electrodes", item, length_unit=length_unit, axes=axes)


def read_scan(
    path: FilePath, *, item: str | int | None = None, spacing: tuple[float, float, float] | None = None
) -> Scan:
    """Read a CT, MR or ultrasound volume.

    Parameters
    ----------
    path : path
        A file, a folder or a zip archive.
    item : str or int, optional
        Which of several things in the file to read, by its name or its number from 1. `FILE#NAME` does the same.
    spacing : (3,) floats, optional
        The voxel's size in mm, for images that give none.

    Returns
    -------
    Scan
        Placed in LPS mm.
    """
    return _read(path, "scan", item, spacing=spacing)


def read_labels(
    path: FilePath, *, item: str | int | None = None, names: Mapping[int, str] | Mapping[str, str] | None = None
) -> Labels:
    """Read a segmentation.

    Parameters
    ----------
    path : path
        A label map, a folder of masks, a DICOM SEG or an RTSTRUCT.
    item : str or int, optional
        Which of several things in the file to read, by its name or its number from 1. `FILE#NAME` does the same.
    names : dict, optional
        What segments are, by their number or their name in the file, as in {1: "rv", 2: "myocardium"}.

    Returns
    -------
    Labels
        With notes on all that was guessed or merged.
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
    """Read a recording.

    Parameters
    ----------
    path : path
        The file to read.
    item : str or int, optional
        Which of several things in the file to read, by its name or its number from 1. `FILE#NAME` does the same.
    sample_rate : float, optional
        In Hz, for a file that does not give it.
    signal_unit : str, optional
        The file's unit: "mV", "uV" or "V".
    leads : int, optional
        The number of leads, which tells whether a bare matrix is transposed.
    window : (2,) floats, optional
        The start and end of the part to return, in ms. Of an EDF or BDF file only that part is read. Without it, such a
        file of over 1 GB gives its first part, with a note and with `excerpt` set.

    Returns
    -------
    Recording
        Its signals are (channels, samples) in mV.
    """
    return _read(path, "recording", item, sample_rate=sample_rate, signal_unit=signal_unit, leads=leads, window=window)


def read_matrix(path: FilePath, *, item: str | int | None = None) -> Array:
    """Read bare numbers, such as a transfer matrix, an activation map, a pose or a PLUS calibration.

    Parameters
    ----------
    path : path
        The file to read.
    item : str or int, optional
        Which of several things in the file to read, by its name or its number from 1. `FILE#NAME` does the same.

    Returns
    -------
    array
        As the file has them, with no change of unit.
    """
    return _read(path, "matrix", item)


def read_sweep(path: FilePath) -> Sweep:
    """Read a tracked ultrasound sequence of the PLUS toolkit.

    Parameters
    ----------
    path : path
        An .igs.mha or .igs.nrrd file.

    Returns
    -------
    Sweep
        Its times, poses and any images.
    """
    return _read(path, "sweep", None)


def write_surface(path: FilePath, surface: Surface) -> None:
    """Write a triangle mesh.

    Parameters
    ----------
    path : path
        A .ply, .stl, .obj, .vtk or .vtp file, or a .pts file, beside which a .fac is written.
    surface : Surface
        In mm.
    """
    registry.write(path, "surface", surface)


def write_electrodes(path: FilePath, electrodes: Electrodes) -> None:
    """Write electrodes as a table.

    Parameters
    ----------
    path : path
        A .csv file.
    electrodes : Electrodes or (n, 3) array
        In mm.
    """
    if not isinstance(electrodes, Electrodes):
        electrodes = Electrodes(electrodes)
    registry.write(path, "electrodes", electrodes)


def write_volume(path: FilePath, volume: Scan | Labels) -> None:
    """Write a scan or a label map.

    Parameters
    ----------
    path : path
        A .nii.gz, .nii, .nrrd or .mha file. In .nrrd, labels keep their names and colours.
    volume : Scan or Labels
        What to write.
    """
    registry.write(path, "scan", volume)


def write_recording(path: FilePath, recording: Recording) -> None:
    """Write a recording.

    Every format but .npy keeps the flag of simulated signals. A table's goes beside it, in NAME.csv-metadata.json.

    Parameters
    ----------
    path : path
        A .bdf, .edf, .hea (WFDB), .mat (a `ts` structure), .csv, .npz or .npy (the signals alone) file.
    recording : Recording
        In mV.
    """
    if not isinstance(recording, Recording):
        raise InputError(f"{path}: Bare signals have no sample rate. Give a devices.Recording(signals, sample_rate).")
    registry.write(path, "recording", recording)


def write_sweep(path: FilePath, sweep: Sweep) -> None:
    """Write a tracked ultrasound sequence for the PLUS toolkit.

    Parameters
    ----------
    path : path
        An .igs.mha file.
    sweep : Sweep
        The times, poses and images.
    """
    registry.write(path, "sweep", sweep)
