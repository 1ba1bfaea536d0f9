"""What a study remembers about one tracker."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from segmentation.core.arrays import Array, Point


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackerSetup:
    """A tracker's calibrations, and the points that its stylus has touched."""

    transforms: Mapping[str, Array] = field(default_factory=dict)
    """By PLUS's names: "ImageToProbe", "StylusTipToStylus", and "ReferenceToPatient" or "TrackerToPatient"."""
    lag: float = 0.0
    """How much later, in ms, a picture is stamped than its pose."""
    figures: Mapping[str, str] = field(default_factory=dict)
    """How well each calibration fitted, as it is printed."""
    anchor: str = ""
    """The frame that the touched points are in: "Reference", "Tracker" or "Patient"."""
    sent: Array | None = None
    """The device's own matrix from that frame to the patient, if it has one."""
    electrodes: Mapping[str, Point] = field(default_factory=dict)
    landmarks: Mapping[str, Point] = field(default_factory=dict)
    checks: Mapping[str, Point] = field(default_factory=dict)
    """The landmarks as they were when touched again."""
    targets: Mapping[str, Point] = field(default_factory=dict)
    """Where the landmarks are on the study's torso."""

    @property
    def to_patient(self) -> Array | None:
        """The matrix from the touched points to the patient; None until there is a registration."""
        return self.transforms.get(f"{self.anchor}ToPatient", self.sent)
