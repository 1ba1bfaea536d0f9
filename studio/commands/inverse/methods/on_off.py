"""The on-off model: each patch of a double layer has one strength for one interval."""

import numpy as np

from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface
from solvers import transfers
from solvers.inverse.on_off import reconstruct_on_off
from solvers.primaries import DoubleLayer
from studio.commands.forward.simulation import conductor_of
from studio.commands.inverse.case import Case
from studio.commands.inverse.outcome import Outcome
from studio.model.results import Map

SHEET_SCALE = 0.95  # The layer lies just inside the heart's surface, which is a boundary of the conductor.
POOR_RESIDUAL = 0.3
_NOT_ON_OFF = "One level for one interval fits these signals badly. Choose a time window around the QRS."


def solve(case: Case) -> Outcome:
    """Find when each vertex switches on and off."""
    conductor = conductor_of(case.model)
    heart = case.model.surface("heart")
    sheet = Surface(heart.centre + SHEET_SCALE * (heart.vertices - heart.centre), oriented(heart).faces)
    transfer = transfers.primary_transfer(conductor, DoubleLayer(sheet, 1.0), case.worn.positions, "bem", 0)
    found = reconstruct_on_off(transfer, case.signals, noise=case.model.inverse.noise, exclude=case.bad)

    first = found.active.argmax(axis=1)
    last = found.active.shape[1] - 1 - found.active[:, ::-1].argmax(axis=1)
    times = np.array([first, last]) * 1000 / case.sample_rate + case.start
    onsets, offsets = np.where(found.active.any(axis=1), times, np.nan)
    maps = {
        "Double layer": Map(heart, found.sources, "µA/mm", signed=True),
        "On or off": Map(heart, found.active.astype(np.float32), "on = 1"),
        "Switch-on time": Map(heart, onsets, "ms"),
        "Switch-off time": Map(heart, offsets, "ms"),
    }
    return Outcome(
        refitted=found.refitted,
        residual=found.residual,
        maps=maps,
        figures={"Rank": str(found.rank), "Amplitude": f"{found.amplitude:.3g} µA/mm"},
        metrics={"rank": float(found.rank), "amplitude": float(found.amplitude)},
        notes=(_NOT_ON_OFF,) if found.residual > POOR_RESIDUAL else (),
    )
