"""A named set of electrodes, and the channels that they are wired to."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from devices.electrodes.pairing import pair_channels
from segmentation.core.arrays import Array, as_points, frozen
from segmentation.core.errors import InputError, require_choice

MOST_CHANNELS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Electrodes:
    """Named electrode positions. They can be passed wherever an (n, 3) array is wanted, and joined with `+`.

    Parameters
    ----------
    positions : (n, 3) array
        In mm.
    names : tuple of str
        One for each electrode. By default they are "1", "2" and so on.
    channels : tuple of int, optional
        Each electrode's channel in the recording, from 1, where that is known.
    """

    positions: Array
    names: tuple[str, ...] = ()
    _: KW_ONLY
    channels: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", frozen(as_points(self.positions, "electrodes")))
        object.__setattr__(self, "names", tuple(self.names) or tuple(str(k + 1) for k in range(len(self))))
        if self.channels is not None:
            object.__setattr__(self, "channels", tuple(map(int, self.channels)))
        for what, values in (("names", self.names), ("channels", self.channels)):
            if values is not None and len(values) != len(self):
                raise InputError(f"There are {len(self)} electrodes and {len(values)} {what}. Give one for each.")

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"Electrodes({len(self)})"

    def __array__(self, dtype: object = None, copy: bool | None = None) -> Array:
        return np.array(self.positions)

    def __add__(self, other: "Electrodes") -> "Electrodes":
        return Electrodes(np.vstack([self.positions, other.positions]), self.names + other.names)

    def has(self, names: Sequence[str]) -> bool:
        """Return whether there is an electrode of each name.

        Parameters
        ----------
        names : sequence of str
            In any letter case.

        Returns
        -------
        bool
            True only if all are present.
        """
        return {name.upper() for name in names} <= {name.upper() for name in self.names}

    def index(self, name: str) -> int:
        """Return the row of the electrode with a name.

        Parameters
        ----------
        name : str
            In any letter case.

        Returns
        -------
        int
            From 0.
        """
        if not self.has([name]):
            require_choice("electrode", name, self.names)
        return [own.upper() for own in self.names].index(name.upper())

    def moved(self, positions: ArrayLike) -> "Electrodes":
        """Return the same electrodes in other places.

        Parameters
        ----------
        positions : (n, 3) array
            The new positions, in mm.

        Returns
        -------
        Electrodes
            With the same names and channels.
        """
        return replace(self, positions=as_points(positions, "electrodes"))

    def only(self, rows: Sequence[int]) -> "Electrodes":
        """Return some of the electrodes.

        Parameters
        ----------
        rows : sequence of int
            Their rows, from 0.

        Returns
        -------
        Electrodes
            In the order given.
        """
        channels = None if self.channels is None else tuple(self.channels[row] for row in rows)
        return Electrodes(self.positions[list(rows)], tuple(self.names[row] for row in rows), channels=channels)


def parse_channels(text: str) -> tuple[int, ...]:
    """Return the numbers in a list such as "1-64, 70, 96-81"."""
    numbers: list[int] = []
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–:]\s*", "-", text.strip()).strip(",; ")):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not (1 <= first <= MOST_CHANNELS and 1 <= last <= MOST_CHANNELS and len(numbers) <= MOST_CHANNELS):
            raise InputError(f"{part!r} is no channel or range. Count from 1, as in 1-192 or 1,3,5-8.")
        numbers += range(first, last + 1) if last >= first else range(first, last - 1, -1)
    return tuple(numbers)


def format_channels(numbers: Sequence[int]) -> str:
    """Return numbers as `parse_channels` reads them."""
    runs = np.split(np.array(numbers, int), np.flatnonzero(np.diff(numbers) != 1) + 1) if len(numbers) else []
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def channel_rows(electrodes: Electrodes, channel_names: Sequence[str]) -> list[int]:
    """Return each electrode's row in a recording, where every electrode must have one."""
    pairing = pair_channels(electrodes.names, channel_names, electrodes.channels)
    missing = [name for name, row in zip(electrodes.names, pairing.rows, strict=True) if row is None]
    if missing:
        raise InputError(f"No channel is called {', '.join(missing[:5])}. Correct the names, or list the channels.")
    return [row for row in pairing.rows if row is not None]
