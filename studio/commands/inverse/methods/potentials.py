"""Regularised heart-surface potentials, and the times read from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface
from solvers.inverse import timing
from solvers.inverse.potentials import PotentialProblem
from studio.commands.forward import stored_transfers
from studio.commands.inverse.case import Case
from studio.commands.inverse.outcome import Outcome
from studio.model.cache import by_content
from studio.model.inverse_verdict import DOUBTFUL, Finding
from studio.model.results import ACTIVATION, HEART, INTERVAL, RECOVERY, Map
from studio.model.settings import InverseSettings

FEWEST_TIMED_SAMPLES = 3  # A slope needs a sample on each side.


@by_content(2)
def _problem(transfer: Array, signals: Array, heart: Surface, options: Mapping[str, Any]) -> PotentialProblem:
    return PotentialProblem(transfer, signals, heart, **options)


def transfer_of(case: Case) -> Array:
    """Return the matrix from the heart's potentials to the electrodes'."""
    case.model.surface("heart")
    if case.transfer is not None:
        return case.transfer
    return stored_transfers.epicardial_transfer(case.model, case.worn)


def problem_of(case: Case) -> PotentialProblem:
    """Return the decomposed problem; for a method that has none, Tikhonov's."""
    settings = case.model.inverse
    options: dict[str, Any] = {
        "method": settings.method if settings.row.decomposed else "tikhonov",
        "order": settings.order,
        "exclude": case.bad,
    }
    if case.transfer is None:
        options |= {"torso": case.model.surface("torso"), "electrodes": case.worn.positions}
    return _problem(transfer_of(case), case.signals, case.model.surface("heart"), options)


def solve(case: Case) -> Outcome:
    """Reconstruct the potentials, and time activation and recovery in them."""
    settings = case.model.inverse
    heart = case.model.surface("heart")
    truth = None
    if settings.rule == "optimum" and HEART in case.truths:
        truth = case.truths[HEART].on(heart).values
    problem = problem_of(case)
    found = problem.solve(
        rule=settings.rule,
        regularisation=settings.regularisation,
        per_instant=settings.per_instant,
        noise=settings.noise,
        truth=truth,
    )
    values = found.potentials
    if settings.order == 0 and "order" in settings.row.options:
        # The other penalties already give potentials against the good leads' average.
        values = values - transfer_of(case)[case.good].mean(axis=0) @ values

    maps = {HEART: Map(heart, values, "mV", signed=True)}
    truths: dict[str, Map] = {}
    qrs = None
    if case.signals.shape[1] >= FEWEST_TIMED_SAMPLES:
        window = case.qrs or timing.complex_of(values, case.sample_rate)
        maps = _with_times(case, maps[HEART], window)
        truths = _timed_truth(case, window)
        if window is not None:
            qrs = (window[0] + case.start, window[1] + case.start)
    return Outcome(
        refitted=found.refitted,
        residual=found.residual,
        maps=maps,
        truths=truths,
        qrs=qrs,
        curve=found.curve,
        regularisation=float(np.median(found.regularisation)),
        figures=_figures(settings, found.regularisation),
        notes=found.notes,
        findings=_too_little(problem, found.regularisation),
    )


def _too_little(problem: PotentialProblem, regularisation: float | Array) -> tuple[Finding, ...]:
    if not problem.is_far_below_corner(regularisation):
        return ()
    reason = "With so little regularisation the maps may be mostly noise."
    return (Finding(verdict=DOUBTFUL, reason=reason, remedy="Choose λ by the L-curve."),)


def _with_times(case: Case, potentials: Map, qrs: tuple[float, float] | None) -> dict[str, Map]:
    """Return the activation map, the potentials, and the recovery maps if there is a T wave."""
    heart, values, rate = potentials.surface, potentials.values, case.sample_rate
    activation = timing.activation_times(values, heart, sample_rate=rate, method=case.model.inverse.timing, window=qrs)
    maps = {ACTIVATION: Map(heart, activation + case.start, "ms"), HEART: potentials}
    recovery = timing.recovery_times(values, activation, sample_rate=rate)
    if np.isfinite(recovery).any():
        maps[RECOVERY] = Map(heart, recovery + case.start, "ms")
        maps[INTERVAL] = Map(heart, recovery - activation, "ms")
    return maps


def _timed_truth(case: Case, qrs: tuple[float, float] | None) -> dict[str, Map]:
    """Return the activation of potentials measured on the heart, timed as the estimate is and in the same QRS."""
    known = case.truths.get(HEART)
    if known is None or ACTIVATION in case.truths:
        return {}
    # The other timings need a vertex's neighbours, and a measured lead may be missing.
    method = case.model.inverse.timing if np.isfinite(known.values).all() else "slope"
    times = timing.activation_times(
        known.values, known.surface, sample_rate=case.sample_rate, method=method, window=qrs
    )
    if not np.isfinite(times).any():
        return {}
    return {ACTIVATION: Map(known.surface, times + case.start, "ms")}


def _figures(settings: InverseSettings, regularisation: float | Array) -> dict[str, str]:
    figures = {}
    if "order" in settings.row.options:
        figures["Order"] = str(settings.order)
    if settings.regularisation is not None:
        figures["Rule"] = "fixed"
    elif settings.rule == "optimum":
        figures["Rule"] = "optimum (uses the truth)"
    else:
        figures["Rule"] = settings.rule
    name = "λ" if np.ndim(regularisation) == 0 else "Median λ"
    figures[name] = f"{np.median(regularisation):.3g}"
    figures["Timing"] = settings.timing
    return figures
