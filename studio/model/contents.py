"""All that a study holds at one moment, and which of its stages are stale."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TypedDict, TypeVar, cast

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array, Point
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from segmentation.heart.model import Heart
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan
from segmentation.tracing.cine import Cine
from segmentation.tracing.outline import Outline
from solvers.conductor import TISSUES
from solvers.simulation import Source
from studio.model.fingerprints import STAMP_LENGTH, fingerprint
from studio.model.guides import EchoView, Guide
from studio.model.results import Result
from studio.model.settings import InverseSettings, Processing, SolverSettings, ViewSettings
from studio.model.tracker_setup import TrackerSetup

T = TypeVar("T")

_MODEL = ("surfaces", "conductivities", "electrodes", "reference")
_INPUTS = {
    "labels": ("scan",),
    "surfaces": ("labels", "outlines"),
    "simulation": (*_MODEL, "sources", "solver"),
    "measured": ("surfaces", "electrodes", "reference", "recording", "processing"),
    "reconstruction": (*_MODEL, "inverse", "recording", "processing", "truth"),
}
RESULTS = ("simulation", "measured", "reconstruction")
"""The fields that can be computed again from the others."""


class Change(TypedDict, total=False):
    """New values for some fields of `Contents`. Every command returns one."""

    title: str
    scan: Scan | None
    labels: Labels | None
    heart_edge: tuple[Point, ...]
    heart_model: Heart | None
    outlines: tuple[Outline, ...]
    points: Mapping[str, Array]
    pins: Mapping[str, Array]
    landmarks: Mapping[str, tuple[Point, Point]]
    surfaces: Mapping[str, Surface]
    estimated: tuple[str, ...]
    conductivities: Mapping[str, float]
    electrodes: Electrodes | None
    reference: str
    sources: tuple[Source, ...]
    solver: SolverSettings
    recording: Recording | None
    processing: Processing
    truth: Result | None
    sweep: Sweep | None
    guides: tuple[Guide, ...]
    cine: Cine | None
    phase: int
    echo: Mapping[str, EchoView]
    trackers: Mapping[str, TrackerSetup]
    transfer: Array | None
    inverse: InverseSettings
    simulation: Result | None
    measured: Result | None
    reconstruction: Result | None
    kept: Mapping[str, Result]
    what_if: str
    view: ViewSettings
    stamps: Mapping[str, str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    """A study's inputs and results. It never changes: an edit makes another."""

    title: str = "Untitled"
    scan: Scan | None = None
    labels: Labels | None = None
    heart_edge: tuple[Point, ...] = ()
    heart_model: Heart | None = None
    """The four-chamber model. It gives the ventricles and cavities in `surfaces`, and alone holds the atria."""
    outlines: tuple[Outline, ...] = ()
    points: Mapping[str, Array] = field(default_factory=dict)
    """Digitised points to fit, by structure."""
    pins: Mapping[str, Array] = field(default_factory=dict)
    """Where a fitted surface must pass, by structure."""
    landmarks: Mapping[str, tuple[Point, Point]] = field(default_factory=dict)
    """By name, a place on the model's skin and where the subject has it."""
    surfaces: Mapping[str, Surface] = field(default_factory=dict)
    """By name. "torso" is the skin and "heart" the heart's outline; "ventricles" carries sources, and is no region."""
    estimated: tuple[str, ...] = ()
    """The surfaces that are a generic shape, not the subject's."""
    conductivities: Mapping[str, float] = field(default_factory=dict)
    """S/m, by surface; the others have their tissue's usual value."""
    electrodes: Electrodes | None = None
    reference: str = "auto"
    sources: tuple[Source, ...] = ()
    solver: SolverSettings = field(default_factory=SolverSettings)
    recording: Recording | None = None
    processing: Processing = field(default_factory=Processing)
    truth: Result | None = None
    """What was measured on the heart during the recording."""
    sweep: Sweep | None = None
    guides: tuple[Guide, ...] = ()
    """The guide points and their heart, for each phase that has some."""
    cine: Cine | None = None
    phase: int = 0
    """The cine's phase that the scan shows, from 0."""
    echo: Mapping[str, EchoView] = field(default_factory=dict)
    """Apical echocardiograms and their contours, by view."""
    trackers: Mapping[str, TrackerSetup] = field(default_factory=dict)
    """Calibrations and digitised points, by the tracker's kind."""
    transfer: Array | None = None
    """The user's own matrix, (leads, heart vertices), which the inverse takes in place of the model's."""
    inverse: InverseSettings = field(default_factory=InverseSettings)
    simulation: Result | None = None
    measured: Result | None = None
    """The processed recording, with its torso maps."""
    reconstruction: Result | None = None
    kept: Mapping[str, Result] = field(default_factory=dict)
    what_if: str = ""
    """The last sensitivity sweep's series and rows, as JSON."""
    view: ViewSettings = field(default_factory=ViewSettings)
    stamps: Mapping[str, str] = field(default_factory=dict)
    """For each derived stage, the fingerprint of the inputs that it was made from."""

    def surface(self, name: str) -> Surface:
        """Return a surface, or say how to get it."""
        if name not in self.surfaces:
            raise InputError(f"There is no surface called {name!r} yet. Make or import it in the Surfaces step.")
        return self.surfaces[name]

    def conductivity(self, name: str) -> float:
        """Return a region's conductivity in S/m: its own, or that of the first tissue in its name."""
        words = re.findall("|".join(TISSUES), re.sub(r"^[lr]cav$", "blood", name.lower()))
        return self.conductivities.get(name, TISSUES[words[0] if words else "torso"])

    @property
    def inverts_recording(self) -> bool:
        """Whether the inverse works on the recording, not on the simulation."""
        return self.inverse.data == "recording" or (self.inverse.data == "auto" and self.recording is not None)

    def inputs(self, stage: str) -> tuple[str, ...]:
        """Return the fields that a stage is made from."""
        names = list(_INPUTS.get(stage, ()))
        if stage == "reconstruction" and not self.inverts_recording:
            names += ["sources", "solver"]
        if stage == "reconstruction" and self.transfer is not None:
            names.append("transfer")
        if "solver" in names and self.solver.uses_labels:
            names.append("labels")
        return tuple(names)

    def stamp(self, stage: str) -> str:
        """Return the fingerprints of a stage's inputs as they are now, parted by spaces."""
        return " ".join(fingerprint(getattr(self, name))[:STAMP_LENGTH] for name in self.inputs(stage))

    def status(self, stage: str) -> str:
        """Return "missing", "stale" or "done" for a field. All that is made from a stale stage is stale."""
        value = getattr(self, stage)
        if not isinstance(value, np.ndarray) and not value:
            return "missing"
        stale = self.outdated(stage) or any(self.status(name) == "stale" for name in self.inputs(stage))
        return "stale" if stale else "done"

    def outdated(self, stage: str) -> bool:
        """Return whether a stage's own inputs have changed since it was made."""
        return stage in self.stamps and self.stamps[stage] != self.stamp(stage)

    def is_stale(self, name: str) -> bool:
        """Return whether the result that is shown under a name is stale. A kept one never is."""
        return name not in self.kept and name.lower() in RESULTS and self.status(name.lower()) == "stale"

    def changed(self, change: Change, basis: "Contents | None" = None) -> "Contents":
        """Return the contents with a change, which was worked out from a basis (by default, from these)."""
        source = replace(basis or self, **change)
        stamps = {stage: source.stamp(stage) for stage in _INPUTS if stage in change}
        stamped = change.copy()
        stamped["stamps"] = {**self.stamps, **stamps, **change.get("stamps", {})}
        return replace(self, **stamped)

    def as_change(self, *, only: Collection[str] | None = None, without: Collection[str] = ()) -> Change:
        """Return the change that gives another study these contents, or some fields of them. It is stamped anew."""
        names = vars(self) if only is None else only
        return cast(Change, {name: getattr(self, name) for name in names if name not in (*without, "stamps")})

    @property
    def results(self) -> dict[str, Result]:
        """Every result, by the name under which it is shown."""
        current = {name.capitalize(): getattr(self, name) for name in RESULTS}
        return {name: result for name, result in current.items() if result is not None} | dict(self.kept)


def present(value: T | None) -> T:
    """Return a field of a change that the command is known to have filled."""
    assert value is not None
    return value
