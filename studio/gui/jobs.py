"""Long work, off the GUI thread, with progress and Cancel."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QObject, Signal

from segmentation.core.progress import Cancelled, listening


@dataclass(eq=False)
class Job:
    label: str
    work: Callable[[], Any]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    lasting: bool = False
    """Whether it is still wanted once another study is open."""
    cancelled: bool = False
    step: tuple[str, float | None] = ("", None)
    thread: threading.Thread | None = field(default=None, repr=False)


class Jobs(QObject):
    """Runs one job of each label at a time. Of those that wait, only the newest is kept."""

    _ended = Signal(object, object, object)

    def __init__(self) -> None:
        super().__init__()
        self.running: dict[str, Job] = {}
        self._waiting: dict[str, Job] = {}
        self._closed = False
        self._ended.connect(self._finish)

    def start(self, job: Job) -> None:
        if self._closed:
            return
        if job.label in self.running:
            self._waiting[job.label] = job
            return
        self.running[job.label] = job
        job.thread = threading.Thread(target=self._run, args=(job,), name=job.label)
        job.thread.start()

    def cancel(self, *, spare_lasting: bool = False) -> None:
        """Stop every job at its next report. What one returns all the same is thrown away."""
        self._waiting = {label: job for label, job in self._waiting.items() if job.lasting and spare_lasting}
        for job in self.running.values():
            job.cancelled |= not (job.lasting and spare_lasting)

    def close(self) -> None:
        self._closed = True
        self.cancel()
        for job in list(self.running.values()):
            if job.thread is not None:
                job.thread.join()

    def _run(self, job: Job) -> None:
        def listen(message: str, fraction: float | None) -> None:
            if job.cancelled:
                raise Cancelled
            job.step = (message, fraction)

        try:
            with listening(listen):
                self._ended.emit(job, job.work(), None)
        except Exception as error:
            self._ended.emit(job, None, error)

    def _finish(self, job: Job, value: Any, error: Exception | None) -> None:
        del self.running[job.label]
        if job.label in self._waiting:
            self.start(self._waiting.pop(job.label))
        if job.cancelled:
            return
        if error is None:
            try:
                job.done(value)
            except Exception as late:
                job.failed(late)
        else:
            job.failed(error)
