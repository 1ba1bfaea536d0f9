"""The application. Its names load on first use, so that the command line starts quickly."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studio import datasets, formats, sensitivity
    from studio.study.contents import Contents
    from studio.study.results import Map, Result
    from studio.study.settings import InverseSettings, Processing, SolverSettings, ViewSettings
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

_HOMES = {"Contents": "contents", "Map": "results", "Result": "results", "Study": "study"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'studio' has no attribute {name!r}")
    if name.islower():
        return importlib.import_module(f"studio.{name}")
    return getattr(importlib.import_module(f"studio.study.{_HOMES.get(name, 'settings')}"), name)
