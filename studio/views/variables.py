"""A result as the named arrays of a NumPy or MATLAB file."""

import re
from typing import Any

import numpy as np

from studio.model.results import HEART, Result


def slug(name: str) -> str:
    """Return a title as a name for a variable or a file."""
    return re.sub(r"\W+", "_", name.lower()).strip("_") or "unnamed"


def variables_of(result: Result, first_vertex: int = 0) -> dict[str, Any]:
    """Return a result as named arrays. The heart's potentials are `potentials`."""
    found: dict[str, Any] = {"time_ms": result.times, "sample_rate": result.sample_rate}
    for name, shown in result.maps.items():
        key = "potentials" if name == HEART else slug(name)
        found |= {
            key: shown.values,
            f"{key}_vertices": shown.surface.vertices,
            f"{key}_faces": shown.surface.faces + first_vertex,
        }
    named = {
        "signals": result.signals,
        "refitted": result.refitted,
        "earliest_site": result.site,
        "dipole": result.vector,
        "dipole_position": result.path,
        "regularisation": result.regularisation,
        "site_radius": result.site_radius,
        "site_name": result.site_name or None,
        "breakthroughs": result.breakthroughs,
        "verdict": result.verdict or None,
    }
    if result.findings:
        named["findings"] = np.array([str(finding) for finding in result.findings])
    if result.electrodes is not None:
        named |= {"electrodes": result.electrodes.positions, "names": np.array(result.electrodes.names)}
    return found | {name: value for name, value in named.items() if value is not None}
