"""Import a label map, and let the user say what its segments are."""

from typing import Any

from qtpy.QtWidgets import QDialog, QDialogButtonBox, QScrollArea, QVBoxLayout

from segmentation.label_maps.label_map import LabelMap
from segmentation.label_maps.meanings import TITLES
from studio.commands.anatomy.label_maps import import_label_map
from studio.commands.anatomy.scans import scan_of
from studio.formats.labels import read_label_map
from studio.gui.form import Form, plain_label
from studio.gui.session import Session
from studio.gui.steps.base import Panel
from studio.views.slices import middle_of

_MOST_ROWS_SHOWN = 14
_ROW_HEIGHT = 30


class NamesDialog(QDialog):
    """One row for each segment: its number, name and volume, and a choice of what it is."""

    def __init__(self, parent: Any, session: Session, label_map: LabelMap) -> None:
        super().__init__(parent, windowTitle="Name the segments")
        self.form = Form(session)
        self._rows: dict[int, str] = {}
        for segment in label_map.segments:
            row = f"{segment.number}. {segment.name or 'no name'} ({segment.millilitres:.0f} ml)"
            own = {segment.title: "a structure of its own"} if segment.title not in TITLES else {}
            self.form.choice(row, "What this segment is.", TITLES | own)
            self.form[row] = segment.meaning
            self._rows[segment.number] = row

        words = "Choose what each segment is."
        if label_map.basis:
            words = f"The file does not name its segments. These names are a guess from {label_map.basis}."
        rows = QScrollArea(widgetResizable=True)
        rows.setWidget(self.form)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.import_button = self.buttons.addButton("Import", QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        for widget in (plain_label(words), rows, self.buttons):
            column.addWidget(widget)
        self.resize(480, 130 + _ROW_HEIGHT * min(len(self._rows), _MOST_ROWS_SHOWN))

    @property
    def names(self) -> dict[int, str]:
        """What the user has chosen, by the segments' numbers."""
        return {number: self.form[row] for number, row in self._rows.items()}


def import_from(panel: Panel, path: str) -> None:
    """Read a label map off the GUI thread, and import it. A guess is shown before it is used."""
    scan_of(panel.contents)

    def read(label_map: LabelMap) -> None:
        if label_map.is_guessed:
            _ask(panel, label_map)
        else:
            _import(panel, label_map)

    panel.bench.document.read("Reading labels", path, read_label_map, read)


def _ask(panel: Panel, label_map: LabelMap) -> None:
    dialog = NamesDialog(panel, panel.session, label_map)
    dialog.accepted.connect(panel.session.guarded(lambda: _import(panel, label_map.with_meanings(dialog.names))))
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()


def _import(panel: Panel, label_map: LabelMap) -> None:
    session = panel.session

    def imported() -> None:
        session.set_crosshair(middle_of(session.contents))
        session.notice(
            "The labels are imported. The notes in the Trace step say how they were read.",
            actions={"Name the segments…": lambda: _ask(panel, label_map)},
        )

    session.run("Import labels", lambda contents: import_label_map(contents, label_map), then=imported)
