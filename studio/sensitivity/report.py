"""A sweep's files: a tidy table, a plot for each series, and a page that holds them."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from segmentation.core.errors import InputError
from segmentation.core.progress import report
from studio.formats.items import FilePath, replacing
from studio.formats.text.parsing import write_table
from studio.model.inverse_methods import INVERSE_METHODS
from studio.sensitivity.plan import Series, read_plan
from studio.sensitivity.plots import convergence_order, draw_series, label_of, main_column, mean_of, scores_of, title_of
from studio.sensitivity.sweep import Outcome, run_plan
from studio.views.page import Section, drawn, write_page

COLUMNS = (
    *("series", "factor", "value", "unit", "source", "method", "rule", "lungs", "seed", "repeat", "status"),
    *("correlation", "rms_ms", "site_error_mm", "whole_correlation", "potential_correlation"),
    *("forward_error", "residual", "regularisation", "vertices", "message"),
)
_LUNGS = {
    "both": "The subject and the inverse's model both have their lungs.",
    "data": "The subject has lungs, and the inverse's model has none.",
    "none": "Lungs are left out of both the subject and the inverse's model.",
}
_HOW = (
    "Each case simulates a beat on the subject, spoils the data or the model, and reconstructs it. "
    "The inverse has meshes of its own, which avoids an inverse crime. "
    "Activation times are scored on the epicardium. Bars span the repeats."
)


def summary_of(outcome: Outcome) -> dict[str, str]:
    """Return what was swept, and how much of it."""
    cases, reconstructions = str(outcome.cases), str(len(outcome.rows))
    if outcome.reused:
        cases += f", of which {outcome.reused} were already done"
    if outcome.failed:
        reconstructions += f", of which {len(outcome.failed)} failed"
    subject = f"{outcome.subject}, {outcome.electrodes} electrodes"
    return {"Subject": subject, "Cases": cases, "Reconstructions": reconstructions}


def failures_of(outcome: Outcome, series: Series | None = None) -> tuple[str, ...]:
    """Return why cases failed, once for each value."""
    messages = {}
    for row in outcome.failed:
        if series is None or row["series"] == series.name:
            place = f"{row['series']} at {_shown(row['value'])} {row['unit']}".rstrip()
            messages[place] = row["message"]
    return tuple(f"{place} failed: {message}" for place, message in messages.items())


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def figures_of(outcome: Outcome, series: Series, source: str) -> dict[str, str]:
    """Return each method's mean correlation at each value, and what else the series shows."""

    def listed(values: Any) -> str:
        return ", ".join(f"{value:.2f}" if np.isfinite(value) else "none" for value in values)

    column = main_column(series)
    heading = f"{column.capitalize()} at"
    if series.unit:
        heading += f" ({series.unit})"
    figures = {heading: ", ".join(map(_shown, series.values))}
    for method in series.methods:
        figures[label_of(method)] = listed(mean_of(scores_of(outcome, series, source, method, column)))
    if source == series.sources[0]:
        figures |= {f"Published: {name}": listed(values) for name, values in series.published.items()}
    for method in series.methods if series.factors == ("detail",) else ():
        if np.isfinite(order := convergence_order(outcome, series, source, method)):
            part = "transmembrane" if INVERSE_METHODS[method[0]].surface == "ventricles" else "epicardial"
            figures[f"Order of the {part} transfer's error in the edge length"] = f"{order:.1f}"
    return figures


def write_outcome(outcome: Outcome, out: Path) -> None:
    write_table(out / "results.csv", COLUMNS, ([row.get(name, "") for name in COLUMNS] for row in outcome.rows))
    figures = summary_of(outcome) | {"Seed": str(outcome.plan.seed)}
    sections, used = [Section(paragraphs=[_HOW], figures=figures)], Counter[str]()
    for series in outcome.plan.series:
        for source in series.sources:
            report("Drawing the plots")
            title = title_of(series, source)
            height = 4.4
            if series.factors == ("torso",):
                height += 0.12 * len(series.values)
            picture = drawn(draw_series, outcome, series, source, height=height)
            stem = "-".join(re.findall(r"[^\W_]+", f"{series.name[:50]} {source}".lower()))
            used[stem] += 1
            if used[stem] > 1:
                stem += f"_{used[stem]}"
            with replacing(out / f"{stem}.png") as partial:
                partial.write_bytes(picture)
            notes = failures_of(outcome, series) if source == series.sources[0] else ()
            figures = figures_of(outcome, series, source)
            sections.append(Section(title, [_LUNGS[series.lungs]], notes, figures, {title: picture}))
    write_page(out / "report.html", outcome.plan.title, sections)


def swept(plan: FilePath, out: Path, workers: int | None, scheduler: str | None) -> Outcome:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("Give one or more local workers, or a scheduler, whose cluster has workers of its own.")
    outcome = run_plan(read_plan(plan), out / "journal.jsonl", workers=workers, scheduler=scheduler or "")
    write_outcome(outcome, out)
    return outcome


def run_sweep(
    plan: FilePath, out: FilePath, *, workers: int | None = None, scheduler: str | None = None
) -> list[dict[str, Any]]:
    """Run a sensitivity sweep, and write its results and its report.

    Parameters
    ----------
    plan : path
        A sweep file, or "cheng", "convergence" or "torsos".
    out : path
        The folder to write to. Cases that it already holds are not solved again.
    workers : int, optional
        The number of local processes. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.

    Returns
    -------
    list of dict
        The rows of results.csv.
    """
    return [{name: row.get(name) for name in COLUMNS} for row in swept(plan, Path(out), workers, scheduler).rows]
