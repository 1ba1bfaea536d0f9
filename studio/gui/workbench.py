"""Puts the steps, the views and the menus into a napari viewer."""

import importlib
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSignalBlocker, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QGridLayout, QScrollArea, QStackedWidget, QVBoxLayout, QWidget

from studio.gui import dialogs, menus, napari_adapter
from studio.gui.displays.figures import FlatMaps
from studio.gui.displays.planes import Planes
from studio.gui.displays.slice_mouse import SliceMouse
from studio.gui.displays.slices import Slices
from studio.gui.displays.traces import Traces
from studio.gui.displays.view3d import View3D
from studio.gui.document import Document
from studio.gui.notices import NoticeBar
from studio.gui.presentation import Presentation
from studio.gui.recovery import Recovery
from studio.gui.session import Session
from studio.gui.step_list import StepList
from studio.gui.step_tabs import StepTabs
from studio.gui.steps import EVERY_STEP, STEPS
from studio.gui.style import AT_THE_DESK, PRESENTING, style_sheet
from studio.views.wording import in_words

NO_LIMIT = 16_777_215  # Qt's largest size.


def _stacked(large: QWidget, small: QWidget) -> QWidget:
    """Return one widget above another. The upper takes all the room to spare."""
    stack = QWidget()
    column = QVBoxLayout(stack)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(0)
    column.addWidget(large, 1)
    column.addWidget(small)
    return stack


def _sidebar(steps: StepList, pages: QStackedWidget, presentation: Presentation) -> QWidget:
    sidebar = QWidget()
    grid = QGridLayout(sidebar)
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setSpacing(0)
    grid.addWidget(presentation.head, 0, 0, 1, 2)
    grid.addWidget(steps.job_box, 1, 0, 1, 2)
    grid.addWidget(steps, 2, 0)
    grid.addWidget(pages, 2, 1)
    grid.addWidget(presentation.foot, 3, 0, 1, 2)
    grid.setColumnStretch(1, 1)
    grid.setRowStretch(2, 1)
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
        self._closed = False
        self._dragged = False
        self.views = StepTabs({"3D": self.view3d, "Flat maps": self.flat, "Other planes": self.planes})
        self.views.setMinimumWidth(280)
        self.steps = StepList()
        self._pages = QStackedWidget()
        self.presentation = Presentation(self)
        self.sidebar = _sidebar(self.steps, self._pages, self.presentation)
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
        self.notices.fitted.connect(self._limit_foot)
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
        self.step = ""
        for panel in self.panels.values():
            panel.shut()
            page = self._pages.widget(0)
            self._pages.removeWidget(page)
            page.deleteLater()
        self.views.reset()
        self.traces.reset()
        self.slices.reset()
        self.panels = {}
        self.session.following = True
        self.presentation.switch(False)
        with QSignalBlocker(self.steps):
            self.steps.setCurrentRow(0)
        self.steps.choose_job(EVERY_STEP)
        self._enter("Start")
        self.restyle()

    def show_view(self, name: str, view: Any = None) -> None:
        """Bring a tab of the views to the front, after adding it if it is new."""
        self.views.bring_up(name, view)

    @property
    def presenting(self) -> bool:
        return self.presentation.on

    def present(self, on: bool) -> None:
        """Enter or leave presentation mode."""
        self._note_layout()
        self._dragged = False
        self.presentation.switch(on)
        self.restyle()
        self.arrange()

    def restyle(self, theme: str | None = None) -> None:
        """Apply a theme, or the present one, at the size for the desk or for presenting."""
        self.viewer.theme = theme = theme or self.viewer.theme
        sizes = PRESENTING if self.presenting else AT_THE_DESK
        style = style_sheet(sizes.points, theme)
        for widget in (self.sidebar, self.views, self.traces, self.notices.text):
            if widget.styleSheet() != style:
                widget.setStyleSheet(style)
        self.sidebar.setMinimumWidth(sizes.sidebar)
        self.view3d.scene.theme = "light" if theme == "light" else "dark"
        self.view3d.scene.text_size = sizes.scene_text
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
        self._limit_foot()
        self.presentation.refresh()
        if self._standalone:
            self.window.centralWidget().setVisible(slices)
            # The docks' new limits must be in force before they are given sizes.
            for widget in (self.docks["Traces"].widget(), self.docks["Traces"], self.window):
                widget.layout().activate()
            width, side = self.window.width(), self.sidebar.minimumWidth()
            share = self.presentation.traces_share if self.presenting else panel.traces_share
            usual = (1 - 0.68 * panel.slices if slices else 1, share)
            across, down = map(float, dialogs.settings().value(self._layout_key(slices), usual))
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

    def arrange_again(self) -> None:
        """Arrange the views without losing a divider that has just been dragged."""
        self._note_layout()
        self.arrange()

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

    def _limit_foot(self) -> None:
        """In a step with no traces, their dock is as high as the notice."""
        self.docks["Traces"].setMaximumHeight(self.notices.minimumHeight() if self.traces.isHidden() else NO_LIMIT)

    def _layout_key(self, slices: bool) -> str:
        mode = "-presenting" if self.presenting else ""
        return f"layout/{self.step}-{slices}{mode}"

    def _note_layout(self) -> None:
        if self.step and self._standalone and self.window.isVisible() and self._dragged:
            room = max(self.window.width() - self.sidebar.minimumWidth(), 1)
            shares = (self.docks["Views"].width() / room, self.docks["Traces"].height() / self.window.height())
            dialogs.settings().setValue(self._layout_key(self.window.centralWidget().isVisible()), list(shares))

    def _enter(self, step: str) -> None:
        self._note_layout()
        self.session.notice("")  # It spoke of the step before.
        self.session.take(None)
        self._leave()
        if step != "Start" or not self._standalone:
            self.slices.want()
        if step not in self.panels:
            module, name = STEPS[step][0].rsplit(".", 1)
            panel = self.panels[step] = getattr(importlib.import_module(f"studio.gui.steps.{module}"), name)(self)
            page = QScrollArea(widgetResizable=True, horizontalScrollBarPolicy=Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            page.setWidget(panel)
            self._pages.addWidget(_stacked(page, panel.detach_hint()))
        self.step, panel, self._dragged = step, self.panels[step], False
        self._pages.setCurrentIndex(list(self.panels).index(step))
        for tabs in (self.views, self.traces.tabs):
            tabs.bring_back(step)
        self.show_view(panel.view)
        self.traces.tabs.setCurrentIndex(0)  # Another step's tab may be empty here.
        self.session.guarded(panel.enter)()
        self.arrange()
        self._refresh()

    def _leave(self) -> None:
        if self.step:
            self.panels[self.step].leave()
            for tabs in (self.views, self.traces.tabs):
                tabs.put_away(self.step)

    def _refresh(self) -> None:
        contents, study = self.session.contents, self.session.study
        self.steps.show_status(contents, [name for name, panel in self.panels.items() if panel.recording])
        for name, steps in (("Undo", study.history.past), ("Redo", study.history.future)):
            self.actions[name].setEnabled(bool(steps) or (name == "Undo" and self.session.tool is not None))
            self.actions[name].setText(
                in_words(f"{name} {steps[-1].label.lower()}").replace("&", "&&") if steps else name
            )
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
