"""The two planes that napari's canvas is not showing, linked to it by the crosshair."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from matplotlib.colors import to_rgba_array

from segmentation.tracing.sheet import Sheet
from studio.gui.displays.slices import Slices
from studio.views.slice_lines import slice_lines
from studio.views.slices import PLANES


class Planes(pg.GraphicsLayoutWidget):
    def __init__(self, slices: Slices) -> None:
        super().__init__()
        self._slices, self._session = slices, slices.session
        self.setBackground("k")
        self.setToolTip("Click to move the crosshair. Double-click to bring a plane to the large view.")
        self.boxes = [self.addViewBox(row, 0, lockAspect=True, enableMenu=False, enableMouse=False) for row in range(2)]
        self.scene().sigMouseClicked.connect(self._clicked)
        for signal in (self._session.changed, self._session.crosshair_moved):
            signal.connect(self.refresh)

    def _others(self) -> list[str]:
        return [name for name in PLANES if name != self._slices.plane]

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.refresh()

    def refresh(self) -> None:
        contents, point = self._session.contents, self._session.crosshair
        scan, labels = contents.scan, contents.labels
        for box, name in zip(self.boxes, self._others(), strict=True) if self.isVisible() else ():
            box.clear()
            if scan is None:
                continue
            across, right, up, letters = PLANES[name]
            plane: Any = (*[slice(None)] * across, int(np.abs(scan.axes[across] - point[across]).argmin()))
            corner, size = (
                (scan.affine[:3, 3] - scan.spacing / 2)[[right, up]],
                (scan.spacing * scan.shape)[[right, up]],
            )
            picture = partial(pg.ImageItem, rect=(*corner, *size), axisOrder="col-major")
            box.addItem(picture(np.array(scan.values[plane]), levels=self._slices.window))
            if labels is not None:
                colours = np.zeros((256, 4), np.uint8)
                for structure in labels.structures:
                    colours[structure.value] = 255 * to_rgba_array(
                        structure.colour, 0.06 if structure.name == "torso" else 0.35
                    )
                box.addItem(picture(colours[labels.values[plane]]))
            sheet = Sheet.of(scan, across, plane[-1], np.eye(4))
            for segments, colour in slice_lines(contents, sheet, float(np.ptp(scan.axes[0])) / 100):
                box.addItem(pg.PlotCurveItem(*segments.reshape(-1, 3).T[[right, up]], connect="pairs", pen=colour))
            for angle, at in ((90, point[right]), (0, point[up])):
                box.addItem(pg.InfiniteLine(at, angle, pen="#ffd24d90"))
            flip = name == "axial"
            for letter, at in zip(
                letters,
                ((0.03, 0.5), (0.97, 0.5), (0.5, 0.04 if flip else 0.96), (0.5, 0.96 if flip else 0.04)),
                strict=True,
            ):
                box.addItem(label := pg.TextItem(letter, "#ffd24d", anchor=(0.5, 0.5)))
                label.setPos(*(corner + size * at))
            box.invertY(flip)
            box.setRange(xRange=(corner[0], corner[0] + size[0]), yRange=(corner[1], corner[1] + size[1]), padding=0.01)

    def _clicked(self, event: Any) -> None:
        for box, name in zip(self.boxes, self._others(), strict=True):
            if box.sceneBoundingRect().contains(event.scenePos()):
                point, at = self._session.crosshair.copy(), box.mapSceneToView(event.scenePos())
                point[list(PLANES[name][1:3])] = at.x(), at.y()
                if event.double():
                    self._slices.set_plane(name)
                self._session.set_crosshair(point)
                return
