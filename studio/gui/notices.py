"""The bar that shows progress, and what the program has to say."""

from collections.abc import Callable, Mapping
from functools import partial

from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QFrame, QHBoxLayout, QProgressBar, QPushButton, QToolButton

from studio.gui.form import plain_label
from studio.gui.remedies import for_the_window
from studio.gui.session import Session


class NoticeBar(QFrame):
    fitted = Signal()
    """Its height has been fitted to its text."""

    def __init__(self, session: Session) -> None:
        super().__init__(objectName="notices")
        self._session, self.error, self.buttons = session, False, dict[str, QPushButton]()
        self.text, self.activity, self.bar, self.cancel = (
            plain_label(),
            plain_label(),
            QProgressBar(textVisible=False),
            QPushButton("Cancel"),
        )
        self._dismiss = QToolButton(text="✕", toolTip="Dismiss")
        self.activity.setWordWrap(False)
        self.bar.setFixedSize(120, 12)
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(8, 2, 4, 2)
        for widget in (self.text, self._dismiss, self.activity, self.bar, self.cancel):
            self._row.addWidget(widget, int(widget is self.text))
        self.cancel.clicked.connect(lambda: session.jobs.cancel())
        self._dismiss.clicked.connect(lambda: session.notice(""))
        session.noticed.connect(self._tell)
        self._seen: object = None
        self._timer = QTimer(self, interval=120)
        self._timer.timeout.connect(self._poll)
        self._timer.start()
        self._tell("", False, {})
        self._poll()

    def _tell(self, text: str, error: bool, actions: Mapping[str, Callable[[], object]]) -> None:
        self.error = error
        self.text.setText(for_the_window(text))
        self.setStyleSheet(
            "#notices { background: #8c2f2a; } #notices > QLabel { color: white; background: none; }" if error else ""
        )
        self._dismiss.setVisible(bool(text))
        for button in self.buttons.values():
            button.hide()
            button.deleteLater()
        self.buttons = {name: QPushButton(name) for name in actions}
        for name, button in reversed(self.buttons.items()):
            button.clicked.connect(self._session.guarded(partial(self._act, actions[name])))
            self._row.insertWidget(1, button)
        self._fit()

    def resizeEvent(self, event: object) -> None:
        self._fit()

    def _fit(self) -> None:
        """A dock does not grow for wrapped text by itself."""
        room = self.width() - sum(button.sizeHint().width() + 6 for button in self.buttons.values()) - 50
        self.setMinimumHeight(
            min(max(self.text.heightForWidth(max(room, 200)) + 6, 30), 6 * self.fontMetrics().height())
        )
        self.fitted.emit()

    def _act(self, action: Callable[[], object], *_: object) -> None:
        self._session.notice("")
        action()

    def _poll(self) -> None:
        """A job is shown from its second poll, so that quick ones do not flicker."""
        job = next(iter(self._session.jobs.running.values()), None)
        for widget in (self.activity, self.bar, self.cancel):
            widget.setVisible(job is not None and job is self._seen)
        self._seen = job
        if job is not None:
            message, fraction = job.step
            self.activity.setText(
                "Cancelling" if job.cancelled else for_the_window(f"{job.label}: {message}" if message else job.label)
            )
            self.bar.setRange(0, 0 if fraction is None else 100)
            self.bar.setValue(round(100 * (fraction or 0)))
