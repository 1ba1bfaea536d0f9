"""Traces and curves, for reports and vector figures."""

from dataclasses import replace

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import FRANK_ELECTRODES, TWELVE_ELECTRODES, TWELVE_LEADS, frank_leads, twelve_leads
from segmentation.core.arrays import Array
from studio.model.results import Result
from studio.views.ecg.paper import Ecg

rcParams["text.parse_math"] = False
rcParams["pdf.fonttype"] = 42  # TrueType, since journals refuse Type 3 fonts.


def new_figure(width: float = 9.0, height: float = 4.0) -> Figure:
    return Figure((width, height), dpi=110, layout="constrained")


def _named(result: Result | None, names: tuple[str, ...]) -> Array | None:
    """Return the recorded channels of some names, in any letter case; None unless all are there."""
    rows = {} if result is None else {name.upper(): row for row, name in enumerate(result.names)}
    if result is None or result.signals is None or not all(name.upper() in rows for name in names):
        return None
    return result.signals[[rows[name.upper()] for name in names]]


def _wears(result: Result | None, names: tuple[str, ...]) -> tuple[Electrodes, Array] | None:
    if result is None or result.electrodes is None or result.signals is None or not result.electrodes.has(names):
        return None
    return result.electrodes, result.signals


def ecg_of(result: Result | None) -> dict[str, Array]:
    """Return the 12 leads, from their electrodes or as they were recorded; none if the result has neither."""
    if worn := _wears(result, TWELVE_ELECTRODES):
        return twelve_leads(*worn)
    recorded = _named(result, TWELVE_LEADS)
    return {} if recorded is None else dict(zip(TWELVE_LEADS, recorded, strict=True))


def clinical_ecg(result: Result | None) -> Ecg | None:
    """Return a result's 12 leads with their title, and which of them are not as recorded; None if it has none."""
    leads = ecg_of(result)
    if result is None or not leads:
        return None
    title = result.figures.get("Rhythm", result.title)
    return Ecg(np.array(list(leads.values())), result.sample_rate, title, result.start, _doubts(result))


def predicted_ecg(result: Result) -> Ecg | None:
    """Return the 12 leads that a fit or an inverse predicts for its own data; None if it predicts none."""
    if result.refitted is None:
        return None
    ecg = clinical_ecg(replace(result, signals=result.refitted, left_out=()))
    return None if ecg is None else replace(ecg, title="the model's prediction")


def _doubts(result: Result) -> dict[str, str]:
    if result.electrodes is None or not result.electrodes.has(TWELVE_ELECTRODES):
        rejected = {result.names[row].upper() for row in result.left_out}
        return {lead: "rejected" for lead in TWELVE_LEADS if lead.upper() in rejected}
    count = len(result.electrodes)
    weights = twelve_leads(result.electrodes, np.eye(count)[:, list(result.left_out)])
    # A limb electrode is a third of the chest leads' reference, which is too little to call them interpolated.
    return {lead: "interpolated" for lead, row in weights.items() if (np.abs(row) > 0.4).any()}


def vcg_of(result: Result | None) -> tuple[Array, str] | None:
    """Return X (left), Y (feet) and Z (back) with their unit: Frank's leads, else the heart's own dipole."""
    if worn := _wears(result, FRANK_ELECTRODES):
        return frank_leads(*worn), "mV"
    for names in (("vx", "vy", "vz"), ("x", "y", "z")):
        if (recorded := _named(result, names)) is not None:
            return recorded, "mV"
    return (
        None
        if result is None or result.vector is None
        else (result.vector[[0, 2, 1]] * [[1], [-1], [1]] / 1000, "mA·mm")
    )


def draw_butterfly(figure: Figure, result: Result, sample: int) -> None:
    assert result.signals is not None
    axes = figure.subplots()
    axes.plot(result.times, result.signals.T, color="#4a6fa5", lw=0.4, alpha=0.6)
    axes.plot(result.times, np.sqrt(np.mean(result.signals**2, axis=0)), "k", lw=2, label="RMS of the signals")
    if result.refitted is not None:
        axes.plot(
            result.times,
            np.sqrt(np.mean((result.refitted - result.signals) ** 2, axis=0)),
            "#d55e00",
            lw=2,
            label="RMS of predicted less measured",
        )
    axes.axvline(result.times[sample], color="#e0a000")
    axes.set(xlabel="Time (ms)", ylabel="Potential (mV)")
    axes.legend(frameon=False)


def draw_lcurve(figure: Figure, result: Result) -> None:
    curve, axes = result.curve, figure.subplots()
    assert curve is not None and result.regularisation is not None
    chosen = np.abs(curve.regularisation - result.regularisation).argmin()
    axes.plot(np.log10(curve.residual), np.log10(curve.size))
    axes.plot(
        np.log10(curve.residual[chosen]),
        np.log10(curve.size[chosen]),
        "o",
        color="#d55e00",
        label=f"λ = {result.regularisation:.3g}",
    )
    axes.set(xlabel="log₁₀ of the residual ‖Ax − b‖", ylabel="log₁₀ of the size ‖Rx‖")
    axes.legend(frameon=False)
