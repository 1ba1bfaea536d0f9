"""Change how the inverse problem is solved."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from segmentation.core.arrays import Array, frozen
from segmentation.core.errors import InputError, require_choice
from studio.commands.inverse.case import SOURCE_SURFACES
from studio.model.contents import Change, Contents

_RESCALING = ("method", "order", "per_instant")
"""The settings after whose change an earlier λ means something else."""


def change_inverse(contents: Contents, **settings: Any) -> Change:
    """Change fields of `InverseSettings`, so that no earlier λ overrules them.

    Naming a rule, or changing the method, the order or `per_instant`, releases a fixed λ unless a
    `regularisation` is given too. The rule "fixed" alone holds λ at its present value.
    """
    old = contents.inverse
    for name in settings:
        require_choice("setting", name, [field.name for field in fields(old)])
    new = replace(old, **settings)
    if settings.get("regularisation") is not None:
        return {"inverse": new}

    if settings.get("rule") == "fixed":
        if new.regularisation is None and contents.reconstruction is not None:
            new = replace(new, regularisation=contents.reconstruction.regularisation)
        return {"inverse": new}

    rescaled = any(getattr(new, name) != getattr(old, name) for name in _RESCALING)
    if rescaled or "rule" in settings or "regularisation" in settings:
        new = replace(new, regularisation=None, rule="lcurve" if new.rule == "fixed" else new.rule)
    return {"inverse": new}


def set_transfer(contents: Contents, matrix: Array | None) -> Change:
    """Use a (leads, heart vertices) matrix, or its transpose, in place of the model's. None returns to the model."""
    if matrix is None:
        return {"transfer": None}
    matrix = np.asarray(matrix, dtype=float)
    counts = [len(contents.surfaces[name].vertices) for name in SOURCE_SURFACES if name in contents.surfaces]
    if not counts:
        raise InputError("A transfer matrix needs the heart surface that it was made for. Open that first.")
    if matrix.ndim != 2 or not set(matrix.shape) & set(counts):
        raise InputError(
            f"The matrix is {' × '.join(map(str, matrix.shape))}, and the heart has {counts[0]} vertices. "
            "Give one with a column for each vertex, and a row for each lead."
        )
    if not np.isfinite(matrix).all() or not matrix.any():
        raise InputError("The matrix holds NaN or infinity, or only zeros. Give a whole transfer matrix.")
    return {"transfer": frozen(matrix if matrix.shape[1] in counts else matrix.T)}
