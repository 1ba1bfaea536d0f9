"""BDF+ written as the samples come. The file is whole after every record, so a crash costs only the last."""

import math
import os
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from devices.amplifiers.amplifier import HIGHEST, LOWEST, Block, Stream, packed
from studio.formats.signals.edf import END, SIMULATOR, STATUS, ascii_field, is_simulated, subject_code, subject_in

_TEXT_BYTES, _LONGEST_TEXT = 384, 200
_ANNOTATIONS = "BDF Annotations"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def _record_of(rate: float) -> tuple[int, float]:
    """Return the samples and the seconds in a record. At an odd rate, the seconds are rounded to fit the header."""
    exact = (s for s in (0.25, 0.2, 0.5, 0.1) if math.isclose(s * rate, round(s * rate), abs_tol=1e-9, rel_tol=0))
    samples = round(next(exact, 1 if rate == round(rate) else 0.5) * rate)
    return samples, round(samples / rate, 6)


def _header(stream: Stream, subject: str, began: datetime) -> bytes:
    samples, seconds = _record_of(stream.sample_rate)
    unit, gain = ("uV", stream.gain) if stream.gain <= 1 else ("mV", stream.gain / 1000)
    # Eight characters hold the range exactly only if it ends on a whole unit, a few counts short of the rail.
    top = math.floor(HIGHEST * gain)
    digits = round(top / gain)
    labels = [f"{name}." if name.strip() in (STATUS, _ANNOTATIONS) else name for name in stream.names]
    rows = [(label, "", unit, -top, top, -digits, digits, "", samples, "") for label in labels]
    rows += [(STATUS, "", "Boolean", LOWEST, HIGHEST, LOWEST, HIGHEST, "", samples, "")] * stream.has_status
    rows += [(_ANNOTATIONS, "", "", -1, 1, LOWEST, HIGHEST, "", _TEXT_BYTES // 3, "")]
    day = f"{began.day:02}-{_MONTHS[began.month - 1]}-{began.year}"
    maker = SIMULATOR if stream.simulated else "ECGI_Studio"
    fields: list[tuple[object, int]] = [
        ("BIOSEMI", 7),
        (f"{subject_code(subject)} X X X", 80),
        (f"Startdate {day} X X {maker}", 80),
        (f"{began:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(rows) + 1), 8),
        ("BDF+C", 44),
        (0, 8),
        (f"{seconds:g}", 8),
        (len(rows), 4),
    ]
    fields += [(row[k], width) for k, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for row in rows]
    return b"\xff" + "".join(ascii_field(str(value), width).ljust(width) for value, width in fields).encode()


class BdfWriter:
    """Appends blocks to an empty, unbuffered file. Counts and status words are stored as they are."""

    def __init__(self, file: BinaryIO, stream: Stream, subject: str, began: datetime) -> None:
        self._file, self._rate = file, stream.sample_rate
        samples, self._seconds = _record_of(stream.sample_rate)
        self._record = np.zeros((len(stream.names) + stream.has_status, samples), np.int32)
        self._texts: list[bytes] = []
        self._filled = self._records = 0
        self._put(_header(stream, subject, began))
        self.size = file.tell()
        """The bytes in the header and the whole records."""

    @property
    def stored(self) -> int:
        """The samples in the records written so far, with any padding."""
        return self._records * self._record.shape[1]

    def write(self, block: Block) -> None:
        for at, text in block.marks:
            self.mark(text, at)
        values = block.counts if block.status is None else np.vstack([block.counts, block.status])
        while taken := min(values.shape[1], self._record.shape[1] - self._filled):
            self._record[:, self._filled : self._filled + taken] = values[:, :taken]
            self._filled, values = self._filled + taken, values[:, taken:]
            if self._filled == self._record.shape[1]:
                self._flush()

    def mark(self, text: str, ahead: int = 0) -> None:
        """Annotate the next sample, or one some way ahead of it."""
        words = re.sub(r"[\x00-\x1f]", " ", text).encode(errors="replace")[:_LONGEST_TEXT].decode(errors="ignore")
        onset = (self.stored + self._filled + ahead) * self._seconds / self._record.shape[1]
        self._texts.append(f"+{onset:.7f}\x14{words}\x14\0".encode())

    def finish(self) -> None:
        """Write what is left. The last record is padded, and an annotation marks where the data end."""
        if self._filled or self._texts:
            self.mark(END)
        while self._texts:
            self._record[:, self._filled :] = self._record[:, [self._filled - 1]]
            self._flush()

    def _flush(self) -> None:
        texts = f"+{self._records * self._seconds:.6f}\x14\x14\0".encode()
        while self._texts and len(texts) + len(self._texts[0]) <= _TEXT_BYTES:
            texts += self._texts.pop(0)
        try:
            self._put(packed(self._record) + texts.ljust(_TEXT_BYTES, b"\0"))
        except OSError:
            self._file.truncate(self.size)
            raise
        self.size, self._records, self._filled = self._file.tell(), self._records + 1, 0
        self._file.seek(236)
        self._put(f"{self._records:<8}".encode())
        self._file.seek(0, os.SEEK_END)

    def _put(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]


@dataclass(frozen=True)
class Summary:
    """What a BDF file's header says of it."""

    path: Path
    subject: str
    began: datetime
    seconds: float
    simulated: bool


def summary_of(path: Path) -> Summary | None:
    """Return a file's summary without reading its signals; None if it is no BDF, or holds nothing."""
    try:
        with path.open("rb") as file:
            head = file.read(256)
        began = datetime.strptime(head[168:184].decode(), "%d.%m.%y%H.%M.%S")
        seconds = int(head[236:244]) * float(head[244:252])
    except (OSError, ValueError):
        return None
    if head[0] != 0xFF or not seconds > 0:
        return None
    return Summary(path, subject_in(head), began, seconds, is_simulated(head))
