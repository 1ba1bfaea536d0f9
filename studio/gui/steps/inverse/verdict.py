"""The verdict, its reasons and offer, the named site and a small table of figures."""

import html
from collections.abc import Mapping

from qtpy.QtCore import Qt

from studio.commands.inverse.corrections import apply_correction
from studio.gui.steps.inverse.section import Section
from studio.model.contents import Contents
from studio.model.inverse_verdict import DOUBTFUL, GOOD, UNRELIABLE, Correction
from studio.model.results import Result

_COLOURS = {GOOD: "#4cae6e", DOUBTFUL: "#d9a441", UNRELIABLE: "#e8695a"}
_ROWS = {
    "site_radius": ("90% region", "within {:.0f} mm"),
    "total_activation_time": ("Total activation time", "{:.0f} ms"),
    "lv_rv_delay": ("LV-RV delay", "{:+.0f} ms"),
    "residual": ("Relative residual", "{:.3f}"),
    "fitted_shift": ("Heart shifted by", "{:.0f} mm"),
    "peak_moment": ("Peak dipole", "{:.3g} µA·mm"),
    "potential_map_correlation": ("Map correlation", "{:.3f}"),
    "activation_correlation": ("Activation correlation", "{:.3f}"),
    "site_error": ("Site error", "{:.1f} mm"),
}
"""The metrics that the table shows. The report has every figure."""


def _table(metrics: Mapping[str, float]) -> str:
    cells = [(label, form.format(metrics[name])) for name, (label, form) in _ROWS.items() if name in metrics]
    rows = "".join(f"<tr><td>{label}&nbsp;&nbsp;</td><td>{html.escape(value)}</td></tr>" for label, value in cells)
    return f"<table>{rows}</table>" if rows else ""


def _sites(result: Result) -> str:
    """Return the earliest site, or the list of breakthroughs."""
    count = 0 if result.breakthroughs is None else len(result.breakthroughs)
    if count == 1:
        return f"Earliest site: {result.figures['Site']}"
    numbered = ((number, result.figures.get(f"Breakthrough {number}")) for number in range(1, count + 1))
    lines = [f"{number}. {text}" for number, text in numbered if text]
    return "\n".join([f"{count} breakthroughs:", *lines]) if lines else ""


def _offer(contents: Contents) -> Correction | None:
    """Return the first correction of the present result. A stale result's may no longer fit the study."""
    if contents.reconstruction is None or contents.status("reconstruction") != "done":
        return None
    return next((finding.correction for finding in contents.reconstruction.findings if finding.correction), None)


class VerdictSection(Section):
    def build(self) -> None:
        panel = self.panel
        panel.note("Verdict")
        panel.note("Reasons")
        panel.button("Offer", "Make this change and reconstruct again. It can be undone.", self._accept)
        panel.note("Site")
        panel.note("Figures")
        panel.controls["Figures"].setTextFormat(Qt.TextFormat.RichText)

    def refresh(self, contents: Contents) -> None:
        panel = self.panel
        result = contents.reconstruction or Result(title="")
        panel["Verdict"] = f"Verdict: {result.verdict}" if result.verdict else ""
        panel["Reasons"] = "\n".join(str(finding) for finding in result.findings)
        if result.verdict in _COLOURS:
            panel.controls["Verdict"].setStyleSheet(f"color: {_COLOURS[result.verdict]}; font-weight: bold;")
            panel.controls["Reasons"].setStyleSheet(f"color: {_COLOURS[result.verdict]};")
        panel["Site"] = _sites(result)
        panel["Figures"] = _table(result.metrics)
        offer = _offer(contents)
        panel.reveal("Offer", offer is not None)
        if offer is not None:
            panel.controls["Offer"].setText(offer.label.replace("&", "&&"))

    def _accept(self) -> None:
        offer = _offer(self.contents)
        if offer is not None:
            self.panel.solve(offer.label, lambda contents: apply_correction(contents, offer))
