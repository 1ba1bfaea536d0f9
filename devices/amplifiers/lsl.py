"""Lab Streaming Layer. It calls out to the whole local network, so nothing here runs until it is asked for."""

import math
import re
import time
from typing import Any, NamedTuple

import numpy as np

from devices.amplifiers.amplifier import GAIN, Amplifier, Block, Stream, counts_of
from devices.signals.recording import GAP
from segmentation.core.errors import InputError

_WAIT_S = 2.0
_SHORTEST_GAP_S = 0.25  # Time stamps jitter by less than this.
_POWERS_OF_TEN = {
    "": 0,
    **dict.fromkeys(("m", "milli"), -3),
    **dict.fromkeys(("u", "μ", "micro"), -6),
    **dict.fromkeys(("n", "nano"), -9),
    **dict.fromkeys(("p", "pico"), -12),
}


class _Channel(NamedTuple):
    name: str
    unit: str
    factor: float
    """What a value is multiplied by to be in the unit."""


def _pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError):
        raise InputError('Lab Streaming Layer is not installed. Run: pip install "ecgi-studio[lsl]"') from None
    return pylsl


def _signal_streams(wait: float) -> list[Any]:
    lsl = _pylsl()
    return [s for s in lsl.resolve_streams(wait) if s.nominal_srate() > 0 and s.channel_format() != lsl.cf_string]


def find_streams(wait: float = 1.0) -> dict[str, str]:
    """Ask the network for regularly sampled streams, and return a description of each by its name."""
    return {
        found.name(): f"{found.name()}: {found.channel_count()} channels, {found.nominal_srate():g} Hz"
        for found in _signal_streams(wait)
    }


def _millivolts_in(unit: str) -> float | None:
    """Return the mV in a unit; None if it is no voltage. With no unit, values are in µV."""
    # Case folding also makes the micro sign a Greek mu.
    unit = unit.casefold().replace(" ", "") or "microvolts"
    # MNE-LSL gives the power of ten, in volts.
    if re.fullmatch(r"0|-(3|6|9|12)", unit):
        return 10.0 ** (int(unit) + 3)
    match = re.fullmatch(r"(\w*?)-?v(olts?)?", unit)
    if match is None or match[1] not in _POWERS_OF_TEN:
        return None
    return 10.0 ** (_POWERS_OF_TEN[match[1]] + 3)


def _channels_of(info: Any) -> list[_Channel]:
    channels = []
    element = info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        name = element.child_value("label") or str(number)
        text = element.child_value("scaling_factor").strip() or "1"
        try:
            factor = float(text.replace(",", "."))
        except ValueError:
            factor = math.nan
        if not math.isfinite(factor) or factor == 0:
            raise InputError(f"The LSL channel {name} has the scaling factor {text!r}. Have its sender give a number.")
        channels.append(_Channel(name, element.child_value("unit").strip(), factor))
        element = element.next_sibling()
    return channels


def _notes_on(channels: list[_Channel]) -> tuple[str, ...]:
    notes = []
    others = [f"{one.name} ({one.unit})" for one in channels if _millivolts_in(one.unit) is None]
    if others:
        notes.append(f"These channels are not voltages, and are left out: {', '.join(others)}.")
    bare = sum(not one.unit for one in channels)
    if bare:
        notes.append(f"The stream gives no unit for {bare} of its channels, which are taken as µV.")
    return tuple(notes)


class LslAmplifier(Amplifier):
    """The driver of a Lab Streaming Layer stream. It has been tried on a simulator only.

    Each channel's unit and scaling factor are applied, and values are kept to 1/32 µV. A channel with no unit is taken
    as µV, and one that is not a voltage is left out. The stream's notes say so.

    Parameters
    ----------
    name : str
        The stream's name.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._lsl = _pylsl()
        self._inlet: Any = None

    def open(self) -> Stream:
        info = self._connect()
        channels = _channels_of(info)
        scales = {}
        for row, channel in enumerate(channels):
            millivolts = _millivolts_in(channel.unit)
            if millivolts is not None:
                scales[row] = millivolts * channel.factor
        if not scales:
            raise InputError(
                f"The LSL stream {self._name!r} is in {channels[0].unit!r}, which is no voltage. "
                "Have its sender give microvolts, or choose another stream."
            )
        self._rows = list(scales)
        self._scales = np.array(list(scales.values()))[:, None]
        names = tuple(channels[row].name for row in self._rows)
        stream = Stream(names=names, sample_rate=info.nominal_srate(), notes=_notes_on(channels))
        self._interval = 1 / stream.sample_rate
        self._last_stamp = np.nan
        self._buffer = np.empty((round(stream.sample_rate), len(channels)), self._inlet.value_type)
        return stream

    def _connect(self) -> Any:
        """Open the inlet, and return the stream's full description."""
        found = [stream for stream in _signal_streams(_WAIT_S / 2) if stream.name() == self._name]
        if len(found) != 1:
            remedy = "Give each its own name" if found else "Start the program that sends it, and check the name"
            raise InputError(f"{len(found) or 'No'} LSL streams of signals are called {self._name!r}. {remedy}.")
        try:
            self._inlet = self._lsl.StreamInlet(found[0], max_buflen=30, recover=False)
            info = self._inlet.info(_WAIT_S)
            self._inlet.open_stream(_WAIT_S)
        except RuntimeError:
            raise InputError(f"The LSL stream {self._name!r} does not answer. Check the firewall.") from None
        return info

    def read(self, timeout: float) -> Block | None:
        end = time.monotonic() + timeout
        try:
            while not len(stamps := self._inlet.pull_chunk(0.0, len(self._buffer), self._buffer)[1]):
                if time.monotonic() > end:
                    return None
                time.sleep(0.01)
        except RuntimeError:
            raise ConnectionError("the LSL stream ended") from None
        jumps = np.diff(stamps, prepend=self._last_stamp) - self._interval
        self._last_stamp = stamps[-1]
        gaps = np.flatnonzero(jumps > _SHORTEST_GAP_S)
        marks = tuple((int(at), f"{GAP} the time stamps jump by {jumps[at]:.2f} s") for at in gaps)
        millivolts = self._buffer[: len(stamps), self._rows].T * self._scales
        return Block(counts_of(millivolts, GAIN), None, marks)

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
            self._inlet = None
