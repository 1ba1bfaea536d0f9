"""Fit the study's ventricles to a measured 12-lead ECG."""

from dataclasses import replace

import numpy as np

from devices.ecg.channels import recorded_leads
from devices.ecg.measurements import EcgMeasurements, measure_ecg
from devices.electrodes.leads import TWELVE_LEADS, twelve_leads
from devices.signals.filters import remove_baseline
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from solvers import transfers
from solvers.rhythms.fitting import EcgFit, fit_ecg
from solvers.rhythms.rhythm import FASTEST_RATE, SLOWEST_RATE, Rhythm
from solvers.rhythms.ventricles import Ventricles, ventricles_of
from studio.commands.forward.rhythm_ecg import twelve_lead_electrodes
from studio.commands.forward.simulation import ESTIMATE, conductor_of, ensure_ventricles
from studio.model.contents import Change, Contents
from studio.model.results import ACTIVATION, Map, Result

FIT = "ECG fit"
"""The name under which the fit is kept. Its signals are the measured beat, and its predicted signals the fitted one."""
LONGEST_READ_MS = 30_000.0
LONGEST_BEAT_SAMPLES = 1500
POOR_CORRELATION = 0.8
PLAUSIBLE_GAINS = (0.08, 4.0)

NOT_UNIQUE = (
    "The fit is not unique: other sites, delays and gradients match these twelve leads about as well. "
    "Read it as one heart that could have made this ECG, and not as this subject's activation."
)
_RATE_ASSUMED = "The file gives no sample rate, and 1,000 Hz was assumed. Pass --sample-rate if it is another."
_POOR = "The fit is poor. The beat may be paced or ectopic, or the heart may lie otherwise than in this model."
_ODD_GAIN = "The gain is {:.2g}, far from a heart's. Check the recording's unit."


def _measured_beat(recording: Recording) -> tuple[EcgMeasurements, tuple[str, ...]]:
    """Return the recording's commonest beat, and any doubts about it."""
    leads, notes = recorded_leads(recording)
    if recording.sample_rate is None and leads.shape[1] <= LONGEST_BEAT_SAMPLES:
        recording = replace(recording, sample_rate=1000.0)
        notes += (_RATE_ASSUMED,)
    leads = leads[:, : round(LONGEST_READ_MS * recording.rate / 1000)]
    for name, lead in zip(TWELVE_LEADS, leads, strict=True):
        if np.isfinite(lead).mean() < 0.5 or np.nanmax(lead) == np.nanmin(lead):
            raise InputError(f"Lead {name} is flat or missing. The fit needs all twelve leads; give another recording.")
    if leads.shape[1] > 3 * recording.rate:
        leads = remove_baseline(leads, sample_rate=recording.rate)
    found = measure_ecg(leads, sample_rate=recording.rate)
    if found is None or found.t_end is None:
        raise InputError("No beat with a QRS complex and a T wave was found. Check the sample rate and the unit.")
    return found, notes


def _lead_transfer(contents: Contents, ventricles: Ventricles) -> Array:
    electrodes = twelve_lead_electrodes(contents)
    rows = transfers.transmembrane_transfer(
        conductor_of(contents),
        ventricles.surface,
        electrodes,
        intracellular_conductivity=contents.solver.intracellular_conductivity,
    )
    return np.array(list(twelve_leads(electrodes, rows).values()))


def fit_to_ecg(contents: Contents, recording: Recording) -> Change:
    """Make the source the sinus rhythm that best matches a 12-lead recording, and keep the two beats side by side."""
    found, notes = _measured_beat(recording)
    change = ensure_ventricles(contents)
    contents = contents.changed(change)
    ventricles = ventricles_of(contents.surface("ventricles"))
    start = Rhythm(
        rate=float(np.clip(round(found.rate or Rhythm.rate), SLOWEST_RATE, FASTEST_RATE)),
        pr=float(np.clip(found.pr or Rhythm.pr, 110, 500)),
    )
    measured = found.beat[:, found.qrs_onset : found.t_end]
    fit = fit_ecg(_lead_transfer(contents, ventricles), ventricles, measured, qrs_duration=found.qrs, start=start)

    gain = fit.rhythm.myocardium.gain
    notes = (NOT_UNIQUE, *notes)
    if fit.correlation < POOR_CORRELATION:
        notes += (_POOR,)
    if not PLAUSIBLE_GAINS[0] < gain < PLAUSIBLE_GAINS[1]:
        notes += (_ODD_GAIN.format(gain),)
    if "ventricles" in contents.estimated:
        notes += (ESTIMATE,)
    result = Result(
        title="Measured beat",
        maps={ACTIVATION: Map(ventricles.surface, ventricles.normal(fit.rhythm.myocardium), "ms")},
        signals=fit.measured,
        refitted=fit.fitted,
        names=TWELVE_LEADS,
        figures=_figures(fit, ventricles),
        metrics={"correlation": fit.correlation, "gain": gain},
        notes=notes,
    )
    return change | {"sources": (fit.rhythm,), "kept": {**contents.kept, FIT: result}}


def _figures(fit: EcgFit, ventricles: Ventricles) -> dict[str, str]:
    myocardium = fit.rhythm.myocardium
    apex, septum, anterior = myocardium.gradient
    speeds = ventricles.scale * np.array([myocardium.speed, myocardium.purkinje_speed])
    figures = {
        "Correlation": f"{fit.correlation:.3f}",
        "RMS difference": f"{np.sqrt(np.mean((fit.fitted - fit.measured) ** 2)):.3f} mV",
        "Gain": f"{myocardium.gain:.2f}",
        "Speeds": "{:.2f} mm/ms across the wall, {:.2f} in the Purkinje network".format(*speeds),
        "Repolarises sooner": (
            f"epicardium {myocardium.transmural:.0f}, apex {apex:.0f}, septal side {septum:.0f}, "
            f"anterior wall {anterior:.0f}, RV {myocardium.right_ventricle:.0f} ms"
        ),
    }
    first = min(end.delay for end in myocardium.exits)
    for number, end in enumerate(myocardium.exits, 1):
        place = ventricles.regions.name_at(ventricles.exit_point(end)).rpartition(",")[0]
        figures[f"Purkinje exit {number}"] = f"{place}, at {end.delay - first:.0f} ms"
    return figures
