"""Move the heart to where the signals put it."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, place
from solvers.inverse import position
from studio.commands.anatomy.surface_edits import move_heart
from studio.commands.inverse.case import case_of
from studio.commands.inverse.methods.potentials import transfer_of
from studio.commands.inverse.reconstruction import reconstruct
from studio.model.contents import Change, Contents, present

_LOCATED = "The heart was moved to where the signals are likeliest, and all positions with it. Check it against a scan."


def transform_heart(contents: Contents, matrix: Array) -> Change:
    """Apply a 4×4 matrix to the heart, and to a truth that was measured on it."""
    change = move_heart(contents, matrix)
    if contents.truth is not None:
        maps = contents.truth.maps.items()
        moved = {name: replace(known, surface=known.surface.transformed(matrix)) for name, known in maps}
        change["truth"] = replace(contents.truth, maps=moved)
    return change


def move_organs(contents: Contents, shift: Array) -> Change:
    """Shift the heart by a vector in mm. All organs move as one, as in breathing, so that none crosses another."""
    matrix = np.eye(4)
    matrix[:3, 3] = shift
    change = transform_heart(contents, matrix)
    surfaces = contents.surfaces.items()
    change["surfaces"] = {name: each if name == "torso" else each.transformed(matrix) for name, each in surfaces}
    return change


def locate_heart(contents: Contents) -> Change:
    """Move the organs to where the recording is likeliest, if it clearly says so, and reconstruct there."""
    if not contents.inverts_recording:
        raise InputError("A simulation's heart is already where its signals came from. Open a recording to locate it.")
    if contents.transfer is not None:
        raise InputError("A given transfer matrix cannot follow the heart. Use the torso and electrodes to locate it.")
    case = case_of(contents)

    def transfer_at(shift: Array) -> Array:
        return transfer_of(replace(case, model=replace(case.model, **move_organs(case.model, shift))))

    found = position.heart_shift(transfer_at, case.signals, case.model.surface("heart"), exclude=case.bad)
    change: Change = move_organs(contents, found.shift) if found.supported else {}
    change |= reconstruct(contents.changed(change))

    result = present(change["reconstruction"])
    figures = {
        "Heart moved by": "nothing: no other place is clearly likelier",
        "Evidence for a move": f"{found.gain:.0f}, with {found.needed:.0f} needed",
    }
    numbers = {"heart_shift": 0.0, "shift_evidence": float(found.gain)}
    if found.supported:
        figures["Heart moved by"] = place(found.shift)
        numbers["heart_shift"] = float(np.linalg.norm(found.shift))
        result = replace(result, notes=(*result.notes, _LOCATED))
    return change | {"reconstruction": result.with_figures(figures, numbers)}
