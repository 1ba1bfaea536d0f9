"""A series of tracked ultrasound frames."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from segmentation.core.arrays import Array, frozen
from segmentation.core.errors import InputError, require_choice


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Times in ms, named poses (frames, 4, 4) that are NaN where tracking failed, and images (frames, rows, columns).

    Poses have PLUS's names: "ProbeToTracker", "ReferenceToTracker", "StylusToTracker".
    """

    times: Array
    poses: Mapping[str, Array]
    frames: Array | None = None
    _: KW_ONLY
    image_to_probe: Array | None = None
    """Takes a pixel (column, row, 0) to the probe's sensor, in mm."""
    ecg: Array | None = None
    """(2, samples): times in ms on the same clock, and one lead in mV."""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", frozen(self.times, float))
        object.__setattr__(self, "poses", {name: frozen(poses, float) for name, poses in self.poses.items()})
        wrong_frames = self.frames is not None and (self.frames.ndim != 3 or len(self.frames) != len(self))
        if wrong_frames or any(poses.shape != (len(self), 4, 4) for poses in self.poses.values()):
            raise InputError(
                f"A sweep of {len(self)} times needs as many frames, and as many 4×4 matrices for each pose."
            )

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"Sweep({len(self)} frames)"

    def tool_to_patient(self, tool: str = "Probe") -> Array:
        """Return a tool's poses against the reference sensor, or against the tracker if there is none."""
        if f"{tool}ToReference" in self.poses:
            return self.poses[f"{tool}ToReference"]
        require_choice("pose", f"{tool}ToTracker", self.poses)
        poses = self.poses[f"{tool}ToTracker"]
        return np.linalg.inv(self.poses["ReferenceToTracker"]) @ poses if "ReferenceToTracker" in self.poses else poses

    def image_to_patient(self) -> Array:
        """Return for each frame the matrix from a pixel (column, row, 0) to the patient."""
        if self.image_to_probe is None:
            raise InputError("The sweep has no probe calibration. Calibrate the probe, or load a PLUS configuration.")
        return self.tool_to_patient() @ self.image_to_probe

    def only(self, numbers: Array) -> "Sweep":
        """Return some of the frames, by their numbers from 0."""
        poses = {name: poses[numbers] for name, poses in self.poses.items()}
        return replace(
            self, times=self.times[numbers], poses=poses, frames=None if self.frames is None else self.frames[numbers]
        )
