"""Find the leads that cannot be trusted, and fill them in from the others."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial.distance import cdist

from devices.signals.filters import bridged, remove_baseline
from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError
from segmentation.geometry.operators import interpolation
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface

_FEWEST_NEIGHBOURS = 24


def find_bad_leads(signals: ArrayLike, *, sample_rate: float, electrodes: ArrayLike | None = None) -> dict[int, str]:
    """Return, by row from 0, why each bad lead is bad: "missing", "saturated", "flat", "noisy", or, given
    the positions of at least 24 electrodes, "unlike its neighbours".
    """
    raw = np.array(signals, dtype=float, ndmin=2)[:, : round(20 * sample_rate)]
    values = bridged(raw)
    steady = remove_baseline(values, sample_rate=sample_rate)
    sizes = steady.std(axis=1)
    roughness = np.median(
        np.abs(steady - ndimage.uniform_filter1d(steady, max(round(sample_rate / 50), 3), axis=1)), axis=1
    )
    pinned = np.maximum(*((values == end(values, axis=1, keepdims=True)).mean(axis=1) for end in (np.min, np.max)))
    found: dict[int, str] = {}
    for reason, bad in (
        ("noisy", (roughness > 6 * np.median(roughness)) & (roughness > 0.01)),
        ("flat", sizes <= 0.01 * np.median(sizes)),
        ("saturated", (pinned > max(0.05, 3 * np.median(pinned))) & (np.abs(values).max(axis=1) > 3)),
        ("missing", np.isnan(raw).mean(axis=1) > np.median(np.isnan(raw).mean(axis=1))),
    ):
        found |= dict.fromkeys(np.flatnonzero(bad).tolist(), reason)
    while electrodes is not None and len(raw) - len(found) >= _FEWEST_NEIGHBOURS:
        good = np.setdiff1d(np.arange(len(raw)), list(found))
        worst = _least_like(as_points(electrodes)[good], steady[good] - steady[good].mean(axis=0))
        if worst is None:
            break
        found[int(good[worst])] = "unlike its neighbours"
    return dict(sorted(found.items()))


def _least_like(positions: Array, signals: Array) -> int | None:
    """Predict each lead from all the others, by kriging, and return the one that misses by far too much."""
    distances = cdist(positions, positions) / 120
    precision = np.linalg.inv((1 + distances) * np.exp(-distances) + 1e-4 * np.eye(len(positions)))
    misses = np.linalg.norm(precision @ signals, axis=1) / precision.diagonal()
    nearby = np.median(np.linalg.norm(signals, axis=1)[np.argsort(distances, axis=1)[:, 1:7]], axis=1)
    surprise = misses * np.sqrt(precision.diagonal()) / nearby
    worst = int(np.argmax(surprise * nearby * (misses > 0.6 * nearby)))
    return worst if misses[worst] > 0.6 * nearby[worst] and surprise[worst] > 6 * np.median(surprise) else None


def interpolate_leads(signals: ArrayLike, bad: Iterable[int], *, electrodes: ArrayLike, torso: Surface) -> Array:
    """Return signals in which the bad rows, from 0, are the smoothest map on the torso through the rest."""
    values, points, rows = np.array(signals, dtype=float), as_points(electrodes, "electrodes"), sorted(set(bad))
    good = np.setdiff1d(np.arange(len(values)), rows)
    if len(points) != len(values) or len(good) < 3:
        raise InputError(
            "Interpolation needs one electrode for each lead, and three good leads. Check the channel list."
        )
    if rows:
        values[rows] = project(torso, points[rows]).weights @ interpolation(torso, points[good]) @ values[good]
    return values
