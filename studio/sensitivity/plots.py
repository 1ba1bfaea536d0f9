"""A sweep's curves."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from segmentation.core.arrays import Array
from studio.model.inverse_methods import INVERSE_METHODS
from studio.sensitivity.factors import FACTORS, OWN
from studio.sensitivity.plan import RULES, Method, Series
from studio.sensitivity.sweep import Outcome
from studio.sensitivity.truth import SOURCES
from studio.views.wording import RULE_TITLES

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#d55e00", "#0072b2", "#56b4e9", "#009e73", "#cc79a7", "#e69f00", "k")
_MARKS = dict(zip(("", *RULES), "oos^vDP*X", strict=False))
_AXES = {
    "correlation": "Correlation of activation times",
    "rms_ms": "RMS error (ms)",
    "residual": "Relative residual",
    "forward_error": "Relative error of the model's signals",
}


def label_of(method: Method) -> str:
    """Return a method's name on screen, with its rule."""
    name, rule = method
    label = INVERSE_METHODS[name].title
    if rule:
        label += f", {RULE_TITLES[rule]}"
    return label


def title_of(series: Series, source: str) -> str:
    return f"{series.name}: {SOURCES.get(source, source)}"


def main_column(series: Series) -> str:
    """Return the score that a series is judged by. A method that maps no activation has only its residual."""
    timed = any(INVERSE_METHODS[name].gives_activation for name, _ in series.methods)
    return "correlation" if timed else "residual"


def scores_of(outcome: Outcome, series: Series, source: str, method: Method, column: str) -> Array:
    """Return a score as (values, repeats); NaN where the case failed."""
    found = [
        row.get(column, np.nan)
        for row in outcome.rows
        if (row["series"], row["source"], row["method"], row["rule"]) == (series.name, source, *method)
    ]
    return np.array(found, dtype=float).reshape(len(series.values), series.repeats)


def mean_of(scores: Array) -> Array:
    return np.ma.masked_invalid(scores).mean(axis=1).filled(np.nan)


def convergence_order(outcome: Outcome, series: Series, source: str, method: Method) -> float:
    """Return the power of the edge length with which the forward error falls; NaN if it cannot be told."""
    counts, errors = (mean_of(scores_of(outcome, series, source, method, c)) for c in ("vertices", "forward_error"))
    known = np.isfinite(errors)
    if len(set(counts[known])) < 2:
        return np.nan
    return float(np.polyfit(-0.5 * np.log(counts[known]), np.log(errors[known]), 1)[0])


def _columns(series: Series) -> list[str]:
    """Return the scores to draw, a pane for each."""
    if main_column(series) == "residual":
        return ["residual"]
    columns = ["forward_error", "correlation"] if series.factors == ("detail",) else ["correlation", "rms_ms"]
    if not all(INVERSE_METHODS[name].gives_activation for name, _ in series.methods):
        columns.append("residual")
    return columns


def draw_series(figure: Figure, outcome: Outcome, series: Series, source: str) -> None:
    """Draw each method's mean, with the range of the repeats. A red cross marks a value at which a case failed."""
    columns = _columns(series)
    by_torso = series.factors == ("torso",)
    places = _ranks(outcome, series) if by_torso else np.array(series.values, dtype=float)
    order = np.argsort(places)
    panes = figure.subplots(1, len(columns), sharey=by_torso, squeeze=False)[0]
    legend: dict[str, Any] = {}
    for axes, column in zip(panes, columns, strict=True):
        for method in series.methods:
            look = _look(series, method)
            scores = scores_of(outcome, series, source, method, column)
            _draw_scores(axes, places[order], scores[order], look, sideways=by_torso)
            legend[label_of(method)] = Line2D([], [], **look)
            # Every case that was solved has a count of vertices.
            failed = np.isnan(scores_of(outcome, series, source, method, "vertices")).any(axis=1)
            if failed.any():
                legend["failed"] = _mark_failures(axes, places[failed], sideways=by_torso)
        if column == "correlation" and source == series.sources[0] and not by_torso:
            for (name, values), dashes in zip(series.published.items(), cycle(("--", ":", "-."))):
                (legend[name],) = axes.plot(places[order], np.array(values)[order], dashes, color="#777", marker=".")
        _label(axes, outcome, series, column, places)
    figure.suptitle(title_of(series, source))
    figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=3, frameon=False, fontsize=9)


def _look(series: Series, method: Method) -> dict[str, Any]:
    name, rule = method
    names = list(dict.fromkeys(each for each, _ in series.methods))
    is_bold = rule in ("", _rule(series))
    return {
        "color": _COLOURS[names.index(name) % len(_COLOURS)],
        "marker": _MARKS.get(rule),
        "ms": 5 if is_bold else 4,
        "lw": 1.8 if is_bold else 0.7,
    }


def _draw_scores(axes: Any, places: Array, scores: Array, look: dict[str, Any], *, sideways: bool) -> None:
    means = mean_of(scores)
    ranges = np.abs([np.fmin.reduce(scores, axis=1) - means, np.fmax.reduce(scores, axis=1) - means])
    if sideways:
        axes.errorbar(means, places, xerr=ranges, ls="none", **look)
    else:
        axes.errorbar(places, means, ranges, elinewidth=0.8, **look)


def _mark_failures(axes: Any, places: Array, *, sideways: bool) -> Line2D:
    edge = np.full(len(places), 0.02)
    if sideways:
        return axes.plot(edge, places, "rx", transform=axes.get_yaxis_transform())[0]
    return axes.plot(places, edge, "rx", transform=axes.get_xaxis_transform())[0]


def _rule(series: Series) -> str:
    """Return the first rule, whose lines are drawn bold."""
    return next((rule for _, rule in series.methods if rule), "")


def _ranks(outcome: Outcome, series: Series) -> Array:
    """Return each torso's row: the subject's own at the top, and then the nearest by tape."""
    return -np.argsort(np.argsort([outcome.mismatches.get(name, -1) for name in series.values], kind="stable"))


def _label(axes: Any, outcome: Outcome, series: Series, column: str, places: Sequence[float] | Array) -> None:
    axes.grid(color="#e4e4e4")
    if series.factors == ("torso",):
        gaps = outcome.mismatches
        axes.set_yticks(
            places, ["the subject's own" if n == OWN else f"{n[:30]} ({gaps[n]:.0%})" for n in series.values]
        )
        axes.set(xlabel=_AXES[column], ylabel="Torso (its mismatch by tape)" if column == "correlation" else "")
        return
    axes.set(
        xlabel=f"{', '.join(FACTORS[name].title for name in series.factors)} ({series.unit})", ylabel=_AXES[column]
    )
    low, high = axes.get_ylim()
    if column == "correlation":
        # A fixed top and a least span keep a trifling change from looking like a large one.
        axes.set_ylim(min(low, 0.7), 1.0)
    elif column in ("rms_ms", "residual"):
        axes.set_ylim(0, high)
    elif any("forward_error" in row for row in outcome.rows if row["series"] == series.name):
        axes.set(xscale="log", yscale="log")
        axes.set_xticks(places, [f"{value:g}" for value in series.values])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.yaxis.set_minor_formatter(FormatStrFormatter("%.2g"))
