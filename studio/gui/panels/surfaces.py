"""Make the surfaces."""

from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.panels.panel import Panel
from studio.study import anatomy
from studio.study.contents import Contents
from studio.views.panes import ANATOMY


class SurfacesPanel(Panel):
    slices, traces = 0.7, False

    def build(self) -> None:
        self.button("Make from labels", "Closed, even surfaces for every labelled structure.", self._make, main=True)
        self.button(
            "Import…",
            "Open meshes.",
            lambda: self.bench.document.open(dialogs.ask_files(self, "Import surfaces")),
            beside=True,
        )
        self.number("Triangle size", "The side of the heart's triangles", 10, (3, 30), "mm")
        self.listing("Surfaces", "The study's surfaces.", rows=7)
        self.button(
            "Estimate ventricles",
            "Fit generic ventricles inside the heart's outline.",
            lambda: self.session.run("Estimate ventricles", anatomy.with_estimated_ventricles),
        )

    def hint(self, contents: Contents) -> str:
        return {
            "missing": "Make surfaces from the labels, or import meshes.",
            "stale": "The tracing has changed. Make the surfaces again.",
        }.get(contents.status("surfaces"), "")

    def enter(self) -> None:
        self.session.show(result=ANATOMY)

    def refresh(self, contents: Contents) -> None:
        texts = {
            name: f"{name}, {abs(s.volume) / 1000:.0f} ml" + " (estimate)" * (name in contents.estimated)
            for name, s in contents.surfaces.items()
        }
        fill(self.controls["Surfaces"], texts)

    def _make(self) -> None:
        edge = self["Triangle size"]
        self.session.run("Make surfaces", lambda contents: anatomy.meshed(contents, edge=edge))
