"""Images taken in any planes, stacked so that they can be shown and traced like a scan."""

from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError
from segmentation.images.scan import Scan, grid_affine


@dataclass(frozen=True, eq=False)
class Frames:
    """A stack whose slice k lies at z = k, and for each slice the matrix from the stack's mm to the patient's."""

    stack: Scan
    to_patient: Array
    placed: bool = True
    """Whether the matrices are known. If not, nothing that lies in the patient can be drawn on the frames."""


def stacked(pictures: Array, pixel_to_patient: Array, *, modality: str = "US") -> Frames:
    """Return (frames, rows, columns) images as a stack, given each one's matrix from a pixel (column, row, 0)."""
    tracked = np.isfinite(pixel_to_patient).all(axis=(1, 2))
    if not tracked.any():
        raise InputError("No frame has a pose. Record the sweep again with the probe in the tracker's range.")
    poses = np.array(pixel_to_patient[tracked])
    pixel = np.linalg.norm(poses[0, :3, :2], axis=0)
    poses[:, :3, :2] /= pixel
    poses[:, :3, 2] = unit(np.cross(poses[:, :3, 0], poses[:, :3, 1]))
    poses[:, :3, 3] -= np.arange(len(poses))[:, None] * poses[:, :3, 2]
    return Frames(Scan(pictures[tracked].T, grid_affine((0, 0, 0), (*pixel, 1)), modality=modality), poses)


def unplaced(images: Scan) -> Frames:
    """Return a scan's slices as frames whose place in the patient is not known."""
    stack = Scan(images.values, grid_affine((0, 0, 0), (*images.spacing[:2], 1)), modality=images.modality)
    return Frames(stack, np.tile(np.eye(4), (images.shape[2], 1, 1)), placed=False)
