"""The page that shapes a generic model to a subject's landmarks."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.fitting.host_mesh import BETA
from segmentation.fitting.registration import Registration
from studio import formats
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.panels.panel import Panel, listed
from studio.gui.session import Tool
from studio.study import generic, placing
from studio.study.contents import Change, Contents
from studio.study.generic import Pair
from studio.views import actors

_LANDMARK, _TARGET, _CHOSEN, _REACH = "#f5b800", "#30c070", "#ff00c8", 10.0
_NEED_SKIN = ("Pick", "Open…", "Electrodes", "Customise")


class _Pick(Tool):
    """Takes the target under the pointer, or makes a pair on the skin, and drags the target across the view."""

    def __init__(self, page: "GenericPage") -> None:
        self._page, self._scene, self._name = page, page.bench.view3d.scene, ""

    def press(self, at: Any) -> bool:
        pairs, (origin, ahead) = self._page.pairs, self._scene.ray(*at)
        near = [name for name, pair in pairs.items() if np.linalg.norm(np.cross(pair.target - origin, ahead)) < _REACH]
        if near:
            self._name = min(near, key=lambda name: pairs[name].target @ ahead)
        elif (hit := self._scene.pick(*at, on_torso=True)) is not None:
            self._name = next(f"L{k}" for k in count(1) if f"L{k}" not in pairs)
            pairs[self._name] = Pair.on(self._page.contents.surface("torso"), hit.point, hit.point)
        else:
            return False
        self._page.show_pairs(self._name)
        return True

    def move(self, at: Any) -> None:
        pair, (origin, ahead) = self._page.pairs[self._name], self._scene.ray(*at)
        self._page.pairs[self._name] = replace(pair, target=origin + ahead * ((pair.target - origin) @ ahead))
        self._page.show_pairs()


class GenericPage(Panel):
    """With no scan: take a generic model, and shape it to landmarks digitised on the subject."""

    def build(self) -> None:
        self.pairs: dict[str, Pair] = {}
        self._faces: Any = None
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
            "Keep the model's axes", "Turn and shift the subject's points to the model as they are paired.", True
        )
        self.choice(
            "Method",
            "A host mesh stretches and bends the model. Similarity turns, shifts and scales it.",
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
        skin = contents.surfaces.get("torso")
        if skin is None or not np.array_equal(skin.faces, self._faces):
            self.pairs, self._faces = {}, None if skin is None else skin.faces
        for label in _NEED_SKIN:
            self.controls[label].setEnabled(skin is not None)
        text, made = self._verdict
        self["Figures"] = text if made is contents.surfaces else ""
        self.show_pairs()

    def show_pairs(self, chosen: str | None = None) -> None:
        ends, made = generic.ends_of(self.contents, list(self.pairs.values())), []
        gaps = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        texts = {name: f"{name}: {gap:.0f} mm from its target" for name, gap in zip(self.pairs, gaps, strict=True)}
        fill(self.controls["Pairs"], texts, chosen)
        self.reveal("Pairs", bool(texts))
        self.controls["Drop"].setEnabled(bool(texts))
        if texts and self._shown:
            made = [actors.lines(ends, _TARGET, 2), actors.balls(ends[:, 0], _LANDMARK, 5)]
            made += [actors.balls(ends[:, 1], _TARGET, 4.5), actors.balls(self.pairs[self["Pairs"]].target, _CHOSEN, 6)]
        self.bench.view3d.mark("landmarks", made)

    def _adopt(self) -> None:
        build = self["Build"]
        self.session.run("Use a generic model", lambda contents: generic.generic_model(contents, build))

    def _drop(self) -> None:
        del self.pairs[self["Pairs"]]
        self.show_pairs()

    def _open(self) -> None:
        if path := dialogs.ask_file(self, "Open the subject's landmarks"):
            self._pair(formats.read_electrodes(path))

    def _electrodes(self) -> None:
        if (pose := self._pair(placing.electrodes_of(self.contents))) is not None:
            self.session.edit("Register electrodes", generic.with_electrodes_moved(self.contents, pose))

    def _pair(self, digitised: Electrodes) -> Registration | None:
        pairs, pose = generic.paired(self.contents, digitised, self.pairs), None
        if self["Keep the model's axes"]:
            pose = generic.pose_of_subject(self.contents, list(pairs.values()))
            pairs = {name: replace(pair, target=pose.apply(pair.target)[0]) for name, pair in pairs.items()}
        self.pairs = pairs
        self.session.notice(" ".join([f"Paired {', '.join(pairs)}.", *(pose.notes if pose else ())]))
        self.show_pairs()
        return pose

    def _customise(self) -> None:
        ends = generic.ends_of(self.contents, list(self.pairs.values()))
        options = {"method": self["Method"], "stiffness": self["Stiffness"]}

        def command(contents: Contents) -> Change:
            moved = generic.movement(contents, ends[:, 0], ends[:, 1], **options)
            change = generic.with_model_moved(contents, moved)
            self._verdict = (listed({"Error": f"{moved.rms:.1f} mm RMS"}, moved.notes), change["surfaces"])
            return change

        self.session.notice("")
        self.session.run("Customise the model", command)
