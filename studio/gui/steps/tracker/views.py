"""The probe, its picture and the stylus in 3D, and the picture with its ECG in a tab."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
import pyvista
from qtpy.QtCore import Signal

from devices.trackers.poses import anchor_of, placed, tracked
from segmentation.core.arrays import Array, apply_affine
from studio.gui.displays.view3d import View3D
from studio.views import actors
from studio.views.slice_lines import OUTLINE_COLOUR

_AXIS_COLOURS, _TEXTURE_SIDE, _YELLOW = ("#e05050", "#50c050", "#5080ff"), 256, "#ffd24d"


def _corners(shape: tuple[int, ...]) -> Array:
    return np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]) * (shape[1], shape[0], 0) - (0.5, 0.5, 0)


def _levels(picture: Array) -> tuple[float, float]:
    return (0, 255) if picture.dtype == np.uint8 else (float(np.nanmin(picture)), float(np.nanmax(picture)) + 1e-9)


def _plane(picture: Array, pose: Array) -> list[Any]:
    """Return a picture in its place, clear where it is black, and its border."""
    corners, every = apply_affine(pose, _corners(picture.shape)), max(picture.shape) // _TEXTURE_SIDE or 1
    grey = np.interp(np.nan_to_num(picture[::every, ::every]), _levels(picture), (0, 255)).astype(np.uint8)
    mesh = pyvista.PolyData(corners, [4, 0, 1, 2, 3])
    mesh.active_texture_coordinates = np.array([(0.0, 1), (1, 1), (1, 0), (0, 0)])
    actor = actors.actor_of(mesh, "white")
    actor.SetTexture(pyvista.Texture(np.dstack([grey, grey, grey, np.where(grey > 0, 255, 0).astype(np.uint8)])))
    actor.GetProperty().SetLighting(False)
    actor.ForceOpaqueOn()
    return [actor, actors.lines(actors.polyline(corners[[0, 1, 2, 3, 0]]), _YELLOW, 1)]


class Tools3D:
    """Draws tracked tools in the 3D view. Until they are registered, they are brought to its middle."""

    def __init__(self, view: View3D) -> None:
        self._view = view
        self._centring: Array | None = None

    def clear(self) -> None:
        self._centring = None
        self._view.mark("tracker", [])

    def show(self, poses: Mapping[str, Array], picture: Array | None) -> None:
        tools = ("Image", "Probe", "StylusTip", "Stylus")
        seen = {tool: pose for tool in tools if (pose := placed(poses, tool)) is not None and tracked(pose)}
        if seen and self._centring is None:
            self._centring = self._centred(poses, *next(iter(seen.items())), picture)
        seen = {tool: self._centring @ pose for tool, pose in seen.items()}
        made = _plane(picture, seen["Image"]) if picture is not None and "Image" in seen else []
        for pose in (seen[tool] for tool in ("Probe", "Stylus") if tool in seen):
            for axis, colour in zip(25 * np.eye(3), _AXIS_COLOURS, strict=True):
                made.append(actors.lines(apply_affine(pose, [(0 * axis, axis)]), colour, 3))
        if "StylusTip" in seen:
            tip, handle = seen["StylusTip"][:3, 3], seen.get("Stylus", seen["StylusTip"])[:3, 3]
            made += [actors.lines(np.array([[handle, tip]]), "#b0b6c0", 4), actors.balls(tip, _YELLOW, 3)]
        self._view.mark("tracker", made)

    def _centred(self, poses: Mapping[str, Array], tool: str, pose: Array, picture: Array | None) -> Array:
        surfaces, centring = self._view.session.contents.surfaces, np.eye(4)
        if not surfaces or anchor_of(poses, tool) != "Patient":
            camera = self._view.canvas.renderers[0].GetActiveCamera()
            middle = _corners(picture.shape).mean(axis=0) if tool == "Image" and picture is not None else np.zeros(3)
            centring[:3, 3] = camera.GetFocalPoint() - apply_affine(pose, middle)
            camera.SetParallelScale(max(camera.GetParallelScale(), 200))
        return centring


class Ultrasound(pg.GraphicsLayoutWidget):
    """A picture above its ECG."""

    clicked = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.setBackground("k")
        self._title = self.addLabel("", 0, 0, color=_YELLOW)
        self.box = self.addViewBox(1, 0, lockAspect=True, invertY=True, enableMenu=False)
        self.image, self._marks = pg.ImageItem(axisOrder="row-major"), pg.ScatterPlotItem(symbol="+", pen=None, size=12)
        self._marks.setBrush(OUTLINE_COLOUR)
        self.box.addItem(self.image)
        self.box.addItem(self._marks)
        self._plot = self.addPlot(2, 0, labels={"left": "ECG, mV", "bottom": "Time, s"}, enableMenu=False)
        self._plot.setMaximumHeight(140)
        self._plot.setMouseEnabled(False, False)
        self._plot.hideButtons()
        for side in ("left", "bottom"):
            self._plot.getAxis(side).enableAutoSIPrefix(False)
        self._trace = self._plot.plot(pen="#50d070")
        self._beats = self._plot.plot(pen=None, symbol="t", symbolBrush=OUTLINE_COLOUR, symbolPen=None)
        self._cursor = self._plot.addLine(x=0, pen=_YELLOW)
        self.scene().sigMouseClicked.connect(self._click)

    def display(
        self, title: str, picture: Array | None, ecg: Array | None, time: float = 0.0, beats: Array | None = None
    ) -> None:
        """Show a picture, and an ECG with a cursor at a time and marks at the end-diastolic frames' times."""
        self._title.setText(title)
        if picture is None:
            self.image.clear()
        else:
            self.image.setImage(picture, levels=_levels(picture))
        self._plot.setVisible(ecg is not None and ecg.size > 0)
        if ecg is not None and ecg.size:
            marked = np.empty(0) if beats is None else beats
            self._trace.setData(ecg[0] / 1000, ecg[1])
            self._beats.setData(marked / 1000, np.full(len(marked), ecg[1].max() + 0.15 * np.ptp(ecg[1])))
            self._cursor.setValue(time / 1000)

    def mark(self, pixels: Array) -> None:
        """Mark (n, 2) columns and rows."""
        self._marks.setData(*(pixels + 0.5).T)

    def _click(self, event: Any) -> None:
        at = self.box.mapSceneToView(event.scenePos())
        if self.image.image is not None and self.image.boundingRect().contains(at):
            self.clicked.emit(at.x() - 0.5, at.y() - 0.5)
