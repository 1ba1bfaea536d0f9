"""Recording to disk, and the folder of earlier recordings."""

import itertools
import os
import re
import threading
from datetime import datetime
from pathlib import Path

from devices.amplifiers.amplifier import Block, Stream
from devices.signals.recording import GAP
from segmentation.core.errors import InputError, require_positive
from studio.commands.demo import own_folder
from studio.formats.items import MOST_BYTES
from studio.formats.signals.bdf_stream import BdfWriter, Summary, summary_of
from studio.formats.signals.edf import subject_code

_SYNC_SECONDS = 0.25
PART_BYTES = 0.95 * MOST_BYTES / 4
"""A longer recording goes on in another file, so that each can be opened again."""


def recordings_folder() -> Path:
    return own_folder("data") / "recordings"


def _free(path: Path) -> Path:
    """Return a path, or the first of name-2, name-3 and so on that is not taken."""
    others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(free for free in itertools.chain([path], others) if not os.path.lexists(free))


def new_path(subject: str, folder: Path | None = None) -> Path:
    """Return an unused path, named for a subject and the time."""
    label = re.sub(r"[^\w-]+", "_", subject).strip("_-")[:40] or "recording"
    return _free((folder or recordings_folder()) / f"{label}-{datetime.now():%Y%m%d-%H%M%S}.bdf")


def earlier_recordings(folder: Path | None = None) -> list[Summary]:
    """Return a folder's recordings by subject, each subject's newest first."""
    found = filter(None, map(summary_of, sorted((folder or recordings_folder()).glob("*.bdf"), reverse=True)))
    return sorted(sorted(found, key=lambda one: one.began, reverse=True), key=lambda one: one.subject.casefold())


def described(summary: Summary) -> str:
    simulated = ", simulated" * summary.simulated
    return f"{summary.subject or 'No label'}, {summary.began:%Y-%m-%d %H:%M}, {summary.seconds:.0f} s{simulated}"


class Recorder:
    """An acquisition's sink that streams to a new BDF file, until it is closed or has so many seconds.

    A failed write ends the recording, not the acquisition: `error` then says why, and the file is whole.
    """

    def __init__(self, path: Path, *, subject: str = "", seconds: float | None = None) -> None:
        if seconds is not None:
            require_positive("The length of the recording", seconds)
        if path.suffix.lower() != ".bdf":
            raise InputError(f"{path}: A recording is streamed as BDF. Give a name that ends in .bdf.")
        subject_code(subject, whole=True)
        self.paths, self._subject, self._wanted = list[Path](), subject, seconds
        self.samples, self.seconds, self.gaps = 0, 0.0, list[tuple[float, str]]()
        self.error: InputError | None = None
        self.done = threading.Event()
        """Set once it takes no more samples."""
        self._writer: BdfWriter | None = None
        self._lock, self._rate, self._earlier = threading.Lock(), 1.0, 0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._begin(path)
        except OSError as error:
            if os.path.lexists(path):
                raise InputError(f"{path}: It exists, and raw data is never overwritten. Give another name.") from None
            raise InputError(f"{path}: It cannot be written ({error.strerror}). Choose another folder.") from None
        # A slow disk must not hold up the thread that reads the amplifier.
        self._syncer = threading.Thread(target=self._sync, name="Recorder", daemon=True)
        self._syncer.start()

    def __call__(self, stream: Stream, block: Block) -> None:
        with self._lock:
            if self.done.is_set():
                return
            self._rate = rate = stream.sample_rate
            left = len(block) + 1 if self._wanted is None else max(round(self._wanted * rate), 1) - self.samples
            block = block.part(0, min(left, len(block)))
            try:
                if self._writer is not None and self._writer.size > PART_BYTES:
                    self._next_part(self._writer)
                self._writer = self._writer or BdfWriter(self._file, stream, self._subject, datetime.now())
                self._writer.write(block)
            except OSError as error:
                self._fail(error)
                return
            self.gaps += [((self.samples + at) / rate, text) for at, text in block.marks if text.startswith(GAP)]
            self.samples += len(block)
            self.seconds = self.samples / rate
            if len(block) == left:
                self.done.set()

    def close(self, remark: str = "") -> None:
        """Finish the file, with a last annotation if there is a remark. A file with no sample is removed."""
        with self._lock:
            self.done.set()
        self._syncer.join()
        if self._file.closed:
            return
        with self._file:
            try:
                if self._writer is not None and self.error is None:
                    if remark:
                        self._writer.mark(remark)
                    self._writer.finish()
                os.fsync(self._file.fileno())
            except OSError as error:
                self._fail(error)
        if self._writer is None or not self._writer.stored:
            self.paths.pop().unlink(missing_ok=True)

    def _begin(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._writer = None
        self._earlier = self.samples
        self.paths.append(path)

    def _next_part(self, writer: BdfWriter) -> None:
        full = self._file
        writer.finish()
        self._begin(_free(self.paths[0]))
        full.close()

    def _fail(self, error: OSError) -> None:
        self.samples = min(self.samples, self._earlier + (self._writer.stored if self._writer else 0))
        self.seconds = self.samples / self._rate
        self.error = self.error or InputError(
            f"{self.paths[-1]}: The recording stopped ({error.strerror}). Its first {self.seconds:.1f} s are kept. "
            "Free some space, or choose another folder."
        )
        self.done.set()

    def _sync(self) -> None:
        while not self.done.wait(_SYNC_SECONDS):
            with self._lock:
                copy = os.dup(self._file.fileno())
            try:
                os.fsync(copy)
            except OSError as error:
                with self._lock:
                    self._fail(error)
            finally:
                os.close(copy)
