"""How the two boundary element formulations answer the table of forward solvers."""

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.blas import without_spinning
from solvers.bem import beats, charge, system
from solvers.bem.epicardial import exterior
from solvers.conductor import kept, on_skin
from solvers.primaries import DipoleCloud, DoubleLayer, Primary, mixed, require_inside
from solvers.problem import ForwardProblem


def transfer(problem: ForwardProblem, primary: Primary, electrodes: ArrayLike, weights: Array | None) -> Array:
    """Return a primary's potentials at the electrodes, by the potential formulation."""
    conductor = problem.conductor
    readers = on_skin(conductor, electrodes).weights
    if isinstance(primary, DipoleCloud):
        return _summed(readers @ system.skin_potentials(conductor, primary), weights)

    equations = system.system(conductor)
    places = np.asarray(electrodes, dtype=float).tobytes()
    coefficients = kept(conductor, ("coefficients", places), lambda: equations.coefficients(readers))
    rows = kept(conductor, (primary, places), lambda: coefficients @ primary.field(equations.points))
    return _summed(rows.copy(), weights)


def charge_transfer(problem: ForwardProblem, primary: Primary, electrodes: ArrayLike, weights: Array | None) -> Array:
    """Return a primary's potentials at the electrodes, by the charge formulation."""
    conductor = problem.conductor
    points = on_skin(conductor, electrodes).points
    if isinstance(primary, DoubleLayer):
        return _summed(charge.layer_potentials(conductor, primary, points), weights)
    if weights is not None:
        primary = mixed(primary, weights)
    return charge.potentials(conductor, primary, points)


def maps(problem: ForwardProblem, source: object, primary: Primary, strengths: Array) -> Array:
    """Return the potentials over time at the skin's vertices and, below them, at the heart's."""
    conductor, heart = problem.conductor, problem.heart
    if isinstance(primary, DoubleLayer) and primary.membrane and beats.suits(conductor, heart, strengths):
        with without_spinning():
            return beats.beat_maps(conductor, primary, strengths, heart)

    def solve() -> Array:
        require_inside(conductor, primary)
        # One edit of a source is followed by many, and each should round as the first did.
        system.system(conductor).equations.factorise()
        if heart is None:
            return system.skin_potentials(conductor, primary).astype(np.float32)
        return system.skin_and_region_potentials(conductor, primary, heart).astype(np.float32)

    rows = kept(conductor, ("rows", primary, heart), solve) if isinstance(primary, DoubleLayer) else solve()
    return rows @ strengths.astype(np.float32)


def epicardial(problem: ForwardProblem, electrodes: ArrayLike) -> Array:
    """Return the (electrodes, heart vertices) transfer."""
    readers = on_skin(problem.conductor, electrodes).weights
    return readers @ exterior(problem.conductor, problem.named_heart).skin()


def patch_maps(problem: ForwardProblem, held: Array) -> Array:
    """Return the potentials over time at the skin's vertices and, below them, those held on the heart."""
    on_torso = exterior(problem.conductor, problem.named_heart).skin() @ held
    return np.vstack([on_torso, held])


def _summed(columns: Array, weights: Array | None) -> Array:
    return columns if weights is None else columns @ weights
