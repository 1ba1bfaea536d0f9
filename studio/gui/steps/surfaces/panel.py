"""Make, fit, check and move the surfaces."""

from typing import ClassVar

from segmentation.core.errors import InputError
from solvers.rhythms.rhythm import Rhythm
from solvers.sources.beat import Beat
from studio import formats
from studio.commands.anatomy import surface_edits
from studio.commands.anatomy.surfaces import make_surfaces
from studio.formats.registry import writable
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.steps.base import PagedPanel, Panel
from studio.gui.steps.surfaces.checks import CheckPage
from studio.gui.steps.surfaces.fields import FieldPage
from studio.gui.steps.surfaces.fits import OutlinesPage, awaits_fit
from studio.gui.steps.surfaces.generic import GenericPage
from studio.gui.steps.surfaces.heart import MovePage, VentriclesPage
from studio.model.contents import Contents
from studio.views.panes import ANATOMY
from studio.views.wording import structure_named, structure_title


def _described(contents: Contents, name: str) -> str:
    surface = contents.surfaces[name]
    title = structure_title(name)
    if name in contents.estimated:
        title += " (estimate)"
    size = f"{abs(surface.volume) / 1000:,.0f} ml" if surface.closed else "open"
    return f"{title}: {size}, {len(surface.vertices):,} vertices"


class LabelsPage(Panel):
    """Closed, even surfaces for every labelled structure."""

    def build(self) -> None:
        self.number("Triangle size", "The side of the heart's triangles; others grow from it", 10, (3, 30), "mm")
        self.number(
            "Smoothing", "Bumps of the surface that are smaller than this are removed", 3, (0.5, 15), "mm", step=0.5
        )
        self.number("Gap", "The least room between organs", 2, (0.5, 10), "mm", step=0.5)
        self.button("Make surfaces", "Replace the surfaces with those of the labels.", self._make, main=True)

    def _make(self) -> None:
        options = {"edge": self["Triangle size"], "smoothing": self["Smoothing"], "gap": self["Gap"]}
        before = self.contents
        outlined = [name for name in before.surfaces if any(line.structure == name for line in before.outlines)]

        def tell() -> None:
            gone = [name for name in before.surfaces if name not in (*self.contents.surfaces, *before.estimated)]
            words = [f"The labels hold no {', '.join(gone)}. Undo brings that back."] * bool(gone)
            words += [f"The outlines of {', '.join(outlined)} were not used. Fit them again."] * bool(outlined)
            self.session.notice(" ".join(words))

        self.session.run("Make surfaces", lambda contents: make_surfaces(contents, **options), then=tell)


class SurfacesPanel(PagedPanel):
    slices, traces = 0.7, False
    pages: ClassVar = {
        "From labels": LabelsPage,
        "From outlines": OutlinesPage,
        "Generic model": GenericPage,
        "Ventricles": VentriclesPage,
        "Move the heart": MovePage,
        "Check and repair": CheckPage,
        "Fit a field": FieldPage,
    }

    def build(self) -> None:
        self.listing("Surfaces", "The study's surfaces.", lambda _: self.refresh(self.contents), rows=5)
        self.button(
            "Import…",
            "Open meshes. Each is named by its file, or else by its size.",
            lambda: self.bench.document.open(dialogs.ask_files(self, "Import surfaces")),
        )
        self.button("Export…", "Write the chosen surface.", self._export, beside=True)
        self.button("Rename…", "Say what the chosen surface is.", self._rename, beside=True)
        self.button("Remove", "Remove the chosen surface.", self._remove, beside=True)
        super().build()

    @property
    def chosen(self) -> str:
        if self["Surfaces"] is None:
            raise InputError("There are no surfaces yet. Make or import them first.")
        return self["Surfaces"]

    def hint(self, contents: Contents) -> str:
        if isinstance(self.page, OutlinesPage) and not (contents.outlines or contents.points):
            return "Outline a structure in the Trace step, or open points."
        if contents.status("surfaces") == "stale":
            return "The tracing has changed. Make surfaces again after a change of labels; fit after one of outlines."
        if contents.surfaces or contents.labels or contents.outlines:
            return "" if contents.surfaces else "Make surfaces from what you have traced."
        return "Trace a scan first, import meshes, or begin with a generic model."

    def enter(self) -> None:
        self.session.show(result=ANATOMY)
        super().enter()
        if self.page_name == "From labels" and awaits_fit(self.contents):
            self.unfold("From outlines")

    def unfold(self, name: str) -> Panel:
        """Only a field, and the ECG of a moved heart, need the traces."""
        if self.traces != (self.pages[name] in (FieldPage, MovePage)):
            self.traces = not self.traces
            self.session.show(result=ANATOMY)
            self.bench.arrange()
        return super().unfold(name)

    def refresh(self, contents: Contents) -> None:
        texts = {name: _described(contents, name) for name in contents.surfaces}
        fill(self.controls["Surfaces"], texts)
        self.reveal("Surfaces", bool(texts))
        for label in ("Export…", "Rename…", "Remove"):
            self.controls[label].setEnabled(bool(texts))
        super().refresh(contents)

    def _export(self) -> None:
        surface = self.contents.surface(self.chosen)
        if path := dialogs.ask_target(self, "Export the surface", writable("surface")):
            formats.write_surface(path, surface)
            self.session.notice(f"Wrote {path}.")

    def _remove(self) -> None:
        if self.chosen == "ventricles" and any(isinstance(source, Beat | Rhythm) for source in self.contents.sources):
            self.session.notice("A beat needs ventricles, so an estimate takes their place when it is solved.")
        self.session.edit("Remove a surface", surface_edits.rename_surface(self.contents, self.chosen, None))

    def _rename(self) -> None:
        known = "torso, heart, ventricles, left lung, right lung, LV cavity and RV cavity"
        if name := structure_named(dialogs.ask_text(self, "Rename", f"The solvers know {known}.").strip()):
            self.session.edit("Rename a surface", surface_edits.rename_surface(self.contents, self.chosen, name))
