"""Transfers through a resistor network."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, place
from segmentation.core.kernels import in_threads
from segmentation.core.progress import report
from segmentation.geometry.checks import require_sound
from segmentation.geometry.queries import project, ray_distances
from segmentation.geometry.surface import Surface
from segmentation.geometry.voxels import inside_grid
from solvers.conductor import Conductor, kept
from solvers.grid.network import HeldNetwork, ResistorNetwork, conductances, filled
from solvers.primaries import DipoleCloud, DoubleLayer

Spacing = float | Sequence[float]
Grid = Spacing | ResistorNetwork
"""The spacing at which to fill a conductor, or a network to take in its place."""

_TOLERANCE = 1e-6


def network_of(conductor: Conductor, grid: Grid, *, hollow: str | None = None) -> ResistorNetwork:
    """Return a conductor's network, built on first use."""
    if isinstance(grid, ResistorNetwork):
        return grid
    return kept(conductor, ("grid", tuple(np.ravel(grid)), hollow), lambda: filled(conductor, grid, hollow=hollow))


def electrode_rows(network: ResistorNetwork, electrodes: Array) -> sparse.csr_array:
    """Return the sampler of electrodes. One that is off the body reads the nearest node of its surface."""
    points, loose = np.array(electrodes), network.sampler(electrodes).sum(axis=1) < 0.5
    if loose.any():
        nodes = _positions(network, _surface(network))
        points[loose] = nodes[KDTree(nodes).query(points[loose])[1]]
    return network.sampler(points)


def injections(network: ResistorNetwork, cloud: DipoleCloud) -> sparse.csr_array:
    """Return the (columns, nodes) currents: each dipole is a source and a sink, a cell apart on each axis."""
    network.contacts(cloud.positions, "source")
    lengths = np.column_stack(
        [np.interp(x, axis, np.gradient(axis)) for axis, x in zip(network.axes, cloud.positions.T, strict=True)]
    )
    half = (lengths[:, :, None] * np.eye(3) / 2).reshape(-1, 3)
    centres = np.repeat(cloud.positions, 3, axis=0)
    poles = network.contacts(centres + half, "source") - network.contacts(centres - half, "source")
    return sparse.csr_array(cloud.moments.T @ poles.multiply(1 / lengths.reshape(-1, 1)))


def membrane_injections(network: ResistorNetwork, conductor: Conductor, layer: DoubleLayer) -> sparse.csr_array:
    """Return the (vertices, nodes) currents of a membrane: a battery in each resistor that leaves the ventricles.

    Unlike dipoles, batteries hold where the layer lies on a step in conductivity, and a uniform layer is silent.
    """
    inside = inside_grid(layer.surface, network.axes)
    if not inside.any():
        raise InputError("No node of the grid lies inside the ventricles. Use a finer spacing.")
    pieces, count = ndimage.label(inside)
    tissue = conductor.conductivity_at(_positions(network, inside))
    bulk = np.r_[np.nan, ndimage.median(tissue, pieces[inside], np.arange(1, count + 1))]
    currents = sparse.csr_array((layer.columns, inside.size))
    for axis, links in enumerate(conductances(network)):
        crossing = (inside != np.roll(inside, -1, axis)) & (links > 0)
        first = np.flatnonzero(crossing)
        second = first + int(np.prod(network.shape[axis + 1 :]))
        starts, along = _positions(network, crossing), np.eye(3)[axis]
        reach = np.nan_to_num(ray_distances(layer.surface, starts, along)[0])
        longest = np.diff(network.axes[axis]).max()
        weights = project(layer.surface, starts + np.minimum(reach, longest)[:, None] * along).weights
        outward = np.where(inside.flat[first], 1, -1)
        drive = outward * layer.density * links[crossing] / bulk[pieces.flat[first] + pieces.flat[second]]
        places = (np.tile(np.arange(len(first)), 2), np.r_[first, second])
        currents += weights.T @ sparse.csr_array((np.r_[-drive, drive], places), (len(first), inside.size))
    return sparse.csr_array(currents)


def potentials(network: ResistorNetwork, sources: sparse.csr_array, readers: sparse.csr_array) -> Array:
    """Return the (readers, sources) potentials of rows of currents, by reciprocity where that needs fewer solves."""
    reciprocal = readers.shape[0] < sources.shape[0]
    driven, read = (readers, sources) if reciprocal else (sources, readers)
    # As in the BEM, zero is the mean over the surface. Returning the current evenly there is the transpose of that.
    surface = _surface(network).ravel()

    def solve(currents: Array) -> Array:
        balanced = (currents - currents.sum() * surface / surface.sum()).reshape(network.shape)
        solved = np.nan_to_num(network.solve(currents=balanced, tolerance=_TOLERANCE).potentials.ravel())
        return read @ (solved - solved[surface].mean())

    results = _for_each_row(driven, solve)
    return results if reciprocal else results.T


def heart_nodes(network: ResistorNetwork, heart: Surface) -> tuple[Array, sparse.csr_array]:
    """Return which nodes the heart holds, and the matrix that gives their potentials from its vertices'."""
    inside = inside_grid(heart, network.axes)
    if not inside.any():
        raise InputError("No node of the grid lies inside the heart. Use a finer spacing.")
    # The inside nodes alone act as a heart a third of a cell too small, so those just outside join them.
    shell = ndimage.binary_dilation(inside) & ~inside
    cell = np.mean([np.diff(axis).mean() for axis in network.axes])
    inside[shell] = project(heart, _positions(network, shell)).distances < cell / 3
    return inside, project(heart, _positions(network, inside)).weights


def checked_heart(network: ResistorNetwork, heart: Surface) -> Surface:
    """Return a heart's surface, if it is closed and lies in the network's body."""
    require_sound({"The heart's surface": heart})
    # An insulator, such as a rib, may touch the heart, but air may not surround it.
    loose = network.sampler(heart.vertices).sum(axis=1) < 0.5
    if loose.mean() > 0.1:
        where = place(heart.vertices[loose].mean(axis=0))
        raise InputError(f"The heart lies outside the conducting cells near {where}. Give both in one frame and unit.")
    return heart


def epicardial(network: ResistorNetwork, heart: Surface, electrodes: Array) -> Array:
    """Return the (electrodes, heart vertices) transfer, one row a solve."""
    inside, nearest = heart_nodes(network, heart)
    held, readers = HeldNetwork(network, inside), electrode_rows(network, electrodes)
    rows = _for_each_row(readers, lambda electrode: held.shares(electrode, _TOLERANCE) @ nearest)
    return rows / rows.sum(axis=1, keepdims=True)


def _surface(network: ResistorNetwork) -> Array:
    return network.conducting & ~ndimage.binary_erosion(network.conducting)


def _positions(network: ResistorNetwork, mask: Array) -> Array:
    return np.column_stack([axis[index] for axis, index in zip(network.axes, np.nonzero(mask), strict=True)])


def _for_each_row(matrix: sparse.csr_array, solve: Callable[[Array], Array]) -> Array:
    def one(index: int) -> Array:
        report("Solving the network", index / matrix.shape[0])
        return solve(matrix[[index]].toarray()[0])

    return np.array(in_threads(one, range(matrix.shape[0])))
