"""The What if step: sensitivity sweeps, and the library of torsos."""

from collections.abc import Mapping
from typing import ClassVar

from studio.gui.displays.figures import FigureView
from studio.gui.steps.base import PagedPanel, Panel
from studio.gui.steps.what_if.library import LibraryPage
from studio.gui.steps.what_if.results import VIEW, Results
from studio.gui.steps.what_if.sweep import SweepPage


class WhatIfPanel(PagedPanel):
    slices = 0
    traces = False
    pages: ClassVar[Mapping[str, type[Panel]]] = {"Sensitivity": SweepPage, "Torso library": LibraryPage}

    def build(self) -> None:
        super().build()
        self.plot = FigureView(self.session, "Drawing the plot")
        self.bench.show_view(VIEW, self.plot)
        for name in self.pages:
            page = self.controls[f"{name} page"]
            page.results = page.add("Results", Results(page, self.plot), wide=True)
