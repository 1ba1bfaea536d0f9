"""Activation imaging on the ventricles."""

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array, as_point
from segmentation.core.errors import place
from solvers import transfers
from solvers.inverse.activation import FARTHEST_SHIFT_MM, ActivationReconstruction, reconstruct_activation
from solvers.inverse.moving import TransferAt, moving_ventricles
from studio.commands.forward.simulation import ESTIMATE, conductor_of
from studio.commands.inverse.case import Case
from studio.commands.inverse.outcome import Outcome
from studio.model.cache import by_content
from studio.model.contents import Contents
from studio.model.inverse_verdict import DOUBTFUL, Correction, Finding
from studio.model.results import ACTIVATION, Map

DISAGREEMENT = "Disagreement of the starts"


def transfer_of(case: Case) -> Array:
    """Return the matrix from the ventricles' transmembrane potentials to the leads."""
    ventricles = case.model.surface("ventricles")
    if case.transfer is not None:
        return case.transfer
    return transfers.transmembrane_transfer(
        conductor_of(case.model),
        ventricles,
        case.worn,
        intracellular_conductivity=case.model.solver.intracellular_conductivity,
    )


def moving_transfer_of(case: Case) -> TransferAt:
    """Return that matrix as a function of the heart's shift."""
    return _moving(case.body, case.worn)


@by_content(1)
def _moving(body: Contents, electrodes: Electrodes) -> TransferAt:
    return moving_ventricles(
        conductor_of(body),
        body.surface("ventricles"),
        electrodes,
        intracellular_conductivity=body.solver.intracellular_conductivity,
    )


def notes_on_ventricles(case: Case) -> tuple[str, ...]:
    return (ESTIMATE,) if "ventricles" in case.model.estimated else ()


def solve(case: Case, *, adjust: bool = False) -> Outcome:
    """Fit an activation time to each vertex; with `adjust`, the amplitude and the heart's position too."""
    settings = case.model.inverse
    ventricles = case.model.surface("ventricles")
    transfer_at = moving_transfer_of(case) if adjust and case.transfer is None else None
    # The unit of a user's matrix is not known, so the amplitude cannot be either.
    fits_amplitude = adjust or case.transfer is not None
    found = reconstruct_activation(
        transfer_of(case) if transfer_at is None else transfer_at(np.zeros(3)),
        case.signals,
        ventricles,
        sample_rate=case.sample_rate,
        start=settings.start,
        amplitude=None if fits_amplitude else settings.upstroke_height,
        upstroke=settings.upstroke_width,
        regularisation=settings.regularisation,
        window=case.qrs,
        exclude=case.bad,
        transfer_at=transfer_at,
    )

    maps = {ACTIVATION: Map(ventricles, found.activation + case.start, "ms")}
    figures, metrics = {}, {}
    for start in found.starts:
        maps[f"Activation from {start.name}"] = Map(ventricles, start.activation + case.start, "ms")
        figures[f"From {start.name}"] = f"residual {start.residual:.3f}, agreement {start.agreement:.2f}"
    if len(found.starts) > 1:
        deviation = np.std([start.activation for start in found.starts], axis=0)
        maps[DISAGREEMENT] = Map(ventricles, deviation, "ms SD")
    if fits_amplitude:
        figures["Fitted amplitude"] = f"{found.amplitude:.3g} mV"
        metrics["amplitude"] = found.amplitude
    if transfer_at is not None:
        figures["Fitted shift of the heart"] = place(found.shift)
        metrics["fitted_shift"] = float(np.linalg.norm(found.shift))
    return Outcome(
        refitted=found.refitted,
        residual=found.residual,
        maps=maps,
        qrs=(found.window[0] + case.start, found.window[1] + case.start),
        figures=figures,
        metrics=metrics,
        notes=found.notes + notes_on_ventricles(case),
        findings=_at_the_limit(found),
        imaged="ventricles" not in case.model.estimated,
        heart_located=transfer_at is not None,
    )


def _at_the_limit(found: ActivationReconstruction) -> tuple[Finding, ...]:
    if np.linalg.norm(found.shift) < 0.99 * FARTHEST_SHIFT_MM:
        return ()
    finding = Finding(
        verdict=DOUBTFUL,
        reason=f"The signals put the heart over {FARTHEST_SHIFT_MM:.0f} mm from where the model has it.",
        remedy="Check its position against a scan, or move it.",
        correction=Correction(label=f"Move the heart {FARTHEST_SHIFT_MM:.0f} mm", heart_shift=as_point(found.shift)),
    )
    return (finding,)
