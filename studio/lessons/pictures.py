"""What a scene's pictures are made of. These are plain values; `drawing` turns them into pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from segmentation import Surface

Array = NDArray[Any]
Limits = tuple[float, float]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PINK, YELLOW, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#f0e442", "#56b4e9"
INK, GREY, SKIN, MUSCLE, LUNG = "#202428", "#9aa3ad", "#f3e2d3", "#e9a9a0", "#cfe6f5"


@dataclass(frozen=True, eq=False)
class Line:
    """Points, as "line", "thin", "thick", "dashed", "dots", "both", "spot", "bars", "fill" or "arrow(s)"."""

    x: Any
    y: Any
    label: str = ""
    colour: str = BLUE
    style: str = "line"


@dataclass(frozen=True)
class Words:
    x: float
    y: float
    text: str
    colour: str = INK


@dataclass(frozen=True, eq=False)
class Cut:
    """Where the frontal plane at some y cuts a surface."""

    surface: Surface
    y: float
    label: str
    colour: str


@dataclass(frozen=True, eq=False)
class Shadow:
    """A surface's silhouette from the front, filled or as a line."""

    surface: Surface
    colour: str
    style: str = "fill"
    label: str = ""


@dataclass(frozen=True, eq=False)
class Field:
    """(rows, columns) values behind a chart. With a unit they have a scale; without, they are grey levels."""

    x: Array
    y: Array
    values: Array
    limits: Limits
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Chart:
    """A plot; or, with no axis labels, a diagram to scale."""

    marks: Sequence[Line | Words | Cut | Shadow]
    xlabel: str = ""
    ylabel: str = ""
    _: KW_ONLY
    xlim: Limits | None = None
    ylim: Limits | None = None
    log: str = ""
    """The logarithmic axes: "x", "y" or "xy"."""
    ticks: Mapping[float, str] = field(default_factory=dict)
    behind: Field | None = None


@dataclass(frozen=True, eq=False)
class Spots:
    """Places on a surface, with a matplotlib marker."""

    points: Array
    label: str = ""
    colour: str = INK
    marker: str = "."


@dataclass(frozen=True, eq=False)
class Solid:
    """A surface from one or two sides, coloured by a value at each vertex."""

    surface: Surface
    values: Array | None = None
    unit: str = ""
    _: KW_ONLY
    limits: Limits | None = None
    signed: bool = True
    views: tuple[str, ...] = ("front", "back")
    spots: Sequence[Spots] = ()
    landmarks: Sequence[tuple[str, Array]] = ()
    """Names, each written where its point is in sight."""
    front: float | None = None
    """A value whose contour is drawn in white."""
    edges: bool = False
    contours: bool = True
    clicks: Mapping[str, Array] = field(default_factory=dict)
    """The value that a click on each vertex gives to some settings."""


@dataclass(frozen=True, eq=False)
class TwelveLead:
    """(12, samples) leads in mV at 1 kHz, on clinical paper, over those of a healthy sinus beat if they are given."""

    leads: Array
    healthy: Array | None = None
    cursor: float | None = None


Picture = Chart | Solid | TwelveLead


def circle(radius: float, colour: str, style: str = "fill", label: str = "") -> Line:
    turn = np.linspace(0, 2 * np.pi, 91)
    return Line(radius * np.cos(turn), radius * np.sin(turn), label, colour, style)


def through(points: Any, colour: str, style: str = "line", label: str = "") -> Line:
    """Return a line through some (x, y) points."""
    x, y = np.moveaxis(np.array(points), -1, 0)
    return Line(x, y, label, colour, style)


def written(point: Array, text: str, colour: str = INK) -> Words:
    return Words(point[0], point[1], text, colour)


def strokes(starts: Array, ends: Array, colour: str, style: str = "thin", label: str = "") -> Line:
    """Return separate strokes between (n, 2) points, as one line."""
    x, y = np.stack([starts, ends, np.full(np.shape(starts), np.nan)], axis=1).reshape(-1, 2).T
    return Line(x, y, label, colour, style)
