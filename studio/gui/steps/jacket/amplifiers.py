"""The choice of amplifier, and the controls of the options that its row of the table names."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from devices.amplifiers.amplifier import FASTEST, MOST_CHANNELS, Amplifier
from solvers.rhythms.presets import RHYTHMS
from studio.commands.acquisition import jacket
from studio.commands.acquisition.amplifiers import AMPLIFIERS, AmplifierKind, AmplifierSettings
from studio.gui import dialogs
from studio.gui.form import Form, fill
from studio.model.contents import Contents

_FAULTS = {
    "Mains hum": ("hum", "Add 0.1 mV at 50 Hz, and its third harmonic."),
    "Drift": ("drift", "Add breathing, and each electrode's slow creep."),
    "A loose lead": ("loose", "Make one lead noisy and unsteady."),
    "A saturated lead": ("saturation", "Hold one lead at the amplifier's limit."),
}
_CONTROLS = {
    "faults": tuple(_FAULTS),
    "host": ("Computer",),
    "port": ("Port",),
    "channels": ("Channels",),
    "sample_rate": ("Rate",),
    "gain": ("One count",),
    "status": ("Status channel",),
    "stream": ("Find streams", "Stream"),
    "file": ("Choose a file…", "File"),
}
_REMEMBERED = ("Computer", "Port", "Channels", "Rate", "One count", "Status channel")
"""Each amplifier's values of these are kept for the next time that the program is run."""


class DeviceChoice:
    """Adds its controls to a form."""

    def __init__(self, form: Form, faults_changed: Callable[[], object]) -> None:
        self._form = form
        self._file = ""
        usual = AmplifierSettings()
        form.choice(
            "Device",
            "Where the signals come from. ActiView is read over TCP; LSL is Lab Streaming Layer.",
            {name: kind.title for name, kind in AMPLIFIERS.items()},
            lambda _: self._show_options(),
        )
        rhythms = {"": "The study's own rhythm or beat"} | {name: preset.title for name, preset in RHYTHMS.items()}
        form.choice(
            "Rhythm", "What the simulated heart does. It becomes the study's source.", rhythms, self._play, wide=True
        )
        for label, (_, tip) in _FAULTS.items():
            form.check(label, tip, action=lambda _: faults_changed())
        form.entry("Computer", "The name or address of the computer that runs ActiView.").setText(usual.host)
        form.number("Port", "The port on ActiView's TCP Server tab", usual.port, (1, 65535))
        form.number("Channels", "The channels sent, without the status channel", usual.channels, (1, MOST_CHANNELS))
        form.number("Rate", "The sample rate, after any decimation", usual.sample_rate, (10, FASTEST), "Hz")
        form.choice("One count", "The amplifier's gain.", {1 / 32: "1/32 µV (usual)", 1 / 8: "1/8 µV (ECG systems)"})
        form.check("Status channel", "Tick this if ActiView adds the trigger and status channel.", usual.status)
        form.button("Find streams", "Ask the whole local network for LSL streams.", self._find)
        form.choice("Stream", "The stream to read.", ())
        form.button("Choose a file…", "Choose the recording to play, over and over.", self._choose)
        form.note("File", "With no file chosen, the study's own recording is played.")
        self._defaults = {label: form[label] for label in _REMEMBERED}
        self._show_options()

    @property
    def kind(self) -> AmplifierKind:
        return AMPLIFIERS[self._form["Device"]]

    @property
    def faults(self) -> tuple[str, ...]:
        return tuple(name for label, (name, _) in _FAULTS.items() if self._form[label])

    def lock(self, locked: bool) -> None:
        """While connected, only the simulator's rhythm and faults can be changed."""
        self._form.controls["Device"].setEnabled(not locked)
        for option, labels in _CONTROLS.items():
            for label in labels:
                self._form.controls[label].setEnabled(option == "faults" or not locked)

    def maker(self, contents: Contents) -> Callable[[], Amplifier]:
        """Return what makes the chosen amplifier, to be called off the GUI thread."""
        form = self._form
        for label in _REMEMBERED:
            dialogs.settings().setValue(f"{form['Device']}/{label}", form[label])
        settings = AmplifierSettings(
            host=form["Computer"],
            port=int(form["Port"]),
            channels=int(form["Channels"]),
            sample_rate=form["Rate"],
            gain=form["One count"],
            status=form["Status channel"],
            stream=form["Stream"] or "",
            file=self._file,
            loop=True,
            faults=self.faults,
        )
        return partial(self.kind.make, settings, contents)

    def _show_options(self) -> None:
        form = self._form
        for label, default in self._defaults.items():
            form[label] = dialogs.settings().value(f"{form['Device']}/{label}", default, type(default))
        form.reveal("Rhythm", self.kind.serves_study)
        for option, labels in _CONTROLS.items():
            for label in labels:
                form.reveal(label, option in self.kind.options)

    def _play(self, rhythm: str) -> None:
        if rhythm:
            self._form.session.run("Set the rhythm", partial(jacket.make_ready, rhythm=rhythm))

    def _find(self) -> None:
        session = self._form.session

        def done(streams: dict[str, str]) -> None:
            fill(self._form.controls["Stream"], streams)
            session.notice("" if streams else "No LSL stream of signals was found. Start one, and try again.")

        if self.kind.find_streams is not None:
            session.work("Finding streams", self.kind.find_streams, done)

    def _choose(self) -> None:
        if path := dialogs.ask_file(self._form, "Choose a recording to replay"):
            self._file = path
            self._form["File"] = Path(path).name
            self._form.session.notice("")
