"""The study's side of a live jacket: the beat that the simulator serves, and maps of the last few seconds."""

from dataclasses import dataclass, replace

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from solvers.rhythms.presets import RHYTHMS
from studio.commands.anatomy.electrodes import place_electrodes
from studio.commands.demo import demo_contents
from studio.commands.forward.rhythm_results import rhythm_of
from studio.commands.forward.simulation import current_simulation, solve_forward
from studio.commands.forward.source_table import RHYTHM_PREFIX
from studio.commands.forward.sources import name_of_source, set_named_source
from studio.commands.inverse.reconstruction import reconstruct
from studio.commands.signals import measured
from studio.model.contents import Change, Contents, present
from studio.model.results import HEART, Result
from studio.model.settings import InverseSettings, Processing

LIVE_SECONDS = 4.0
_LIVE_RATE = 500.0


def is_ready(contents: Contents) -> bool:
    """Return whether the study has a current simulation at its electrodes."""
    simulation = contents.simulation
    return simulation is not None and simulation.signals is not None and not contents.outdated("simulation")


def make_ready(contents: Contents, rhythm: str = "") -> Change:
    """Return what a study lacks for the simulator: the phantom if it is empty, electrodes, a beat and its solution.

    A `rhythm`, named as for `simulate --rhythm`, takes the place of the study's sources.
    """
    if rhythm:
        require_choice("rhythm", rhythm, RHYTHMS)
    change: Change = {}
    if contents.scan is None and not (contents.surfaces or contents.electrodes or contents.sources):
        change = demo_contents().as_change(only=("surfaces", "heart_model", "electrodes", "sources", "simulation"))
        if not rhythm:
            return change
    elif contents.electrodes is None:
        change = place_electrodes(contents)
    if rhythm:
        change |= set_named_source(contents.changed(change), RHYTHM_PREFIX + rhythm)
    elif not contents.sources:
        change |= set_named_source(contents.changed(change), "sinus")
    if not rhythm and is_ready(contents.changed(change)):
        return change
    return change | solve_forward(contents.changed(change))


def rhythm_name(contents: Contents) -> str:
    """Return the name of the study's rhythm; "" if its source is anything but a named rhythm."""
    rhythm = rhythm_of(contents)
    if rhythm is None or "ventricles" not in contents.surfaces:
        return ""
    return (name_of_source(contents, rhythm) or "").removeprefix(RHYTHM_PREFIX)


def serves_rhythm(contents: Contents) -> bool:
    """Return whether `served_beat` gives whole cycles of a rhythm, and not one beat."""
    return "loop_start" in current_simulation(contents).metrics


def served_beat(contents: Contents) -> Recording:
    """Return the study's simulated beat or rhythm, with each electrode on the channel that it is wired to."""
    result = current_simulation(contents)
    if result.signals is None or result.electrodes is None:
        raise InputError("There are no electrodes to simulate. Place or import them in the Electrodes step.")
    signals = result.signals
    if serves_rhythm(contents):
        first = result.sample_at(result.metrics["loop_start"])
        signals = signals[:, first : result.sample_at(result.metrics["loop_end"])]
    channels = result.electrodes.channels
    if channels is None:
        return Recording(signals, result.sample_rate, result.electrodes.names, simulated=True)
    wired = np.zeros((max(channels), signals.shape[1]))
    wired[np.array(channels) - 1] = signals
    return Recording(wired, result.sample_rate, simulated=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Glance:
    """What the last few seconds show."""

    electrodes: Electrodes | None
    bad: dict[int, str]
    """By row of the electrodes or, with none, of the channels."""
    names: tuple[str, ...]
    result: Result | None = None
    notes: tuple[str, ...] = ()


def thinned(recording: Recording) -> Recording:
    """Return a recording at about 500 Hz, which is enough for a live picture, by the means of runs of samples."""
    every = int(recording.rate / _LIVE_RATE)
    if not 1 < every <= recording.signals.shape[1]:
        return recording
    signals = recording.signals[:, : recording.signals.shape[1] // every * every]
    means = signals.reshape(len(signals), -1, every).mean(axis=2)
    return replace(recording, signals=means, sample_rate=recording.rate / every)


def stacked(latest: Recording, spacing: float) -> tuple[Array, Array]:
    """Return seconds before now, and each lead about its median, a unit below the last. A unit is `spacing` mV."""
    recording = thinned(latest)
    rows = (recording.signals - np.median(recording.signals, axis=1, keepdims=True)) / spacing
    return (recording.times - recording.times[-1]) / 1000, rows.clip(-1.5, 1.5) - np.arange(len(rows))[:, None]


def glance(contents: Contents, latest: Recording, *, heart: bool = True) -> Glance:
    """Screen the leads, and map the mean of the last beats on the torso and, by Tikhonov's method, on the heart."""
    recording = thinned(latest)
    (electrodes, notes), settings = measured.wired(contents, recording), measured.usual_processing(recording)
    found = measured.prepared(recording, electrodes, settings)
    seen = Glance(electrodes=electrodes, bad=found.bad, names=(electrodes or recording).names, notes=notes)
    try:
        measured.require_leads(found, 1 if electrodes is None else 3)
        found = measured.averaged(found, settings, recording.gaps)
    except InputError:
        return replace(seen, notes=(*notes, "No whole beat is seen."))
    try:
        seen = replace(seen, result=(torso := measured.result_of(contents, found, electrodes)))
        if electrodes is None or not heart or "heart" not in contents.surfaces:
            return seen
        beat = Recording(
            found.signals,
            found.sample_rate,
            bad_channels=tuple(row + 1 for row in found.bad),
            notes=found.notes,
            simulated=latest.simulated,
        )
        change = reconstruct(
            replace(
                contents,
                electrodes=replace(electrodes, channels=tuple(range(1, len(electrodes) + 1))),
                recording=beat,
                processing=Processing(),
                truth=None,
                inverse=InverseSettings(),
            )
        )
    except InputError as error:
        return replace(seen, notes=(*notes, str(error)))
    made = present(change["reconstruction"])
    return replace(seen, result=replace(made, maps={HEART: made.maps[HEART], **made.maps, **torso.maps}))
