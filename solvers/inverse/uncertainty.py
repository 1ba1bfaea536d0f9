"""How much of a reconstruction can be believed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.core.progress import report
from segmentation.geometry.surface import Surface
from solvers.inverse.decomposition import plain
from solvers.inverse.rules import filter_factors
from solvers.inverse.timing import earliest_site


@dataclass(frozen=True, eq=False, kw_only=True)
class Spread:
    """How an activation map varies under noise and a misplaced heart."""

    deviation: Array
    """Each vertex's standard deviation in ms."""
    sites: Array
    """Each trial's earliest site."""
    radius: float
    """Nine in ten of those lie within this many mm of the undisturbed site."""
    region: Array
    """The vertices within that radius."""


def noise_amplification(transfer: ArrayLike, regularisation: float, *, trials: int = 2000, seed: int = 0) -> float:
    """Return how much zero-order Tikhonov regularisation amplifies white noise at the leads.

    Parameters
    ----------
    transfer : (leads, vertices) array
        The transfer matrix in mV per mV. It is used as given, with no change of reference.
    regularisation : float
        λ. Walker's α is λ².
    trials : int
        How many maps of noise to draw.
    seed : int
        The seed of the random draws.

    Returns
    -------
    float
        The mean ratio of the RMS on the heart to the RMS of the noise.

    References
    ----------
    Walker (1985), chapter 4.
    """
    require_positive("The number of trials", trials)
    system = plain(np.asarray(transfer, dtype=float))
    noise = np.random.default_rng(seed).uniform(-1, 1, (len(system.torso), trials))
    heart = system.solve(noise, filter_factors(system.singular, np.array([regularisation]), False).T)
    return float(np.mean(np.sqrt(np.mean(heart**2, axis=0) / np.mean(noise**2, axis=0))))


def resolution(operator: ArrayLike, transfer: ArrayLike, surface: Surface) -> Array:
    """Return the width of the point spread function at each vertex.

    Parameters
    ----------
    operator : (vertices, leads) array
        The regularised inverse matrix, as `PotentialProblem.operator` gives it.
    transfer : (leads, vertices) array
        The epicardial transfer matrix, in mV per mV.
    surface : Surface
        The heart's surface, with a vertex for each column of the transfer matrix.

    Returns
    -------
    (vertices,) array
        The RMS distance in mm of the reconstruction of a point source from that source.
    """
    blur = np.asarray(operator) @ np.asarray(transfer)
    blur = np.maximum(blur - np.median(blur, axis=0), 0) ** 2 * surface.vertex_areas[:, None]
    return np.sqrt(
        np.sum(blur * cdist(surface.vertices, surface.vertices, "sqeuclidean"), axis=0) / (blur.sum(axis=0) + 1e-300)
    )


def activation_spread(
    reconstruct: Callable[[Array, Array], Array],
    signals: ArrayLike,
    surface: Surface,
    *,
    noise: float = 0.02,
    displacement: float = 5.0,
    trials: int = 12,
    seed: int = 0,
) -> Spread:
    """Return the uncertainty of an activation map under noise and a misplaced heart, by Monte Carlo trials.

    Parameters
    ----------
    reconstruct : callable
        `reconstruct(signals, shift)` returns (vertices,) activation times in ms, for a heart moved by a (3,) shift in
        mm. A trial whose heart no longer fits in the body is drawn again.
    signals : (leads, samples) array
        Body surface potentials in mV.
    surface : Surface
        The surface that the maps are on.
    noise : float
        The standard deviation of the noise that each trial adds, in mV.
    displacement : float
        How far each trial moves the heart in a random direction, in mm.
    trials : int
        How many trials to make; at least two.
    seed : int
        The seed of the random draws.

    Returns
    -------
    Spread
        Each vertex's standard `deviation` in ms, each trial's earliest site as `sites`, the `radius` in mm that holds
        nine in ten of those, and the `region` of vertices within it.
    """
    if trials < 2 or not (0 <= noise < np.inf and 0 <= displacement < np.inf):
        raise InputError("A spread needs at least two trials, and a noise and a displacement of zero or more.")
    random, clean = np.random.default_rng(seed), np.asarray(signals, dtype=float)
    site, maps = earliest_site(reconstruct(clean, np.zeros(3)), surface), list[Array]()
    for _ in range(3 * trials):
        report("Trials with noise and a moved heart", len(maps) / trials)
        shift = random.normal(size=3)
        try:
            maps.append(
                reconstruct(clean + random.normal(0, noise, clean.shape), displacement * shift / np.linalg.norm(shift))
            )
        except InputError:
            continue
        if len(maps) == trials:
            break
    if len(maps) < 2:
        raise InputError(f"The heart cannot move {displacement:g} mm inside this body. Give a smaller displacement.")
    sites = np.array([earliest_site(times, surface) for times in maps])
    radius = float(np.percentile(np.linalg.norm(sites - site, axis=1), 90))
    distances = np.linalg.norm(surface.vertices - site, axis=1)
    return Spread(
        deviation=np.std(maps, axis=0, ddof=1),
        sites=sites,
        radius=radius,
        region=distances <= max(radius, distances.min()),
    )
