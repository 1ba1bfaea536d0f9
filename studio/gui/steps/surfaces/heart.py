"""The pages that make the ventricles, and that move the heart by hand."""

from functools import partial
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from studio.commands.anatomy import surface_edits
from studio.commands.anatomy.surfaces import add_estimated_ventricles, heart_centre
from studio.gui.form import fill
from studio.gui.session import Tool
from studio.gui.steps.base import Panel
from studio.gui.steps.surfaces.moving_ecg import MovingEcg
from studio.model.contents import Contents
from studio.views.wording import structure_titles

_SHEETS = {"Epicardium": "heart", "Left cavity": "blood_left", "Right cavity": "blood_right"}
_SHIFTS = {
    "Right": (-1, 0, 0),
    "Left": (1, 0, 0),
    "Front": (0, -1, 0),
    "Back": (0, 1, 0),
    "Head": (0, 0, 1),
    "Foot": (0, 0, -1),
}


class VentriclesPage(Panel):
    """The closed wall of the ventricles, through which a beat is conducted."""

    def build(self) -> None:
        self.button(
            "Estimate ventricles",
            "Where the scan shows no chambers: fit generic ventricles inside the heart's outline.",
            lambda: self.session.run("Estimate ventricles", add_estimated_ventricles),
            main=True,
        )
        for label in _SHEETS:
            self.choice(label, "One of the three sheets to join.", ())
        self.button("Join", "Join the three sheets above into the closed wall.", self._join)

    def refresh(self, contents: Contents) -> None:
        names = structure_titles(name for name in contents.surfaces if name not in ("torso", "ventricles"))
        for label, usual in _SHEETS.items():
            options = {"": "none"} | names if label == "Right cavity" else names
            if options != self.controls[label].texts:
                fill(self.controls[label], options, usual)
        self.controls["Join"].setEnabled(len(names) > 1)

    def _join(self) -> None:
        epicardium, left, right = (self[label] for label in _SHEETS)
        self.session.run("Join ventricles", lambda c: surface_edits.build_ventricles(c, epicardium, left, right))


class _Carry(Tool):
    """Drags or turns the heart in the plane of the 3D view, or of the slice."""

    def __init__(self, page: "MovePage", *, on_slices: bool) -> None:
        self._page, self.on_slices = page, on_slices

    def _point(self, at: Any) -> tuple[Array, Array]:
        """Return the pointer's place level with the heart's centre, and the direction of view."""
        bench = self._page.bench
        origin, ahead = (
            (at, np.cross(*bench.slices.sheet.directions)) if self.on_slices else bench.view3d.scene.ray(*at)
        )
        return origin + ahead * ((self._centre - origin) @ ahead), ahead

    def press(self, at: Any) -> bool:
        self._start, self._moved = self._page.contents, False
        centre = heart_centre(self._start)
        if centre is None:
            return False
        self._centre = centre
        self._from = self._point(at)[0]
        return bool(np.linalg.norm(self._from - centre) < 110)

    def move(self, at: Any) -> None:
        (point, ahead), kind = self._point(at), self._page["Dragging"]
        before, now = self._from - self._centre, point - self._centre
        motion: dict[str, Any] = {
            "shift": point - self._from,
            "turn": ahead * np.degrees(np.arctan2(np.cross(before, now) @ ahead, before @ now)),
            "scale": np.clip(np.linalg.norm(now) / np.maximum(np.linalg.norm(before), 1.0), 0.3, 3),
        }
        self._page.apply(self._start, merge=self._moved, **{kind: motion[kind]})
        self._moved = True

    def release(self, at: Any) -> None:
        self._page.check_room()


class MovePage(Panel):
    """Move, turn and scale the heart by hand. Its sources go with it."""

    def build(self) -> None:
        self.choice("Dragging", "What a drag does.", {"shift": "moves it", "turn": "turns it", "scale": "scales it"})
        self.tool("In 3D", "Drag the heart in the 3D view.", _Carry(self, on_slices=False))
        self.tool("On the slice", "Drag the heart's outline on the slice.", _Carry(self, on_slices=True), beside=True)
        self.number("Step", "What each button below does, in mm, degrees or per cent", 5, (0.5, 45), step=0.5)
        for k, (name, way) in enumerate(_SHIFTS.items()):
            self.button(
                name, f"Move it toward the patient's {name.lower()}.", partial(self._shift, way), beside=k % 3 > 0
            )
        self.button("↺", "Turn it anticlockwise, as the 3D view shows it.", lambda: self._turn(1))
        self.button("↻", "Turn it clockwise, as the 3D view shows it.", lambda: self._turn(-1), beside=True)
        self.button("Larger", "Scale it up.", lambda: self._step(scale=1 + self["Step"] / 100), beside=True)
        self.button("Smaller", "Scale it down.", lambda: self._step(scale=1 / (1 + self["Step"] / 100)), beside=True)
        self.note("ECG")
        self.ecg: MovingEcg | None = None
        self._entered = False

    def refresh(self, contents: Contents) -> None:
        self.controls["On the slice"].setEnabled(contents.scan is not None)
        if self.ecg is not None and self._entered:
            self.ecg.follow(contents)

    def enter(self) -> None:
        # The heart passes through the lungs on its way, so only a preview is solved until it is left alone.
        self._following, self.session.following = self.session.following, False
        self._entered = True
        self.ecg = self.ecg or MovingEcg(self.session, partial(self.__setitem__, "ECG"))
        self.ecg.restart()
        self.bench.traces.show_plot("Moved heart", self.ecg)

    def leave(self) -> None:
        self.session.following = self._following
        self._entered = False
        tabs = self.bench.traces.tabs
        tabs.setCurrentIndex(0)
        tabs.setTabVisible(tabs.indexOf(self.ecg), False)

    def apply(self, start: Contents, *, merge: bool, **motion: Any) -> None:
        change = surface_edits.move_heart(start, surface_edits.heart_motion(start, **motion))
        self.session.edit("Move the heart", change, merge=merge)

    def check_room(self) -> None:
        """Say if the heart now crosses something, and offer to make room."""
        surfaces = self.contents.surfaces

        def tell(defects: list[Any]) -> None:
            fatal = [defect.message for defect in defects if defect.fatal]
            remedy = {
                "Separate": lambda: self.session.run("Separate", lambda c: surface_edits.separate_surfaces(c, 1.0))
            }
            self.session.notice(fatal[0] if fatal else "", actions=remedy if fatal else None)

        self.session.work("Checking the heart", lambda: surface_edits.defects_of(surfaces), tell)

    def _step(self, **motion: Any) -> None:
        self.apply(self.contents, merge=False, **motion)
        self.check_room()

    def _shift(self, way: tuple[int, int, int]) -> None:
        self._step(shift=self["Step"] * np.array(way))

    def _turn(self, sign: int) -> None:
        toward = np.array(self.contents.view.direction)
        self._step(turn=sign * self["Step"] * toward / np.linalg.norm(toward))
