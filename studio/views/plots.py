"""Traces and curves, for reports and vector figures."""

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import FRANK_ELECTRODES, TWELVE_ELECTRODES, TWELVE_LEADS, frank_leads, twelve_leads
from segmentation.core.arrays import Array
from studio.model.results import Result

rcParams["text.parse_math"] = False

MM_PER_MS, MM_PER_MV = 0.025, 10.0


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


def draw_ecg(figure: Figure, leads: dict[str, Array], times: Array, previous: dict[str, Array] | None = None) -> None:
    """Draw 12 leads on paper whose squares are 40 ms by 0.1 mV."""
    axes, width = figure.subplots(), max(5 * np.ceil(np.ptp(times) * MM_PER_MS / 5 + 0.5), 20)
    for k, (name, lead) in enumerate(leads.items()):
        x, y = 10 + width * (k % 6) + (times - times[0]) * MM_PER_MS, -35 * (k // 6)
        if previous:
            axes.plot(x, y + MM_PER_MV * previous[name], color="#8aa", lw=0.9)
        axes.plot(x, y + MM_PER_MV * lead, "k", lw=1.1)
        axes.text(x[0] + 0.55 * width, y + 11, name, fontsize=10)
    axes.plot([1, 2, 2, 7, 7, 8], [0, 0, MM_PER_MV, MM_PER_MV, 0, 0], "k", lw=1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MultipleLocator(5))
    axes.hlines(np.arange(-60, 20), 0, 10 + 6 * width, color="#fde3e3", lw=0.4, zorder=0)
    axes.vlines(np.arange(10 + 6 * width), -60, 20, color="#fde3e3", lw=0.4, zorder=0)
    axes.grid(color="#f4a6a6", lw=0.6)
    axes.tick_params(length=0, labelbottom=False, labelleft=False)
    axes.set(aspect=1, xlim=(0, 10 + 6 * width), ylim=(-60, 20), xlabel="25 mm/s, 10 mm/mV")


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
            label="RMS of refitted less measured",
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
