"""A finished sweep, or Walker's comparison, as the JSON text that a study keeps."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from studio.sensitivity.plan import Plan, Series
from studio.sensitivity.sweep import Outcome
from studio.sensitivity.walker import Costs

_OF_SERIES = ("name", "factors", "values", "sources", "methods", "repeats", "lungs", "published")
_OF_OUTCOME = ("subject", "electrodes", "cases", "reused", "mismatches", "rows")


def _without_nan(values: Array) -> Any:
    """Return nested lists with None for NaN, which JSON lacks."""
    cells = values.astype(object)
    cells[np.isnan(values)] = None
    return cells.tolist()


def to_text(found: Outcome | Costs) -> str:
    """Return all that the plots, the table and the report are made from."""
    if isinstance(found, Costs):
        matrices = {name: _without_nan(values) for name, values in vars(found).items()}
        return json.dumps({"walker": matrices})
    plan = found.plan
    series = [{name: getattr(each, name) for name in _OF_SERIES} for each in plan.series]
    sweep = {"title": plan.title, "seed": plan.seed, "solver": plan.solver, "series": series}
    return json.dumps({"sweep": sweep | {name: getattr(found, name) for name in _OF_OUTCOME}})


def from_text(text: str) -> Outcome | Costs:
    """Return what `to_text` was given. Its plan can be drawn and reported, but not run."""
    stored = json.loads(text)
    if "walker" in stored:
        return Costs(**{name: np.array(values, dtype=float) for name, values in stored["walker"].items()})
    sweep = stored["sweep"]
    plan = Plan(
        title=sweep["title"],
        subject=sweep["subject"],
        phantom_detail=1.0,
        vest=None,
        seed=sweep["seed"],
        solver=sweep["solver"],
        series=tuple(_series(each) for each in sweep["series"]),
    )
    return Outcome(plan=plan, **{name: sweep[name] for name in _OF_OUTCOME})


def _series(stored: Mapping[str, Any]) -> Series:
    return Series(
        name=stored["name"],
        factors=tuple(stored["factors"]),
        values=tuple(stored["values"]),
        errors=(),
        sources=tuple(stored["sources"]),
        methods=tuple((method, rule) for method, rule in stored["methods"]),
        repeats=stored["repeats"],
        lungs=stored["lungs"],
        published={name: tuple(values) for name, values in stored["published"].items()},
    )
