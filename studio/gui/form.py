"""A column of labelled controls. Every action's failure becomes a notice, and every text stays text."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QPushButton,
    QSizePolicy,
    QSlider,
    QWidget,
)

from studio.gui.remedies import for_the_window
from studio.gui.session import Session, Tool

Action = Callable[..., object] | None


class _Note(QLabel):
    """Keeps the height that its text needs. A form that is short of room would cut it off, and not scroll."""

    def setText(self, text: str) -> None:
        super().setText(text)
        self._fit()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        if self.isVisible():
            self.setMinimumHeight(0)
            self.setMinimumHeight(max(self.heightForWidth(self.width()), 0))


def plain_label(text: str = "", kind: type[QLabel] = QLabel) -> QLabel:
    label = kind(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


class _NarrowCombo(QComboBox):
    def showPopup(self) -> None:
        """The list is as wide as its longest option, however narrow the box is."""
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()


def narrow_combo() -> QComboBox:
    box = _NarrowCombo(minimumContentsLength=6, maxVisibleItems=24)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def fill(box: Any, options: Iterable[Any] | Mapping[Any, str], current: Any = None) -> None:
    """Set a combo box's or a list's options, given as values or as {value: text}, without a signal."""
    texts = {option: str(option) for option in options}
    if isinstance(options, Mapping) and all(isinstance(text, str) for text in options.values()):
        texts = dict(options)
    listed = isinstance(box, QListWidget)
    current = value_of(box) if current is None else current
    with QSignalBlocker(box):
        if not hasattr(box, "texts") or list(texts.items()) != list(box.texts.items()):
            box.texts = texts
            box.clear()
            box.addItems(list(texts.values()))
        (box.setCurrentRow if listed else box.setCurrentIndex)(list(texts).index(current) if current in texts else 0)


def value_of(widget: Any) -> Any:
    if isinstance(widget, QComboBox | QListWidget):
        row = widget.currentRow() if isinstance(widget, QListWidget) else widget.currentIndex()
        return list(widget.texts)[row] if row >= 0 else None
    if isinstance(widget, QCheckBox):
        return widget.isChecked()
    if isinstance(widget, QLineEdit):
        return widget.text()
    return widget.value()


class Form(QWidget):
    """`form["Label"]` is a control's value, and `form.controls["Label"]` the widget."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.controls = session, dict[str, Any]()
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(6, 4, 6, 4)
        self._rows.setVerticalSpacing(4)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._line: Any = None
        self._tools: dict[Any, Tool] = {}
        session.tool_changed.connect(self._show_tool)

    def __getitem__(self, label: str) -> Any:
        return value_of(self.controls[label])

    def __setitem__(self, label: str, value: Any) -> None:
        """Set a control's value, without running its action."""
        widget = self.controls[label]
        with QSignalBlocker(widget):
            if isinstance(widget, QComboBox | QListWidget):
                fill(widget, widget.texts, value)
            elif isinstance(widget, QCheckBox):
                widget.setChecked(value)
            elif isinstance(widget, QLineEdit | QLabel):
                widget.setText(for_the_window(value) if isinstance(widget, QLabel) else value)
                if isinstance(widget, QLabel):
                    self.reveal(label, bool(value))
            elif not (isinstance(widget, QSlider) and widget.isSliderDown()):
                widget.setValue(value)

    def clear(self) -> None:
        """Remove every control."""
        self.controls.clear()
        self._tools.clear()
        while self._rows.rowCount():
            self._rows.removeRow(0)

    def reveal(self, label: str, shown: bool) -> None:
        """Show or hide a control's row."""
        widget = self.controls[label]
        if self.isAncestorOf(widget):
            self._rows.setRowVisible(getattr(widget, "line", widget), shown)
        else:
            widget.setVisible(shown)

    def add(self, label: str, widget: Any, tip: str = "", *, wide: bool = False) -> Any:
        self.controls[label] = widget
        widget.setToolTip(f"<p>{html.escape(tip)}</p>" if tip else "")
        self._rows.addRow(*([widget] if wide else [QLabel(label, textFormat=Qt.TextFormat.PlainText), widget]))
        return widget

    def heading(self, text: str) -> None:
        self.add(text, QLabel(text, objectName="heading", textFormat=Qt.TextFormat.PlainText), wide=True)

    def note(self, label: str, text: str = "") -> None:
        """Add wrapped text, which takes no room while it is empty."""
        self.add(label, plain_label(kind=_Note), wide=True)
        self[label] = text

    def button(
        self, text: str, tip: str, action: Callable[[], object], *, beside: bool = False, main: bool = False
    ) -> Any:
        """Add a button on a new line, or `beside` the last."""
        if not beside:
            self._line = QHBoxLayout()
            self._rows.addRow(self._line)
        button = self.controls[text] = QPushButton(
            text.replace("&", "&&"), toolTip=f"<p>{html.escape(tip)}</p>", objectName="main" if main else ""
        )
        button.line = self._line
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        button.clicked.connect(self.session.guarded(lambda *_: action()))
        self._line.addWidget(button, len(text) + 4)
        return button

    def tool(self, text: str, tip: str, tool: Tool, *, beside: bool = False) -> Any:
        """Add a button that takes a tool in hand, or puts it down. Its tip is shown as a notice."""

        def toggle() -> None:
            self.session.take(None if self.session.tool is tool else tool)
            self.session.advise(tip if self.session.tool is tool else "")

        button = self.button(text, tip, toggle, beside=beside)
        button.setCheckable(True)
        self._tools[button] = tool
        return button

    def _show_tool(self) -> None:
        for button, tool in self._tools.items():
            button.setChecked(self.session.tool is tool)

    def choice(
        self,
        label: str,
        tip: str,
        options: Iterable[Any] | Mapping[Any, str],
        action: Action = None,
        *,
        wide: bool = False,
    ) -> Any:
        """Add a box of options. A `wide` one has no label, to leave room for long names."""
        box = self.add(label, narrow_combo(), tip, wide=wide)
        fill(box, options)
        return self._wired(label, box.currentIndexChanged, action)

    def listing(self, label: str, tip: str, action: Action = None, *, rows: int = 4) -> Any:
        box = self.add(
            label, QListWidget(horizontalScrollBarPolicy=Qt.ScrollBarPolicy.ScrollBarAlwaysOff), tip, wide=True
        )
        box.setFixedHeight(rows * (box.fontMetrics().height() + 5) + 6)
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        fill(box, ())
        return self._wired(label, box.currentRowChanged, action)

    def number(
        self,
        label: str,
        tip: str,
        value: float,
        limits: tuple[float, float],
        unit: str = "",
        action: Action = None,
        *,
        step: float = 1,
        title: str = "",
    ) -> Any:
        """Add a number box. A `title` is shown in place of the label."""
        box = QDoubleSpinBox(
            decimals=len(f"{step:f}".rstrip("0").split(".")[1]),
            minimum=limits[0],
            maximum=limits[1],
            singleStep=step,
            keyboardTracking=False,
        )
        box.setValue(value)
        box.setSuffix(f" {unit}" if unit else "")
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        box.setMinimumWidth(110)
        self.add(label, box, f"{tip} ({unit})" if unit else tip)
        self._rows.labelForField(box).setText(title or label)
        return self._wired(label, box.valueChanged, action)

    def slider(self, label: str, tip: str, value: int, limits: tuple[int, int], action: Action = None) -> Any:
        slider = self.add(label, QSlider(Qt.Orientation.Horizontal, minimum=limits[0], maximum=limits[1]), tip)
        slider.setValue(value)
        return self._wired(label, slider.valueChanged, action)

    def check(self, label: str, tip: str, value: bool = False, action: Action = None) -> Any:
        return self._wired(label, self.add(label, QCheckBox(label, checked=value), tip, wide=True).toggled, action)

    def entry(self, label: str, tip: str, hint: str = "", action: Action = None) -> Any:
        line = self.add(label, QLineEdit(placeholderText=hint), tip)
        return self._wired(label, line.editingFinished, action)

    def _wired(self, label: str, signal: Any, action: Action) -> Any:
        """Call an action with the control's new value."""
        if action is not None:
            signal.connect(self.session.guarded(lambda *_: action(self[label])))
        return self.controls[label]
