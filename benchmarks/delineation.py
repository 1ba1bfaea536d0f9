"""Beats, pacing spikes and QRS limits against the cardiologists' annotations of LUDB (Kalyakulina et al. 2020).

python -m benchmarks.delineation
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

import devices
from benchmarks.harness import DATA
from segmentation.core.arrays import Array
from studio import formats

SAME_BEAT_MS = 120.0
OUTLIER_MS = 30.0  # How far from the median over the leads a lead's onset or end may lie and still count.


@dataclass(frozen=True)
class Score:
    missed: int
    extra: int
    spikes: int
    duration: float
    annotated_duration: float


def annotated_beats(record: Path) -> Array:
    """Return each beat's first onset, peak and last end over the leads, in ms."""
    header = wfdb.rdheader(str(record))
    complexes = []
    for lead in header.sig_name:
        notes = wfdb.rdann(str(record), lead)
        symbols = "".join(notes.symbol)
        complexes += [notes.sample[k : k + 3] for k in range(len(symbols)) if symbols.startswith("(N)", k)]
    times = np.array(sorted(complexes, key=lambda each: each[1])) * 1000 / header.fs
    beats = []
    for leads in np.split(times, np.flatnonzero(np.diff(times[:, 1]) > SAME_BEAT_MS) + 1):
        if 2 * len(leads) < len(header.sig_name):
            continue
        onset, peak, end = np.median(leads, axis=0)
        first = leads[leads[:, 0] >= onset - OUTLIER_MS, 0].min()
        last = leads[leads[:, 2] <= end + OUTLIER_MS, 2].max()
        beats.append((first, peak, last))
    return np.array(beats)


def score(header: Path) -> Score:
    recording = formats.read_recording(header)
    rate = {"sample_rate": recording.rate}
    spikes = devices.find_spikes(recording.signals, **rate)
    signals = devices.remove_baseline(devices.blank_spikes(recording.signals, spikes, **rate), **rate)
    onsets, peaks, ends = annotated_beats(header.with_suffix("")).T
    # The first and the last beat of a record are not annotated.
    found = devices.find_beats(signals, **rate)
    found = found[(found > peaks[0] - SAME_BEAT_MS) & (found < peaks[-1] + SAME_BEAT_MS)]
    is_near = np.abs(found[:, None] - peaks) < SAME_BEAT_MS
    mean = devices.average_beats(signals, **rate)
    is_averaged = (np.abs(mean.used[:, None] - peaks) < SAME_BEAT_MS).any(axis=0)
    return Score(
        missed=int((~is_near.any(axis=0)).sum()),
        extra=len(found) - int(is_near.any(axis=0).sum()),
        spikes=len(spikes),
        duration=mean.fiducials.qrs_end - mean.fiducials.qrs_onset,
        annotated_duration=float(np.median((ends - onsets)[is_averaged])),
    )


def main() -> None:
    scores = {header.stem: score(header) for header in sorted((DATA / "ludb").glob("*.hea"))}
    for name, each in scores.items():
        print(name, each)
    errors = np.array([each.duration - each.annotated_duration for each in scores.values()])
    print(f"QRS duration: {errors.mean():+.1f} ms on average, SD {errors.std():.1f} ms")
    print(f"Within 25 ms: {(np.abs(errors) <= 25).sum()} of {len(errors)} records")


if __name__ == "__main__":
    main()
