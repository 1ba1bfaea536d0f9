"""The few kinds of VTK actor that scenes are made of."""

from typing import Any

import numpy as np
import pyvista
from matplotlib.colors import Colormap, to_rgb
from matplotlib.font_manager import findfont
from vtkmodules.vtkCommonCore import vtkLookupTable
from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor
from vtkmodules.vtkRenderingCore import vtkActor, vtkBillboardTextActor3D, vtkPolyDataMapper, vtkTextActor

from segmentation.core.arrays import Array
from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface
from studio.views.colours import UNKNOWN

LETTER_WIDTH = 0.56  # The mean width of DejaVu Sans, as a share of its size.


def actor_of(mesh: Any, colour: str, opacity: float = 1.0) -> Any:
    mapper, actor = vtkPolyDataMapper(), vtkActor()
    mapper.SetInputData(mesh)
    actor.SetMapper(mapper)
    look = actor.GetProperty()
    look.SetColor(*to_rgb(colour))
    look.SetOpacity(opacity)
    look.SetAmbient(0.3)
    look.SetDiffuse(0.72)
    look.SetBackfaceCulling(opacity < 1)
    return actor


def mesh_of(surface: Surface, faces: Array | None = None) -> Any:
    outward = oriented(surface)
    mesh = pyvista.PolyData.from_regular_faces(
        np.array(surface.vertices), np.array(outward.faces if faces is None else outward.faces[faces]), deep=True
    )
    mesh.point_data.active_normals = np.array(outward.vertex_normals)
    return mesh


def line_mesh(segments: Array) -> Any:
    mesh = pyvista.PolyData()
    if len(segments):
        mesh.points = segments.reshape(-1, 3)
        mesh.lines = pyvista.CellArray.from_regular_cells(np.arange(2 * len(segments)).reshape(-1, 2), deep=True)
    return mesh


def lines(segments: Array, colour: str, width: float = 1.5) -> Any:
    actor = actor_of(line_mesh(segments), colour)
    actor.GetProperty().SetLineWidth(width)
    actor.GetProperty().SetLighting(False)
    return actor


def tubes(segments: Array, colour: str, radius: float) -> Any:
    """Return line segments with a thickness in mm, so that the surface that they lie on does not hide them."""
    mesh = line_mesh(segments)
    if len(segments):
        mesh = mesh.clean(tolerance=1e-6).strip(join=True).tube(radius=radius, n_sides=8)
        mesh.set_active_scalars(None)
    return actor_of(mesh, colour)


def polyline(points: Array) -> Array:
    """Return the segments that join points in order."""
    return np.stack([points[:-1], points[1:]], axis=1)


def balls(points: Array, colour: str, radius: float) -> Any:
    ball = pyvista.Icosphere(radius, nsub=1)
    centres = np.reshape(points, (-1, 1, 3))
    faces = ball.regular_faces + ball.n_points * np.arange(len(centres))[:, None, None]
    return actor_of(
        pyvista.PolyData.from_regular_faces((centres + ball.points).reshape(-1, 3), faces.reshape(-1, 3), deep=True),
        colour,
    )


def arrow_mesh(start: Array, vector: Array) -> Any:
    length = float(np.linalg.norm(vector))
    return (
        pyvista.Arrow(
            start=start,
            direction=vector,
            scale=length,
            shaft_radius=0.035,
            tip_radius=0.1,
            tip_resolution=12,
            shaft_resolution=12,
        )
        if length > 0.5
        else pyvista.PolyData()
    )


def style(look: Any, colour: str, size: int, bold: bool = False) -> None:
    look.SetColor(to_rgb(colour))
    look.SetFontFamily(4)
    look.SetFontFile(findfont("DejaVu Sans:bold" if bold else "DejaVu Sans"))
    look.SetFontSize(size)
    look.SetItalic(False)
    look.SetBold(False)
    look.SetShadow(False)


def text(words: str, position: tuple[float, float], colour: str, size: int) -> Any:
    """Return words centred at a place in the pane, given as shares of its width and height."""
    actor = vtkTextActor()
    actor.SetInput(literal(words))
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.SetPosition(*position)
    style(actor.GetTextProperty(), colour, size)
    actor.GetTextProperty().SetJustificationToCentered()
    actor.GetTextProperty().SetVerticalJustificationToCentered()
    return actor


def fit_text(actor: Any, size: int, width: float) -> None:
    """Letter a line at a size, or smaller if it would not fit in a width. Both are in pixels."""
    letters = max(len(actor.GetInput() or ""), 1)
    actor.GetTextProperty().SetFontSize(max(min(size, int(width / (LETTER_WIDTH * letters))), 1))


def literal(words: str) -> str:
    """VTK reads $…$ as mathematics and | as a column break."""
    return words.replace("$", "＄").replace("|", "¦")


def sign(words: str, colour: str, size: int) -> Any:
    actor = vtkBillboardTextActor3D()
    actor.SetInput(words)
    style(actor.GetTextProperty(), colour, size, bold=True)
    actor.GetTextProperty().SetJustificationToCentered()
    actor.GetTextProperty().SetVerticalJustificationToCentered()
    return actor


def tag(words: str, position: Array, size: int) -> Any:
    """Return words on a dark plate at a place in the scene, which can be read against any map or background."""
    actor = sign(f" {words} ", "white", size)
    actor.SetPosition(*position)
    actor.GetTextProperty().SetBackgroundColor(to_rgb("#30343c"))
    actor.GetTextProperty().SetBackgroundOpacity(1.0)
    return actor


def colour_bar(colours: Colormap) -> Any:
    """Return a bare horizontal scale."""
    table, bar = vtkLookupTable(), vtkScalarBarActor()
    table.SetNumberOfTableValues(256)
    for k, rgba in enumerate(colours(np.linspace(0, 1, 256))):
        table.SetTableValue(k, *rgba)
    table.SetNanColor(*to_rgb(UNKNOWN), 1)
    bar.SetLookupTable(table)
    bar.SetOrientationToHorizontal()
    bar.SetMaximumNumberOfColors(256)
    bar.SetBarRatio(1)
    bar.DrawTickLabelsOff()
    return bar
