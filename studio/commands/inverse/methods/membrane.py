"""Transmembrane potentials on the ventricles: constrained to rise, or under a prior of simulated beats."""

from solvers.inverse.membrane import MembraneReconstruction, reconstruct_bayesian, reconstruct_rising
from studio.commands.inverse.case import Case
from studio.commands.inverse.methods.activation import notes_on_ventricles, transfer_of
from studio.commands.inverse.outcome import Outcome
from studio.model.results import ACTIVATION, MEMBRANE, Map

DEVIATION = "Posterior deviation"


def solve_rising(case: Case) -> Outcome:
    """Fit potentials that stay between rest and the plateau, and never fall during the QRS."""
    settings = case.model.inverse
    found = reconstruct_rising(
        transfer_of(case),
        case.signals,
        case.model.surface("ventricles"),
        sample_rate=case.sample_rate,
        amplitude=settings.upstroke_height,
        regularisation=settings.regularisation,
        window=case.qrs,
        exclude=case.bad,
    )
    return _outcome(case, found)


def solve_bayesian(case: Case) -> Outcome:
    """Give the posterior mean of the potentials, and each vertex's standard deviation."""
    settings = case.model.inverse
    found = reconstruct_bayesian(
        transfer_of(case),
        case.signals,
        case.model.surface("ventricles"),
        sample_rate=case.sample_rate,
        amplitude=settings.upstroke_height,
        noise=settings.noise,
        window=case.qrs,
        exclude=case.bad,
        seed=settings.seed,
    )
    return _outcome(case, found)


def _outcome(case: Case, found: MembraneReconstruction) -> Outcome:
    ventricles = case.model.surface("ventricles")
    maps = {
        ACTIVATION: Map(ventricles, found.activation + case.start, "ms"),
        MEMBRANE: Map(ventricles, found.potentials, "mV"),
    }
    if found.deviation is not None:
        maps[DEVIATION] = Map(ventricles, found.deviation, "mV SD")
    return Outcome(
        refitted=found.refitted,
        residual=found.residual,
        maps=maps,
        qrs=(found.window[0] + case.start, found.window[1] + case.start),
        notes=notes_on_ventricles(case),
    )
