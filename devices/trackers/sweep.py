"""A series of tracked ultrasound frames."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from devices.trackers.poses import overruled, placed
from segmentation.core.arrays import Array, frozen
from segmentation.core.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A sequence of tracked poses, with any ultrasound images and ECG.

    Parameters
    ----------
    times : (frames,) array
        In ms.
    poses : dict of (frames, 4, 4) arrays
        In mm, and NaN where tracking failed. They have PLUS's names: "ProbeToTracker", "ReferenceToTracker",
        "StylusToTracker", and "ReferenceToPatient" once the subject is registered.
    frames : (frames, rows, columns) array, optional
        The images.
    image_to_probe : (4, 4) array, optional
        The probe calibration, which takes a pixel (column, row, 0) to the probe's sensor, in mm.
    ecg : (2, samples) array, optional
        Times in ms on the same clock, and one lead in mV.
    notes : tuple of str
        What was lost, assumed or left out.
    """

    times: Array
    poses: Mapping[str, Array]
    frames: Array | None = None
    _: KW_ONLY
    image_to_probe: Array | None = None
    ecg: Array | None = None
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
        """Return a tool's poses in the patient; without a registration, against the reference or the tracker.

        Parameters
        ----------
        tool : str
            Such as "Probe" or "Stylus".

        Returns
        -------
        (frames, 4, 4) array
            In mm, and NaN where tracking failed.
        """
        return _required(placed(self.poses, tool), tool, self.poses)

    def tool_to_reference(self, tool: str = "Probe") -> Array:
        """Return a tool's poses against the reference sensor, or against the tracker if there is none.

        Parameters
        ----------
        tool : str
            Such as "Probe" or "Stylus".

        Returns
        -------
        (frames, 4, 4) array
            In mm, and NaN where tracking failed.
        """
        return _required(placed(self.poses, tool, patient=False), tool, self.poses)

    def image_to_patient(self) -> Array:
        """Return for each frame the matrix from a pixel (column, row, 0) to the patient."""
        if self.image_to_probe is not None:
            return self.tool_to_patient() @ self.image_to_probe
        if (own := placed(self.poses, "Image")) is None:
            raise InputError("The sweep has no probe calibration. Calibrate the probe, or load a PLUS configuration.")
        return own

    @property
    def pictures(self) -> Array:
        """The frames, for work that cannot do without them."""
        if self.frames is None:
            raise InputError("The sweep has poses and no pictures. Record from a server that sends IMAGE messages.")
        return self.frames

    def calibrated(self, transforms: Mapping[str, Array]) -> "Sweep":
        """Return the sweep with other calibrations.

        Parameters
        ----------
        transforms : dict of (4, 4) arrays
            By name, such as "ImageToProbe" and "ReferenceToPatient".

        Returns
        -------
        Sweep
            With the same frames.
        """
        poses = overruled(self.poses, {name: np.tile(matrix, (len(self), 1, 1)) for name, matrix in transforms.items()})
        poses.pop("ImageToProbe", None)
        return replace(self, poses=poses, image_to_probe=transforms.get("ImageToProbe", self.image_to_probe))

    def only(self, numbers: Array) -> "Sweep":
        """Return some of the frames.

        Parameters
        ----------
        numbers : (k,) array of int
            Their numbers, from 0.

        Returns
        -------
        Sweep
            With their times and poses.
        """
        poses = {name: poses[numbers] for name, poses in self.poses.items()}
        return replace(
            self, times=self.times[numbers], poses=poses, frames=None if self.frames is None else self.frames[numbers]
        )


def _required(poses: Array | None, tool: str, names: Mapping[str, Array]) -> Array:
    if poses is None:
        raise InputError(
            f"No pose places the {tool}; there are: {', '.join(names) or 'none'}. Name its sensor {tool}ToTracker."
        )
    return poses
