"""An EDF or BDF file on the disk, of which only the records that are asked for are read.

The layout is that of Kemp et al. 1992 and, for annotations and interruptions, of Kemp and Olivan 2003. BDF has
three bytes to a sample where EDF has two. It is parsed here because edfio unpacks all of a BDF file at once.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from devices.signals.recording import GAP
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from studio.formats.signals.channels import Channel
from studio.formats.text.parsing import decoded

BLOCK_BYTES = 16_000_000
SMALLEST_GAP_MS = 0.01
_HEADER_BYTES = 256
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TIMED_TEXTS = re.compile(rb"([-+][0-9]+\.?[0-9]*)(?:\x15[0-9.]*)?\x14([^\0]*)")

Event = tuple[float, str]


@dataclass(frozen=True, kw_only=True)
class Signal(Channel):
    """A channel, with its place in a record and the line from its counts to its unit."""

    offset: int
    """In bytes."""
    samples: int
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]

    @property
    def is_calibrated(self) -> bool:
        return len(set(self.physical_range)) == len(set(self.digital_range)) == 2

    def physical(self, counts: Array) -> Array:
        if not self.is_calibrated:
            return counts.astype(float)
        (low, high), (lowest, highest) = self.physical_range, self.digital_range
        return (counts - (lowest + highest) / 2) * ((high - low) / (highest - lowest)) + (low + high) / 2


def _text(field: bytes) -> str:
    """Headers should be ASCII, but µV and accents come in Latin-1 or UTF-8."""
    return decoded(field.rstrip(b"\0 ")).strip()


def _number(field: bytes) -> float:
    """Some programs write decimal commas."""
    return float(field.strip(b"\0 ").replace(b",", b"."))


class EdfFile:
    """The header of a file, and the means to read any of its records."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.head = file.read(_HEADER_BYTES)
            count = int(_number(self.head[252:256]))
            table = file.read(_HEADER_BYTES * max(count, 0))
        if count < 1 or len(table) < _HEADER_BYTES * count:
            raise InputError("Its header is cut short or damaged. Copy the file again.")
        self.sample_bytes = 3 if self.head[0] == 0xFF else 2
        self.record_seconds = _number(self.head[244:252])
        self.declared_records = int(_number(self.head[236:244]))
        self._start = _HEADER_BYTES * (count + 1)
        every = list(self._signals(table, count))
        self._record_bytes = self.sample_bytes * sum(signal.samples for signal in every)
        self._annotations = [signal for signal in every if signal.name in _ANNOTATIONS]
        self.signals = [signal for signal in every if signal.name not in _ANNOTATIONS and signal.samples]
        self.records = (path.stat().st_size - self._start) // max(self._record_bytes, 1)
        if not self.signals or not self.records or not self.record_seconds > 0:
            raise InputError("It holds no samples. Check that it is the right file, and whole.")

    def _signals(self, table: bytes, count: int) -> Iterator[Signal]:
        columns, at = [], 0
        for width in _FIELD_WIDTHS:
            columns.append([table[at + width * k : at + width * (k + 1)] for k in range(count)])
            at += width * count
        offset = 0
        for label, _, unit, low, high, lowest, highest, _, length, _ in zip(*columns, strict=True):
            samples = int(_number(length))
            if samples < 0:
                raise InputError("Its header is damaged. Copy the file again.")
            is_text = _text(label) in _ANNOTATIONS
            yield Signal(
                _text(label),
                _text(unit),
                samples / (self.record_seconds or 1),
                offset=offset,
                samples=samples,
                physical_range=(0, 1) if is_text else (_number(low), _number(high)),
                digital_range=(0, 1) if is_text else (_number(lowest), _number(highest)),
            )
            offset += self.sample_bytes * samples

    def blocks(self, signals: Sequence[Signal], records: range) -> Iterator[tuple[range, list[Array]]]:
        """Yield some records at a time, with each signal's counts in them."""
        low = min(signal.offset for signal in signals)
        high = max(signal.offset + self.sample_bytes * signal.samples for signal in signals)
        step = max(BLOCK_BYTES // (high - low), 1)
        for first in range(0, len(records), step):
            report("Reading the recording", first / len(records))
            block = records[first : first + step]
            data = self._bytes(block, low, high)
            parts = [data[:, signal.offset - low :][:, : self.sample_bytes * signal.samples] for signal in signals]
            yield block, [self._counts(part) for part in parts]

    def _bytes(self, records: range, low: int, high: int) -> Array:
        """Return the same stretch of each of some records, (records, bytes)."""
        data = np.empty((len(records), high - low), np.uint8)
        with self.path.open("rb", buffering=0) as file:
            for row, record in zip(data, records, strict=True):
                file.seek(self._start + record * self._record_bytes + low)
                if file.readinto(row.data) != len(row):
                    raise InputError("It became shorter while it was read. Open it again.")
        return data

    def _counts(self, data: Array) -> Array:
        if self.sample_bytes == 2:
            return np.ascontiguousarray(data).view("<i2").ravel()
        # The three bytes become the top of a 32-bit word, whose shift down keeps the sign.
        words = np.zeros((data.size // 3, 4), np.uint8)
        words[:, 1:] = data.reshape(-1, 3)
        return words.view("<i4").ravel() >> 8

    def events(self) -> list[Event]:
        """Return the annotations, timed in ms on the records joined end to end, with a gap at each break."""
        events, onsets = [], []
        for signal in self._annotations:
            end = signal.offset + self.sample_bytes * signal.samples
            for row in self._bytes(range(self.records), signal.offset, end):
                lists = _TIMED_TEXTS.findall(row.tobytes())
                if signal is self._annotations[0]:
                    # A record's first time is its own start.
                    onsets.append(float(lists[0][0]) if lists else np.nan)
                for onset, texts in lists:
                    events += [(float(onset), decoded(text)) for text in texts.split(b"\x14") if text]
        zero = onsets[0] if onsets and np.isfinite(onsets[0]) else 0.0
        events = sorted((round(1000 * (time - zero), 9), text) for time, text in events)
        if self.head[192:197] not in (b"EDF+D", b"BDF+D") or not onsets:
            return events
        if not np.isfinite(onsets).all():
            raise InputError("It is an interrupted recording, and a record lacks its time. Copy the file again.")
        return _joined(events, 1000 * (np.array(onsets) - zero), 1000 * self.record_seconds)


def _joined(events: list[Event], onsets: Array, length: float) -> list[Event]:
    joined = []
    for time, text in events:
        record = max(int(np.searchsorted(onsets, time, "right")) - 1, 0)
        joined.append((float(record * length + min(time - onsets[record], length)), text))
    for record, lost in enumerate(np.diff(onsets) - length, 1):
        if lost > SMALLEST_GAP_MS:
            joined.append((record * length, f"{GAP} {lost:g} ms are missing"))
    return sorted(joined)
