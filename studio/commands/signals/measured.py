"""A recording made ready for maps and for the inverse: mapped to electrodes, filtered, screened and averaged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from devices.electrodes.electrodes import Electrodes, channel_rows
from devices.electrodes.leads import reference_signal
from devices.signals import beats, filters, quality
from devices.signals.beats import AveragedBeat
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.geometry.operators import interpolation
from segmentation.geometry.surface import Surface
from studio.commands.forward.simulation import reference_of
from studio.model.cache import by_content
from studio.model.contents import Change, Contents
from studio.model.results import HEART, TORSO, Map, Result
from studio.model.settings import Processing

LONGEST = 20_000
NO_RATE = "The file gives no sample rate, so times assume 1000 Hz. Pass --sample-rate if that is wrong."

_SHOWN, _ROWS = 5000, 64

Screening = tuple[dict[int, str], list[int]]
"""The rows that look bad, with the reason, and those that hold NaN."""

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


def usual_processing(recording: Recording) -> Processing:
    """Return the cleaning that a running recording needs. A single beat is taken as cleaned already."""
    if recording.sample_rate is None or recording.signals.shape[1] < 2 * recording.rate:
        return Processing()
    return Processing(
        baseline=True, mains=filters.find_mains(recording.signals, sample_rate=recording.rate), detect=True
    )


def _screened(recording: Recording, rows: Sequence[int], electrodes: Electrodes | None, detect: bool) -> Screening:
    raw = recording.signals if list(rows) == list(range(len(recording.signals))) else recording.signals[list(rows)]
    bad = (
        quality.find_bad_leads(raw, sample_rate=recording.sample_rate or 1000.0, electrodes=electrodes)
        if detect
        else {}
    )
    if raw.shape[1] > 1:
        bad |= {row: "flat" for row in np.flatnonzero(np.ptp(raw, axis=1) == 0).tolist() if row not in bad}
    bad |= {k: "flagged in the file" for k, row in enumerate(rows) if row + 1 in recording.bad_channels}
    return bad, np.flatnonzero(~np.isfinite(raw).all(axis=1)).tolist()


def _filtered(recording: Recording, rows: Sequence[int], baseline: bool, mains: float | None) -> Array:
    """The pieces between gaps are filtered apart: at a join, both the level and the hum's phase jump."""
    signals, rate = recording.signals[list(rows)], recording.sample_rate or 1000.0
    pieces = np.split(signals, [max(round(time * rate / 1000), 0) for time in recording.gaps], axis=1)
    for start in range(0, len(signals), _ROWS):
        report("Filtering", start / len(signals))
        for part in (piece[start : start + _ROWS] for piece in pieces if piece.size):
            if mains:
                part[:] = filters.remove_mains(part, sample_rate=rate, frequency=mains)
            if baseline:
                part[:] = filters.remove_baseline(part, sample_rate=rate)
    return signals


_kept_screened, _kept_filtered = by_content(2)(_screened), by_content(1)(_filtered)


def prepared(
    recording: Recording, electrodes: Electrodes | None, settings: Processing, *, keep: bool = False
) -> Measured:
    """Return a recording filtered and screened, but not averaged. With `keep`, the costly stages are cached."""
    rows = list(range(len(recording.signals))) if electrodes is None else channel_rows(electrodes, recording.names)
    found, broken = (_kept_screened if keep else _screened)(recording, rows, electrodes, settings.detect)
    bad = {k: reason for k, reason in found.items() if rows[k] + 1 not in settings.accepted}
    bad |= dict.fromkeys(broken, "has NaN")
    bad |= {k: "rejected" for k, row in enumerate(rows) if row + 1 in settings.rejected}
    notes = [note for note in recording.notes if "sample rate" not in note]
    signals = (_kept_filtered if keep else _filtered)(recording, rows, settings.baseline, settings.mains)
    return Measured(
        signals,
        recording.sample_rate or 1000.0,
        tuple(row + 1 for row in rows),
        dict(sorted(bad.items())),
        None,
        (*notes, *[NO_RATE] * (recording.sample_rate is None)),
    )


def averaged(found: Measured, settings: Processing, gaps: Sequence[float]) -> Measured:
    """Return prepared signals as their mean beat."""
    rate = found.sample_rate
    beat = beats.average_beats(found.signals, sample_rate=rate, beats=settings.beats, good=found.good, gaps=gaps)
    if (marks := settings.fiducials) is not None:
        beat = replace(beat, fiducials=marks, signals=beats.levelled(beat.signals, marks, rate))
    return replace(found, signals=beat.signals, beat=beat)


def require_leads(found: Measured, fewest: int) -> None:
    if len(found.good) < fewest:
        raise InputError(
            f"Only {len(found.good)} leads are usable; the rest are flat, rejected or hold NaN. Check the channel list."
        )


@by_content(2)
def processed(recording: Recording, electrodes: Electrodes | None, settings: Processing) -> Measured:
    """Return a recording with all its processing, a row for each electrode or, with none, for each channel."""
    found = prepared(recording, electrodes, settings, keep=True)
    require_leads(found, 1 if electrodes is None else 3)
    return averaged(found, settings, recording.gaps) if settings.average else found


def measured(contents: Contents) -> Measured:
    if contents.recording is None:
        raise InputError("There is no recording. Make one in the Jacket step, or open one in the Signals step.")
    if contents.electrodes is None:
        raise InputError("There is no electrode. Place or import them in the Electrodes step.")
    return processed(contents.recording, contents.electrodes, contents.processing)


def wired(contents: Contents, recording: Recording) -> tuple[Electrodes | None, tuple[str, ...]]:
    """Return the study's electrodes if a recording can be mapped with them; if not, None and the reason."""
    if contents.electrodes is None or len(contents.electrodes) < 3 or "torso" not in contents.surfaces:
        return None, ("Maps need a torso and its electrodes. Make or import them in the earlier steps.",)
    try:
        channel_rows(contents.electrodes, recording.names)
    except InputError as error:
        return None, (f"There are no maps. {error}",)
    return contents.electrodes, ()


def filled_in(contents: Contents, torso: Surface, signals: Array, good: Array) -> Array:
    """Return signals with the bad leads interpolated, and the reference subtracted."""
    electrodes = contents.electrodes
    assert electrodes is not None
    bad = np.setdiff1d(np.arange(len(signals)), good)
    filled = quality.interpolate_leads(signals, bad, electrodes=electrodes, torso=torso)
    filled -= reference_signal(electrodes, filled, reference_of(contents, electrodes))
    return filled


def torso_result(contents: Contents, torso: Surface, signals: Array, good: Array) -> tuple[Array, Map]:
    """Return signals filled in, and their map on the torso."""
    assert contents.electrodes is not None
    filled = filled_in(contents, torso, signals, good)
    values = spreading(torso, contents.electrodes.positions[good]).astype(np.float32) @ filled[good].astype(np.float32)
    return filled, Map(torso, values, "mV", signed=True, on_torso=True)


def dropped_note(electrodes: Electrodes, found: Measured) -> tuple[str, ...]:
    named = [f"{electrodes.names[row]} (channel {found.channels[row]}, {reason})" for row, reason in found.bad.items()]
    return (f"Bad leads were left out: {', '.join(named)}.",) if named else ()


def result_of(contents: Contents, found: Measured, electrodes: Electrodes | None) -> Result:
    """Return the averaged beat, or the recording's start; given electrodes, with its torso maps and integrals."""
    signals, maps, notes = found.signals[:, :_SHOWN], dict[str, Map](), found.notes
    figures = {"Good leads": f"{len(found.good)} of {len(signals)}"}
    names: tuple[str, ...] = ()
    if electrodes is None:
        signals = signals[found.good]
        if contents.recording is not None and max(found.channels) <= len(contents.recording.names):
            names = tuple(contents.recording.names[found.channels[row] - 1] for row in found.good)
    else:
        signals, maps[TORSO] = torso_result(contents, contents.surface("torso"), signals, found.good)
        notes += dropped_note(electrodes, found)
    if found.beat is not None:
        marks = found.beat.fiducials
        for interval in beats.INTERVALS if maps else ():
            values = beats.integral_map(maps[TORSO].values, marks, interval, sample_rate=found.sample_rate)
            maps[f"{interval.upper()} integral"] = replace(maps[TORSO], values=values, unit="mV·ms")
        figures |= {
            "Beats averaged": f"{len(found.beat.used)}, with {len(found.beat.left_out)} left out",
            "QRS": f"{marks.qrs_end - marks.qrs_onset:.0f} ms",
            "QT": f"{marks.t_end - marks.qrs_onset:.0f} ms",
        }
    elif found.signals.shape[1] > _SHOWN:
        figures["Mapped"] = f"the first {_SHOWN / found.sample_rate:.1f} s"
    return Result(
        title="Measured",
        sample_rate=found.sample_rate,
        maps=maps,
        electrodes=electrodes,
        signals=signals,
        names=names,
        figures=figures,
        notes=notes,
    )


def set_truth(contents: Contents, known: Recording | tuple[int, ...]) -> Change:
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
