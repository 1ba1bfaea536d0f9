"""The page that records a sweep, and hands it on."""

import threading

import numpy as np

from devices.trackers.sweep import Sweep
from segmentation.core.errors import InputError
from segmentation.images.scan import Scan
from studio import formats
from studio.commands.acquisition import tracking
from studio.formats.registry import writable
from studio.gui import dialogs
from studio.gui.steps.base import listed
from studio.gui.steps.tracker.page import Advice, TrackerPage
from studio.model.contents import Contents

_NEED_SWEEP = ("Frame", "Use", "Spacing", "Bridge", "Compound")
_SWEEP = "From the apex, turn the probe slowly through half a circle, with the whole heart in view."
_ECG_ROWS = ("ECG channel", "Sweep starts at", "Take the recording's ECG")


class SweepPage(TrackerPage):
    """Record tracked images, to trace them or to compound a volume."""

    def build_other_ways(self) -> None:
        self._stop = threading.Event()
        self._summarised: Sweep | None = None
        self.beats = np.empty(0, int)
        self.number("Duration", "The longest time to record for. Each heartbeat gives one frame", 11, (1, 600), "s")
        self.button("Record", "Record a sweep, in place of the study's.", self._record)
        self.button("Open…", "Open a PLUS sequence.", self._open)
        self.button("Save…", "Write the sweep as a PLUS sequence.", self._save, beside=True)
        self.button(
            "Recalibrate",
            "Give the sweep this source's present probe calibration and registration.",
            lambda: self.session.edit("Recalibrate the sweep", tracking.recalibrate_sweep(self.contents, self.setup)),
            beside=True,
        )
        self.slider("Frame", "Look through the recorded frames.", 0, (0, 0), self._browse)
        self.number("ECG channel", "A channel of the study's recording, from 1.", 1, (1, 20_000))
        self.number("Sweep starts at", "The first frame's time in the recording", 0, (-1e5, 1e5), "s", step=0.001)
        self.button("Take the recording's ECG", "Pick end-diastolic frames by that channel.", self._take_ecg)
        uses = {True: "end-diastolic frames", False: "all frames"}
        self.choice("Use", "A beating heart has one shape only in the frames at the QRS.", uses)
        self.number("Spacing", "The compounded voxel's side", 1, (0.1, 10), "mm", step=0.1)
        self.number("Bridge", "The widest gap between frames to fill", 40, (0, 100), "mm")
        self.button("Compound", "Average the frames into a volume.", self._compound)

    @property
    def gated(self) -> bool:
        """Whether only the end-diastolic frames are used."""
        self._summarise(self.contents.sweep)
        return self["Use"]

    def advice(self, contents: Contents) -> Advice:
        if self.step.recording:
            return Advice(_SWEEP, "Stop", self._stop.set, while_busy=True)
        if contents.sweep is None:
            return Advice(_SWEEP, "Record a sweep", self._record)
        if not tracking.is_placed(contents.sweep):
            return self.onward("The sweep's images cannot be placed until the probe is calibrated.", "Calibrate")
        return self.onward("Each heartbeat gives one end-diastolic frame to trace.", "Trace")

    def is_done(self, contents: Contents) -> bool:
        return contents.sweep is not None

    def _summarise(self, sweep: Sweep | None) -> None:
        if sweep is self._summarised:
            return
        self._summarised = sweep
        self.step.showing_sweep = sweep is not None
        self["Result"] = ""
        if sweep is not None:
            figures, notes, self.beats = tracking.sweep_summary(sweep)
            self["Result"] = listed(figures, notes)
            self["Use"] = bool(len(self.beats))
            self.controls["Frame"].setMaximum(len(sweep) - 1)
            self["Frame"] = int(self.beats[0]) if len(self.beats) else 0

    def show_study(self, contents: Contents) -> None:
        sweep = contents.sweep
        self._summarise(sweep)
        for label in _NEED_SWEEP:
            self.reveal(label, sweep is not None)
        for label in _ECG_ROWS:
            self.reveal(label, sweep is not None and contents.recording is not None)
        for label in ("Save…", "Recalibrate"):
            self.controls[label].setEnabled(sweep is not None)

    def enter(self) -> None:
        self.step.showing_sweep = self.contents.sweep is not None and not self.step.connected

    def _browse(self, _: object) -> None:
        self.step.showing_sweep = self.contents.sweep is not None

    def _record(self) -> None:
        self._stop.clear()
        self.step.record(
            self["Duration"],
            lambda _: ("sweep", None),
            lambda sweep: self.session.edit("Record a sweep", {"sweep": sweep}),
            self._stop,
        )

    def _open(self) -> None:
        if path := dialogs.ask_file(self, "Open a PLUS sequence"):
            self.session.run("Open a sweep", lambda _: {"sweep": formats.read_sweep(path)})

    def _save(self) -> None:
        sweep = tracking.sweep_of(self.contents)
        if path := dialogs.ask_target(self, "Save the sweep", {".igs.mha": "PLUS sequence"}):
            self.session.write(path, lambda: formats.write_sweep(path, sweep))

    def _take_ecg(self) -> None:
        channel, start = round(self["ECG channel"]), 1000 * self["Sweep starts at"]
        self.session.edit("Take the recording's ECG", tracking.attach_ecg(self.contents, channel, start))

    def _compound(self) -> None:
        def adopt(scan: Scan) -> None:
            if self.contents.sweep is not contents.sweep:
                raise InputError("The sweep has changed since it was compounded. Compound it again.")
            self.session.edit("Compound", tracking.use_volume(scan))
            self.bench.slices.show_frames(None)
            self.bench.go("Trace")

        def done(scan: Scan) -> None:
            replaces = self.contents.scan is not None
            use = "Replace the scan and its labels" if replaces else "Use as the scan"
            self.session.notice(
                f"The volume has {'×'.join(map(str, scan.shape))} voxels.",
                actions={use: lambda: adopt(scan), "Save the volume…": lambda: self._save_volume(scan)},
            )

        contents, options = self.contents, (self["Use"], self["Spacing"], self["Bridge"])
        self.session.work("Compounding", lambda: tracking.compound_sweep(contents, *options), done)

    def _save_volume(self, scan: Scan) -> None:
        if path := dialogs.ask_target(self, "Save the volume", writable("scan")):
            self.session.write(path, lambda: formats.write_volume(path, scan))
