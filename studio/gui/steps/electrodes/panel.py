"""Place, move, import and wire the electrodes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes, format_channels, parse_channels
from devices.electrodes.leads import LIMBS
from segmentation.markers.finding import centred_on_metal
from studio import formats
from studio.commands.anatomy.electrodes import (
    ASTRAY,
    USUAL_LAYOUTS,
    electrodes_of,
    place_electrodes,
    project_electrodes,
    register_electrodes,
    skin_error,
    slide_electrodes,
)
from studio.commands.anatomy.markers import find_electrodes
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.session import Tool
from studio.gui.steps.base import Panel
from studio.gui.steps.electrodes.numbering import NumberByStrip
from studio.model.contents import Change, Contents
from studio.views.panes import ANATOMY

_LAYOUTS = {
    "12-lead": "12-lead ECG",
    "frank": "Frank leads",
    "vest": "Strip vest",
    "jacket": "Walker's jacket",
    "octahedral": "Octahedral (102)",
}
_SLIDES = {
    "Up": ("10 mm up", 10.0, 0.0),
    "Down": ("10 mm down", -10.0, 0.0),
    "Right": ("5° to the patient's right", 0.0, -5.0),
    "Left": ("5° to the patient's left", 0.0, 5.0),
}
_REACH = 12.0


class _Place(Tool):
    """Drags the electrode under the pointer along the skin, adds one where there is none, or removes one."""

    def __init__(self, panel: "ElectrodesPanel", removing: bool = False) -> None:
        self._panel, self._removing, self._row = panel, removing, -1

    def press(self, at: Any) -> bool:
        session, hit = self._panel.session, self._panel.bench.view3d.scene.pick(*at, on_torso=True)
        if hit is None:
            return False
        electrodes = session.contents.electrodes
        gaps = np.array([np.inf]) if electrodes is None else np.linalg.norm(electrodes.positions - hit.point, axis=1)
        self._row = int(gaps.argmin()) if gaps.min() < _REACH else -1
        if self._removing:
            if electrodes is not None and self._row >= 0:
                rest = [row for row in range(len(electrodes)) if row != self._row]
                reference = session.contents.reference
                needed = LIMBS if reference == "wilson" else (reference.upper(),)
                reference = "auto" if electrodes.names[self._row].upper() in needed else reference
                left = electrodes.only(rest) if rest else None
                session.edit("Remove electrode", {"electrodes": left, "reference": reference})
        elif self._row >= 0:
            session.edit("Move electrode", {})
        else:
            self._row = 0 if electrodes is None else len(electrodes)
            scan = session.contents.scan
            point = centred_on_metal(scan, hit.point) if scan is not None and scan.modality == "CT" else hit.point
            added = Electrodes(point, (f"N{self._row + 1}",))
            session.edit("Add electrode", {"electrodes": added if electrodes is None else electrodes + added})
        return True

    def move(self, at: Any) -> None:
        hit, electrodes = self._panel.bench.view3d.scene.pick(*at, on_torso=True), self._panel.contents.electrodes
        if hit is not None and electrodes is not None and not self._removing:
            positions = np.array(electrodes.positions)
            positions[self._row] = hit.point
            self._panel.session.edit("Move electrode", {"electrodes": electrodes.moved(positions)}, merge=True)


class ElectrodesPanel(Panel):
    slices = 0

    def build(self) -> None:
        for name, label in _LAYOUTS.items():
            self.check(label, "Include this layout when you press Place.", name in USUAL_LAYOUTS)
        self.number("Vest rows", "Electrodes on each strip", 8, (1, 32))
        self.number("Vest strips", "Strips around the torso", 16, (1, 64))
        self.button(
            "Place",
            "Wrap the ticked layouts onto the skin, in place of the present electrodes.",
            self._place,
            main=True,
        )
        self.button(
            "Import…",
            "Open digitised positions.",
            lambda: self.bench.document.open(dialogs.ask_files(self, "Import electrodes")),
            beside=True,
        )
        self.button("Export…", "Write names and positions as CSV.", self._export, beside=True)
        self.button(
            "Find in the CT",
            "Take the metal markers on the skin as the electrodes, in place of the present ones.",
            lambda: self.session.run("Find electrodes", find_electrodes, then=self._found),
        )
        self.tool(
            "Number by strip",
            "Click the first and then the last electrode of strip 1.",
            NumberByStrip(self),
            beside=True,
        )
        self.heading("Move")
        self.tool(
            "Add or drag", "Click the skin to add an electrode; drag one to move it along the skin.", _Place(self)
        )
        self.tool("Remove", "Click an electrode to remove it.", _Place(self, removing=True), beside=True)
        self.choice("Slide", "Which electrodes the four buttons move.", {True: "the vest", False: "all electrodes"})
        for k, (text, (tip, *move)) in enumerate(_SLIDES.items()):
            self.button(text, f"Slide them {tip}.", partial(self._slide, *move), beside=k > 0)
        self.heading("Digitised positions")
        self.button("Register", "Bring them onto the skin by rigid registration (ICP).", self._register)
        self.button("Project", "Move each to the nearest point of the skin.", self._project, beside=True)
        self.check("Allow scaling", "Let the registration change their size too, as for a generic torso.")
        self.heading("Wiring")
        self.entry("Channels", "Each electrode's channel in the recording, from 1.", "such as 1-192", self._channels)
        self.choice(
            "Reference",
            "What every potential is measured against.",
            (),
            lambda name: self.session.edit("Change reference", {"reference": name}),
        )
        self.note("Facts")

    def hint(self, contents: Contents) -> str:
        if "torso" not in contents.surfaces:
            return "Make the torso's surface first."
        if contents.electrodes is None:
            return "Tick the layouts that you want, and press Place."
        astray = skin_error(contents)[0] > ASTRAY
        return "The electrodes lie off the skin. If they were digitised, press Register." * astray

    def enter(self) -> None:
        if self.contents.view.result == ANATOMY:
            self.session.show(result="")

    def refresh(self, contents: Contents) -> None:
        electrodes, choices = contents.electrodes, {"auto": "automatic", "average": "average"}
        self.controls["Find in the CT"].setEnabled(contents.scan is not None)
        self.controls["Number by strip"].setEnabled(electrodes is not None and "torso" in contents.surfaces)
        self["Channels"] = format_channels(electrodes.channels or ()) if electrodes else ""
        self["Facts"] = "" if electrodes is None else f"{len(electrodes)} electrodes."
        if electrodes is not None:
            choices |= {"wilson": "Wilson's terminal"} if electrodes.has(LIMBS) else {}
            choices |= {name: f"lead {name}" for name in electrodes.names}
            if "torso" in contents.surfaces:
                rms, most = skin_error(contents)
                self["Facts"] = f"{len(electrodes)} electrodes. Off the skin by {rms:.1f} mm RMS, at most {most:.1f}."
        fill(self.controls["Reference"], choices, contents.reference)

    def _place(self) -> None:
        names, size = (
            [name for name, label in _LAYOUTS.items() if self[label]],
            {"rows": int(self["Vest rows"]), "columns": int(self["Vest strips"])},
        )
        self.session.run("Place electrodes", lambda contents: place_electrodes(contents, names, **size))

    def _found(self) -> None:
        count = len(electrodes_of(self.contents))
        self.session.notice(f"{count} markers were found. Add or remove any by hand, and then number them.")

    def _slide(self, up: float, turn: float) -> None:
        self.session.run("Slide electrodes", partial(slide_electrodes, up=up, turn=turn, vest_only=self["Slide"]))

    def _register(self) -> None:
        basis, scale = self.contents, self["Allow scaling"]

        def done(found: tuple[Change, str]) -> None:
            if self.contents.electrodes is basis.electrodes and self.contents.surfaces is basis.surfaces:
                self.session.edit("Register electrodes", found[0])
                self.session.notice(found[1])

        self.session.work("Registering", lambda: register_electrodes(basis, scale=scale), done)

    def _project(self) -> None:
        self.session.edit("Project electrodes", project_electrodes(self.contents))

    def _channels(self, text: str) -> None:
        channels = parse_channels(text) if text.strip() else None
        if channels != (self.contents.electrodes and self.contents.electrodes.channels):
            self.session.edit("Map channels", {"electrodes": replace(electrodes_of(self.contents), channels=channels)})

    def _export(self) -> None:
        electrodes = electrodes_of(self.contents)
        if path := dialogs.ask_target(self, "Export electrodes", {".csv": "Table"}):
            formats.write_electrodes(path, electrodes)
            self.session.notice(f"Wrote {path}.")
