"""The list of steps, and the choice of job that says which of them are listed."""

from collections.abc import Collection

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget

from studio.gui.form import fill, narrow_combo, value_of
from studio.gui.steps import EVERY_STEP, JOBS, STEPS
from studio.model.contents import Contents

_MARKS = {"done": "✓", "stale": "⟳", "missing": "○", "recording": "●", "": "·"}
_MEANINGS = {
    "done": "Done",
    "stale": "Stale: what it was made from has changed",
    "missing": "Not done yet",
    "recording": "Recording now",
    "": "",
}


class StepList(QListWidget):
    def __init__(self) -> None:
        super().__init__(objectName="steps")
        self.addItems(list(STEPS))
        self.setFixedWidth(104)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.job_box = narrow_combo()
        self.job_box.setToolTip("The job in hand. Only its steps are listed.")
        fill(self.job_box, list(JOBS), EVERY_STEP)
        self.job_box.currentIndexChanged.connect(self._list_job)

    @property
    def job(self) -> str:
        return value_of(self.job_box)

    @property
    def listed(self) -> list[str]:
        """The steps of the job in hand."""
        return [step for step in STEPS if self._lists(self.job, step)]

    def choose_job(self, job: str) -> None:
        self.job_box.setCurrentIndex(list(JOBS).index(job))

    def choose_step(self, step: str) -> None:
        """Select a step. If the job in hand lacks it, take the first job that has it."""
        if not self._lists(self.job, step):
            self.choose_job(next(job for job in JOBS if self._lists(job, step)))
        self.setCurrentRow(list(STEPS).index(step))

    def show_status(self, contents: Contents, recording: Collection[str]) -> None:
        for row, (name, (_, stage)) in enumerate(STEPS.items()):
            status = contents.status(stage) if stage else ""
            if name in recording:
                status = "recording"
            self.item(row).setText(f"{_MARKS[status]} {name}")
            self.item(row).setToolTip(_MEANINGS[status])

    @staticmethod
    def _lists(job: str, step: str) -> bool:
        return step == "Start" or step in JOBS[job]

    def _list_job(self) -> None:
        for row, step in enumerate(STEPS):
            self.setRowHidden(row, not self._lists(self.job, step))
