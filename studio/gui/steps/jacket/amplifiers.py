"""The choice of amplifier, and each one's settings."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from devices import ActiViewAmplifier, LslAmplifier, ReplayAmplifier, SimulatedAmplifier
from devices.amplifiers import activeview, lsl
from devices.amplifiers.amplifier import FASTEST, MOST_CHANNELS, Amplifier
from segmentation.core.errors import InputError
from studio import formats
from studio.commands.acquisition import jacket
from studio.gui import dialogs
from studio.gui.form import Form, fill
from studio.model.contents import Contents

_DEVICES = {
    "simulator": "Simulated jacket",
    "activeview": "BioSemi ActiView",
    "lsl": "LSL stream",
    "replay": "Replay a file",
}
_FAULTS = {
    "Mains hum": ("hum", "Add 0.1 mV at 50 Hz, and its third harmonic."),
    "Drift": ("drift", "Add breathing, and each electrode's slow creep."),
    "A loose lead": ("loose", "Make one lead noisy and unsteady."),
    "A saturated lead": ("saturation", "Hold one lead at the amplifier's limit."),
}
_ROWS = {
    "simulator": tuple(_FAULTS),
    "activeview": ("Computer", "Port", "Channels", "Rate", "One count", "Status channel"),
    "lsl": ("Find streams", "Stream"),
    "replay": ("Choose a file…", "File"),
}


class DeviceChoice:
    """Adds its controls to a form."""

    def __init__(self, form: Form, faults_changed: Callable[[], object]) -> None:
        self._form, self._file = form, ""
        form.choice(
            "Device",
            "Where the signals come from. ActiView is read over TCP; LSL is Lab Streaming Layer.",
            _DEVICES,
            lambda _: self._reveal(),
        )
        for label, (_, tip) in _FAULTS.items():
            form.check(label, tip, action=lambda _: faults_changed())
        form.entry("Computer", "The name or address of the computer that runs ActiView.").setText("127.0.0.1")
        form.number("Port", "The port on ActiView's TCP Server tab", activeview.PORT, (1, 65535))
        form.number("Channels", "The channels that ActiView sends, without the status channel", 256, (1, MOST_CHANNELS))
        form.number("Rate", "ActiView's sample rate, after any decimation", 2048, (10, FASTEST), "Hz")
        form.choice("One count", "The amplifier's gain.", {1 / 32: "1/32 µV (usual)", 1 / 8: "1/8 µV (ECG systems)"})
        form.check("Status channel", "Tick this if ActiView adds the trigger and status channel.", True)
        form.button("Find streams", "Ask the whole local network for LSL streams.", self._find)
        form.choice("Stream", "The stream to read.", ())
        form.button("Choose a file…", "Choose the recording to play, over and over.", self._choose)
        form.note("File", "With no file chosen, the study's own recording is played.")
        for label in _ROWS["activeview"]:
            form[label] = dialogs.settings().value(f"activeview/{label}", form[label], type(form[label]))
        self._reveal()

    @property
    def faults(self) -> list[str]:
        return [name for label, (name, _) in _FAULTS.items() if self._form[label]]

    def lock(self, locked: bool) -> None:
        """While connected, only the simulator's faults can be changed."""
        for label in ("Device", *_ROWS["activeview"], *_ROWS["lsl"], *_ROWS["replay"]):
            self._form.controls[label].setEnabled(not locked)

    def maker(self, contents: Contents) -> Callable[[], Amplifier]:
        """Return what makes the chosen amplifier, to be called off the GUI thread."""
        form, faults, file, own = self._form, self.faults, self._file, contents.recording
        if form["Device"] == "simulator":
            return lambda: SimulatedAmplifier(jacket.served_beat(contents), faults=faults)
        if form["Device"] == "lsl":
            if form["Stream"] is None:
                raise InputError("No stream is chosen. Press Find streams first.")
            return partial(LslAmplifier, form["Stream"])
        if form["Device"] == "replay":
            if not (file or own):
                raise InputError("There is no recording to replay. Choose a file first.")
            return lambda: ReplayAmplifier(own if own and not file else formats.read_recording(file), loop=True)
        for label in _ROWS["activeview"]:
            dialogs.settings().setValue(f"activeview/{label}", form[label])
        return partial(
            ActiViewAmplifier,
            form["Computer"],
            int(form["Port"]),
            channels=int(form["Channels"]),
            sample_rate=form["Rate"],
            gain=form["One count"],
            status=form["Status channel"],
        )

    def _reveal(self) -> None:
        for device, labels in _ROWS.items():
            for label in labels:
                self._form.reveal(label, device == self._form["Device"])

    def _find(self) -> None:
        def done(streams: dict[str, str]) -> None:
            fill(self._form.controls["Stream"], streams)
            self._form.session.notice(
                "" if streams else "No LSL stream of signals was found. Start one, and try again."
            )

        self._form.session.work("Finding streams", lsl.find_streams, done)

    def _choose(self) -> None:
        if path := dialogs.ask_file(self._form, "Choose a recording to replay"):
            self._file, self._form["File"] = path, Path(path).name
            self._form.session.notice("")
