"""Total variation, which keeps a wavefront's edge sharp."""

from collections.abc import Callable

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.progress import report
from segmentation.geometry.operators import gradient
from segmentation.geometry.surface import Surface
from solvers.inverse.decomposition import poisson

_ITERATIONS = 40


def total_variation(transfer: Array, signals: Array, surface: Surface, tikhonov: Callable[[Array], Array]) -> Array:
    """Minimise ‖Ax − b‖² + 2λ²g ∫|∇x| by ADMM, whose inner step is first-order Tikhonov at the same λ.

    g is the mean gradient of the Tikhonov solution at each instant, so that one λ serves both methods.
    """
    slopes, solve, areas = gradient(surface), poisson(surface), surface.face_areas
    loads = slopes.T.multiply(np.repeat(areas, 3)).tocsr()
    x = tikhonov(signals)
    shape = (len(areas), 3, x.shape[1])
    threshold = areas @ np.linalg.norm((slopes @ x).reshape(shape), axis=1) / areas.sum()
    excess = np.zeros(shape)
    for step in range(_ITERATIONS):
        report("Total variation", step / _ITERATIONS)
        wanted = (slopes @ x).reshape(shape) + excess
        excess = wanted * np.minimum(threshold / (np.linalg.norm(wanted, axis=1) + 1e-300), 1)[:, None]
        prior = solve(loads @ (wanted - 2 * excess).reshape(-1, shape[2]))
        x = prior + tikhonov(signals - transfer @ prior)
    return x
