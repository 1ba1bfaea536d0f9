"""The page that shapes a generic model to a subject's landmarks."""

from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import as_point
from segmentation.fitting.host_mesh import BETA
from studio import formats
from studio.commands.anatomy import generic
from studio.commands.anatomy.electrodes import electrodes_of
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.session import Tool
from studio.gui.steps.base import Panel, listed
from studio.model.contents import Change, Contents
from studio.views import actors

_LANDMARK, _TARGET, _CHOSEN, _REACH = "#f5b800", "#30c070", "#ff00c8", 10.0
_NEED_SKIN = ("Pick", "Open…", "Electrodes", "Customise")


class _Pick(Tool):
    """Takes the target under the pointer, or makes a pair on the skin, and drags the target across the view."""

    def __init__(self, page: "GenericPage") -> None:
        self._page, self._scene, self._name = page, page.bench.view3d.scene, ""

    def press(self, at: Any) -> bool:
        pairs, (origin, ahead) = self._page.contents.landmarks, self._scene.ray(*at)
        near = [name for name, (_, end) in pairs.items() if np.linalg.norm(np.cross(end - origin, ahead)) < _REACH]
        self._edited = False
        if near:
            self._name = min(near, key=lambda name: pairs[name][1] @ ahead)
        elif (hit := self._scene.pick(*at, on_torso=True)) is not None:
            self._name = next(f"L{k}" for k in count(1) if f"L{k}" not in pairs)
            self._place(hit.point, hit.point)
        else:
            return False
        self._page.show_pairs(self._name)
        return True

    def move(self, at: Any) -> None:
        (own, target), (origin, ahead) = self._page.contents.landmarks[self._name], self._scene.ray(*at)
        self._place(own, origin + ahead * ((target - origin) @ ahead))

    def _place(self, own: ArrayLike, target: ArrayLike) -> None:
        pairs = {**self._page.contents.landmarks, self._name: (as_point(own), as_point(target))}
        self._page.session.edit("Place a landmark", {"landmarks": pairs}, merge=self._edited)
        self._edited = True


class GenericPage(Panel):
    """With no scan: take a generic model, and shape it to landmarks digitised on the subject."""

    def build(self) -> None:
        self._verdict: tuple[str, object] = ("", None)
        self._shown = False
        self.choice("Build", "The generic model.", {"male": "Man", "female": "Woman", "pig": "Pig"})
        self.button("Use this model", "Replace the surfaces with the generic model's.", self._adopt)
        self.heading("Landmarks")
        self.listing("Pairs", "Each landmark, and how far it is from its target.", lambda _: self.show_pairs(), rows=3)
        self.tool("Pick", "Click the skin to make a landmark, and drag to where it should be.", _Pick(self))
        self.button("Open…", "Open the subject's points, such as V1 to V6, RA, LA and LL.", self._open, beside=True)
        self.button("Electrodes", "Pair the study's digitised electrodes by name.", self._electrodes, beside=True)
        self.button("Drop", "Remove the chosen pair.", self._drop, beside=True)
        self.check(
            "Keep the model's axes", "Register the subject's points rigidly to the model as they are paired.", True
        )
        self.choice(
            "Method",
            "A host mesh stretches and bends the model. Similarity is a rigid registration with scaling.",
            {name: name.capitalize() for name in generic.METHODS},
            lambda method: self.reveal("Stiffness", method == "host mesh"),
        )
        self.number("Stiffness", "The host's α and β. Raise it for rough landmarks.", BETA, (0.0001, 10), step=0.0001)
        self.button("Customise", "Move the model so that its landmarks meet their targets.", self._customise, main=True)
        self.note("Figures")

    def enter(self) -> None:
        self._shown = True

    def leave(self) -> None:
        self._shown = False
        self.bench.view3d.mark("landmarks", [])

    def refresh(self, contents: Contents) -> None:
        for label in _NEED_SKIN:
            self.controls[label].setEnabled("torso" in contents.surfaces)
        text, made = self._verdict
        self["Figures"] = text if made is contents.surfaces else ""
        self.show_pairs()

    def show_pairs(self, chosen: str | None = None) -> None:
        pairs = self.contents.landmarks
        ends, made = generic.ends_of(pairs), []
        gaps = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        texts = {name: f"{name}: {gap:.0f} mm from its target" for name, gap in zip(pairs, gaps, strict=True)}
        fill(self.controls["Pairs"], texts, chosen)
        self.reveal("Pairs", bool(texts))
        self.controls["Drop"].setEnabled(bool(texts))
        if texts and self._shown:
            made = [actors.lines(ends, _TARGET, 2), actors.balls(ends[:, 0], _LANDMARK, 5)]
            made += [
                actors.balls(ends[:, 1], _TARGET, 4.5),
                actors.balls(np.array(pairs[self["Pairs"]][1]), _CHOSEN, 6),
            ]
        self.bench.view3d.mark("landmarks", made)

    def _adopt(self) -> None:
        build = self["Build"]
        self.session.run("Use a generic model", lambda contents: generic.use_generic_model(contents, build))

    def _drop(self) -> None:
        rest = {name: pair for name, pair in self.contents.landmarks.items() if name != self["Pairs"]}
        self.session.edit("Drop a landmark", {"landmarks": rest})

    def _open(self) -> None:
        if path := dialogs.ask_file(self, "Open the subject's landmarks"):
            self._pair(formats.read_electrodes(path))

    def _electrodes(self) -> None:
        self._pair(electrodes_of(self.contents))

    def _pair(self, digitised: Electrodes) -> None:
        pairs, notes, change = generic.pair_landmarks(self.contents, digitised), list[str](), Change()
        if self["Keep the model's axes"]:
            pairs, pose = generic.in_model_axes(pairs)
            notes += pose.notes
            if digitised is self.contents.electrodes:
                change = generic.move_electrodes(self.contents, pose)
        self.session.edit("Pair landmarks", change | {"landmarks": pairs})
        self.session.notice(" ".join([f"Paired {', '.join(pairs)}.", *notes]))

    def _customise(self) -> None:
        options = {"method": self["Method"], "stiffness": self["Stiffness"]}

        def command(contents: Contents) -> Change:
            moved = generic.fit_landmarks(contents, **options)
            change = generic.move_model(contents, moved)
            self._verdict = (listed({"Error": f"{moved.rms:.1f} mm RMS"}, moved.notes), change["surfaces"])
            return change

        self.session.notice("")
        self.session.run("Customise the model", command)
