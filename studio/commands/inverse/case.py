"""What a study's inverse works on: signals in a time window, a model, and the truth if it is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.pairing import pair_channels
from devices.signals.spikes import blank_in_place
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface, subset
from segmentation.meshing.remesh import FEWEST_VERTICES, remesh
from segmentation.meshing.separate import separate
from studio.commands.anatomy.electrodes import require_on_skin
from studio.commands.forward.simulation import current_simulation
from studio.commands.signals import measured
from studio.model.cache import by_content
from studio.model.contents import Contents, present
from studio.model.inverse_methods import INVERSE_METHODS
from studio.model.results import ACTIVATION, HEART, INTERVAL, MEMBRANE, RECOVERY, Map, Result

_OTHER_MESH = "The data are simulated, so the inverse uses other, coarser meshes, to avoid an inverse crime."
_NO_TRUTH = "The beats were averaged and the truth was not, so the two are not compared."
_MANY_BEATS = "The signals last {:.1f} s, and a map is made of one beat. Average the beats, or choose a time window."
LONGEST_BEAT_MS = 2000.0
SPIKE_TAIL_MS = 3.0  # Leads on the heart see a spike for longer than those on the skin.
_TRUTHS = (HEART, MEMBRANE, ACTIVATION, RECOVERY, INTERVAL)
SOURCE_SURFACES = ("heart", "ventricles")


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """All that an inverse method is given."""

    model: Contents
    """The surfaces, conductivities and settings to solve with."""
    electrodes: Electrodes | None
    """None only with a `transfer`."""
    signals: Array
    """(leads, samples) in mV."""
    sample_rate: float
    start: float = 0.0
    """The first sample's time in ms."""
    bad: tuple[int, ...] = ()
    """The rows to leave out."""
    truths: Mapping[str, Map] = field(default_factory=dict)
    origins: Array | None = None
    """Where the beat truly began, (sites, 3); by default, the true activation map's earliest site."""
    notes: tuple[str, ...] = ()
    simulated: bool = False
    """Whether a model made the signals."""
    channels: tuple[int, ...] = ()
    """Each row's channel in the recording, from 1; 0 for an electrode that has none."""
    qrs: tuple[float, float] | None = None
    """The limits that the Signals step gives a mean beat's QRS, in ms from the first sample."""
    transfer: Array | None = None
    """The user's own matrix, which stands in for the torso and the electrodes."""

    @property
    def body(self) -> Contents:
        """All of the model that a transfer depends on, as the key of a cache."""
        return Contents(
            surfaces=self.model.surfaces, conductivities=self.model.conductivities, solver=self.model.solver
        )

    @property
    def worn(self) -> Electrodes:
        """The electrodes, for work that cannot do without their positions."""
        if self.electrodes is None or self.transfer is not None:
            raise InputError("This needs the torso and the electrodes, and the study uses a transfer matrix instead.")
        return self.electrodes

    @property
    def good(self) -> Array:
        """The rows to use."""
        return np.setdiff1d(np.arange(len(self.signals)), self.bad)

    def with_notes(self, *notes: str) -> "Case":
        """Return the case with more notes."""
        return replace(self, notes=self.notes + notes)


@by_content(2)
def coarser(surfaces: Mapping[str, Surface], share: float = 0.7) -> dict[str, Surface]:
    """Return the same anatomy in other triangles, so that an inverse cannot recognise its own model."""

    def again(surface: Surface) -> Surface:
        def density(points: Array) -> Array:
            return project(surface, points).weights @ (surface.vertex_areas.mean() / surface.vertex_areas)

        return remesh(surface, vertices=max(round(share * len(surface.vertices)), FEWEST_VERTICES), density=density)

    made = {name: again(surface) for name, surface in surfaces.items()}
    return made | separate({name: surface for name, surface in made.items() if name != "ventricles"}, gap=0.5)


def mapped_channels(contents: Contents) -> tuple[int, ...]:
    """Return the channel, from 1, of each electrode that has one; none while the channels cannot be told."""
    electrodes = contents.electrodes
    if electrodes is None or contents.recording is None:
        return ()
    try:
        rows = pair_channels(electrodes.names, contents.recording.names, electrodes.channels).rows
    except InputError:
        return ()
    return tuple(row + 1 for row in rows if row is not None)


def following_channels(contents: Contents) -> tuple[int, ...]:
    """Return the channels after the electrodes', one for each vertex of the heart, if there are as many."""
    used, heart = mapped_channels(contents), contents.surfaces.get("heart")
    if not used or heart is None or contents.recording is None:
        return ()
    last = max(used) + len(heart.vertices)
    return tuple(range(max(used) + 1, last + 1)) if last <= len(contents.recording.signals) else ()


def case_of(contents: Contents) -> Case:
    """Return what the study's inverse works on."""
    window = contents.inverse.window
    if contents.transfer is not None:
        case = _with_own_matrix(contents, contents.transfer)
    elif contents.electrodes is None:
        raise InputError("There are no electrodes. Place or import them in the Electrodes step.")
    elif contents.inverts_recording:
        case = _recorded(contents, contents.electrodes).with_notes(*require_on_skin(contents))
    else:
        made = current_simulation(contents)
        case = _simulated(contents, made).with_notes(*require_on_skin(contents))
        if window is None and "beat_start" in made.metrics:
            # Of a rhythm, this is the beat that the true activation map belongs to.
            window = (made.metrics["beat_start"], made.metrics["beat_end"])
    case = _windowed(case, window)
    duration = case.signals.shape[1] * 1000 / case.sample_rate
    if contents.inverts_recording and duration > LONGEST_BEAT_MS:
        case = case.with_notes(_MANY_BEATS.format(duration / 1000))
    if HEART in case.truths:
        # The truth shares the signals' reference, and an estimate has the good leads' average.
        known = case.truths[HEART]
        average = case.signals[case.good].mean(axis=0)
        case = replace(case, truths={**case.truths, HEART: replace(known, values=known.values - average)})

    surfaces = dict(contents.surfaces)
    for name, surface in contents.surfaces.items():
        if name in SOURCE_SURFACES and len(np.unique(surface.faces)) < len(surface.vertices):
            surfaces[name] = without_unused(surface)
    if case.simulated and case.transfer is None:
        surfaces = coarser(surfaces)
        case = case.with_notes(_OTHER_MESH)
    return replace(case, model=replace(contents, surfaces=surfaces))


def _recorded(contents: Contents, electrodes: Electrodes | None) -> Case:
    if contents.recording is None:
        raise InputError("There is no recording. Make one in the Jacket step, or open one in the Signals step.")
    found = measured.processed(contents.recording, electrodes, contents.processing)
    named = electrodes or Electrodes(np.zeros((len(found.signals), 3)), contents.recording.names)
    notes = found.notes + measured.dropped_note(named, found)
    truths: Mapping[str, Map] = {}
    if contents.truth is not None and found.beat is not None:
        notes += (_NO_TRUTH,)
    elif contents.truth is not None:
        truths = {name: _blanked(known, found) for name, known in contents.truth.maps.items()}
    marks = found.beat.fiducials if found.beat is not None else None
    return Case(
        model=contents,
        electrodes=electrodes,
        signals=found.signals,
        sample_rate=found.sample_rate,
        bad=tuple(found.bad),
        truths=truths,
        notes=notes,
        simulated=contents.recording.simulated,
        channels=found.channels,
        qrs=None if marks is None else (marks.qrs_onset, marks.qrs_end),
    )


def _blanked(truth: Map, found: measured.Measured) -> Map:
    """Return a truth without the pacing spikes that were taken from the signals, so that both are timed alike."""
    if truth.values.ndim != 2 or not len(found.spikes):
        return truth
    values = np.array(truth.values, dtype=float)
    blank_in_place(values, found.spikes + np.array([0, SPIKE_TAIL_MS]), found.sample_rate)
    return replace(truth, values=values)


def _simulated(contents: Contents, made: Result) -> Case:
    clean = present(made.signals)
    noise = np.random.default_rng(contents.inverse.seed).normal(0, contents.inverse.added_noise, clean.shape)
    return Case(
        model=contents,
        electrodes=contents.electrodes,
        signals=clean + noise,
        sample_rate=made.sample_rate,
        truths={name: made.maps[name] for name in _TRUTHS if name in made.maps},
        simulated=True,
    )


def _windowed(case: Case, window: tuple[float, float] | None) -> Case:
    """Return the case with its signals and truths cut to a time window in ms."""
    rate, count = case.sample_rate, case.signals.shape[1]
    first, stop = 0, count
    if window is not None:
        first = max(round(window[0] * rate / 1000), 0)
        stop = min(round(window[1] * rate / 1000) + 1, count)
    if first >= stop:
        raise InputError(
            f"The time window lies outside the signals, which run from 0 to {(count - 1) * 1000 / rate:g} ms. Move it."
        )
    if stop - first > measured.LONGEST:
        raise InputError(
            f"The signals have {count:,} samples; an inverse takes {measured.LONGEST:,}. "
            "Average the beats, or choose a time window."
        )
    truths = {
        name: replace(known, values=known.values[:, first:stop]) if known.values.ndim == 2 else known
        for name, known in case.truths.items()
    }
    qrs = case.qrs if window is None else None  # A window that the user chose overrules the fiducials.
    return replace(case, signals=case.signals[:, first:stop], start=first * 1000 / rate, truths=truths, qrs=qrs)


def _with_own_matrix(contents: Contents, transfer: Array) -> Case:
    """Return the case of a user's matrix, without the columns of vertices that no triangle uses."""
    if not contents.inverse.row.takes_matrix:
        able = ", ".join(name for name, row in INVERSE_METHODS.items() if row.takes_matrix)
        raise InputError(
            f"{contents.inverse.row.title} needs the torso itself. With a transfer matrix, choose: {able}."
        )
    case = _recorded(contents, contents.electrodes)
    if len(case.signals) != len(transfer):
        raise InputError(
            f"The transfer matrix has {len(transfer)} rows, and there are {len(case.signals)} leads. "
            "Give one signal for each row, in the same order."
        )
    sources = [contents.surfaces[name] for name in SOURCE_SURFACES if name in contents.surfaces]
    source = next((surface for surface in sources if len(surface.vertices) == transfer.shape[1]), None)
    if source is None:
        raise InputError(
            f"The transfer matrix has {transfer.shape[1]} columns, and no heart surface has as many vertices. "
            "Give the mesh that the matrix was made for."
        )
    return replace(case, transfer=transfer[:, np.unique(source.faces)])


@by_content(4)
def without_unused(surface: Surface) -> Surface:
    """Return a surface with only the vertices that its triangles use, in their order."""
    return subset(surface, np.arange(len(surface.faces)))[0]
