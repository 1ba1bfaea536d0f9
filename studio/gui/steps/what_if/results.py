"""A finished sweep or comparison: its plots, its figures, and a button to save them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from segmentation.core.folders import own_folder
from studio.gui import dialogs
from studio.gui.displays.figures import FigureView
from studio.gui.form import Form, fill
from studio.gui.steps.base import Panel, listed
from studio.model.contents import Contents
from studio.sensitivity import plots, report, stored, walker
from studio.sensitivity.plan import Plan
from studio.sensitivity.sweep import Outcome, run_plan

VIEW = "What if"
_COSTS = "Correlation of the heart's potentials\n"


def _invite(figure: Figure) -> None:
    figure.text(0.5, 0.5, "A sweep's plots appear here.", ha="center", color="#777")


class Results(Form):
    def __init__(self, page: Panel, view: FigureView) -> None:
        super().__init__(page.session)
        self._page, self._view = page, view
        self._plots: dict[str, tuple[Callable[[Figure], None], str]] = {}
        self._write: Any = None
        self._text = ""
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.choice("Plot", "The series on show.", (), lambda _: self._draw())
        self.button("Save results…", "Write a CSV table, the plots and a report into a folder.", self._save)
        self.note("Facts")
        self.reveal("Plot", False)
        self.reveal("Save results…", False)
        view.display(_invite)

    def sweep(self, plan: Plan, study: Contents | None, scheduler: str = "") -> None:
        """Run a plan. All the window's sweeps share one journal, so no case is ever solved twice."""
        journal = own_folder() / "sweeps.jsonl"
        self.session.notice("")
        self.session.work("Sweep", lambda: run_plan(plan, journal, study=study, scheduler=scheduler), self.keep)

    def keep(self, found: Outcome | walker.Costs) -> None:
        """Put results in the study, in place of its last."""
        self.session.edit("What if", {"what_if": stored.to_text(found)})

    def refresh(self, contents: Contents) -> None:
        """Offer the results that the study holds."""
        if contents.what_if == self._text:
            return
        self._text = contents.what_if
        self._plots = {}
        self["Facts"] = ""
        try:
            if self._text:
                self._offer(stored.from_text(self._text))
        except (ValueError, LookupError, TypeError, AttributeError):
            self._plots = {}
            self["Facts"] = "This study's results are damaged, or from a newer version. Run the sweep again."
        fill(self.controls["Plot"], list(self._plots), next(iter(self._plots), None))
        self.reveal("Plot", len(self._plots) > 1)
        self.reveal("Save results…", bool(self._plots))
        self.redraw()

    def _offer(self, found: Outcome | walker.Costs) -> None:
        if isinstance(found, walker.Costs):
            self._plots["Walker's torsos"] = (partial(walker.draw_costs, costs=found), _COSTS + listed(found.figures))
            self._write = partial(walker.write_costs, found)
            return
        for series in found.plan.series:
            for source in series.sources:
                figures = report.summary_of(found) | report.figures_of(found, series, source)
                self._plots[plots.title_of(series, source)] = (
                    partial(plots.draw_series, outcome=found, series=series, source=source),
                    listed(figures, report.failures_of(found, series)),
                )
        self._write = partial(report.write_outcome, found)

    def _draw(self) -> None:
        draw, self["Facts"] = self._plots[self["Plot"]]
        self._view.display(draw)
        if self._page.isVisible():
            self._page.bench.show_view(VIEW)

    def redraw(self) -> None:
        if self._plots:
            self._draw()
        else:
            self._view.display(_invite)

    def _save(self) -> None:
        if folder := dialogs.ask_folder(self, "Save the results"):
            self.session.work(
                "Saving results",
                partial(self._write, Path(folder)),
                lambda _: self.session.notice(f"Wrote results.csv, report.html and the plots into {folder}."),
            )
