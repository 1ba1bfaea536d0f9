"""The page that makes a surface from outlines and points."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.fitting import surfaces
from segmentation.fitting.surfaces import SurfaceFit
from segmentation.images.labels import STRUCTURES
from studio import formats
from studio.commands.acquisition import sweep_tracing
from studio.commands.anatomy import fitting
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.session import Tool
from studio.gui.steps.base import Panel, listed
from studio.model.contents import Change, Contents
from studio.views import actors
from studio.views.slice_lines import OUTLINE_COLOUR, crosses
from studio.views.wording import structure_title

_PIN_COLOUR = "#ff00c8"
_GRIP_PIXELS = 10
_MOST_VECTORS = 3000
_NONE = np.empty((0, 3))
_HERMITE_ROWS = ("Tension α", "Bending β", "Refinements", "Cap the ends", "Pin", "Fit")


def awaits_fit(contents: Contents) -> bool:
    """Return whether there are outlines that the surfaces do not follow yet."""
    if not contents.outlines:
        return False
    if not contents.surfaces or "surfaces" not in contents.stamps:
        return True
    row = contents.inputs("surfaces").index("outlines")
    return contents.stamps["surfaces"].split()[row] != contents.stamp("surfaces").split()[row]


class _Pin(Tool):
    on_slices = True

    def __init__(self, page: "OutlinesPage") -> None:
        self._page = page

    def press(self, at: Any) -> bool:
        self._page.set_pins("Add a pin", np.vstack([self._page.pins, at]))
        return True

    def right_click(self, at: Any) -> None:
        pins, grip = self._page.pins, _GRIP_PIXELS / self._page.bench.viewer.scene.camera.zoom
        if not (far := np.linalg.norm(pins - at, axis=1) > grip).all():
            self._page.set_pins("Remove a pin", pins[far])


class OutlinesPage(Panel):
    """A closed surface through a structure's outlines, in any planes, or through digitised points."""

    def build(self) -> None:
        self._fits: dict[str, tuple[SurfaceFit, object]] = {}
        """Each structure's last fit, with the surface that it gave."""
        self._shown = False
        self.choice("Structure", "The structure to make.", (), self._redraw)
        self.choice(
            "Method",
            "A Hermite surface is smooth, and takes any planes. Stitching follows parallel slices exactly.",
            {"hermite": "Hermite fit", "stitch": "Stitch slices"},
            self._redraw,
        )
        self.number("Triangle size", "The side of the heart's triangles; lungs and skin get more", 10, (3, 30), "mm")
        self.number("Tension α", "Resists stretching away from an ellipsoid.", surfaces.ALPHA, (0, 100), step=0.001)
        self.number("Bending β", "Resists bending. Raise it for rough tracing.", surfaces.BETA, (0, 100), step=0.001)
        self.number("Refinements", "How often each element is split in four.", surfaces.REFINEMENTS, (0, 3))
        self.check("Cap the ends", "End within a spacing of the outermost slices, where all are parallel.", True)
        self.tool("Pin", "Click the slice where the surface must pass. A right click removes a pin.", _Pin(self))
        self.button("Points…", "Open digitised points of this structure, to fit too.", self._open, beside=True)
        self.button("Clear", "Forget this structure's pins and opened points.", self._clear, beside=True)
        self.button("Fit", "Fit the surface, in place of this structure's last.", self._fit, main=True)
        self.button("Stitch", "Join the outlines, and cap the ends.", self._stitch, main=True)
        tip = "Fit the surface, and map its distance from the study's heart, which stays as it is."
        self.button("Compare with the heart", tip, self._compare)
        self.note("Figures")
        self.check("Elements and errors", "Draw the elements, and each point's error vector.", True, self._redraw)
        self.session.crosshair_moved.connect(self._draw_pins)

    @property
    def pins(self) -> Array:
        return self.contents.pins.get(self["Structure"], _NONE)

    @property
    def fit(self) -> SurfaceFit | None:
        """The fit that gave the chosen structure's present surface."""
        fit, surface = self._fits.get(self["Structure"], (None, None))
        return fit if surface is self.contents.surfaces.get(self["Structure"]) else None

    def set_pins(self, label: str, pins: Array) -> None:
        self.session.edit(label, {"pins": {**self.contents.pins, self["Structure"]: pins}})

    def enter(self) -> None:
        self._shown = True

    def leave(self) -> None:
        self._shown = False
        self.bench.view3d.mark("fit", [])
        self.bench.slices.sketch("pins", None)

    def refresh(self, contents: Contents) -> None:
        traced = [outline.structure for outline in contents.outlines]
        known = [structure.name for structure in (contents.labels.structures if contents.labels else STRUCTURES)]
        texts = {
            name: structure_title(name) + f": {traced.count(name)} traced" * (name in traced)
            for name in [*traced, *known]
        }
        box, chosen = self.controls["Structure"], self["Structure"]
        if list(texts.items()) != list(box.texts.items()):
            fill(box, texts, chosen if chosen in (*traced, *contents.points) else traced[-1] if traced else "heart")
        name, fit, hermite = self["Structure"], self.fit, self["Method"] == "hermite"
        for label in _HERMITE_ROWS:
            self.reveal(label, hermite)
        self.reveal("Stitch", not hermite)
        self.reveal("Compare with the heart", hermite and "heart" in contents.surfaces)
        self.reveal("Elements and errors", fit is not None)
        self.controls["Pin"].setEnabled(self.bench.slices.scan is not None)
        self.controls["Clear"].setEnabled(bool(len(self.pins)) or name in contents.points)
        counts = {"Points": len(contents.points.get(name, ())), "Pins": len(self.pins)}
        figures = {key: str(count) for key, count in counts.items() if count and hermite}
        if fit is not None:
            figures["Error"] = f"{fit.rms:.2f} mm RMS, {np.linalg.norm(fit.errors, axis=1).max():.1f} at most"
        self["Figures"] = listed(figures, fit.notes if fit else ())
        self._draw(fit if self["Elements and errors"] else None)

    def _redraw(self, _: object = None) -> None:
        self.refresh(self.contents)

    def _draw(self, fit: SurfaceFit | None) -> None:
        name = self["Structure"]
        curves = [outline.curve() for outline in fitting.outlines_of(self.contents, name)]
        made = [actors.lines(actors.polyline(np.vstack([c, c[:1]])), OUTLINE_COLOUR, 2.5) for c in curves]
        for points, colour, radius in (
            (self.contents.points.get(name, _NONE), OUTLINE_COLOUR, 1.2),
            (self.pins, _PIN_COLOUR, 3),
        ):
            made += [actors.balls(points[:: len(points) // _MOST_VECTORS + 1], colour, radius)] if len(points) else []
        if fit is not None:
            vectors = np.stack([fit.points, fit.points + fit.errors], axis=1)[:: len(fit.points) // _MOST_VECTORS + 1]
            made += [actors.lines(surfaces.element_borders(fit), "#402020", 1), actors.lines(vectors, "#ffd24d", 2.5)]
        self.bench.view3d.mark("fit", made if self._shown else [])
        self._draw_pins()

    def _draw_pins(self) -> None:
        slices = self.bench.slices
        if self._shown and slices.scan is not None:
            slices.sketch("pins", crosses(self.pins, slices.sheet, 4.0), _PIN_COLOUR)

    def _open(self) -> None:
        if path := dialogs.ask_file(self, "Open points on the structure"):
            points = {**self.contents.points, self["Structure"]: formats.read_electrodes(path).positions}
            self.session.edit("Open points", {"points": points})

    def _clear(self) -> None:
        def others(marks: Mapping[str, Array]) -> dict[str, Array]:
            return {name: points for name, points in marks.items() if name != self["Structure"]}

        self.session.edit("Clear points", {"pins": others(self.contents.pins), "points": others(self.contents.points)})

    def _fitter(self) -> Callable[[Contents], SurfaceFit]:
        """Return what fits the chosen structure with the present settings, to be called off the GUI thread."""
        return partial(
            fitting.fit_of,
            name=self["Structure"],
            points=self.contents.points.get(self["Structure"], _NONE),
            pins=self.pins,
            capped=self["Cap the ends"],
            alpha=self["Tension α"],
            beta=self["Bending β"],
            refinements=int(self["Refinements"]),
        )

    def _fit(self) -> None:
        name = self["Structure"]
        edge = self["Triangle size"]
        fitter = self._fitter()
        if name == sweep_tracing.SECOND_HEART and "heart" in self.contents.surfaces:
            # As a region of the conductor, a second heart would cut through the first.
            self._compare()
            return

        def command(contents: Contents) -> Change:
            fit = fitter(contents)
            change = fitting.apply_fit(contents, name, fit, edge=edge)
            self._fits[name] = (fit, change["surfaces"][name])
            return change

        self._make(f"Fit {name}", command)

    def _compare(self) -> None:
        fitter = self._fitter()

        def command(contents: Contents) -> Change:
            return sweep_tracing.compare_with_heart(contents, fitter(contents))

        def tell() -> None:
            figures = self.contents.kept[sweep_tracing.COMPARISON].figures
            self.session.notice(" ".join(f"{name}: {value}." for name, value in figures.items()))

        self.session.run("Compare the hearts", command, then=tell)

    def _stitch(self) -> None:
        name, edge = self["Structure"], self["Triangle size"]
        if not fitting.outlines_of(self.contents, name):
            raise InputError(f"There is no outline of {name}. Draw some in the Trace step.")
        self._make(f"Stitch {name}", lambda contents: fitting.stitch_structure(contents, name, edge=edge))

    def _make(self, label: str, command: Callable[[Contents], Change]) -> None:
        self.session.notice("")
        self.session.run(label, command)
