"""The pages that outline the heart on a sweep's frames, and fit a surface to the outlines."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.fitting.surfaces import SurfaceFit
from segmentation.tracing.frames import Frames
from segmentation.tracing.outline import Outline
from studio.commands.acquisition import sweep_tracing, tracking
from studio.commands.anatomy import fitting
from studio.gui.displays.slice_mouse import ClickingTool
from studio.gui.steps.base import listed
from studio.gui.steps.tracker.page import Advice, TrackerPage
from studio.model.contents import Change, Contents
from studio.views import actors
from studio.views.panes import ANATOMY
from studio.views.slice_lines import OUTLINE_COLOUR

CLICKS = 4
ENOUGH_FRAMES = 4


class _Snap(ClickingTool):
    """Four clicks outline a frame, and each one after that corrects the outline."""

    def __init__(self, page: "TracePage") -> None:
        super().__init__(page.bench.slices)
        self._page = page

    def press(self, at: Any) -> bool:
        self.clicks = [click for click in self.clicks if self.slices.sheet.holds(click)]
        self.clicks.append(at)
        if len(self.clicks) == CLICKS or self.slices.number in self._page.traced:
            clicks, self.clicks = np.array(self.clicks), []
            # The crosses go even if the clicks are refused.
            self.show_clicks()
            self._page.snap(clicks)
        self.show_clicks()
        return True


class TracePage(TrackerPage):
    """Outline the epicardium on the sweep's frames."""

    def build_other_ways(self) -> None:
        self.frames: Frames | None = None
        self._stacked: object = None
        """The sweep, and the choice of its frames, that `frames` is being made from."""
        self._problem = ""
        self._open = False
        self._tool = _Snap(self)
        tip = "What the outlines are of. Under any name but heart, the study's own heart is left alone."
        self.entry("Name", tip, action=lambda _: self.refresh(self.contents))
        self.tool("Outline", "Click four points round the heart. A later click pulls the outline to it.", self._tool)
        self.button("Carry", "Follow the outlines into the frames that have none.", self._carry, beside=True)
        self.button("Delete", "Delete this frame's outline.", self._delete, beside=True)
        self.button("Clear", "Delete the outlines of all these frames.", self._clear, beside=True)
        self.button("Trace by hand", "Draw or drag splines on these frames, in the Trace step.", self._trace_by_hand)

    @property
    def name(self) -> str:
        """The structure that is being traced."""
        usual = "heart" if self.frames is None else sweep_tracing.name_to_trace(self.contents, self.frames)
        return self["Name"].strip() or usual

    @property
    def traced(self) -> dict[int, Outline]:
        return {} if self.frames is None else sweep_tracing.outlines_by_frame(self.contents, self.frames, self.name)

    def advice(self, contents: Contents) -> Advice:
        if self.frames is None:
            waiting = "There is no sweep yet." if contents.sweep is None else "The frames are being stacked."
            return self.onward(self._problem or waiting, "Sweep")
        if self.is_done(contents):
            return self.onward("Look through the frames with the wheel. Click the true edge to correct one.", "Fit")
        if self.traced:
            return Advice("Click the true edge wherever the outline misses it.", "Carry through the sweep", self._carry)
        if self.session.tool is self._tool:
            hint = "Click the bright line round the heart in four places: apex, base and both sides."
            return Advice(hint, "Stop outlining", partial(self.session.take, None))
        hint = "Turn the wheel over the image to find a frame that shows the whole heart."
        return Advice(hint, "Outline the heart", partial(self.session.take, self._tool))

    def is_done(self, contents: Contents) -> bool:
        return self.frames is not None and len(self.traced) >= min(ENOUGH_FRAMES, len(self.frames.to_patient))

    def enter(self) -> None:
        self._open = True
        self.step.rest()
        self.bench.show_view("3D")

    def leave(self) -> None:
        self._open = False
        self.bench.view3d.mark("outlines", [])
        if self.frames is not None and self.bench.slices.frames is self.frames:
            self.bench.slices.show_frames(None)

    def show_study(self, contents: Contents) -> None:
        if not self._open:
            return
        self.stack_frames()
        if self.bench.slices.frames is not self.frames:
            self.bench.slices.show_frames(self.frames)
        traced = self.traced
        self.controls["Name"].setPlaceholderText(self.name)
        for label in ("Outline", "Trace by hand"):
            self.controls[label].setEnabled(self.frames is not None)
        for label in ("Carry", "Delete", "Clear"):
            self.controls[label].setEnabled(bool(traced))
        self["Result"] = ""
        if self.frames is not None:
            self["Result"] = f"{self.name}: outlined on {len(traced)} of {len(self.frames.to_patient)} frames."
        curves = [outline.curve() for outline in traced.values()]
        rings = [actors.polyline(np.vstack([curve, curve[:1]])) for curve in curves]
        self.bench.view3d.mark("outlines", [actors.lines(np.vstack(rings), OUTLINE_COLOUR, 2)] if rings else [])

    def stack_frames(self) -> None:
        """Make the frames again, off the GUI thread, if the sweep or the choice of its frames has changed."""
        contents = self.contents
        gated = self.step.sweep_page.gated
        wanted = (contents.sweep, gated)
        if wanted == self._stacked:
            return
        self._stacked = wanted
        self.frames = None
        self._problem = ""

        def done(frames: Frames) -> None:
            if wanted == self._stacked:
                self.frames = frames
                self.session.changed.emit()

        def failed(error: Exception) -> None:
            self._problem = str(error)
            self.session.fail(error)
            self.session.changed.emit()

        if contents.sweep is not None:
            self.session.work("Stacking the frames", lambda: tracking.frames_to_trace(contents, gated), done, failed)

    def snap(self, clicks: Array) -> None:
        """Outline the frame on show, or correct its outline."""
        if self.frames is not None:
            number = self.bench.slices.number
            change = sweep_tracing.outline_frame(self.contents, self.frames, number, self.name, clicks)
            self.session.edit("Outline the heart", change)

    def _carry(self) -> None:
        if self.frames is not None:
            self.run("Carry the outline", partial(sweep_tracing.carry_outlines, frames=self.frames, name=self.name))

    def _delete(self) -> None:
        outline = self.traced.get(self.bench.slices.number)
        if outline is None:
            raise InputError("This frame has no outline. Turn the wheel to one that has.")
        self.session.edit("Delete an outline", sweep_tracing.remove_outlines(self.contents, [outline]))

    def _clear(self) -> None:
        self.session.edit("Delete the outlines", sweep_tracing.remove_outlines(self.contents, self.traced.values()))

    def _trace_by_hand(self) -> None:
        self.bench.go("Trace")
        self.bench.slices.show_frames(self.frames)


class FitPage(TrackerPage):
    """Fit a surface to the outlines: as the study's heart, or to compare with it."""

    def build_other_ways(self) -> None:
        self._fit: SurfaceFit | None = None
        self._fitted: list[Outline] = []
        self._heart: object = None
        """The surface that the last fit gave the study, if it did."""
        self._comparison: object = None
        """The result that the last fit was kept as, if it was."""
        self.button("Use as the heart", "Fit the outlines, in place of the study's heart and its chambers.", self._use)
        self.button(
            "Compare", "Fit the outlines, and map their distance from the study's heart.", self._compare, beside=True
        )
        tip = "Fit the four-chamber model, whose walls and cavities are then inferred, in place of the study's heart."
        self.button("Fit four chambers", tip, self._fit_four_chambers)
        self.button("More settings…", "Set the fit's stiffness, or pin it, in the Surfaces step.", self._go_to_surfaces)

    @property
    def name(self) -> str:
        return self.step.trace_page.name

    def _is_current(self, contents: Contents) -> bool:
        return self._fit is not None and self._fitted == fitting.outlines_of(contents, self.name)

    def _is_compared(self, contents: Contents) -> bool:
        kept = contents.kept.get(sweep_tracing.COMPARISON)
        return self._is_current(contents) and kept is not None and kept is self._comparison

    def is_done(self, contents: Contents) -> bool:
        heart = contents.surfaces.get("heart")
        return self._is_current(contents) and heart is not None and heart is self._heart

    def advice(self, contents: Contents) -> Advice:
        if not fitting.outlines_of(contents, self.name):
            return self.onward("There are no outlines yet.", "Trace")
        if self.is_done(contents):
            following = "Solve" if contents.sources else "Sources"
            return Advice("This is now the study's heart.", f"Go to {following}", partial(self.bench.go, following))
        if self.name == "heart" or "heart" not in contents.surfaces:
            return Advice("Fit a smooth surface through the outlines.", "Fit the heart", self._use)
        if not self._is_compared(contents):
            return Advice(
                "The study has a heart already, which the fit leaves alone.", "Fit and compare", self._compare
            )
        hint = "The map shows how far the traced heart lies outside the study's. You can stop here, or replace that."
        return Advice(hint, "Use as the heart", self._use)

    def enter(self) -> None:
        self.step.rest()
        self.bench.show_view("3D")

    def leave(self) -> None:
        if self.contents.view.result == sweep_tracing.COMPARISON:
            self.session.show(result=ANATOMY)

    def show_study(self, contents: Contents) -> None:
        self.step.trace_page.stack_frames()
        outlines = fitting.outlines_of(contents, self.name)
        for label in ("Use as the heart", "Fit four chambers"):
            self.controls[label].setEnabled(bool(outlines))
        self.controls["Compare"].setEnabled(bool(outlines) and "heart" in contents.surfaces)
        self["Result"] = ""
        if self._fit is not None and self._is_current(contents):
            figures = {"Smooth surface": f"{self._fit.rms:.1f} mm RMS from {len(outlines)} outlines"}
            if self._is_compared(contents) and not self.is_done(contents):
                figures |= contents.kept[sweep_tracing.COMPARISON].figures
            self["Result"] = listed(figures, self._fit.notes)

    def _fit_to(self, contents: Contents, name: str) -> SurfaceFit:
        outlines = fitting.outlines_of(contents, name)
        if self._fit is None or outlines != self._fitted:
            self._fit = fitting.fit_of(contents, name)
            self._fitted = outlines
            self._heart = self._comparison = None
        return self._fit

    def _use(self) -> None:
        self._set_heart(sweep_tracing.use_as_heart)

    def _fit_four_chambers(self) -> None:
        name = self.name
        self._set_heart(lambda contents, _: sweep_tracing.fit_four_chambers(contents, name))

    def _set_heart(self, make: Callable[[Contents, SurfaceFit], Change]) -> None:
        name = self.name

        def command(contents: Contents) -> Change:
            change = make(contents, self._fit_to(contents, name))
            self._heart = change["surfaces"]["heart"]
            return change

        self.run("Fit the heart", command, partial(self.session.show, result=ANATOMY))

    def _compare(self) -> None:
        name = self.name

        def command(contents: Contents) -> Change:
            change = sweep_tracing.compare_with_heart(contents, self._fit_to(contents, name))
            self._comparison = change["kept"][sweep_tracing.COMPARISON]
            return change

        self.run("Compare the hearts", command)

    def _go_to_surfaces(self) -> None:
        self.bench.go("Surfaces").unfold("From outlines")
