"""Find the leads that cannot be trusted, and fill them in from the others."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial.distance import cdist

from devices.signals.filters import as_signals, bridged, remove_baseline
from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.geometry.operators import interpolation
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface

_FEWEST_NEIGHBOURS, _STRETCH = 24, 10.0


def find_bad_leads(signals: ArrayLike, *, sample_rate: float, electrodes: ArrayLike | None = None) -> dict[int, str]:
    """Return the bad leads, with the reason for each. Each stretch of ten seconds is judged separately.

    Parameters
    ----------
    signals : (leads, samples) array
        In mV.
    sample_rate : float
        In Hz.
    electrodes : (leads, 3) array, optional
        Positions in mm. With 24 or more, each lead is also compared with its neighbours.

    Returns
    -------
    dict of int to str
        By row from 0: "missing", "saturated", "flat", "noisy" or "unlike its neighbours".
    """
    values = as_signals(signals, sample_rate)
    positions = None if electrodes is None else as_points(electrodes, "electrodes")
    if positions is not None and len(positions) != len(values):
        raise InputError(f"There are {len(positions)} electrodes and {len(values)} leads. Give one for each.")
    stretches = np.array_split(values, max(round(values.shape[1] / sample_rate / _STRETCH), 1), axis=1)
    verdicts: dict[int, list[str]] = {}
    for number, stretch in enumerate(stretches):
        report("Checking the leads", number / len(stretches))
        for row, reason in _screened(stretch, sample_rate, positions).items():
            verdicts.setdefault(row, []).append(reason)
    # A lead that was lost at any time is bad. One that was only disturbed must be so for a quarter of the time.
    return {
        row: max(reasons, key=reasons.count)
        for row, reasons in sorted(verdicts.items())
        if {"missing", "saturated", "flat"} & set(reasons) or 4 * len(reasons) >= len(stretches)
    }


def _screened(raw: Array, sample_rate: float, positions: Array | None) -> dict[int, str]:
    values, missing = bridged(raw), (~np.isfinite(raw)).mean(axis=1)
    # Means over a period of either mains leave the heart's slow waves, and no hum.
    smooth = values
    for mains in (50, 60):
        smooth = ndimage.uniform_filter1d(smooth, max(round(sample_rate / mains), 3))
    roughness = np.median(np.abs(values - smooth)[:, :: 1 + values.shape[1] // 4000], axis=1)
    every = max(int(sample_rate / 200), 1)
    steady = remove_baseline(smooth[:, ::every], sample_rate=sample_rate / every, cutoff=min(1.5, sample_rate / 4))
    sizes = np.ptp(values, axis=1)
    pinned = np.maximum(*((values == end(values, axis=1, keepdims=True)).sum(axis=1) for end in (np.min, np.max)))
    found: dict[int, str] = {}
    for reason, bad in (
        ("noisy", (roughness > 5 * np.median(roughness)) & (roughness > 0.01)),
        ("flat", sizes <= 0.005 * np.median(sizes)),
        ("saturated", (pinned > max(sample_rate / 50, 5, 3 * np.median(pinned))) & (np.abs(values).max(axis=1) > 3)),
        ("missing", missing > np.median(missing)),
    ):
        found |= dict.fromkeys(np.flatnonzero(bad).tolist(), reason)
    if positions is not None:
        sound = [row for row in range(len(raw)) if row not in found]
        found |= dict.fromkeys(_unlike_their_neighbours(positions, steady, sound), "unlike its neighbours")
    return found


def _unlike_their_neighbours(positions: Array, signals: Array, rows: list[int]) -> list[int]:
    """Return those of some rows that the others predict badly."""

    def worst_of(some: list[int]) -> int | None:
        index = _least_like(positions[some], signals[some] - signals[some].mean(axis=0))
        return None if index is None else some[index]

    good, suspects = list(rows), []
    while len(good) >= _FEWEST_NEIGHBOURS and (worst := worst_of(good)) is not None:
        good.remove(worst)
        suspects.append(worst)
    # A sound lead between two bad ones looks bad until they are out.
    return [row for row in suspects if worst_of([*good, row]) is not None]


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
    """Return signals whose bad leads are filled in by Laplacian interpolation on the torso.

    Parameters
    ----------
    signals : (leads, samples) array
        In mV.
    bad : iterable of int
        The rows to replace, from 0. At least three others must remain.
    electrodes : (leads, 3) array
        Positions in mm.
    torso : Surface
        The skin, in the patient's frame.

    Returns
    -------
    (leads, samples) array
        In mV. The good leads are unchanged.
    """
    values, points, rows = np.array(signals, dtype=float), as_points(electrodes, "electrodes"), sorted(set(bad))
    good = np.setdiff1d(np.arange(len(values)), rows)
    if len(points) != len(values) or len(good) < 3:
        raise InputError(
            "Interpolation needs one electrode for each lead, and three good leads. Check the channel list."
        )
    if rows and not 0 <= rows[0] <= rows[-1] < len(values):
        raise InputError(f"The bad rows are not all among the {len(values)} leads. Count them from 0.")
    if rows:
        values[rows] = project(torso, points[rows]).weights @ interpolation(torso, points[good]) @ values[good]
    return values
