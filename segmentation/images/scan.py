"""Volumes of voxels placed in the patient."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from segmentation.core.arrays import Array, apply_affine, frozen
from segmentation.core.errors import InputError

MOST_VOXELS = 2_000_000_000


def require_voxels(shape: ArrayLike) -> None:
    """Refuse a volume beyond the limit, before it is allocated."""
    count = np.prod(np.asarray(shape, dtype=float))
    if not count <= MOST_VOXELS:
        raise InputError(f"The volume has {count:,.0f} voxels; the limit is {MOST_VOXELS:,}. Crop it to the chest.")


def grid_affine(origin: ArrayLike, spacing: ArrayLike) -> Array:
    """Return the matrix of a grid along the patient's axes."""
    affine = np.diag([*np.broadcast_to(np.asarray(spacing, dtype=float), 3), 1.0])
    affine[:3, 3] = origin
    return affine


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """Values indexed [i, j, k], and the 4×4 matrix from a voxel's index to its centre in LPS mm."""

    values: Array
    affine: Array
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    """What a user should know about how far to trust it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen(self.values))
        object.__setattr__(self, "affine", frozen(self.affine, float))
        if self.values.ndim != 3 or not self.values.size:
            raise InputError(f"The volume has shape {self.values.shape}. Give a 3D array, indexed x, y, z.")
        if self.affine.shape != (4, 4) or not np.isfinite(self.affine).all() or not np.linalg.det(self.affine):
            raise InputError("The volume's voxels have no size or place. Give an invertible 4×4 matrix.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'×'.join(map(str, self.shape))})"

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of voxels along each index."""
        return self.values.shape

    @property
    def spacing(self) -> Array:
        """The voxel's size along each index, in mm."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def axes(self) -> list[Array]:
        """The x, y and z of the voxel centres of an aligned volume."""
        return [self.affine[k, 3] + self.affine[k, k] * np.arange(n) for k, n in enumerate(self.shape)]

    def index_of(self, points: ArrayLike) -> Array:
        """Return the fractional voxel indices of positions in mm.

        Parameters
        ----------
        points : (n, 3) array
            Positions in mm.

        Returns
        -------
        (n, 3) array
            Indices, which are whole numbers at the voxels' centres.
        """
        return apply_affine(np.linalg.inv(self.affine), points)

    def aligned(self) -> Self:
        """Return the volume indexed along the patient's x, y and z. Only an oblique one is resampled."""
        cosines = self.affine[:3, :3] / self.spacing
        order = np.array(max(itertools.permutations(range(3)), key=lambda p: np.abs(cosines[range(3), p]).sum()))
        signs = np.sign(cosines[range(3), order]).astype(int)
        corners = apply_affine(self.affine, list(itertools.product(*((0, n - 1) for n in self.shape))))
        affine = grid_affine(corners.min(axis=0), self.spacing[order])
        if np.abs(np.abs(cosines[:, order]) - np.eye(3)).max() < 1e-4:
            if np.allclose(affine, self.affine, atol=1e-6, rtol=0):
                return self
            values = self.values.transpose(order)[tuple(slice(None, None, sign) for sign in signs)]
            return replace(self, values=values, affine=affine)
        shape = np.ceil(np.ptp(corners, axis=0) / self.spacing[order]).astype(int) + 1
        return self.resampled(affine, tuple(shape))

    def resampled(self, affine: Array, shape: tuple[int, ...]) -> Self:
        """Return the volume on another grid. What lies outside takes the lowest value.

        A scan is interpolated linearly, and labels take the nearest voxel's value.

        Parameters
        ----------
        affine : (4, 4) array
            The matrix from a voxel's index to its centre, in LPS mm.
        shape : (3,) ints
            The number of voxels along each index.

        Returns
        -------
        Scan or Labels
            A volume of the same kind, on the given grid.
        """
        if shape == self.shape and np.allclose(affine, self.affine, atol=1e-6, rtol=0):
            return self
        require_voxels(shape)
        mapping = np.linalg.inv(self.affine) @ affine
        if (turned := _turned(self.values, mapping, shape)) is not None:
            return replace(self, values=turned, affine=affine)
        values = ndimage.affine_transform(
            self.values,
            mapping,
            output_shape=shape,
            order=int(isinstance(self, Scan)),
            mode="grid-constant",
            cval=float(np.nanmin(self.values)),
        )
        values.setflags(write=False)
        return replace(self, values=values, affine=affine)


def _turned(values: Array, mapping: Array, shape: tuple[int, ...]) -> Array | None:
    """Return the values on a grid that only swaps or reverses their axes; None for any other grid."""
    steps = np.round(mapping[:3, :3]).astype(int)
    order = np.abs(steps).argmax(axis=0)
    if not np.array_equal(steps.T @ steps, np.eye(3)) or tuple(np.take(values.shape, order)) != tuple(shape):
        return None
    starts = (steps.sum(axis=1) < 0) * (np.array(values.shape) - 1)
    if (np.abs(mapping[:3] - np.c_[steps, starts]) @ (*shape, 1)).max() > 0.1:
        return None
    return values.transpose(order)[tuple(slice(None, None, step) for step in steps.sum(axis=0))]


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Volume):
    """A CT, MR or ultrasound volume.

    Parameters
    ----------
    values : (i, j, k) array
        The voxels. A CT's are in Hounsfield units.
    affine : (4, 4) array
        The matrix from a voxel's index to its centre, in LPS mm.
    notes : tuple of str
        What a user should know about how far to trust it.
    modality : str
        "CT", "MR", "US", or empty where the file does not say.
    """

    modality: str = field(default="", kw_only=True)


def block_means(volume: Volume, size: float, *, floor: float = -np.inf) -> Scan:
    """Return an aligned volume averaged onto cubic voxels of a size in mm, with values raised to a floor."""
    factors = np.clip((size / volume.spacing + 0.05).astype(int), 1, volume.shape)
    (a, b, c), (nx, ny, nz) = factors, np.array(volume.shape) // factors
    coarse = np.empty((nx, ny, nz), np.float32)
    for k in range(nz):
        slab = np.fmax(volume.values[: nx * a, : ny * b, k * c : (k + 1) * c].astype(np.float32), floor)
        plane = slab.mean(axis=2)
        rows = np.add.reduce([plane[i::a] for i in range(a)])
        coarse[:, :, k] = np.add.reduce([rows[:, j::b] for j in range(b)]) / (a * b)
    steps = factors * volume.spacing
    low, extent = volume.affine[:3, 3] - volume.spacing / 2, volume.spacing * volume.shape
    shape = np.maximum(np.round(extent / size), 1).astype(int)
    origin = low + extent / 2 - size * (shape - 1) / 2
    offset = (origin - low) / steps - 0.5
    for axis, count in enumerate(coarse.shape):
        at = np.clip(offset[axis] + size / steps[axis] * np.arange(shape[axis]), 0, count - 1)
        below, share = at.astype(int), (at % 1).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        coarse = coarse.take(below, axis) * (1 - share) + coarse.take(np.minimum(below + 1, count - 1), axis) * share
    return Scan(coarse, grid_affine(origin, size))
