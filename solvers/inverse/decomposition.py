"""The singular system of a transfer under a smoothness penalty."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from segmentation.core.arrays import Array
from segmentation.geometry.operators import masses, stiffness
from segmentation.geometry.surface import Surface, adjacency

_SMALLEST = 1e-7


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Each heart pattern has ‖Rx‖ = 1, and the transfer takes it to its torso pattern times its singular value."""

    singular: Array
    torso: Array
    heart: Array
    free_torso: Array
    """Orthonormal signals that sources with no penalty, constants on each piece, can make."""
    free_heart: Array

    def solve(self, signals: Array, factors: Array) -> Array:
        """Return the sources, for filter factors (components, 1 or samples)."""
        return self.heart @ (factors / self.singular[:, None] * (self.torso.T @ signals)) + self.free_heart @ (
            self.free_torso.T @ signals
        )


def plain(transfer: Array) -> Decomposition:
    """Return the decomposition for R = I."""
    torso, singular, heart = np.linalg.svd(transfer, full_matrices=False)
    keep = singular > 1e-12 * singular[0]
    return Decomposition(singular[keep], torso[:, keep], heart[keep].T, torso[:, :0], heart[:0].T)


def poisson(surface: Surface) -> Callable[[Array], Array]:
    """Return the solver of Kx = f, for loads that sum to zero on each piece; x has zero mean there."""
    pieces, mass = _pieces(surface), masses(surface)
    anchors = np.zeros(len(mass))
    anchors[pieces.argmax(axis=0)] = 1
    factors = splu(sparse.csc_array(stiffness(surface) + sparse.diags_array(anchors)))
    means = pieces.T * mass / (mass @ pieces)[:, None]

    def solve(loads: Array) -> Array:
        x = factors.solve(np.ascontiguousarray(loads))
        return x - pieces @ (means @ x)

    return solve


def smooth(transfer: Array, surface: Surface, order: int) -> Decomposition:
    """Return the decomposition for ‖Rx‖² = ∫|∇x|² (order 1) or ∫(∇²x)² (order 2)."""
    pieces = _pieces(surface)
    free, sizes, mixes = np.linalg.svd(transfer @ pieces, full_matrices=False)
    seen = sizes > 1e-8 * np.linalg.norm(transfer)
    free, constants = free[:, seen], pieces @ mixes[seen].T / sizes[seen]
    rest = transfer - free @ (free.T @ transfer)
    solve = poisson(surface)
    spread = solve(rest.T) if order == 1 else solve(masses(surface)[:, None] * solve(rest.T))
    squares, torso = np.linalg.eigh(rest @ spread)
    keep = np.flatnonzero(squares > _SMALLEST**2 * squares[-1])[::-1]
    singular, torso = np.sqrt(squares[keep]), torso[:, keep]
    heart = spread @ torso / singular
    return Decomposition(singular, torso, heart - constants @ (free.T @ transfer @ heart), free, constants)


def _pieces(surface: Surface) -> Array:
    count, labels = connected_components(adjacency(surface), directed=False)
    return (labels[:, None] == np.arange(count)).astype(float)
