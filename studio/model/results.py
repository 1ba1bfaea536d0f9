"""A result: maps on surfaces and signals at electrodes, from a simulation, an inverse or a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from solvers import metrics
from solvers.inverse.rules import LCurve
from studio.model.inverse_verdict import Finding

TORSO, HEART, MEMBRANE = "Torso potential", "Heart potential", "Transmembrane potential"
ACTIVATION, RECOVERY, INTERVAL = "Activation", "Recovery", "Activation-recovery interval"
ATRIAL_MEMBRANE = "Atrial transmembrane potential"
ATRIAL_ACTIVATION = "Atrial activation"
HEART_REACH_MM = 12.0  # Two heart surfaces are compared only where they lie this close.


@dataclass(frozen=True, eq=False)
class Map:
    """Values on a surface.

    Parameters
    ----------
    surface : Surface
        The surface, in mm.
    values : (vertices,) or (vertices, samples) array
        With a column for each sample if they change in time.
    unit : str
        Such as "mV" or "ms".
    signed : bool
        Whether zero is the middle of its colour scale.
    on_torso : bool
        Whether it is on the skin, and not on the heart.
    """

    surface: Surface
    values: Array
    unit: str
    signed: bool = False
    on_torso: bool = False

    def __post_init__(self) -> None:
        if len(self.values) != len(self.surface.vertices):
            raise InputError(
                f"There are {len(self.values)} values for {len(self.surface.vertices)} vertices. Give one for each."
            )

    def at(self, sample: int) -> Array:
        """Return the values at a sample.

        Parameters
        ----------
        sample : int
            From 0. It is ignored if the map does not change in time.

        Returns
        -------
        (vertices,) array
            In the map's unit.
        """
        return self.values if self.values.ndim == 1 else self.values[:, min(sample, self.values.shape[1] - 1)]

    def on(self, surface: Surface, *, reach: float = np.inf) -> "Map":
        """Return the map carried to another surface, whose vertices take the values at the nearest points of this one.

        Parameters
        ----------
        surface : Surface
            The other surface.
        reach : float
            The distance in mm beyond which a vertex gets NaN.

        Returns
        -------
        Map
            In the same unit.
        """
        if np.array_equal(surface.vertices, self.surface.vertices):
            return self
        nearest = project(self.surface, surface.vertices)
        values = nearest.weights @ self.values
        values[nearest.distances > reach] = np.nan
        return replace(self, surface=surface, values=values)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Everything that the views show of one solve."""

    title: str
    """What the views call it."""
    sample_rate: float = 1000.0
    """In Hz."""
    start: float = 0.0
    """The first sample's time in ms."""
    maps: Mapping[str, Map] = field(default_factory=dict)
    """By name, such as "Torso potential", "Heart potential" and "Activation"."""
    truths: Mapping[str, Map] = field(default_factory=dict)
    """The true maps of the same names, where they are known."""
    electrodes: Electrodes | None = None
    """Where the signals were taken."""
    signals: Array | None = None
    """The body surface potentials, (leads, samples) in mV."""
    names: tuple[str, ...] = ()
    """The signals' names, where they have no electrodes."""
    left_out: tuple[int, ...] = ()
    """The rows of the leads that were bad, and are interpolated."""
    refitted: Array | None = None
    """The signals that a reconstruction predicts, (leads, samples) in mV."""
    vector: Array | None = None
    """The heart's dipole, (3, samples) in µA·mm."""
    path: Array | None = None
    """Where that dipole is at each sample, (samples, 3)."""
    site: Array | None = None
    """The site of earliest activation, (3,) in mm."""
    site_name: str = ""
    """Its anatomical name, such as "LV mid inferolateral (AHA 11), endocardium"."""
    site_radius: float | None = None
    """The distance from `site`, in mm, within which the true site lies nine times in ten."""
    breakthroughs: Array | None = None
    """Where separate fronts begin, (sites, 3), the earliest first."""
    verdict: str = ""
    """For a reconstruction: "good", "doubtful" or "unreliable"."""
    findings: tuple[Finding, ...] = ()
    """The reasons for a verdict other than "good"."""
    curve: LCurve | None = None
    """The L-curve, for a method that has one."""
    regularisation: float | None = None
    """The λ that was used."""
    figures: Mapping[str, str] = field(default_factory=dict)
    """The settings used and the numbers measured, as they are printed."""
    metrics: Mapping[str, float] = field(default_factory=dict)
    """The numbers measured, for programs. Lengths are in mm, times in ms and potentials in mV."""
    notes: tuple[str, ...] = ()
    """What a user should know about how it was made."""

    @property
    def times(self) -> Array:
        """Each sample's time in ms."""
        series = [m.values for m in self.maps.values() if m.values.ndim == 2] + (
            [] if self.signals is None else [self.signals]
        )
        return self.start + np.arange(max((values.shape[1] for values in series), default=1)) * 1000 / self.sample_rate

    @property
    def peak(self) -> int:
        """The sample at which the signals are largest."""
        series = (
            self.signals
            if self.signals is not None
            else next((m.values for m in self.maps.values() if m.values.ndim == 2), None)
        )
        return 0 if series is None else int(np.argmax(np.var(np.nan_to_num(series), axis=0)))

    def sample_at(self, time: float) -> int:
        """Return the sample nearest to a time.

        Parameters
        ----------
        time : float
            In ms.

        Returns
        -------
        int
            From 0, and within the result.
        """
        return int(np.clip(round((time - self.start) * self.sample_rate / 1000), 0, len(self.times) - 1))

    def with_map(self, name: str, added: Map) -> "Result":
        """Return the result with one more map.

        Parameters
        ----------
        name : str
            The map's name. A map of that name is replaced.
        added : Map
            The map.

        Returns
        -------
        Result
            A copy.
        """
        return replace(self, maps={**self.maps, name: added})

    def with_figures(self, figures: Mapping[str, str], numbers: Mapping[str, float]) -> "Result":
        """Return the result with more figures, and the metrics behind them.

        Parameters
        ----------
        figures : dict of str
            Texts to add to `figures`.
        numbers : dict of float
            Numbers to add to `metrics`.

        Returns
        -------
        Result
            A copy.
        """
        return replace(self, figures={**self.figures, **figures}, metrics={**self.metrics, **numbers})

    def truth(self) -> "Result":
        """Return the true maps as a result of their own."""
        return Result(title="Truth", sample_rate=self.sample_rate, start=self.start, maps=self.truths)


def compare(first: Result, second: Result, name: str) -> tuple[Map, Map, dict[str, str]]:
    """Return the second result's map on the first's surface and times, their difference, and `score` as text."""
    other = _aligned(first, second, name)
    own = first.maps[name]
    difference = replace(own, values=own.values - other.values, signed=True)
    return other, difference, score_figures(_scores(first, name, other), own.unit)


def score(first: Result, second: Result, name: str) -> dict[str, float]:
    """Return how well one result's map agrees with another's.

    The keys are `correlation`, `rms` (in the map's unit), `relative_rms` and `nids`. Heart potentials have
    `map_correlation`, the median over the beat of each instant's correlation, in place of `correlation`.
    """
    return _scores(first, name, _aligned(first, second, name))


def score_figures(scores: Mapping[str, float], unit: str) -> dict[str, str]:
    """Return scores as they are printed."""
    if "map_correlation" in scores:
        figures = {"Median map correlation": f"{scores['map_correlation']:.3f}"}
    else:
        figures = {"Correlation": f"{scores['correlation']:.3f}"}
    figures["RMS difference"] = f"{scores['rms']:.3g} {unit}"
    figures["Relative RMS"] = f"{scores['relative_rms']:.3f}"
    figures["NIDS"] = f"{scores['nids']:.3f}"
    return figures


def _aligned(first: Result, second: Result, name: str) -> Map:
    """Return the second result's map on the first's surface and times; NaN where it does not reach."""
    own, other = first.maps.get(name), second.maps.get(name)
    if own is None or other is None or own.values.ndim != other.values.ndim:
        shared = ", ".join(key for key in first.maps if key in second.maps) or "none"
        raise InputError(f"The two results do not both have a map of {name}. The maps that they share: {shared}.")
    other = other.on(own.surface, reach=np.inf if own.on_torso else HEART_REACH_MM)
    if own.values.ndim == 2:
        count = other.values.shape[1]
        columns = np.round((first.times - second.start) * second.sample_rate / 1000).astype(int)
        covered = (columns >= 0) & (columns < count)
        other = replace(other, values=np.where(covered, other.values[:, columns.clip(0, count - 1)], np.nan))
    if not np.isfinite(own.values - other.values).any():
        raise InputError(f"The two maps of {name} share no place and time. Compare results on one anatomy.")
    return other


def _scores(result: Result, name: str, other: Map) -> dict[str, float]:
    estimate, truth = result.maps[name].values, other.values
    if name == HEART and result.signals is not None and estimate.ndim == 2:
        scores = {"map_correlation": metrics.map_correlation(estimate, truth, result.signals)}
    else:
        scores = {"correlation": metrics.correlation(estimate, truth)}
    scores["rms"] = metrics.rms(estimate, truth)
    scores["relative_rms"] = metrics.relative_rms(estimate, truth)
    scores["nids"] = metrics.nids(estimate, truth, other.surface)
    return scores
