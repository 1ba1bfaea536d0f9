"""Flat maps of the torso and the heart."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project, ray_distances
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import EPICARDIUM, wall_of
from solvers.inverse.data import qrs_window
from solvers.transfers import walker_regions
from studio.model.cache import by_content
from studio.model.contents import Contents
from studio.model.results import ACTIVATION, ATRIAL_ACTIVATION, ATRIAL_MEMBRANE, MEMBRANE, Result
from studio.views import colours
from studio.views.baseline import is_baseline
from studio.views.bullseye import annotate, discs_of
from studio.views.panes import Pane, as_shown, shown_map, shown_result, shown_sample, stale_note
from studio.views.wording import map_title

_ON_VENTRICLES = {ATRIAL_MEMBRANE: MEMBRANE, ATRIAL_ACTIVATION: ACTIVATION}


class _Sheet:
    """One map of the shown result, with its scale."""

    def __init__(self, contents: Contents, on_torso: bool) -> None:
        result, self.name, view = shown_result(contents), shown_map(contents, on_torso), contents.view
        if result is None or not self.name:
            raise InputError(
                f"There is no map on the {'torso' if on_torso else 'heart'} yet. Simulate or reconstruct first."
            )
        self.result: Result = result
        self.map, self.unit = as_shown(result, self.name)
        self.sample = shown_sample(contents)
        self.limits = Pane("", on_torso, {self.name: self.map}).limits(
            self.name, self.sample if view.scale == "frame" else None
        )
        if view.scale == "fixed" and self.map.signed and self.map.values.ndim == 2:
            self.limits = (-view.limit, view.limit)
        self.scale = ScalarMappable(Normalize(*self.limits), colours.colormap(self.map, view.colour_blind))
        self.values = self.map.at(self.sample)

    def paint(self, axes: Any, x: Array, y: Array, values: Array, sample: int | None = None) -> None:
        """Draw the values of a sample; by default, of the one on show."""
        axes.pcolormesh(x, y, values, cmap=self.scale.cmap, norm=self.scale.norm, shading="gouraud", rasterized=True)
        if not is_baseline(self.map, self.sample if sample is None else sample):
            axes.contour(x, y, values, colours.levels(*self.limits), colors="#202020", linewidths=0.5)

    def finish(self, figure: Figure, timed: bool = True) -> None:
        when = f"at {self.result.times[self.sample]:.0f} ms " if timed and self.map.values.ndim == 2 else ""
        figure.colorbar(
            self.scale, ax=figure.axes, shrink=0.8, panchor=False, label=f"{map_title(self.name)}\n{when}({self.unit})"
        )


def _angles(points: Array, centre: Array) -> Array:
    """Return degrees from the sternum toward the left, from the right side (−90) round to it again."""
    return (np.degrees(np.arctan2(points[:, 0] - centre[0], centre[1] - points[:, 1])) + 90) % 360 - 90


@by_content(4)
def _unrolled(torso: Surface) -> tuple[Array, Array, Any]:
    low, high = torso.vertices[:, 2].min(), torso.vertices[:, 2].max()
    angles, heights = np.meshgrid(np.linspace(-90, 270, 61), low + (high - low) * np.linspace(0.04, 0.9, 30))
    rays = np.column_stack(
        [np.sin(np.radians(angles.ravel())), -np.cos(np.radians(angles.ravel())), 0 * angles.ravel()]
    )
    origins = np.column_stack([np.tile(torso.centre[:2], (angles.size, 1)), heights.ravel()])
    return (
        angles,
        heights,
        project(torso, origins + rays * np.nan_to_num(ray_distances(torso, origins, rays)[0])[:, None]).weights,
    )


def _landmarks(axes: Any) -> None:
    axes.set_xticks([-90, 0, 90, 180, 270], ["right", "sternum", "left", "spine", "right"])
    axes.set_ylabel("Height (mm)")


def unrolled_torso(figure: Figure, contents: Contents) -> None:
    sheet, axes = _Sheet(contents, True), figure.subplots()
    angles, heights, weights = _unrolled(sheet.map.surface)
    sheet.paint(axes, angles, heights, (weights @ sheet.values).reshape(angles.shape))
    if (electrodes := sheet.result.electrodes) is not None:
        x, y = _angles(electrodes.positions, sheet.map.surface.centre), electrodes.positions[:, 2]
        axes.plot(x, y, ".", color="#303030", ms=3)
        for k in (k for k, name in enumerate(electrodes.names) if name in ("RA", "LA", "LL", "V1", "V2", "V4", "V6")):
            axes.annotate(
                electrodes.names[k],
                (x[k], y[k]),
                (0, 3),
                textcoords="offset points",
                fontsize=8,
                ha="center",
                color="k",
            )
    axes.set(xlim=(-90, 270), ylim=(heights.min(), heights.max()))
    _landmarks(axes)
    sheet.finish(figure)


def strip(figure: Figure, contents: Contents) -> None:
    sheet = _Sheet(contents, True)
    if sheet.map.values.ndim != 2 or sheet.map.values.shape[1] < 8:
        raise InputError("A strip needs a map that changes in time. Show the torso potential.")
    angles, heights, weights = _unrolled(sheet.map.surface)
    first, stop = qrs_window(sheet.map.values[::5].astype(float), sheet.result.sample_rate)
    for axes, sample in zip(
        figure.subplots(2, 4).flat, np.linspace(first, stop - 1, 10)[1:-1].astype(int), strict=True
    ):
        sheet.paint(axes, angles, heights, (weights @ sheet.map.at(sample)).reshape(angles.shape), sample)
        axes.set_xticks([0, 180], ["front", "back"], fontsize=8)
        axes.set(yticks=[], title=f"{sheet.result.times[sample]:.0f} ms")
    sheet.finish(figure, timed=False)


def bullseye(figure: Figure, contents: Contents) -> None:
    # The plot is of the ventricles, so an atrial map gives way to its counterpart.
    counterpart = _ON_VENTRICLES.get(shown_map(contents, False))
    if counterpart is not None:
        contents = replace(contents, view=replace(contents.view, heart_map=counterpart))
    sheet = _Sheet(contents, False)
    discs = discs_of(sheet.map.surface, contents.surfaces.get("ventricles"))
    turn, radius = np.meshgrid(np.linspace(0, 2 * np.pi, 73), np.linspace(0.01, 1, 25))
    x, y = radius * np.cos(turn), radius * np.sin(turn)
    for axes, disc in zip(figure.subplots(1, len(discs), squeeze=False)[0], discs, strict=True):
        sheet.paint(axes, x, y, disc.sampled(sheet.values, x, y))
        annotate(axes, disc)
    sheet.finish(figure)


def five_by_five(figure: Figure, contents: Contents) -> None:
    sheet, axes = _Sheet(contents, False), figure.subplots()
    surface = sheet.map.surface
    areas = surface.vertex_areas * (wall_of(surface).layer == EPICARDIUM) * np.isfinite(sheet.values)
    totals, regions = np.bincount(walker_regions(surface), areas, 25), walker_regions(surface)
    means = (
        np.bincount(regions, areas * np.nan_to_num(sheet.values), 25) / np.where(totals > 0, totals, np.nan)
    ).reshape(5, 5)
    axes.imshow(sheet.scale.to_rgba(means))
    for (row, column), mean in np.ndenumerate(means):
        axes.text(
            column,
            row,
            f"{mean:.3g}",
            ha="center",
            va="center",
            fontsize=9,
            color="k",
            bbox={"fc": "w", "alpha": 0.7, "lw": 0, "pad": 1},
        )
    axes.set_xticks([-0.5, 0.75, 2, 3.25], ["right", "front", "left", "back"])
    axes.set_yticks([0, 4], ["top", "bottom"])
    sheet.finish(figure)


def octahedron(figure: Figure, contents: Contents) -> None:
    """The front half fills the central diamond; the back's four faces fold out to the corners."""
    sheet, axes = _Sheet(contents, True), figure.subplots()
    torso, (x, z) = sheet.map.surface, np.meshgrid(*[np.linspace(-1, 1, 41)] * 2)
    behind = np.abs(x) + np.abs(z) - 1
    across, up = (np.where(behind > 0, np.sign(a) * (1 - np.abs(b)), a) for a, b in ((x, z), (z, x)))
    rays = unit(np.sin(np.pi / 2 * np.stack([across, behind, up], axis=-1)).reshape(-1, 3))
    points = torso.centre + rays * np.nan_to_num(ray_distances(torso, torso.centre, rays)[0])[:, None]
    sheet.paint(axes, x, z, (project(torso, points).weights @ sheet.values).reshape(x.shape))
    axes.plot([0, 1, 0, -1, 0], [1, 0, -1, 0, 1], "k", lw=1)
    axes.set_xticks([-1, 0, 1], ["right", "front", "left"])
    axes.set_yticks([-1, 1], ["feet", "head"])
    axes.set(aspect=1, title="The back lies at the corners")
    sheet.finish(figure)


def traces_in_place(figure: Figure, contents: Contents) -> None:
    result, axes = shown_result(contents), figure.subplots()
    if result is None or result.electrodes is None or result.signals is None:
        raise InputError("There are no signals yet. Place electrodes, and simulate or record.")
    points, peak = result.electrodes.positions, np.abs(result.signals).max() or 1.0
    centre, height = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points[:, 2]) / np.sqrt(len(points)) or 1.0
    x = _angles(points, centre)[:, None] + np.linspace(-0.5, 0.5, result.signals.shape[1]) * 220 / np.sqrt(len(points))
    for signals, colour in ((result.signals, "#4a6fa5"), (result.refitted, "#d55e00")):
        if signals is not None:
            axes.plot(x.T, (points[:, 2:] + signals * 1.5 * height / peak).T, color=colour, lw=0.7)
    _landmarks(axes)
    axes.set_title(
        f"Largest deflection {peak:.2f} mV" + ("; predicted signals in orange" if result.refitted is not None else ""),
        fontsize=10,
    )


def warn_if_stale(figure: Figure, contents: Contents) -> None:
    if words := stale_note(contents):
        figure.supxlabel(words, color="#c00000", fontsize=10)


FLAT_MAPS: dict[str, Callable[[Figure, Contents], None]] = {
    "Unrolled torso": unrolled_torso,
    "Bull's-eye": bullseye,
    "5×5 map": five_by_five,
    "Unfolded octahedron": octahedron,
    "Strip over the QRS": strip,
    "Traces in place": traces_in_place,
}
