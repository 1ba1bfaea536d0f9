"""The page that calibrates the stylus's tip, the images' time lag and the probe."""

from typing import Any

import numpy as np

from devices.trackers.sweep import Sweep
from devices.trackers.timing import LONGEST_LAG
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.commands.acquisition import tracking
from studio.formats.volumes import plus
from studio.gui import dialogs
from studio.gui.session import Tool
from studio.gui.steps.tracker.page import Advice, TrackerPage
from studio.model.contents import Contents
from studio.model.tracker_setup import TrackerSetup

_PARTS = {"StylusTipToStylus": "Stylus", tracking.LAG: "Time lag", "ImageToProbe": "Probe"}
_PIVOT = "Seat the stylus's tip in a dimple, press the button, and swing the stylus in a wide cone."
_FLOOR = "Image the flat floor of a water tank, press the button, and move the probe up and down by a few cm."
_BEAD = "Press the button, and pass the image slowly through a bead fixed in water, from many sides, tilts and depths."
_SIMULATED_TIPS = ((190, 40), (100, 130), (280, 140), (180, 210), (140, 70), (270, 185), (240, 80), (90, 180))
_SIMULATED_BEAD_STEP_MS = 1370


class _Mark(Tool):
    """The clicks themselves come from the Ultrasound view."""

    def __init__(self, page: "CalibrationPage") -> None:
        self._page = page

    def put_down(self) -> None:
        self._page.step.direct()


class CalibrationPage(TrackerPage):
    """Find the stylus's tip, how late the images are, and where they lie against the probe's sensor."""

    def build_other_ways(self) -> None:
        self._pixels: list[tuple[float, float]] = []
        self._partners: list[Array] = []
        self._tool = _Mark(self)
        self.button("Load…", "Take the stylus's and the probe's calibrations from a PLUS configuration.", self._load)
        self.button("Save…", "Write both as a PLUS configuration, for other studies.", self._save, beside=True)
        self.heading("Stylus")
        self.number("Pivot for", "How long to record the swing", 5, (1, 60), "s")
        self.button("Pivot", _PIVOT, self._pivot)
        self.button("Poses…", "Pivot on a PLUS sequence, or on files of 4×4 matrices.", self._open_poses, beside=True)
        self.heading("Probe")
        self.number("Scan for", "How long to record the floor or the bead", 12, (3, 120), "s")
        limits = (-2 * LONGEST_LAG, 2 * LONGEST_LAG)
        self.number(
            "Time lag", "How much later an image is stamped than its pose", 0, limits, "ms", self._set_lag, step=0.5
        )
        self.button("Measure the lag", _FLOOR, self._lag)
        self.button("Scan a bead", _BEAD, self._bead, beside=True)
        clicks = {False: "the stylus's tip", True: "a fixed bead"}
        self.choice("Click on", "The stylus's tip is a known point. A bead's place is found too.", clicks, self._forget)
        self.tool("Mark", "Hold still, and click it in the image. Repeat all over the image.", self._tool)
        self.controls["Mark"].clicked.connect(self.session.guarded(lambda *_: self._prompt()))
        self.button("Solve", "Calibrate the probe from the marks.", self._solve, beside=True)
        self.button("Clear", "Forget the marks.", self._forget, beside=True)
        tip = "Calibrate from fCal's results, or a table of column, row, x, y, z."
        self.button("Points…", tip, self._open_points, beside=True)
        self.note("Marks")

    def advice(self, contents: Contents) -> Advice:
        setup = self.setup
        if "StylusTipToStylus" not in setup.transforms:
            return Advice(_PIVOT, "Calibrate the stylus", self._pivot)
        if not tracking.has_lag(setup):
            return Advice(_FLOOR, "Measure the time lag", self._lag)
        if "ImageToProbe" not in setup.transforms:
            return Advice(_BEAD, "Calibrate the probe", self._bead)
        return self.onward("The calibrations hold until a sensor is moved or the depth is changed.", "Register")

    def is_done(self, contents: Contents) -> bool:
        return {"StylusTipToStylus", "ImageToProbe"} <= self.setup.transforms.keys() and tracking.has_lag(self.setup)

    def show_study(self, contents: Contents) -> None:
        figures = self.setup.figures
        lines = [f"{title}: {figures[name]}" for name, title in _PARTS.items() if name in figures]
        self["Result"] = "\n".join(lines) or "If the server sends its own calibrations, you can skip this page."
        self["Time lag"] = self.setup.lag
        self["Marks"] = f"Marks: {len(self._pixels)}" if self._pixels else ""
        for label in ("Pivot", "Measure the lag", "Scan a bead", "Time lag"):
            self.controls[label].setEnabled(not self.step.busy)
        self.step.ultrasound.mark(np.reshape(self._pixels, (-1, 2)))

    def enter(self) -> None:
        self.step.showing_sweep = False
        self.bench.show_view("Ultrasound")

    def leave(self) -> None:
        self.step.ultrasound.mark(np.empty((0, 2)))

    def image_clicked(self, column: float, row: float) -> None:
        if self.session.tool is self._tool and (moment := self.step.shown) is not None:
            self._partners.append(tracking.partner(moment.poses, self["Click on"]))
            self._pixels.append((column, row))
            self._prompt()

    def _pivot(self) -> None:
        def calibrate(setup: TrackerSetup, sweep: Sweep) -> TrackerSetup:
            return tracking.calibrate_stylus(setup, sweep.tool_to_reference("Stylus"))

        self.bench.show_view("3D")
        self.measure("Calibrate the stylus", self["Pivot for"], lambda _: ("pivot", None), calibrate)

    def _lag(self) -> None:
        self.bench.show_view("Ultrasound")
        self.measure("Measure the time lag", self["Scan for"], lambda _: ("floor", None), tracking.measure_lag)

    def _bead(self) -> None:
        self.bench.show_view("Ultrasound")
        self.measure("Calibrate the probe", self["Scan for"], lambda _: ("bead", None), tracking.calibrate_from_bead)

    def _set_lag(self, lag: float) -> None:
        self.store("Set the time lag", tracking.set_lag(self.setup, lag))

    def _prompt(self) -> None:
        """Have the simulated hand take up its place for the next mark."""
        count = len(self._pixels)
        task: tuple[str, Any] = ("tip", _SIMULATED_TIPS[count % len(_SIMULATED_TIPS)])
        if self["Click on"]:
            task = ("bead", _SIMULATED_BEAD_STEP_MS * count)
        if self.session.tool is self._tool:
            self.bench.show_view("Ultrasound")
            self.step.when_connected(lambda _: self.step.direct(*task))
        self.refresh(self.contents)

    def _forget(self, _: object = None) -> None:
        self._pixels = []
        self._partners = []
        self._prompt()

    def _solve(self) -> None:
        if not self._pixels:
            raise InputError("There are no marks. Press Mark, and click the tip or the bead in the image.")
        pixels = np.array(self._pixels)
        known = {"poses" if self["Click on"] else "points": np.array(self._partners)}
        self.session.take(None)
        self.compute("Calibrate the probe", lambda setup: tracking.calibrate_from_marks(setup, pixels, **known))

    def _open_poses(self) -> None:
        if paths := dialogs.ask_files(self, "Open the poses of a pivot"):
            self.compute(
                "Calibrate the stylus", lambda setup: tracking.calibrate_stylus(setup, tracking.read_pivot(paths))
            )

    def _open_points(self) -> None:
        if path := dialogs.ask_file(self, "Open known points"):
            self.compute("Calibrate the probe", lambda setup: tracking.calibrate_from_file(setup, path))

    def _load(self) -> None:
        if path := dialogs.ask_file(self, "Load a PLUS configuration"):
            self.compute("Load calibrations", lambda setup: tracking.apply_configuration(setup, path))

    def _save(self) -> None:
        if path := dialogs.ask_target(self, "Save the calibrations", {".xml": "PLUS configuration"}):
            plus.write_calibrations(path, self.setup.transforms)
            self.session.notice(f"Wrote {path}.")
