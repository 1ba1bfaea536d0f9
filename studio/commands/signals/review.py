"""Looking over a recording: its leads, its beats and its maps, and the user's corrections to them."""

import itertools
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals import beats
from devices.signals.fiducials import levelled
from devices.signals.filters import some_of
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio import formats
from studio.commands import opening
from studio.commands.signals import measured
from studio.commands.signals.measured import Measured
from studio.model.contents import Change, Contents
from studio.model.results import Result
from studio.model.settings import Processing

_SAME_BEAT = 120.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Review:
    """A recording at each stage. If a late stage fails, the earlier ones are still there to be corrected."""

    recording: Recording
    electrodes: Electrodes | None
    """None if the channels have no places on a torso."""
    whole: Measured
    """Filtered and screened."""
    beats: Array
    final: Measured | None = None
    result: Result | None = None
    problem: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        return self.recording.names if self.electrodes is None else self.electrodes.names


def open_recording_file(contents: Contents, path: str | Path) -> Change:
    """Return the change that opens a recording, with the cleaning that it needs."""
    recording = formats.read_recording(path, leads=None if contents.electrodes is None else len(contents.electrodes))
    return opening.open_recording(contents, recording)


def review_recording(contents: Contents) -> Review:
    recording, settings = contents.recording, contents.processing
    if recording is None:
        raise InputError("There is no recording. Make one in the Jacket step, or open one.")
    electrodes, notes = measured.wired(contents, recording)
    whole = measured.prepared(recording, electrodes, settings, keep=True)
    times = np.array(settings.beats or ())
    if settings.beats is None and len(whole.good):
        times = beats.find_beats(whole.signals[some_of(whole.good)], sample_rate=whole.sample_rate)
    review = Review(recording=recording, electrodes=electrodes, whole=whole, beats=times)
    try:
        final = measured.processed(recording, electrodes, settings)
        result = measured.result_of(contents, final, electrodes)
    except InputError as error:
        return replace(review, problem=str(error))
    return replace(review, final=final, result=replace(result, notes=notes + result.notes))


def processed_result(contents: Contents) -> Result:
    """Return the recording with all its processing, and with its maps if its channels have places on the torso."""
    review = review_recording(contents)
    if review.result is None:
        raise InputError(review.problem)
    return review.result


def figures_of(review: Review) -> dict[str, str]:
    """Return what is printed of a recording and of its processing."""
    (channels, samples), rate = review.recording.signals.shape, review.whole.sample_rate
    figures = {"Subject": review.recording.subject} if review.recording.subject else {}
    figures["Recording"] = f"{samples / rate:.1f} s, {channels} channels, {rate:g} Hz"
    pace = f", {60_000 / np.median(np.diff(review.beats)):.0f} a minute" if len(review.beats) > 1 else ""
    figures["Beats"] = f"{len(review.beats)}{pace}"
    if len(review.whole.spikes):
        figures["Pacing spikes"] = str(len(review.whole.spikes))
    if review.result is not None:
        figures |= review.result.figures
    return figures


def overrule_lead(settings: Processing, channel: int, good: bool | None) -> Processing:
    """Return settings in which a channel is accepted or rejected; with None, left to the checks."""
    return replace(
        settings,
        accepted=tuple(sorted(set(settings.accepted) - {channel} | ({channel} if good else set()))),
        rejected=tuple(sorted(set(settings.rejected) - {channel} | ({channel} if good is False else set()))),
    )


def toggle_beat(settings: Processing, review: Review, time: float) -> Processing:
    """Return settings without the beat at a time in ms or, if there is none, with one at the nearest QRS."""
    times, whole = np.array(review.beats if settings.beats is None else settings.beats), review.whole
    near = np.abs(times - time) < _SAME_BEAT
    if near.any():
        return replace(settings, beats=tuple(times[~near].tolist()))
    measured.require_leads(whole, 1)
    added = beats.nearest_beat(whole.signals[some_of(whole.good)], time, sample_rate=whole.sample_rate)
    return replace(settings, beats=tuple(sorted([*times.tolist(), added])))


def move_fiducial(settings: Processing, review: Review, name: str, time: float) -> Processing:
    """Return settings with one of the mean beat's fiducials at a time in ms."""
    beat = review.final and review.final.beat
    if not beat:
        raise InputError("There is no mean beat to mark. Average the beats first.")
    marks = replace(settings.fiducials or beat.fiducials, **{name: float(time)})
    levelled(beat.signals[:1], marks, beat.sample_rate)
    return replace(settings, fiducials=marks)


def keep_baseline(contents: Contents, review: Review) -> Change:
    """Return the change that keeps a recording's maps, to be subtracted from another's."""
    if review.result is None:
        raise InputError(review.problem)
    name = next(name for number in itertools.count(1) if (name := f"Baseline {number}") not in contents.kept)
    return {"kept": {**contents.kept, name: replace(review.result, title=name)}}


def write_processed(contents: Contents, path: Path) -> None:
    """Write the processed signals to a new file. Bad leads are filled in where they have a place on the torso."""
    for taken in filter(os.path.lexists, (path, *[path.with_suffix(".dat")] * (path.suffix.lower() == ".hea"))):
        raise InputError(f"{taken}: It exists, and may hold raw data, which is never overwritten. Give another name.")
    review = review_recording(contents)
    if review.final is None:
        raise InputError(review.problem)
    final, signals, bad = review.final, review.final.signals, tuple(row + 1 for row in review.final.bad)
    if review.electrodes is not None:
        signals, bad = measured.filled_in(contents, contents.surface("torso"), signals, final.good), ()
    events = review.recording.events
    if final.beat is not None:
        marks = final.beat.fiducials
        events = ((marks.qrs_onset, "QRS onset"), (marks.qrs_end, "QRS end"), (marks.t_end, "T end"))
    made = Recording(signals, final.sample_rate, review.names, bad_channels=bad, events=events, notes=final.notes)
    formats.write_recording(path, replace(made, subject=review.recording.subject, simulated=review.recording.simulated))
