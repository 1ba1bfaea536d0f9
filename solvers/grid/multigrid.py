"""Conjugate gradients, preconditioned by multigrid.

Joining blocks of nodes turns a resistor network into a coarser one, so every level is the same
seven-point stencil and the set-up is a few sums. The cycle runs in single precision.
"""

import numpy as np
from scipy.linalg import inv

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from solvers.grid.stencil import Stencil

_COARSEST = 400
# Constant blocks make a coarse network about twice too stiff. Below 2, the cycle stays positive.
_SOFTENING = 1.6
_MOST_ITERATIONS = 500


class Multigrid:
    """A solver for one stencil, for any number of right-hand sides and from any thread."""

    def __init__(self, stencil: Stencil) -> None:
        self._fine = stencil
        self._levels = [Stencil.of(stencil.links.astype(np.float32), stencil.ground.astype(np.float32))]
        self._shifts: list[Array] = []
        while np.count_nonzero(self._levels[-1].inverse) > _COARSEST:
            level = self._levels[-1]
            # Only strongly coupled axes are coarsened, which copes with thick slices and anisotropy.
            strength = level.links.sum(axis=(1, 2, 3)) * (np.array(level.ground.shape) > 3)
            self._shifts.append((strength >= 0.3 * strength.max()).astype(np.int64))
            self._levels.append(Stencil.of(*_coarsened(level.links, level.ground, self._shifts[-1])))
        self._nodes, self._direct = _dense_inverse(self._levels[-1])

    def solve(self, currents: Array, tolerance: float) -> tuple[Array, list[float]]:
        """Return the potentials, and the relative residual after each iteration."""
        residual = np.where(self._fine.inverse > 0, currents, 0.0)
        x, direction, image = (np.zeros_like(residual) for _ in range(3))
        size = float(np.sqrt(np.square(residual).sum()))
        history: list[float] = []
        if size == 0:
            return x, history
        residual /= size
        work = [[np.zeros_like(level.ground) for _ in range(3)] for level in self._levels]
        search, source, _ = work[0]
        source[:] = residual
        energy = 1.0
        while not history or history[-1] > tolerance:
            if len(history) == _MOST_ITERATIONS:
                raise InputError(
                    f"The network did not converge: the residual is {history[-1]:.1e}. "
                    "Raise the tolerance, or make conductivities that are nearly zero exactly zero."
                )
            report("Solving the network")
            search[:] = 0
            self._cycle(0, work)
            along = _conjugate(search.ravel(), image.ravel(), energy, direction.ravel(), residual.ravel())
            energy = self._fine.times(direction, image)
            flat = (array.ravel() for array in (x, direction, residual, image, source))
            history.append(_step(along / energy, *flat))
        return x * size, history

    def _cycle(self, depth: int, work: list[list[Array]]) -> None:
        x, currents, image = work[depth]
        if depth == len(self._shifts):
            x.flat[self._nodes] = np.einsum("ij,j", self._direct, currents.flat[self._nodes])
            return
        level, shifts = self._levels[depth], self._shifts[depth]
        coarse_x, coarse_currents, _ = work[depth + 1]
        level.relax(x, currents, 0)
        level.relax(x, currents, 0)
        level.times(x, image)
        _restrict(currents, image, shifts, coarse_currents)
        coarse_x[:] = 0
        # A W-cycle, except where the next level is too large for it to pay, or is solved exactly.
        for _ in range(2 if shifts.sum() > 1 and depth + 1 < len(self._shifts) else 1):
            self._cycle(depth + 1, work)
        _prolong(coarse_x, shifts, level.inverse, x)
        level.relax(x, currents, 1)
        level.relax(x, currents, 1)


def _dense_inverse(level: Stencil) -> tuple[Array, Array]:
    nodes = np.flatnonzero(level.inverse)
    # The small shift keeps a floating network positive in single precision.
    matrix = np.diag(level.diagonal.flat[nodes].astype(float) * (1 + 1e-6))
    for links, stride in zip(level.links, np.array(level.ground.strides) // level.ground.itemsize, strict=True):
        rows = np.flatnonzero(links.flat[nodes])
        columns = np.searchsorted(nodes, nodes[rows] + stride)
        matrix[rows, columns] = matrix[columns, rows] = -links.flat[nodes[rows]]
    return nodes, inv(matrix)


@kernel
def _coarsened(links: Array, ground: Array, shifts: Array) -> tuple[Array, Array]:
    nx, ny, nz = ground.shape
    shape = (((nx - 3) >> shifts[0]) + 3, ((ny - 3) >> shifts[1]) + 3, ((nz - 3) >> shifts[2]) + 3)
    coarse_links, coarse_ground = np.zeros((3, *shape), np.float32), np.zeros(shape, np.float32)
    for i in range(1, nx - 1):
        for j in range(1, ny - 1):
            for k in range(1, nz - 1):
                a, b, c = ((i - 1) >> shifts[0]) + 1, ((j - 1) >> shifts[1]) + 1, ((k - 1) >> shifts[2]) + 1
                coarse_ground[a, b, c] += ground[i, j, k] / _SOFTENING
                for axis, index in enumerate((i, j, k)):
                    if shifts[axis] == 0:
                        coarse_links[axis, a, b, c] += links[axis, i, j, k]
                    elif index % 2 == 0:
                        coarse_links[axis, a, b, c] += links[axis, i, j, k] / _SOFTENING
    return coarse_links, coarse_ground


@kernel
def _restrict(currents: Array, image: Array, shifts: Array, coarse: Array) -> None:
    coarse[:] = 0
    shift = shifts[2]
    for i in range(1, image.shape[0] - 1):
        for j in range(1, image.shape[1] - 1):
            target = coarse[((i - 1) >> shifts[0]) + 1, ((j - 1) >> shifts[1]) + 1, 1:]
            given, drawn = currents[i, j, 1:], image[i, j, 1:]
            if shift:
                for k in range((image.shape[2] - 1) // 2):
                    target[k] += given[2 * k] - drawn[2 * k] + given[2 * k + 1] - drawn[2 * k + 1]
            else:
                for k in range(image.shape[2] - 2):
                    target[k] += given[k] - drawn[k]


@kernel
def _prolong(coarse: Array, shifts: Array, inverse: Array, x: Array) -> None:
    shift = shifts[2]
    for i in range(1, x.shape[0] - 1):
        for j in range(1, x.shape[1] - 1):
            source = coarse[((i - 1) >> shifts[0]) + 1, ((j - 1) >> shifts[1]) + 1, 1:]
            target, unknown = x[i, j, 1:], inverse[i, j, 1:]
            for k in range(x.shape[2] - 2):
                target[k] += source[np.uint64(k >> shift)] * (unknown[k] > 0)


@kernel
def _conjugate(search: Array, image: Array, energy: float, direction: Array, residual: Array) -> float:
    """Make the direction conjugate to the last one (flexible CG), and return its product with the residual."""
    overlap = 0.0
    for i in range(len(search)):
        overlap += search[i] * image[i]
    along = 0.0
    for i in range(len(search)):
        direction[i] = search[i] - overlap / energy * direction[i]
        along += direction[i] * residual[i]
    return along


@kernel
def _step(length: float, x: Array, direction: Array, residual: Array, image: Array, single: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        x[i] += length * direction[i]
        residual[i] -= length * image[i]
        single[i] = residual[i]
        total += residual[i] * residual[i]
    return np.sqrt(total)
