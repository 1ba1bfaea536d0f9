"""Poses as 4×4 matrices with PLUS's names, such as "ProbeToTracker": chained, and found between samples."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array, frozen

LOST = frozen(np.full((4, 4), np.nan))
"""The pose of a sensor that the tracker cannot see."""
FIXED = (
    "ImageToProbe",
    "StylusTipToStylus",
    "ReferenceToPatient",
    "TrackerToPatient",
    "ReferenceToRas",
    "TrackerToRas",
)
"""Calibrations, which hold until they are sent again."""
LONGEST_GAP = 250.0
"""The time in ms beyond which no pose is made up between two samples."""
_RAS = {"RasToPatient": np.diag([-1.0, -1, 1, 1])}


def rigid(rotation: ArrayLike, position: ArrayLike = (0, 0, 0)) -> Array:
    """Return the 4×4 matrices of (..., 3, 3) turns followed by shifts."""
    matrix = np.zeros((*np.shape(rotation)[:-2], 4, 4))
    matrix[..., :3, :3], matrix[..., :3, 3], matrix[..., 3, 3] = rotation, position, 1
    return matrix


def tracked(poses: Array) -> Array:
    """Return which poses are known."""
    return np.asarray(np.isfinite(poses).all(axis=(-2, -1)))


def is_invertible(matrix: Array) -> bool:
    """Return whether a 4×4 matrix can be a pose or a calibration."""
    if not np.isfinite(matrix).all():
        return False
    return bool(abs(np.linalg.det(matrix)) > 1e-9 * np.abs(matrix[:3, :3]).max() ** 3)


def ends(name: str) -> tuple[str, str]:
    """Return the frames that a pose leads from and to. A bare name is a tool seen by the tracker."""
    match = re.fullmatch(r"(.+?)To([A-Z].*)", name.replace("RAS", "Ras"))
    return (match[1], match[2]) if match else (name, "Tracker")


def route(names: Iterable[str], start: str, end: str) -> list[tuple[str, bool]] | None:
    """Return the fewest poses that lead from one frame to another, and whether each is used forward; or None."""
    links = [(name, *ends(name)) for name in names]
    routes: dict[str, list[tuple[str, bool]]] = {start: []}
    queue = [start]
    for frame in queue:
        for name, source, target in links:
            other = target if frame == source else source
            if frame in (source, target) and other not in routes:
                routes[other] = [*routes[frame], (name, frame == source)]
                queue.append(other)
    return routes.get(end)


def chained(poses: Mapping[str, Array], start: str, end: str) -> Array | None:
    """Return the matrices from one frame to another by the fewest poses, each used either way; or None."""
    known = {**poses, **_RAS}
    steps = route(known, start, end)
    if steps is None:
        return None
    product = np.eye(4)
    for name, forward in steps:
        product = (known[name] if forward else np.linalg.inv(known[name])) @ product
    return product


def image_depends_on(names: Iterable[str], frame: str) -> list[str]:
    """Return those of a server's poses from which it makes an image's pose in a frame.

    Its fixed transforms are not sent. So the image is taken to be fixed to the probe, and an unknown frame to the
    reference sensor or the tracker. If no sensor is called the probe, any but a stylus's may be it.
    """
    tools = [name for name in names if ends(name)[0] != "Image"]
    for end in (frame, "Reference", "Tracker"):
        steps = route(tools, "Probe", end)
        if steps is not None:
            return [name for name, _ in steps]
    return [name for name in tools if not name.startswith("Stylus")]


def anchor_of(poses: Mapping[str, Array], tool: str, *, patient: bool = True) -> str | None:
    """Return the best frame that a tool can be placed in: the patient's, the reference sensor's or the tracker's."""
    names = dict.fromkeys(poses, np.eye(4))
    frames = ("Patient", "Reference", "Tracker") if patient else ("Reference", "Tracker", "Patient")
    return next((frame for frame in frames if chained(names, tool, frame) is not None), None)


def placed(poses: Mapping[str, Array], tool: str, *, patient: bool = True) -> Array | None:
    """Return a tool's poses in the frame that `anchor_of` names."""
    anchor = anchor_of(poses, tool, patient=patient)
    return None if anchor is None else chained(poses, tool, anchor)


def overruled(poses: Mapping[str, Array], calibrations: Mapping[str, Array]) -> dict[str, Array]:
    """Return poses with some calibrations, and without the device's own links to the frames that those place."""
    taken = {frame for name in calibrations for frame in ends(name)} & {"Image", "StylusTip", "Patient"}
    taken |= {"Ras"} if "Patient" in taken else set()
    return {name: matrix for name, matrix in poses.items() if not taken & set(ends(name))} | dict(calibrations)


def resampled(times: Array, poses: Array, wanted: Array) -> Array:
    """Return poses at other times, turning and moving evenly between samples. They are lost where there is a gap."""
    if np.array_equal(times, wanted):
        return poses
    later = np.searchsorted(times, wanted).clip(0, len(times) - 1)
    earlier = np.where(times[later] <= wanted, later, (later - 1).clip(0))
    spans = times[later] - times[earlier]
    shares = ((wanted - times[earlier]) / np.where(spans > 0, spans, np.inf))[:, None]
    # Beyond its ends a stream holds for half of its usual step.
    reach = min(np.median(np.diff(times)) / 2, LONGEST_GAP / 10) if len(times) > 1 else 0.0
    known = tracked(poses[earlier]) & tracked(poses[later]) & (spans <= LONGEST_GAP)
    known &= (wanted >= times[0] - reach) & (wanted <= times[-1] + reach)
    known[known] = np.linalg.det(poses[earlier[known]]) * np.linalg.det(poses[later[known]]) > 0
    result, first, last = np.tile(LOST, (len(wanted), 1, 1)), poses[earlier[known]], poses[later[known]]
    if known.any():
        # The turn from one sample to the next leaves a pixel size within the matrices alone.
        turns = Rotation.from_matrix(last[:, :3, :3] @ np.linalg.inv(first[:, :3, :3])).as_rotvec()
        result[known] = rigid(
            Rotation.from_rotvec(turns * shares[known]).as_matrix() @ first[:, :3, :3],
            first[:, :3, 3] + shares[known] * (last - first)[:, :3, 3],
        )
    return result
