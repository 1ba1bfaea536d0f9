"""The mouse tools that place the heart and drag its contours."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from segmentation.core.arrays import Array, as_point
from segmentation.core.errors import InputError
from segmentation.heart import template
from segmentation.heart.guided.deformation import prior_for
from segmentation.heart.guided.fit import Drag
from segmentation.heart.guided.points import LANDMARKS, PLACING_LANDMARKS, GuidePoint
from segmentation.heart.guided.sheets import matched
from studio.commands.anatomy.guides import placed_afresh, with_point
from studio.gui.displays.slice_mouse import SliceTool
from studio.views.slice_lines import heart_contours

if TYPE_CHECKING:
    from studio.gui.steps.heart.guide_points import GuidePage

FARTHEST_CONTOUR_MM = 12.0
_PROMPTS = {
    "mitral_valve": "Now click the centre of the mitral valve.",
    "tricuspid_valve": "Now click the centre of the tricuspid valve.",
}


class GuideTool(SliceTool):
    def __init__(self, page: "GuidePage") -> None:
        super().__init__(page.bench.slices)
        self.page = page


class PlaceHeart(GuideTool):
    """Takes the apex and the two valves, on any slices, and lays the generic heart on them."""

    def __init__(self, page: "GuidePage") -> None:
        super().__init__(page)
        self._clicks: list[GuidePoint] = []

    def press(self, at: Any) -> bool:
        self._clicks.append(GuidePoint(PLACING_LANDMARKS[len(self._clicks)], as_point(at)))
        if len(self._clicks) < len(PLACING_LANDMARKS):
            self._show()
        else:
            guide, self._clicks = placed_afresh(self.page.guide, self._clicks), []
            self.page.commit("Place the heart", guide, self.page.start_dragging)
        return True

    def undo(self) -> bool:
        if not self._clicks:
            return False
        self._clicks.pop()
        self._show()
        return True

    def right_click(self, at: Any) -> None:
        self.undo()

    def put_down(self) -> None:
        if self._clicks:
            self._clicks = []
            self.page.drop_preview()

    def _show(self) -> None:
        if self._clicks:
            self.page.preview(replace(placed_afresh(self.page.guide, self._clicks), heart=None))
        else:
            self.page.drop_preview()
        self.session.notice(_PROMPTS.get(PLACING_LANDMARKS[len(self._clicks)], "Click the LV's apex on its outside."))


class DragContour(GuideTool):
    """Takes hold of a guide point, or of the nearest contour, and the whole heart follows the pointer."""

    def __init__(self, page: "GuidePage") -> None:
        super().__init__(page)
        self._drag: Drag | None = None

    def _row_under(self, at: Array) -> int | None:
        positions = self.page.guide.positions
        gaps = np.where(self.slices.sheet.near(positions), np.linalg.norm(positions - at, axis=1), np.inf)
        return int(gaps.argmin()) if len(gaps) and gaps.min() < self.grip else None

    def _nearest_contour(self, at: Array) -> tuple[str, Array] | None:
        """Return the surface whose contour passes nearest, and the place on it."""
        assert self.page.guide.heart is not None
        nearest, least = None, max(FARTHEST_CONTOUR_MM, self.grip)
        for name, segments in heart_contours(self.page.guide.heart, self.slices.sheet).items():
            places = np.concatenate([segments[:, 0], segments.mean(axis=1)])
            gaps = np.linalg.norm(places - at, axis=1)
            if len(gaps) and gaps.min() < least:
                nearest, least = (name, places[gaps.argmin()]), gaps.min()
        return nearest

    def press(self, at: Any) -> bool:
        guide, self._row = self.page.guide, self._row_under(at)
        if guide.heart is None:
            return False
        if self._row is not None:
            name, anchor = guide.points[self._row].name, guide.points[self._row].anchor
            if name in LANDMARKS:
                anchor = as_point(template.landmarks()[name])
            elif anchor is None:
                anchor = as_point(matched(name, guide.heart.nodes, at[None])[0])
        elif (contour := self._nearest_contour(at)) is not None:
            name, anchor = contour[0], as_point(guide.heart.to_generic(contour[1]))
        else:
            return False
        held = guide.points if self._row is None else with_point(guide, self._row, None).points
        self._guide = guide
        self._point = GuidePoint(name, as_point(at), anchor, exact=name not in LANDMARKS)
        self._drag = Drag(guide.heart, anchor, held, prior_for(guide.start))
        self.move(at)
        return True

    def move(self, at: Any) -> None:
        if self._drag is not None:
            moved = with_point(self._guide, self._row, replace(self._point, position=as_point(at)))
            self.page.preview(replace(moved, heart=self._drag.to(at)))

    def release(self, at: Any) -> None:
        if self._drag is not None:
            self.move(at)
            self._drag = None
            self.page.commit("Add a guide point" if self._row is None else "Move a guide point", self.page.guide)

    def right_click(self, at: Any) -> None:
        guide, row = self.page.guide, self._row_under(at)
        if row is None:
            return
        if guide.start is None and guide.points[row].name in PLACING_LANDMARKS:
            raise InputError("This landmark places the heart, so it cannot be deleted. Drag it instead.")
        self.page.commit("Delete a guide point", with_point(guide, row, None))

    def put_down(self) -> None:
        if self._drag is not None:
            self._drag = None
            self.page.drop_preview()
