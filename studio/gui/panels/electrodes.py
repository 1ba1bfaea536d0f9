"""Place, move, import and wire the electrodes."""

from dataclasses import replace
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes, format_channels, parse_channels
from devices.electrodes.layouts import slid
from devices.electrodes.leads import LIMBS
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from studio import formats
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.panels.panel import Panel
from studio.gui.session import Tool
from studio.study import anatomy
from studio.study.contents import Contents

_LAYOUTS = {
    "12-lead": "12-lead ECG",
    "frank": "Frank leads",
    "vest": "Strip vest",
    "jacket": "Walker's jacket",
    "octahedral": "Octahedral (102)",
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
                session.edit(
                    "Remove electrode", {"electrodes": electrodes.only(rest) if rest else None, "reference": "auto"}
                )
        elif self._row >= 0:
            session.edit("Move electrode", {})
        else:
            self._row = 0 if electrodes is None else len(electrodes)
            added = Electrodes(hit.point, (f"N{self._row + 1}",))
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
            self.check(label, f"Include the {name} layout.", name in anatomy.USUAL_LAYOUTS)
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
        self.heading("Move")
        self.tool(
            "Add or drag", "Click the skin to add an electrode; drag one to move it along the skin.", _Place(self)
        )
        self.tool("Remove", "Click an electrode to remove it.", _Place(self, removing=True), beside=True)
        for k, (text, tip, move) in enumerate(
            (
                ("Up", "10 mm up", (10, 0)),
                ("Down", "10 mm down", (-10, 0)),
                ("Right", "5° to the patient's right", (0, -5)),
                ("Left", "5° to the patient's left", (0, 5)),
            )
        ):
            self.button(text, f"Slide all electrodes {tip}.", lambda move=move: self._slide(*move), beside=k > 0)  # type: ignore[misc]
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
        return (
            "Make the torso's surface first."
            if "torso" not in contents.surfaces
            else ""
            if contents.electrodes
            else "Tick the layouts that you want, and press Place."
        )

    def refresh(self, contents: Contents) -> None:
        electrodes, choices = contents.electrodes, {"auto": "automatic", "average": "average"}
        self["Channels"] = format_channels(electrodes.channels or ()) if electrodes else ""
        self["Facts"] = ""
        if electrodes is not None:
            choices |= ({"wilson": "Wilson's terminal"} if electrodes.has(LIMBS) else {}) | {
                name: f"lead {name}" for name in electrodes.names
            }
            gaps = (
                project(contents.surfaces["torso"], electrodes.positions).distances
                if "torso" in contents.surfaces
                else None
            )
            self["Facts"] = f"{len(electrodes)} electrodes." + (
                ""
                if gaps is None
                else f" Distance from the skin: {np.sqrt(np.mean(gaps**2)):.1f} mm RMS, {gaps.max():.1f} mm at most."
            )
        fill(self.controls["Reference"], choices, contents.reference)

    def _electrodes(self) -> Electrodes:
        if self.contents.electrodes is None:
            raise InputError("There are no electrodes yet. Place or import them first.")
        return self.contents.electrodes

    def _place(self) -> None:
        names, size = (
            [name for name, label in _LAYOUTS.items() if self[label]],
            {"rows": int(self["Vest rows"]), "columns": int(self["Vest strips"])},
        )
        self.session.run("Place electrodes", lambda contents: anatomy.placed(contents, names, **size))

    def _slide(self, up: float, turn: float) -> None:
        electrodes = self._electrodes()
        self.session.run(
            "Slide electrodes",
            lambda contents: {"electrodes": slid(electrodes, contents.surface("torso"), up=up, turn=turn)},
        )

    def _channels(self, text: str) -> None:
        channels = parse_channels(text) if text.strip() else None
        if channels != (self.contents.electrodes and self.contents.electrodes.channels):
            self.session.edit("Map channels", {"electrodes": replace(self._electrodes(), channels=channels)})

    def _export(self) -> None:
        electrodes = self._electrodes()
        if path := dialogs.ask_target(self, "Export electrodes", {".csv": "Table"}):
            formats.write_electrodes(path, electrodes)
            self.session.notice(f"Wrote {path}.")
