"""Transfers through a resistor network."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage, sparse

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.kernels import in_threads
from segmentation.core.progress import report
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.geometry.voxels import inside_grid
from solvers.conductor import Conductor, kept
from solvers.grid.cells import cells_of_conductor
from solvers.grid.network import HeldNetwork, ResistorNetwork
from solvers.primaries import DipoleCloud

Spacing = float | Sequence[float]

_TOLERANCE = 1e-6


def network_of(conductor: Conductor, spacing: Spacing, *, hollow: str | None = None) -> ResistorNetwork:
    """Return a conductor's network, built on first use."""
    key = ("grid", tuple(np.ravel(spacing)), hollow)
    return kept(conductor, key, lambda: ResistorNetwork(*cells_of_conductor(conductor, spacing, hollow=hollow)))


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


def potentials(network: ResistorNetwork, cloud: DipoleCloud, readers: sparse.csr_array) -> Array:
    """Return the (readers, columns) potentials, by reciprocity where that needs fewer solves."""
    sources = injections(network, cloud)
    reciprocal = readers.shape[0] < cloud.columns
    driven, read = (readers, sources) if reciprocal else (sources, readers)
    # Returning the current evenly is the transpose of measuring from the mean.
    evenly = network.conducting / network.conducting.sum()

    def solve(currents: Array) -> Array:
        balanced = currents.reshape(network.shape) - currents.sum() * evenly
        return read @ np.nan_to_num(network.solve(currents=balanced, tolerance=_TOLERANCE).potentials.ravel())

    results = _for_each_row(driven, solve)
    return results if reciprocal else results.T


def heart_nodes(network: ResistorNetwork, heart: Surface) -> tuple[Array, sparse.csr_array]:
    """Return which nodes the heart holds, and the matrix that gives their potentials from its vertices'."""
    inside = inside_grid(heart, network.axes)
    if not inside.any():
        raise InputError("No node of the grid lies inside the heart. Use a finer spacing.")

    def positions(mask: Array) -> Array:
        return np.column_stack([axis[index] for axis, index in zip(network.axes, np.nonzero(mask), strict=True)])

    # The inside nodes alone act as a heart a third of a cell too small, so those just outside join them.
    shell = ndimage.binary_dilation(inside) & ~inside
    cell = np.mean([np.diff(axis).mean() for axis in network.axes])
    inside[shell] = project(heart, positions(shell)).distances < cell / 3
    return inside, project(heart, positions(inside)).weights


def epicardial(network: ResistorNetwork, heart: Surface, readers: sparse.csr_array) -> Array:
    """Return the (readers, heart vertices) transfer, one row a solve."""
    inside, nearest = heart_nodes(network, heart)
    held = HeldNetwork(network, inside)
    rows = _for_each_row(readers, lambda electrode: held.shares(electrode, _TOLERANCE) @ nearest)
    return rows / rows.sum(axis=1, keepdims=True)


def _for_each_row(matrix: sparse.csr_array, solve: Callable[[Array], Array]) -> Array:
    def one(index: int) -> Array:
        report("Solving the network", index / matrix.shape[0])
        return solve(matrix[[index]].toarray()[0])

    return np.array(in_threads(one, range(matrix.shape[0])))
