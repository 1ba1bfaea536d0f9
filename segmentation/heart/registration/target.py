"""What the model is registered to: for each tissue, an image of how badly it would fit at each place."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel
from segmentation.heart.registration.probes import Tissue


@dataclass(frozen=True, eq=False)
class Target:
    """Misfit images on one grid of cubes along the patient's axes. Beyond the grid, its edge continues.

    A misfit is 0 where the tissue is expected, and about 1 where it cannot be.
    """

    misfits: Array
    """(images, x, y, z)."""
    image_of: Array
    """Each `Tissue`'s image."""
    origin: Array
    voxel: float

    @classmethod
    def of(cls, misfits: Mapping[Tissue, Array], affine: Array) -> "Target":
        """Return the target with these images. A tissue with no image fits anywhere."""
        distinct = {id(image): image for image in misfits.values()}
        numbers = {key: number for number, key in enumerate(distinct, 1)}
        images = list(distinct.values())
        image_of = np.zeros(len(Tissue), np.int64)
        for tissue, image in misfits.items():
            image_of[tissue] = numbers[id(image)]
        stack = np.array([np.zeros(images[0].shape), *images], dtype=np.float32)
        return cls(stack, image_of, np.array(affine[:3, 3]), float(affine[0, 0]))

    def blurred(self, sigma: float) -> "Target":
        """Return the target blurred over some mm, so that an edge attracts from farther away."""
        widths = (0, *[sigma / self.voxel] * 3)
        return replace(self, misfits=ndimage.gaussian_filter(self.misfits, widths, mode="nearest", truncate=3))

    def sample(self, tissues: Array, points: Array) -> tuple[Array, Array]:
        """Return each tissue's misfit at its point, and the misfit's gradient per mm."""
        values, slopes = np.empty(len(points)), np.empty((len(points), 3))
        indices = np.ascontiguousarray((points - self.origin) / self.voxel)
        _trilinear(self.misfits, self.image_of[tissues], indices, values, slopes)
        return values, slopes / self.voxel


@kernel
def _cell(index: float, count: int) -> tuple[int, float, float]:
    """Return the voxel below an index, the fraction beyond it, and 1 within the grid or 0 outside it."""
    within = min(max(index, 0.0), count - 1.000001)
    return int(within), within - int(within), 1.0 if within == index else 0.0


@kernel
def _trilinear(images: Array, chosen: Array, indices: Array, values: Array, slopes: Array) -> None:
    for n in range(len(indices)):
        i, u, in_x = _cell(indices[n, 0], images.shape[1])
        j, v, in_y = _cell(indices[n, 1], images.shape[2])
        k, w, in_z = _cell(indices[n, 2], images.shape[3])
        value = along_x = along_y = along_z = 0.0
        for a in range(2):
            share_x = u if a else 1 - u
            for b in range(2):
                share_y = v if b else 1 - v
                low, high = images[chosen[n], i + a, j + b, k], images[chosen[n], i + a, j + b, k + 1]
                column = low + w * (high - low)
                value += share_x * share_y * column
                along_x += (2 * a - 1) * share_y * column
                along_y += (2 * b - 1) * share_x * column
                along_z += share_x * share_y * (high - low)
        values[n] = value
        slopes[n, 0], slopes[n, 1], slopes[n, 2] = along_x * in_x, along_y * in_y, along_z * in_z


@dataclass(frozen=True, eq=False)
class Anchors:
    """Points of the heart's own frame that must reach planes in the patient, given by a point and a normal."""

    generic: Array
    points: Array
    normals: Array
    stiffness: float
    """The energy of a miss of 1 mm is half of this."""

    def energy(self, placed: Array) -> tuple[float, Array]:
        """Return the energy when the generic points lie at some positions, and its gradient."""
        misses = np.sum((placed - self.points) * self.normals, axis=1)
        return 0.5 * self.stiffness * float(misses @ misses), self.stiffness * misses[:, None] * self.normals


NO_ANCHORS = Anchors(np.empty((0, 3)), np.empty((0, 3)), np.empty((0, 3)), 0.0)
