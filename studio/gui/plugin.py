"""The application as a dock in a user's own napari."""

from typing import Any

from qtpy.QtWidgets import QVBoxLayout, QWidget

from studio.commands.demo import demo_contents
from studio.gui import napari_adapter
from studio.gui.workbench import Workbench


class Dock(QWidget):
    """The steps. The 3D view and the traces come as docks beside them, and the menus as one menu."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        viewer = napari_adapter.unwrapped(napari_viewer)
        # One workbench serves the viewer, so closing this dock and opening it again loses no work.
        self.bench = napari_adapter.main_window(viewer).findChild(Workbench)
        if self.bench is None:
            self.bench = Workbench(viewer, standalone=False)
            self.bench.setParent(self.bench.window)
            self.bench.document.start("Making the phantom", demo_contents)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.bench.sidebar)
