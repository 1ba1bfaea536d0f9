"""Where everything lies on ECG paper. Positions are in mm from the paper's top left corner, with y upward."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from devices.ecg.measurements import EcgMeasurements, measure_ecg
from devices.electrodes.leads import TWELVE_LEADS
from segmentation.core.arrays import Array

MM_PER_MS = 0.025
MM_PER_MV = 10.0
LARGE_SQUARE_MM = 5.0
PAGE_MS = 10_000.0
COLUMN_MS = 2500.0
MARGIN_MM = 10.0  # Room for the calibration pulse.
RHYTHM_LEAD = "II"
LONGEST_BEAT_MS = 1500.0  # Anything shorter is one beat, whose baseline is zero already.
EDGE_WEIGHT = 1.7  # The outer rows have little more than half a row's height beyond them.

INK = "#101010"
REFERENCE_INK = "#6f9fc8"
DOUBTFUL_INK = "#b45f06"
SMALL_GRID = "#fbe6e6"
LARGE_GRID = "#f0adad"


@dataclass(frozen=True, eq=False)
class Ecg:
    """Twelve leads, (12, samples) in mV in the order of `TWELVE_LEADS`."""

    leads: Array
    sample_rate: float
    title: str = ""
    start: float = 0.0
    """The first sample's time in ms."""
    doubts: Mapping[str, str] = field(default_factory=dict)
    """For each lead that is not as it was recorded, a word for why, such as "interpolated"."""

    @property
    def duration(self) -> float:
        """In ms."""
        return self.leads.shape[1] * 1000 / self.sample_rate

    def page_at(self, time: float) -> float:
        """Return when the ten-second page that holds a time begins, in ms from the first sample."""
        page = PAGE_MS * ((time - self.start) // PAGE_MS)
        return float(np.clip(page, 0, max(self.duration - PAGE_MS, 0)))

    def samples(self, begin: float, length: float) -> slice:
        """Return the samples of a stretch, given in ms from the first sample."""
        return slice(round(begin * self.sample_rate / 1000), round((begin + length) * self.sample_rate / 1000))


@dataclass(frozen=True)
class Strip:
    """One lead's stretch of paper. It begins at (x, y), at `begin` ms from the first sample."""

    lead: str
    x: float
    y: float
    begin: float
    length: float
    gain: float
    """mm for each mV."""

    @property
    def width(self) -> float:
        """In mm."""
        return self.length * MM_PER_MS


@dataclass(frozen=True, eq=False)
class Paper:
    """One page: three rows of four leads and, for more than a beat or two, a rhythm strip.

    Ten seconds run on from column to column, as on an electrocardiograph. A shorter ECG starts again in each.
    """

    ecg: Ecg
    reference: Ecg | None = None
    """An ECG to draw behind it."""
    begin: float = 0.0
    """The page's first time, in ms from the first sample."""
    row_height: float = 30.0
    wide: bool = False
    """Whether a beat or two lie in two rows of six, the limb leads over the chest leads, to fill a wide pane."""

    @property
    def _page_length(self) -> float:
        return min(self.ecg.duration, PAGE_MS)

    @property
    def _has_rhythm_strip(self) -> bool:
        return self._page_length > COLUMN_MS

    @property
    def _rows(self) -> int:
        """The rows of leads, without the rhythm strip."""
        return 2 if self.wide and not self._has_rhythm_strip else 3

    @property
    def _column_width(self) -> float:
        if self._has_rhythm_strip:
            return COLUMN_MS * MM_PER_MS
        squares = np.ceil(self._page_length * MM_PER_MS / LARGE_SQUARE_MM) + 2
        return float(LARGE_SQUARE_MM * squares)

    @property
    def width(self) -> float:
        """In mm."""
        return MARGIN_MM + len(TWELVE_LEADS) // self._rows * self._column_width

    @property
    def height(self) -> float:
        """In mm."""
        return self.row_height * (4 if self._has_rhythm_strip else self._rows)

    def _baseline(self, row: int) -> float:
        """Each baseline lies on a thick line."""
        first = LARGE_SQUARE_MM * np.ceil(self.row_height / 2 / LARGE_SQUARE_MM)
        return -float(first + row * self.row_height)

    def _levelled(self, ecg: Ecg, leads: slice, begin: float, length: float) -> Array:
        values = ecg.leads[leads, ecg.samples(begin, length)]
        if ecg.duration <= LONGEST_BEAT_MS or not values.size:
            return values
        return values - np.median(np.nan_to_num(values), axis=1, keepdims=True)

    def _column_times(self, column: int) -> tuple[float, float]:
        length = min(self._page_length, COLUMN_MS)
        if self._page_length < 0.99 * PAGE_MS:
            return self.begin, length
        return self.begin + column * COLUMN_MS, length

    def _fitting_gain(self, columns: tuple[int, int]) -> float:
        """Return the standard gain, halved until no trace meets its neighbour or leaves the paper."""
        need = 0.0  # mV from one baseline to the next.
        for column in columns:
            leads = slice(3 * column, 3 * column + 3)
            rows = np.nan_to_num(self._levelled(self.ecg, leads, *self._column_times(column)))
            approaches = np.vstack([np.diff(rows, axis=0), EDGE_WEIGHT * rows[:1], -EDGE_WEIGHT * rows[2:]])
            # A pacing spike is too thin to hide anything, so the few most extreme samples do not count.
            need = max(need, np.percentile(approaches, 99.6, axis=1).max())
        gain = MM_PER_MV
        if gain * need > self.row_height:
            gain /= 2
        # Less than half gain is seldom used, so some overlap is borne first.
        while gain * need > 1.6 * self.row_height and gain > MM_PER_MV / 64:
            gain /= 2
        return gain

    @cached_property
    def gains(self) -> tuple[float, float]:
        """The mm for each mV in the limb leads and in the chest leads."""
        limbs = self._fitting_gain((0, 1))
        return limbs, min(limbs, self._fitting_gain((2, 3)))

    @cached_property
    def strips(self) -> tuple[Strip, ...]:
        """The twelve leads in their order, and then the rhythm strip if there is one."""
        strips = []
        for number, lead in enumerate(TWELVE_LEADS):
            column, row = divmod(number, 3)
            if self._rows == 2:
                row, column = divmod(number, 6)
            x = MARGIN_MM + column * self._column_width
            strips.append(Strip(lead, x, self._baseline(row), *self._column_times(column), self.gains[number // 6]))
        if self._has_rhythm_strip:
            whole = Strip(RHYTHM_LEAD, MARGIN_MM, self._baseline(3), self.begin, self._page_length, self.gains[0])
            strips.append(whole)
        return tuple(strips)

    def trace(self, ecg: Ecg, *, doubtful: bool | None = None) -> Array:
        """Return (2, n) points of an ECG in the strips, parted by NaN: of all, or of the doubtful or sound ones."""
        pieces = [np.empty((2, 0))]
        for strip in self.strips:
            if doubtful is not None and doubtful != (strip.lead in ecg.doubts):
                continue
            row = TWELVE_LEADS.index(strip.lead)
            # A lone beat is a reference in every column, wherever the page has got to.
            begin = strip.begin if ecg.duration > COLUMN_MS else 0.0
            values = self._levelled(ecg, slice(row, row + 1), begin, strip.length)[0]
            x = strip.x + np.arange(len(values)) * 1000 / ecg.sample_rate * MM_PER_MS
            pieces += [np.array([x, strip.y + strip.gain * values]), np.full((2, 1), np.nan)]
        return np.hstack(pieces)

    def calibration(self) -> Array:
        """Return (2, n) points of each row's 1 mV pulse of 200 ms. It steps down if the chest leads' gain is lower."""
        _, chest = self.gains
        x = np.array([1, 2.5, 2.5, 5, 5, 7.5, 7.5, 9, np.nan])
        pulses = []
        for strip in self.strips:
            if strip.x == MARGIN_MM:
                first = strip.gain
                second = first if strip.length > COLUMN_MS or self._rows == 2 else chest
                pulses.append([x, strip.y + np.array([0, 0, first, first, second, second, 0, 0, np.nan])])
        return np.hstack(pulses)

    def labels(self) -> list[tuple[str, float, float, str]]:
        """Return each lead's name, with its top left corner and its colour."""
        labels = []
        for strip in self.strips:
            doubt = self.ecg.doubts.get(strip.lead)
            words = f"{strip.lead} ({doubt})" if doubt else strip.lead
            # A lone beat's name stands over its T wave, clear of the QRS.
            indent = 0.5 if self._has_rhythm_strip else max(0.45 * strip.width, strip.width - 6.5)
            labels.append((words, strip.x + indent, strip.y + 0.45 * self.row_height, DOUBTFUL_INK if doubt else INK))
        return labels

    def cursor(self, time: float) -> Array:
        """Return (2, n) points of a mark in each strip that shows a time, parted by NaN."""
        marks = [np.empty((2, 0))]
        reach = 0.25 * self.row_height
        for strip in self.strips:
            since = time - self.ecg.start - strip.begin
            if 0 <= since <= strip.length:
                x = strip.x + since * MM_PER_MS
                marks.append(np.array([[x, x, np.nan], [strip.y - reach, strip.y + reach, np.nan]]))
        return np.hstack(marks)

    def strip_at(self, x: float, y: float) -> Strip:
        """Return the strip that is nearest to a point."""

        def distance(strip: Strip) -> float:
            beside = max(strip.x - x, x - strip.x - strip.width, 0)
            return beside + abs(y - strip.y)

        return min(self.strips, key=distance)

    def time_at(self, x: float, y: float) -> float:
        """Return the time at a point, in ms."""
        strip = self.strip_at(x, y)
        return self.ecg.start + strip.begin + float(np.clip((x - strip.x) / MM_PER_MS, 0, strip.length))

    @cached_property
    def measurements(self) -> EcgMeasurements | None:
        """The rate, intervals and axis of this page."""
        page = self.ecg.leads[:, self.ecg.samples(self.begin, PAGE_MS)]
        return measure_ecg(page, sample_rate=self.ecg.sample_rate)

    @property
    def figures(self) -> str:
        """The measurements in one line."""
        if self.measurements is None:
            return "No QRS complex was found"
        return "    ".join(f"{name} {value}" for name, value in self.measurements.figures().items())

    @property
    def unbroken_figures(self) -> str:
        """The same, for text that is wrapped: a line can break only between two measurements."""
        return re.sub(r"(?<! ) (?! )", "\N{NO-BREAK SPACE}", self.figures)

    @property
    def scale(self) -> str:
        """The paper's speed and gains in words."""
        limbs, chest = self.gains
        if limbs == chest:
            return f"25 mm/s, {limbs:g} mm/mV"
        return f"25 mm/s, limb leads {limbs:g} mm/mV, chest leads {chest:g} mm/mV"


def grid(step: float, left: float, right: float, foot: float, top: float) -> Array:
    """Return (2, n) points of the lines that lie a step apart within a box, parted by NaN."""
    xs = step * np.arange(np.ceil(left / step), np.floor(right / step) + 1)
    ys = step * np.arange(np.ceil(foot / step), np.floor(top / step) + 1)
    upright = [np.repeat(xs, 3), np.tile([foot, top, np.nan], len(xs))]
    level = [np.tile([left, right, np.nan], len(ys)), np.repeat(ys, 3)]
    return np.hstack([upright, level])
