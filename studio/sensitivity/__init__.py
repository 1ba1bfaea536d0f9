"""What if the model is wrong: sensitivity sweeps, and a library of torsos. Names load late, so workers start fast."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studio.sensitivity.library import TorsoLibrary
    from studio.sensitivity.report import run_sweep

__all__ = ["TorsoLibrary", "run_sweep"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'studio.sensitivity' has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{'report' if name == 'run_sweep' else 'library'}"), name)
