"""How the resistor network answers the table of forward solvers."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from segmentation.core.arrays import Array
from solvers.conductor import on_skin, skin_of
from solvers.grid import transfers as grid
from solvers.primaries import DoubleLayer, Primary
from solvers.problem import ForwardProblem


def transfer(problem: ForwardProblem, primary: Primary, electrodes: ArrayLike, weights: Array | None) -> Array:
    """Return a primary's potentials at the electrodes."""
    conductor = problem.conductor
    points = on_skin(conductor, electrodes).points
    network = grid.network_of(conductor, problem.grid)
    if isinstance(primary, DoubleLayer) and primary.membrane:
        currents = grid.membrane_injections(network, conductor, primary)
    else:
        currents = grid.injections(network, primary.cloud())
    if weights is not None:
        currents = sparse.csr_array(weights.T) @ currents
    return grid.potentials(network, currents, grid.electrode_rows(network, points))


def epicardial(problem: ForwardProblem, electrodes: ArrayLike) -> Array:
    """Return the (electrodes, heart vertices) transfer."""
    conductor, heart = problem.conductor, problem.named_heart
    points = on_skin(conductor, electrodes).points
    network = grid.network_of(conductor, problem.grid, hollow=heart)
    return grid.epicardial(network, conductor.region(heart).surface, points)


def patch_maps(problem: ForwardProblem, held: Array) -> Array:
    """Return the potentials over time at the skin's vertices. A patch has one pattern, so one solve is enough."""
    conductor, heart = problem.conductor, problem.named_heart
    pattern = held[:, np.abs(held).sum(axis=0).argmax()]
    course = pattern @ held / max(pattern @ pattern, 1e-300)

    network = grid.network_of(conductor, problem.grid, hollow=heart)
    nodes, nearest = grid.heart_nodes(network, conductor.region(heart).surface)
    voltages = np.full(network.shape, np.nan)
    voltages[nodes] = nearest @ pattern
    solved = np.nan_to_num(network.solve(voltages=voltages).potentials)
    on_torso = grid.electrode_rows(network, skin_of(conductor).vertices) @ solved.ravel()
    return np.outer(on_torso, course)
