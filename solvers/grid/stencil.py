"""A network's equations as a seven-point stencil, and the sweeps over it.

Arrays carry one layer of padding on every side, so that no sweep tests for an edge.
"""

from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel


@dataclass(frozen=True)
class Stencil:
    """Conductances in mS: `links[axis]` joins each node to the next, and `ground` to zero volts."""

    links: Array
    ground: Array
    diagonal: Array
    inverse: Array
    """1 / diagonal, and 0 at nodes that are not unknowns."""

    @classmethod
    def of(cls, links: Array, ground: Array) -> "Stencil":
        diagonal = ground + links[0] + links[1] + links[2]
        diagonal[1:] += links[0, :-1]
        diagonal[:, 1:] += links[1, :, :-1]
        diagonal[:, :, 1:] += links[2, :, :, :-1]
        return cls(links, ground, diagonal, np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0))

    def times(self, x: Array, out: Array) -> float:
        """Write A·x to `out`, and return xᵀAx."""
        return _product(self.links, self.diagonal, x, out)

    def relax(self, x: Array, currents: Array, first: int, factor: float = 1.0) -> None:
        """Do one red-black sweep in place, starting with one colour."""
        _sweep(self.links, self.inverse, x, currents, first, x.dtype.type(factor))


@kernel
def _product(links: Array, diagonal: Array, x: Array, out: Array) -> float:
    total = 0.0
    for i in range(1, x.shape[0] - 1):
        for j in range(1, x.shape[1] - 1):
            here, result, own = x[i, j, 1:], out[i, j, 1:], diagonal[i, j, 1:]
            left, right, front, back = x[i - 1, j, 1:], x[i + 1, j, 1:], x[i, j - 1, 1:], x[i, j + 1, 1:]
            gl, gr, gf, gb = links[0, i - 1, j, 1:], links[0, i, j, 1:], links[1, i, j - 1, 1:], links[1, i, j, 1:]
            below, above, gd, gu = x[i, j], x[i, j, 2:], links[2, i, j], links[2, i, j, 1:]
            for k in range(x.shape[2] - 2):
                inflow = gl[k] * left[k] + gr[k] * right[k] + gf[k] * front[k] + gb[k] * back[k]
                result[k] = own[k] * here[k] - inflow - gd[k] * below[k] - gu[k] * above[k]
                total += result[k] * here[k]
    return total


@kernel
def _sweep(links: Array, inverse: Array, x: Array, currents: Array, first: int, factor: float) -> None:
    planes, count = x.shape[0] - 2, x.shape[2] - 2
    fresh = np.empty(count, x.dtype)
    # The second colour follows one plane behind the first, while that plane is still in the cache.
    for step in range(1, planes + 2):
        for lag in range(2):
            i = step - lag
            if i < 1 or i > planes:
                continue
            for j in range(1, x.shape[1] - 1):
                here, source, scale = x[i, j, 1:], currents[i, j, 1:], inverse[i, j, 1:]
                left, right, front, back = x[i - 1, j, 1:], x[i + 1, j, 1:], x[i, j - 1, 1:], x[i, j + 1, 1:]
                gl, gr, gf, gb = links[0, i - 1, j, 1:], links[0, i, j, 1:], links[1, i, j - 1, 1:], links[1, i, j, 1:]
                below, above, gd, gu = x[i, j], x[i, j, 2:], links[2, i, j], links[2, i, j, 1:]
                # Computing both colours vectorises, and is faster than a loop with a stride.
                for k in range(count):
                    inflow = gl[k] * left[k] + gr[k] * right[k] + gf[k] * front[k] + gb[k] * back[k]
                    balanced = (source[k] + inflow + gd[k] * below[k] + gu[k] * above[k]) * scale[k]
                    fresh[k] = here[k] + factor * (balanced - here[k])
                parity = (i + j + first + lag) & 1
                for k in range(count):
                    here[k] = fresh[k] if (k & 1) == parity else here[k]
