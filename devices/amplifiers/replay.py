"""Any recording, played at its own pace as if it came from an amplifier."""

import time

import numpy as np

from devices.amplifiers.amplifier import GAIN, LOWEST, Amplifier, Block, Stream, counts_of
from devices.signals.recording import GAP, Recording


class ReplayAmplifier(Amplifier):
    """An amplifier that plays a recording in real time.

    Parameters
    ----------
    recording : Recording
        What to play. It must have a sample rate.
    loop : bool
        Whether to play it over and over, with a gap marked at each seam.
    """

    def __init__(self, recording: Recording, *, loop: bool = False) -> None:
        self._recording = recording
        self._loop = loop
        largest = max(np.abs(row[np.isfinite(row)]).max(initial=0) for row in recording.signals)
        # The gain is doubled until the largest value fits in 24 bits.
        overload = 1000 * largest / (GAIN * -LOWEST)
        doublings = np.ceil(np.log2(max(overload - 1e-9, 1)))
        self._stream = Stream(
            names=recording.names,
            sample_rate=recording.rate,
            gain=GAIN * 2.0**doublings,
            has_status=recording.status is not None and len(recording.status) == recording.signals.shape[1],
            simulated=recording.simulated,
        )
        self._marks = tuple((round(at * recording.rate / 1000), text) for at, text in recording.events)

    def open(self) -> Stream:
        self._began, self._sent = time.monotonic(), 0
        return self._stream

    def read(self, timeout: float) -> Block | None:
        recording, length = self._recording, self._recording.signals.shape[1]
        if self._sent >= length and not self._loop:
            raise EOFError
        time.sleep(float(np.clip(self._began + (self._sent + 1) / recording.rate - time.monotonic(), 0, timeout)))
        start = self._sent % length
        stop = min(start + int((time.monotonic() - self._began) * recording.rate) - self._sent, length)
        if stop <= start:
            return None
        marks = tuple((at - start, text) for at, text in self._marks if start <= at < stop)
        if self._sent and not start:
            marks = ((0, f"{GAP} the replay starts again"), *marks)
        self._sent += stop - start
        status = recording.status[start:stop] if recording.status is not None and self._stream.has_status else None
        return Block(counts_of(recording.signals[:, start:stop], self._stream.gain), status, marks)

    def close(self) -> None:
        """A replay holds nothing open."""
