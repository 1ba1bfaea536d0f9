"""Signals as they were recorded."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from devices.electrodes.electrodes import MOST_CHANNELS
from segmentation.core.arrays import Array, frozen
from segmentation.core.errors import InputError, require_positive

GAP = "Gap:"
"""How the text of an event begins where samples are missing."""
NO_RATE = "The file gives no sample rate, so a study assumes 1000 Hz. Pass --sample-rate if that is wrong."
SIMULATED = "These signals are simulated."


@dataclass(frozen=True)
class Excerpt:
    """Where a recording was taken from a longer one: the file, and its start there and the file's length in ms."""

    path: str
    start: float
    duration: float
    signal_unit: str = ""
    """The unit that the user gave in place of the file's, which other parts must be read with too."""


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Multichannel signals, with what is known about them.

    Parameters
    ----------
    signals : (channels, samples) array
        In mV.
    sample_rate : float, optional
        In Hz, and None where a file does not give it.
    names : tuple of str
        One for each channel. By default they are "1", "2" and so on.
    bad_channels : tuple of int
        The channels that are flagged as bad, from 1.
    events : tuple of (float, str)
        Times in ms, each with a text. A gap in the data is one.
    status : (samples,) array, optional
        BioSemi's status word at each sample.
    subject : str
        A label for the subject.
    notes : tuple of str
        What was assumed or left out in reading it.
    simulated : bool
        Whether a model made the signals, in which case an inverse must not use that model's meshes.
    excerpt : Excerpt, optional
        Set if this is only a part of its file. Times, and those of events, count from the part's start.
    """

    signals: Array
    sample_rate: float | None = None
    names: tuple[str, ...] = ()
    _: KW_ONLY
    bad_channels: tuple[int, ...] = ()
    events: tuple[tuple[float, str], ...] = ()
    status: Array | None = None
    subject: str = ""
    notes: tuple[str, ...] = ()
    simulated: bool = False
    excerpt: Excerpt | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "signals", frozen(self.signals, float))
        if self.signals.ndim != 2 or not self.signals.size:
            raise InputError(f"The signals have shape {self.signals.shape}. Give (channels, samples).")
        if len(self.signals) > MOST_CHANNELS:
            raise InputError(
                f"There are {len(self.signals):,} channels; the limit is {MOST_CHANNELS:,}. Is the matrix transposed?"
            )
        if self.sample_rate is not None:
            require_positive("The sample rate", self.sample_rate)
        object.__setattr__(self, "names", tuple(self.names) or tuple(str(k + 1) for k in range(len(self.signals))))
        if len(self.names) != len(self.signals):
            raise InputError(f"There are {len(self.signals)} channels and {len(self.names)} names. Give one for each.")

    def __repr__(self) -> str:
        return "Recording({} channels, {} samples)".format(*self.signals.shape)

    def __array__(self, dtype: object = None, copy: bool | None = None) -> Array:
        return np.array(self.signals)

    @property
    def rate(self) -> float:
        """The sample rate, for work that cannot do without it."""
        if self.sample_rate is None:
            raise InputError("The recording has no sample rate. Pass --sample-rate, or `sample_rate=` in Python.")
        return self.sample_rate

    @property
    def times(self) -> Array:
        """Each sample's time in ms."""
        return np.arange(self.signals.shape[1]) * 1000 / self.rate

    def part(self, samples: range) -> "Recording":
        """Return some consecutive samples.

        Parameters
        ----------
        samples : range
            Their numbers, from 0.

        Returns
        -------
        Recording
            Its events are timed from the first of those samples.
        """
        start, stop = 1000 * samples.start / self.rate, 1000 * samples.stop / self.rate
        return replace(
            self,
            signals=self.signals[:, samples.start : samples.stop],
            status=None if self.status is None else self.status[samples.start : samples.stop],
            events=tuple((time - start, text) for time, text in self.events if start <= time < stop),
            excerpt=self.excerpt and replace(self.excerpt, start=self.excerpt.start + start),
        )

    @property
    def gaps(self) -> tuple[float, ...]:
        """The times in ms at which samples are missing, and the pieces were joined end to end."""
        return tuple(sorted(time for time, text in self.events if text.startswith(GAP)))


def as_simulated(recording: Recording) -> Recording:
    """Return a recording marked as a model's work, with the note that tells its reader so."""
    notes = dict.fromkeys((*recording.notes, SIMULATED))
    return replace(recording, simulated=True, notes=tuple(notes))
