"""The band under an exported 3D view: the caption, the clock and, in a movie, an ECG strip with its cursor."""

from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.model.results import Result
from studio.views.ecg.paper import INK, LARGE_GRID, RHYTHM_LEAD
from studio.views.ecg.sheet import CURSOR
from studio.views.plots import ecg_of

# In lines of the frame's text.
CAPTION_HEIGHT = 2.0
STRIP_HEIGHT = 8.5
AXIS_HEIGHT = 2.7
AXIS_WIDTH = 5.0
CONTEXT_MS = 1000.0  # The strip is at least this long, so that a short range is seen within its beat.
_DPI = 72  # A point is then a pixel.
_MOST_NAMES = 16


def leads_of(result: Result) -> dict[str, Array]:
    """Return the signals that a strip can show: the 12 leads if there are any, and then each channel."""
    leads = ecg_of(result)
    if result.signals is not None:
        names = result.names if result.electrodes is None else result.electrodes.names
        for row, signal in enumerate(result.signals):
            leads.setdefault(names[row] if names else str(row + 1), signal)
    return leads


def strip_lead(result: Result, wanted: str | None = None) -> str | None:
    """Return the name of the strip's lead: the one wanted, else lead II, else the largest. None without signals."""
    leads = leads_of(result)
    if wanted is None:
        if RHYTHM_LEAD in leads:
            return RHYTHM_LEAD
        return max(leads, key=lambda name: np.ptp(np.nan_to_num(leads[name])), default=None)
    for name in leads:
        if name.lower() == wanted.lower():
            return name
    if not leads:
        raise InputError(f"The result has no signals, so no lead {wanted}. Place electrodes, or leave the lead out.")
    names = ", ".join(list(leads)[:_MOST_NAMES])
    if len(leads) > _MOST_NAMES:
        names += " and the other electrodes"
    raise InputError(f"The result has no lead {wanted!r}. Choose one of {names}.")


class Strip(NamedTuple):
    result: Result
    span: tuple[float, float]
    """The movie's range in ms."""
    lead: str


class Foot:
    """Drawn once; each frame then draws only the cursor and the clock."""

    def __init__(self, caption: str, width: int, text_size: int, strip: Strip | None = None) -> None:
        self._lines = CAPTION_HEIGHT if strip is None else CAPTION_HEIGHT + STRIP_HEIGHT
        self.height = round(self._lines * text_size)
        self._size = text_size
        # The half pixel keeps rounding from dropping a row or a column.
        self.figure = Figure(((width + 0.5) / _DPI, (self.height + 0.5) / _DPI), dpi=_DPI)
        self._canvas = FigureCanvasAgg(self.figure)
        self._margin = text_size / width
        self._cursor = None if strip is None else self._draw_strip(*strip)
        self._write_caption(caption)
        self._canvas.draw()
        self._still = self._canvas.copy_from_bbox(self.figure.bbox)

    def at(self, time: float | None) -> Array:
        """Return (rows, columns, 3) colours, for a time in ms or for none."""
        self._canvas.restore_region(self._still)
        self._clock.set_text("" if time is None else f"{time:.0f} ms")
        self.figure.draw_artist(self._clock)
        if self._cursor is not None and time is not None:
            self._cursor.set_xdata([time, time])
            self.figure.draw_artist(self._cursor)
        return np.array(self._canvas.buffer_rgba())[..., :3]

    def _write_caption(self, caption: str) -> None:
        level = 1 - CAPTION_HEIGHT / 2 / self._lines
        look = {"size": self._size, "va": "center", "color": INK}
        self._clock = self.figure.text(1 - self._margin, level, "", look, ha="right", weight="bold", animated=True)
        words = self.figure.text(self._margin, level, caption, look)
        room = self.figure.bbox.width - 8 * self._size
        words.set_fontsize(self._size * min(1, room / max(words.get_window_extent().width, 1)))

    def _draw_strip(self, result: Result, span: tuple[float, float], lead: str) -> Line2D:
        times = result.times
        start, end = span
        spare = max(CONTEXT_MS - (end - start), 0)
        first = max(min(start - spare / 2, times[-1] - CONTEXT_MS), times[0]) if spare else start
        last = min(first + end - start + spare, times[-1])
        shown = slice(result.sample_at(first), result.sample_at(last) + 1)

        left = AXIS_WIDTH * self._margin
        box = (left, AXIS_HEIGHT / self._lines, 1 - left - 2 * self._margin, (STRIP_HEIGHT - AXIS_HEIGHT) / self._lines)
        axes = self.figure.add_axes(box, xlim=(first, last))
        signal = leads_of(result)[lead][shown]
        axes.plot(times[shown][: len(signal)], signal, color=INK, lw=self._size / 10)
        for outside in ((first, start), (end, last)):
            axes.axvspan(*outside, color="#808080", alpha=0.18, lw=0)
        axes.grid(color=LARGE_GRID, lw=self._size / 20)
        axes.locator_params("y", nbins=3)
        axes.tick_params(labelsize=0.8 * self._size, length=0)
        axes.spines[:].set_color(LARGE_GRID)
        axes.set_xlabel("Time (ms)", size=0.8 * self._size, labelpad=2)
        axes.set_ylabel(f"{lead} (mV)", size=0.9 * self._size)
        return axes.axvline(start, color=CURSOR, lw=max(self._size / 5, 3), animated=True, clip_on=False)
