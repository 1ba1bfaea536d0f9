"""Change how the inverse problem is solved."""

from dataclasses import fields, replace
from typing import Any

from segmentation.core.errors import require_choice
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
