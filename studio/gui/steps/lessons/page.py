"""The page on which a lesson's step is shown: its text, pictures, numbers and question."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtGui import QImage, QPainter
from qtpy.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from studio.gui.form import plain_label
from studio.lessons.drawing import Drawing
from studio.lessons.lesson import Step

_STYLE = """
QWidget {{ background: white; color: #202428; font-size: {text}pt; }}
#title {{ font-size: {title}pt; font-weight: bold; }}
#value {{ font-size: {title}pt; font-weight: bold; color: #1d5a96; }}
#small {{ font-size: {small}pt; color: #5a6470; }}
#box, #box QLabel {{ background: #eef4fb; }}
#card {{ border-top: 1px solid #d8dde3; }}
#question {{ font-weight: bold; }}
QPushButton {{ border: 1px solid #2f6fb3; border-radius: 4px; padding: 4px 10px; background: white; }}
QPushButton:hover, QPushButton:focus {{ background: #d6e6f7; }}
QPushButton:disabled {{ color: #5a6470; border-color: #c3cbd4; background: white; }}
QPushButton#right {{ background: #1c7a55; color: white; }}
QPushButton#wrong {{ background: #a3261d; color: white; }}
QProgressBar {{ border: none; }}
QProgressBar::chunk {{ background: #2f6fb3; }}
"""
SHOW_ANSWER = "Show the answer"


class Pictures(QWidget):
    """Drawings side by side. Until new ones come after a resize, the old are scaled to fit."""

    resized = Signal()
    clicked = Signal(object)

    def __init__(self) -> None:
        super().__init__(minimumHeight=250)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.drawings: Sequence[Drawing] = ()

    def room(self, count: int) -> tuple[int, int]:
        """Return each drawing's size in the screen's own pixels."""
        ratio = self.devicePixelRatioF()
        return int(ratio * self.width() / count), int(ratio * self.height())

    def display(self, drawings: Sequence[Drawing]) -> None:
        self.drawings = drawings
        clickable = any(drawing.clicks for drawing in drawings)
        self.setCursor(Qt.CursorShape.CrossCursor if clickable else Qt.CursorShape.ArrowCursor)
        self.update()

    def placement(self, k: int) -> tuple[int, float]:
        """Return a drawing's left edge, and its scale."""
        (rows, columns, _), cell = self.drawings[k].pixels.shape, self.width() / len(self.drawings)
        scale = min(cell / columns, self.height() / rows)
        return round((k + 0.5) * cell - scale * columns / 2), scale

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            for k, drawing in enumerate(self.drawings):
                (rows, columns, _), (left, scale) = drawing.pixels.shape, self.placement(k)
                painter.resetTransform()
                painter.translate(left, 0)
                painter.scale(scale, scale)
                painter.drawImage(0, 0, QImage(drawing.pixels.data, columns, rows, QImage.Format.Format_RGBA8888))

    def resizeEvent(self, event: Any) -> None:
        self.resized.emit()

    def mousePressEvent(self, event: Any) -> None:
        for k, drawing in enumerate(self.drawings):
            (left, scale), at = self.placement(k), event.position()
            if values := drawing.clicked((at.x() - left) / scale, at.y() / scale):
                self.clicked.emit(values)


class LessonPage(QScrollArea):
    answered = Signal(str)

    def __init__(self) -> None:
        super().__init__(widgetResizable=True, horizontalScrollBarPolicy=Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.title, self.text, self.question, self.answer, self.findings = (plain_label() for _ in range(5))
        for label, name in ((self.title, "title"), (self.question, "question"), (self.findings, "small")):
            label.setObjectName(name)
        self.pictures, self.busy, self.box = Pictures(), QProgressBar(textVisible=False), QFrame(objectName="box")
        self.busy.setFixedHeight(4)
        self._slow = QTimer(self, singleShot=True, interval=80)
        self._slow.timeout.connect(lambda: self.busy.setRange(0, 0))
        self.options: dict[str, QPushButton] = {}
        self.values: dict[str, Any] = {}
        self._numbers, self._options, asked = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self.box)
        self._numbers.setSpacing(0)
        asked.setContentsMargins(10, 6, 10, 6)
        asked.addWidget(self.question)
        asked.addLayout(self._options)
        asked.addWidget(self.answer)
        asked.addWidget(self.findings)
        self.setWidget(QWidget())
        column = QVBoxLayout(self.widget())
        column.setContentsMargins(14, 0, 14, 8)
        column.setSpacing(4)
        for widget in (self.busy, self.title, self.text):
            column.addWidget(widget)
        column.addWidget(self.pictures, 1)
        column.addLayout(self._numbers)
        column.addWidget(self.box)
        self.zoom = 0.0

    def magnify(self, zoom: float) -> None:
        if zoom != self.zoom:
            self.zoom = zoom
            self.setStyleSheet(_STYLE.format(text=round(10 * zoom), title=round(13 * zoom), small=round(9 * zoom)))

    def working(self, busy: bool) -> None:
        """Show a moving bar, if the work is not over at once."""
        if not busy:
            self._slow.stop()
            self.busy.setRange(0, 1)
        elif not self._slow.isActive():
            self._slow.start()

    def begin(self, title: str, text: str, step: Step | None = None) -> None:
        """Show a step with its question unanswered; or, with none, the text alone."""
        self.title.setText(title)
        self.text.setText(text)
        self.pictures.display(())
        for row in (self._numbers, self._options):
            while (item := row.takeAt(0)) is not None:
                if item.widget() is not None:
                    item.widget().hide()
                    item.widget().deleteLater()
        self.values, self.options = {}, {}
        self.box.setVisible(bool(step and step.question))
        self.answer.hide()
        self.findings.hide()
        if step is None:
            return
        for label in (step.start.numbers[name].label for name in step.numbers):
            card = QFrame(objectName="card")
            column = QVBoxLayout(card)
            column.setContentsMargins(0, 3, 0, 2)
            column.setSpacing(0)
            self.values[label] = plain_label("…")
            for widget, name in ((self.values[label], "value"), (plain_label(label), "small")):
                widget.setObjectName(name)
                widget.setAlignment(Qt.AlignmentFlag.AlignHCenter)
                column.addWidget(widget)
            self._numbers.addWidget(card, 1)
        self.question.setText(f"Predict: {step.question}")
        for option in step.options or (SHOW_ANSWER,):
            button = self.options[option] = QPushButton(option.replace("&", "&&"))
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.clicked.connect(partial(self._chosen, option))
            self._options.addWidget(button, len(option) + 8)

    def _chosen(self, option: str, *_: object) -> None:
        self.answered.emit(option)

    def show_numbers(self, readings: Mapping[str, str]) -> None:
        for label, value in readings.items():
            self.values[label].setText(value)

    def show_answer(self, step: Step, chosen: str) -> None:
        for option, button in self.options.items():
            button.setEnabled(False)
            if step.correct and option in (step.correct, chosen):
                button.setObjectName("right" if option == step.correct else "wrong")
                button.setText(f"{'✓' if option == step.correct else '✗'} {button.text()}")
                button.style().polish(button)
        self.answer.setText(step.answer)
        self.answer.show()

    def show_findings(self, findings: Sequence[object]) -> None:
        self.findings.setText("\n".join(map(str, findings)))
        self.findings.setVisible(bool(findings))
