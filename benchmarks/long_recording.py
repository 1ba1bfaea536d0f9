"""An hour of 256 channels at 2,048 Hz in one BDF file: the time and the memory to open it, move in it and outline it.

Run `python -m benchmarks.long_recording`. It writes 5.7 GB to the scratch folder, and removes them.
"""

import os
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import row, run
from devices import Recording
from studio import Contents, formats
from studio.commands.opening import open_files
from studio.commands.signals.excerpts import read_part
from studio.formats.items import Options
from studio.formats.signals.overview import read_overview

CHANNELS, RATE, SECONDS = 256, 2048, 3600


def write_hour(path):
    """Repeat one record that holds a beat."""
    random = np.random.default_rng(0)
    beat = np.exp(-(((np.arange(RATE) / RATE - 0.4) / 0.02) ** 2))
    signals = np.outer(random.normal(size=CHANNELS), beat) + random.normal(0, 0.01, (CHANNELS, RATE))
    formats.write_recording(path, Recording(signals, RATE))
    data = path.read_bytes()
    header, record = data[: 256 * (CHANNELS + 2)], data[256 * (CHANNELS + 2) :]
    samples, texts = record[: 3 * CHANNELS * RATE], len(record) - 3 * CHANNELS * RATE
    with path.open("wb") as file:
        file.write(header[:236] + f"{SECONDS:<8}".encode() + header[244:])
        for second in range(SECONDS):
            file.write(samples + f"+{second}\x14\x14".encode().ljust(texts, b"\0"))
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def measured(what, path, target):
    """Report the time and the peak memory, with the file out of the cache where the system allows it."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    process, sizes, done = psutil.Process(), [], threading.Event()

    def watch():
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    began, used = time.perf_counter(), time.process_time()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    times = f"{time.perf_counter() - began:.2f} s ({time.process_time() - used:.2f} s of processor)"
    row(what, f"{times}, {max(sizes, default=0) / 1e9:.2f} GB", target)


def hour():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hour.bdf")
        write_hour(path)
        row("File", f"{path.stat().st_size / 1e9:.2f} GB", "")
        with measured("Read the first part", path, "3 s, 1 GB"):
            formats.read_recording(path)
        with measured("Open it in a study", path, "3 s, 1 GB"):
            contents = Contents().changed(open_files(Contents(), [str(path)], Options(), fresh=False))
        with measured("Move to minute 50", path, ""):
            read_part(contents, 50 * 60_000)
        with measured("Outline the hour", path, ""):
            read_overview(path)


if __name__ == "__main__":
    run(__doc__, {"hour": hour})
