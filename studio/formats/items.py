"""What a reader returns, what a caller may tell it, and the limits that all readers share."""

import os
import re
import secrets
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.core.progress import Cancelled

MOST_BYTES = 4_000_000_000
MOST_TEXT_BYTES = 1_000_000_000
MOST_VERTICES = 20_000_000
MOST_FILES = 100_000
DEEPEST = 32
UNPLACED = "The frames have no place in the patient, and are stacked in time along z."

LENGTH_UNITS = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001}
SIGNAL_UNITS = {"mV": 1.0, "uV": 0.001, "V": 1000.0, "nV": 1e-6}
AXES = {"lps": np.eye(3), "ras": np.diag([-1.0, -1.0, 1.0]), "ecgsim": np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])}

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a file may not say itself. None leaves it to the file, or to its format's custom."""

    length_unit: str | None = None
    axes: str | None = None
    spacing: tuple[float, float, float] | None = None
    sample_rate: float | None = None
    signal_unit: str | None = None
    leads: int | None = None
    window: tuple[float, float] | None = None
    """The part of a recording to read, in ms."""

    def __post_init__(self) -> None:
        for what, value, choices in (
            ("length unit", self.length_unit, LENGTH_UNITS),
            ("axes", self.axes, AXES),
            ("signal unit", self.signal_unit, SIGNAL_UNITS),
        ):
            if value is not None:
                require_choice(what, value, choices)
        for size in self.spacing or ():
            require_positive("The voxel's size", size)
        if self.sample_rate is not None:
            require_positive("The sample rate", self.sample_rate)
        if self.window is not None and not 0 <= self.window[0] < self.window[1]:
            raise InputError(
                f"The window is {self.window[0]:g} to {self.window[1]:g} ms. Give a start and a later end."
            )

    def samples(self, count: int, rate: float) -> range:
        """Return which of a recording's samples lie in the window."""
        start, stop = (min(time * rate / 1000, count) for time in self.window or (0, np.inf))
        if round(start) >= round(stop):
            raise InputError(f"The window holds no sample of its {1000 * count / rate:g} ms. Choose another.")
        return range(round(start), round(stop))

    def placed(self, points: Array, unit: str = "mm", axes: str = "lps") -> Array:
        """Return points in LPS mm, from a file with its own unit and axes."""
        require_vertices(len(points))
        return np.asarray(points, dtype=float) * LENGTH_UNITS[self.length_unit or unit] @ AXES[self.axes or axes].T


@dataclass(frozen=True)
class Item:
    """One thing in a file. A `spare` is offered only when that kind is asked for and nothing better is there."""

    kind: str
    name: str
    load: Callable[[Options], Any]
    spare: bool = False
    _: KW_ONLY
    windowed: bool = False
    """Whether `load` itself reads only the window of a recording."""
    unit: str = ""
    """That of a matrix's values, as the file spells it."""
    sample_rate: float | None = None
    """That of a matrix's columns, if they are instants."""
    nodes: Callable[[], Array] | None = None
    """For a surface that keeps only some of its file's nodes, gives the mask of those."""


class SeveralItems(InputError):
    """A file holds several things of the kind that was asked for.

    Parameters
    ----------
    message : str
        What to tell the user.
    names : list of str
        The candidates, any of which can be given as `item`.
    """

    def __init__(self, message: str, names: list[str]) -> None:
        super().__init__(message)
        self.names = names


def unit_named(text: str, units: dict[str, float]) -> str | None:
    """Return the unit that a text names, however it is spelt."""
    word = (
        re.sub(r"[µμ]|micro", "u", "".join(text.lower().split()).strip("()[]"))
        .replace("milli", "m")
        .replace("centi", "c")
    )
    word = re.sub(r"^uns?$", "um", word.replace("nano", "n"))
    word = re.sub(r"met(er|re)s?$", "m", re.sub(r"volts?$", "v", word))
    return {unit.lower(): unit for unit in units}.get(word)


def axes_named(system: str) -> str | None:
    """Return the axes of a coordinate system, as BIDS and FieldTrip name it."""
    patterns = {
        "lps": r"lps|dicom",
        "ras": r"(scan)?ras|captrak|acpc|(elekta)?neuromag|mni.*|icbm.*|fsaverage.*|tal(airach)?|spm|nifti",
        "ecgsim": r"als|ctf|eeglab(-hj)?|4d(bti)?|bti|(kit)?yokogawa",
    }
    return next((axes for axes, pattern in patterns.items() if re.fullmatch(pattern, system.lower())), None)


def require_bytes(count: float) -> None:
    """Refuse data beyond the limit, before it is allocated."""
    if not 0 <= count <= MOST_BYTES:
        raise InputError(
            f"It declares {count / 1e9:.3g} GB of data; the limit is {MOST_BYTES / 1e9:g} GB. Export a part of it."
        )


def require_text_bytes(count: int) -> None:
    """Refuse a text beyond the limit, before it is read."""
    if count > MOST_TEXT_BYTES:
        raise InputError(
            f"It is {count / 1e9:.3g} GB of text; the limit is {MOST_TEXT_BYTES / 1e9:g} GB. Use a binary format."
        )


def require_vertices(count: int) -> None:
    """Refuse a mesh beyond the limit, before it is allocated."""
    if not 0 <= count <= MOST_VERTICES:
        raise InputError(f"It declares a mesh beyond the limit of {MOST_VERTICES:,} vertices. Export a coarser one.")


def require_files(count: int) -> None:
    """Refuse a folder or an archive beyond the limit, before its files are opened."""
    if count > MOST_FILES:
        raise InputError(f"It holds over {MOST_FILES:,} files. Choose the folder of one scan.")


def inflated(data: bytes, most: int = MOST_BYTES) -> bytes:
    """Return zlib or gzip data unpacked, if it is whole and no larger than it may be."""
    stream = zlib.decompressobj(47)
    result = stream.decompress(data, most + 1)
    if len(result) > most or not stream.eof:
        raise InputError("Its packed data is cut short, or larger than it may be. Copy or export the file again.")
    return result


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Make whatever goes wrong with a file one message that names it."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (SeveralItems, Cancelled):
        raise
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{path}: ") else f"{path}: {error}") from None
    except FileNotFoundError as error:
        raise InputError(
            f"{path}: There is no file {Path(error.filename or path).name!r}. Check the name and the folder."
        ) from None
    except PermissionError:
        raise InputError(f"{path}: It may not be read. Check its permissions.") from None
    except Exception as error:
        # Other people's parsers fail on damaged files in every possible way.
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1][:120]
        cause = "its data is cut short" if cause == "Reason: Success" else cause
        cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
        raise InputError(
            f"{path}: It is damaged, or not what it seems to be ({cause}). Copy or export it again."
        ) from error


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Give a path beside a file's, and rename it into place once it is whole and on the disk."""
    target = Path(path)
    # It keeps the name's end, by which some writers choose their format.
    partial = target.parent / f".part{secrets.token_hex(4)}-{target.name[-40:]}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(partial, target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "the write failed"
        raise InputError(
            f"{target}: It could not be written ({cause}). Any earlier file is whole. "
            "Free some space, or choose another folder."
        ) from None
    finally:
        if os.path.isfile(partial):
            partial.unlink()
