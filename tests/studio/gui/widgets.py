"""What a window says, and which of its words do not fit."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QLabel,
    QListWidget,
    QPushButton,
    QStyle,
    QStyleOptionComboBox,
    QWidget,
)


def texts_of(parent):
    """Return every label, option and tooltip under a widget, on show or not."""
    texts = set()
    for widget in parent.findChildren(QWidget):
        texts.add(widget.toolTip())
        if isinstance(widget, QLabel | QAbstractButton):
            texts.add(widget.text())
        elif isinstance(widget, QComboBox):
            texts.update(map(widget.itemText, range(widget.count())))
        elif isinstance(widget, QListWidget):
            texts.update(widget.item(row).text() for row in range(widget.count()))
    return texts


def clipped_texts(parent):
    """Return the texts on show that need more room than they have."""
    clipped = []
    for widget in parent.findChildren(QWidget):
        if not widget.isVisible():
            continue
        if isinstance(widget, QLabel) and widget.wordWrap():
            if widget.text() and widget.heightForWidth(widget.width()) > widget.height():
                clipped.append(widget.text())
            continue
        for text, room in _lines(widget):
            if widget.fontMetrics().size(0, text).width() > room:
                clipped.append(text)
    return clipped


def _lines(widget):
    """Return a widget's lines of text, each with the pixels that it has."""
    if isinstance(widget, QComboBox):
        widget.initStyleOption(option := QStyleOptionComboBox())
        parts = (QStyle.ComplexControl.CC_ComboBox, option, QStyle.SubControl.SC_ComboBoxEditField, widget)
        return [(widget.currentText(), widget.style().subControlRect(*parts).width())]
    if isinstance(widget, QDoubleSpinBox):
        return [(widget.text(), widget.lineEdit().width() - 4)]
    if isinstance(widget, QListWidget):
        return [(widget.item(row).text(), widget.viewport().width() - 4) for row in range(widget.count())]
    if isinstance(widget, QCheckBox):
        return [(widget.text(), widget.width() - 22)]
    if isinstance(widget, QPushButton):
        return [(widget.text(), widget.width() - 4)]
    if isinstance(widget, QLabel) and widget.textFormat() != Qt.TextFormat.RichText:
        return [(widget.text(), widget.width())]
    return []
