"""The page that fits the heart to guide points."""

from collections.abc import Callable
from functools import partial

from segmentation.core.errors import InputError
from segmentation.heart.guided.points import TITLES
from segmentation.heart.guided.torso import BODY
from segmentation.heart.model import SURFACES
from segmentation.tracing.cardiac_planes import SHORT_AXIS
from studio.commands.anatomy import guides
from studio.commands.forward.simulation import solve_forward
from studio.formats.text.guide_points import read_guide_points, write_guide_points
from studio.gui import dialogs
from studio.gui.steps.base import Panel, listed
from studio.gui.steps.heart.guide_tools import DragContour, PlaceHeart
from studio.gui.steps.scan.plane_choice import PlaneChoice
from studio.model.contents import Change, Contents
from studio.model.guides import Guide
from studio.views import actors
from studio.views.slice_lines import CONFLICT_COLOUR
from studio.views.slices import PLANES
from studio.views.stacks import heart_window

_FITTING = "Fitting the heart"
_GENERIC_BODY = "The scan shows too little of the body, so the torso and lungs are generic."


class GuidePage(Panel):
    """Drag the model's contours to the true edges, on CT or MR."""

    def build(self) -> None:
        self.pending: Guide | None = None
        """The guide as the user has just changed it, until its fit arrives."""
        self._committed = False
        self._request = 0
        self._figures: tuple[object, str] = (None, "")
        self._drag = DragContour(self)
        self.tool(
            "Drag contours",
            "Drag a contour to the true edge, or click the edge beside it. Drag a point to move it; "
            "right-click to delete it.",
            self._drag,
        )
        self.tool(
            "Place by three clicks",
            "Click the LV's apex on its outside. A four-chamber view shows all three landmarks.",
            PlaceHeart(self),
            beside=True,
        )
        self._planes = PlaneChoice(self)
        self.note("Figures")
        self.note("Problem")
        self.button("Show the conflict", "Go to the first of the contradictory points.", self._show_conflict)
        self.heading("Other points")
        self.button(
            "Use outlines",
            "Fit the heart to the outlines and digitised points of its cavities, epicardium or outline.",
            lambda: self.fit("Fit the heart to outlines", guides.fit_to_traced),
        )
        self.button("Import…", "Fit the heart to a table of named points, such as biv-me's.", self._import, beside=True)
        self.button("Export…", "Write the guide points as CSV.", self._export, beside=True)
        self.button(
            "Clear points",
            "Remove the guide points, and return to the heart that they corrected.",
            lambda: self.fit("Clear the guide points", guides.clear_guide),
        )
        self.button(
            "Complete the torso",
            "Where the scan shows too little of the body: put the generic torso and lungs round this heart.",
            lambda: self.fit("Complete the torso", guides.complete_torso),
            beside=True,
        )

    @property
    def guide(self) -> Guide:
        cancelled = self._committed and _FITTING not in self.session.jobs.running
        if self.pending is None or cancelled:
            return guides.guide_of(self.contents)
        return self.pending

    def hint(self, contents: Contents) -> str:
        if contents.scan is None:
            return "Open a CT or a cine MR in the Scan step, or import points."
        if self.guide.heart is None:
            return "Segment a CT in the Trace step, or place the heart by three clicks."
        return "" if self.guide.names else "Drag any contour that misses its edge."

    def enter(self) -> None:
        slices = self.bench.slices
        slices.guide = lambda: self.guide
        self.bench.view3d.heart_only = True
        self._window, self._windowed = slices.window, None
        if self.contents.scan is not None and (window := heart_window(self.contents.scan, self.contents.heart_model)):
            self._windowed = self.contents.scan
            slices.set_window(window)
        if self.contents.heart_model is not None and self.contents.scan is not None:
            if slices.plane in PLANES and slices.frames is None:
                slices.set_plane(SHORT_AXIS)
            self.session.take(self._drag)
        self.session.changed.emit()

    def leave(self) -> None:
        self.bench.slices.guide = lambda: None
        self.bench.view3d.heart_only = False
        if self._windowed is not None and self._windowed is self.contents.scan:
            self.bench.slices.set_window(self._window)
        self.bench.view3d.mark("conflicts", [])
        self.session.changed.emit()

    def refresh(self, contents: Contents) -> None:
        guide, on_scan = self.guide, self.bench.slices.stack is not None
        self._planes.refresh()
        self.controls["Drag contours"].setEnabled(on_scan and guide.heart is not None)
        self.controls["Place by three clicks"].setEnabled(on_scan)
        self.controls["Complete the torso"].setEnabled(contents.heart_model is not None)
        for label in ("Clear points", "Export…"):
            self.controls[label].setEnabled(bool(guide.names))
        self["Figures"] = self._described(contents)
        self["Problem"] = guide.problem and f"⚠ {guide.problem}"
        self.reveal("Show the conflict", bool(guide.conflicting))
        places = guide.positions[list(guide.conflicting)]
        self.bench.view3d.mark("conflicts", [actors.balls(places, CONFLICT_COLOUR, 3.0)] if len(places) else [])

    def _described(self, contents: Contents) -> str:
        basis = (contents.heart_model, contents.guides, contents.estimated, contents.phase)
        if self._figures[0] != basis:
            figures, heart = guides.heart_figures(contents), contents.heart_model
            notes = () if heart is None else heart.notes
            if heart is not None:
                figures["Guide points"] = str(len(guides.guide_of(contents).names))
                if heart.inferred:
                    figures["Inferred"] = ", ".join(TITLES.get(part, part.replace("_", " ")) for part in heart.inferred)
                if contents.cine is not None and all(guide.phase != contents.phase for guide in contents.guides):
                    notes += ("This heart was fitted at another phase.",)
            if contents.scan is not None and set(BODY) <= set(contents.estimated):
                notes += (_GENERIC_BODY,)
            self._figures = (basis, listed(figures, notes))
        return self._figures[1]

    def preview(self, guide: Guide) -> None:
        """Draw a guide and its heart at once, on the slices and in 3D, and leave the study as it is."""
        self.pending, self._committed = guide, False
        self._request += 1
        self.bench.slices.draw_lines()
        self.bench.planes.refresh_lines()
        if guide.heart is not None and self.bench.view3d.isVisible():
            surfaces = self.contents.surfaces
            self.bench.view3d.scene.bend({surfaces[n]: guide.heart.surface(n) for n in SURFACES if n in surfaces})
            self.bench.view3d.render()

    def commit(self, label: str, guide: Guide, then: Callable[[], object] | None = None) -> None:
        """Fit the heart to a changed guide, which is on show meanwhile."""
        self.preview(guide)
        self.fit(label, partial(guides.fit_guide, guide=guide), then)

    def drop_preview(self) -> None:
        self.pending = None
        self.session.changed.emit()

    def fit(self, label: str, command: Callable[[Contents], Change], then: Callable[[], object] | None = None) -> None:
        """Run a command off the GUI thread, and then bring the ECG up to date. A newer request replaces it."""
        self._request += 1
        self._committed = True
        request, basis = self._request, self.contents

        def done(change: Change) -> None:
            if request != self._request:
                return
            self.pending = None
            self.session.edit_late(label, change, basis)
            problem = self.guide.problem
            self.session.notice(problem, error=bool(problem))
            if not problem and basis.simulation is not None and self.contents.outdated("simulation"):
                self.session.run("Simulating", solve_forward, merge=True)
            if then is not None:
                then()

        def failed(error: Exception) -> None:
            if request == self._request:
                self.drop_preview()
                self.session.fail(error)

        self.session.work(_FITTING, lambda: command(basis), done, failed)

    def start_dragging(self) -> None:
        """Take up the tool that corrects a heart which has just been placed."""
        if self.bench.step == "Heart" and self.guide.heart is not None:
            self.session.take(self._drag)
            self.session.notice("The heart is placed. Now drag its contours to the true edges.")

    def _show_conflict(self) -> None:
        self.session.set_crosshair(self.guide.positions[self.guide.conflicting[0]])

    def _import(self) -> None:
        if not (path := dialogs.ask_file(self, "Import guide points")):
            return
        points, unknown = read_guide_points(path)

        def tell() -> None:
            if unknown and not self.guide.problem:
                self.session.notice(f"These points name no part of the model, and were left out: {', '.join(unknown)}.")

        self.fit("Import guide points", partial(guides.fit_to_points, points=points), tell)

    def _export(self) -> None:
        points = self.guide.points
        if not points:
            raise InputError("There are no guide points to export. Drag a contour first.")
        if path := dialogs.ask_target(self, "Export guide points", {".csv": "Table"}):
            self.session.write(path, lambda: write_guide_points(path, points))
