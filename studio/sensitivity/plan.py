"""A sweep file: what to vary, on whom, and with which sources and methods."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from devices.electrodes.layouts import MOST_ELECTRODES
from segmentation.core.errors import InputError
from segmentation.phantom.phantom import Phantom
from solvers.forward_solvers import solvers_that
from solvers.inverse import rules
from studio.formats.items import FilePath
from studio.formats.text.settings_file import Settings, read_settings
from studio.model.inverse_methods import INVERSE_METHODS
from studio.sensitivity.factors import FACTORS, OWN, Errors
from studio.sensitivity.library import TorsoLibrary
from studio.sensitivity.truth import SOURCES

BUILT_IN = ("cheng", "convergence", "torsos")
USUAL_METHODS = ("activation", "tikhonov")
RULES = tuple(rule for rule in rules.RULES if rule != "fixed")
LUNGS = ("auto", "both", "data", "none")
_SHARED = ("sources", "methods", "rules", "repeats", "lungs")
_SHAPE = ("girth", "height", "lung_volume", "heart_tilt")
_MOST_CASES = 100_000

Method = tuple[str, str]
"""A method with its rule for λ; the rule is empty where none applies."""


@dataclass(frozen=True, kw_only=True)
class Series:
    """One curve's worth of cases: factors that take each of some values together."""

    name: str
    factors: tuple[str, ...]
    values: tuple[Any, ...]
    errors: tuple[Errors, ...]
    """One for each value."""
    sources: tuple[str, ...]
    methods: tuple[Method, ...]
    repeats: int
    lungs: str
    published: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """Someone else's correlations at the same values for the first source, by the name to show."""

    @property
    def unit(self) -> str:
        return FACTORS[self.factors[0]].unit if self.factors[0] in FACTORS else ""


@dataclass(frozen=True, kw_only=True)
class Plan:
    title: str
    subject: Phantom | Path | str
    """A phantom, a study or a folder of surfaces, or the name of a library torso."""
    phantom_detail: float
    vest: tuple[int, ...] | None
    seed: int
    solver: str
    """The forward solver that makes the data."""
    series: tuple[Series, ...]


def read_plan(source: FilePath) -> Plan:
    """Return the plan in a file, or a built-in one by its name."""
    path = Path(source)
    if source in BUILT_IN:
        path = Path(__file__).with_name(f"{source}.toml")
    elif not os.path.isfile(path):
        raise InputError(f"{source}: There is no such file. Give a sweep file, or one of: {', '.join(BUILT_IN)}.")
    return _plan(read_settings(path), path)


def plan_of(values: dict[str, Any]) -> Plan:
    """Return the plan that a file with these values would give."""
    try:
        return _plan(Settings(values, "", {}), Path("Sweep"))
    except InputError as error:
        raise InputError(str(error).partition(": ")[2]) from None


def _plan(file: Settings, path: Path) -> Plan:
    file.only("title", "subject", "phantom", "vest", "seed", "solver", *_SHARED, "base", "series")
    base, tables = Errors().with_values(_factors(file.table("base"))), file.tables("series")
    vest = file.numbers("vest", None, low=1, high=MOST_ELECTRODES, whole=True)
    if vest and not (len(vest) == 2 and 8 <= vest[0] * vest[1] <= MOST_ELECTRODES):
        file.refuse(f"Give the vest as [rows, columns], with 8 to {MOST_ELECTRODES} electrodes in all.", "vest")
    subject = _subject(file, path.parent)
    shared = {"sources": ("two-foci",), "methods": USUAL_METHODS, "rules": ("lcurve",), "repeats": 1, "lungs": "auto"}
    shared = _shared(file, shared)
    if not tables:
        file.refuse(f"There is nothing to vary. Add a [[series]] with vary = one of: {', '.join(FACTORS)}, torso.")
    series: list[Series] = []
    for table in tables:
        series.append(made := _series(table, base, shared))
        if made.name in (earlier.name for earlier in series[:-1]):
            table.refuse(f"An earlier series is called {made.name!r} too. Give this one another name.", "name")
        if sum(len(each.values) * len(each.sources) * each.repeats for each in series) > _MOST_CASES:
            table.refuse(f"The sweep has over {_MOST_CASES:,} cases. Give fewer values or repeats.")
    return Plan(
        title=file.text("title", path.stem),
        subject=subject,
        phantom_detail=file.table("phantom").number("detail", 1.0, low=0.2, high=3),
        vest=vest,
        seed=file.number("seed", 0, low=0, high=2**32, whole=True),
        solver=file.text("solver", "bem", choices=solvers_that(lambda solver: solver.transfer)),
        series=tuple(series),
    )


def _subject(file: Settings, folder: Path) -> Phantom | Path | str:
    name, table = file.text("subject", "phantom"), file.table("phantom").only("build", *_SHAPE, "detail")
    if name == "phantom":
        shape = {key: table.number(key) for key in _SHAPE if key in table}
        for key, value in shape.items():
            with table.blaming(key):
                Phantom(**{key: value})
        return Phantom(build=table.text("build", "male", choices=("male", "female", "pig")), **shape)
    if "phantom" in file:
        file.refuse("[phantom] has no effect on another subject. Remove it, or the subject.", "phantom")
    names, path = TorsoLibrary().names(), folder / os.path.expanduser(name)
    if name not in names and not (name and os.path.exists(path)):
        file.refuse(
            f"There is no subject {name!r}. Give a study's path, from this file's folder, "
            f"or one of: phantom, {', '.join(names)}.",
            "subject",
        )
    return name if name in names else path


def _shared(table: Settings, above: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that a series may give itself or take from the top of the file."""
    return {
        "sources": _once(table.texts("sources", above["sources"], choices=SOURCES)),
        "methods": _once(table.texts("methods", above["methods"], choices=INVERSE_METHODS)),
        "rules": _once(table.texts("rules", above["rules"], choices=RULES)),
        "repeats": table.number("repeats", above["repeats"], low=1, high=1000, whole=True),
        "lungs": table.text("lungs", above["lungs"], choices=LUNGS),
    }


def _once(values: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))


def _factors(table: Settings) -> dict[str, Any]:
    table.only(*FACTORS, "torso")
    return {
        name: table.number(name, low=FACTORS[name].low, high=FACTORS[name].high)
        if name in FACTORS
        else table.text(name, choices=(OWN, *TorsoLibrary().names()))
        for name in table
    }


def _values(table: Settings, factors: tuple[str, ...]) -> tuple[Any, ...]:
    if len({FACTORS[name].unit if name in FACTORS else name for name in factors}) > 1:
        table.refuse("Factors that vary together must share a unit. Give each a series of its own.", "vary")
    if factors == ("torso",):
        names = (OWN, *TorsoLibrary().names())
        return table.texts("values", names, choices=names)
    low, high = max(FACTORS[name].low for name in factors), min(FACTORS[name].high for name in factors)
    return table.numbers("values", tuple(map(float, FACTORS[factors[0]].usual)), low=low, high=high)


def _methods(table: Settings, factors: tuple[str, ...], shared: Mapping[str, Any]) -> tuple[Method, ...]:
    """Return each method with each rule that applies to it. Only those with an upstroke can show its errors."""
    names = shared["methods"]
    if all(factor.startswith("upstroke") for factor in factors):
        names = [name for name in names if "upstroke_height" in INVERSE_METHODS[name].options]
        if not names:
            table.refuse("Only activation imaging has an upstroke. Add activation to the methods.", "vary")
    methods: list[Method] = []
    for name in names:
        if "rule" in INVERSE_METHODS[name].options:
            methods += [(name, rule) for rule in shared["rules"]]
        else:
            methods.append((name, ""))
    return tuple(methods)


def _series(table: Settings, base: Errors, above: Mapping[str, Any]) -> Series:
    table.only("name", "vary", "values", "with", "published", *_SHARED)
    factors, shared = _once(table.texts("vary", choices=(*FACTORS, "torso"))), _shared(table, above)
    values, held = _once(_values(table, factors)), _factors(table.table("with"))
    for name in set(held) & set(factors):
        table.refuse(f"{name} is both varied and held. Take it out of one of the two.", "with", name)
    errors = tuple(base.with_values(held | dict.fromkeys(factors, value)) for value in values)
    methods = _methods(table, factors, shared)
    lungs = shared["lungs"]
    if lungs == "auto":
        lungs = "none" if any(each.reshapes for each in errors) else "both"
    if "lung_conductivity" in (*factors, *held) and lungs != "both":
        table.refuse('The inverse\'s model has no lungs in this series. Set lungs = "both".', "lungs")
    published = table.table("published")
    for name in published:
        if len(published.numbers(name, low=-1, high=1)) != len(values):
            published.refuse(f"Give {len(values)} correlations, one for each of the values.", name)
    return Series(
        name=table.text("name", " and ".join(FACTORS[name].title if name in FACTORS else "Torso" for name in factors)),
        factors=factors,
        values=values,
        errors=errors,
        sources=shared["sources"],
        methods=methods,
        repeats=shared["repeats"],
        lungs=lungs,
        published={name: published.numbers(name) for name in published},
    )
