"""Choose the method from the model and the beat."""

from dataclasses import replace

import numpy as np

from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import wall_of
from solvers.inverse.activation import POOR_RESIDUAL
from solvers.inverse.data import qrs_window
from studio.commands.inverse.case import Case
from studio.commands.inverse.methods import activation, potentials
from studio.commands.inverse.outcome import Outcome
from studio.model.settings import InverseSettings

SHORTEST_QRS_MS = 25.0
SILENT_ROW_SUM = 0.05  # A uniform transmembrane potential gives no signal, and a uniform surface potential gives 1.


def has_cavities(surface: Surface) -> bool:
    """Return whether a surface is the ventricles' epicardium and endocardium, not an outline of the heart."""
    return surface.closed and bool(wall_of(surface).layer.any())


def solve(case: Case) -> Outcome:
    """Image activation if the subject's ventricles are known and it explains the QRS; else reconstruct potentials."""
    surfaces = case.model.surfaces
    if "ventricles" not in surfaces and "heart" in surfaces and has_cavities(surfaces["heart"]):
        surfaces = {**surfaces, "ventricles": surfaces["heart"]}
    on_ventricles = replace(case, model=replace(case.model, surfaces=surfaces))
    has_outline = "heart" in surfaces

    objection = _objection_to_imaging(on_ventricles)
    if not objection or ("ventricles" in surfaces and not has_outline):
        imaged = activation.solve(_with_method(on_ventricles, "activation"), adjust=True)
        if imaged.residual <= POOR_RESIDUAL or not has_outline:
            reason = "the model has ventricles and no outline" if objection else "the subject's ventricles are known"
            return _chosen(imaged, "activation", f"Activation imaging was chosen, because {reason}.")
        objection = f"activation imaging left {imaged.residual:.0%} of this beat unexplained"
    reconstructed = potentials.solve(_with_method(case, "tikhonov"))
    return _chosen(reconstructed, "tikhonov", f"Potentials were reconstructed, because {objection}.")


def _objection_to_imaging(case: Case) -> str:
    """Return why activation imaging does not suit a case; empty if it does."""
    if "ventricles" not in case.model.surfaces:
        return "the model has no ventricles"
    if "ventricles" in case.model.estimated:
        return "the ventricles are a generic shape, not the subject's"
    if case.transfer is not None:
        sums = np.abs(case.transfer.sum(axis=1)) / np.abs(case.transfer).sum(axis=1).max()
        if case.transfer.shape[1] != len(case.model.surface("ventricles").vertices) or sums.max() > SILENT_ROW_SUM:
            return "the matrix is not one of transmembrane potentials"
    duration = case.signals.shape[1] * 1000 / case.sample_rate
    if duration >= SHORTEST_QRS_MS:
        signals = case.signals[case.good]
        first, stop = qrs_window(signals - signals.mean(axis=0), case.sample_rate)
        duration = (stop - first) * 1000 / case.sample_rate
    return "the signals hold no whole QRS" if duration < SHORTEST_QRS_MS else ""


def _with_method(case: Case, method: str) -> Case:
    return replace(case, model=replace(case.model, inverse=InverseSettings(method=method)))


def _chosen(outcome: Outcome, method: str, reason: str) -> Outcome:
    return replace(outcome, method=method, notes=(reason, *outcome.notes))
