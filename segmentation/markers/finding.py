"""Find the metal markers of an electrode vest in a CT."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, apply_affine
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.body import AIR, VOXEL, find_body
from segmentation.images.masks import grown, opened, shrunk
from segmentation.images.scan import Scan, block_means

METAL_HU = 750.0  # Soft tissue, clothes, gel and most bone stay below this. Dense bone does not, but it lies deeper.
DEEPEST_MM = 5.0
HIGHEST_MM = 15.0
CELL_MM = 1.5
SCALE_MM = 4.0  # The Gaussian's width, for markers up to about 12 mm across.
LEAST_ROUNDNESS = 0.3
LEAST_STRENGTH = 3000.0  # HU·mm³: a steel bead of 2 mm gives several times this.
SHARE_OF_TYPICAL = 0.4


def find_markers(scan: Scan) -> Array:
    """Return the (n, 3) centres in mm of the compact metal objects on the skin, from head to foot.

    The metal near the skin is smoothed with a Gaussian. At a marker the result falls off in every direction, and along
    a wire it does not, so each peak is scored by its weakest curvature. A vest's markers are alike, and what scores
    far less than most of them is left out.
    """
    report("Finding the skin", 0.0)
    places, masses = _metal_on_skin(scan.aligned())
    if not len(places):
        return np.empty((0, 3))
    report("Finding the markers", 0.6)
    tree = KDTree(places)
    peaks = _climbed(tree, masses, places)
    density, spread = _moments(tree, masses, peaks)
    # The Hessian of the smoothed metal is density × (spread − σ²) / σ⁴.
    roundness = 1 - np.linalg.eigvalsh(spread)[:, -1] / SCALE_MM**2
    strength = density * roundness
    kept = _strongest_apart(peaks, strength, (roundness > LEAST_ROUNDNESS) & (strength > LEAST_STRENGTH))
    if not len(kept):
        return np.empty((0, 3))
    found = peaks[kept[strength[kept] > SHARE_OF_TYPICAL * _typical(strength[kept])]]
    return found[np.argsort(-found[:, 2])]


def centred_on_metal(scan: Scan, point: Array) -> Array:
    """Return the centre of the metal within a few mm of a point; the point itself if there is none."""
    reach = np.ceil(2 * SCALE_MM / scan.spacing).astype(int)
    low = np.clip(np.round(scan.index_of(point)).astype(int) - reach, 0, None)
    near = scan.values[tuple(map(slice, low, low + 2 * reach + 1))]
    indices = np.argwhere(near > METAL_HU)
    if not len(indices):
        return np.array(point, dtype=float)
    places = apply_affine(scan.affine, indices + low)
    start = places[np.linalg.norm(places - point, axis=1).argmin()]
    return _climbed(KDTree(places), near[tuple(indices.T)] - METAL_HU, start[None])[0]


def _metal_on_skin(scan: Scan) -> tuple[Array, Array]:
    """Return the places of small cells that hold metal near the skin, and how much each holds in HU·mm³."""
    coarse = block_means(scan, VOXEL, floor=AIR)
    if np.percentile(coarse.values, 2) > -700:
        raise InputError("This scan shows no air in Hounsfield units. Open a CT that includes the skin and the vest.")
    # The opening takes off the markers themselves, which would count as body.
    body = opened(find_body(coarse.values)[0], 3)
    near_skin = grown(body, HIGHEST_MM / VOXEL) & ~shrunk(body, DEEPEST_MM / VOXEL)
    indices = np.argwhere(scan.values > METAL_HU)
    places = apply_affine(scan.affine, indices)
    chosen = ndimage.map_coordinates(near_skin, coarse.index_of(places).T, order=0, mode="nearest")
    places = places[chosen]
    masses = (scan.values[tuple(indices[chosen].T)] - METAL_HU) * np.prod(scan.spacing)
    if not len(places):
        return places, masses
    cells = np.unique(np.floor(places / CELL_MM), axis=0, return_inverse=True)[1].ravel()
    totals = np.bincount(cells, masses)
    centres = np.column_stack([np.bincount(cells, masses * coordinate) / totals for coordinate in places.T])
    return centres, totals


def _neighbours(tree: KDTree, masses: Array, points: Array) -> tuple[Array, Array, Array]:
    """Return, for each pair of a point and metal near it, the point's row, the offset and its Gaussian weight."""
    pairs = KDTree(points).sparse_distance_matrix(tree, 3.5 * SCALE_MM, output_type="ndarray")
    weights = masses[pairs["j"]] * np.exp(-(pairs["v"] ** 2) / (2 * SCALE_MM**2))
    return pairs["i"], tree.data[pairs["j"]] - points[pairs["i"]], weights


def _climbed(tree: KDTree, masses: Array, starts: Array) -> Array:
    """Return the peaks of the smoothed metal that mean shift reaches from some points, without repeats."""
    points = starts
    for cell in (SCALE_MM, *[1.0] * 9):
        points = points[np.unique(np.round(points / cell), axis=0, return_index=True)[1]]
        rows, offsets, weights = _neighbours(tree, masses, points)
        moments = np.column_stack([np.bincount(rows, weights * offset) for offset in offsets.T])
        points = points + moments / np.bincount(rows, weights)[:, None]
    return points


def _moments(tree: KDTree, masses: Array, points: Array) -> tuple[Array, Array]:
    """Return the smoothed metal at each point, and its (3, 3) second moment about the point."""
    rows, offsets, weights = _neighbours(tree, masses, points)
    density = np.bincount(rows, weights)
    spread = np.zeros((len(points), 3, 3))
    np.add.at(spread, rows, weights[:, None, None] * offsets[:, :, None] * offsets[:, None])
    return density, spread / density[:, None, None]


def _strongest_apart(peaks: Array, strength: Array, allowed: Array) -> Array:
    """Return the rows of the allowed peaks that have no stronger one beside them."""
    tree, free, kept = KDTree(peaks), allowed.copy(), []
    for row in np.argsort(-strength):
        if free[row]:
            kept.append(row)
            free[tree.query_ball_point(peaks[row], 2 * SCALE_MM)] = False
    return np.array(kept, dtype=int)


def _typical(strengths: Array) -> float:
    """Return the median by weight, which neither many faint peaks nor a few large connectors can move."""
    rising = np.sort(strengths)
    shares = np.cumsum(np.sqrt(rising))
    return float(rising[np.searchsorted(shares, shares[-1] / 2)])
