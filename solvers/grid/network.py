"""The resistor network: box-shaped cells, with a node at each corner and a resistor along each edge."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError, place, require_choice
from solvers.conductor import Conductor
from solvers.grid import sor
from solvers.grid.cells import cells_of_labels, links_of_cells, links_of_conductor
from solvers.grid.multigrid import Multigrid
from solvers.grid.stencil import Stencil

_INNER = (slice(1, -1),) * 3


@dataclass(frozen=True, eq=False)
class NetworkSolution:
    """The solved network."""

    potentials: Array
    """mV at each node; NaN outside the conductor."""
    residuals: Array
    """The relative residual after each iteration."""
    factor: float | None
    """SOR's over-relaxation factor."""


class ResistorNetwork:
    """A volume conductor as resistors between the nodes of a rectilinear grid.

    Cells that are cut off from the largest conducting piece are left out.

    Parameters
    ----------
    axes : three 1-D arrays
        The nodes' rising x, y and z coordinates in mm. They may be unevenly spaced.
    conductivity : (x - 1, y - 1, z - 1) array
        Each cell's conductivity in S/m. A further axis of three gives it along x, y and z.

    References
    ----------
    Walker (1985), chapter 3.
    """

    def __init__(self, axes: Sequence[ArrayLike], conductivity: ArrayLike) -> None:
        self.axes: tuple[Array, ...] = tuple(np.asarray(axis, dtype=float) for axis in axes)
        cells = np.asarray(conductivity, dtype=float)
        if len(self.axes) != 3 or any(len(axis) < 2 or not (np.diff(axis) > 0).all() for axis in self.axes):
            raise InputError("A network needs x, y and z coordinates, each rising and at least two long.")
        expected = tuple(len(axis) - 1 for axis in self.axes)
        if cells.shape not in (expected, (*expected, 3)):
            raise InputError(f"The conductivity has shape {cells.shape}. Give one value for each of {expected} cells.")
        if not (np.isfinite(cells).all() and cells.min() >= 0 and cells.max() > 0):
            raise InputError("The cells' conductivities must be zero or more, and some above zero.")
        by_axis = cells if cells.ndim == 4 else np.broadcast_to(cells[..., None], (*expected, 3))
        self._wire(self.axes, links_of_cells(self.axes, by_axis))

    def _wire(self, axes: Sequence[Array], links: Array) -> None:
        self.axes, self.shape, self._links = tuple(axes), tuple(len(axis) for axis in axes), links
        self._floating = Stencil.of(self._links, np.zeros(self._links.shape[1:]))
        self.conducting = self._floating.diagonal[_INNER] > 0
        self._anchored: Multigrid | None = None

    @classmethod
    def from_labels(
        cls, labels: ArrayLike, conductivities: Mapping[int, float | Sequence[float]], *, axes: Sequence[ArrayLike]
    ) -> "ResistorNetwork":
        """Return the network with a cell for each voxel of a label map.

        Parameters
        ----------
        labels : (x, y, z) array of int
            Label 0 is air.
        conductivities : dict
            Each label's conductivity in S/m, as one number or as three for x, y and z.
        axes : three 1-D arrays
            The x, y and z of the voxels' centres, in mm.

        Returns
        -------
        ResistorNetwork
            With its nodes at the voxels' corners.
        """
        return cls(*cells_of_labels(np.asarray(labels), conductivities, axes))

    @classmethod
    def from_conductor(cls, conductor: Conductor, *, spacing: float | Sequence[float] = 5.0) -> "ResistorNetwork":
        """Return the network that fills a conductor's surfaces.

        Parameters
        ----------
        conductor : Conductor
            The volume conductor.
        spacing : float or (3,) floats
            The distance between nodes in mm, as one number or as three for x, y and z.

        Returns
        -------
        ResistorNetwork
            On an even grid.
        """
        return filled(conductor, spacing)

    def sampler(self, points: ArrayLike) -> sparse.csr_array:
        """Return the matrix that reads the potentials at some points. Its transpose injects currents there.

        Parameters
        ----------
        points : (points, 3) array
            In mm.

        Returns
        -------
        (points, nodes) sparse array
            A point in no conducting cell has an empty row.
        """
        query = as_points(points)
        cells, fractions = [], []
        for axis, values in zip(self.axes, query.T, strict=True):
            cells.append(np.clip(np.searchsorted(axis, values) - 1, 0, len(axis) - 2))
            fractions.append((values - axis[cells[-1]]) / np.diff(axis)[cells[-1]])
        corners = np.array(list(itertools.product((0, 1), repeat=3)))
        nodes = np.ravel_multi_index(tuple(np.array(cells)[:, :, None] + corners.T[:, None]), self.shape)
        fraction = np.array(fractions).T[:, None]
        weights = np.where(corners, fraction, 1 - fraction).clip(1e-9, 1).prod(axis=2) * self.conducting.flat[nodes]
        weights *= (np.abs(fraction - 0.5) <= 1).all(axis=2)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        layout = (weights.ravel(), nodes.ravel(), np.arange(0, nodes.size + 1, 8))
        return sparse.csr_array(layout, shape=(len(query), self.conducting.size))

    def point_currents(self, positions: ArrayLike, currents: ArrayLike) -> Array:
        """Return the currents at the nodes that stand for currents injected at some points.

        Parameters
        ----------
        positions : (n, 3) array
            In mm.
        currents : (n,) array
            In µA.

        Returns
        -------
        array
            The current at each node, in µA, as `solve` takes it.
        """
        return (self.contacts(positions, "current source").T @ np.asarray(currents, dtype=float)).reshape(self.shape)

    def contacts(self, points: ArrayLike, what: str) -> sparse.csr_array:
        """Return the `sampler` of points that must all lie in conducting cells.

        Parameters
        ----------
        points : (points, 3) array
            In mm.
        what : str
            What an error calls the points.

        Returns
        -------
        (points, nodes) sparse array
            With no empty row.
        """
        weights = self.sampler(points)
        loose = weights.sum(axis=1) < 0.5
        if loose.any():
            where = place(as_points(points)[np.argmax(loose)])
            raise InputError(f"The {what} at {where} is in no conducting cell. Move it, or use a finer spacing.")
        return weights

    def solve(
        self,
        *,
        currents: ArrayLike | None = None,
        voltages: ArrayLike | None = None,
        solver: str = "multigrid",
        factor: float | None = None,
        tolerance: float = 1e-8,
    ) -> NetworkSolution:
        """Solve for the potential at every node.

        If no voltage is held, the currents must sum to zero, and the potentials have zero mean.

        Parameters
        ----------
        currents : array, optional
            The current injected at each node, in µA.
        voltages : array, optional
            The potential at which each node is held, in mV, and NaN where it is free.
        solver : str
            "multigrid", or "sor" for successive over-relaxation.
        factor : float, optional
            The over-relaxation factor. By default the optimal one is estimated.
        tolerance : float
            The relative residual at which to stop.

        Returns
        -------
        NetworkSolution
            The `potentials` in mV, the relative `residuals` after each iteration, and the `factor` that SOR used.
        """
        require_choice("solver", solver, ("multigrid", "sor"))
        given = np.zeros(self.shape) if currents is None else self._on_nodes(currents, "currents")
        held = None if voltages is None else self._on_nodes(voltages, "voltages")
        if not np.isfinite(given).all() or given[~self.conducting].any():
            raise InputError("A current is not finite, or enters outside the conductor. Inject at conducting nodes.")
        source = np.pad(given, 1)
        if held is not None and np.isfinite(held[self.conducting]).any():
            stencil = self._held(np.isfinite(held))
            source -= self._outflow(np.nan_to_num(held))
            multigrid = Multigrid(stencil)
        elif abs(given.sum()) > 1e-9 * np.abs(given).sum():
            raise InputError(f"The currents sum to {given.sum():g} µA. Add a sink, or hold a node at a voltage.")
        else:
            held, stencil, multigrid = None, self._floating, self._floating_solver()
        if solver == "sor":
            factor = sor.best_factor(stencil, multigrid) if factor is None else factor
            x, history = sor.solve(stencil, source, factor, tolerance)
        else:
            x, history = multigrid.solve(source, tolerance)
        inner = x[_INNER]
        inner = inner - inner[self.conducting].mean() if held is None else np.where(np.isfinite(held), held, inner)
        return NetworkSolution(
            np.where(self.conducting, inner, np.nan), np.array(history), factor if solver == "sor" else None
        )

    def _on_nodes(self, values: ArrayLike, what: str) -> Array:
        array = np.asarray(values, dtype=float)
        if array.shape != self.shape:
            raise InputError(f"The {what} have shape {array.shape}. Give one for each of {self.shape} nodes.")
        return array

    def _outflow(self, potentials: Array) -> Array:
        """Return the current that leaves each node, padded."""
        flow = np.zeros(self._floating.ground.shape)
        self._floating.times(np.pad(potentials, 1), flow)
        return flow

    def _held(self, fixed: Array) -> Stencil:
        """Return the equations of the free nodes: a resistor to a held node becomes one to ground."""
        free = ~np.pad(fixed, 1)
        links = np.array([self._links[axis] * (free & np.roll(free, -1, axis)) for axis in range(3)])
        return Stencil.of(links, np.where(free, np.maximum(-self._outflow(fixed.astype(float)), 0), 0.0))

    def _floating_solver(self) -> Multigrid:
        if self._anchored is None:
            # One resistor to ground fixes the constant, and carries no current when the sources balance.
            ground = np.zeros_like(self._floating.ground)
            anchor = np.argmax(self._floating.diagonal)
            ground.flat[anchor] = self._floating.diagonal.flat[anchor]
            self._anchored = Multigrid(Stencil.of(self._links, ground))
        return self._anchored


def filled(conductor: Conductor, spacing: float | Sequence[float], *, hollow: str | None = None) -> ResistorNetwork:
    """Return a conductor's network. A `hollow` region is filled with what surrounds it."""
    network = ResistorNetwork.__new__(ResistorNetwork)
    network._wire(*links_of_conductor(conductor, spacing, hollow=hollow))
    return network


def conductances(network: ResistorNetwork) -> Array:
    """Return the (3, *nodes) conductances in mS from each node to the next along x, y and z."""
    return network._links[(slice(None), *_INNER)]


class HeldNetwork:
    """A network with some nodes held, factorised once to give electrode rows by reciprocity."""

    def __init__(self, network: ResistorNetwork, fixed: Array) -> None:
        self._network, self._fixed = network, fixed
        self._multigrid = Multigrid(network._held(fixed))

    def shares(self, electrode: Array, tolerance: float) -> Array:
        """Return each held node's share of an electrode's potential: its share of a current injected there."""
        currents = electrode.reshape(self._network.shape)
        potentials = self._multigrid.solve(np.pad(currents, 1), tolerance)[0][_INNER]
        return (currents - self._network._outflow(potentials)[_INNER])[self._fixed]
