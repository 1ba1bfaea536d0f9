"""Activation imaging on the ventricles."""

import numpy as np

from solvers import transfers
from solvers.inverse.activation import reconstruct_activation
from studio.commands.forward.simulation import ESTIMATE, conductor_of
from studio.commands.inverse.case import Case
from studio.commands.inverse.outcome import Outcome
from studio.model.results import ACTIVATION, Map

DISAGREEMENT = "Disagreement of the starts"


def solve(case: Case) -> Outcome:
    """Fit an activation time to each vertex, from every first guess."""
    model = case.model
    ventricles = model.surface("ventricles")
    transfer = transfers.transmembrane_transfer(
        conductor_of(model),
        ventricles,
        case.electrodes,
        intracellular_conductivity=model.solver.intracellular_conductivity,
    )
    found = reconstruct_activation(
        transfer,
        case.signals,
        ventricles,
        sample_rate=case.sample_rate,
        start=model.inverse.start,
        amplitude=model.inverse.upstroke_height,
        upstroke=model.inverse.upstroke_width,
        regularisation=model.inverse.regularisation,
        exclude=case.bad,
    )

    maps = {ACTIVATION: Map(ventricles, found.activation + case.start, "ms")}
    figures = {}
    for start in found.starts:
        maps[f"Activation from {start.name}"] = Map(ventricles, start.activation + case.start, "ms")
        figures[f"From {start.name}"] = f"residual {start.residual:.3f}, agreement {start.agreement:.2f}"
    if len(found.starts) > 1:
        deviation = np.std([start.activation for start in found.starts], axis=0)
        maps[DISAGREEMENT] = Map(ventricles, deviation, "ms SD")
    notes = found.notes
    if "ventricles" in model.estimated:
        notes += (ESTIMATE,)
    return Outcome(
        refitted=found.refitted,
        residual=found.residual,
        maps=maps,
        qrs=(found.window[0] + case.start, found.window[1] + case.start),
        figures=figures,
        notes=notes,
    )
