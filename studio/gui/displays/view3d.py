"""The 3D view, with its choices of result, map and direction."""

from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QMenu, QPushButton, QSizePolicy, QVBoxLayout, QWidget, QWidgetAction

from segmentation.geometry.queries import project
from studio.commands.forward.simulation import lead_field
from studio.gui.displays.canvas3d import Canvas3D
from studio.gui.displays.control_bar import ControlBar
from studio.gui.form import Form, fill, narrow_combo, plain_label, value_of
from studio.gui.session import Session
from studio.model.positions import named_place
from studio.model.settings import VIEWS
from studio.views import actors, marks
from studio.views.panes import ANATOMY, heart_alone, map_names, rival, shown_map, shown_name, stale_note, titles_of
from studio.views.scene import PANES, Hit, Scene
from studio.views.wording import map_title

PICK_COLOURS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
_ARROW_PIXELS = 44  # What a box needs beside its text.
_SWITCHES = {
    "Lungs and blood": ("lungs", "Show the organs when the skin is see-through."),
    "Electrodes": ("electrodes", "Show the electrodes on the skin."),
    "Open the heart": ("opened", "Take the epicardium off, to see the endocardium."),
    "Atria and great vessels": ("atria", "Show them see-through, where the study has a four-chamber heart."),
    "Valve rings": ("valve_rings", "Draw the valves, or the rims of the ventricles' openings."),
    "Interventricular groove": ("groove", "Draw the line on the epicardium where the LV and the RV meet."),
    "LV, RV and apex labels": ("heart_labels", "Name the ventricles and the apex."),
    "Contour lines": ("contours", "Isopotentials, dashed where negative, and isochrones. Baseline noise gets none."),
    "Maximum and minimum": ("extremes", "Show the extremes of a potential map as + and −."),
    "Wavefront": ("wavefront", "Draw where the heart is activating at the time cursor."),
    "Heart vector": ("vector", "Draw the total dipole and its loop."),
    "Colour-blind-safe colours": ("colour_blind", "Use scales that need no red-green or red-blue vision."),
}


class View3D(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self._pressed, self._held = session, (0.0, 0.0), False
        self.heart_only = False
        """Whether the bare heart fills the view, whatever result is chosen."""
        self.canvas = Canvas3D(self, shape=PANES, border=False)
        self.canvas.setMinimumSize(200, 150)
        self.scene = Scene(self.canvas.plotter, "dark", 12)
        self.choices = {name: narrow_combo() for name in ("result", "torso_map", "heart_map", "direction")}
        column = QVBoxLayout(self)
        tips = ("The result on show", "The map on the torso", "The map on the heart", "Look from a standard direction")
        for (name, box), tip in zip(self.choices.items(), tips, strict=True):
            box.setToolTip(tip)
            box.activated.connect(lambda _, name=name: self._chosen(name))
        fill(self.choices["direction"], VIEWS)
        self.display, self.status = self._display_form(), plain_label()
        self.status.setWordWrap(False)
        self.status.setMinimumWidth(1)
        self._more = more = QPushButton("Display ", toolTip="What is drawn, and the scale")
        menu, holder = QMenu(self), QWidgetAction(self)
        holder.setDefaultWidget(self.display)
        menu.addAction(holder)
        more.setMenu(menu)
        more.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        column.setContentsMargins(0, 2, 0, 0)
        column.setSpacing(2)
        *maps, direction = self.choices.values()
        self.bar = ControlBar([*((box,) for box in maps), (direction, more)], column)
        column.addWidget(self.canvas, 1)
        column.addWidget(self.status)
        self.canvas.installEventFilter(self)
        session.changed.connect(session.guarded(self.refresh))
        session.picks_changed.connect(self._mark_picks)
        session.time_changed.connect(self._step)

    def _display_form(self) -> Form:
        form, show = Form(self.session), self.session.show
        form.choice(
            "Layout",
            "Torso and heart in one pane, or in two that turn together.",
            ("side by side", "together"),
            lambda v: show(layout=v),
        )
        form.slider("Skin", "How opaque the skin is.", 100, (5, 100), lambda v: show(skin_opacity=v / 100))
        form.slider("Cut", "Cut the heart with a plane that faces you.", 0, (0, 90), lambda v: show(cut=v / 100))
        form.choice(
            "Scale",
            "The range of every potential scale.",
            {"beat": "whole beat", "frame": "each frame", "fixed": "fixed"},
            lambda v: show(scale=v),
        )
        form.number(
            "Fixed at ±",
            "The fixed scale's limit",
            1,
            (0.01, 500),
            "mV",
            lambda v: show(limit=v, scale="fixed"),
            step=0.1,
        )
        for label, (name, tip) in _SWITCHES.items():
            form.check(label, tip, action=lambda v, name=name: show(**{name: v}))
        form.button(
            "Current lines", "Trace the simulation's current through the body at the time cursor.", self._currents
        )
        return form

    def _chosen(self, name: str) -> None:
        value = value_of(self.choices[name])
        if name == "direction":
            self.session.show(direction=VIEWS[value], up=(0, 0, 1))
            self.scene.frame()
        elif name != "result" and (against := rival(self.session.contents)) and value in against[0].maps:
            self.session.show(**{name: value}, compared=value)
        else:
            self.session.show(**{name: value}, versus="")

    def refresh(self) -> None:
        contents, view, result = self.session.contents, self.session.contents.view, self.session.result
        fill(self.choices["result"], titles_of(contents) | {ANATOMY: ANATOMY}, shown_name(contents))
        for name, side in (("torso_map", True), ("heart_map", False)):
            names, against = map_names(result, side), rival(contents)
            titles = {each: map_title(each) for each in names}
            fill(self.choices[name], titles, against[1] if against else shown_map(contents, side))
            self.choices[name].setVisible(against[1] in names if against else bool(names))
        self.choices["result"].setVisible(not self.heart_only)
        if self.heart_only:
            self.choices["torso_map"].hide()
            self.choices["heart_map"].hide()
        self._share_bar()
        values = {
            "Layout": view.layout,
            "Skin": round(100 * view.skin_opacity),
            "Cut": round(100 * view.cut),
            "Scale": view.scale,
            "Fixed at ±": view.limit,
        }
        for label, value in (values | {label: getattr(view, name) for label, (name, _) in _SWITCHES.items()}).items():
            self.display[label] = value
        shown = heart_alone(contents) if self.heart_only else contents
        self.scene.show(shown)
        self.scene.mark("sources", marks.marks_of(shown), on_torso=False)
        self.status.setText(stale_note(contents) or self._hint())
        self._mark_picks()

    def _share_bar(self) -> None:
        """Give each box room in proportion to its text."""
        for number, (name, box) in enumerate(self.choices.items()):
            width = box.fontMetrics().horizontalAdvance(box.currentText()) + _ARROW_PIXELS
            if name == "direction":
                width += self._more.sizeHint().width()
            self.bar.groups.setStretch(number, 0 if box.isHidden() else width)

    def _hint(self) -> str:
        result = self.session.result
        if self.heart_only:
            return "Drag to turn."
        if result is not None and result.maps:
            return "Drag to turn. Click for a trace, or an electrode for its lead field."
        if result is not None:
            return "Maps appear here once there is a torso with electrodes."
        return "" if self.session.contents.surfaces else "Surfaces appear here once they are made or opened."

    def mark(self, name: str, made: list[Any], *, on_torso: bool | None = None) -> None:
        """Draw a group of extra actors, in place of the last of that name."""
        self.scene.mark(name, made, on_torso=on_torso)
        self.render()

    def render(self) -> None:
        if self.isVisible():
            self.canvas.update()

    def _step(self, sample: int) -> None:
        self.scene.set_sample(sample)
        self.mark("currents", [])

    def _currents(self) -> None:
        contents, time = (
            self.session.contents,
            float(self.session.result.times[self.session.sample]) if self.session.result else 0.0,
        )

        def done(segments: Any) -> None:
            self.session.show(skin_opacity=min(contents.view.skin_opacity, 0.35))
            self.mark("currents", [actors.lines(segments, "#30c0a0", 2)], on_torso=True)

        self.session.work("Tracing current", lambda: marks.current_lines(contents, time), done)

    def _mark_picks(self) -> None:
        for number, colour in enumerate(PICK_COLOURS):
            for on_torso, point in self.session.picks[number : number + 1]:
                self.scene.mark(
                    f"pick {number}", [actors.balls(point, colour, 6 if on_torso else 2.5)], on_torso=on_torso
                )
            if number >= len(self.session.picks):
                self.scene.mark(f"pick {number}", [])
        self.render()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind, session, guarded = event.type(), self.session, self.session.guarded
        if kind == QEvent.Type.Resize and self.scene.panes:
            self.canvas.render_window.SetSize(
                *(round(self.canvas.devicePixelRatioF() * x) for x in event.size().toTuple())
            )
            self.scene.frame()
        if kind not in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseMove, QEvent.Type.MouseButtonRelease):
            # VTK's own keys would quit, or switch to wireframe.
            return kind in (QEvent.Type.KeyPress, QEvent.Type.KeyRelease)
        ratio, tool = self.canvas.devicePixelRatioF(), session.tool
        at = (ratio * event.position().x(), ratio * (self.canvas.height() - 1 - event.position().y()))
        if kind == QEvent.Type.MouseButtonPress:
            self._pressed = at
            if tool is not None and not tool.on_slices and event.button() == Qt.MouseButton.LeftButton:
                guarded(lambda: setattr(self, "_held", tool.press(at)))()
            return self._held
        if self._held and tool is not None:
            self._held = kind == QEvent.Type.MouseMove
            guarded(tool.move if self._held else tool.release)(at)
            return True
        if kind == QEvent.Type.MouseMove and not event.buttons():
            self._hover(self.scene.pick(*at))
            if tool is not None and not tool.on_slices:
                guarded(tool.hover)(at)
            return True
        if kind == QEvent.Type.MouseMove:
            self.canvas.mouseMoveEvent(event)
            session.remember(**self.scene.orientation(self._pressed[0]))
            self.scene.look(session.contents.view.direction, session.contents.view.up)
            self.render()
            return True
        if event.button() == Qt.MouseButton.LeftButton and np.hypot(*np.subtract(at, self._pressed)) < 3:
            guarded(self._click)(self.scene.pick(*at))
        return False

    def _hover(self, hit: Hit | None) -> None:
        if hit is None:
            return
        heart = None if hit.on_torso or hit.layer is None else hit.layer.map.surface
        words = named_place(self.session.contents, hit.point, on=heart)
        if hit.layer is not None:
            value = (project(hit.layer.map.surface, hit.point).weights @ hit.layer.map.at(self.session.sample))[0]
            words = f"{hit.layer.name}: {value:.3g} {hit.layer.unit} at {words}"
        self.status.setText(words)

    def _click(self, hit: Hit | None) -> None:
        session, electrodes = self.session, self.session.contents.electrodes
        if hit is None:
            return
        session.set_crosshair(hit.point)
        session.picks = [*session.picks[1 - len(PICK_COLOURS) :], (hit.on_torso, hit.point)]
        session.picks_changed.emit()
        if hit.on_torso and electrodes is not None and session.contents.view.electrodes and session.result is not None:
            gaps = np.linalg.norm(electrodes.positions - hit.point, axis=1)
            if gaps.min() < 7:
                session.notice(f"The heart shows the lead field of electrode {electrodes.names[gaps.argmin()]}.")
                session.add_maps(
                    "Lead field",
                    lambda contents, _: {"Lead field": lead_field(contents, electrodes, int(gaps.argmin()))},
                )
