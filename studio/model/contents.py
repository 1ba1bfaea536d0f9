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
    """The study's name."""
    scan: Scan | None = None
    """The CT, MR or ultrasound volume."""
    labels: Labels | None = None
    """The segmentation, on the scan's grid."""
    heart_edge: tuple[Point, ...] = ()
    """Points in mm on the heart's true outline, which correct the automatic segmentation."""
    heart_model: Heart | None = None
    """The four-chamber model. It gives the ventricles and cavities in `surfaces`, and alone holds the atria."""
    outlines: tuple[Outline, ...] = ()
    """The traced outlines, in patient mm."""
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
    """The electrodes' positions, names and channels."""
    reference: str = "auto"
    """"auto", "wilson", "average", or the name of one electrode."""
    sources: tuple[Source, ...] = ()
    """What the forward problem simulates. Their potentials add."""
    solver: SolverSettings = field(default_factory=SolverSettings)
    """How the forward problem is solved."""
    recording: Recording | None = None
    """The measured signals, as they were read."""
    processing: Processing = field(default_factory=Processing)
    """What is done to the recording."""
    truth: Result | None = None
    """What was measured on the heart during the recording."""
    sweep: Sweep | None = None
    """The tracked ultrasound sequence."""
    guides: tuple[Guide, ...] = ()
    """The guide points and their heart, for each phase that has some."""
    cine: Cine | None = None
    """The cine MR, with all its phases."""
    phase: int = 0
    """The cine's phase that the scan shows, from 0."""
    echo: Mapping[str, EchoView] = field(default_factory=dict)
    """Apical echocardiograms and their contours, by view."""
    trackers: Mapping[str, TrackerSetup] = field(default_factory=dict)
    """Calibrations and digitised points, by the tracker's kind."""
    transfer: Array | None = None
    """The user's own matrix, (leads, heart vertices), which the inverse takes in place of the model's."""
    inverse: InverseSettings = field(default_factory=InverseSettings)
    """How the inverse problem is solved."""
    simulation: Result | None = None
    """The last solution of the forward problem."""
    measured: Result | None = None
    """The processed recording, with its torso maps."""
    reconstruction: Result | None = None
    """The last solution of the inverse problem."""
    kept: Mapping[str, Result] = field(default_factory=dict)
    """Results that are kept by name, and that later edits do not change."""
    what_if: str = ""
    """The last sensitivity sweep's series and rows, as JSON."""
    view: ViewSettings = field(default_factory=ViewSettings)
    """What the 3D view shows."""
    stamps: Mapping[str, str] = field(default_factory=dict)
    """For each derived stage, the fingerprint of the inputs that it was made from."""

    def surface(self, name: str) -> Surface:
        """Return a surface, or raise an error that says how to get it.

        Parameters
        ----------
        name : str
            Such as "torso", "heart" or "ventricles".

        Returns
        -------
        Surface
            In mm.
        """
        if name not in self.surfaces:
            raise InputError(f"There is no surface called {name!r} yet. Make or import it in the Surfaces step.")
        return self.surfaces[name]

    def conductivity(self, name: str) -> float:
        """Return a region's conductivity: its own, or that of the first tissue in its name.

        Parameters
        ----------
        name : str
            The name of the region's surface.

        Returns
        -------
        float
            In S/m.
        """
        words = re.findall("|".join(TISSUES), re.sub(r"^[lr]cav$", "blood", name.lower()))
        return self.conductivities.get(name, TISSUES[words[0] if words else "torso"])

    @property
    def inverts_recording(self) -> bool:
        """Whether the inverse works on the recording, not on the simulation."""
        return self.inverse.data == "recording" or (self.inverse.data == "auto" and self.recording is not None)

    def inputs(self, stage: str) -> tuple[str, ...]:
        """Return the fields that a stage is made from.

        Parameters
        ----------
        stage : str
            The name of a field, such as "surfaces" or "simulation".

        Returns
        -------
        tuple of str
            Empty for a field that is not derived from others.
        """
        names = list(_INPUTS.get(stage, ()))
        if stage == "reconstruction" and not self.inverts_recording:
            names += ["sources", "solver"]
        if stage == "reconstruction" and self.transfer is not None:
            names.append("transfer")
        if "solver" in names and self.solver.uses_labels:
            names.append("labels")
        return tuple(names)

    def stamp(self, stage: str) -> str:
        """Return the fingerprints of a stage's inputs as they are now.

        Parameters
        ----------
        stage : str
            The name of a field, such as "surfaces" or "simulation".

        Returns
        -------
        str
            One for each input, parted by spaces.
        """
        return " ".join(fingerprint(getattr(self, name))[:STAMP_LENGTH] for name in self.inputs(stage))

    def status(self, stage: str) -> str:
        """Return whether a field is present and up to date.

        Parameters
        ----------
        stage : str
            The name of a field, such as "surfaces" or "simulation".

        Returns
        -------
        str
            "missing", "stale" or "done". All that is made from a stale stage is stale.
        """
        value = getattr(self, stage)
        if not isinstance(value, np.ndarray) and not value:
            return "missing"
        stale = self.outdated(stage) or any(self.status(name) == "stale" for name in self.inputs(stage))
        return "stale" if stale else "done"

    def outdated(self, stage: str) -> bool:
        """Return whether a stage's own inputs have changed since it was made.

        Parameters
        ----------
        stage : str
            The name of a field, such as "surfaces" or "simulation".

        Returns
        -------
        bool
            False for a stage that was never made.
        """
        return stage in self.stamps and self.stamps[stage] != self.stamp(stage)

    def is_stale(self, name: str) -> bool:
        """Return whether a result is stale.

        Parameters
        ----------
        name : str
            Its key in `results`.

        Returns
        -------
        bool
            Always False for a kept result.
        """
        return name not in self.kept and name.lower() in RESULTS and self.status(name.lower()) == "stale"

    def changed(self, change: Change, basis: "Contents | None" = None) -> "Contents":
        """Return the contents with a change.

        Parameters
        ----------
        change : dict
            New values, by the names of their fields.
        basis : Contents, optional
            The contents that the change was computed from. By default they are these.

        Returns
        -------
        Contents
            A copy, in which each derived stage of the change is stamped with its inputs.
        """
        source = replace(basis or self, **change)
        stamps = {stage: source.stamp(stage) for stage in _INPUTS if stage in change}
        stamped = change.copy()
        stamped["stamps"] = {**self.stamps, **stamps, **change.get("stamps", {})}
        return replace(self, **stamped)

    def as_change(self, *, only: Collection[str] | None = None, without: Collection[str] = ()) -> Change:
        """Return the change that gives another study these contents, or some of their fields.

        Parameters
        ----------
        only : collection of str, optional
            The fields to take. By default they are all.
        without : collection of str
            The fields to leave out.

        Returns
        -------
        dict
            The values by field. It has no stamps, so it is stamped anew when it is applied.
        """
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
