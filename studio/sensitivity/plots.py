"""A sweep's curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from segmentation.core.arrays import Array
from studio.sensitivity.factors import FACTORS, OWN
from studio.sensitivity.plan import METHODS, RULES, Method, Series
from studio.sensitivity.sweep import Outcome

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = dict(zip(METHODS, ("#d55e00", "#0072b2", "#56b4e9", "#009e73", "#cc79a7", "#e69f00", "k"), strict=False))
_MARKS = dict(zip(("", *RULES), "oos^vDP*X", strict=False))
_AXES = {
    "correlation": "Correlation of activation times",
    "rms_ms": "RMS error (ms)",
    "forward_error": "Relative error of the model's signals",
}


def label_of(method: Method) -> str:
    return ", ".join(filter(None, method)) + " (uses the truth)" * (method[1] == "optimum")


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


def draw_series(figure: Figure, outcome: Outcome, series: Series, source: str) -> None:
    """Draw each method's mean, with the range of the repeats. A red cross marks a value at which a case failed."""
    columns = ("forward_error", "correlation") if series.factors == ("detail",) else ("correlation", "rms_ms")
    named = series.factors == ("torso",)
    places = _ranks(outcome, series) if named else np.array(series.values, dtype=float)
    order, panes, legend = np.argsort(places), figure.subplots(1, 2, sharey=named), dict[str, Any]()
    for axes, column in zip(panes, columns, strict=True):
        for method in series.methods:
            scores = scores_of(outcome, series, source, method, column)[order]
            x, y, first = places[order], mean_of(scores), method[1] in ("", _rule(series))
            look: dict[str, Any] = {
                "color": _COLOURS.get(method[0]),
                "marker": _MARKS.get(method[1]),
                "ms": 5 if first else 4,
            }
            spread = np.abs([np.fmin.reduce(scores, axis=1) - y, np.fmax.reduce(scores, axis=1) - y])
            if named:
                axes.errorbar(y, x, xerr=spread, ls="none", **look)
            else:
                axes.errorbar(x, y, spread, lw=1.8 if first else 0.7, elinewidth=0.8, **look)
            legend[label_of(method)] = Line2D([], [], lw=1.8 if first else 0.7, **look)
            if len(failed := x[np.isnan(scores).any(axis=1)]):
                edge = np.full(len(failed), 0.02)
                frame = axes.get_yaxis_transform() if named else axes.get_xaxis_transform()
                (legend["failed"],) = axes.plot(*((edge, failed) if named else (failed, edge)), "rx", transform=frame)
        if column == "correlation" and source == series.sources[0] and not named:
            for (name, values), dashes in zip(series.published.items(), ("--", ":", "-.") * 9, strict=False):
                (legend[name],) = axes.plot(places[order], np.array(values)[order], dashes, color="#777", marker=".")
        _label(axes, outcome, series, column, places)
    figure.suptitle(f"{series.name}: {source}")
    figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=3, frameon=False, fontsize=9)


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
    elif column == "rms_ms":
        axes.set_ylim(0, high)
    elif any("forward_error" in row for row in outcome.rows if row["series"] == series.name):
        axes.set(xscale="log", yscale="log")
        axes.set_xticks(places, [f"{value:g}" for value in series.values])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.yaxis.set_minor_formatter(FormatStrFormatter("%.2g"))
