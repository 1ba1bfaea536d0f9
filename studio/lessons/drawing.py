"""Pictures as pixels. This needs neither a display nor OpenGL, and may run on any thread."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from scipy import sparse
from skimage.draw import polygon

from segmentation.core.arrays import Array, unit
from segmentation.geometry.contours import contour_segments, section
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import Surface
from studio.lessons.pictures import (
    GREY,
    INK,
    MUSCLE,
    Chart,
    Cut,
    Field,
    Limits,
    Line,
    Picture,
    Shadow,
    Solid,
    TwelveLead,
    Words,
    strokes,
)
from studio.model.results import Map
from studio.views import colours
from studio.views.ecg.paper import Ecg, Paper
from studio.views.ecg.sheet import draw_paper

# Where the eye is, in the patient's frame, and the sides then at the picture's left and right.
_VIEWS = {
    "front": ((0, -1, 0), "RL"),
    "back": ((0, 1, 0), "LR"),
    "": ((0, -1, 0), "  "),
    "left anterior": ((0.5, -1, 0), "RL"),
    "posteroinferior": ((0.25, 0.8, -0.75), "LR"),
    "base": ((-0.66, 0.56, 0.5), "  "),
}
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"lw": 2},
    "thin": {"lw": 1},
    "thick": {"lw": 4.5, "solid_capstyle": "round"},
    "dashed": {"lw": 1.3, "ls": "--"},
    "dots": {"ls": "", "marker": "o", "ms": 3.5},
    "both": {"lw": 1.8, "marker": "o", "ms": 4},
    "spot": {"ls": "", "marker": "o", "ms": 10, "mec": "white", "zorder": 5},
}
_DPI, _RASTER = 96, 300
_TITLE, _SCALE, _LEGEND_ROW = 28, 38, 19
_TAG = {"fc": "white", "alpha": 0.65, "lw": 0, "pad": 1.2}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Drawing:
    pixels: Array
    """(rows, columns, 4) bytes."""
    places: Array
    """Where the vertices that can be clicked are, in pixels from the top left."""
    clicks: dict[str, Array]

    def clicked(self, x: float, y: float) -> dict[str, float]:
        """Return the settings that a click asks for; none if it misses."""
        gaps = np.linalg.norm(self.places - (x, y), axis=1)
        if not len(gaps) or gaps.min() > 0.04 * len(self.pixels):
            return {}
        return {name: float(values[gaps.argmin()]) for name, values in self.clicks.items()}


def draw(shown: Picture, title: str, size: tuple[int, int], zoom: float = 1.0, colour_blind: bool = False) -> Drawing:
    """Return a picture at a size in pixels. `zoom` enlarges its lettering and lines."""
    with _ONE_AT_A_TIME:
        sheet = _Sheet(size, zoom, colour_blind)
        sheet.figure.text(0.5, 1 - 8 / sheet.height, title, ha="center", va="top", size=10, weight="bold", color=INK)
        places, vertices = np.empty((0, 2)), np.empty(0, int)
        if isinstance(shown, Chart):
            _chart(sheet, shown)
        elif isinstance(shown, TwelveLead):
            _twelve_lead(sheet, shown)
        else:
            places, vertices = _solid(sheet, shown)
        canvas = FigureCanvasAgg(sheet.figure)
        canvas.draw()
        pixels = np.array(canvas.buffer_rgba())
    clicks = {name: values[vertices] for name, values in getattr(shown, "clicks", {}).items()}
    return Drawing(pixels, (places * (1, -1) + (0, len(pixels)))[: len(places) * bool(clicks)], clicks)


class _Sheet:
    """A figure that is filled from its foot upward. Fixed margins spare matplotlib a second pass."""

    def __init__(self, size: tuple[int, int], zoom: float, colour_blind: bool) -> None:
        self.width, self.height = max(size[0] / zoom, 200), max(size[1] / zoom, 200)
        self.figure = Figure((self.width / _DPI, self.height / _DPI), dpi=_DPI * zoom)
        self.foot, self._colour_blind = 4.0, colour_blind

    def axes(self, left: float, foot: float, width: float, height: float) -> Any:
        box = (left / self.width, foot / self.height, width / self.width, max(height, 20) / self.height)
        axes = self.figure.add_axes(box)
        axes.tick_params(labelsize=8.5, length=3, color=GREY, pad=2)
        return axes

    def rest(self, left: float = 4, below: float = 0, right: float = 4) -> Any:
        return self.axes(left, self.foot + below, self.width - left - right, self.height - self.foot - below - _TITLE)

    def legend_room(self, labels: list[str]) -> int:
        """Leave room for a legend, and return its number of columns."""
        labels = [label for label in labels if label]
        columns = max(min(int(self.width // (6.4 * max(map(len, labels), default=0) + 38)), len(labels)), 1)
        self.foot += _LEGEND_ROW * -(-len(labels) // columns)
        return columns

    def legend(self, axes: Any, columns: int) -> None:
        handles, labels = axes.get_legend_handles_labels()
        if labels:
            spacing = {"handlelength": 1.4, "columnspacing": 1.0, "handletextpad": 0.5, "borderaxespad": 0}
            self.figure.legend(
                handles, labels, loc="lower center", ncols=columns, frameon=False, fontsize=8.5, **spacing
            )

    def scale(self, limits: Limits, unit_name: str, signed: bool) -> Colormap:
        """Draw a colour scale, and return its colours."""
        ball = sphere(1, subdivisions=0)
        palette = colours.colormap(Map(ball, ball.vertices, unit_name, signed), self._colour_blind)
        axes = self.axes(0.2 * self.width, self.foot + 20, 0.6 * self.width, 20)
        axes.set_position(axes.get_position().shrunk(1, 0.5))
        axes.imshow(palette(np.linspace(0, 1, 128))[None], extent=(*limits, 0, 1), aspect="auto")
        axes.set_yticks([])
        axes.xaxis.set_major_locator(MaxNLocator(4, symmetric=signed))
        axes.text(1.03, 0.45, unit_name, transform=axes.transAxes, va="center", size=9)
        self.foot += _SCALE
        return palette.with_extremes(bad="white")


def _chart(sheet: _Sheet, chart: Chart) -> None:
    columns = sheet.legend_room([mark.label for mark in chart.marks if not isinstance(mark, Words)])
    behind = chart.behind
    palette = sheet.scale(behind.limits, behind.unit, behind.limits[0] < 0) if behind and behind.unit else "gray"
    axes = sheet.rest(58, 38, 12) if chart.ylabel else sheet.rest()
    if behind is not None:
        _field(axes, behind, palette)
    for mark in chart.marks:
        _mark(axes, _traced(mark) if isinstance(mark, Cut | Shadow) else mark)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if name in chart.log:
            axes.set(**{f"{name}scale": "log"})
            axis.set_major_formatter(FuncFormatter(_decade))
            axis.set_minor_formatter(NullFormatter())
            axis.minorticks_off()
        else:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 5, 10]))
    if chart.ticks:
        axes.set_xticks(list(chart.ticks), list(chart.ticks.values()))
    axes.set(**{name: limits for name, limits in (("xlim", chart.xlim), ("ylim", chart.ylim)) if limits})
    if chart.ylabel:
        axes.set_xlabel(chart.xlabel, size=9, labelpad=2)
        axes.set_ylabel(chart.ylabel, size=9, labelpad=2)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#eceef1")
        axes.set_axisbelow(True)
    else:
        axes.set_aspect(1)
        axes.set_axis_off()
    sheet.legend(axes, columns)


def _twelve_lead(sheet: _Sheet, shown: TwelveLead) -> None:
    healthy = None if shown.healthy is None else Ecg(shown.healthy, 1000)
    paper = Paper(Ecg(shown.leads, 1000), healthy, row_height=25)
    lines = [paper.scale] if healthy is None else ["In blue: a healthy sinus beat", paper.scale]
    sheet.figure.text(0.5, sheet.foot / sheet.height, "\n".join(lines), ha="center", size=8, color=INK)
    sheet.foot += 14 * len(lines)
    pixels_per_mm = min(sheet.width / paper.width, (sheet.height - sheet.foot - _TITLE) / paper.height)
    draw_paper(sheet.rest(), paper, size=8.5, cursor=shown.cursor, fine=pixels_per_mm > 3)


def _decade(value: float, _: object) -> str:
    return f"{value:g}" if value > 0.005 else "10⁻" + f"{-np.log10(value):.0f}".translate(_RAISED)


def _field(axes: Any, behind: Field, palette: Any) -> None:
    (low, high), x, y = behind.limits, behind.x, behind.y
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = (x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy)
    blend = "bilinear" if behind.unit else "nearest"
    axes.imshow(behind.values, palette, vmin=low, vmax=high, origin="lower", extent=extent, interpolation=blend)


def _traced(mark: Cut | Shadow) -> Line:
    if isinstance(mark, Cut):
        segments = section(mark.surface, 1, mark.y)[:, :, [0, 2]]
        return strokes(segments[:, 0], segments[:, 1], mark.colour, "line", mark.label)
    heights = np.linspace(mark.surface.vertices[:, 2].min() + 0.5, mark.surface.vertices[:, 2].max() - 0.5, 50)
    left, right = np.array([np.sort(section(mark.surface, 2, z)[..., 0], axis=None)[[0, -1]] for z in heights]).T
    x, y = np.r_[left, right[::-1], left[0]], np.r_[heights, heights[::-1], heights[0]]
    return Line(x, y, mark.label, mark.colour, mark.style)


def _mark(axes: Any, mark: Line | Words) -> None:
    if isinstance(mark, Words):
        axes.text(mark.x, mark.y, mark.text, color=mark.colour, ha="center", va="center", size=9, zorder=7)
    elif mark.style == "bars":
        axes.bar(mark.x, mark.y, 0.65, color=mark.colour, label=mark.label)
    elif mark.style == "fill":
        axes.fill(mark.x, mark.y, color=mark.colour, label=mark.label, lw=0)
    elif mark.style in ("arrow", "arrows"):
        (x, to_x), (y, to_y), width = np.array(mark.x), np.array(mark.y), 0.014 if mark.style == "arrow" else 0.005
        to_scale = {"angles": "xy", "scale_units": "xy", "scale": 1, "headwidth": 3.6, "minlength": 0}
        axes.quiver(
            x,
            y,
            to_x - x,
            to_y - y,
            color=mark.colour,
            label=mark.label,
            width=width,
            zorder=4 + 2 * (mark.style == "arrow"),
            **to_scale,
        )
    else:
        axes.plot(mark.x, mark.y, color=mark.colour, label=mark.label, **_STYLES[mark.style])


class _Projection:
    """A surface from one side, on a square of side 1: which vertices colour each pixel, and how it is lit."""

    def __init__(self, surface: Surface, view: str) -> None:
        eye = unit(_VIEWS[view][0])
        right = unit(np.cross((0, 0, 1), eye))
        self._frame, self._surface = np.array([right, np.cross(eye, right), eye]), surface
        turned = surface.vertices @ self._frame.T
        self._middle, self._side = (
            (turned.max(axis=0) + turned.min(axis=0)) / 2,
            1.03 * np.ptp(turned, axis=0)[:2].max(),
        )
        self.points, self.extent = self.placed(surface.vertices), np.ptp(turned, axis=0)[:2] / self._side + 0.03
        corners, owner = (self.points[:, :2] + 0.5)[surface.faces] * _RASTER - 0.5, np.full((_RASTER, _RASTER), -1)
        facing = np.flatnonzero(surface.face_normals @ eye > 1e-6)
        for face in facing[np.argsort(surface.face_centres[facing] @ eye)]:
            owner[polygon(corners[face, :, 1], corners[face, :, 0], owner.shape)] = face
        self.covered = owner >= 0
        faces, pixels = owner[self.covered], np.argwhere(self.covered)[:, ::-1]
        a, b, c = ((corners[faces, k] - pixels) @ (1, 1j) for k in range(3))
        shares = np.imag(np.conj([b, c, a]) * [c, a, b]).T
        shares /= shares.sum(axis=1, keepdims=True)
        layout = (shares.ravel(), surface.faces[faces].ravel(), np.arange(0, shares.size + 1, 3))
        self.weights = sparse.csr_array(layout, shape=(len(faces), len(surface.vertices)))
        self.faces = surface.faces[np.unique(faces)]
        self.visible = np.unique(self.faces)
        lamp = unit((-0.35, 0.5, 0.8)) @ self._frame
        self.light = 0.5 + 0.5 * np.clip(unit(self.weights @ surface.vertex_normals) @ lamp + 0.08, 0, 1)

    def placed(self, points: Array) -> Array:
        return (np.reshape(points, (-1, 3)) @ self._frame.T - self._middle) / self._side

    def sees(self, points: Array, among: Array) -> Array:
        """Return whether the nearest of some vertices to each point is in sight."""
        gaps = np.linalg.norm(np.reshape(points, (-1, 1, 3)) - self._surface.vertices[among], axis=2)
        return np.isin(among[gaps.argmin(axis=1)], self.visible)


_projection = lru_cache(maxsize=16)(_Projection)


def _solid(sheet: _Sheet, solid: Solid) -> tuple[Array, Array]:
    """Draw a solid, and return the pixels and numbers of the vertices in sight."""
    columns = sheet.legend_room([spots.label for spots in solid.spots])
    values, limits, palette = solid.values, (0.0, 1.0), None
    if values is not None:
        limits = solid.limits or colours.limits(values, solid.signed)
        palette = sheet.scale(limits, solid.unit, solid.signed)
    axes, views = sheet.rest(), [_projection(solid.surface, view) for view in solid.views]
    room = np.array([sheet.width, sheet.height - sheet.foot - _TITLE])
    cell, count = np.max([view.extent for view in views], axis=0) + np.array([0.04, 0.14]), len(views)
    across = (room / cell / (count, 1)).min() >= (room / cell / (1, count)).min()
    stride = cell * ((1, 0) if across else (0, -1))
    shown = np.concatenate([view.visible for view in views])
    for k, (name, view) in enumerate(zip(solid.views, views, strict=True)):
        at, image = k * stride, np.ones((_RASTER, _RASTER, 4), np.float32)
        if values is None or palette is None:
            image[view.covered] = to_rgba(MUSCLE)
        else:
            image[view.covered] = palette((view.weights @ values - limits[0]) / (limits[1] - limits[0]))
        image[view.covered, :3] *= view.light[:, None]
        extent = (at[0] - 0.5, at[0] + 0.5, at[1] - 0.5, at[1] + 0.5)
        image[..., 3] = view.covered
        axes.imshow((255 * image).astype(np.uint8), origin="lower", extent=extent, interpolation="bilinear")
        _lines(axes, solid, view, at, limits)
        for spots in solid.spots:
            x, y = (view.placed(spots.points)[view.sees(spots.points, shown), :2] + at).T
            look = {"ms": 3.5} if spots.marker == "." else {"ms": 15 if spots.marker == "*" else 9, "mec": INK}
            axes.plot(x, y, spots.marker, color=spots.colour, label=spots.label * (k == 0), zorder=3, **look)
        for words, point in solid.landmarks:
            if view.sees(point, np.arange(len(solid.surface.vertices)))[0]:
                axes.text(*view.placed(point)[0, :2] + at, words, ha="center", va="center", size=8, bbox=_TAG, zorder=2)
        caption = f"   {name}   ".join(_VIEWS[name][1])
        axes.text(at[0], at[1] - cell[1] / 2 + 0.02, caption, ha="center", va="center", size=8.5, color="#5a6470")
    (left, foot), (right, top) = np.sort([0 * stride, (count - 1) * stride], axis=0) + np.outer((-0.5, 0.5), cell)
    axes.set(xlim=(left, right), ylim=(foot - 0.04, top - 0.04), aspect=1)
    axes.set_axis_off()
    axes.apply_aspect()
    sheet.legend(axes, columns)
    places = np.vstack([view.points[view.visible, :2] + k * stride for k, view in enumerate(views)])
    return axes.transData.transform(places), shown


def _lines(axes: Any, solid: Solid, view: _Projection, at: Array, limits: Limits) -> None:
    def add(segments: Array, colour: str, width: float) -> None:
        x, y = np.pad(segments[..., :2] + at, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        axes.plot(x, y, color=colour, lw=width, solid_capstyle="round")

    if solid.edges:
        add(view.points[view.faces[:, [0, 1, 2, 0]]], "#30303080", 0.5)
    if solid.values is not None and solid.contours and np.ptp(solid.values) > 0.02 * (limits[1] - limits[0]):
        add(contour_segments(view.points, view.faces, solid.values, colours.levels(*limits)), "#20202070", 0.5)
    if solid.values is not None and solid.front is not None:
        add(contour_segments(view.points, view.faces, solid.values, solid.front), "white", 3)
