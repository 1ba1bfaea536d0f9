"""From tracked frames to a volume."""

from dataclasses import dataclass

import numpy as np
from skimage.morphology import convex_hull_image

from devices.trackers.poses import tracked
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.core.kernels import kernel
from segmentation.core.progress import report

MOST_VOXELS = 100_000_000


@dataclass(frozen=True, eq=False)
class Compounded:
    """Values indexed [x, y, z], the matrix from an index to patient mm, and the voxels that a frame passed through."""

    values: Array
    affine: Array
    seen: Array


def compound(sweep: Sweep, *, spacing: float = 1.0, gap: float = 10.0) -> Compounded:
    """Return a volume that is compounded from the frames of a sweep.

    Each pixel is shared among the eight voxels around it, and each voxel takes the weighted mean.

    Parameters
    ----------
    sweep : Sweep
        Images with their poses and a probe calibration.
    spacing : float
        The voxel's side, in mm.
    gap : float
        The widest gap between frames that is filled by interpolation, in mm.

    Returns
    -------
    Compounded
        Its `values` are indexed [x, y, z] along the patient's axes, `affine` takes an index to mm, and `seen` marks the
        voxels that a frame passed through.
    """
    require_positive("The spacing", spacing)
    frames, poses = sweep.pictures, sweep.image_to_patient()
    numbers = np.flatnonzero(tracked(poses))
    if not len(numbers):
        raise InputError("No frame has a pose. Record the sweep again with the probe in the tracker's range.")
    lit = frames.max(axis=0) > frames.min()
    if min(lit.any(axis=0).sum(), lit.any(axis=1).sum()) < 2:
        raise InputError("The sweep's pictures are blank. Check the scanner's picture, and record it again.")
    # The black around the fan is no measurement, and would darken the frames that cross it.
    fan = convex_hull_image(lit)
    rows = np.flatnonzero(fan.any(axis=1))
    edges = fan[rows].argmax(axis=1), fan.shape[1] - 1 - fan[rows, ::-1].argmax(axis=1)
    rim = poses[numbers, :3] @ np.vstack([np.concatenate(edges), np.tile([rows, 0 * rows, 0 * rows + 1], 2)])
    low = rim.min(axis=(0, 2)) - 1e-3 * spacing
    counts = np.floor((rim.max(axis=(0, 2)) - low) / spacing + 1e-3) + 2
    if not counts.prod() <= MOST_VOXELS:
        raise InputError(
            f"The volume would have {counts.prod():,.0f} voxels; the limit is {MOST_VOXELS:,}. Use a wider spacing."
        )
    affine = np.diag([spacing, spacing, spacing, 1.0])
    affine[:3, 3] = low
    sums, weights = (np.zeros(counts.astype(int), np.float32) for _ in range(2))
    for done, k in enumerate(numbers):
        report("Compounding", done / len(numbers))
        _spread(
            np.nan_to_num(frames[k].astype(np.float32, order="C")),
            fan,
            np.linalg.solve(affine, poses[k]),
            sums,
            weights,
        )
    seen = weights > 0
    values = np.divide(sums, weights, out=sums, where=seen)
    if gap > spacing:
        report("Bridging gaps")
        bridged, weights = np.zeros_like(values), np.zeros_like(values)
        for axis in range(3):
            _bridge(*(np.moveaxis(a, axis, 2) for a in (values, seen, bridged, weights)), gap / spacing)
        np.divide(bridged, weights, out=values, where=weights > 0)
    return Compounded(values, affine, seen)


@kernel
def _spread(frame: Array, fan: Array, to_index: Array, sums: Array, weights: Array) -> None:
    for row in range(frame.shape[0]):
        for column in range(frame.shape[1]):
            if not fan[row, column]:
                continue
            x = to_index[0, 0] * column + to_index[0, 1] * row + to_index[0, 3]
            y = to_index[1, 0] * column + to_index[1, 1] * row + to_index[1, 3]
            z = to_index[2, 0] * column + to_index[2, 1] * row + to_index[2, 3]
            for i in range(int(x), int(x) + 2):
                for j in range(int(y), int(y) + 2):
                    for k in range(int(z), int(z) + 2):
                        share = (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k))
                        sums[i, j, k] += share * frame[row, column]
                        weights[i, j, k] += share


@kernel
def _bridge(values: Array, seen: Array, sums: Array, weights: Array, longest: float) -> None:
    """Add a straight line across each gap along the last axis. The shortest way across a gap counts most."""
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            last = -1
            for k in range(values.shape[2]):
                if not seen[i, j, k]:
                    continue
                if last >= 0 and k - last <= longest:
                    for between in range(last + 1, k):
                        share, weight = (between - last) / (k - last), 1 / (k - last) ** 2
                        sums[i, j, between] += weight * ((1 - share) * values[i, j, last] + share * values[i, j, k])
                        weights[i, j, between] += weight
                last = k
