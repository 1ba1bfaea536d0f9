"""Successive over-relaxation, the method of Walker (1985). Multigrid is far faster; this is for teaching."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from solvers.grid.multigrid import Multigrid
from solvers.grid.stencil import Stencil

MOST_SWEEPS = 20_000


def best_factor(stencil: Stencil, multigrid: Multigrid) -> float:
    """Return Young's factor 2 / (1 + √(1 − ρ²)), with Jacobi's rate ρ found by inverse iteration."""
    weight = stencil.diagonal
    mode = np.random.default_rng(0).normal(size=weight.shape) + np.indices(weight.shape).sum(axis=0)
    for _ in range(6):
        mode = multigrid.solve(weight * _without_constant(stencil, mode), 1e-4)[0]
        mode /= np.abs(mode).max()
    mode = _without_constant(stencil, mode)
    rate = 1 - stencil.times(mode, np.zeros_like(mode)) / np.sum(weight * mode**2)
    return float(2 / (1 + np.sqrt(1 - min(rate, 1.0) ** 2)))


def solve(stencil: Stencil, currents: Array, factor: float, tolerance: float) -> tuple[Array, list[float]]:
    """Return the potentials, and the relative residual after each sweep."""
    if not 0 < factor < 2:
        raise InputError(f"The over-relaxation factor is {factor:g}. SOR converges only between 0 and 2.")
    currents = np.where(stencil.inverse > 0, currents, 0.0)
    x, image = np.zeros_like(currents), np.zeros_like(currents)
    size = np.sqrt(np.square(currents).sum())
    history: list[float] = []
    while size and (not history or history[-1] > tolerance):
        if len(history) == MOST_SWEEPS:
            raise InputError(f"SOR did not converge in {MOST_SWEEPS:,} sweeps. Use the estimated factor, or multigrid.")
        report("Relaxing the network")
        stencil.relax(x, currents, 0, factor)
        stencil.times(x, image)
        history.append(float(np.sqrt(np.square(currents - image).sum()) / size))
    return x, history


def _without_constant(stencil: Stencil, mode: Array) -> Array:
    """A floating network's constant is no error, so the slowest mode is the next one."""
    return mode if stencil.ground.any() else mode - np.average(mode, weights=stencil.diagonal)
