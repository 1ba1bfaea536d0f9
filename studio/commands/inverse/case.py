"""What a study's inverse works on: signals in a time window, a model, and the truth if it is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from devices.electrodes.electrodes import Electrodes, channel_rows
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.meshing.remesh import FEWEST_VERTICES, remesh
from segmentation.meshing.separate import separate
from studio.commands.anatomy.electrodes import require_on_skin
from studio.commands.forward.simulation import current_simulation
from studio.commands.signals import measured
from studio.model.cache import by_content
from studio.model.contents import Contents, present
from studio.model.results import HEART, Map

_OTHER_MESH = "The data are simulated, so the inverse uses other, coarser meshes than made them."
_NO_TRUTH = "The beats were averaged and the truth was not, so the two are not compared."
_MANY_BEATS = "The signals last {:.1f} s, and a map is made of one beat. Average the beats, or choose a time window."
_TOO_LARGE = "The signals reach {:.3g} mV, far more than an ECG. Remove the baseline, or check their unit."
LONGEST_BEAT_MS = 2000.0
LARGEST_ECG_MV = 50.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """All that an inverse method is given."""

    model: Contents
    """The surfaces, conductivities and settings to solve with."""
    electrodes: Electrodes
    signals: Array
    """(electrodes, samples) in mV."""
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
    """Return each electrode's channel, from 1; none while the recording's channels cannot be told."""
    if contents.electrodes is None or contents.recording is None:
        return ()
    try:
        return tuple(row + 1 for row in channel_rows(contents.electrodes, contents.recording.names))
    except InputError:
        return ()


def following_channels(contents: Contents) -> tuple[int, ...]:
    """Return the channels after the electrodes', one for each vertex of the heart, if there are as many."""
    used, heart = mapped_channels(contents), contents.surfaces.get("heart")
    if not used or heart is None or contents.recording is None:
        return ()
    last = max(used) + len(heart.vertices)
    return tuple(range(max(used) + 1, last + 1)) if last <= len(contents.recording.signals) else ()


def case_of(contents: Contents) -> Case:
    """Return what the study's inverse works on."""
    if contents.electrodes is None:
        raise InputError("There are no electrodes. Place or import them in the Electrodes step.")
    if contents.inverts_recording:
        case = _recorded(contents, contents.electrodes)
    else:
        case = _simulated(contents, contents.electrodes)
    case = _windowed(case.with_notes(*require_on_skin(contents)), contents.inverse.window)
    if contents.inverts_recording:
        case = case.with_notes(*_unlike_a_beat(case))
    if HEART in case.truths:
        # The truth shares the signals' reference, and an estimate has the good leads' average.
        known = case.truths[HEART]
        average = case.signals[case.good].mean(axis=0)
        case = replace(case, truths={**case.truths, HEART: replace(known, values=known.values - average)})
    if case.simulated:
        case = replace(case, model=replace(contents, surfaces=coarser(contents.surfaces))).with_notes(_OTHER_MESH)
    return case


def _recorded(contents: Contents, electrodes: Electrodes) -> Case:
    found = measured.measured(contents)
    notes = found.notes + measured.dropped_note(electrodes, found)
    truths: Mapping[str, Map] = {}
    if contents.truth is not None and found.beat is not None:
        notes += (_NO_TRUTH,)
    elif contents.truth is not None:
        truths = contents.truth.maps
    return Case(
        model=contents,
        electrodes=electrodes,
        signals=found.signals,
        sample_rate=found.sample_rate,
        bad=tuple(found.bad),
        truths=truths,
        notes=notes,
        simulated=present(contents.recording).simulated,
    )


def _simulated(contents: Contents, electrodes: Electrodes) -> Case:
    made = current_simulation(contents)
    clean = present(made.signals)
    noise = np.random.default_rng(contents.inverse.seed).normal(0, contents.inverse.added_noise, clean.shape)
    return Case(
        model=contents,
        electrodes=electrodes,
        signals=clean + noise,
        sample_rate=made.sample_rate,
        truths={name: known for name, known in made.maps.items() if not known.on_torso},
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
    return replace(case, signals=case.signals[:, first:stop], start=first * 1000 / rate, truths=truths)


def _unlike_a_beat(case: Case) -> list[str]:
    """Return a note for each way in which the signals are not one beat of an ECG."""
    notes = []
    duration = case.signals.shape[1] * 1000 / case.sample_rate
    if duration > LONGEST_BEAT_MS:
        notes.append(_MANY_BEATS.format(duration / 1000))
    good = case.signals[case.good]
    peak = np.abs(good - good.mean(axis=0)).max()
    if peak > LARGEST_ECG_MV:
        notes.append(_TOO_LARGE.format(peak))
    return notes
