"""Make the simple change that a verdict offers."""

from dataclasses import replace

import numpy as np

from segmentation.core.errors import InputError
from studio.commands.forward.simulation import conductor_of
from studio.commands.inverse.location import move_organs, transform_heart
from studio.commands.inverse.reconstruction import reconstruct
from studio.model.contents import Change, Contents
from studio.model.inverse_verdict import Correction


def apply_correction(contents: Contents, correction: Correction) -> Change:
    """Change the study as a finding suggests, and reconstruct again."""
    change: Change = {}
    if any(correction.heart_shift):
        change |= _shifted(contents, correction)
    if correction.heart_scale != 1:
        change |= transform_heart(contents, np.diag([*np.full(3, correction.heart_scale), 1]))
    if correction.electrodes is not None:
        change["electrodes"] = correction.electrodes
    if correction.rejected:
        rejected = tuple(sorted({*contents.processing.rejected, *correction.rejected}))
        change["processing"] = replace(contents.processing, rejected=rejected)
    return change | reconstruct(contents.changed(change))


def _shifted(contents: Contents, correction: Correction) -> Change:
    """Move the heart alone if there is room, and else the lungs with it."""
    matrix = np.eye(4)
    matrix[:3, 3] = correction.heart_shift
    change = transform_heart(contents, matrix)
    try:
        conductor_of(contents.changed(change))
    except InputError:
        return move_organs(contents, matrix[:3, 3])
    return change
