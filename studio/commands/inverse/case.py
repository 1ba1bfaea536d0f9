"""What a study's inverse works on: signals in a time window, a model, and the truth if it is known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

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
from studio.model.contents import Contents
from studio.model.results import HEART, Map

_OTHER_MESH = "The data are simulated, so the inverse uses other, coarser meshes than made them."
_NO_TRUTH = "The beats were averaged and the truth was not, so the two are not compared."
_MANY_BEATS = "The signals last {:.1f} s, and a map is made of one beat. Average the beats, or choose a time window."
_TOO_LARGE = "The signals reach {:.3g} mV, far more than an ECG. Remove the baseline, or check their unit."
_LONGEST_BEAT, _LARGEST_ECG = 2000.0, 50.0


@dataclass(frozen=True, eq=False)
class Case:
    model: Contents
    electrodes: Electrodes
    signals: Array
    sample_rate: float
    start: float
    bad: tuple[int, ...]
    truths: Mapping[str, Map]
    notes: tuple[str, ...]

    @property
    def good(self) -> Array:
        return np.setdiff1d(np.arange(len(self.signals)), self.bad)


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
    settings, electrodes = contents.inverse, contents.electrodes
    if electrodes is None:
        raise InputError("There are no electrodes. Place or import them in the Electrodes step.")
    if contents.inverts_recording:
        found = measured.measured(contents)
        signals, rate, bad, notes = (
            found.signals,
            found.sample_rate,
            tuple(found.bad),
            found.notes + measured.dropped_note(electrodes, found),
        )
        truths = {} if contents.truth is None or found.beat else dict(contents.truth.maps)
        notes += (_NO_TRUTH,) * (contents.truth is not None and found.beat is not None)
        synthetic = any("simulated" in note for note in notes)
    else:
        made = current_simulation(contents)
        assert made.signals is not None
        signals = made.signals + np.random.default_rng(settings.seed).normal(
            0, settings.added_noise, made.signals.shape
        )
        rate, bad, notes, synthetic = made.sample_rate, (), (), True
        truths = {name: known for name, known in made.maps.items() if not known.on_torso}
    notes += require_on_skin(contents)
    count = signals.shape[1]
    first, stop = (
        (0, count)
        if settings.window is None
        else (max(round(settings.window[0] * rate / 1000), 0), round(settings.window[1] * rate / 1000) + 1)
    )
    if first >= min(stop, count):
        raise InputError(
            f"The time window lies outside the signals, which run from 0 to {(count - 1) * 1000 / rate:g} ms. Move it."
        )
    if min(stop, count) - first > measured.LONGEST:
        raise InputError(
            f"The signals have {count:,} samples; an inverse takes {measured.LONGEST:,}. "
            "Average the beats, or choose a time window."
        )
    truths = {
        name: replace(known, values=known.values[:, first:stop]) if known.values.ndim == 2 else known
        for name, known in truths.items()
    }
    signals = signals[:, first:stop]
    if contents.inverts_recording:
        good, lasting = np.delete(signals, bad, axis=0), signals.shape[1] * 1000 / rate
        notes += (_MANY_BEATS.format(lasting / 1000),) * (lasting > _LONGEST_BEAT)
        notes += (_TOO_LARGE.format(peak),) if (peak := np.abs(good - good.mean(axis=0)).max()) > _LARGEST_ECG else ()
    if HEART in truths:
        # The truth shares the signals' reference, and an estimate has the good leads' average.
        average = np.delete(signals, bad, axis=0).mean(axis=0)
        truths[HEART] = replace(truths[HEART], values=truths[HEART].values - average)
    model = replace(contents, surfaces=coarser(contents.surfaces)) if synthetic else contents
    return Case(model, electrodes, signals, rate, first * 1000 / rate, bad, truths, notes + (_OTHER_MESH,) * synthetic)
