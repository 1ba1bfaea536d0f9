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
_PERIOD, _REST, _FADE, _BLOCKS_A_SECOND = 0.85, 0.25, 0.02, 32


class Subject:
    """Repeats a beat at a slightly uneven rhythm, with electrode offsets, white noise and any of the faults."""

    def __init__(self, beat: Recording, sample_rate: float, noise: float, seed: int) -> None:
        shape, count = beat.signals - beat.signals[:, :1], len(beat.signals)
        if not (np.isfinite(shape).all() and shape.any()):
            raise InputError("The signals do not change in time, so there is no beat to serve. Choose another source.")
        times = np.arange(0, beat.times[-1], 1000 / sample_rate)
        self._beat = make_interp_spline(beat.times, shape, min(3, shape.shape[1] - 1), axis=1)(times)
        self._beat *= np.clip((times[-1] - times) / (1000 * _FADE), 0, 1)
        self._rate, self._noise, self._random = sample_rate, noise, np.random.default_rng(seed)
        self._offsets, self._gains, self._phases = (
            self._random.uniform(low, high, (count, 1)) for low, high in ((-15, 15), (0.5, 1.5), (0, 2 * np.pi))
        )
        self._now, self._onset = 0, round(_REST * sample_rate)
        self.loose, self.saturated = count // 3, 2 * count // 3
        """The rows, from 0, that those two faults strike."""

    def next(self, count: int, faults: Iterable[str] = ()) -> Block:
        """Return the next samples."""
        random, length = self._random, self._beat.shape[1]
        seconds = (self._now + np.arange(count)) / self._rate
        values = self._offsets + self._noise * random.standard_normal((len(self._beat), count))
        while self._onset < self._now + count:
            first, stop = max(self._onset, self._now), min(self._onset + length, self._now + count)
            values[:, first - self._now : stop - self._now] += self._beat[:, first - self._onset : stop - self._onset]
            if self._onset + length > stop:
                break
            self._onset += round(max(_PERIOD * self._rate, length + _REST * self._rate) * random.uniform(0.96, 1.04))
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
    """Serves a beat on loopback, and reads it back with the ActiView driver.

    `faults` are any of "hum", "drift", "loose" and "saturation", and can be set while it runs. `noise` is in mV.
    """

    def __init__(
        self,
        beat: Recording,
        *,
        sample_rate: float = 2048.0,
        faults: Iterable[str] = (),
        noise: float = 0.01,
        seed: int = 0,
    ) -> None:
        super().__init__(channels=len(beat.signals), sample_rate=sample_rate)
        self._stream = replace(self._stream, names=beat.names, simulated=True)
        self._subject, self.faults = Subject(beat, sample_rate, noise, seed), faults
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
