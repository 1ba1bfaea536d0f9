"""The 12-lead ECG that follows the heart while it is moved."""

from collections.abc import Callable
from dataclasses import replace

from segmentation.core.errors import InputError
from studio.commands.forward.dragging import Preview, can_preview, preview_signals
from studio.gui.displays.ecg import ROW_HEIGHT_MM, EcgPaper
from studio.gui.session import Session
from studio.model.contents import Contents
from studio.model.results import Result
from studio.views.ecg.paper import Ecg, Paper
from studio.views.plots import clinical_ecg

_APPROXIMATE = "The ECG is approximate while the heart overlaps another organ."
_ONE_BEAT = "The ECG shows one sinus beat in place of the rhythm."


class MovingEcg(EcgPaper):
    """Draws its own previews, with the first of them in blue behind, whatever result the views show."""

    def __init__(self, session: Session, remark: Callable[[str], object]) -> None:
        super().__init__(session)
        self._remark = remark
        self._first: Ecg | None = None
        self._latest: Ecg | None = None
        self._asked = ""

    def restart(self) -> None:
        """Take the next ECG as the one to compare with."""
        self._first = self._latest = None
        self._asked = ""

    def follow(self, contents: Contents) -> None:
        """Solve for the study as it is now. Of the requests made during a solve, only the newest is answered."""
        stamp = contents.stamp("simulation")
        if stamp == self._asked:
            return
        self._asked = stamp
        if can_preview(contents):
            self.session.work("Following the heart", lambda: preview_signals(contents), self._solved, self._failed)
        else:
            self._show(None, "")

    def redraw(self, result: Result | None) -> None:
        self.display(None if self._latest is None else Paper(self._latest, self._first, 0.0, ROW_HEIGHT_MM))

    def _solved(self, preview: Preview) -> None:
        remarks = []
        if preview.crossed:
            remarks.append(_APPROXIMATE)
        if preview.stands_for_rhythm:
            remarks.append(_ONE_BEAT)
        self._show(clinical_ecg(preview.result), " ".join(remarks))

    def _failed(self, error: Exception) -> None:
        if isinstance(error, InputError):
            self._show(None, f"There is no ECG with the heart here. {error}")
        else:
            self.session.fail(error)

    def _show(self, ecg: Ecg | None, remark: str) -> None:
        if self._first is None and ecg is not None:
            self._first = replace(ecg, title="before the move")
        self._latest = ecg
        self._remark(remark)
        self.redraw(None)
