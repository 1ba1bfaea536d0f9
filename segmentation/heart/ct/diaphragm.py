"""The diaphragm as a height over the axial plane. It parts the heart from the liver, which looks the same in a CT.

The lung bases give its domes. Between them it is a smooth sheet, drawn to the thin fat beneath the heart.
"""

from itertools import product

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from segmentation.core.arrays import Array
from segmentation.images.masks import grown, shrunk, slice_hulls
from segmentation.images.scan import Scan

_CELL = 3  # The sheet has a node for every so many voxels.
_RIM_MM = 15.0  # Near the ribs the lungs dip into their recesses, far below the domes.
_DOME_RADIUS_MM = 300.0
_FAT_LINE_HU = 25.0
_FAT_STEP_HU = 60.0


def _lung_bases(ct: Scan, lungs: Array) -> tuple[Array, Array, Array]:
    """Return the height of the lowest lung in each column, which columns have any, and their distance from the ribs."""
    voxel, shadow = ct.spacing[0], lungs.max(axis=2)
    from_ribs = voxel * ndimage.distance_transform_edt(slice_hulls(shadow[..., None])[..., 0])
    bases = ct.axes[2][lungs.argmax(axis=2)] - voxel / 2
    # Where the scan ends in lung, the diaphragm is lower still.
    bases[lungs[:, :, 0]] -= 15
    return bases, shadow, from_ribs


def rough_floor(ct: Scan, lungs: Array) -> Array:
    """Return one height for every column of a CT on a grid of cubes: that of the lower lung bases."""
    bases, shadow, from_ribs = _lung_bases(ct, lungs)
    central = shadow & (from_ribs > _RIM_MM)
    return np.full(shadow.shape, np.percentile(bases[central if central.any() else shadow], 35))


def diaphragm_heights(ct: Scan, lungs: Array, footprint: Array) -> Array:
    """Return the z of the diaphragm's upper side in each column of a CT on a grid of cubes.

    `footprint` marks the columns through the heart. The lung in them rests on the heart, not on the diaphragm.
    """
    voxel, heights = ct.spacing[0], rough_floor(ct, lungs)
    bases, shadow, from_ribs = _lung_bases(ct, lungs)
    trusted = shadow & (from_ribs > _RIM_MM) & ~footprint
    if trusted.sum() < 30:
        return heights - 20
    for tolerance in (40, 30, 20, 15, 12):
        # Lung that rests on the heart, the spine or a mass lies too high.
        weights = trusted / (1 + (np.maximum(bases - heights, 0) / tolerance) ** 4)
        heights = _sheet(bases, weights, voxel)
    edges = _upper_edges(ct.values)
    middle = shrunk(footprint, 20 / voxel)
    if middle.any():
        interpolated = float(np.median(heights[middle]))
        floor = _best_floor(ct, edges, middle, max(interpolated, float(rough_floor(ct, lungs)[0, 0]) - 10))
        # Gas in the gut, where it has been taken for lung, lies too low.
        weights = weights * ((bases > floor - 25) | ~grown(footprint, 25 / voxel))
        heights = _sheet(np.where(middle, floor, bases), np.where(middle, 0.3, weights), voxel)
    for reach in (10.0, 5.0):
        found, strength = _nearest_edges(ct, edges, heights, ~trusted & (from_ribs > 5), reach)
        heights = _sheet(np.where(trusted, bases, found), np.where(trusted, weights, strength + 0.01), voxel)
    return heights


def _best_floor(ct: Scan, edges: Array, columns: Array, expected: float) -> Array:
    """Return the heights of the shallow dome that has the most edge in some columns, near an expected height."""
    voxel = ct.spacing[0]
    i, j = np.nonzero(columns)
    x, y = voxel * (np.indices(columns.shape) - np.array([i.mean(), j.mean()])[:, None, None])
    blurred = ndimage.gaussian_filter1d(edges[i, j], 1.0, axis=1)
    blurred = np.pad(blurred, ((0, 0), (1, 1)))
    offsets = np.arange(-40, 41, voxel)
    best, floor = -np.inf, np.full(columns.shape, expected)
    for leftward, backward in product(np.arange(-0.5, 0.31, 0.1), np.arange(-0.2, 0.61, 0.1)):
        dome = expected + leftward * x + backward * y - (x**2 + y**2) / (2 * _DOME_RADIUS_MM)
        levels = np.rint((dome[i, j, None] + offsets - ct.axes[2][0]) / voxel).astype(int) + 1
        evidence = np.take_along_axis(blurred, np.clip(levels, 0, blurred.shape[1] - 1), axis=1).mean(axis=0)
        # The floor of the heart usually falls a little toward the left and the front.
        improbability = (offsets / 30) ** 2 + ((leftward + 0.1) / 0.4) ** 2 + ((backward - 0.15) / 0.4) ** 2
        scores = (evidence + 0.02) * np.exp(-0.5 * improbability)
        if scores.max() > best:
            best, floor = scores.max(), dome + offsets[scores.argmax()] - voxel / 2
    return floor


def _sheet(heights: Array, weights: Array, voxel: float, stiffness_mm: float = 9.0) -> Array:
    """Return the thin plate under slight tension that passes near weighted heights."""
    mass = ndimage.uniform_filter(weights.astype(float), _CELL)[1::_CELL, 1::_CELL]
    moment = ndimage.uniform_filter(weights * heights, _CELL)[1::_CELL, 1::_CELL]
    rows, columns = mass.shape

    def differences(across: int, deep: int) -> sparse.csr_array:
        first, second = np.diff(np.eye(rows), across, axis=0), np.diff(np.eye(columns), deep, axis=0)
        operator = sparse.kron(sparse.csr_array(first), sparse.csr_array(second))
        return sparse.csr_array(operator.T @ operator)

    bending = differences(2, 0) + 2 * differences(1, 1) + differences(0, 2)
    tension = differences(1, 0) + differences(0, 1)
    stiffness = (stiffness_mm / (_CELL * voxel)) ** 4
    system = sparse.diags_array(mass.ravel() + 1e-9) + stiffness * (bending + 0.03 * tension)
    nodes = spsolve(sparse.csc_array(system), moment.ravel()).reshape(mass.shape)
    return ndimage.map_coordinates(nodes, (np.indices(heights.shape) - 1) / _CELL, order=1, mode="nearest")


def _upper_edges(hu: Array) -> Array:
    """Return 0 to 1 for how clearly each voxel is darker than the soft tissue just under it."""
    soft = ndimage.gaussian_filter(np.clip(hu, -100, 130), (1, 1, 0))
    below = np.pad(soft, ((0, 0), (0, 0), (2, 0)), mode="edge")[:, :, :-2]
    steps = np.sqrt(np.clip((below - soft - 5) / _FAT_STEP_HU, 0, 1))
    # The fat between heart and liver is often too thin to be more than a faint dark line.
    lines = np.sqrt(np.clip((ndimage.grey_closing(soft, (1, 1, 5)) - soft - 3) / _FAT_LINE_HU, 0, 1))
    return np.maximum(steps, lines)


def _nearest_edges(ct: Scan, edges: Array, heights: Array, wanted: Array, reach: float) -> tuple[Array, Array]:
    """Return the height of the best edge that runs along the sheet within about a reach, and its weight."""
    voxel = ct.spacing[0]
    offsets = np.arange(-2.5 * reach, 2.5 * reach + 1, voxel / 2)
    i, j, _ = np.indices((*heights.shape, len(offsets)))
    k = (heights[..., None] + offsets - ct.axes[2][0]) / voxel
    flattened = ndimage.map_coordinates(edges, [i, j, k], order=1) * wanted[..., None]
    pooled = ndimage.gaussian_filter(flattened, (reach / voxel, reach / voxel, 1))
    scores = pooled * np.exp(-0.5 * (offsets / (1.3 * reach)) ** 2)
    return heights + offsets[scores.argmax(axis=2)] - voxel / 2, wanted * scores.max(axis=2) ** 2
