"""Run any inverse method on a study, and gather what it finds into a result."""

import pkgutil
from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import place
from solvers import metrics
from solvers.inverse.timing import earliest_site
from studio.commands.forward.simulation import conductor_of, ensure_ventricles
from studio.commands.inverse.case import SOURCE_SURFACES, Case, case_of
from studio.commands.inverse.outcome import Outcome
from studio.commands.inverse.sites import with_sites
from studio.commands.inverse.verdict import findings_of
from studio.commands.signals import measured
from studio.model.contents import Change, Contents
from studio.model.inverse_verdict import Finding, verdict_of
from studio.model.results import ACTIVATION, HEART, TORSO, Result, score, score_figures

_SCORED = {HEART: "potential", ACTIVATION: "activation"}
"""The maps that are scored against a truth, with the prefix of their metrics."""


def reconstruct(contents: Contents) -> Change:
    """Solve the inverse problem with the study's settings, name its earliest site, and give it a verdict."""
    change: Change = {}
    if contents.transfer is None:
        if contents.inverse.row.surface == "ventricles":
            change = ensure_ventricles(contents)
        contents = contents.changed(change)
        conductor_of(contents)  # A defect is then reported on the user's meshes, and not on coarser copies.
    case = case_of(contents)
    outcome = solve_case(case)
    result = with_sites(_result(case, outcome), case, outcome)
    result = _judged(_scored(result, case.origins), findings_of(case, outcome, result.site))
    return change | {"reconstruction": _on_given_vertices(result, contents)}


def reconstruct_case(case: Case) -> Result:
    """Solve a case with its model's settings, and score the result against its truths. It gets no verdict.

    The result's `metrics` hold `residual`, and where they apply `regularisation`, `qrs_onset` and `qrs_end`.
    With a truth they also hold `site_error`, and each measure of `score` after `potential_` or `activation_`.
    """
    return _scored(_result(case, solve_case(case)), case.origins)


def solve_case(case: Case) -> Outcome:
    """Run the function that the table gives for the case's method."""
    return pkgutil.resolve_name(case.model.inverse.row.function)(case)


def worst_lead(result: Result) -> int:
    """Return the row of the lead that a reconstruction predicts worst."""
    assert result.signals is not None and result.refitted is not None
    misfits = np.nansum((result.refitted - result.signals) ** 2, axis=1)
    misfits[list(result.left_out)] = -1
    return int(misfits.argmax())


def _result(case: Case, outcome: Outcome) -> Result:
    maps = {}
    if case.electrodes is not None and "torso" in case.model.surfaces:
        signals, maps[TORSO] = measured.torso_result(case.model, case.model.surface("torso"), case.signals, case.good)
    else:
        # With no positions to interpolate between, a bad lead is shown as the model predicts it.
        signals = case.signals.copy()
        signals[list(case.bad)] = np.nan_to_num(outcome.refitted[list(case.bad)])
        signals -= case.signals[case.good].mean(axis=0)
    reference = (case.signals - signals)[case.good[0]]
    maps |= outcome.maps
    truths = {**case.truths, **outcome.truths}

    figures = {"Method": outcome.method or case.model.inverse.method, **outcome.figures}
    numbers = {"residual": float(outcome.residual), **outcome.metrics}
    if outcome.regularisation is not None:
        numbers["regularisation"] = outcome.regularisation
    if outcome.qrs is not None:
        figures["QRS"] = "{:.0f} to {:.0f} ms".format(*outcome.qrs)
        numbers["qrs_onset"], numbers["qrs_end"] = map(float, outcome.qrs)
    figures["Relative residual"] = f"{outcome.residual:.3f}"
    site = None
    if ACTIVATION in maps:
        site = earliest_site(maps[ACTIVATION].values, maps[ACTIVATION].surface)
        figures["Earliest site"] = place(site)
    return Result(
        title="Reconstruction",
        sample_rate=case.sample_rate,
        start=case.start,
        maps=maps,
        truths={name: known for name, known in truths.items() if name in maps},
        electrodes=case.electrodes,
        signals=signals,
        names=case.model.recording.names if case.electrodes is None and case.model.recording is not None else (),
        left_out=case.bad,
        refitted=outcome.refitted - reference,
        vector=outcome.vector,
        path=outcome.path,
        site=site,
        curve=outcome.curve,
        regularisation=outcome.regularisation,
        figures=figures,
        metrics=numbers,
        notes=case.notes + outcome.notes,
    )


def _scored(result: Result, origins: Array | None) -> Result:
    """Return the result with its scores against whatever truth it has."""
    figures, numbers = dict(result.figures), dict(result.metrics)
    for name, prefix in _SCORED.items():
        if name not in result.truths:
            continue
        scores = score(result, result.truth(), name)
        numbers |= {f"{prefix}_{measure}": value for measure, value in scores.items()}
        for measure, text in score_figures(scores, result.maps[name].unit).items():
            figures[f"{name}: {_within_sentence(measure)}"] = text
    if origins is None and ACTIVATION in result.truths:
        known = result.truths[ACTIVATION]
        origins = earliest_site(known.values, known.surface)[None]
    if result.site is not None and origins is not None:
        numbers["site_error"] = min(metrics.site_error(result.site, origin) for origin in origins)
        figures["Site error"] = f"{numbers['site_error']:.1f} mm"
    return replace(result, figures=figures, metrics=numbers)


def _judged(result: Result, findings: tuple[Finding, ...]) -> Result:
    verdict = verdict_of(findings)
    return replace(result, verdict=verdict, findings=findings, figures={"Verdict": verdict, **result.figures})


def _on_given_vertices(result: Result, contents: Contents) -> Result:
    """Return the result with NaN in the place of each vertex that no triangle uses."""
    maps = dict(result.maps)
    for given in (contents.surfaces[name] for name in SOURCE_SURFACES if name in contents.surfaces):
        used = np.unique(given.faces)
        if len(used) == len(given.vertices):
            continue
        for name, made in result.maps.items():
            if np.array_equal(made.surface.vertices, given.vertices[used]):
                values = np.full((len(given.vertices), *made.values.shape[1:]), np.nan)
                values[used] = made.values
                maps[name] = replace(made, surface=given, values=values)
    return replace(result, maps=maps)


def _within_sentence(title: str) -> str:
    """Return a title in lower case, but for its abbreviations."""
    return " ".join(word if word.isupper() else word.lower() for word in title.split())
