"""A rhythm's name, as a cardiologist would write it over the ECG."""

from solvers.rhythms.rhythm import Rhythm

BRADYCARDIA = 60
TACHYCARDIA = 100
LONGEST_NORMAL_PR_MS = 200
LONGEST_NORMAL_QTC_MS = 460
_MOBITZ = {"mobitz-1": "Mobitz I", "mobitz-2": "Mobitz II"}
_PVCS = {1: "ventricular bigeminy", 2: "ventricular trigeminy"}


def rhythm_name(rhythm: Rhythm) -> str:
    """Return what a rhythm is called, from what it holds."""
    if rhythm.ventricular_tachycardia:
        fast = rhythm.rate > TACHYCARDIA
        findings = ["Ventricular tachycardia" if fast else "Idioventricular rhythm"]
    else:
        findings = [_driver(rhythm), *_conduction(rhythm)]
        if rhythm.focus is not None:
            findings.append(_PVCS.get(rhythm.focus_after, "PVCs"))
    findings += [change.name or "edited action potentials" for change in rhythm.changes]
    if rhythm.qtc > LONGEST_NORMAL_QTC_MS:
        findings.append("long QT")
    return ", ".join(dict.fromkeys(findings))


def _driver(rhythm: Rhythm) -> str:
    if rhythm.pacing in ("ventricular", "biventricular"):
        return f"{rhythm.pacing.capitalize()} pacing"
    if rhythm.atria != "sinus":
        return f"Atrial {rhythm.atria}"
    if rhythm.pacing == "atrial":
        return "Atrial pacing"
    if "sinus_node" in rhythm.blocks:
        return "Sinus arrest with an escape rhythm"
    if rhythm.rate < BRADYCARDIA:
        return "Sinus bradycardia"
    if rhythm.rate > TACHYCARDIA:
        return "Sinus tachycardia"
    return "Sinus rhythm"


def _conduction(rhythm: Rhythm) -> list[str]:
    findings = []
    if "bachmann_bundle" in rhythm.blocks and rhythm.atria == "sinus":
        findings.append("interatrial block")
    if rhythm.pathway is not None:
        findings.append("pre-excitation (WPW)")
    elif "av_node" in rhythm.blocks or rhythm.infranodal_block:
        findings.append("third-degree AV block")
    elif rhythm.second_degree != "none":
        findings.append(f"second-degree AV block ({_MOBITZ[rhythm.second_degree]})")
    elif rhythm.pr > LONGEST_NORMAL_PR_MS and rhythm.atria == "sinus":
        findings.append("first-degree AV block")
    if rhythm.infranodal_block:
        return findings
    if not rhythm.conducts("right_bundle"):
        findings.append("right bundle branch block")
    if not rhythm.conducts("left_septal"):
        findings.append("left bundle branch block")
    elif not rhythm.conducts("left_anterior"):
        findings.append("left anterior fascicular block")
    elif not rhythm.conducts("left_posterior"):
        findings.append("left posterior fascicular block")
    return findings
