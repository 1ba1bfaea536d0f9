"""One beat of a long result, for a movie or a magnified ECG."""

from dataclasses import replace

import numpy as np

from studio.model.results import Result
from studio.views.ecg.paper import LONGEST_BEAT_MS, Ecg

BEFORE_QRS_MS = 220.0  # Takes in the P wave.
QRS_RISE_MS = 60.0  # From the start of a beat to about its largest potentials.
SHORTEST_SPAN_MS = 750.0
BASELINE_REACH_MS = 2500.0


def beat_span(result: Result) -> tuple[float, float]:
    """Return the first and last time of one beat, in ms: all of a short result, else the mapped or the largest beat."""
    times = result.times
    first, last = float(times[0]), float(times[-1])
    if last - first <= LONGEST_BEAT_MS:
        return first, last
    onset = result.metrics.get("beat_start")
    if onset is None:
        onset = times[result.peak] - QRS_RISE_MS
    start = float(np.clip(np.floor(onset - BEFORE_QRS_MS), first, last - SHORTEST_SPAN_MS))
    end = max(start + SHORTEST_SPAN_MS, np.ceil(result.metrics.get("beat_end", start)))
    return start, float(min(end, last))


def one_beat(ecg: Ecg, result: Result) -> Ecg:
    """Return the part of a result's ECG that `beat_span` gives, with its baseline at zero."""
    if ecg.duration <= LONGEST_BEAT_MS:
        return ecg
    start, end = beat_span(result)
    begin = start - ecg.start
    around = ecg.leads[:, ecg.samples(max(begin - BASELINE_REACH_MS, 0), 2 * BASELINE_REACH_MS)]
    baseline = np.median(np.nan_to_num(around), axis=1, keepdims=True)
    return replace(ecg, leads=ecg.leads[:, ecg.samples(begin, end - start)] - baseline, start=start)
