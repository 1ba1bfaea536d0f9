"""A cine MR study: short-axis and long-axis planes, each imaged at every phase of the heartbeat."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError
from segmentation.images.scan import Scan, grid_affine
from segmentation.tracing.frames import Frames, stacked

VOXEL_MM = 2.0  # Finer than this, a volume that is interpolated between thick slices shows no more.


@dataclass(frozen=True, eq=False)
class Cine:
    """Planes whose values are indexed [column, row, phase]. The third column of each matrix spans its thickness."""

    short_axis: tuple[Scan, ...]
    """The parallel slices, in order along their normal."""
    long_axis: tuple[Scan, ...] = ()
    times: tuple[float, ...] = ()
    """Each phase's time after the R wave in ms, where known."""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.short_axis or len({plane.shape[2] for plane in self.planes}) > 1:
            raise InputError("A cine study needs at least one slice, and the same number of phases in every plane.")

    @property
    def planes(self) -> tuple[Scan, ...]:
        """The short-axis slices, and then the long-axis images."""
        return self.short_axis + self.long_axis

    @property
    def phases(self) -> int:
        """The number of phases."""
        return self.short_axis[0].shape[2]

    @property
    def centre(self) -> Array:
        """The point nearest to the long-axis planes and the middle of the stack: in the heart, as they are planned."""
        middle = np.mean([plane.affine @ (*np.array(plane.shape[:2]) / 2, 0, 1) for plane in self.short_axis], axis=0)
        normals = unit(np.reshape([plane.affine[:3, 2] for plane in self.long_axis], (-1, 3)))
        gaps = [normal @ (p.affine[:3, 3] - middle[:3]) for normal, p in zip(normals, self.long_axis, strict=True)]
        return middle[:3] + np.linalg.solve(normals.T @ normals + 0.1 * np.eye(3), normals.T @ gaps)

    def phase_name(self, phase: int) -> str:
        """Return a phase, given from 0, as users count it, with its time."""
        name = f"phase {phase + 1} of {self.phases}"
        return f"{name} ({self.times[phase]:.0f} ms)" if self.times else name

    def stack(self, phase: int) -> Scan:
        """Return the short-axis slices at a phase, from 0, as an oblique volume. Uneven gaps are interpolated."""
        first = self.short_axis[0]
        normal = unit(first.affine[:3, 2])
        heights = np.array([normal @ (plane.affine[:3, 3] - first.affine[:3, 3]) for plane in self.short_axis])
        step = float(first.spacing[2])
        if len(heights) > 1:
            step = heights[-1] / round(heights[-1] / np.median(np.diff(heights)))
        images = np.stack([_on_grid_of(first, plane, phase) for plane in self.short_axis], axis=-1)
        levels = step * np.arange(round(heights[-1] / step) + 1)
        shares = np.array([np.interp(levels, heights, own) for own in np.eye(len(heights))], dtype=np.float32)
        affine = np.array(first.affine)
        affine[:3, 2] = step * normal
        return Scan(images @ shares, affine, modality="MR", notes=self.notes)

    def volume(self, phase: int) -> Scan:
        """Return the stack on the patient's axes. The grid is the same at every phase."""
        stack = self.stack(phase)
        corners = np.indices((2, 2, 2)).reshape(3, -1).T * stack.shape - 0.5
        places = corners @ stack.affine[:3, :3].T + stack.affine[:3, 3]
        shape = np.ceil(np.ptp(places, axis=0) / VOXEL_MM).astype(int)
        whole = replace(stack, values=np.round(stack.values).astype(self.short_axis[0].values.dtype))
        return whole.resampled(grid_affine(places.min(axis=0), VOXEL_MM), tuple(shape))

    def frames(self, phase: int) -> Frames:
        """Return every plane's image at a phase, in its true place, on square grids of one size."""
        pixel = min(float(plane.spacing[:2].min()) for plane in self.planes)
        size = round(max(float((plane.spacing * plane.shape)[:2].max()) for plane in self.planes) / pixel)
        images, poses = [], []
        for plane in self.planes:
            steps = pixel / plane.spacing[:2]
            corner = np.round((plane.shape[:2] - size * steps) / 2)
            image = plane.values[..., phase].astype(np.float32)
            images.append(ndimage.affine_transform(image, np.diag(steps), corner, (size, size), order=1).T)
            poses.append(plane.affine @ grid_affine((*corner, 0), (*steps, 1)))
        return stacked(np.array(images), np.array(poses), modality="MR")


def _on_grid_of(first: Scan, plane: Scan, phase: int) -> Array:
    """Return a parallel plane's image on the first one's pixels."""
    mapping = (np.linalg.inv(plane.affine) @ first.affine)[np.ix_([0, 1, 3], [0, 1, 3])]
    image = plane.values[..., phase].astype(np.float32)
    # Positions in DICOM are rounded, and a shift of a thousandth of a pixel should not blur a slice.
    return ndimage.affine_transform(image, mapping.round(2), output_shape=first.shape[:2], order=1)
