"""The thread that reads an amplifier: it keeps the last seconds, feeds a sink, and outlasts a bad link."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from devices.amplifiers.amplifier import BATTERY_LOW, CMS_IN_RANGE, Amplifier, Block, Stream
from devices.signals.recording import GAP, Recording
from segmentation.core.errors import InputError

Sink = Callable[[Stream, Block], None]

_POLL_INTERVAL_S = 0.1
_GATHER_S = 0.02
_RETRY_DELAY_S = 0.25
_KEPT_S = 10.0
_STALLS_BEFORE_DROP = 5
_SCRAMBLED = "The channels look scrambled. Check the number of channels, and whether the status channel is sent."
# The bits of BioSemi's status word that give the speed mode and the model, and so never change.
_FIXED_BITS = 0b1010_1110 << 16


@dataclass(frozen=True, kw_only=True)
class Health:
    """How an acquisition stands."""

    state: str
    """One of "connecting", "running", "stalled", "reconnecting", "ended", "failed" and "stopped"."""
    samples: int
    gaps: int
    sample_rate: float | None
    """As measured by this computer's clock, once there are some seconds to measure."""
    cms_in_range: bool | None
    battery_low: bool | None
    problems: tuple[str, ...]


class Acquisition:
    """Reads an amplifier in a thread of its own, between `start` and `stop` or inside `with`.

    A stall or a dropped link leaves a gap. No sample is made up for it, and the first sample after it is marked.

    Parameters
    ----------
    amplifier : Amplifier
        The device to read.
    sink : callable, optional
        Called in the thread as `sink(stream, block)` for each block.
    stall : float
        The silence in seconds that counts as a stall. Five times as long counts as a dropped link.
    patience : float
        For how many seconds a dropped link is tried again.
    """

    def __init__(
        self, amplifier: Amplifier, *, sink: Sink | None = None, stall: float = 1.0, patience: float = 30.0
    ) -> None:
        self.amplifier = amplifier
        self.sink = sink
        self._stall = stall
        self._patience = patience
        self.stream: Stream | None = None
        self.error: Exception | None = None
        """Why it failed, if it did."""
        self._state = "connecting"
        self._samples = 0
        self._gaps = 0
        self._cause = ""
        self._heard = 0.0
        self._blocks: deque[Block] = deque()
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=round(_KEPT_S / _GATHER_S))
        self._held = 0
        self._lock = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="Acquisition", daemon=True)

    def __enter__(self) -> "Acquisition":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Begin to connect and read. It returns at once."""
        self._thread.start()

    def stop(self, *, wait: bool = True) -> None:
        """End the thread and close the amplifier.

        Parameters
        ----------
        wait : bool
            Whether to return only once the thread has ended.
        """
        self._stopping.set()
        if wait and self._thread.is_alive():
            self._thread.join()

    @property
    def active(self) -> bool:
        """Whether more samples may come."""
        return self._state not in ("ended", "failed", "stopped")

    def wait(self, seconds: float) -> None:
        """Return once enough signal has come, or no more will. A failure is raised here.

        Parameters
        ----------
        seconds : float
            How much signal to wait for, counted from the start.
        """
        with self._lock:
            self._lock.wait_for(
                lambda: not self.active or bool(self.stream and self._samples >= seconds * self.stream.sample_rate)
            )
        if self.error is not None:
            raise self.error

    def latest(self, seconds: float, *, rows: slice = slice(None)) -> Recording | None:
        """Return the newest samples.

        Parameters
        ----------
        seconds : float
            How much signal is wanted. The last ten seconds are kept.
        rows : slice
            The channels that are wanted, from 0. By default they are all.

        Returns
        -------
        Recording or None
            In mV, and None before the first sample.
        """
        with self._lock:
            stream, blocks = self.stream, list(self._blocks)
        if stream is None or not blocks:
            return None
        wanted, parts = max(round(seconds * stream.sample_rate), 1), list[Block]()
        while blocks and wanted:
            block = blocks.pop()
            parts.insert(0, block if len(block) <= wanted else block.part(len(block) - wanted, len(block)))
            wanted -= len(parts[0])
        starts = np.cumsum([0, *map(len, parts)]).tolist()
        events = tuple(
            (1000 * (start + at) / stream.sample_rate, text)
            for start, part in zip(starts, parts, strict=False)
            for at, text in part.marks
        )
        counts = np.hstack([part.counts[rows] for part in parts])
        return replace(stream, names=stream.names[rows]).recording(counts, events)

    def health(self) -> Health:
        """Return the state of the link and of the amplifier."""
        with self._lock:
            state, stream, arrivals = self._state, self.stream, np.array(self._arrivals)
            recent = list(self._blocks)[-8:] if state == "running" else []
        problems = {
            "stalled": [f"No data has come for {time.monotonic() - self._heard:.0f} s."],
            "reconnecting": [f"The link dropped ({self._cause}). Trying again."],
            "failed": [str(self.error)],
        }.get(state, [])
        rate = cms = battery = None
        if stream is not None and recent:
            rate = _measured_rate(arrivals, stream.sample_rate)
            if rate is not None and abs(rate / stream.sample_rate - 1) > 0.05:
                problems.append(
                    f"Samples come at {rate:.0f} Hz, not {stream.sample_rate:g}. "
                    "Check the rate and the number of channels."
                )
            if _scrambled(recent, stream.gain):
                problems.append(_SCRAMBLED)
            elif (status := recent[-1].status) is not None:
                cms, battery = bool(status[-1] & CMS_IN_RANGE), bool(status[-1] & BATTERY_LOW)
                if not cms:
                    problems.append("CMS is out of range, so no channel is valid. Check the CMS and DRL leads.")
                if battery:
                    problems.append("The battery is low.")
        return Health(
            state=state,
            samples=self._samples,
            gaps=self._gaps,
            sample_rate=rate,
            cms_in_range=cms,
            battery_low=battery,
            problems=tuple(problems),
        )

    def _run(self) -> None:
        state = "stopped"
        try:
            self.stream = stream = self.amplifier.open()
            self._heard = time.monotonic()
            while not self._stopping.is_set():
                try:
                    self._follow(stream)
                except ConnectionError as lost:
                    self._state, self._cause = "reconnecting", str(lost)
                    self._reconnect()
        except EOFError:
            state = "ended"
        except Exception as error:
            state, self.error = "failed", error
        finally:
            self._finish(state)

    def _finish(self, state: str) -> None:
        """Close the amplifier, and wake whoever waits, whatever the driver does."""
        try:
            self.amplifier.close()
        except Exception as error:
            state = "failed"
            # An earlier failure is the cause, and so the one to report.
            self.error = self.error or error
        finally:
            with self._lock:
                self._state = state
                self._lock.notify_all()

    def _follow(self, stream: Stream) -> None:
        # Silence is counted in empty reads, not by the clock, so a pause of this program is not the peer's stall.
        silence = 0.0
        while not self._stopping.is_set():
            block = self.amplifier.read(_POLL_INTERVAL_S)
            silence = silence + _POLL_INTERVAL_S if block is None else 0.0
            if block is not None:
                self._take(stream, block)
                if len(block) < _POLL_INTERVAL_S * stream.sample_rate:
                    # Many small packets cost less when they are read together.
                    self._stopping.wait(_GATHER_S)
            elif silence > _STALLS_BEFORE_DROP * self._stall:
                raise ConnectionError("nothing was sent")
            elif silence > self._stall and self._state != "reconnecting":
                self._state = "stalled"

    def _reconnect(self) -> None:
        while not self._stopping.is_set():
            # A driver may well fail to close a link that is already dead.
            with suppress(OSError):
                self.amplifier.close()
            if time.monotonic() - self._heard > self._patience:
                raise InputError(
                    f"The link dropped ({self._cause}), and no data came for {self._patience:g} s. "
                    "Check the amplifier and its cable, and connect again."
                )
            if self._stopping.wait(_RETRY_DELAY_S):
                return
            try:
                stream = self.amplifier.open()
            except InputError:
                continue
            if stream != self.stream:
                raise InputError("The stream came back with other channels or another rate. Connect again.")
            return

    def _take(self, stream: Stream, block: Block) -> None:
        now, broken = time.monotonic(), self._state in ("stalled", "reconnecting")
        if broken and self._samples:
            what = "the stream stalled" if self._state == "stalled" else "the link was down"
            block = replace(block, marks=((0, f"{GAP} {what} for {now - self._heard:.1f} s"), *block.marks))
        if (sink := self.sink) is not None:
            sink(stream, block)
        gaps = sum(text.startswith(GAP) for _, text in block.marks)
        with self._lock:
            self._state, self._heard = "running", now
            self._samples += len(block)
            self._held += len(block)
            self._gaps += gaps
            self._blocks.append(block)
            while self._held - len(self._blocks[0]) >= _KEPT_S * stream.sample_rate:
                self._held -= len(self._blocks.popleft())
            if broken:
                self._arrivals.clear()
            self._arrivals.append((now, self._samples))
            self._lock.notify_all()


def _measured_rate(arrivals: np.ndarray, nominal: float) -> float | None:
    """Blocks come late but never early, so the promptest of the first third and of the last are compared."""
    if len(arrivals) < 6 or arrivals[-1, 0] - arrivals[0, 0] < 3:
        return None
    early, _, late = (part[np.argmin(part[:, 0] - part[:, 1] / nominal)] for part in np.array_split(arrivals, 3))
    return float((late[1] - early[1]) / max(late[0] - early[0], 1e-3))


def _scrambled(blocks: list[Block], gain: float) -> bool:
    """With a wrong channel count each row hops between electrodes, whose offsets differ by millivolts."""
    counts = np.hstack([block.counts[:, -64:] for block in blocks])
    if counts.shape[1] < 16:
        return False
    fixed = [block.status & _FIXED_BITS for block in blocks if block.status is not None]
    unsteady = bool(fixed) and np.mean(np.diff(np.concatenate(fixed)) != 0) > 0.05
    return bool(unsteady or np.median(np.abs(np.diff(counts))) * gain > 1000)
