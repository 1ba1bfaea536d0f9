"""An autosave after a small edit of a large study, against saving the study whole; and what each does to a tracker.

python -m benchmarks.autosave
"""

import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from devices import Recording, Sweep
from studio import Contents, Study
from studio.formats.ecgi import study_file
from studio.formats.ecgi.autosave import Autosave

POSE_INTERVAL_S = 0.02


def large_study() -> Contents:
    """Return the demo with 90 s of 256 channels and a sweep of 400 frames: about 300 MB."""
    rng = np.random.default_rng(0)
    recording = Recording(rng.normal(size=(256, 90_000)), 1000)
    frames = rng.integers(0, 255, (400, 400, 400), np.uint8)
    sweep = Sweep(np.arange(400) * 33.0, {"ProbeToTracker": np.tile(np.eye(4), (400, 1, 1))}, frames)
    return replace(Study.demo().contents, recording=recording, sweep=sweep)


def beside_a_poller(work: Callable[[], None]) -> tuple[float, float]:
    """Return the seconds that work takes, and the longest that a thread which polls at 50 Hz waits meanwhile."""
    ticks, done = [time.perf_counter()], threading.Event()

    def poll() -> None:
        while not done.wait(POSE_INTERVAL_S):
            ticks.append(time.perf_counter())

    poller = threading.Thread(target=poll)
    poller.start()
    work()
    ticks.append(time.perf_counter())
    done.set()
    poller.join()
    return max(ticks) - ticks[0], float(np.diff(sorted(ticks)).max())


def main() -> None:
    contents = large_study()
    with tempfile.TemporaryDirectory() as folder:
        autosave = Autosave(Path(folder, "1.ecgi"))
        rows = {
            "whole study": lambda: study_file.write(Path(folder, "whole.ecgi"), contents),
            "first autosave": lambda: autosave.write(contents),
            "autosave after an edit": lambda: autosave.write(replace(contents, reference="average")),
        }
        found = {name: beside_a_poller(work) for name, work in rows.items()}
    for name, (seconds, longest) in found.items():
        ratio = found["whole study"][0] / seconds
        print(f"{name}: {seconds:.2f} s, {ratio:.1f}× faster than the whole; longest wait {1000 * longest:.0f} ms")


if __name__ == "__main__":
    main()
