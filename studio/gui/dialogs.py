"""The questions that stop the window: files, options, and a choice among several."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSettings, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog, QDialog, QDialogButtonBox, QFileDialog, QInputDialog, QMessageBox, QVBoxLayout

from segmentation.core.folders import own_folder
from studio.formats import registry
from studio.formats.items import AXES, LENGTH_UNITS, SIGNAL_UNITS, Options
from studio.gui.export_dialog import FigureDialog, MovieDialog
from studio.gui.form import Form
from studio.gui.session import Session
from studio.views.export_options import MOVIES, ExportOptions


def settings() -> Any:
    """Return what is remembered between runs."""
    return QSettings(str(own_folder("data") / "settings.ini"), QSettings.Format.IniFormat)


def _noted(path: str) -> str:
    if path:
        settings().setValue("folder", str(Path(path).parent))
    return path


def _filters(kind: str | None) -> str:
    # All files come first, because formats are told by content, and DICOM often has no extension.
    filters = ["All files (*)"]
    for name, extensions in registry.readable(kind).items():
        patterns = " ".join(f"*{extension}" for extension in extensions)
        filters.append(f"{name} ({patterns})")
    return ";;".join(filters)


def ask_files(parent: Any, title: str, kind: str | None = None) -> list[str]:
    """Return the paths to open. The formats on offer are those that can hold a kind of data, or all."""
    paths, _ = QFileDialog.getOpenFileNames(parent, title, settings().value("folder", ""), _filters(kind))
    return [_noted(path) for path in paths]


def ask_file(parent: Any, title: str, kind: str | None = None) -> str:
    path, _ = QFileDialog.getOpenFileName(parent, title, settings().value("folder", ""), _filters(kind))
    return _noted(path)


def ask_folder(parent: Any, title: str) -> str:
    return _noted(QFileDialog.getExistingDirectory(parent, title, settings().value("folder", "")))


def ask_target(parent: Any, title: str, kinds: dict[str, str]) -> str:
    """Return a path to write. `kinds` gives each extension's name; the chosen one is added if none is typed."""
    filters = {f"{name} (*{suffix})": suffix for suffix, name in kinds.items()}
    dialog = QFileDialog(parent, title, settings().value("folder", ""), ";;".join(filters))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
    return _noted(dialog.selectedFiles()[0]) if dialog.exec() else ""


def ask_item(parent: Any, title: str, names: Sequence[str]) -> int | None:
    """Return the number, from 1, of the one chosen."""
    rows = [f"{number}. {name}" for number, name in enumerate(names, 1)]
    chosen, accepted = QInputDialog.getItem(parent, title, "The file holds several. Which one?", rows, 0, False)
    return rows.index(chosen) + 1 if accepted else None


def ask_to_save(parent: Any, title: str) -> str:
    """Return "save", "discard" or "cancel"."""
    buttons = QMessageBox.StandardButton
    box = QMessageBox(
        QMessageBox.Icon.Question,
        "Unsaved changes",
        f"Save the changes to {title}?",
        buttons.Save | buttons.Discard | buttons.Cancel,
        parent,
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    answer = box.exec()
    return "save" if answer == buttons.Save else "discard" if answer == buttons.Discard else "cancel"


def ask_to_recover(parent: Any, name: str, when: datetime) -> str:
    """Return "recover", "discard" or "later"."""
    text = (
        f"ECGI Studio did not close properly. It kept the unsaved work on {name}, as it was at "
        f"{when:%H:%M} on {when.day} {when:%B %Y}.\n\nIf you choose Later, it stays under File > Recover Unsaved Work."
    )
    box = QMessageBox(QMessageBox.Icon.Question, "Recover unsaved work", text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    roles = QMessageBox.ButtonRole
    answers = {
        box.addButton("Recover", roles.AcceptRole): "recover",
        box.addButton("Discard", roles.DestructiveRole): "discard",
        box.addButton("Later", roles.RejectRole): "later",
    }
    box.exec()
    return answers.get(box.clickedButton(), "later")


def ask_text(parent: Any, title: str, question: str) -> str:
    text, accepted = QInputDialog.getText(parent, title, question)
    return text if accepted else ""


def ask_colour(parent: Any, present: str) -> str:
    colour = QColorDialog.getColor(QColor(present), parent)
    return colour.name() if colour.isValid() else ""


def ask_export_options(parent: Any, session: Session, path: Path) -> ExportOptions | None:
    """Return the options of a movie or a figure; None if the user cancels."""
    kind = MovieDialog if path.suffix.lower() in MOVIES else FigureDialog
    dialog = kind(parent, session, path)
    options = dialog.options if dialog.exec() else None
    dialog.deleteLater()
    return options


def ask_options(parent: Any, session: Session) -> Options | None:
    """Return what the user says about files that do not say it themselves."""
    dialog, form, own = QDialog(parent, windowTitle="Open with options"), Form(session), {None: "as the file says"}
    form.heading("Meshes and electrodes")
    form.choice("Length unit", "The unit of the file's coordinates.", own | {name: name for name in LENGTH_UNITS})
    form.choice("Axes", "Slicer writes RAS or LPS; DICOM is LPS.", own | {name: name.upper() for name in AXES})
    form.heading("Scans and stacks of images")
    form.number("Pixel size", "A pixel's side", 0, (0, 100), "mm", step=0.001).setSpecialValueText(own[None])
    form.number("Slice spacing", "From one image to the next, with a pixel size", 1, (0.01, 100), "mm", step=0.01)
    form.heading("Signals")
    form.number("Sample rate", "Samples a second", 0, (0, 1e6), "Hz", step=0.1).setSpecialValueText(own[None])
    form.choice("Signal unit", "The unit of the file's values.", own | {name: name for name in SIGNAL_UNITS})
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    column = QVBoxLayout(dialog)
    column.addWidget(form)
    column.addWidget(buttons)
    dialog.setMinimumWidth(320)
    accepted, pixel = dialog.exec(), form["Pixel size"]
    dialog.deleteLater()
    options = Options(
        length_unit=form["Length unit"],
        axes=form["Axes"],
        spacing=(pixel, pixel, form["Slice spacing"]) if pixel else None,
        sample_rate=form["Sample rate"] or None,
        signal_unit=form["Signal unit"],
    )
    return options if accepted else None
