"""A recording made ready for maps and for the inverse: mapped to electrodes, filtered, screened and averaged."""

from dataclasses import dataclass, replace

import numpy as np

from devices.electrodes.electrodes import Electrodes, channel_rows
from devices.electrodes.leads import reference_signal
from devices.signals import beats, filters, quality
from devices.signals.beats import AveragedBeat
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.operators import interpolation
from segmentation.geometry.surface import Surface
from studio.study.cache import by_content
from studio.study.contents import Change, Contents
from studio.study.forward import reference_of
from studio.study.results import HEART, TORSO, Map, Result
from studio.study.settings import Processing

LONGEST = 20_000
NO_RATE = "The file gives no sample rate, so times assume 1000 Hz. Pass --sample-rate if that is wrong."

spreading = by_content(3)(interpolation)


@dataclass(frozen=True, eq=False)
class Measured:
    """One row for each electrode."""

    signals: Array
    sample_rate: float
    channels: tuple[int, ...]
    bad: dict[int, str]
    """By row, with the reason."""
    beat: AveragedBeat | None
    notes: tuple[str, ...]

    @property
    def good(self) -> Array:
        return np.setdiff1d(np.arange(len(self.signals)), list(self.bad))


@by_content(1)
def _filtered(recording: Recording, rows: list[int], baseline: bool, mains: float | None) -> Array:
    signals, rate = recording.signals[rows], recording.sample_rate or 1000.0
    signals = filters.remove_mains(signals, sample_rate=rate, frequency=mains) if mains else signals
    return filters.remove_baseline(signals, sample_rate=rate) if baseline else signals


@by_content(2)
def _measured(recording: Recording, electrodes: Electrodes, settings: Processing) -> Measured:
    rows, rate = channel_rows(electrodes, recording.names), recording.sample_rate or 1000.0
    raw = recording.signals[rows]
    bad = quality.find_bad_leads(raw, sample_rate=rate, electrodes=electrodes) if settings.detect else {}
    if raw.shape[1] > 1:
        bad |= {row: "flat" for row in np.flatnonzero(np.ptp(raw, axis=1) == 0).tolist() if row not in bad}
    bad |= {k: "flagged in the file" for k, row in enumerate(rows) if row + 1 in recording.bad_channels}
    bad = {k: reason for k, reason in bad.items() if rows[k] + 1 not in settings.accepted}
    bad |= dict.fromkeys(np.flatnonzero(~np.isfinite(raw).all(axis=1)).tolist(), "has NaN")
    bad |= {k: "rejected" for k, row in enumerate(rows) if row + 1 in settings.rejected}
    notes = [note for note in recording.notes if "sample rate" not in note] + [NO_RATE] * (
        recording.sample_rate is None
    )
    signals = _filtered(recording, rows, settings.baseline, settings.mains)
    made = Measured(signals, rate, tuple(row + 1 for row in rows), dict(sorted(bad.items())), None, tuple(notes))
    if len(made.good) < 3:
        raise InputError(
            f"Only {len(made.good)} leads are usable; the rest are flat, rejected or hold NaN. Check the channel list."
        )
    if settings.average:
        beat = beats.average_beats(signals, sample_rate=rate, beats=settings.beats, good=made.good)
        made = replace(made, signals=beat.signals, beat=replace(beat, fiducials=settings.fiducials or beat.fiducials))
    return made


def measured(contents: Contents) -> Measured:
    if contents.recording is None or contents.electrodes is None:
        missing = (
            "recording. Open or record one in the Signals or Devices step"
            if contents.recording is None
            else "electrode. Place or import them in the Electrodes step"
        )
        raise InputError(f"There is no {missing}.")
    return _measured(contents.recording, contents.electrodes, contents.processing)


def torso_result(contents: Contents, torso: Surface, signals: Array, good: Array) -> tuple[Array, Map]:
    """Return signals, with bad leads interpolated and the reference subtracted, and their map on the torso."""
    electrodes = contents.electrodes
    assert electrodes is not None
    filled = quality.interpolate_leads(
        signals, np.setdiff1d(np.arange(len(signals)), good), electrodes=electrodes, torso=torso
    )
    filled -= reference_signal(electrodes, filled, reference_of(contents, electrodes))
    values = spreading(torso, electrodes.positions[good]).astype(np.float32) @ filled[good].astype(np.float32)
    return filled, Map(torso, values, "mV", signed=True, on_torso=True)


def dropped_note(electrodes: Electrodes, found: Measured) -> tuple[str, ...]:
    named = [f"{electrodes.names[row]} (channel {found.channels[row]}, {reason})" for row, reason in found.bad.items()]
    return (f"Bad leads were left out: {', '.join(named)}.",) if named else ()


def recording_result(contents: Contents) -> Result:
    """Return the torso maps of the averaged beat, with its integrals, or of the recording's start."""
    found = measured(contents)
    assert contents.electrodes is not None
    signals, skin = torso_result(contents, contents.surface("torso"), found.signals[:, : LONGEST // 4], found.good)
    maps, figures = {TORSO: skin}, {"Good leads": f"{len(found.good)} of {len(signals)}"}
    if found.beat is not None:
        marks = found.beat.fiducials
        for interval in beats.INTERVALS:
            values = beats.integral_map(skin.values, marks, interval, sample_rate=found.sample_rate)
            maps[f"{interval.upper()} integral"] = replace(skin, values=values, unit="mV·ms")
        figures |= {
            "Beats averaged": f"{len(found.beat.used)}, with {len(found.beat.left_out)} left out",
            "QRS": f"{marks.qrs_end - marks.qrs_onset:.0f} ms",
            "QT": f"{marks.t_end - marks.qrs_onset:.0f} ms",
        }
    notes = found.notes + dropped_note(contents.electrodes, found)
    return Result(
        title="Recording",
        sample_rate=found.sample_rate,
        maps=maps,
        electrodes=contents.electrodes,
        signals=signals,
        figures=figures,
        notes=notes,
    )


def with_truth(contents: Contents, known: Recording | tuple[int, ...]) -> Change:
    """Set the potentials measured at the heart's vertices: another recording, or channels of the study's own."""
    recording, heart = contents.recording, contents.surface("heart")
    if recording is None or (isinstance(known, tuple) and max(known) > len(recording.signals)):
        raise InputError("The heart's channels are not in the recording. Open it first, and check the list.")
    values = recording.signals[np.array(known) - 1] if isinstance(known, tuple) else known.signals
    if values.shape != (len(heart.vertices), recording.signals.shape[1]):
        raise InputError(
            f"The truth has {len(values)} channels of {values.shape[1]} samples. Give one for each of the heart's "
            f"{len(heart.vertices)} vertices, as long as the recording."
        )
    maps = {HEART: Map(heart, values, "mV", signed=True)}
    return {"truth": Result(title="Measured on the heart", sample_rate=recording.sample_rate or 1000.0, maps=maps)}
