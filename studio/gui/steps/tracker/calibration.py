"""The pages that calibrate the stylus and the probe."""

from dataclasses import replace

import numpy as np

from devices.trackers.timing import LONGEST_LAG
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.commands.acquisition import tracking
from studio.formats.volumes import plus
from studio.gui import dialogs
from studio.gui.session import Tool
from studio.gui.steps.tracker.page import TrackerPage
from studio.model.contents import Contents

_OWN = "Not calibrated here. The device's own calibration is used, if it sends one."
_SIMULATED_TIPS = ((190, 40), (100, 130), (280, 140), (180, 210), (140, 70), (270, 185), (240, 80), (90, 180))


class _CalibrationPage(TrackerPage):
    def add_files(self) -> None:
        self.button("Load…", "Take the stylus's and the probe's calibrations from a PLUS configuration.", self._load)
        self.button("Save…", "Write both as a PLUS configuration, for other studies.", self._save, beside=True)

    def _load(self) -> None:
        if path := dialogs.ask_file(self, "Load a PLUS configuration"):
            self.compute("Load calibrations", lambda setup: tracking.apply_configuration(setup, path))

    def _save(self) -> None:
        if path := dialogs.ask_target(self, "Save the calibrations", {".xml": "PLUS configuration"}):
            plus.write_calibrations(path, self.setup.transforms)
            self.session.notice(f"Wrote {path}.")


class StylusPage(_CalibrationPage):
    """Find the stylus's tip by pivoting."""

    def build(self) -> None:
        self.note("How", "Seat the tip in a dimple, press Pivot, and swing the stylus in a wide cone.")
        self.number("Duration", "How long to record", 5, (1, 60), "s")
        self.button("Pivot", "Record the swing, and find the tip.", self._pivot, main=True)
        self.button("Poses…", "Pivot on a PLUS sequence, or on files of 4×4 matrices.", self._open, beside=True)
        self.note("Result")
        self.add_files()

    def refresh(self, contents: Contents) -> None:
        self["Result"] = self.setup.figures.get("StylusTipToStylus", _OWN)

    def _pivot(self) -> None:
        self.measure(
            "Calibrate the stylus",
            self["Duration"],
            lambda _: ("pivot", None),
            lambda setup, sweep: tracking.calibrate_stylus(setup, sweep.tool_to_reference("Stylus")),
        )

    def _open(self) -> None:
        if paths := dialogs.ask_files(self, "Open the poses of a pivot"):
            self.compute(
                "Calibrate the stylus", lambda setup: tracking.calibrate_stylus(setup, tracking.read_pivot(paths))
            )


class _Mark(Tool):
    """The clicks themselves come from the Ultrasound view."""

    def __init__(self, page: "ProbePage") -> None:
        self._page = page

    def put_down(self) -> None:
        self._page.step.direct()


class ProbePage(_CalibrationPage):
    """Find how late the pictures are, and where they lie against the probe's sensor."""

    def build(self) -> None:
        self._pixels: list[tuple[float, float]] = []
        self._partners: list[Array] = []
        self._tool = _Mark(self)
        self.number("Duration", "How long to record the floor or the bead", 12, (3, 120), "s")
        self.number(
            "Time lag",
            "How much later a picture is stamped than its pose",
            0,
            (-2 * LONGEST_LAG, 2 * LONGEST_LAG),
            "ms",
            lambda lag: self.store("Set the time lag", replace(self.setup, lag=lag)),
            step=0.5,
        )
        self.button("Measure the lag", "Move the probe up and down by a few cm, above a tank's flat floor.", self._lag)
        self.button(
            "Scan a bead",
            "Pass the picture slowly through a fixed bead in water, from many sides, tilts and depths.",
            self._bead,
            beside=True,
        )
        clicks = {False: "the stylus's tip", True: "a fixed bead"}
        self.choice("Click on", "The stylus's tip is a known point. A bead's place is found too.", clicks, self._forget)
        self.tool("Mark", "Hold still, and click it in the picture. Repeat all over the picture.", self._tool)
        self.controls["Mark"].clicked.connect(self.session.guarded(lambda *_: self._prompt()))
        self.button("Solve", "Calibrate the probe from the marks.", self._solve, beside=True)
        self.button("Clear", "Forget the marks.", self._forget, beside=True)
        self.button(
            "Points…", "Calibrate from fCal's results, or a table of column, row, x, y, z.", self._open, beside=True
        )
        self.note("Marks")
        self.note("Result")
        self.add_files()

    def refresh(self, contents: Contents) -> None:
        self["Time lag"] = self.setup.lag
        self["Marks"] = f"Marks: {len(self._pixels)}" * bool(self._pixels)
        self["Result"] = self.setup.figures.get("ImageToProbe", _OWN)
        self.step.ultrasound.mark(np.reshape(self._pixels, (-1, 2)))

    def enter(self) -> None:
        self.step.showing_sweep = False
        self.bench.show_view("Ultrasound")

    def leave(self) -> None:
        self.step.ultrasound.mark(np.empty((0, 2)))

    def picture_clicked(self, column: float, row: float) -> None:
        if self.session.tool is self._tool and (moment := self.step.shown) is not None:
            self._partners.append(tracking.partner(moment.poses, self["Click on"]))
            self._pixels.append((column, row))
            self._prompt()

    def _prompt(self) -> None:
        count = len(self._pixels)
        if self.session.tool is self._tool:
            task = (
                ("bead", 1370 * count) if self["Click on"] else ("tip", _SIMULATED_TIPS[count % len(_SIMULATED_TIPS)])
            )
            self.bench.show_view("Ultrasound")
            self.step.when_connected(lambda _: self.step.direct(*task))
        self.refresh(self.contents)

    def _forget(self, _: object = None) -> None:
        self._pixels, self._partners = [], []
        self._prompt()

    def _solve(self) -> None:
        if not self._pixels:
            raise InputError("There are no marks. Press Mark, and click the tip or the bead in the picture.")
        pixels, known = np.array(self._pixels), {"poses" if self["Click on"] else "points": np.array(self._partners)}
        self.session.take(None)
        self.compute("Calibrate the probe", lambda setup: tracking.calibrate_from_marks(setup, pixels, **known))

    def _lag(self) -> None:
        self.measure("Measure the time lag", self["Duration"], lambda _: ("floor", None), tracking.measure_lag)

    def _bead(self) -> None:
        self.measure("Calibrate the probe", self["Duration"], lambda _: ("bead", None), tracking.calibrate_from_bead)

    def _open(self) -> None:
        if path := dialogs.ask_file(self, "Open known points"):
            self.compute("Calibrate the probe", lambda setup: tracking.calibrate_from_file(setup, path))
