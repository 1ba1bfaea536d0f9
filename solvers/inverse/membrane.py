"""Transmembrane potentials during the QRS: under physiological constraints, or under a prior of simulated beats."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from segmentation.core.arrays import Array
from segmentation.core.errors import require_positive
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from segmentation.geometry.operators import bending
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import EPICARDIUM, wall_of
from solvers.inverse.activation import LEAD_PATTERNS, USUAL_AMPLITUDE_MV, qrs_samples
from solvers.inverse.data import prepared
from solvers.inverse.starts import FAST_LINING, MOST_FOCI, patches_of
from solvers.inverse.upstrokes import upstrokes

INSTANTS = 40  # The QRS is solved at this many, and interpolated between them.
USUAL_SMOOTHING = 0.01
ITERATIONS = 100
COUPLING = 0.03  # ADMM's ρ, as a share of the transfer's mean squared column.
PRIOR_BEATS = 900
PRIOR_UPSTROKE = 0.1  # As a share of the QRS.


@dataclass(frozen=True, eq=False, kw_only=True)
class MembraneReconstruction:
    """Transmembrane potentials, and the activation times that they imply."""

    potentials: Array
    """(vertices, samples) in mV above rest. Outside the window they keep their first and last values."""
    activation: Array
    """ms from the first sample: when a sudden step would enclose the same area as each vertex's rise."""
    refitted: Array
    """The signals that they give, at every lead; NaN outside the window."""
    residual: float
    window: tuple[float, float]
    deviation: Array | None = None
    """The posterior standard deviation of each vertex's potential in mV, RMS over the QRS."""


class _Qrs:
    """A QRS at a few evenly spread instants, and the transfer of potentials that run from 0 to 1."""

    def __init__(
        self,
        transfer: ArrayLike,
        signals: ArrayLike,
        surface: Surface,
        sample_rate: float,
        amplitude: float,
        window: tuple[float, float] | None,
        exclude: Iterable[int],
    ) -> None:
        require_positive("The sample rate", sample_rate)
        require_positive("The amplitude", amplitude)
        self._data = data = prepared(transfer, signals, surface, exclude)
        self._amplitude = amplitude
        self._per_ms = sample_rate / 1000
        first, stop = qrs_samples(data, sample_rate, window)
        self._samples = np.linspace(first, stop - 1, min(INSTANTS, stop - first)).round().astype(int)
        patterns = np.linalg.eigh(data.transfer @ data.transfer.T)[1][:, 1:][:, -LEAD_PATTERNS:]
        self.signals = patterns.T @ data.signals[:, self._samples]
        self.transfer = amplitude * patterns.T @ data.transfer

    def result(self, levels: Array, deviation: Array | None = None) -> MembraneReconstruction:
        """Return the reconstruction from (vertices, instants) levels between rest, 0, and the plateau, 1."""
        data, samples = self._data, self._samples
        first, last = samples[[0, -1]]
        every = np.arange(data.signals.shape[1])
        spreading = np.array([np.interp(every, samples, one) for one in np.eye(len(samples))])
        potentials = self._amplitude * levels @ spreading
        refitted = data.refitted(potentials)
        refitted[:, :first] = refitted[:, last + 1 :] = np.nan
        misfit = (refitted - data.given_signals)[data.good, first : last + 1]
        activation = first + np.trapezoid(1 - np.clip(levels, 0, 1), samples, axis=1)
        return MembraneReconstruction(
            potentials=potentials,
            activation=activation / self._per_ms,
            refitted=refitted,
            residual=float(np.linalg.norm(misfit) / np.linalg.norm(data.signals[:, first : last + 1])),
            window=(first / self._per_ms, last / self._per_ms),
            deviation=None if deviation is None else self._amplitude * deviation,
        )


def reconstruct_rising(
    transfer: ArrayLike,
    signals: ArrayLike,
    surface: Surface,
    *,
    sample_rate: float,
    amplitude: float = USUAL_AMPLITUDE_MV,
    regularisation: float | None = None,
    window: tuple[float, float] | None = None,
    exclude: Iterable[int] = (),
) -> MembraneReconstruction:
    """Return smooth transmembrane potentials that rise from rest to `amplitude` (mV) during the QRS, and never fall.

    The problem is that of Messnarz et al. (2004). It is convex, so it needs no first guess, and is solved by ADMM.
    The other arguments are those of `reconstruct_activation`.
    """
    smoothing = USUAL_SMOOTHING if regularisation is None else regularisation
    require_positive("The regularisation", smoothing)
    qrs = _Qrs(transfer, signals, surface, sample_rate, amplitude, window, exclude)
    count, instants = len(surface.vertices), qrs.signals.shape[1]
    # These scales free the weight from the signals' size, the heart's size and the mesh.
    size = np.linalg.norm(qrs.signals) / np.sqrt(instants)
    matrix, target = qrs.transfer / size, qrs.signals / size
    penalty = smoothing**2 * bending(surface) * surface.face_areas.sum() / 1e3
    coupling = COUPLING * np.sum(matrix**2) / count

    # The data term has low rank, so Woodbury's identity leaves one sparse matrix to factorise.
    solve = splu(sparse.csc_array(penalty + coupling * sparse.eye_array(count))).solve
    spread = solve(np.ascontiguousarray(matrix.T))
    gain = spread @ np.linalg.inv(np.eye(len(matrix)) + matrix @ spread)
    levels = np.tile(np.linspace(0, 1, instants), (count, 1))
    debt = np.zeros_like(levels)
    for iteration in range(ITERATIONS):
        report("Fitting transmembrane potentials", iteration / ITERATIONS)
        smooth = solve(coupling * (levels - debt))
        free = smooth + gain @ (target - matrix @ smooth)
        levels = np.clip(_rising(np.ascontiguousarray(free + debt)), 0, 1)
        levels[:, 0], levels[:, -1] = 0, 1
        debt += free - levels
    return qrs.result(levels)


@kernel
def _rising(values: Array) -> Array:
    """Return the nearest rows that never fall, by pooling adjacent violators."""
    result = np.empty_like(values)
    sums = np.empty(values.shape[1])
    counts = np.empty(values.shape[1], np.int64)
    for row in range(len(values)):
        top = -1
        for value in values[row]:
            top += 1
            sums[top], counts[top] = value, 1
            while top > 0 and sums[top - 1] * counts[top] > sums[top] * counts[top - 1]:
                sums[top - 1] += sums[top]
                counts[top - 1] += counts[top]
                top -= 1
        column = 0
        for pool in range(top + 1):
            result[row, column : column + counts[pool]] = sums[pool] / counts[pool]
            column += counts[pool]
    return result


def simulated_beats(surface: Surface, seed: int) -> Array:
    """Return (beats, vertices) activation maps from 0 to 1.

    A third each are paced with no fast endocardium, paced with one, and begun at several endocardial sites.
    """
    random = np.random.default_rng(seed)
    slow, fast = (patches_of(surface, lining) for lining in (1.0, FAST_LINING))
    slow_times, fast_times = (dijkstra(patches.graph, indices=patches.centres) for patches in (slow, fast))
    inside = np.flatnonzero(wall_of(surface).layer[fast.centres] != EPICARDIUM)
    beats = [*slow_times, *fast_times]
    while len(beats) < PRIOR_BEATS:
        foci = random.choice(inside if len(inside) else len(fast_times), random.integers(2, MOST_FOCI + 1))
        delays = random.uniform(0, 0.2 * np.median(fast_times), (len(foci), 1))
        beats.append(np.min(fast_times[foci] + delays, axis=0))
    times = np.array(beats)
    times = np.minimum(times, times[np.isfinite(times)].max())
    times -= times.min(axis=1, keepdims=True)
    return times / times.max(axis=1, keepdims=True)


def reconstruct_bayesian(
    transfer: ArrayLike,
    signals: ArrayLike,
    surface: Surface,
    *,
    sample_rate: float,
    amplitude: float = USUAL_AMPLITUDE_MV,
    noise: float | None = None,
    window: tuple[float, float] | None = None,
    exclude: Iterable[int] = (),
    seed: int = 0,
) -> MembraneReconstruction:
    """Return the posterior mean and deviation of the transmembrane potentials.

    At each phase of the QRS the prior is Gaussian, with the mean and covariance of beats simulated on this surface.
    `noise` (mV) includes the model's error; by default it is the level under which the signals are likeliest.
    The other arguments are those of `reconstruct_activation`.
    """
    qrs = _Qrs(transfer, signals, surface, sample_rate, amplitude, window, exclude)
    beats = simulated_beats(surface, seed).astype(np.float32)
    matrix = qrs.transfer.astype(np.float32)
    phases = np.linspace(0, 1, qrs.signals.shape[1])

    priors = []
    for phase, measured in zip(phases, qrs.signals.T, strict=True):
        report("Simulating the prior", phase)
        levels = upstrokes(beats.ravel(), np.array([phase]), PRIOR_UPSTROKE).reshape(beats.shape)
        mean = levels.mean(axis=0)
        departures = (levels - mean) / np.float32(np.sqrt(len(beats) - 1))
        responses = (departures @ matrix.T).astype(float)
        squares, maps = np.linalg.eigh(responses.T @ responses)
        priors.append(
            _Prior(
                mean=mean,
                variance=np.einsum("ij,ij->j", departures, departures),
                squares=np.maximum(squares, 0),
                covariance=departures.T @ (responses @ maps).astype(np.float32),
                innovation=maps.T @ (measured - matrix @ mean),
            )
        )
    if noise is None:
        noise = _likeliest_noise(priors, float(np.abs(qrs.signals).max()) / 10)
    require_positive("The noise", noise)

    means, variances = [], []
    for prior in priors:
        precision = 1 / (prior.squares + noise**2)
        means.append(prior.mean + prior.covariance @ (precision * prior.innovation))
        variances.append(np.maximum(prior.variance - prior.covariance**2 @ precision, 0))
    return qrs.result(np.transpose(means), np.sqrt(np.mean(variances, axis=0)))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Prior:
    """One phase of the QRS, in the basis in which the leads' prior covariance is diagonal."""

    mean: Array
    variance: Array
    squares: Array
    """The prior variance of each torso map."""
    covariance: Array
    """(vertices, torso maps)."""
    innovation: Array
    """The signals less their prior mean."""


def _likeliest_noise(priors: list[_Prior], peak: float) -> float:
    squares = np.concatenate([prior.squares for prior in priors])
    power = np.concatenate([prior.innovation for prior in priors]) ** 2
    levels = peak * np.geomspace(1e-3, 1, 60)
    variances = squares + levels[:, None] ** 2
    return float(levels[np.sum(power / variances + np.log(variances), axis=1).argmin()])
