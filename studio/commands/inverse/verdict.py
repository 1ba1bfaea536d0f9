"""Judge a reconstruction: gather every reason to doubt it."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.queries import project
from studio.commands.inverse.case import Case
from studio.commands.inverse.geometry_checks import check_electrodes, check_sizes
from studio.commands.inverse.outcome import Outcome
from studio.commands.inverse.signal_checks import FEWEST_LEADS, check_signals
from studio.model.cache import by_content
from studio.model.contents import Contents
from studio.model.inverse_verdict import DOUBTFUL, UNRELIABLE, VERDICTS, Finding

# Right inputs leave 0.02 to 0.20 of measured tank signals unexplained, and most wrong wiring 0.3 to 0.94.
DOUBTFUL_RESIDUAL = 0.25
UNRELIABLE_RESIDUAL = 0.4
SMALLEST_ECG_MV = 0.02
LARGEST_ECG_MV = 50.0
BEYOND_GROOVE_MM = 10.0  # An accessory pathway inserts at the atrioventricular groove.


def findings_of(case: Case, outcome: Outcome, site: Array | None) -> tuple[Finding, ...]:
    """Return the reasons to doubt a method's outcome and its earliest site, the gravest first."""
    # The inputs' findings are kept while only the method's settings change, as when λ is dragged.
    inputs = replace(case, model=case.body, truths={}, notes=())
    findings = [*_of_inputs(inputs, case.model.inverts_recording, not outcome.heart_located)]
    explained = any(finding.correction is not None for finding in findings)
    findings += [finding for finding in outcome.findings if not (explained and finding.correction)]
    findings += _check_residual(outcome.residual)
    if site is not None:
        findings += _check_site(case.model, site)
    return tuple(sorted(findings, key=lambda finding: -VERDICTS.index(finding.verdict)))


@by_content(2)
def _of_inputs(case: Case, recorded: bool, position: bool) -> list[Finding]:
    findings = []
    if case.transfer is None:
        findings += check_sizes(case.model)
        findings += check_electrodes(case.model.surface("torso"), case.worn)
    if recorded:
        findings += _check_amplitude(case)
    # Once the geometry or the unit is plainly wrong, the signals would only accuse the innocent.
    if recorded and not any(finding.verdict == UNRELIABLE for finding in findings):
        findings += check_signals(case, position=position)
    if len(case.good) < FEWEST_LEADS:
        reason = f"There are only {len(case.good)} usable leads, and many maps would fit them."
        findings.append(Finding(verdict=DOUBTFUL, reason=reason, remedy=f"Record at least {FEWEST_LEADS}."))
    return findings


def _check_amplitude(case: Case) -> list[Finding]:
    signals = case.signals[case.good]
    peak = np.abs(signals - signals.mean(axis=0)).max()
    if peak > LARGEST_ECG_MV:
        reason = f"The signals reach {peak:.3g} mV, far more than an ECG."
        return [Finding(verdict=DOUBTFUL, reason=reason, remedy="Remove the baseline, or check their unit.")]
    if peak < SMALLEST_ECG_MV:
        reason = f"The signals reach only {peak:.2g} mV, far less than an ECG."
        return [Finding(verdict=DOUBTFUL, reason=reason, remedy="Check their unit, and the time window.")]
    return []


def _check_site(contents: Contents, site: Array) -> list[Finding]:
    """The heart's outline holds the atria too, and far fields can make their electrograms fall first."""
    if contents.heart_model is None or "ventricles" not in contents.surfaces:
        return []
    to_ventricles = project(contents.surface("ventricles"), site).distances[0]
    to_atria = project(contents.heart_model.surface("atria"), site).distances[0]
    if to_ventricles < to_atria + BEYOND_GROOVE_MM:
        return []
    finding = Finding(
        verdict=DOUBTFUL,
        reason="The earliest site lies over the atria, where no QRS complex begins.",
        remedy="For a ventricular beat, use activation imaging or the automatic method.",
    )
    return [finding]


def _check_residual(residual: float) -> list[Finding]:
    if residual <= DOUBTFUL_RESIDUAL:
        return []
    finding = Finding(
        verdict=DOUBTFUL if residual <= UNRELIABLE_RESIDUAL else UNRELIABLE,
        reason=f"The result leaves {residual:.0%} of the signals unexplained.",
        remedy="Check the channels' order, the baseline and the time window, or choose another method.",
    )
    return [finding]
