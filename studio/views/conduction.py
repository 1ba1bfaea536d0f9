"""The conduction system, drawn over the 3D heart so that its wall does not hide it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyvista
from matplotlib.colors import to_rgb
from vtkmodules.vtkRenderingCore import vtkActor2D, vtkCoordinate, vtkPolyDataMapper2D

from segmentation.core.arrays import Array
from studio.views import actors

CONDUCTING = "#4de3ff"
BLOCKED = "#ff2d2d"
OUTLINE = "#202020"
LINE_PIXELS = 3
NODE_PIXELS = 11


def _overlay(mesh: Any, colour: str, extra: int) -> Any:
    in_the_scene = vtkCoordinate()
    in_the_scene.SetCoordinateSystemToWorld()
    mapper = vtkPolyDataMapper2D()
    mapper.SetInputData(mesh)
    mapper.SetTransformCoordinate(in_the_scene)
    actor = vtkActor2D()
    actor.SetMapper(mapper)
    actor.GetProperty().SetColor(*to_rgb(colour))
    actor.GetProperty().SetLineWidth(LINE_PIXELS + extra)
    actor.GetProperty().SetPointSize(NODE_PIXELS + extra)
    return actor


def conduction_actors(system: Mapping[str, Sequence[Array]], blocks: Collection[str]) -> list[Any]:
    """Return actors for each part's polylines: light blue where it conducts, and red where it is blocked."""
    outlines, fills = [], []
    # A blocked part is drawn last and thickest, so that no other hides it.
    for part, polylines in sorted(system.items(), key=lambda entry: entry[0] in blocks):
        if not polylines:
            continue
        if len(polylines[0]) == 1:
            mesh = pyvista.PolyData(np.array(polylines[0]))
        else:
            mesh = actors.line_mesh(np.vstack([actors.polyline(points) for points in polylines]))
        outlines.append(_overlay(mesh, OUTLINE, 2))
        fills.append(_overlay(mesh, BLOCKED, 3) if part in blocks else _overlay(mesh, CONDUCTING, 0))
    return outlines + fills
