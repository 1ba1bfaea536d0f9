"""Run a plan's cases, keeping each in a journal as it ends, so that a sweep can be stopped and go on."""

import contextlib
import contextvars
import itertools
import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from devices.electrodes.layouts import vest_layout
from segmentation.core.errors import InputError
from segmentation.core.progress import Cancelled, listening, report
from segmentation.phantom.phantom import Phantom
from studio.commands.anatomy.surfaces import heart_centre
from studio.commands.forward.simulation import conductor_of, ensure_ventricles
from studio.commands.inverse.case import coarser
from studio.model.contents import Contents
from studio.model.fingerprints import fingerprint
from studio.model.settings import SolverSettings
from studio.sensitivity import measurements, runners
from studio.sensitivity.factors import OWN, Errors
from studio.sensitivity.library import TorsoLibrary, edition, phantom_model, read_model, torsos
from studio.sensitivity.plan import Method, Plan, Series
from studio.sensitivity.trial import Scores, Trial, failure
from studio.sensitivity.truth import beat_of, truth_of, without_lungs

Row = dict[str, Any]

_SCORING_CODE = ("solvers", "studio/commands", "studio/model", "studio/sensitivity")


@dataclass(frozen=True)
class Case:
    source: str
    errors: Errors
    lungs: str
    repeat: int


@dataclass(frozen=True, kw_only=True)
class Outcome:
    plan: Plan
    rows: list[Row]
    """One for each series, value, source, repeat and method, in the plan's order."""
    subject: str
    electrodes: int
    cases: int
    reused: int
    """The cases that the journal already held."""
    mismatches: Mapping[str, float]
    """How far each library torso's tape measurements are from the subject's."""

    @property
    def failed(self) -> list[Row]:
        return [row for row in self.rows if row["status"] != "done"]


class Journal:
    """Scores by key, a line of JSON each. A line torn by a kill is passed over, and a failure is tried again."""

    def __init__(self, path: Path) -> None:
        self._path, self.scores = path, dict[str, Scores]()
        self._append("")
        for line in path.read_bytes().splitlines():
            with contextlib.suppress(ValueError, TypeError, KeyError):
                key, scores = json.loads(line)
                if scores["status"] == "done":
                    self.scores[key] = scores

    def add(self, scores: Mapping[str, Scores]) -> None:
        self._append("".join(f"\n{json.dumps(item)}" for item in scores.items()))
        self.scores |= scores

    def _append(self, text: str) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{self._path}: It could not be written ({error.strerror}). Free some space, or choose another folder."
            ) from None


def subject_of(plan: Plan, study: Contents | None = None) -> Contents:
    """Return the plan's subject, or a study in its place, with ventricles and electrodes."""
    if study is not None:
        found = study
    elif isinstance(plan.subject, Phantom):
        found = phantom_model(plan.subject, plan.phantom_detail)
    else:
        found = read_model(plan.subject) if isinstance(plan.subject, Path) else TorsoLibrary().model(plan.subject)
    if "torso" not in found.surfaces or not {"heart", "ventricles"} & set(found.surfaces):
        name = found.title if study else plan.subject
        raise InputError(f"{name}: A sweep needs its torso and its heart. Make or import them in the Surfaces step.")
    torso, electrodes = found.surface("torso"), found.electrodes
    found = found.changed(ensure_ventricles(found))
    if plan.vest or electrodes is None:
        rows, columns = plan.vest or (8, 16)
        electrodes = vest_layout(torso, rows=rows, columns=columns, heart=heart_centre(found))
    subject = Contents(
        title=found.title,
        surfaces=found.surfaces,
        conductivities=found.conductivities,
        electrodes=electrodes,
        sources=found.sources,
        solver=SolverSettings(method=plan.solver, intracellular_conductivity=found.solver.intracellular_conductivity),
    )
    conductor_of(subject)
    if any("study" in series.sources for series in plan.series):
        beat_of(subject, "study")
    return subject


def _cases(plan: Plan) -> Iterator[tuple[Series, Any, Case]]:
    for series in plan.series:
        levels = zip(series.values, series.errors, strict=True)
        for (value, errors), source, repeat in itertools.product(levels, series.sources, range(series.repeats)):
            yield series, value, Case(source, errors, series.lungs, repeat + 1)


class _Trials:
    """Makes what the workers need. A truth is simulated once, and a model meshed once."""

    def __init__(self, subject: Contents, seed: int) -> None:
        assert subject.electrodes is not None
        self._subject, self._seed, self._worn = subject, seed, subject.electrodes.positions
        self._truth, self._model = cache(self._simulated), lru_cache(8)(self._meshed)
        self._identity = cache(self._identified)

    def key(self, case: Case, method: Method) -> str:
        """Return a digest of all that a score depends on."""
        return fingerprint([self._identity(case.errors.torso, case.source), repr(case), method])

    def trial(self, case: Case, methods: tuple[Method, ...]) -> Trial:
        model, assumed = self._model(case.errors.torso, case.errors.detail)
        return Trial(
            truth=self._truth(case.source, case.lungs != "none"),
            worn=self._worn,
            model=model if case.lungs == "both" else replace(model, surfaces=without_lungs(model.surfaces)),
            assumed=assumed,
            errors=case.errors,
            seed=(self._seed, case.repeat),
            methods=methods,
        )

    def _identified(self, torso: str, source: str) -> str:
        subject, other = self._subject, None if torso == OWN else torsos()[torso].identity
        beats = subject.sources if source == "study" else ()
        bodies = [subject.surfaces, subject.conductivities, subject.solver, self._worn, other]
        return fingerprint([edition(*_SCORING_CODE), self._seed, *bodies, beats])

    def _simulated(self, source: str, lungs: bool) -> Any:
        subject = self._subject
        return truth_of(subject if lungs else replace(subject, surfaces=without_lungs(subject.surfaces)), source)

    def _meshed(self, torso: str, detail: float) -> tuple[Contents, Any]:
        """Every model is meshed anew, so that no inverse meets the triangles that made its data."""
        body, assumed = self._subject, self._worn
        if torso != OWN:
            body = TorsoLibrary().model(torso)
            body = body.changed(ensure_ventricles(body))
            assumed = measurements.carried(self._worn, self._subject, body)
        model = Contents(
            surfaces=coarser(body.surfaces, detail), conductivities=body.conductivities, solver=self._subject.solver
        )
        return model, assumed


def run_plan(
    plan: Plan, journal_path: Path, *, study: Contents | None = None, workers: int | None = None, scheduler: str = ""
) -> Outcome:
    """Solve every case that the journal lacks. A `study` takes the place of the plan's subject."""
    journal, subject = Journal(journal_path), subject_of(plan, study)
    maker, wanted = _Trials(subject, plan.seed), dict[Case, dict[Method, None]]()
    for series, _, case in _cases(plan):
        missing = (method for method in series.methods if maker.key(case, method) not in journal.scores)
        wanted.setdefault(case, {}).update(dict.fromkeys(missing))
    # Cases that share a model follow one another, so that a worker still holds its transfer matrices.
    models: dict[tuple[Errors, bool], list[Case]] = {}
    for case in filter(wanted.get, wanted):
        models.setdefault((case.errors.of_model, case.lungs == "both"), []).append(case)
    pending = [case for cases in models.values() for case in cases]
    done = reused = len(wanted) - len(pending)

    def record(case: Case, scores: list[Scores]) -> None:
        nonlocal done
        journal.add({maker.key(case, method): each for method, each in zip(wanted[case], scores, strict=True)})
        done += 1

    def tell(note: str = "") -> None:
        message = f"{done} of {len(wanted)} cases done"
        if note:
            message += f"; {note}"
        report(message, done / len(wanted))

    def trials() -> Iterator[tuple[Case, Trial]]:
        for case in pending:
            try:
                with _reporting_only(tell):
                    trial = maker.trial(case, tuple(wanted[case]))
            except Cancelled:
                raise
            except Exception as error:
                record(case, [failure(error)] * len(wanted[case]))
            else:
                yield case, trial

    tell()
    if pending:
        count = min(workers or runners.usual_workers(), len(pending))
        finished = runners.on_cluster(trials(), scheduler) if scheduler else runners.on_cores(trials(), count)
        with contextlib.closing(finished):
            for news in finished:
                if not isinstance(news, str):
                    record(*news)
                tell(news if isinstance(news, str) else "")
    rows = [
        _described(series, value, case, method, plan.seed) | journal.scores[maker.key(case, method)]
        for series, value, case in _cases(plan)
        for method in series.methods
    ]
    mismatches = {}
    if any(series.factors == ("torso",) for series in plan.series):
        tape = measurements.measured(subject)
        mismatches = {name: tape.mismatch(torso.tape) for name, torso in torsos().items()}
    return Outcome(
        plan=plan,
        rows=rows,
        subject=subject.title,
        electrodes=len(subject.electrodes or ()),
        cases=len(wanted),
        reused=reused,
        mismatches=mismatches,
    )


def _reporting_only(tell: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """Keep the count of cases on show through the steps of other work, which can still be cancelled."""
    outer = contextvars.copy_context()
    return listening(lambda *_: outer.copy().run(tell))


def _described(series: Series, value: Any, case: Case, method: Method, seed: int) -> Row:
    return {
        "series": series.name,
        "factor": " ".join(series.factors),
        "value": value,
        "unit": series.unit,
        "source": case.source,
        "method": method[0],
        "rule": method[1],
        "lungs": case.lungs,
        "seed": seed,
        "repeat": case.repeat,
    }
