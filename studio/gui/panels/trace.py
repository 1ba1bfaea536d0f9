"""Label the scan."""

from studio.gui.panels.panel import Panel, listed
from studio.study import anatomy
from studio.study.contents import Contents
from studio.views.slices import middle_of


class TracePanel(Panel):
    slices, traces, view = 1, False, "Other planes"

    def build(self) -> None:
        self.button(
            "Segment automatically", "Find body, lungs, heart and bone in a chest CT.", self._segment, main=True
        )
        self.note("Notes")

    def hint(self, contents: Contents) -> str:
        return (
            "Open a scan first."
            if contents.scan is None
            else ""
            if contents.labels
            else "Segment the scan, or trace it."
        )

    def refresh(self, contents: Contents) -> None:
        self["Notes"] = listed({}, contents.labels.notes if contents.labels else ())

    def _segment(self) -> None:
        self.session.run(
            "Segment", anatomy.segmented, then=lambda: self.session.set_crosshair(middle_of(self.contents))
        )
