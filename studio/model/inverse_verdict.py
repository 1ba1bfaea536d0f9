"""How far a reconstruction can be trusted, why, and what would mend it."""

from collections.abc import Iterable
from dataclasses import dataclass

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Point
from segmentation.core.errors import require_choice

GOOD = "good"
DOUBTFUL = "doubtful"
UNRELIABLE = "unreliable"
VERDICTS = (GOOD, DOUBTFUL, UNRELIABLE)
"""From best to worst."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Correction:
    """A simple change of the study that explains its signals far better."""

    label: str
    """What its button says."""
    heart_shift: Point = (0.0, 0.0, 0.0)
    heart_scale: float = 1.0
    """A factor on the heart's coordinates, as for another unit."""
    electrodes: Electrodes | None = None
    """The electrodes with other positions or channels."""
    rejected: tuple[int, ...] = ()
    """Channels to leave out, from 1."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """One reason why a result may be wrong."""

    verdict: str
    """The best verdict that a result can have with it."""
    reason: str
    remedy: str
    correction: Correction | None = None

    def __post_init__(self) -> None:
        require_choice("verdict", self.verdict, VERDICTS)

    def __str__(self) -> str:
        return f"{self.reason} {self.remedy}"


def verdict_of(findings: Iterable[Finding]) -> str:
    """Return the worst verdict of some findings; "good" if there are none."""
    return max((finding.verdict for finding in findings), key=VERDICTS.index, default=GOOD)
