"""Connect to an amplifier, watch it, and record."""

from pathlib import Path

from qtpy.QtCore import QTimer

from devices import Acquisition, SimulatedAmplifier
from devices.amplifiers.acquisition import Health
from devices.amplifiers.amplifier import MOST_CHANNELS, Amplifier
from segmentation.core.errors import InputError
from studio.commands.acquisition import jacket, recorder
from studio.commands.acquisition.recorder import Recorder
from studio.commands.signals import review
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.steps.base import Panel, listed
from studio.gui.steps.jacket.amplifiers import DeviceChoice
from studio.gui.steps.jacket.live import LEADS, LiveView
from studio.model.contents import Contents

_NAMED = 6


class JacketPanel(Panel):
    slices, traces, view = 0, False, "Live"

    def build(self) -> None:
        self.acquisition: Acquisition | None = None
        self.recorder: Recorder | None = None
        self._served: object = None
        self._sources: object = None
        self._ending: list[Acquisition] = []
        self.live = LiveView(self.session)
        self.bench.show_view(self.view, self.live)
        self.devices = DeviceChoice(self, self._set_faults)
        self.button("Connect", "Start reading the device.", self._connect, main=True)
        self.button("Disconnect", "Stop reading the device, and end any recording.", self._disconnect, beside=True)
        self.heading("Recording")
        self.entry("Subject", "A label for the file and the list. Use a code, not a name.", "such as S-014")
        self.button("Record", "Stream every channel to a new BDF file.", self._record, main=True)
        self.button("Stop", "Finish the file, and open it in the study.", self._stop, beside=True)
        self.heading("Earlier recordings")
        self.listing("Recordings", "By subject, each one's newest first.", rows=4)
        self.controls["Recordings"].itemDoubleClicked.connect(self.session.guarded(lambda _: self._open_chosen()))
        self.button("Open", "Open the chosen recording in the Signals step.", self._open_chosen)
        self.button("Folder…", "Choose where recordings are kept.", self._choose_folder, beside=True)
        self.heading("Live view")
        self.number("First channel", "The first of the scrolling traces", 1, (1, MOST_CHANNELS), step=LEADS)
        self.number("Trace spacing", "From one trace to the next", 2, (0.1, 100), "mV", step=0.5)
        self.check("Heart map", "Reconstruct the epicardial potentials from the mean of the latest beats.", True)
        self.note("Status")
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self.session.guarded(self._tick))
        self.session.adopted.connect(self._finish_apart)
        self._show_state()

    @property
    def recording(self) -> bool:
        return self.recorder is not None

    @property
    def folder(self) -> Path:
        return Path(dialogs.settings().value("recordings", "") or recorder.recordings_folder())

    def hint(self, contents: Contents) -> str:
        if self.acquisition is None:
            return "Choose a device, and press Connect. The simulated jacket needs no set-up."
        if self.recorder is not None:
            return f"● Recording: {self.recorder.seconds:.0f} s. Press Stop when you have enough."
        return "Press Record. Ten seconds are enough to average."

    def enter(self) -> None:
        self._list()

    def refresh(self, contents: Contents) -> None:
        if contents.sources is not self._sources:
            self._sources = contents.sources
            self["Rhythm"] = jacket.rhythm_name(contents)
        own, main = self.live.view3d.scene, self.bench.view3d.scene
        own.theme, own.text_size = main.theme, main.text_size
        self.live.display(
            contents, self.live.glance if contents.electrodes is self.live.session.contents.electrodes else None
        )
        simulating = self.acquisition is not None and isinstance(self.acquisition.amplifier, SimulatedAmplifier)
        changed = contents.simulation is not None and contents.simulation.signals is not self._served
        if simulating and changed and self.recorder is None and jacket.is_ready(contents):
            self._disconnect()
            self._start()

    def shut(self) -> None:
        self._timer.stop()
        for acquisition in filter(None, [self.acquisition, *self._ending]):
            acquisition.stop()
        if self.recorder is not None:
            self.recorder.close()
        self.acquisition = self.recorder = None
        self.live.shut()

    def _connect(self) -> None:
        self.session.notice("")
        if self.devices.kind.serves_study and not jacket.is_ready(self.contents):
            self.session.run("Set up the simulator", jacket.make_ready, then=self._start)
        else:
            self._start()

    def _start(self) -> None:
        simulation = self.contents.simulation

        def done(amplifier: Amplifier) -> None:
            if self.acquisition is None:
                self.acquisition, self._served = Acquisition(amplifier), simulation and simulation.signals
                self._set_faults()
                self.acquisition.start()
                self._timer.start()
                self.bench.show_view(self.view)
                self._show_state()

        self.session.work("Connecting", self.devices.maker(self.contents), done)

    def _disconnect(self, remark: str = "") -> None:
        self._timer.stop()
        self._stop(remark)
        if self.acquisition is not None:
            # It may be waiting for a peer, so it is left to end in its own time, or when the window closes.
            self.acquisition.stop(wait=False)
            self._ending = [*(earlier for earlier in self._ending if earlier.active), self.acquisition]
        self.acquisition = None
        self.live.forget(self.contents)
        self._show_state()

    def _set_faults(self) -> None:
        if self.acquisition is not None and isinstance(self.acquisition.amplifier, SimulatedAmplifier):
            self.acquisition.amplifier.faults = self.devices.faults

    def _record(self) -> None:
        assert self.acquisition is not None
        subject = self["Subject"].strip()
        self.recorder = self.acquisition.sink = Recorder(recorder.new_path(subject, self.folder), subject=subject)
        self.session.notice(f"Recording to {self.recorder.paths[0]}.")
        self.session.changed.emit()
        self._show_state()

    def _finish_apart(self) -> None:
        """A recording belongs to the study that it began in, so it is not opened in the next."""
        self._stop("Opening another study ended the recording.", into_study=False)

    def _stop(self, remark: str = "", *, into_study: bool = True) -> None:
        made, self.recorder = self.recorder, None
        if made is None:
            return
        made.close(remark)
        self.session.changed.emit()
        self._show_state()
        self._list(made.paths[0] if made.paths else None)
        if made.error is not None or not made.paths:
            self.session.fail(made.error or InputError("No sample came, so nothing was recorded. Check the device."))
            return
        path = made.paths[0]
        words = f"{remark} Recorded {made.seconds:.0f} s in {', '.join(part.name for part in made.paths)}.".strip()
        if made.gaps:
            words += f" It has gaps: {len(made.gaps)}."
        if not into_study:
            # The new study's first step clears the notice bar, so this is said after it.
            QTimer.singleShot(0, self, lambda: self.session.notice(words))
            return
        onward = {"Go to Signals": lambda: self.bench.go("Signals")}
        self.session.run(
            "Open the recording",
            lambda contents: review.open_recording_file(contents, path),
            then=lambda: self.session.notice(words, error=bool(remark), actions=onward),
        )

    def _list(self, chosen: Path | None = None) -> None:
        found = recorder.earlier_recordings(self.folder)
        fill(self.controls["Recordings"], {one.path: recorder.described(one) for one in found}, chosen)
        self.controls["Open"].setEnabled(bool(found))

    def _open_chosen(self) -> None:
        path = self["Recordings"]
        self.session.run(
            "Open the recording",
            lambda contents: review.open_recording_file(contents, path),
            then=lambda: self.bench.go("Signals"),
        )

    def _choose_folder(self) -> None:
        if folder := dialogs.ask_folder(self, f"Keep recordings in (now {self.folder})"):
            dialogs.settings().setValue("recordings", folder)
            self._list()

    def _tick(self) -> None:
        if (acquisition := self.acquisition) is None:
            return
        if self.recorder is not None and self.recorder.done.is_set():
            self._stop()
        if not acquisition.active:
            self._disconnect(str(acquisition.error or ""))
            if acquisition.error is not None:
                self.session.fail(acquisition.error)
            return
        view = {"first": int(self["First channel"]) - 1, "spacing": self["Trace spacing"], "heart": self["Heart map"]}
        self.live.follow(self.contents, acquisition, **view)
        self._show_state()

    def _show_state(self) -> None:
        acquisition, recording = self.acquisition, self.recorder is not None
        health = None if acquisition is None else acquisition.health()
        usable = {"Connect": health is None, "Disconnect": health is not None, "Stop": recording}
        usable |= dict.fromkeys(("Subject", "Folder…", "Rhythm"), not recording)
        for label, enabled in (usable | {"Record": bool(health and health.samples) and not recording}).items():
            self.controls[label].setEnabled(enabled)
        self.devices.lock(health is not None)
        self["Hint"], self["Status"] = self.hint(self.contents), "" if health is None else self._status(health)
        warnings = []
        if acquisition is not None and acquisition.stream is not None:
            if acquisition.stream.simulated:
                warnings.append("SIMULATED: these signals come from a model, not from a subject.")
            warnings.append(self.devices.kind.banner)
        if health is not None:
            warnings += health.problems
        self.live.banner.setText(" ".join(filter(None, warnings)))
        self.live.banner.setVisible(bool(self.live.banner.text()))

    def _status(self, health: Health) -> str:
        stream, glance = self.acquisition and self.acquisition.stream, self.live.glance
        figures = {"Link": health.state + f", gaps: {health.gaps}" * bool(health.gaps)}
        if stream:
            seen = "" if health.sample_rate is None else f" ({health.sample_rate:.0f} measured)"
            figures["Rate"] = f"{stream.sample_rate:g} Hz{seen}, {len(stream.names)} channels"
        figures["CMS"] = {None: "not known", True: "in range", False: "OUT OF RANGE"}[health.cms_in_range]
        figures["Battery"] = {None: "not known", True: "LOW", False: "good"}[health.battery_low]
        if glance is not None:
            named = [f"{glance.names[row]} {reason}" for row, reason in glance.bad.items()]
            more = f" and {len(named) - _NAMED} more" * (len(named) > _NAMED)
            figures["Bad leads (yellow)"] = ", ".join(named[:_NAMED]) + more or "none"
        notes = health.problems
        if stream:
            notes += stream.notes
        if glance is not None:
            notes += glance.notes
        return listed(figures, tuple(dict.fromkeys(notes)))
