"""A recorded sweep, played as if it were live."""

import time
from collections import Counter

import numpy as np

from devices.trackers.readings import Reading, now
from devices.trackers.sweep import Sweep
from segmentation.core.errors import InputError


class SweepReplay:
    """The driver that plays a sweep in real time, over and over.

    Parameters
    ----------
    sweep : Sweep
        What to play, such as a PLUS sequence. It needs at least two frames.
    """

    def __init__(self, sweep: Sweep) -> None:
        if len(sweep) < 2 or not np.ptp(sweep.times) > 0:
            raise InputError("The sweep lasts no time, so it cannot be played. Choose one with several frames.")
        self.label, self.faults = "The replay", Counter[str]()
        first, last = sweep.times.min(), sweep.times.max()
        self._period = (last - first) * len(sweep) / (len(sweep) - 1)
        script = [] if sweep.image_to_probe is None else [Reading("pose", "ImageToProbe", sweep.image_to_probe, 0)]
        for k, at in enumerate(sweep.times - first):
            script += [Reading("pose", name, poses[k], at) for name, poses in sweep.poses.items()]
            script += [] if sweep.frames is None else [Reading("picture", "Image", sweep.frames[k], at)]
        for at, value in () if sweep.ecg is None else sweep.ecg.T:
            script += [Reading("ecg", "ECG", np.array(value), at - first)] * bool(0 <= at - first < self._period)
        if not script:
            raise InputError("The sweep has no poses and no pictures. Choose another.")
        self._script = sorted(script, key=lambda reading: reading.arrival)
        self._start, self._played = 0.0, 0

    def open(self) -> None:
        """Start from the first frame."""
        self._start, self._played = now(), 0

    def read(self) -> list[Reading]:
        """Return the readings that are due."""
        time.sleep(0.01)
        due, moment = list[Reading](), now()
        while len(due) < 1000:
            lap, row = divmod(self._played, len(self._script))
            at = self._start + lap * self._period + self._script[row].arrival
            if at > moment:
                break
            due.append(self._script[row]._replace(arrival=moment, stamp=at))
            self._played += 1
        return due

    def close(self) -> None:
        """There is no link to let go of."""
