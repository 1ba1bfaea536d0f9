"""The scan in napari's canvas: one plane at a time, with labels, cross-sections and the crosshair."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from napari.components.overlays import TextOverlay
from napari.utils.colormaps import CyclicLabelColormap
from qtpy.QtCore import QTimer

from segmentation.core.arrays import Array, apply_affine
from segmentation.images.labels import STRUCTURES
from segmentation.images.scan import Scan
from segmentation.tracing.frames import Frames
from segmentation.tracing.sheet import Sheet
from studio.commands.forward.simulation import interior_potentials
from studio.formats.items import UNPLACED
from studio.gui import napari_adapter
from studio.gui.session import Session
from studio.model.results import TORSO
from studio.views.colours import limits
from studio.views.slice_lines import crosses, slice_lines
from studio.views.slices import PLANES, middle_of, usual_window

_SAMPLES = 56


class Slices:
    """Keeps napari's layers equal to the study. napari counts z, y, x; all else here is x, y, z."""

    def __init__(self, session: Session, viewer: Any) -> None:
        self.session, self.viewer, self.plane = session, viewer, "axial"
        self.window = (0.0, 1.0)
        self.potentials = False
        self.layers: dict[str, Any] = {}
        self.frames: Frames | None = None
        """Tracked pictures that are shown in place of the study's scan."""
        self._frame = np.zeros(3)
        self._scan: object = None
        self._labels: object = None
        self._structures: object = None
        self._drawn: object = None
        self._sketches: dict[str, tuple[Array, str]] = {}
        self._moving = False
        napari_adapter.share_opengl(viewer)
        self._warm = False
        session.changed.connect(self.refresh)
        session.crosshair_moved.connect(self._follow)
        session.time_changed.connect(lambda _: self.draw_potentials())
        viewer.dims.events.point.connect(self._scrolled)

    @property
    def across(self) -> int:
        """The patient's axis across the plane on show."""
        return PLANES[self.plane][0]

    @property
    def scan(self) -> Scan | None:
        """The volume on show."""
        return self.session.contents.scan if self.frames is None else self.frames.stack

    @property
    def point(self) -> Array:
        """The crosshair in the volume on show."""
        return self.session.crosshair if self.frames is None else self._frame

    @property
    def number(self) -> int:
        """The slice on show, from 0."""
        return 0 if self.scan is None else int(np.abs(self.scan.axes[self.across] - self.point[self.across]).argmin())

    @property
    def to_patient(self) -> Array:
        """The matrix from the mm of the volume on show to the patient's."""
        return np.eye(4) if self.frames is None else self.frames.to_patient[self.number]

    @property
    def sheet(self) -> Sheet:
        """The slice on show, placed in the patient."""
        assert self.scan is not None
        return Sheet.of(self.scan, self.across, self.number, self.to_patient)

    def show_frames(self, frames: Frames | None) -> None:
        """Show tracked frames for tracing, or with None the study's scan again."""
        self.session.take(None)
        self.frames, self._frame = frames, np.zeros(3)
        self.plane = self.plane if frames is None else "axial"
        self.session.changed.emit()

    def reset(self) -> None:
        self.potentials = False
        self.show_frames(None)
        self.set_plane("axial")
        if self.scan is not None:
            self.set_window(usual_window(self.scan))

    def step(self, slices: int) -> None:
        """Move by a number of slices."""
        if self.scan is not None:
            axis = self.scan.axes[self.across]
            self._go_to(axis[np.clip(self.number + slices, 0, len(axis) - 1)])

    def _warmed(self, _: None) -> None:
        self._warm = True
        self.refresh()

    def refresh(self) -> None:
        contents = self.session.contents
        if self.scan is not None and not self._warm:
            self.session.work("Loading the slices", napari_adapter.warm_up, self._warmed)
            return
        self.frames = self.frames if contents.sweep is not None else None
        if self.scan is not self._scan:
            self._scan, self._labels = self.scan, None
            self._load()
        if self.scan is None:
            self._caption("No scan. Open one in the Scan step, or drop it here.")
            return
        if contents.labels is not self._labels and self.frames is None:
            self._labels = contents.labels
            self.draw_labels()
        drawn = (contents.surfaces, contents.outlines, contents.heart_edge)
        if self._drawn != drawn:
            self._drawn = drawn
            self._draw_lines()
        self.draw_potentials()

    def draw_labels(self) -> Array:
        """Show the study's labels, and return the array on show: a tool may change it for a preview."""
        assert self.scan is not None
        labels, layer = self.session.contents.labels, self.layers["Labels"]
        layer.data = np.array(labels.values.T, order="C") if labels else np.zeros(self.scan.shape[::-1], np.uint8)
        structures = labels.structures if labels else STRUCTURES
        if structures != self._structures:
            self._structures = structures
            # A table of all values: napari's other kind of label colormap compiles code for a second at each start.
            colours = np.zeros((256, 4))
            for structure in structures:
                colours[structure.value] = to_rgba(structure.colour, 0.3 if structure.name == "torso" else 1)
            layer.colormap = CyclicLabelColormap(colors=colours)
        return layer.data.T

    def set_plane(self, plane: str) -> None:
        self.plane = plane = plane if self.frames is None else "axial"
        across, right, up, _ = PLANES[plane]
        self._moving = True
        if self.layers and self.scan is not None:
            # The lines count slices along the slider's axis, or napari would step by millimetres.
            along, lines = np.arange(3) == across, self.layers["Lines"]
            lines.data = np.empty((0, 2, 3))
            lines.scale = np.where(along, self.scan.spacing, 1)[::-1]
            lines.translate = (along * self.scan.affine[:3, 3])[::-1]
            self.viewer.dims.order = (2 - across, 2 - up, 2 - right)
            self.viewer.scene.camera.orientation2d = ("down" if plane == "axial" else "up", "right")
            napari_adapter.hide_slider_labels(self.viewer)
        self._moving = False
        self.session.crosshair_moved.emit()
        self.fit()

    def fit(self) -> None:
        QTimer.singleShot(0, napari_adapter.main_window(self.viewer), self.viewer.fit_to_view)

    def set_window(self, window: tuple[float, float]) -> None:
        self.window = window
        if self.layers:
            self.layers["Scan"].contrast_limits = window
        self.session.crosshair_moved.emit()

    def sketch(self, name: str, segments: Array | None, colour: str = "#ffd24d") -> None:
        """Draw a tool's (k, 2, 3) segments on the slice, in place of the last of that name."""
        self._sketches.pop(name, None)
        if segments is not None:
            self._sketches[name] = (segments, colour)
        self._draw_lines()

    def draw_potentials(self) -> None:
        """Lay the simulation's potential over the slice, if that is switched on."""
        contents, result = self.session.contents, self.session.contents.simulation
        shown = self.potentials and bool(self.layers) and self.frames is None and not contents.outdated("simulation")
        if self.layers and not shown and self.layers["Potential"].visible:
            self.layers["Potential"].visible = False
        if not shown or result is None:
            return
        skin, across = contents.surface("torso").vertices, self.across
        low, step = skin.min(axis=0), np.ptp(skin, axis=0) / (_SAMPLES - 1)
        shape = np.where(np.arange(3) == across, 1, _SAMPLES)
        low[across], step[across] = self.session.crosshair[across], self.layers["Scan"].scale[2 - across]
        time = float(result.times[result.peak if contents.view.time is None else result.sample_at(contents.view.time)])
        reach = 2 * limits(result.maps[TORSO].values, True)[1]

        def done(values: Array) -> None:
            if self.layers and self.potentials:
                layer = self.layers["Potential"]
                layer.data, layer.scale, layer.translate = np.nan_to_num(values).reshape(shape).T, step[::-1], low[::-1]
                layer.contrast_limits, layer.visible = (-reach, reach), True
                self._caption(f"Potential at {time:.0f} ms\nBlue −{reach:.1f}, red +{reach:.1f} mV")

        self.session.work(
            "Interior potential",
            lambda: interior_potentials(contents, low + step * np.indices(shape.tolist()).reshape(3, -1).T, time),
            done,
        )

    def _load(self) -> None:
        if old := [layer for layer in self.layers.values() if layer in self.viewer.layers]:
            with self.viewer.layers.batched_update():
                for layer in old:
                    self.viewer.layers.remove(layer)
        self.layers, self._drawn, self._structures, scan = {}, None, None, self.scan
        if scan is None:
            self._letters("    ")
            return
        self.window, placed = usual_window(scan), {"scale": scan.spacing[::-1], "translate": scan.affine[2::-1, 3]}
        diverging = {
            "colors": [(0.1, 0.3, 1, 1), (0.3, 0.6, 1, 0.75), (1, 1, 1, 0), (1, 0.55, 0.3, 0.75), (1, 0.1, 0.1, 1)],
            "controls": [0, 0.4, 0.5, 0.6, 1],
            "name": "potential",
        }
        self._moving = True
        self.layers = {
            "Scan": self.viewer.add_image(
                scan.values.T, name="Scan", rgb=False, contrast_limits=self.window, interpolation2d="linear", **placed
            ),
            "Labels": self.viewer.add_labels(
                np.zeros(scan.shape[::-1], np.uint8), name="Labels", opacity=0.35, **placed
            ),
            "Potential": self.viewer.add_image(
                np.zeros((1, 2, 2)),
                name="Potential",
                rgb=False,
                colormap=diverging,
                visible=False,
                interpolation2d="linear",
                **placed,
            ),
            "Lines": self.viewer.add_vectors(
                np.empty((0, 2, 3)),
                name="Lines",
                vector_style="line",
                opacity=1,
                edge_width=float(np.ptp(scan.axes[0])) / 420,
            ),
        }
        self.viewer.layers.selection.clear()
        self.viewer.dims.axis_labels = ("z", "y", "x")
        if self.frames is None:
            self.session.crosshair = middle_of(self.session.contents)
        self.set_plane(self.plane)

    def _follow(self) -> None:
        scan, number = self.scan, self.number
        if scan is None or scan is not self._scan:
            return
        axis = scan.axes[self.across]
        self.point[self.across], self._moving = axis[number], True
        self._draw_lines()
        self.viewer.dims.set_point(2 - self.across, axis[number])
        self._moving = False
        pictures = self.frames is not None or (UNPLACED in scan.notes and self.plane == "axial")
        self._caption(f"{'Frame' if pictures else f'{self.plane.capitalize()}, slice'} {number + 1} of {len(axis)}")
        self._letters("    " if pictures else PLANES[self.plane][3])
        self.draw_potentials()

    def _go_to(self, position: float) -> None:
        self.point[self.across] = position
        self.session.crosshair_moved.emit()

    def _scrolled(self, _: Any) -> None:
        if not self._moving and self.layers and self.scan is not None:
            position = self.viewer.dims.point[2 - self.across]
            if abs(position - self.point[self.across]) > 0.51 * self.scan.spacing[self.across]:
                self._go_to(position)

    def _text(self, name: str, words: str, position: str) -> None:
        overlays = self.viewer.canvas.overlays
        if name not in overlays:
            overlays[name] = TextOverlay(position=position, visible=True, color="#ffd24d", font_size=9, box=False)
        overlays[name].text = words

    def _caption(self, words: str) -> None:
        self._text("caption", words, "bottom_left")

    def _letters(self, letters: str) -> None:
        left, right, top, foot = list(letters)
        self._text("sides", f"↑ {top}   ↓ {foot}" * bool(top.strip()), "top_center")
        self._text("left", f"← {left}" * bool(left.strip()), "top_left")
        self._text("right", f"{right} →" * bool(right.strip()), "top_right")

    def _draw_lines(self) -> None:
        scan, across = self.scan, self.across
        if scan is None or not self.layers:
            return
        groups = slice_lines(self.session.contents, self.sheet, float(np.ptp(scan.axes[0])) / 100)
        groups += [] if self.frames else [(crosses(self.point, self.sheet, np.ptp(scan.axes[0]) / 40), "#ffd24d")]
        groups += self._sketches.values()
        segments = apply_affine(np.linalg.inv(self.to_patient), np.vstack([segments for segments, _ in groups]))
        ends = np.array([axis[[0, -1]] for axis in scan.axes])
        # Nothing is drawn beyond the scan, or napari would widen the slider's range.
        segments = segments.clip(ends[:, 0], ends[:, 1])
        segments[:, :, across] = self.number
        segments[:, 1] -= segments[:, 0]
        layer = self.layers["Lines"]
        layer.data = segments[:, :, ::-1]
        if len(segments):
            layer.edge_color = np.repeat(
                [to_rgba(colour) for _, colour in groups], [len(segments) for segments, _ in groups], axis=0
            )
