"""The application. Its names load on first use, so that the command line starts quickly."""

import importlib
from typing import TYPE_CHECKING, Any

from segmentation.core import blas as _blas

_blas.shorten_spinning()

if TYPE_CHECKING:
    from studio import datasets, formats, sensitivity
    from studio.model.contents import Contents
    from studio.model.results import Map, Result
    from studio.model.settings import InverseSettings, Processing, SolverSettings, ViewSettings
    from studio.study.study import Study

__all__ = [
    "Contents",
    "InverseSettings",
    "Map",
    "Processing",
    "Result",
    "SolverSettings",
    "Study",
    "ViewSettings",
    "datasets",
    "formats",
    "sensitivity",
]

_HOMES = {"Contents": "model.contents", "Map": "model.results", "Result": "model.results", "Study": "study.study"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'studio' has no attribute {name!r}")
    if name.islower():
        return importlib.import_module(f"studio.{name}")
    home = _HOMES.get(name, "model.settings")
    return getattr(importlib.import_module(f"studio.{home}"), name)
