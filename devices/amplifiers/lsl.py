"""Lab Streaming Layer. It calls out to the whole local network, so nothing here runs until it is asked for."""

import time
from typing import Any

import numpy as np

from devices.amplifiers.amplifier import GAIN, Amplifier, Block, Stream, counts_of
from devices.signals.recording import GAP
from segmentation.core.errors import InputError

_MILLIVOLTS = {"millivolts": 1.0, "millivolt": 1.0, "mv": 1.0, "volts": 1e3, "volt": 1e3, "v": 1e3, "-3": 1.0, "0": 1e3}
_WAIT, _JUMP = 2.0, 0.25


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


class LslAmplifier(Amplifier):
    """The LSL stream of a name. Values are taken as µV unless it gives their unit, and are kept to 1/32 µV."""

    def __init__(self, name: str) -> None:
        self._name, self._lsl = name, _pylsl()
        self._inlet: Any = None

    def open(self) -> Stream:
        found = [stream for stream in _signal_streams(_WAIT / 2) if stream.name() == self._name]
        if len(found) != 1:
            remedy = "Give each its own name" if found else "Start the program that sends it, and check the name"
            raise InputError(f"{len(found) or 'No'} LSL streams of signals are called {self._name!r}. {remedy}.")
        try:
            self._inlet = self._lsl.StreamInlet(found[0], max_buflen=30, recover=False)
            info = self._inlet.info(_WAIT)
            self._inlet.open_stream(_WAIT)
        except RuntimeError:
            raise InputError(f"The LSL stream {self._name!r} does not answer. Check the firewall.") from None
        names, scales, channel = [], [], info.desc().child("channels").child("channel")
        for number in range(info.channel_count()):
            names.append(channel.child_value("label") or str(number + 1))
            scales.append(_MILLIVOLTS.get(channel.child_value("unit").strip().lower(), 1e-3))
            channel = channel.next_sibling()
        stream = Stream(names=tuple(names), sample_rate=info.nominal_srate())
        self._scales, self._tick, self._stamp = np.array(scales)[:, None], 1 / stream.sample_rate, np.nan
        self._buffer = np.empty((round(stream.sample_rate), len(names)), self._inlet.value_type)
        return stream

    def read(self, timeout: float) -> Block | None:
        end = time.monotonic() + timeout
        try:
            while not len(stamps := self._inlet.pull_chunk(0.0, len(self._buffer), self._buffer)[1]):
                if time.monotonic() > end:
                    return None
                time.sleep(0.01)
        except RuntimeError:
            raise ConnectionError("the LSL stream ended") from None
        jumps, self._stamp = np.diff(stamps, prepend=self._stamp) - self._tick, stamps[-1]
        marks = tuple(
            (int(at), f"{GAP} the time stamps jump by {jumps[at]:.2f} s") for at in np.flatnonzero(jumps > _JUMP)
        )
        return Block(counts_of(self._buffer[: len(stamps)].T * self._scales, GAIN), None, marks)

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
            self._inlet = None
