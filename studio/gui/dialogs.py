"""The questions that stop the window: files, and a choice among several."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSettings, Qt
from qtpy.QtWidgets import QFileDialog, QInputDialog, QMessageBox

from studio.study.demo import own_folder


def settings() -> Any:
    """Return what is remembered between runs."""
    return QSettings(str(own_folder("data") / "settings.ini"), QSettings.Format.IniFormat)


def _noted(path: str) -> str:
    if path:
        settings().setValue("folder", str(Path(path).parent))
    return path


def ask_files(parent: Any, title: str) -> list[str]:
    return [_noted(path) for path in QFileDialog.getOpenFileNames(parent, title, settings().value("folder", ""))[0]]


def ask_file(parent: Any, title: str) -> str:
    return _noted(QFileDialog.getOpenFileName(parent, title, settings().value("folder", ""))[0])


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
