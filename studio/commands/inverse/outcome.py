"""What an inverse method hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from segmentation.core.arrays import Array
from solvers.inverse.rules import LCurve
from studio.model.inverse_verdict import Finding
from studio.model.results import Map


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """One method's answer to a case. `reconstruct` adds the torso map, the earliest site and the scores."""

    refitted: Array
    """The signals that the answer predicts, (electrodes, samples) in mV against the good leads' average."""
    residual: float
    """Their relative difference from the good leads' signals."""
    maps: Mapping[str, Map] = field(default_factory=dict)
    """Times in them are on the recording's clock."""
    truths: Mapping[str, Map] = field(default_factory=dict)
    """True maps that the method derived from the case's."""
    qrs: tuple[float, float] | None = None
    """The first and last time, in ms, of the complex that was timed."""
    vector: Array | None = None
    path: Array | None = None
    curve: LCurve | None = None
    regularisation: float | None = None
    figures: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    """The method's own reasons to doubt its answer."""
    method: str = ""
    """The method that was run, if this one chose another."""
    imaged: bool = False
    """Whether the times were themselves fitted to the signals on the subject's ventricles, which is more exact."""
    heart_located: bool = False
    """Whether the heart's position was fitted too."""
