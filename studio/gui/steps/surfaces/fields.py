"""The page that fits potentials or activation times, known at electrodes, over a surface."""

from dataclasses import replace
from pathlib import Path

from devices.electrodes.electrodes import parse_channels
from segmentation.core.errors import InputError
from studio import formats
from studio.commands.anatomy import fitting
from studio.commands.anatomy.electrodes import electrodes_of
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.steps.base import Panel, listed
from studio.model.contents import Change, Contents
from studio.views import actors
from studio.views.panes import shown_name
from studio.views.wording import structure_titles

_DATA = {"recording": "The recording", "simulation": "The simulation", "files": "Files"}


class FieldPage(Panel):
    """A smooth map of the potentials or activation times at electrodes, such as a vest's or a sock's."""

    def build(self) -> None:
        self._files = {"Positions": "", "Values": ""}
        self.choice("Onto", "The surface that the electrodes lie on.", ())
        self.choice("Data", "Where the values at the electrodes come from.", _DATA, self._update)
        self.button("Positions…", "Open electrodes other than the study's.", lambda: self._open("Positions"))
        self.button("Values…", "Open signals, or one value for each.", lambda: self._open("Values"), beside=True)
        self.entry("Channels", "Which of the file's channels are the electrodes'.", "all")
        self.note("Files")
        self.choice(
            "Map",
            "A signal's activation time is that of its minimum dV/dt. Single values are taken as mV or ms.",
            {False: "Potentials", True: "Activation times"},
        )
        self.number("Tension α", "Resists slopes.", 0.0001, (0, 100), step=0.0001)
        self.number(
            "Bending β",
            "Resists bending. Automatic best predicts each electrode from the rest.",
            0,
            (0, 100),
            step=0.0001,
        ).setSpecialValueText("automatic")
        self.button("Fit the field", "Fit it, and keep it as a result.", self._fit, main=True)
        self.note("Figures")

    def enter(self) -> None:
        contents = self.contents
        if not self._files["Values"]:
            self["Data"] = "recording" if contents.recording else "simulation" if contents.sources else "files"
        if fitting.FIELD in contents.kept:
            self.session.show(result=fitting.FIELD)

    def leave(self) -> None:
        self.bench.view3d.mark("field", [])

    def refresh(self, contents: Contents) -> None:
        fill(self.controls["Onto"], structure_titles(contents.surfaces), self["Onto"] or "torso")
        self.controls["Fit the field"].setEnabled(bool(contents.surfaces))
        files, result = self["Data"] == "files", contents.kept.get(fitting.FIELD)
        self.reveal("Positions…", files)
        self.reveal("Channels", files)
        self["Files"] = listed({kind: Path(path).name for kind, path in self._files.items() if path and files})
        self["Figures"] = listed(result.figures, result.notes) if result else ""
        made = []
        if result and result.electrodes not in (None, contents.electrodes) and shown_name(contents) == fitting.FIELD:
            made = [actors.balls(result.electrodes.positions, "#3a3f47", 1.2)] if result.electrodes else []
        self.bench.view3d.mark("field", made)

    def _update(self, _: object = None) -> None:
        self.refresh(self.contents)

    def _open(self, kind: str) -> None:
        if path := dialogs.ask_file(self, f"Open the electrodes' {kind.lower()}"):
            self._files[kind] = path
            self._update()

    def _fit(self) -> None:
        name, data, (positions, values) = self["Onto"], self["Data"], self._files.values()
        options = {"timing": self["Map"], "alpha": self["Tension α"], "beta": self["Bending β"] or None}
        channels = parse_channels(self["Channels"]) if data == "files" and self["Channels"].strip() else None
        if data == "files" and not values:
            raise InputError("There are no values to fit. Open them with Values…, or choose other data.")

        def command(contents: Contents) -> Change:
            if data != "files":
                return fitting.fit_readings(contents, name, fitting.readings_of(contents, data), **options)
            electrodes = formats.read_electrodes(positions) if positions else electrodes_of(contents)
            wired = replace(electrodes, channels=channels) if channels else electrodes
            return fitting.fit_readings(contents, name, fitting.read_readings(wired, values), **options)

        self.session.notice("")
        self.session.run("Fit a field", command)
