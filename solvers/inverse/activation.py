"""Activation imaging: the times, on epicardium and endocardium, whose upstrokes explain the QRS."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.geometry.surface import Surface
from solvers.inverse.data import Data, prepared, qrs_window
from solvers.inverse.starts import FAINTEST_PATTERN, STARTS, first_guesses
from solvers.inverse.timing import earliest_site
from solvers.inverse.upstrokes import Estimate, UpstrokeFit, upstrokes
from solvers.metrics import correlation

USUAL_AMPLITUDE_MV = 100.0
USUAL_SMOOTHING = 0.03
POOR_RESIDUAL = 0.3
SHORTEST_UPSTROKE_MS = 8.0
FRONT_SPEED = 1.0  # mm/ms
FEWEST_SAMPLES = 8
SAMPLES_PER_UPSTROKE = 4
LEAD_PATTERNS = 32  # The leads see no more of the ventricles than this many patterns.
EMPHASIS = 0.2  # From 0 to 1, how far weak patterns are raised. More sharpens a true model's map, and spoils others.

# An adjustment of this size costs as much as a relative residual of ADJUSTMENT_COST does.
USUAL_SHIFT_MM = 10.0
USUAL_GAIN_ERROR = 0.3
ADJUSTMENT_COST = 0.012
FARTHEST_SHIFT_MM = 20.0
LEAST_GAIN = 0.3  # Of the amplitude, in one round.
DIFFERENCE_STEP_MM = 2.0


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
    amplitude: float = USUAL_AMPLITUDE_MV
    """The upstroke's height in mV, as given or as fitted."""
    shift: Array = field(default_factory=lambda: np.zeros(3))
    """How far the fit moved the heart, in mm. The map and its site stay on the surface that was given."""


def reconstruct_activation(
    transfer: ArrayLike,
    signals: ArrayLike,
    surface: Surface,
    *,
    sample_rate: float,
    start: str | ArrayLike = "auto",
    amplitude: float | None = USUAL_AMPLITUDE_MV,
    upstroke: float | None = None,
    regularisation: float | None = None,
    window: tuple[float, float] | None = None,
    exclude: Iterable[int] = (),
    transfer_at: Callable[[Array], Array] | None = None,
) -> ActivationReconstruction:
    """Return the activation times that best explain a QRS complex, by activation imaging.

    Parameters
    ----------
    transfer : (leads, vertices) array
        The transmembrane transfer matrix, in mV per mV.
    signals : (leads, samples) array
        Body surface potentials in mV.
    surface : Surface
        The ventricles, with a vertex for each column of the transfer matrix.
    sample_rate : float
        In Hz.
    start : str or (vertices,) array
        The initial estimate: "critical" (points), "focus", "foci", "auto" (all of these, with the best fit kept), or a
        map in ms.
    amplitude : float or None
        The height of each vertex's upstroke, in mV. None fits it.
    upstroke : float, optional
        The upstroke's duration in ms. By default it is as long as a wavefront at 1 mm/ms takes to cross an edge, and at
        least 8 ms.
    regularisation : float, optional
        The dimensionless weight on the map's surface Laplacian.
    window : (2,) floats, optional
        The start and end of the QRS complex, in ms. By default it is found.
    exclude : iterable of int
        The rows of leads to leave out, from 0. Leads that hold NaN are left out too.
    transfer_at : callable, optional
        The transfer matrix as a function of a shift of the heart in mm. With it the heart's position is fitted too,
        within 20 mm.

    Returns
    -------
    ActivationReconstruction
        Its `activation` is (vertices,) in ms from the first sample. It also has the `earliest_site` in mm, the
        predicted signals as `refitted`, their relative `residual`, the outcome of each of the `starts`, and `notes`.

    References
    ----------
    Huiskamp and Greensite (1997); Cheng (2001), chapter 6.
    """
    if upstroke is None:
        # A vertex stands for a patch, so on a coarse mesh a brief step makes the QRS jagged and the fit stick.
        upstroke = max(SHORTEST_UPSTROKE_MS, float(surface.edge_lengths.mean()) / FRONT_SPEED)
    smoothing = USUAL_SMOOTHING if regularisation is None else regularisation
    require_positive("The sample rate", sample_rate)
    require_positive("The upstroke", upstroke)
    require_positive("The regularisation", smoothing)
    if amplitude is not None:
        require_positive("The amplitude", amplitude)
    data = prepared(transfer, signals, surface, exclude)
    per_ms = sample_rate / 1000
    first, stop = qrs_samples(data, sample_rate, window)
    every = max(min(int(upstroke * per_ms / SAMPLES_PER_UPSTROKE), (stop - first) // (2 * FEWEST_SAMPLES)), 1)
    width = max(upstroke * per_ms / every, 2.0)

    if isinstance(start, str):
        require_choice("start", start, STARTS)
    else:
        start = (_given_map(start, surface) * per_ms - first) / every
    imaging = _Imaging(data, data.signals[:, first:stop:every], surface, width, amplitude, transfer_at)
    ends = imaging.solve(start, smoothing)

    def in_ms(times: Array) -> Array:
        return (times * every + first) / per_ms

    def predicted(times: Array, samples: Array) -> Array:
        return imaging.amplitude * imaging.transfer @ upstrokes(times, (samples - first) / every, width)

    def residual_of(times: Array) -> float:
        model = predicted(times, np.arange(first, stop))[data.good]
        qrs = data.signals[:, first:stop]
        return float(np.linalg.norm(model - model.mean(axis=0) - qrs) / np.linalg.norm(qrs))

    best = min(ends.values(), key=lambda end: end.cost)
    starts = tuple(
        Start(name, in_ms(end.times), residual_of(end.times), correlation(end.times, best.times))
        for name, end in ends.items()
    )
    refitted = data.referenced(predicted(best.times, np.arange(data.signals.shape[1])))
    refitted[:, :first] = refitted[:, stop:] = np.nan
    residual = residual_of(best.times)
    notes = _disagreement(starts, residual)
    if residual > POOR_RESIDUAL:
        notes.append(
            f"The map leaves {residual:.0%} of the QRS unexplained. Check the geometry, the time window, "
            "and the signals' unit and baseline."
        )
    return ActivationReconstruction(
        activation=in_ms(best.times),
        earliest_site=earliest_site(best.times, surface),
        refitted=refitted,
        residual=residual,
        window=(first / per_ms, (stop - 1) / per_ms),
        starts=starts,
        dropped=data.dropped,
        notes=tuple(notes),
        amplitude=imaging.amplitude,
        shift=imaging.shift,
    )


def qrs_samples(data: Data, sample_rate: float, window: tuple[float, float] | None) -> tuple[int, int]:
    """Return the first sample of a window in ms, or else of the QRS, and the one after its last."""
    count = data.signals.shape[1]
    if count < FEWEST_SAMPLES:
        raise InputError(f"The signals have {count} samples. Activation imaging needs a whole QRS.")
    if window is None:
        first, stop = qrs_window(data.signals, sample_rate)
    else:
        first = max(round(window[0] * sample_rate / 1000), 0)
        stop = min(round(window[1] * sample_rate / 1000) + 1, count)
    if stop - first < FEWEST_SAMPLES:
        raise InputError(f"The time window holds under {FEWEST_SAMPLES} samples. Set it around the QRS.")
    return first, stop


def _given_map(start: ArrayLike, surface: Surface) -> Array:
    times = np.asarray(start, dtype=float)
    if times.shape != (len(surface.vertices),) or not np.isfinite(times).all():
        raise InputError(f"The starting map must give a finite time for each of {len(surface.vertices)} vertices.")
    return times


class _Imaging:
    """The search for the best map, and with it the amplitude and the heart's shift where they are free."""

    def __init__(
        self,
        data: Data,
        qrs: Array,
        surface: Surface,
        width: float,
        amplitude: float | None,
        transfer_at: Callable[[Array], Array] | None,
    ) -> None:
        self.transfer = data.given_transfer
        self.amplitude = amplitude or USUAL_AMPLITUDE_MV
        self.shift = np.zeros(3)
        self._surface = surface
        self._width = width
        self._fits_amplitude = amplitude is None
        self._transfer_at = transfer_at

        patterns = _lead_patterns(data.transfer)
        patterns /= np.linalg.norm(patterns.T @ qrs)
        self._signals = patterns.T @ qrs
        self._reader = np.zeros((patterns.shape[1], len(data.good)))
        self._reader[:, data.good] = patterns.T
        self._by_shift = np.zeros((0, *self._reduced().shape))
        if transfer_at is not None:
            steps = [transfer_at(DIFFERENCE_STEP_MM * axis) - self.transfer for axis in np.eye(3)]
            self._by_shift = self._reader @ np.array(steps) / DIFFERENCE_STEP_MM

    def solve(self, start: str | Array, smoothing: float) -> dict[str, Estimate]:
        """Return where each first guess leads. The best of them is refined to the end."""
        guesses = self._guesses(start)
        if self._fits_amplitude:
            self._scale_to(guesses.values())
        ends = self._round(guesses, smoothing)
        if self._transfer_at is None:
            return ends
        # The guesses were made with the heart where it was given, and the transfer is linear in small shifts only.
        leader = min(ends, key=lambda name: ends[name].cost)
        return self._round(self._guesses(start) | {leader: ends[leader].times}, smoothing)

    def _reduced(self) -> Array:
        return self._reader @ self.transfer

    def _guesses(self, start: str | Array) -> dict[str, Array]:
        if isinstance(start, str):
            return first_guesses(start, self._reduced(), self._signals, self._surface)
        return {"the given map": start}

    def _scale_to(self, guesses: Iterable[Array]) -> None:
        """Start from the amplitude at which the likeliest guess is as large as the signals."""
        samples = np.arange(self._signals.shape[1])
        responses = [self._reduced() @ upstrokes(times, samples, self._width) for times in guesses]
        likeliest = max(responses, key=lambda response: np.sum(response * self._signals) / np.linalg.norm(response))
        self.amplitude = float(np.linalg.norm(self._signals) / np.linalg.norm(likeliest))

    def _round(self, guesses: dict[str, Array], smoothing: float) -> dict[str, Estimate]:
        """Refine the guesses, and adopt the best one's amplitude and shift."""
        present = self._reduced()
        # The cost of a shift is counted from the given position, so the transfer is extended back to there.
        transfers = [present - np.tensordot(self.shift[: len(self._by_shift)], self._by_shift, 1)]
        transfers += list(self._by_shift * USUAL_SHIFT_MM / ADJUSTMENT_COST)
        if self._fits_amplitude:
            transfers.append(present * USUAL_GAIN_ERROR / ADJUSTMENT_COST)
        fit = UpstrokeFit(self.amplitude * np.array(transfers), self._signals, self._surface, self._width)

        ends = {}
        for name, times in guesses.items():
            # A stiff map first finds the broad sequence, and is less apt to stick.
            stiff = fit.refined(times, 4 * smoothing, steps=3)
            ends[name] = fit.refined(stiff.times, smoothing, steps=3)
        leader = min(ends, key=lambda name: ends[name].cost)
        best = ends[leader] = fit.refined(ends[leader].times, smoothing, steps=25)

        gain = 1.0
        if self._fits_amplitude:
            gain = max(1 + best.weights[-1] * USUAL_GAIN_ERROR / ADJUSTMENT_COST, LEAST_GAIN)
            self.amplitude *= gain
        if self._transfer_at is not None:
            shift = self.shift + (best.weights[:3] * USUAL_SHIFT_MM / ADJUSTMENT_COST - self.shift) / gain
            self.shift = shift * FARTHEST_SHIFT_MM / max(float(np.linalg.norm(shift)), FARTHEST_SHIFT_MM)
            self.transfer = self._transfer_at(self.shift)
        return ends


def _lead_patterns(transfer: Array) -> Array:
    """Return the (leads, patterns) that the ventricles drive most strongly, the weaker ones a little enlarged."""
    squares, patterns = np.linalg.eigh(transfer @ transfer.T)
    # The weakest is the constant, which the average reference has taken away.
    kept = np.arange(len(squares) - 1, 0, -1)[:LEAD_PATTERNS]
    strengths = np.sqrt(np.maximum(squares[kept] / squares[-1], FAINTEST_PATTERN**2))
    patterns = patterns[:, kept] - patterns[:, kept].mean(axis=0)
    return patterns * strengths**-EMPHASIS


def _disagreement(starts: tuple[Start, ...], residual: float) -> list[str]:
    rivals = [other for other in starts if other.agreement < 0.8 and other.residual < 1.5 * residual]
    if not rivals:
        return []
    other = min(rivals, key=lambda start: start.agreement)
    more = ""
    if len(rivals) == 2:
        more = ", and so does one more"
    elif len(rivals) > 2:
        more = f", and so do {len(rivals) - 1} more"
    return [
        f"The start from {other.name} fits about as well (residual {other.residual:.2f}, against {residual:.2f}) "
        f"with another map (correlation {other.agreement:.2f}){more}. These signals do not settle the activation."
    ]
