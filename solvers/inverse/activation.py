"""Activation imaging: the times, on epicardium and endocardium, whose upstrokes explain the QRS."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.core.progress import report
from segmentation.geometry.operators import bending, smoothed
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import wall_of
from solvers.inverse.data import prepared, qrs_window
from solvers.inverse.starts import critical_times, search_foci, travel_times
from solvers.inverse.timing import earliest_site
from solvers.memory import require_memory
from solvers.metrics import correlation

STARTS = ("auto", "critical", "focus", "foci")
_MOST_FOCI, _FAST_LINING, _MOST_SAMPLES = 6, 2.5, 250
_SMOOTHING, _POOR_FIT = 0.03, 0.3
_SHORTEST_UPSTROKE, _FRONT_SPEED = 8.0, 1.0


@dataclass(frozen=True, eq=False)
class Start:
    """Where one first guess led. Only the chosen one is refined to the end."""

    name: str
    activation: Array
    residual: float
    agreement: float
    """Its map's correlation with the chosen one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ActivationReconstruction:
    """An activation map, and the others that fit the same signals."""

    activation: Array
    """ms from the first sample."""
    earliest_site: Array
    refitted: Array
    """The signals that the map gives, at every lead; NaN outside the window."""
    residual: float
    window: tuple[float, float]
    starts: tuple[Start, ...]
    dropped: tuple[int, ...]
    notes: tuple[str, ...]


class _Fit:
    """Levenberg-Marquardt on ‖A·u(t − τ) − b‖² / ‖b‖² + τᵀBτ, with times in samples."""

    def __init__(self, transfer: Array, signals: Array, surface: Surface, width: float) -> None:
        self.transfer, self.signals = (x / np.linalg.norm(signals) for x in (transfer, signals))
        self.gram = (self.transfer.T @ self.transfer).astype(np.float32)
        self.samples, self.width = np.arange(signals.shape[1]), width
        self.bending = bending(surface) * surface.face_areas.sum() / signals.shape[1] ** 2 / 1e3

    def upstrokes(self, times: Array) -> tuple[Array, Array]:
        """Return Cheng's (2001) two parabolas, and their derivative by the activation time."""
        x = np.clip((self.samples - times[:, None]) / self.width, -0.5, 0.5)
        return 0.5 + 2 * x * (1 - np.abs(x)), (4 * np.abs(x) - 2) / self.width

    def misfit(self, times: Array) -> Array:
        return self.transfer @ self.upstrokes(times)[0] - self.signals

    def cost(self, times: Array, smoothing: float) -> float:
        return float(np.sum(self.misfit(times) ** 2) + smoothing**2 * times @ (self.bending @ times))

    def refined(self, times: Array, smoothing: float, steps: int) -> Array:
        damping, cost, penalty = 0.3, self.cost(times, smoothing), (smoothing**2 * self.bending).tocoo()
        for _ in range(steps):
            report("Fitting activation times")
            slopes = self.upstrokes(times)[1]
            downhill = -np.sum((self.transfer.T @ self.misfit(times)) * slopes, axis=1) - penalty @ times
            # The Jacobian's column for a vertex is its transfer column times its upstroke's slope.
            slopes = slopes.astype(np.float32)
            normal = self.gram * (slopes @ slopes.T)
            level = normal.trace() / len(times)
            normal[penalty.coords] += penalty.data
            normal[np.diag_indices_from(normal)] += damping * level + 1e-5 * penalty.data.max()
            step = cho_solve(cho_factor(normal.T, overwrite_a=True, check_finite=False), downhill.astype(np.float32))
            trial = np.clip(times + step, -self.width / 4, self.samples[-1] + self.width / 4)
            gain = 1 - self.cost(trial, smoothing) / cost
            damping = max(damping / 4, 1e-4) if gain > 0 else damping * 8
            if gain > 0:
                times, cost = trial, cost * (1 - gain)
                if gain < 0.003:
                    break
        return times


def reconstruct_activation(
    transfer: ArrayLike,
    signals: ArrayLike,
    surface: Surface,
    *,
    sample_rate: float,
    start: str | ArrayLike = "auto",
    amplitude: float = 100.0,
    upstroke: float | None = None,
    regularisation: float | None = None,
    window: tuple[float, float] | None = None,
    exclude: Iterable[int] = (),
) -> ActivationReconstruction:
    """Return the activation times that best explain a QRS, through a transmembrane transfer.

    `start` is "critical" (points), "focus", "foci", "auto" (all of these, and the best kept), or a map
    in ms. `amplitude` (mV) and `upstroke` (ms) shape each vertex's step; by default that lasts as long
    as a front at 1 mm/ms takes to cross an edge, and at least 8 ms. `regularisation` weighs the map's
    surface Laplacian, and has no unit. `window`, in ms, is the QRS; by default it is found.
    """
    if upstroke is None:
        # A vertex stands for a patch, so on a coarse mesh a brief step makes the QRS jagged and the fit stick.
        upstroke = max(_SHORTEST_UPSTROKE, float(surface.edge_lengths.mean()) / _FRONT_SPEED)
    smoothing = _SMOOTHING if regularisation is None else regularisation
    for what, value in (
        ("sample rate", sample_rate),
        ("amplitude", amplitude),
        ("upstroke", upstroke),
        ("regularisation", smoothing),
    ):
        require_positive(f"The {what}", value)
    data = prepared(transfer, signals, surface, exclude)
    require_memory(
        12.0 * len(surface.vertices) ** 2,
        f"Activation imaging on {len(surface.vertices):,} vertices",
        "Remesh the ventricles.",
    )
    per_ms, count = sample_rate / 1000, data.signals.shape[1]
    if count < 8:
        raise InputError(f"The signals have {count} samples. Activation imaging needs a whole QRS.")
    first, stop = (
        qrs_window(data.signals, sample_rate)
        if window is None
        else (max(round(window[0] * per_ms), 0), min(round(window[1] * per_ms) + 1, count))
    )
    if stop - first < 8:
        raise InputError("The time window holds under 8 samples. Set it around the QRS.")
    every = -(-(stop - first) // _MOST_SAMPLES)
    matrix, qrs, tick = amplitude * data.transfer, data.signals[:, first:stop:every], every / per_ms
    fit = _Fit(matrix, qrs, surface, max(upstroke / tick, 2.0))
    guesses = _guesses(start, matrix, qrs, surface, first / per_ms, tick)
    ends = {name: fit.refined(fit.refined(times, 4 * smoothing, 4), smoothing, 4) for name, times in guesses.items()}
    chosen = min(ends, key=lambda name: fit.cost(ends[name], smoothing))
    best = ends[chosen] = fit.refined(ends[chosen], smoothing, 25)
    starts = tuple(
        Start(name, times * tick + first / per_ms, float(np.linalg.norm(fit.misfit(times))), correlation(times, best))
        for name, times in ends.items()
    )
    residual, activation = float(np.linalg.norm(fit.misfit(best))), best * tick + first / per_ms
    notes = _disagreement(starts, residual)
    if residual > _POOR_FIT:
        notes.append(
            f"The map leaves {residual:.0%} of the QRS unexplained. Check the geometry, the time window, "
            "and the signals' unit and baseline."
        )
    fit.samples = (np.arange(count) - first) / every
    refitted = data.refitted(amplitude * fit.upstrokes(best)[0])
    refitted[:, :first] = refitted[:, stop:] = np.nan
    return ActivationReconstruction(
        activation=activation,
        earliest_site=earliest_site(activation, surface),
        refitted=refitted,
        residual=residual,
        window=(first / per_ms, (stop - 1) / per_ms),
        starts=starts,
        dropped=data.dropped,
        notes=tuple(notes),
    )


def _disagreement(starts: tuple[Start, ...], residual: float) -> list[str]:
    rivals = [other for other in starts if other.agreement < 0.8 and other.residual < 1.5 * residual + 0.02]
    if not rivals:
        return []
    other = min(rivals, key=lambda start: start.agreement)
    more = f", and so do {len(rivals) - 1} more" if len(rivals) > 2 else ", and so does one more" * (len(rivals) - 1)
    return [
        f"The start from {other.name} fits about as well (residual {other.residual:.2f}, against {residual:.2f}) "
        f"with another map (correlation {other.agreement:.2f}){more}. These signals do not settle the activation."
    ]


def _guesses(
    start: str | ArrayLike, transfer: Array, qrs: Array, surface: Surface, onset: float, tick: float
) -> dict[str, Array]:
    if not isinstance(start, str):
        given = np.asarray(start, dtype=float)
        if given.shape != (len(surface.vertices),) or not np.isfinite(given).all():
            raise InputError(f"The starting map must give a finite time for each of {len(surface.vertices)} vertices.")
        return {"the given map": (given - onset) / tick}
    require_choice("start", start, STARTS)
    guesses = {}
    if start in ("auto", "critical"):
        guesses["critical points"] = smoothed(
            surface, critical_times(transfer, qrs), 0.03 * np.sqrt(surface.face_areas.sum())
        )
    linings = (1.0, _FAST_LINING) if surface.closed and wall_of(surface).layer.any() else (1.0,)
    for lining in linings if start != "critical" else ():
        found = search_foci(transfer, qrs, travel_times(surface, lining), 1 if start == "focus" else _MOST_FOCI)
        for number in {"auto": {1, min(2, len(found)), len(found)}, "focus": {1}, "foci": {len(found)}}[start]:
            name = ("1 focus" if number == 1 else f"{number} foci") + (" and a fast endocardium" if lining > 1 else "")
            guesses[name] = found[number - 1][1]
    return guesses
