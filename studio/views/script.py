"""The Python that remakes a study's result."""

from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from studio.model.contents import Contents


def _code(value: Any) -> str:
    """Return an expression for a value. Text appears only as a literal."""
    if is_dataclass(value):
        home = {"studio": "studio", "solvers": "solvers", "devices": "devices"}[type(value).__module__.split(".")[0]]
        given = (
            f
            for f in fields(value)
            if isinstance(getattr(value, f.name), np.ndarray) or getattr(value, f.name) != f.default
        )
        return f"{home}.{type(value).__name__}({', '.join(f'{f.name}={_code(getattr(value, f.name))}' for f in given)})"
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist()).replace("nan", "float('nan')")
    return f"({''.join(f'{_code(item)}, ' for item in value)})" if isinstance(value, tuple) else repr(value)


def script_of(contents: Contents, path: Path) -> str:
    """Return a script that takes anatomy and signals from a saved study, and states every setting."""
    inverse = contents.view.result == "Reconstruction" and contents.reconstruction is not None
    names = ("conductivities", "reference", "sources", "solver", *(("processing", "inverse") if inverse else ()))
    settings = "".join(f"    {name}={_code(getattr(contents, name))},\n" for name in names)
    return (
        f"import devices\nimport solvers\nimport studio\n\nstudy = studio.Study.open({str(path.resolve())!r})\n"
        f"study.edit(\n{settings})\nresult = study.{'reconstruct' if inverse else 'simulate'}()\n"
        "print(result.figures)\n"
    )
