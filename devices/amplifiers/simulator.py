"""A simulated subject in a jacket, served over ActiView's own protocol on this computer alone."""

import contextlib
import socket
import threading
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from devices.amplifiers.activeview import ActiViewAmplifier, encode
from devices.amplifiers.amplifier import CMS_IN_RANGE, GAIN, HIGHEST, Block, Stream, counts_of
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice

FAULTS = ("hum", "drift", "loose", "saturation")
_HEALTHY = 1 << 23 | 1 << 19 | CMS_IN_RANGE
_PERIOD_S = 0.85
_REST_S = 0.25  # The least silence between beats.
_FADE_S = 0.02
_BLOCKS_A_SECOND = 32


def _faded(beat: Recording, sample_rate: float) -> Array:
    """Return a beat at another rate, with its end brought down to zero."""
    times = np.arange(0, beat.times[-1], 1000 / sample_rate)
    resampled = make_interp_spline(beat.times, beat.signals, min(3, len(beat.times) - 1), axis=1)(times)
    return resampled * np.clip((times[-1] - times) / (1000 * _FADE_S), 0, 1)


def _cycles(rhythm: Recording, sample_rate: float) -> Array:
    """Return a rhythm at another rate, with its end led back to its beginning."""
    period = rhythm.signals.shape[1] * 1000 / rhythm.rate
    closed = np.hstack([rhythm.signals, rhythm.signals[:, :1]])
    spline = make_interp_spline(np.append(rhythm.times, period), closed, min(3, len(rhythm.times)), axis=1)
    return spline(np.arange(0, period, 1000 / sample_rate))


class Subject:
    """Repeats a beat at a slightly uneven rhythm, with electrode offsets, white noise and any of the faults.

    With `continuous`, the signals are whole cycles of a rhythm, and are repeated end to end as they are.
    """

    def __init__(self, beat: Recording, sample_rate: float, noise: float, seed: int, continuous: bool = False) -> None:
        count = len(beat.signals)
        shape = beat.signals - beat.signals[:, :1]
        if not (np.isfinite(shape).all() and shape.any()):
            raise InputError("The signals do not change in time, so there is no beat to serve. Choose another source.")
        self._beat = _cycles(beat, sample_rate) if continuous else _faded(replace(beat, signals=shape), sample_rate)
        self._continuous = continuous
        self._rate = sample_rate
        self._noise = noise
        self._random = np.random.default_rng(seed)
        self._offsets = self._random.uniform(-15, 15, (count, 1))
        self._gains = self._random.uniform(0.5, 1.5, (count, 1))
        self._phases = self._random.uniform(0, 2 * np.pi, (count, 1))
        self._now = 0
        self._onset = 0 if continuous else round(_REST_S * sample_rate)
        self.loose = count // 3
        """The row, from 0, of the loose lead."""
        self.saturated = 2 * count // 3

    def _interval(self) -> int:
        """Return the samples from this onset to the next."""
        length = self._beat.shape[1]
        if self._continuous:
            return length
        return round(max(_PERIOD_S * self._rate, length + _REST_S * self._rate) * self._random.uniform(0.96, 1.04))

    def next(self, count: int, faults: Iterable[str] = ()) -> Block:
        """Return the next samples."""
        random = self._random
        length = self._beat.shape[1]
        seconds = (self._now + np.arange(count)) / self._rate
        values = self._offsets + self._noise * random.standard_normal((len(self._beat), count))
        while self._onset < self._now + count:
            first = max(self._onset, self._now)
            stop = min(self._onset + length, self._now + count)
            values[:, first - self._now : stop - self._now] += self._beat[:, first - self._onset : stop - self._onset]
            if self._onset + length > stop:
                break
            self._onset += self._interval()
        self._now += count
        if "hum" in faults:
            turn = 2 * np.pi * 50 * seconds + 0.1 * self._phases
            values += self._gains * (0.1 * np.sin(turn) + 0.02 * np.sin(3 * turn))
        if "drift" in faults:
            values += self._gains * self._slow(seconds)
        if "loose" in faults:
            values[self.loose] += self._wobble(seconds) + 0.3 * random.standard_normal(count)
        counts = counts_of(values, GAIN)
        if "saturation" in faults:
            counts[self.saturated] = HIGHEST
        return Block(counts, np.full(count, _HEALTHY))

    def _slow(self, seconds: Array) -> Array:
        """Breathing, and each electrode's own creep."""
        return 0.2 * np.sin(2 * np.pi * 0.2 * seconds) + np.sin(2 * np.pi * 0.03 * seconds + self._phases)

    @staticmethod
    def _wobble(seconds: Array) -> Array:
        return 0.6 * np.sin(2 * np.pi * 50 * seconds) + 0.8 * np.sin(4.1 * seconds) * np.sin(11.3 * seconds)


class SimulatedAmplifier(ActiViewAmplifier):
    """A simulated jacket, which serves a beat on loopback and reads it back with the ActiView driver.

    Parameters
    ----------
    beat : Recording
        The beat to repeat.
    sample_rate : float
        The rate at which it is served, in Hz.
    faults : iterable of str
        Any of "hum", "drift", "loose" and "saturation". They can also be set while it runs.
    noise : float
        The standard deviation of the noise, in mV.
    seed : int
        The seed of the random draws.
    continuous : bool
        Whether `beat` holds whole cycles of a rhythm, which are repeated with no pause.
    """

    def __init__(
        self,
        beat: Recording,
        *,
        sample_rate: float = 2048.0,
        faults: Iterable[str] = (),
        noise: float = 0.01,
        seed: int = 0,
        continuous: bool = False,
    ) -> None:
        super().__init__(channels=len(beat.signals), sample_rate=sample_rate)
        self._stream = replace(self._stream, names=beat.names, simulated=True)
        self._subject = Subject(beat, sample_rate, noise, seed, continuous)
        self.faults = faults
        self._server: threading.Thread | None = None
        self._closing = threading.Event()

    @property
    def faults(self) -> Iterable[str]:
        """The faults that are switched on."""
        return self._faults

    @faults.setter
    def faults(self, names: Iterable[str]) -> None:
        chosen = (names,) if isinstance(names, str) else tuple(names)
        for name in chosen:
            require_choice("fault", name, FAULTS)
        self._faults = chosen

    def open(self) -> Stream:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self._address = listener.getsockname()
            stream = super().open()
            link = listener.accept()[0]
        self._closing.clear()
        self._server = threading.Thread(target=self._serve, args=(link,), name="Simulated jacket", daemon=True)
        self._server.start()
        return stream

    def close(self) -> None:
        self._closing.set()
        super().close()
        if self._server is not None:
            self._server.join()
            self._server = None

    def _serve(self, link: socket.socket) -> None:
        rate, due = self._stream.sample_rate, time.monotonic()
        size = max(round(rate / _BLOCKS_A_SECOND), 1)
        with link, contextlib.suppress(OSError):
            while not self._closing.wait(max((due := due + size / rate) - time.monotonic(), 0)):
                link.sendall(encode(self._subject.next(size, self._faults)))
