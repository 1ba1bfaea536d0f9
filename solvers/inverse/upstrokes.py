"""Fit a time of upstroke to every vertex, so that the sum of their signals is the QRS."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel
from segmentation.core.progress import report
from segmentation.geometry.operators import bending
from segmentation.geometry.surface import Surface

MOST_GRADIENT_STEPS = 12  # Of conjugate gradients, for each step of Levenberg-Marquardt.
GRADIENT_TOLERANCE = 0.03
SETTLED = 0.003  # A step that lowers the cost by a smaller share is the last.


@dataclass(frozen=True, eq=False)
class Estimate:
    """An activation map in samples, with how well it fits."""

    times: Array
    weights: Array
    """Those of the fit's variations of the transfer."""
    cost: float


class UpstrokeFit:
    """Levenberg-Marquardt on ‖(A + Σ wₖVₖ)·u(t − τ) − b‖² + |w|² + λ²τᵀBτ, with b of unit norm.

    Parameters
    ----------
    transfers
        (1 + variations, leads, vertices): A, then each Vₖ, scaled so that w² is its cost.
    signals
        (leads, samples).
    width
        The upstroke's duration in samples.
    """

    def __init__(self, transfers: Array, signals: Array, surface: Surface, width: float) -> None:
        self.columns = np.ascontiguousarray(transfers.transpose(0, 2, 1), np.float32)
        self.target = np.ascontiguousarray(signals.T, np.float32)
        self.width = float(width)
        # This scale frees the weight of the penalty from the heart's size and the QRS's duration.
        self.bending = bending(surface) * (surface.face_areas.sum() / len(self.target) ** 2 / 1e3)

    def refined(self, times: Array, smoothing: float, steps: int) -> Estimate:
        """Return the estimate after at most some steps downhill from a map."""
        penalty = (smoothing**2 * self.bending).astype(np.float32)
        best, misfit, responses = self._evaluated(times, smoothing)
        damping = 0.3
        for _ in range(steps):
            report("Fitting activation times")
            step = self._step(best, misfit, responses, penalty, damping)
            times = np.clip(best.times + step, -self.width / 4, len(self.target) - 1 + self.width / 4)
            trial = self._evaluated(times, smoothing)
            gain = 1 - trial[0].cost / best.cost
            if not gain > 0:
                damping *= 8
                continue
            best, misfit, responses = trial
            damping = max(damping / 4, 1e-4)
            if gain < SETTLED:
                break
        return best

    def _evaluated(self, times: Array, smoothing: float) -> tuple[Estimate, Array, Array]:
        """Return a map's estimate, its misfit, and the signals that it gives through each variation."""
        shapes = upstrokes(times, np.arange(len(self.target)), self.width)
        responses = (shapes.T @ self.columns).reshape(len(self.columns), -1)
        misfit, responses = responses[0] - self.target.ravel(), responses[1:]
        weights = -np.linalg.solve(_normal_matrix(responses), responses @ misfit)
        misfit += weights.astype(np.float32) @ responses
        cost = misfit @ misfit + weights @ weights + smoothing**2 * times @ (self.bending @ times)
        return Estimate(times, weights, float(cost)), misfit, responses

    def _step(self, estimate: Estimate, misfit: Array, responses: Array, penalty: Array, damping: float) -> Array:
        """Return the damped Gauss-Newton step. The weights follow the times, so they are projected out."""
        columns = np.tensordot(np.r_[1, estimate.weights].astype(np.float32), self.columns, 1)
        firsts, slopes = slopes_of(estimate.times, len(self.target), self.width)
        downhill = -_adjoint(columns, firsts, slopes, misfit.reshape(self.target.shape)) - penalty @ estimate.times
        diagonal = np.einsum("ij,ij->i", columns, columns) * np.einsum("ij,ij->i", slopes, slopes)
        ridge = np.float32(damping * diagonal.mean() + 1e-5 * penalty.diagonal().max())
        preconditioner = 1 / (diagonal + penalty.diagonal() + ridge)
        absorbed = np.linalg.solve(_normal_matrix(responses), responses).astype(np.float32)

        def product(direction: Array) -> Array:
            change = _forward(columns, firsts, slopes, direction, len(self.target))
            change -= ((absorbed @ change.ravel()) @ responses).reshape(change.shape)
            return _adjoint(columns, firsts, slopes, change) + penalty @ direction + ridge * direction

        shape = (len(downhill), len(downhill))
        return cg(
            LinearOperator(shape, product, dtype=np.float32),
            downhill.astype(np.float32),
            rtol=GRADIENT_TOLERANCE,
            maxiter=MOST_GRADIENT_STEPS,
            M=LinearOperator(shape, lambda rest: preconditioner * rest, dtype=np.float32),
        )[0]


def _normal_matrix(responses: Array) -> Array:
    return responses @ responses.T + np.eye(len(responses))


def upstrokes(times: Array, samples: Array, width: float) -> Array:
    """Return Cheng's (2001) two parabolas, (vertices, samples), which rise from 0 to 1 about each time."""
    phase = (samples / width).astype(np.float32) - (times / width).astype(np.float32)[:, None]
    np.clip(phase, -0.5, 0.5, out=phase)
    return 0.5 + 2 * phase * (1 - np.abs(phase))


def slopes_of(times: Array, count: int, width: float) -> tuple[Array, Array]:
    """Return the first sample of each upstroke, and from there on its derivative by the activation time."""
    span = min(int(width) + 1, count)
    firsts = np.clip(np.ceil(times - width / 2), 0, count - span).astype(np.int64)
    phase = np.clip((firsts[:, None] + np.arange(span) - times[:, None]) / width, -0.5, 0.5)
    return firsts, ((4 * np.abs(phase) - 2) / width).astype(np.float32)


@kernel
def _forward(columns: Array, firsts: Array, slopes: Array, steps: Array, count: int) -> Array:
    """Return the Jacobian times a change of the times. A vertex's part is its column times its upstroke's slope."""
    change = np.zeros((count, columns.shape[1]), np.float32)
    for vertex in range(len(columns)):
        column = columns[vertex]
        for k in range(slopes.shape[1]):
            amount = slopes[vertex, k] * steps[vertex]
            row = change[firsts[vertex] + k]
            for lead in range(len(column)):
                row[lead] += amount * column[lead]
    return change


@kernel
def _adjoint(columns: Array, firsts: Array, slopes: Array, signals: Array) -> Array:
    """Return the Jacobian's transpose times signals, (samples, leads)."""
    result = np.zeros(len(columns), np.float32)
    for vertex in range(len(columns)):
        column = columns[vertex]
        for k in range(slopes.shape[1]):
            row = signals[firsts[vertex] + k]
            overlap = np.float32(0)
            for lead in range(len(column)):
                overlap += row[lead] * column[lead]
            result[vertex] += slopes[vertex, k] * overlap
    return result
