"""The page that chooses and connects a tracker."""

from pathlib import Path

from serial.tools import list_ports

from devices.trackers.flock import BAUD_RATES, HEMISPHERES
from devices.trackers.igtl import PORT
from studio.commands.acquisition.trackers import TRACKERS, TrackerSettings
from studio.gui import dialogs
from studio.gui.steps.tracker.page import Advice, TrackerPage
from studio.model.contents import Contents

_CONTROLS = {
    "simulated_flock": "Poses by",
    "serial_port": "Serial port",
    "baud": "Baud",
    "sensors": "Sensors",
    "hemisphere": "Hemisphere",
    "images": "Images by OpenIGTLink",
    "host": "Host",
    "port": "Port",
    "file": "File…",
}


class ConnectionPage(TrackerPage):
    """Where poses and images come from."""

    def build_top(self) -> None:
        self._file = ""
        titles = {name: kind.title for name, kind in TRACKERS.items()}
        self.choice("Source", "Each source keeps calibrations of its own in the study.", titles, self._changed)
        self.entry("Serial port", "The port that the first unit is wired to.", "/dev/ttyUSB0 or COM3")
        self.choice("Baud", "As the unit's switches are set.", BAUD_RATES[::-1])
        self.entry("Sensors", "By address: any of Probe, Stylus, Reference, and - for an extended-range controller.")
        self["Sensors"] = "Probe, Stylus"
        self.choice("Hemisphere", "The side of the transmitter that the sensors stay on.", list(HEMISPHERES))
        self.check("Images by OpenIGTLink", "Take the scanner's images from a server.", action=self._changed)
        self.entry("Host", "The computer that runs PlusServer, or Slicer's OpenIGTLinkIF as a server.")
        self["Host"] = "127.0.0.1"
        self.number("Port", "The server's port.", PORT, (1, 65535))
        self.note("File")

    def build_other_ways(self) -> None:
        protocols = {False: "OpenIGTLink", True: "Flock of Birds"}
        self.choice("Poses by", "The protocol that the simulator sends its poses in.", protocols, self._changed)
        self.check("The subject slides", "Move the simulated subject by 12 mm.", action=lambda _: self.step.direct())
        self.button("File…", "Choose a PLUS sequence, .igs.mha or .igs.nrrd.", self._choose)
        self.button("Disconnect", "Stop reading, and free the port.", lambda: self.step.hang_up())

    def advice(self, contents: Contents) -> Advice:
        if self.step.connected:
            return self.onward("The tools are drawn in 3D, and the image is in the Ultrasound tab.", "Calibrate")
        if "file" in self.step.kind.options and not self._file:
            return Advice("Choose a PLUS sequence to play.", "Choose a file…", self._choose)
        return Advice("Choose the tracker, and connect. The simulator needs no set-up.", "Connect", self._connect)

    def is_done(self, contents: Contents) -> bool:
        return self.step.connected

    @property
    def settings(self) -> TrackerSettings:
        return TrackerSettings(
            simulated_flock=self["Poses by"],
            serial_port=self["Serial port"].strip(),
            baud=self["Baud"],
            sensors=self["Sensors"],
            hemisphere=self["Hemisphere"],
            images=self["Images by OpenIGTLink"],
            host=self["Host"].strip(),
            port=round(self["Port"]),
            file=self._file,
        )

    def show_study(self, contents: Contents) -> None:
        kind = self.step.kind
        shown = set(kind.options)
        if "images" in shown and self.settings.images:
            shown |= {"host", "port"}
        for option, label in _CONTROLS.items():
            self.reveal(label, option in shown)
        self.reveal("The subject slides", kind.simulated)
        self["File"] = Path(self._file).name if "file" in shown else ""
        self.controls["Disconnect"].setEnabled(self.step.connected)

    def _changed(self, _: object = None) -> None:
        self.step.hang_up()
        if "serial_port" in self.step.kind.options and not self["Serial port"]:
            self["Serial port"] = next((port.device for port in list_ports.comports() if port.vid), "")

    def _choose(self) -> None:
        if path := dialogs.ask_file(self, "Replay a PLUS sequence"):
            self._file = path
            self._connect()

    def _connect(self) -> None:
        self.step.hang_up()
        self.step.showing_sweep = False
        self.step.when_connected(lambda _: None)
