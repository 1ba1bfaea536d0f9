"""The page that contours the LV on apical echocardiograms."""

from functools import partial
from typing import Any

import numpy as np

from segmentation.echo.contour import EchoContour
from segmentation.images.scan import Scan
from segmentation.tracing.frames import unplaced
from studio import formats
from studio.commands.anatomy import echo
from studio.commands.anatomy.guides import guide_of
from studio.commands.anatomy.scans import scan_of
from studio.gui import dialogs
from studio.gui.displays.slice_mouse import ClickingTool
from studio.gui.steps.base import Panel, listed
from studio.model.contents import Contents
from studio.model.guides import ECHO_VIEWS, EchoView
from studio.views.actors import polyline
from studio.views.slice_lines import GUIDE_COLOURS, crosses

HANDLE_SHARE = 0.015  # Of the LV's length.


class _Contour(ClickingTool):
    """Three clicks make a frame's contour, and then its points can be dragged."""

    def __init__(self, page: "EchoPage") -> None:
        super().__init__(page.bench.slices)
        self._page = page
        self._row: int | None = None

    def press(self, at: Any) -> bool:
        page, contour = self._page, self._page.contour
        self._row, self._moved = None, False
        if page.echo_view is None:
            return False
        if contour is not None:
            gaps = np.linalg.norm(contour.points - at[:2], axis=1)
            self._row = int(gaps.argmin()) if gaps.min() < 3 * self.grip else None
            return self._row is not None
        self.clicks = [click for click in self.clicks if self.slices.sheet.holds(click)] + [at]
        if len(self.clicks) == 3:
            clicks, self.clicks = np.array(self.clicks)[:, :2], []
            snap = partial(echo.snap_contour, name=page["View"], frame=self.slices.number, clicks=clicks)
            self.session.run("Contour the LV", snap)
        self.show_clicks()
        return True

    def move(self, at: Any) -> None:
        if self._row is not None and (contour := self._page.contour) is not None:
            points = np.array(contour.points)
            points[self._row] = at[:2]
            change = echo.set_contour(
                self.session.contents, self._page["View"], self.slices.number, EchoContour(points)
            )
            self.session.edit("Move a point", change, merge=self._moved)
            self._moved = True


class EchoPage(Panel):
    """Contour the LV in two apical views, for its volumes, its ejection fraction and a 3D heart."""

    def build(self) -> None:
        self._images: Scan | None = None
        self._open = False
        self._tool = _Contour(self)
        self.choice("View", "The apical view on show.", ECHO_VIEWS, lambda _: self.session.changed.emit())
        self.button("Add images…", "Add a cine loop, or single frames, to this view.", self._add)
        self.button("Use the scan", "Add the frames of the open scan to this view.", self._use_scan, beside=True)
        self.number("Pixel size", "For images that do not say how large a pixel is", 0, (0, 5), "mm", step=0.001)
        self.controls["Pixel size"].setSpecialValueText("from the file")
        self.tool(
            "Contour",
            "Click the two hinges of the mitral valve and the apex of the cavity. Then drag any point.",
            self._tool,
        )
        self.button("Delete", "Delete this frame's contour.", self._delete, beside=True)
        self.button("Clear view", "Remove this view's images and contours.", self._clear, beside=True)
        self.button("Carry to next frame", "Follow the wall into the next frame.", lambda: self._carry(1))
        self.button(
            "Carry to the end",
            "Follow the wall through all later frames.",
            lambda: self._carry(len(echo.view_of(self.contents, self["View"]).contours)),
            beside=True,
        )
        self.note("Figures")
        self.button(
            "Make the 3D heart",
            "Fit the four-chamber model to this LV at end-diastole, in place of the study's heart.",
            lambda: self.session.run("Fit the heart to the echo", echo.fit_heart_to_echo, then=self._made),
        )
        self.session.crosshair_moved.connect(self._draw)

    @property
    def echo_view(self) -> EchoView | None:
        return self.contents.echo.get(self["View"])

    @property
    def contour(self) -> EchoContour | None:
        """The contour of the frame on show."""
        view = self.echo_view
        if view is None or view.images is not self._images:
            return None
        return view.contours[min(self.bench.slices.number, len(view.contours) - 1)]

    def hint(self, contents: Contents) -> str:
        for name in dict.fromkeys((self["View"], *ECHO_VIEWS)):
            if name not in contents.echo:
                return f"Add the {name} view's images."
            if sum(contour is not None for contour in contents.echo[name].contours) < 2:
                return f"Contour the {name} view at end-diastole and at end-systole. The wheel changes the frame."
        return ""

    def enter(self) -> None:
        self._open = True

    def leave(self) -> None:
        self._open = False
        self._show_images(None)

    def refresh(self, contents: Contents) -> None:
        if not self._open:
            return
        view, volumes = self.echo_view, echo.echo_volumes(contents)
        self._show_images(None if view is None else view.images)
        for label in ("Clear view", "Contour"):
            self.controls[label].setEnabled(view is not None)
        self.controls["Use the scan"].setEnabled(
            contents.scan is not None and contents.scan.modality not in ("CT", "MR")
        )
        self.controls["Make the 3D heart"].setEnabled(volumes is not None)
        self["Figures"] = "" if volumes is None else listed(echo.echo_figures(volumes), volumes.warnings)
        self._draw()

    def _show_images(self, images: Scan | None) -> None:
        if images is not self._images:
            self._images = images
            self.bench.slices.sketch("echo", None)
            self.bench.slices.show_frames(None if images is None else unplaced(images))
            if images is not None:
                self.session.take(self._tool)

    def _draw(self) -> None:
        if not self._open:
            return
        contour, slices = self.contour, self.bench.slices
        for label in ("Delete", "Carry to next frame", "Carry to the end"):
            self.controls[label].setEnabled(contour is not None)
        if contour is None or not slices.on_frames:
            slices.sketch("echo", None)
            return
        curve, points = (np.insert(line, 2, slices.number, axis=1) for line in (contour.curve(81), contour.points))
        handles = crosses(points, slices.sheet, HANDLE_SHARE * contour.length)
        ring = polyline(np.vstack([curve, curve[:1]]))
        slices.sketch("echo", np.vstack([ring, handles]), GUIDE_COLOURS["lv_endocardium"])

    def _add(self) -> None:
        name, paths = self["View"], dialogs.ask_files(self, "Add echo images", "scan")
        spacing = (self["Pixel size"], self["Pixel size"], 1.0) if self["Pixel size"] else None

        def tell() -> None:
            self.session.notice(" ".join(echo.view_of(self.contents, name).images.notes))

        if paths:
            self.session.run(
                "Add echo images",
                lambda contents: echo.add_images(
                    contents, name, [formats.read_scan(path, spacing=spacing) for path in paths]
                ),
                then=tell,
            )

    def _made(self) -> None:
        problem = guide_of(self.contents).problem
        words = "Only the LV's cavity was seen; the rest of this heart is generic. The Guide points page adds a torso."
        self.session.notice(problem or words, error=bool(problem))

    def _use_scan(self) -> None:
        self.session.edit("Add echo images", echo.add_images(self.contents, self["View"], [scan_of(self.contents)]))

    def _clear(self) -> None:
        self.session.edit("Clear the view", echo.clear_view(self.contents, self["View"]))

    def _delete(self) -> None:
        change = echo.set_contour(self.contents, self["View"], self.bench.slices.number, None)
        self.session.edit("Delete a contour", change)

    def _carry(self, count: int) -> None:
        slices = self.bench.slices
        carry = partial(echo.carry_contour, name=self["View"], frame=slices.number, count=count)
        self.session.run("Carry the contour", carry, then=lambda: slices.step(1))
