"""The two lungs, in a CT on a grid of cubes."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from segmentation.core.arrays import Array
from segmentation.images.body import ML, SKIN, VOXEL
from segmentation.images.masks import filled, grown, largest, opened, shrunk, slice_pieces, squared_distances

_LEFT, _RIGHT, _OTHER = 1, 2, 3
_RADII = (3.5, 4.5, 5.5, 7.0)
_GAS = -930.0


def find_lungs(hu: Array, body: Array) -> tuple[Array, Array, list[str]]:
    """Return the left and right lung, either of which may be empty, and what is unsure about them.

    The air in the body is eroded until it falls apart. The pieces then compete for it as they grow back.
    """
    inner = shrunk(body, 1.5)
    dark = hu[inner & (hu < SKIN)]
    if len(dark) * ML < 100:
        return np.zeros_like(body), np.zeros_like(body), []
    # The edge lies halfway to soft tissue, and lungs are much denser after breathing out.
    air = (hu < np.clip(np.median(dark) / 2, SKIN, -280)) & inner
    air &= ~_gut_gas(hu, air)
    solid = shrunk(grown(air, 1), 1)
    squares = squared_distances(~solid, 8)
    across = np.arange(len(hu)) - np.average(np.arange(len(hu)), weights=body.sum(axis=(1, 2)))
    notes = []
    for radius in _RADII:
        if (seeds := _seeds(hu, squares > radius**2, across)) is not None:
            break
    else:
        core, x = squares > _RADII[0] ** 2, across[:, None, None]
        seeds = _LEFT * largest(core & (x > 4)) + _RIGHT * largest(core & (x < -4))
        notes.append("The lungs would not separate, and were divided at the midline. Check them in front of the heart.")
    cores = (seeds == _LEFT) | (seeds == _RIGHT)
    seeds[_windpipe(air, cores, across)] = _OTHER
    # Only the shell needs flooding, and it is a small part of the lungs.
    shell = solid & grown(cores, radius + 14) & ~shrunk(cores, 1)
    parts = np.where(cores, seeds, watershed(-squares.astype(np.float32), seeds, mask=shell))
    left, right = (filled(shrunk(grown(parts == k, 2), 2)) & (parts != 3 - k) for k in (_LEFT, _RIGHT))
    for name, lung, other in (("left", left, right), ("right", right, left)):
        if not lung.any():
            notes.append(f"No {name} lung was found. If the patient has one, paint it in.")
        elif lung.sum() < 0.5 * other.sum():
            notes.append(
                f"The {name} lung holds {lung.sum() * ML:.0f} ml, under half of the other. Fluid, collapsed lung "
                "and masses on its wall count as torso; paint in what is missing."
            )
    return left & ~right, right, notes


def _gut_gas(hu: Array, air: Array) -> Array:
    """Return pockets of pure gas low in the chest. Under a thin diaphragm they would merge with a lung."""
    level = min(-950.0, float(np.median(hu[air])) - 90)
    low = np.arange(air.shape[2]) < np.percentile(np.nonzero(air)[2], 30)
    pockets, count = ndimage.label(opened(air & (hu < level), 3))
    reaches_high = np.bincount(pockets[:, :, ~low].ravel(), minlength=count + 1) > 0
    return grown(~reaches_high[pockets] & (pockets > 0), 3)


def _seeds(hu: Array, core: Array, across: Array) -> Array | None:
    """Return the eroded air's pieces as left lung, right lung and gas; None while the lungs are one piece."""
    pieces, count = ndimage.label(core)
    where = np.nonzero(core)
    owners, kinds = pieces[where], np.zeros(count + 1, np.int8)
    if not count:
        return kinds[pieces]
    sizes = np.maximum(np.bincount(owners), 1)
    x, z, density = (np.bincount(owners, values) / sizes for values in (across[where[0]], where[2], hu[where]))
    main = int(sizes.argmax())
    if 0.2 < np.mean(across[where[0][owners == main]] > 0) < 0.8:
        return None
    # Gut holds pure gas, and lies below the bulk of the lung.
    gut = (density < _GAS) & (z < np.percentile(where[2][owners == main], 15))
    kinds[1:][gut[1:]] = _OTHER
    for kind, side in ((_LEFT, x > 0), (_RIGHT, x < 0)):
        candidates = sizes * (side & ~gut & (sizes * ML > 10))
        if candidates.any():
            # Lobes that a mass or fluid has cut off are as dense as the rest.
            alike = np.abs(density - density[candidates.argmax()]) < 80
            kinds[(candidates > 0) & alike] = kind
    return kinds[pieces]


def _windpipe(air: Array, cores: Array, across: Array) -> Array:
    """Return the air near the midline that is small and apart from the lungs in its slice."""
    pieces = slice_pieces(air)
    where = np.nonzero(air)
    owners = pieces[where]
    sizes = np.maximum(np.bincount(owners), 1)
    central = np.abs(np.bincount(owners, across[where[0]]) / sizes) * VOXEL < 25
    return air & (central & (sizes * VOXEL**2 < 800) & (np.bincount(owners, cores[where]) == 0))[pieces]
