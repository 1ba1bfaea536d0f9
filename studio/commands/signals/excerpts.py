"""Move through a recording that is too long to hold, one part at a time."""

from dataclasses import replace

from devices.signals.recording import Excerpt, Recording
from segmentation.core.errors import InputError
from studio import formats
from studio.commands.opening import open_recording
from studio.formats.signals.edf import FIRST_PART_VALUES
from studio.model.contents import Change, Contents

SHORTEST_PART_MS = 1000.0
LONGEST_PART_VALUES = 4 * FIRST_PART_VALUES


def window_for(recording: Recording, excerpt: Excerpt, start: float, stop: float | None) -> tuple[float, float]:
    """Return the nearest window in ms that lies in the file and fits in memory. With no end, the length is kept."""
    length = 1000 * recording.signals.shape[1] / recording.rate if stop is None else stop - start
    longest = 1000 * LONGEST_PART_VALUES / (len(recording.signals) * recording.rate)
    length = min(max(length, SHORTEST_PART_MS), longest, excerpt.duration)
    start = min(max(start, 0), excerpt.duration - length)
    return start, start + length


def read_part(contents: Contents, start: float, stop: float | None = None) -> Change:
    """Return the change that reads another part of the recording's file, from a start in ms.

    The filters and the verdicts on leads are kept. Beats and fiducials set by hand belonged to the earlier part.
    """
    recording = contents.recording
    if recording is None or recording.excerpt is None:
        raise InputError("The recording is whole, so it has no other part. Open a longer one.")
    window = window_for(recording, recording.excerpt, start, stop)
    unit = recording.excerpt.signal_unit or None
    part = formats.read_recording(recording.excerpt.path, sample_rate=recording.rate, signal_unit=unit, window=window)
    if part.names != recording.names:
        raise InputError(f"{recording.excerpt.path}: It no longer holds this recording's channels. Open it again.")
    processing = replace(contents.processing, beats=None, fiducials=None)
    return open_recording(contents, part) | {
        "processing": processing,
        "inverse": replace(contents.inverse, window=None),
    }
