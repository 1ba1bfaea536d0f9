"""Puts the steps, the views and the menus into a napari viewer."""

import importlib
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSignalBlocker, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QGridLayout, QScrollArea, QStackedWidget, QTabWidget, QVBoxLayout, QWidget

from studio.gui import dialogs, menus, napari_adapter
from studio.gui.displays.figures import FlatMaps
from studio.gui.displays.planes import Planes
from studio.gui.displays.slice_mouse import SliceMouse
from studio.gui.displays.slices import Slices
from studio.gui.displays.traces import Traces
from studio.gui.displays.view3d import View3D
from studio.gui.document import Document
from studio.gui.notices import NoticeBar
from studio.gui.recovery import Recovery
from studio.gui.session import Session
from studio.gui.step_list import StepList
from studio.gui.steps import EVERY_STEP, STEPS

_OWN_VIEWS = ("3D", "Flat maps", "Other planes")
_STYLE = """
QWidget {{ font-size: {size}pt; }}
#heading {{ font-weight: bold; padding-top: 6px; }}
#hint {{ color: {hint}; }}
QPushButton#main {{ background: #2f6fb3; color: white; font-weight: bold; }}
QPushButton#main:disabled {{ background: rgba(128, 128, 128, 40); color: gray; }}
QPushButton:checked {{ background: #c77d0a; color: white; }}
QPushButton#page {{ text-align: left; font-weight: bold; background: rgba(128, 128, 128, 40); }}
#steps::item {{ padding: 6px 2px; }}
QListWidget::item:selected {{ background: #2f6fb3; color: white; }}
"""


def _stacked(large: QWidget, small: QWidget) -> QWidget:
    """Return one widget above another. The upper takes all the room to spare."""
    stack = QWidget()
    column = QVBoxLayout(stack)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(0)
    column.addWidget(large, 1)
    column.addWidget(small)
    return stack


def _sidebar(steps: StepList, pages: QStackedWidget) -> QWidget:
    sidebar = QWidget()
    grid = QGridLayout(sidebar)
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setSpacing(0)
    grid.addWidget(steps.job_box, 0, 0, 1, 2)
    grid.addWidget(steps, 1, 0)
    grid.addWidget(pages, 1, 1)
    grid.setColumnStretch(1, 1)
    return sidebar


class Workbench(QObject):
    """The whole application, in a viewer of its own (`standalone`) or in the user's napari."""

    def __init__(self, viewer: Any, *, standalone: bool = True) -> None:
        super().__init__()
        self.viewer = viewer
        self.window = napari_adapter.main_window(viewer)
        self._standalone = standalone
        self.session = session = Session()
        self.document = Document(session, self.window, self.go)
        self.recovery = Recovery(self)
        self.slices = Slices(session, viewer)
        self._mouse = SliceMouse(self.slices, own_wheel=standalone)
        self.view3d = View3D(session)
        self.flat = FlatMaps(session)
        self.planes = Planes(self.slices)
        self.traces = Traces(session)
        self.notices = NoticeBar(session)
        self.panels: dict[str, Any] = {}
        self.step = ""
        self.presenting = False
        self._closed = False
        self._dragged = False
        self._views: dict[str, Any] = {}
        self.views = QTabWidget(minimumWidth=280)
        for name, view in zip(_OWN_VIEWS, (self.view3d, self.flat, self.planes), strict=True):
            self.show_view(name, view)
        self.steps = StepList()
        self._pages = QStackedWidget()
        self.sidebar = _sidebar(self.steps, self._pages)
        foot = _stacked(self.traces, self.notices)
        if standalone:
            for dock in self.window.findChildren(QDockWidget):
                dock.hide()
            self.window.statusBar().hide()
        placed = {"Views": (self.views, "right"), "Traces": (foot, "bottom")}
        if standalone:
            placed["Steps"] = (self.sidebar, "left")
        self.docks = {name: self._dock(name, *where) for name, where in placed.items()}
        self.window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.BottomDockWidgetArea)
        self.actions = menus.build(self, standalone)
        self.steps.currentRowChanged.connect(lambda row: self._enter(list(STEPS)[row]))
        session.changed.connect(self._refresh)
        session.tool_changed.connect(lambda: session.tool and self.actions["Undo"].setEnabled(True))
        for watched in (self.window, napari_adapter.viewer_widget(viewer)) if standalone else (self.window,):
            watched.setAcceptDrops(True)
            watched.installEventFilter(self)
        self.restyle(dialogs.settings().value("theme", "dark") if standalone else viewer.theme)
        self.go("Start")

    def go(self, step: str, *, anew: bool = False) -> Any:
        """Show a step, and return its panel. With `anew`, enter it again even if it is on show."""
        if anew and step == self.step:
            self._enter(step)
        self.steps.choose_step(step)
        return self.panels[step]

    def reset(self) -> None:
        """Put the panels and the views back as they start. The study stays."""
        self.session.take(None)
        if self.step:
            self.panels[self.step].leave()
        for panel in self.panels.values():
            panel.shut()
            page = self._pages.widget(0)
            self._pages.removeWidget(page)
            page.deleteLater()
        for name in list(self._views)[len(_OWN_VIEWS) :]:
            self.views.removeTab(self.views.indexOf(view := self._views.pop(name)))
            view.deleteLater()
        self.traces.reset()
        self.slices.reset()
        self.panels, self.step, self.presenting, self.session.following = {}, "", False, True
        with QSignalBlocker(self.steps):
            self.steps.setCurrentRow(0)
        self.steps.choose_job(EVERY_STEP)
        self._enter("Start")
        self.restyle()

    def show_view(self, name: str, view: Any = None) -> None:
        """Bring a tab of the views to the front, after adding it if it is new."""
        if name not in self._views:
            self._views[name] = view
            self.views.addTab(view, name)
        self.views.setCurrentWidget(self._views[name])

    def restyle(self, theme: str | None = None) -> None:
        """Apply a theme, or the present one, at the size for the desk or for presenting."""
        self.viewer.theme = theme = theme or self.viewer.theme
        size, scene = 14 if self.presenting else 9, self.view3d.scene
        for widget in (self.sidebar, self.views, self.traces, self.notices.text):
            if widget.styleSheet() != (
                style := _STYLE.format(size=size, hint="#8a4b00" if theme == "light" else "#d9a441")
            ):
                widget.setStyleSheet(style)
        self.steps.setFixedWidth(round(11.6 * size))
        self.sidebar.setMinimumWidth(42 * size)
        scene.theme, scene.text_size = "light" if theme == "light" else "dark", size + 3 + 3 * self.presenting
        if self._standalone:
            dialogs.settings().setValue("theme", theme)
            self.viewer.canvas.background_color_override = "black"
        self.session.changed.emit()

    def arrange(self) -> None:
        """Give the room to the views that the step uses, at the sizes last used for it."""
        panel, slices = self.panels[self.step], self._wants_slices()
        if self.traces.isHidden() and panel.traces:
            # The dock takes its new height only once its limit has been lifted.
            QTimer.singleShot(0, self, self.arrange)
        self.traces.setVisible(panel.traces)
        self.docks["Traces"].setMaximumHeight(16_777_215 if panel.traces else 6 * self.notices.fontMetrics().height())
        if self._standalone:
            self.window.centralWidget().setVisible(slices)
            # The docks' new limits must be in force before they are given sizes.
            for widget in (self.docks["Traces"].widget(), self.docks["Traces"], self.window):
                widget.layout().activate()
            width, side = self.window.width(), self.sidebar.minimumWidth()
            usual = (1 - 0.68 * panel.slices if slices else 1, panel.traces_share)
            across, down = map(float, dialogs.settings().value(f"layout/{self.step}-{slices}", usual))
            self.window.resizeDocks(
                [self.docks["Steps"], self.docks["Views"]],
                [side, round(across * (width - side))],
                Qt.Orientation.Horizontal,
            )
            # With the slices hidden, Qt shares the height between the two docks, and must be given both.
            foot = round(down * self.window.height()) if panel.traces else 30
            room = self.docks["Views"].height() + self.docks["Traces"].height()
            stacked = [self.docks["Views"], self.docks["Traces"]]
            self.window.resizeDocks(stacked, [room - foot, foot], Qt.Orientation.Vertical)
            self.slices.fit()

    def close(self) -> None:
        """End every thread, and let go of OpenGL."""
        if not self._closed:
            self._closed = True
            self._note_layout()
            if self._standalone:
                dialogs.settings().setValue("geometry", self.window.saveGeometry())
            self.traces.play.setChecked(False)
            for panel in self.panels.values():
                panel.shut()
            self.session.jobs.close()
            self.session.blockSignals(True)
            self.recovery.close()
            self.view3d.canvas.close()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Close and watched is self.window:
            if event.spontaneous() and not self._closed:
                # napari would ask its own question; a second close, which is not spontaneous, passes it.
                event.ignore()
                self.quit()
                return True
            self.close()
        elif kind == QEvent.Type.MouseButtonRelease and watched is self.window:
            # Only the dividers between docks pass clicks to the window itself.
            self._dragged = True
        elif kind in (QEvent.Type.DragEnter, QEvent.Type.Drop) and self._standalone and event.mimeData().hasUrls():
            event.acceptProposedAction()
            if kind == QEvent.Type.Drop:
                self.document.open([url.toLocalFile() for url in event.mimeData().urls()])
            return True
        return False

    def quit(self) -> None:
        if self.document.may_leave():
            QTimer.singleShot(0, self.window.close)

    def _wants_slices(self) -> bool:
        """Large type leaves no room for slices where they are only a help."""
        share = self.panels[self.step].slices
        return share == 1 or (share > 0 and self.session.contents.scan is not None and not self.presenting)

    def _dock(self, name: str, widget: Any, area: str) -> Any:
        dock = QDockWidget(name, self.window, objectName=f"ECGI {name}")
        dock.setWidget(widget)
        dock.setTitleBarWidget(QWidget())
        self.window.addDockWidget(getattr(Qt.DockWidgetArea, f"{area.capitalize()}DockWidgetArea"), dock)
        return dock

    def _note_layout(self) -> None:
        if self.step and self._standalone and self.window.isVisible() and self._dragged:
            room = max(self.window.width() - self.sidebar.minimumWidth(), 1)
            shares = (self.docks["Views"].width() / room, self.docks["Traces"].height() / self.window.height())
            dialogs.settings().setValue(f"layout/{self.step}-{self.window.centralWidget().isVisible()}", list(shares))

    def _enter(self, step: str) -> None:
        self._note_layout()
        self.session.notice("")  # It spoke of the step before.
        self.session.take(None)
        if step not in self.panels:
            module, name = STEPS[step][0].rsplit(".", 1)
            panel = self.panels[step] = getattr(importlib.import_module(f"studio.gui.steps.{module}"), name)(self)
            page = QScrollArea(widgetResizable=True, horizontalScrollBarPolicy=Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            page.setWidget(panel)
            self._pages.addWidget(_stacked(page, panel.detach_hint()))
        if self.step:
            self.panels[self.step].leave()
        self.step, panel, self._dragged = step, self.panels[step], False
        self._pages.setCurrentIndex(list(self.panels).index(step))
        self.show_view(panel.view)
        self.traces.tabs.setCurrentIndex(0)  # Another step's tab may be empty here.
        self.session.guarded(panel.enter)()
        self.arrange()
        self._refresh()

    def _refresh(self) -> None:
        contents, study = self.session.contents, self.session.study
        self.steps.show_status(contents, [name for name, panel in self.panels.items() if panel.recording])
        for name, steps in (("Undo", study.history.past), ("Redo", study.history.future)):
            self.actions[name].setEnabled(bool(steps) or (name == "Undo" and self.session.tool is not None))
            self.actions[name].setText(f"{name} {steps[-1].label.lower()}".replace("&", "&&") if steps else name)
        if self._standalone:
            self.window.setWindowTitle(
                f"{study.path.name if study.path else contents.title}{' •' * study.modified} - ECGI Studio"
            )
        if self.step:
            panel = self.panels[self.step]
            panel["Hint"] = panel.hint(contents)
            self.session.guarded(panel.refresh)(contents)
            if self._standalone and self.window.centralWidget().isHidden() == self._wants_slices():
                self.arrange()
