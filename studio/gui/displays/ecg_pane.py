"""The clinical 12-lead ECG in the window, with its measurements, callipers and pinned reference."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from segmentation.core.arrays import Array
from studio.gui import dialogs
from studio.gui.displays.ecg import ROW_HEIGHT_MM, EcgPaper
from studio.gui.session import Session
from studio.model.results import Result
from studio.views.beats import beat_span, one_beat
from studio.views.ecg import paper as ink
from studio.views.ecg.paper import LONGEST_BEAT_MS, Ecg, Paper
from studio.views.ecg.sheet import write_ecg_pdf
from studio.views.panes import shown_name
from studio.views.plots import clinical_ecg, predicted_ecg


class EcgPane(QWidget):
    """The paper under the rhythm's name and measurements. A step may put an editor beside it."""

    drawn = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.sheet = EcgPaper(session)
        self.pinned: Ecg | None = None
        self._pinned_result: Result | None = None
        self._result: Result | None = None
        self.loop: tuple[float, float] | None = None
        """The first and last time of the one beat on show, in ms; None while the whole ECG is."""
        self._previewing = False
        self.heading = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.one_beat = QPushButton("One beat", checkable=True, toolTip="Magnify one beat, and play it over and over")
        self.callipers = QPushButton("Callipers", checkable=True, toolTip="Drag on the paper to measure ms and mV")
        self.pin = QPushButton("Pin", checkable=True, toolTip="Keep this ECG in blue behind the ones that follow")
        self.pdf = QPushButton("PDF…", toolTip="Write the ECG on A4 at true scale")
        self.sheet.setToolTip("Click to move the time cursor. Turn the wheel to magnify.")
        header = QHBoxLayout()
        header.addWidget(self.heading, 1)
        for button in (self.one_beat, self.callipers, self.pin, self.pdf):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            header.addWidget(button)
        self._body = QHBoxLayout()
        self._body.addWidget(self.sheet, 5)
        column = QVBoxLayout(self)
        column.setContentsMargins(2, 1, 0, 0)
        column.setSpacing(2)
        column.addLayout(header)
        column.addLayout(self._body, 1)
        self.callipers.toggled.connect(self.sheet.use_callipers)
        self.one_beat.toggled.connect(self._magnify)
        self.pin.toggled.connect(self._pin)
        self.pdf.clicked.connect(session.guarded(lambda *_: self._write_pdf()))
        session.adopted.connect(self.reset)

    def put_beside(self, editor: QWidget) -> None:
        """Give an editor room to the left of the paper, for as long as it is visible."""
        self._body.insertWidget(0, editor, 2)

    def reset(self) -> None:
        self.one_beat.setChecked(False)
        self.pin.setChecked(False)
        self.callipers.setChecked(False)

    def clear(self) -> None:
        """Nothing to do: `redraw` replaces all."""

    def redraw(self, result: Result | None) -> None:
        if self._previewing and result is self._result and self.session.contents.outdated("simulation"):
            # The preview is nearer to the study than the result is, until the solve arrives.
            return
        self._previewing = False
        self._result = result
        ecg = clinical_ecg(result)
        for button in (self.callipers, self.pin, self.pdf):
            button.setEnabled(ecg is not None)
        is_long = ecg is not None and ecg.duration > LONGEST_BEAT_MS
        self.one_beat.setVisible(is_long)
        self.loop = None
        if result is None or ecg is None:
            self.heading.setText("")
            self.sheet.display(None)
            return
        time = result.start + self.session.sample * 1000 / result.sample_rate
        if is_long and self.one_beat.isChecked():
            self._show_beat(result, ecg)
        else:
            reference, _ = self._reference(result, ecg)
            self._turn_to(Paper(ecg, reference, ecg.page_at(time), ROW_HEIGHT_MM))
        self.drawn.emit()

    @property
    def shows_rhythm(self) -> bool:
        """Whether the paper holds more than one beat."""
        return self.sheet.paper is not None and self.sheet.paper.ecg.duration > LONGEST_BEAT_MS

    def _turn_to(self, paper: Paper) -> None:
        self.sheet.display(paper)
        self._head(paper)

    def _head(self, paper: Paper) -> None:
        self.heading.setText(f"{paper.ecg.title}   |   {paper.unbroken_figures}")

    def _show_beat(self, result: Result, ecg: Ecg) -> None:
        """The rate and the intervals are still those of the beat's whole page."""
        self.loop = beat_span(result)
        reference, of_result = self._reference(result, ecg)
        if reference is not None:
            reference = one_beat(reference, of_result)
        self.sheet.display(Paper(one_beat(ecg, result), reference, 0.0, ROW_HEIGHT_MM))
        self._head(Paper(ecg, None, ecg.page_at(self.loop[0])))

    def _magnify(self, magnifying: bool) -> None:
        if self._result is not None and self._result is self.session.result:
            self.redraw(self._result)
            time = self._result.times[self.session.sample]
            self.session.set_time(np.clip(time, *self.loop) if self.loop else time)

    def _reference(self, result: Result, ecg: Ecg) -> tuple[Ecg | None, Result]:
        """Return the ECG to draw behind, if any, and the result that it is of."""
        if self._pinned_result is not None:
            return self.pinned, self._pinned_result
        if predicted := predicted_ecg(result):
            return predicted, result
        return self._last_ecg(result, ecg), self.session.previous or result

    def _last_ecg(self, result: Result, ecg: Ecg) -> Ecg | None:
        """Return the ECG before the last edit, if its beats come at the same times and so can be compared."""
        before = self.session.previous
        if before is None or before is result or shown_name(self.session.contents) != "Simulation":
            return None
        earlier = clinical_ecg(before)
        if earlier is None or (earlier.duration > LONGEST_BEAT_MS) != (ecg.duration > LONGEST_BEAT_MS):
            return None
        in_step = all(before.metrics.get(name) == result.metrics.get(name) for name in ("beats", "beat_start"))
        if not in_step and self.loop is None:
            return None
        return replace(earlier, title="before the last change")

    def move_cursor(self, result: Result, sample: int) -> None:
        paper = self.sheet.paper
        if paper is None:
            return
        time = result.start + sample * 1000 / result.sample_rate
        if self.loop is None and not 0 <= time - result.start - paper.begin <= ink.PAGE_MS:
            self._turn_to(replace(paper, begin=paper.ecg.page_at(time)))
        self.sheet.show_time(time)

    def preview(self, leads: Array) -> None:
        """Show other leads over the reference, or else over the present ones, until the next redraw."""
        paper = self.sheet.paper
        whole = clinical_ecg(self._result)
        if paper is None or whole is None or self._result is None or leads.shape != whole.leads.shape:
            return
        self._previewing = True
        previewed = replace(whole, leads=leads)
        if self.loop is not None:
            previewed = one_beat(previewed, self._result)
        self.sheet.show_leads(previewed, paper.reference if self.pinned else paper.ecg)

    def _pin(self, pinning: bool) -> None:
        paper = self.sheet.paper
        self._pinned_result = self._result if pinning and paper is not None else None
        self.pinned = clinical_ecg(self._pinned_result)
        self.pin.setText("Unpin" if pinning else "Pin")
        if paper is not None:
            self.redraw(self._result)

    def _write_pdf(self) -> None:
        ecg = clinical_ecg(self._result)
        if ecg is not None and (path := dialogs.ask_target(self, "Write the ECG", {".pdf": "PDF at true scale"})):
            remark = "Simulated." if shown_name(self.session.contents) == "Simulation" else ""
            self.session.write(path, partial(write_ecg_pdf, Path(path), ecg, reference=self.pinned, remark=remark))
