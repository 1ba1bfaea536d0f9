"""The page that lists the surfaces' defects, shows them in 3D, and repairs them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from segmentation.geometry.checks import Defect
from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface
from segmentation.meshing.holes import close
from segmentation.meshing.repair import rebuilt
from studio.commands.anatomy import surface_edits
from studio.gui.form import fill
from studio.gui.steps.base import Panel
from studio.model.contents import Contents
from studio.views import actors
from studio.views.wording import structure_title

_MOST_MARKS = 400


class CheckPage(Panel):
    """Find holes, crossings and wrong nesting, see where they are, and mend them."""

    def build(self) -> None:
        self.defects: list[Defect] = []
        self._checked: object = None
        self._sized: object = None
        self.listing("Defects", "Choose one to see it in 3D and on the slices.", self._show, rows=3)
        self.note("Verdict")
        self.button(
            "Repair all", "Close, orient, remesh and separate, each only where needed.", self._repair, main=True
        )
        self.button("Close", "Fill the chosen surface's holes.", lambda: self._mend("Close", close))
        self.button("Orient", "Wind the chosen surface outward.", lambda: self._mend("Orient", oriented), beside=True)
        self.button(
            "Remesh",
            "Give the chosen surface even triangles, with the number of vertices below.",
            lambda: self._mend("Remesh", partial(_remeshed, vertices=int(self["Vertices"]))),
            beside=True,
        )
        self.button(
            "Separate",
            "Push apart surfaces that cross or touch, to leave 1 mm. The torso stays, then the heart.",
            lambda: self.session.run("Separate", lambda contents: surface_edits.separate_surfaces(contents, 1.0)),
            beside=True,
        )
        self.number("Vertices", "How many a remeshed surface has", 1000, (50, 100_000), step=100)

    def refresh(self, contents: Contents) -> None:
        chosen = contents.surfaces.get(self.bench.panels["Surfaces"]["Surfaces"])
        if chosen is not None and chosen is not self._sized:
            self._sized, self["Vertices"] = chosen, len(chosen.vertices)
        if contents.surfaces is not self._checked:
            self._checked = surfaces = contents.surfaces
            self._list([], "Checking…")
            self.session.work("Checking", lambda: surface_edits.defects_of(surfaces), partial(self._found, surfaces))

    def leave(self) -> None:
        self._checked = None
        self.bench.view3d.mark("defects", [])

    def _found(self, surfaces: object, defects: list[Defect]) -> None:
        if surfaces is self._checked:
            self._list(defects, "✓ No defects." if surfaces else "There are no surfaces to check.")

    def _list(self, defects: list[Defect], otherwise: str) -> None:
        self.defects = defects
        texts = {
            k: f"{'✗' if d.fatal else '⚠'} {' and '.join(map(structure_title, d.surfaces))}: {d.kind}"
            for k, d in enumerate(defects)
        }
        fill(self.controls["Defects"], texts, 0)
        self.reveal("Defects", bool(defects))
        self.controls["Repair all"].setEnabled(bool(defects))
        self["Verdict"] = otherwise
        self._show(0 if defects else None)

    def _show(self, number: int | None) -> None:
        marks = []
        if number is not None:
            defect = self.defects[number]
            self["Verdict"], self.bench.panels["Surfaces"]["Surfaces"] = defect.message, defect.surfaces[0]
            size = max(np.ptp(surface.vertices, axis=0).max() for surface in self.contents.surfaces.values())
            marks = [actors.balls(defect.points[:: len(defect.points) // _MOST_MARKS + 1], "#ff00c8", size / 130)]
            self.session.set_crosshair(defect.points[len(defect.points) // 2])
            self.refresh(self.contents)
        self.bench.view3d.mark("defects", marks)

    def _repair(self) -> None:
        self.session.run(
            "Repair",
            lambda contents: surface_edits.replace_surfaces(contents, surface_edits.repair_surfaces(contents.surfaces)),
        )

    def _mend(self, label: str, mend: Callable[[Surface], Surface]) -> None:
        name = self.bench.panels["Surfaces"].chosen
        self.session.run(label, lambda contents: surface_edits.edit_surface(contents, name, mend))


def _remeshed(surface: Surface, vertices: int) -> Surface:
    return rebuilt(close(surface), vertices=vertices)
