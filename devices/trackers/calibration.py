"""Where a stylus's tip and a probe's picture lie against their sensors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from devices.trackers.poses import rigid, tracked
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError
from segmentation.core.progress import report

STILL = 3.0
"""The RMS wander in mm beyond which a stylus is not held still."""
_LEAST_SWING, _LEAST_SPREAD = 2.0, 0.02


@dataclass(frozen=True, eq=False)
class Calibration:
    """A matrix to a sensor's frame, from a stylus's tip or from a pixel (column, row, 0), and how well it fits."""

    matrix: Array
    errors: Array
    """The distance in mm by which each pose or point misses."""
    point: Array | None = None
    """The pivot or the bead, in the frame that the poses lead to."""
    notes: tuple[str, ...] = ()

    @property
    def rms(self) -> float:
        """The root mean square of the errors, in mm."""
        return float(np.sqrt(np.mean(self.errors**2)))


def _as_poses(values: ArrayLike) -> Array:
    poses = np.asarray(values, dtype=float)
    if poses.ndim != 3 or poses.shape[1:] != (4, 4):
        raise InputError(f"The poses have shape {poses.shape}. Give (n, 4, 4) matrices.")
    return poses


def _swing(poses: Array) -> float:
    """Return the RMS angle in degrees through which the sensor's steadiest direction turns."""
    offsets = (poses[:, :3, :3] - poses[:, :3, :3].mean(axis=0)).reshape(-1, 3)
    return float(np.degrees(np.linalg.svd(offsets, compute_uv=False)[-1] / np.sqrt(len(poses))))


def calibrate_pivot(poses: ArrayLike) -> Calibration:
    """Return the position of a stylus's tip, from its poses as it pivots about that tip.

    It solves Rᵢ·tip + pᵢ = pivot by least squares.

    Parameters
    ----------
    poses : (n, 4, 4) array
        The sensor's poses, in mm. Those that hold NaN are left out.

    Returns
    -------
    Calibration
        The tip is the last column of its 4×4 `matrix`, and the pivot is its `point`. It also has `errors` in mm, their
        `rms`, and `notes`.
    """
    known = (known := _as_poses(poses))[tracked(known)]
    if len(known) < 4:
        raise InputError(f"Only {len(known)} poses of the stylus are known. Keep its sensor in the tracker's range.")
    if _swing(known) < _LEAST_SWING:
        raise InputError("The stylus hardly turned, or about one axis only. Swing it in a wide cone about its tip.")
    system = np.concatenate([known[:, :3, :3], np.broadcast_to(-np.eye(3), (len(known), 3, 3))], axis=2)
    solution = np.linalg.lstsq(system.reshape(-1, 6), -known[:, :3, 3].ravel())[0]
    errors = np.linalg.norm(system @ solution + known[:, :3, 3], axis=1)
    slipped = ("The tip wandered by over 5 mm RMS. Seat it in a dimple, away from metal, and repeat.",)
    return Calibration(rigid(np.eye(3), solution[:3]), errors, solution[3:], slipped * bool(np.mean(errors**2) > 25))


def held_point(poses: Array) -> Array:
    """Return where a tip was held, from its poses over a moment."""
    points = poses[tracked(poses), :3, 3]
    if not len(points):
        raise InputError("The tracker does not see the stylus. Bring it and the reference sensor into range.")
    middle = np.median(points, axis=0)
    if (wander := np.sqrt(np.mean(np.sum((points - middle) ** 2, axis=1)))) > STILL:
        raise InputError(f"The stylus moved by {wander:.0f} mm RMS while it was read. Hold it still, and try again.")
    return points.mean(axis=0)


def _as_pixels(values: ArrayLike, partners: int, what: str) -> Array:
    pixels = np.asarray(values, dtype=float)
    if pixels.shape != (partners, 2):
        raise InputError(
            f"The pixels have shape {pixels.shape}. Give a (column, row) for each of the {partners} {what}."
        )
    return pixels


def _require_spread(pixels: Array, fewest: int) -> None:
    if len(pixels) < fewest:
        raise InputError(f"There are {len(pixels)} points, and this calibration needs at least {fewest}. Add more.")
    extents = np.linalg.svd(pixels - pixels.mean(axis=0), compute_uv=False)
    if extents[1] <= _LEAST_SPREAD * extents[0] or extents[1] < 2 * np.sqrt(len(pixels)):
        raise InputError("The points lie along one line of the picture. Spread them over its width and its depth.")


def _fitted(pixels: Array, poses: Array, bead: bool) -> Calibration:
    """Return the picture's place that brings poseᵢ · place · pixelᵢ nearest to one point: the origin, or a bead.

    The equations are linear in the matrix's columns, which gives a start. The answer keeps the picture's axes square.
    """
    turns, shifts, middle = poses[:, :3, :3], poses[:, :3, 3], pixels.mean(axis=0)
    offsets, weights = pixels - middle, np.ones((len(pixels), 1))
    blocks = [turns * offsets[:, :1, None], turns * offsets[:, 1:, None], turns]
    system = np.concatenate(blocks + [np.broadcast_to(-np.eye(3), turns.shape)] * bead, axis=2)
    # A few points can always be fitted exactly, so the usual miss is the middle one of the others (Rousseeuw 1984).
    rank = (len(pixels) + system.shape[2] // 3) // 2
    for _ in range(20):
        linear = np.linalg.lstsq(
            (system * weights[..., None]).reshape(-1, system.shape[2]), -(shifts * weights).ravel()
        )[0]
        misses = np.linalg.norm(system @ linear + shifts, axis=1, keepdims=True)
        usual = np.sort(misses[:, 0])[rank]
        weights = 1 / (1 + (misses / (2 * usual + 0.1)) ** 2)
    kept = misses[:, 0] < 5 * usual + 1
    _require_spread(pixels[kept], 4)
    left, strengths, right = np.linalg.svd(columns := linear[:6].reshape(2, 3).T, full_matrices=False)
    if strengths[1] <= max(0.1 * strengths[0], 1e-6):
        raise InputError("The points do not fit a flat picture. Check that each pixel is paired with its own point.")
    axes = np.column_stack([*(left @ right).T, np.cross(*(left @ right).T)])

    def matrix_of(x: Array) -> Array:
        scaled = Rotation.from_rotvec(x[:3]).as_matrix() @ axes * np.exp([x[3], x[4], (x[3] + x[4]) / 2])
        return rigid(scaled, x[5:8] - scaled[:, :2] @ middle)

    def gaps(x: Array) -> Array:
        points = poses[kept] @ matrix_of(x) @ np.c_[pixels[kept], np.tile([0, 1], (kept.sum(), 1))][..., None]
        return (points[:, :3, 0] - (x[8:] if bead else 0)).ravel()

    best = least_squares(gaps, np.r_[0, 0, 0, np.log(np.linalg.norm(columns, axis=0)), linear[6:]]).x
    errors = np.linalg.norm(gaps(best).reshape(-1, 3), axis=1)
    notes = [f"{(~kept).sum()} of {len(kept)} points were far from the rest, and were left out."] * (not kept.all())
    notes += ["It misses by over 3 mm RMS. Check the time lag, move more slowly, and repeat."] * bool(
        np.mean(errors**2) > 9
    )
    if abs(best[3] - best[4]) > np.log(1.15):
        notes.append("The pixels come out far from square. Unless the scanner's are so, add points from more sides.")
    return Calibration(matrix_of(best), errors, best[8:] if bead else None, tuple(notes))


def calibrate_probe(
    pixels: ArrayLike, *, points: ArrayLike | None = None, poses: ArrayLike | None = None
) -> Calibration:
    """Return the ultrasound image's pose on the probe's sensor, and its pixel size.

    Give either `points` or `poses`. Outliers are left out.

    Parameters
    ----------
    pixels : (n, 2) array
        Where a target is seen in each image, as (column, row).
    points : (n, 3) array, optional
        The known position of each target in the sensor's frame, in mm.
    poses : (n, 4, 4) array, optional
        The sensor's pose for each image, if all show one fixed bead whose position is unknown.

    Returns
    -------
    Calibration
        Its 4×4 `matrix` takes a pixel (column, row, 0) to the sensor, in mm, and its `point` is the bead. It also has
        `errors` in mm, their `rms`, and `notes`.

    References
    ----------
    Cheng (2001), section 3.4.2.
    """
    if points is not None and poses is None:
        known = as_points(points)
        seen, places = _as_pixels(pixels, len(known), "points"), rigid(np.tile(np.eye(3), (len(known), 1, 1)), -known)
    elif poses is not None and points is None:
        places = _as_poses(poses)
        seen = _as_pixels(pixels, len(places), "poses")
    else:
        raise InputError("Give either the known points, or the poses from which a bead was seen.")
    usable, bead = tracked(places) & np.isfinite(seen).all(axis=1), poses is not None
    _require_spread(seen[usable], 8 if bead else 4)
    if bead and _swing(places[usable]) < 2 * _LEAST_SWING:
        raise InputError("The probe hardly turned, or about one axis only. Look at the bead from many sides and tilts.")
    return _fitted(seen[usable], places[usable], bead)


def bead_pixels(sweep: Sweep) -> Array:
    """Return the (column, row) of a small bright bead in water in each frame; NaN where it is not well in the plane."""
    frames = sweep.pictures
    # What stands still in the picture is the scanner's lettering, or its near field.
    still = np.median(frames[:: max(len(frames) // 15, 1)], axis=0).astype(np.float32)
    size = max(round(min(still.shape) / 50), 3)
    found, heights = np.full((len(frames), 2), np.nan), np.zeros(len(frames))
    for k, frame in enumerate(frames):
        report("Finding the bead", k / len(frames))
        smooth = ndimage.uniform_filter(frame - still, size)
        # A tank's wall is long, so it is as bright a little way off. A bead is not.
        spots = ndimage.white_tophat(smooth, 5 * size)
        peak = np.unravel_index(spots.argmax(), spots.shape)
        corner = np.maximum(np.array(peak) - 3 * size, 0)
        near = spots[corner[0] : peak[0] + 3 * size + 1, corner[1] : peak[1] + 3 * size + 1]
        core = np.maximum(near - spots[peak] / 2, 0)
        if core.any() and spots[peak] > 8 * spots.std() and not (core[[0, -1]].any() or core[:, [0, -1]].any()):
            found[k], heights[k] = (corner + ndimage.center_of_mass(core))[::-1], spots[peak]
    if not heights.any():
        raise InputError("No bead shows in the pictures. Lower the gain until the water is dark, or click the bead.")
    # The beam is thick: a bead beside the plane shows too, but dimmer.
    found[heights < 0.85 * np.percentile(heights[heights > 0], 90)] = np.nan
    return found


def wire_crossing(pixels: Array, wires: Array) -> Array:
    """Return where a picture cuts the slanting wire of an N, from the three wires' (3, 2) pixels and (3, 2, 3) ends.

    The outer wires are parallel, so the middle dot divides the way between them as the cut divides the slanting wire.
    """
    share = np.linalg.norm(pixels[1] - pixels[0]) / np.linalg.norm(pixels[2] - pixels[0])
    across = np.cross(along := wires[0, 1] - wires[0, 0], np.cross(wires[2, 0] - wires[0, 0], along))
    start, end = (wires[1] - wires[0, 0]) @ across / ((wires[2, 0] - wires[0, 0]) @ across)
    return wires[1, 0] + (share - start) / (end - start) * (wires[1, 1] - wires[1, 0])
