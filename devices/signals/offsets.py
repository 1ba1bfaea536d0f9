"""The constant offsets of a single beat's leads, which is too short for a high-pass filter."""

import numpy as np

from devices.signals.fiducials import qrs_onset_sample
from devices.signals.filters import bridged, samples_in
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

# Offsets are left alone below these shares of the beat's greatest RMS over the leads.
LEAST_FOREIGN = 0.01  # The part of them that is like no map of the beat.
LEAST_LEVEL = 0.08  # The whole level before the QRS complex.
MOST_DRIFT = 0.02  # A stretch that moves by more is no baseline.
MOST_PATTERNS = 12  # Few body surface maps have more singular vectors above their noise.


def find_offsets(signals: Array, sample_rate: float) -> Array:
    """Return each lead's offset in mV, from (leads, samples) signals. All are zero if the beat has none to speak of.

    The part of a lead's mean that lies outside the beat's own spatial patterns can only be an offset, and the whole
    beat measures it well. The rest is the level before the QRS complex, or that of the first samples.
    """
    values = bridged(signals)
    none = np.zeros(len(values))
    if values.shape[1] < samples_in(30, sample_rate):
        return none
    try:
        onset = qrs_onset_sample(values, sample_rate)
    except InputError:
        return none
    before = values[:, max(onset - samples_in(20, sample_rate), 0) : onset]
    size = (values - before.mean(axis=1, keepdims=True)).std(axis=0).max()
    has_baseline = onset >= samples_in(10, sample_rate) and _drift(before) < MOST_DRIFT * size
    if not has_baseline:
        before = values[:, : samples_in(2, sample_rate)]
    level = before.mean(axis=1)

    mean = values.mean(axis=1)
    varying = values - mean[:, None]
    strongest = np.linalg.svd(varying - varying.mean(axis=0), full_matrices=False)[0]
    # The reference is a pattern too.
    patterns = np.column_stack([np.ones(len(values)), strongest[:, : min(MOST_PATTERNS, len(values) - 1)]])
    patterns = np.linalg.qr(patterns)[0]
    foreign = mean - patterns @ (patterns.T @ mean)

    is_evident = foreign.std() > LEAST_FOREIGN * size or (has_baseline and level.std() > LEAST_LEVEL * size)
    if not is_evident:
        return none
    return foreign + patterns @ (patterns.T @ level)


def _drift(stretch: Array) -> float:
    """Return the RMS over the leads of the change from a stretch's first half to its second."""
    first, second = np.array_split(stretch, 2, axis=1)
    return float((second.mean(axis=1) - first.mean(axis=1)).std())
