"""What every amplifier's driver provides, and the 24-bit counts in which samples travel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from devices.signals.recording import Recording, as_simulated
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

LOWEST = -(2**23)
HIGHEST = 2**23 - 1
GAIN = 1 / 32
"""µV for each count of BioSemi's usual amplifiers."""
CMS_IN_RANGE = 1 << 20
BATTERY_LOW = 1 << 22
MOST_CHANNELS = 1024
FASTEST = 100_000


@dataclass(frozen=True, kw_only=True)
class Stream:
    """A description of what an amplifier sends.

    Parameters
    ----------
    names : tuple of str
        One for each channel.
    sample_rate : float
        In Hz.
    gain : float
        In µV for each count.
    has_status : bool
        Whether its blocks carry BioSemi's status word.
    simulated : bool
        Whether a model makes the signals.
    notes : tuple of str
        What the driver assumed or left out.
    """

    names: tuple[str, ...]
    sample_rate: float
    gain: float = GAIN
    has_status: bool = False
    simulated: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for what, value, low, high in (
            ("number of channels", len(self.names), 1, MOST_CHANNELS),
            ("sample rate, in Hz,", self.sample_rate, 10, FASTEST),
            ("gain, in µV for each count,", self.gain, 1e-4, 1000),
        ):
            if not low <= value <= high:
                raise InputError(f"The {what} is {value:g}. Give {low:g} to {high:g}.")

    def recording(self, counts: Array, events: tuple[tuple[float, str], ...] = ()) -> Recording:
        """Return counts as a recording.

        Parameters
        ----------
        counts : (channels, samples) array
            The converter's counts.
        events : tuple of (float, str)
            Times in ms, each with a text.

        Returns
        -------
        Recording
            In mV.
        """
        signals = counts * (self.gain / 1000)
        recording = Recording(signals, self.sample_rate, self.names, events=events, notes=self.notes)
        return as_simulated(recording) if self.simulated else recording


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples from an amplifier.

    Parameters
    ----------
    counts : (channels, samples) array of int
        The converter's counts. The stream's gain turns them into µV.
    status : (samples,) array, optional
        BioSemi's status word at each sample.
    marks : tuple of (int, str)
        Annotations, each with its sample in the block.
    """

    counts: Array
    status: Array | None = None
    marks: tuple[tuple[int, str], ...] = ()

    def __len__(self) -> int:
        return self.counts.shape[1]

    def part(self, start: int, stop: int) -> "Block":
        """Return some consecutive samples.

        Parameters
        ----------
        start : int
            The first sample, from 0.
        stop : int
            The sample after the last.

        Returns
        -------
        Block
            With the status words and marks of those samples.
        """
        marks = tuple((at - start, text) for at, text in self.marks if start <= at < stop)
        return Block(self.counts[:, start:stop], None if self.status is None else self.status[start:stop], marks)


class Amplifier(ABC):
    """A source of samples. One thread opens, reads and closes it, and may open it again."""

    @abstractmethod
    def open(self) -> Stream:
        """Connect, or raise an InputError that says what to check."""

    @abstractmethod
    def read(self, timeout: float) -> Block | None:
        """Return the samples that have arrived.

        A driver raises ConnectionError if the link is lost and may come back, and EOFError at the end of the data.

        Parameters
        ----------
        timeout : float
            How long to wait, in seconds.

        Returns
        -------
        Block or None
            None if nothing came in time.
        """

    @abstractmethod
    def close(self) -> None:
        """Let go of the device. It is safe to call when nothing is open."""


def counts_of(millivolts: Array, gain: float) -> Array:
    """Return the nearest counts. What is out of range, or no number, sits at the rail as on a real amplifier."""
    return np.rint(np.nan_to_num(millivolts * (1000 / gain), nan=HIGHEST).clip(LOWEST, HIGHEST)).astype(np.int32)


def packed(values: Array) -> bytes:
    """Return integers in row order as three bytes each, the low byte first."""
    return np.ascontiguousarray(values, "<i4").reshape(-1).view(np.uint8).reshape(-1, 4)[:, :3].tobytes()


def unpacked(data: bytes) -> Array:
    """Return the signed integers in bytes that `packed` made."""
    # Each is read as four bytes, the lowest of them its neighbour's; the shift drops that and keeps the sign.
    return np.ndarray(len(data) // 3, "<i4", b"\0" + data, strides=(3,)) >> 8
