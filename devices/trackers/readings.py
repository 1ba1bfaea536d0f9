"""What drivers deliver, and how readings from several clocks become one sweep."""

import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from devices.trackers.poses import FIXED, LOST, ends, image_depends_on, resampled, tracked
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

_Stream = list[tuple[float, Array]]
"""Values, each after its time in ms."""


class Reading(NamedTuple):
    """A 4×4 pose, a (rows, columns) picture, or one ECG sample in mV."""

    kind: Literal["pose", "picture", "ecg"]
    name: str
    value: Array
    arrival: float
    """When it came, in ms on this computer's clock."""
    stamp: float | None = None
    """When it was taken, in ms on the sender's clock, if the sender says."""


class Driver(Protocol):
    """A source of readings. A link that fails raises InputError, and may be closed and opened again.

    One whose time is not the real time also has a `clock()` in ms, by which recordings are measured.
    """

    @property
    def label(self) -> str:
        """What messages call it."""

    @property
    def faults(self) -> Counter[str]:
        """How much was thrown away, by its cause."""

    def open(self) -> None:
        """Connect."""

    def read(self) -> list[Reading]:
        """Return what has come, after waiting for it a tenth of a second at most."""

    def close(self) -> None:
        """Let go of the link, if it is open."""


def now() -> float:
    """Return this computer's clock in ms."""
    return 1000 * time.perf_counter()


def _timed(readings: Sequence[Reading], notes: list[str]) -> dict[tuple[str, str], _Stream]:
    """Return one connection's streams on this computer's clock.

    The sender's stamps have no network jitter. The reading that came quickest tells how its clock stands to ours.
    """
    streams = defaultdict[tuple[str, str], list[Reading]](list)
    for reading in readings:
        streams[reading.kind, reading.name].append(reading)
    stamped = set[tuple[str, str]]()
    for key, stream in streams.items():
        stamps = np.array([reading.stamp for reading in stream], dtype=float)
        if (np.diff(stamps) < 0).any():
            notes.append("The sender's clock ran backward, so times of arrival were used. They are less exact.")
            stamped.clear()
            break
        if np.isfinite(stamps).all() and (len(stamps) == 1 or np.ptp(stamps) > 0) and key[1] not in FIXED:
            stamped.add(key)
    offset = min((r.arrival - (r.stamp or 0) for key in stamped for r in streams[key]), default=0.0)
    return {
        key: [((r.stamp or 0) + offset if key in stamped else r.arrival, r.value) for r in stream]
        for key, stream in streams.items()
    }


def _without_false_image_poses(poses: dict[str, _Stream]) -> dict[str, _Stream]:
    """Return the poses, with an image's own pose lost wherever a sensor that it was made from is.

    A PlusServer that sends no statuses gives an image and its tools one stamp, and leaves out a lost tool.
    """
    checked = dict(poses)
    for name in poses:
        source, target = ends(name)
        if source != "Image":
            continue
        image_times = {time for time, _ in poses[name]}
        for tool in image_depends_on(poses, target):
            shared = sum(time in image_times for time, _ in poses[tool])
            sent_together = shared >= max(len(poses[tool]) - 1, 2)
            if sent_together:
                seen = {time for time, pose in poses[tool] if tracked(pose)}
                checked[name] = [(time, pose if time in seen else LOST) for time, pose in checked[name]]
    return checked


def assembled(connections: Sequence[Sequence[Reading]], *, lag: float = 0.0, notes: Sequence[str] = ()) -> Sweep:
    """Return a sweep with a frame for each picture, or with no pictures for each pose of the busiest sensor.

    `lag` is how much later, in ms, a picture is stamped than the pose that it was taken at.
    """
    said, streams = list(notes), defaultdict[tuple[str, str], _Stream](list)
    for readings in connections:
        for key, stream in _timed(readings, said).items():
            streams[key] += stream

    def of(kind: str) -> dict[str, _Stream]:
        return {name: sorted(s, key=lambda pair: pair[0]) for (own, name), s in streams.items() if own == kind}

    poses, frames = of("pose"), None
    fixed = {name: poses.pop(name)[-1][1] for name in FIXED if name in poses}
    poses = _without_false_image_poses(poses)
    lead = max((of("picture") or poses).values(), key=len, default=[])
    if not lead:
        raise InputError(" ".join(["No pose or image came.", *said, "Check that the tracker is sending."]))
    if of("picture"):
        shape = Counter(picture.shape for _, picture in lead).most_common(1)[0][0]
        if odd := sum(picture.shape != shape for _, picture in lead):
            said.append(f"{odd} images of another size were left out. Keep the scanner's settings during a sweep.")
        lead = [(at - lag, picture) for at, picture in lead if picture.shape == shape]
        frames = np.array([picture for _, picture in lead])
    times = np.array([at for at, _ in lead])
    placed = {
        name: resampled(np.array([at for at, _ in stream]), np.array([pose for _, pose in stream]), times)
        for name, stream in poses.items()
    }
    ecg = max(of("ecg").values(), key=len, default=[])
    trace = np.array([(at - times[0], float(value)) for at, value in ecg]).T if ecg else None
    sweep = Sweep(times - times[0], placed, frames, ecg=trace, notes=tuple(dict.fromkeys(said)))
    return sweep.calibrated({name: matrix for name, matrix in fixed.items() if tracked(matrix)})
