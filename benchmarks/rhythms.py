"""The rhythms on fitted hearts, the fit to measured ECGs, and the ECG's measurements against annotations."""

from dataclasses import replace

import numpy as np

from benchmarks import ludb
from benchmarks.harness import DATA, row, run, timed
from benchmarks.rhythm_criteria import CRITERIA, Reading, missed
from devices import measure_ecg
from segmentation.phantom.four_chambers import FourChamberPhantom
from studio import Contents, Study, formats
from studio.commands.demo import phantom_contents
from studio.commands.forward.action_potentials import ActionPotentialEdit
from studio.commands.forward.rhythm_ecg import rhythm_at, twelve_lead_electrodes
from studio.commands.forward.simulation import solve_forward
from studio.commands.forward.sources import set_named_source
from studio.views.plots import ecg_of

CHESTS = ("r01-001", "planning", "lung1-002", "interobs5", "4dlung-113", "lung1-001", "ricord-001012")


def _with_rhythm(contents: Contents, name: str) -> Contents:
    return contents.changed(set_named_source(contents, f"rhythm:{name}"))


def judge(subject: str, contents: Contents) -> None:
    electrodes = twelve_lead_electrodes(contents)
    misses = {}
    for name, criteria in CRITERIA.items():
        leads = ecg_of(rhythm_at(_with_rhythm(contents, name), electrodes))
        if found := missed(criteria(Reading(list(leads.values())))):
            misses[name] = found
    row(subject, f"{len(CRITERIA) - len(misses)} of {len(CRITERIA)} rhythms {misses or ''}", "all")


def phantoms():
    for build in ("male", "female"):
        judge(f"the {build} phantom", phantom_contents(FourChamberPhantom(build=build), scan=False))


def chests():
    for name in CHESTS:
        study = Study()
        study.open_scan(DATA / "chests" / f"{name}.nii.gz")
        study.segment()
        study.make_surfaces()
        judge(name, study.contents)


def fit():
    correlations = []
    for record in ludb.NORMAL:
        study = Study.demo()
        recording = formats.read_recording(DATA / "ludb" / f"{record}.hea")
        _, processor, found = timed(lambda study=study, recording=recording: study.fit_ecg(recording))
        correlations.append(found.metrics["correlation"])
        row(f"ludb {record} in the phantom", f"correlation {correlations[-1]:.3f}, {processor:.1f} s", "under 30 s")
    row("their median", f"{np.median(correlations):.3f}", "≥ 0.90")


def measurements():
    errors = {"pr": [], "qrs": [], "qt": []}
    for record in ludb.records():
        found = measure_ecg(ludb.leads_of(record), sample_rate=ludb.SAMPLE_RATE)
        for name, marked in ludb.annotated(record).items():
            if getattr(found, name) is not None and np.isfinite(marked):
                errors[name].append(getattr(found, name) - marked)
    for name, values in errors.items():
        spread = f"{min(values):.0f} to {max(values):.0f}"
        row(f"{name.upper()} less the annotated, {len(values)} records", f"median {np.median(values):.0f} ms, {spread}")


def speed():
    demo = Study.demo().contents
    for name in ("sinus", "af"):
        contents = _with_rhythm(demo, name)
        signals = timed(lambda contents=contents: rhythm_at(contents, contents.electrodes), 3)[1]
        maps = timed(lambda contents=contents: solve_forward(contents), 3)[1]
        row(
            f"ten seconds of {name}, warm",
            f"{signals:.2f} s at the electrodes, {maps:.2f} s with all maps",
            "under 1 s",
        )
    contents = _with_rhythm(demo, "sinus")
    edit = ActionPotentialEdit(contents, tuple(demo.surfaces["ventricles"].vertices[0]), radius=30, layer="wall")
    change = replace(edit.change, duration=40)
    row("the leads after an edit", f"{1000 * timed(lambda: edit.lead_shift(change), 5)[1]:.0f} ms", "under 50 ms")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (phantoms, chests, fit, measurements, speed)}
    run(__doc__, parts, with_data=["chests", "fit", "measurements"])
