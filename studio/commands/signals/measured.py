"""A recording made ready for maps and for the inverse: mapped to electrodes, filtered, screened and averaged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import reference_signal
from devices.electrodes.pairing import Pairing, Rows, pair_channels
from devices.signals import beats, fiducials, filters, offsets, quality, spikes
from devices.signals.beats import AveragedBeat
from devices.signals.recording import NO_RATE, Recording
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

NO_CHANNEL = 0
ASSUMED_RATE_HZ = 1000.0
RUNNING_S = 2.0
FEWEST_TO_SCREEN = 20  # Samples. A few maps tell nothing of their leads' noise.

_SHOWN = 5000  # Samples that are mapped.
_ROWS = 64  # Filtered at a time.

Screening = tuple[dict[int, str], list[int]]
"""The rows that look bad, with the reason, and those that hold NaN."""

spreading = by_content(3)(interpolation)


@dataclass(frozen=True, eq=False)
class Measured:
    """One row for each electrode."""

    signals: Array
    sample_rate: float
    channels: tuple[int, ...]
    """From 1; NO_CHANNEL for an electrode that has none."""
    bad: dict[int, str]
    """By row, with the reason."""
    beat: AveragedBeat | None
    notes: tuple[str, ...]
    spikes: Array
    """The first and last time of each pacing spike that was blanked, in ms of the whole recording."""

    @property
    def good(self) -> Array:
        return np.setdiff1d(np.arange(len(self.signals)), list(self.bad))


def is_running(recording: Recording) -> bool:
    """Return whether a recording is long enough to be filtered, as one beat that was cut out is not."""
    return recording.sample_rate is not None and recording.signals.shape[1] >= RUNNING_S * recording.rate


def usual_processing(recording: Recording) -> Processing:
    """Return the cleaning that a recording needs."""
    if not is_running(recording):
        return Processing(detect=True, remove_offsets=True)
    mains = filters.find_mains(recording.signals, sample_rate=recording.rate)
    return Processing(baseline=True, mains=mains, detect=True)


def _rows_of(recording: Recording, rows: Rows) -> Array:
    """Return a copy of some rows of the signals. An electrode with no channel gets NaN."""
    signals = recording.signals[[row or 0 for row in rows]]
    signals[[row is None for row in rows]] = np.nan
    return signals


def _spikes(recording: Recording, rows: Rows) -> Array:
    present = np.array([row for row in rows if row is not None])
    return spikes.find_spikes(recording.signals[filters.some_of(present)], sample_rate=_rate(recording))


def _rate(recording: Recording) -> float:
    return recording.sample_rate or ASSUMED_RATE_HZ


def _screened(
    recording: Recording, rows: Rows, electrodes: Electrodes | None, detect: bool, blanked: Array
) -> Screening:
    raw = _rows_of(recording, rows)
    broken = np.flatnonzero(~np.isfinite(raw).all(axis=1)).tolist()
    bad: dict[int, str] = {}
    if raw.shape[1] > 1:
        bad |= dict.fromkeys(np.flatnonzero(np.ptp(raw, axis=1) == 0).tolist(), "flat")
    if detect and raw.shape[1] >= FEWEST_TO_SCREEN:
        spikes.blank_in_place(raw, blanked, _rate(recording))
        bad |= quality.find_bad_leads(raw, sample_rate=_rate(recording), electrodes=electrodes)
    for index, row in enumerate(rows):
        if row is not None and row + 1 in recording.bad_channels:
            bad[index] = "flagged in the file"
    return bad, broken


def _filtered(recording: Recording, rows: Rows, baseline: bool, mains: float | None, blanked: Array) -> Array:
    """The pieces between gaps are filtered apart: at a join, both the level and the hum's phase jump."""
    signals, rate = _rows_of(recording, rows), _rate(recording)
    spikes.blank_in_place(signals, blanked, rate)
    pieces = np.split(signals, [max(round(time * rate / 1000), 0) for time in recording.gaps], axis=1)
    for start in range(0, len(signals), _ROWS):
        report("Filtering", start / len(signals))
        for part in (piece[start : start + _ROWS] for piece in pieces if piece.size):
            if mains:
                part[:] = filters.remove_mains(part, sample_rate=rate, frequency=mains)
            if baseline:
                part[:] = filters.remove_baseline(part, sample_rate=rate)
    return signals


_STAGES = (_spikes, _screened, _filtered)
_CACHED_STAGES = (by_content(2)(_spikes), by_content(2)(_screened), by_content(1)(_filtered))


def _pairing(recording: Recording, electrodes: Electrodes | None) -> Pairing:
    if electrodes is None:
        return Pairing(tuple(range(len(recording.signals))))
    return pair_channels(electrodes.names, recording.names, electrodes.channels)


def _bad_leads(screening: Screening, channels: Sequence[int], settings: Processing) -> dict[int, str]:
    """Return the reason for leaving out each row, with the user's word on each channel."""
    found, broken = screening
    bad = {row: reason for row, reason in found.items() if channels[row] not in settings.accepted}
    bad |= dict.fromkeys(broken, "has NaN")
    for row, channel in enumerate(channels):
        if channel == NO_CHANNEL:
            bad[row] = "no channel"
        elif channel in settings.rejected:
            bad[row] = "rejected"
    return dict(sorted(bad.items()))


def prepared(
    recording: Recording, electrodes: Electrodes | None, settings: Processing, *, keep: bool = False
) -> Measured:
    """Return a recording filtered and screened, but not averaged. With `keep`, the costly stages are cached."""
    find_spikes, screen, apply_filters = _CACHED_STAGES if keep else _STAGES
    pairing = _pairing(recording, electrodes)
    channels = tuple(NO_CHANNEL if row is None else row + 1 for row in pairing.rows)
    notes = [*recording.notes, *pairing.notes]
    if recording.sample_rate is None:
        notes.append(NO_RATE)
    blanked = find_spikes(recording, pairing.rows) if settings.blank_spikes else np.zeros((0, 2))
    if len(blanked):
        notes.append(f"Pacing spikes were blanked: {len(blanked)}, the first at {max(blanked[0, 0], 0):.0f} ms.")
    bad = _bad_leads(screen(recording, pairing.rows, electrodes, settings.detect, blanked), channels, settings)
    signals = apply_filters(recording, pairing.rows, settings.baseline, settings.mains, blanked)
    found = Measured(signals, _rate(recording), channels, bad, None, tuple(dict.fromkeys(notes)), blanked)
    if settings.remove_offsets and len(found.good):
        return _without_offsets(found)
    return found


def _without_offsets(found: Measured) -> Measured:
    levels = np.zeros(len(found.signals))
    levels[found.good] = offsets.find_offsets(found.signals[found.good], found.sample_rate)
    if not levels.any():
        return found
    note = f"The leads had offsets of up to {np.abs(levels).max():.2g} mV, which were removed."
    return replace(found, signals=found.signals - levels[:, None], notes=(*found.notes, note))


def averaged(found: Measured, settings: Processing, gaps: Sequence[float]) -> Measured:
    """Return prepared signals as their mean beat."""
    rate = found.sample_rate
    beat = beats.average_beats(found.signals, sample_rate=rate, beats=settings.beats, good=found.good, gaps=gaps)
    if (marks := settings.fiducials) is not None:
        beat = replace(beat, fiducials=marks, signals=fiducials.levelled(beat.signals, marks, rate))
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
        _pairing(recording, contents.electrodes)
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
    named = []
    for row, reason in found.bad.items():
        if found.channels[row] != NO_CHANNEL:
            reason = f"channel {found.channels[row]}, {reason}"
        named.append(f"{electrodes.names[row]} ({reason})")
    if not named:
        return ()
    return (f"Bad leads were left out: {', '.join(named)}.",)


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
        for interval in fiducials.INTERVALS if maps else ():
            values = fiducials.integral_map(maps[TORSO].values, marks, interval, sample_rate=found.sample_rate)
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
