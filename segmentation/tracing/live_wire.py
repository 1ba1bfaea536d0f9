"""The live wire: the cheapest path between two pixels, where edges are cheap (Mortensen and Barrett 1995)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel

# A pixel costs from _CHEAPEST on the strongest edge to _DEAREST where the picture is flat.
_CHEAPEST, _DEAREST = 6, 60
_EDGE_MM = 1.2


class LiveWire:
    """Paths from an anchor in one picture. Points are pixel indices.

    Edges are judged within the grey `window`, as the user sees them. `spacing` is the pixel's size in mm.
    """

    def __init__(self, picture: Array, *, spacing: ArrayLike = 1.0, window: tuple[float, float] | None = None) -> None:
        values = np.nan_to_num(np.asarray(picture, np.float32))
        sizes = np.broadcast_to(np.asarray(spacing, float), 2)
        smooth = ndimage.gaussian_filter(values.clip(*window) if window else values, np.maximum(_EDGE_MM / sizes, 0.5))
        slope = np.hypot(*np.gradient(np.pad(smooth, 1, mode="edge"), *sizes))[1:-1, 1:-1]
        # The cost saturates, so that a strong edge nearby does not draw the wire off a clear one.
        typical = max(2 * float(slope[slope > 0].mean()), 1e-12) if slope.any() else 1.0
        self._costs = np.ascontiguousarray(_CHEAPEST + (_DEAREST - _CHEAPEST) / (1 + (slope / typical) ** 2))
        self._slope, self._lengths = slope, np.array([*sizes, np.hypot(*sizes)]) / sizes.min()
        self._parents = np.empty(0, np.int32)

    def snapped(self, pixel: ArrayLike, reach: int = 2) -> Array:
        """Return the pixel with the strongest edge within a few of one."""
        centre = self._inside(pixel)
        low = np.maximum(centre - reach, 0)
        near = self._slope[low[0] : centre[0] + reach + 1, low[1] : centre[1] + reach + 1]
        return low + np.unravel_index(near.argmax(), near.shape) if np.ptp(near) else centre

    def anchor(self, pixel: ArrayLike) -> None:
        """Start paths at a pixel."""
        start = int(np.ravel_multi_index(tuple(self._inside(pixel)), self._costs.shape))
        self._parents = _cheapest_paths(self._costs, self._lengths, start)

    def path(self, pixel: ArrayLike) -> Array:
        """Return the (k, 2) pixels from the anchor to a pixel."""
        steps = [int(np.ravel_multi_index(tuple(self._inside(pixel)), self._costs.shape))]
        while self._parents[steps[-1]] >= 0:
            steps.append(self._parents[steps[-1]])
        return np.column_stack(np.unravel_index(steps[::-1], self._costs.shape))

    def _inside(self, pixel: ArrayLike) -> Array:
        return np.clip(np.round(np.asarray(pixel, float)).astype(int), 0, np.array(self._costs.shape) - 1)


@kernel
def _cheapest_paths(costs: Array, lengths: Array, start: int) -> Array:
    """Return each pixel's predecessor. Whole-number costs let a ring of buckets replace Dijkstra's heap (Dial 1969)."""
    rows, columns = costs.shape
    total, parents = np.full(costs.size, 2**31 - 1, np.int32), np.full(costs.size, -1, np.int32)
    ring = int(_DEAREST * lengths[2]) + 2
    heads = np.full(ring, -1, np.int32)
    # A pixel enters a bucket at most once for each neighbour.
    pixels, links = np.empty(8 * costs.size + 1, np.int32), np.empty(8 * costs.size + 1, np.int32)
    total[start], pixels[0], links[0], heads[0] = 0, start, -1, 0
    used, waiting, now = 1, 1, 0
    while waiting:
        entry = heads[now % ring]
        heads[now % ring] = -1
        while entry >= 0:
            pixel, entry, waiting = pixels[entry], links[entry], waiting - 1
            if total[pixel] != now:
                continue
            i, j = pixel // columns, pixel % columns
            for a in range(max(i - 1, 0), min(i + 2, rows)):
                for b in range(max(j - 1, 0), min(j + 2, columns)):
                    other = a * columns + b
                    if total[other] <= now:
                        continue
                    reached = now + int(costs[a, b] * lengths[0 if b == j else 1 if a == i else 2])
                    if reached < total[other]:
                        total[other], parents[other] = reached, pixel
                        pixels[used], links[used] = other, heads[reached % ring]
                        heads[reached % ring] = used
                        used, waiting = used + 1, waiting + 1
        now += 1
    return parents
