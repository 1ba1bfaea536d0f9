"""napari's layers and overlays for one stack of slices. napari counts z, y, x; all else here is x, y, z."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from napari.components.overlays import TextOverlay
from napari.utils.colormaps import CyclicLabelColormap

from segmentation.core.arrays import Array, apply_affine
from segmentation.images.labels import Structure
from studio.gui import napari_adapter
from studio.views.slice_lines import Groups
from studio.views.stacks import Stack

TEXT_COLOUR = "#ffd24d"
LINES_ACROSS_A_SLICE = 420
_DIVERGING = {
    "colors": [(0.1, 0.3, 1, 1), (0.3, 0.6, 1, 0.75), (1, 1, 1, 0), (1, 0.55, 0.3, 0.75), (1, 0.1, 0.1, 1)],
    "controls": [0, 0.4, 0.5, 0.6, 1],
    "name": "potential",
}


class SliceLayers:
    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.by_name: dict[str, Any] = {}
        self._structures: object = None

    def clear(self) -> None:
        """Remove the layers from the viewer."""
        if old := [layer for layer in self.by_name.values() if layer in self.viewer.layers]:
            with self.viewer.layers.batched_update():
                for layer in old:
                    self.viewer.layers.remove(layer)
        self.by_name = {}
        self._structures = None

    def create(self, values: Array, window: tuple[float, float]) -> None:
        """Add the layers, for an image with some values."""
        viewer, smooth = self.viewer, {"rgb": False, "interpolation2d": "linear"}
        self.by_name = {
            "Scan": viewer.add_image(values.T, name="Scan", contrast_limits=window, **smooth),
            "Labels": viewer.add_labels(np.zeros((2, 2, 2), np.uint8), name="Labels", opacity=0.35),
            "Potential": viewer.add_image(
                np.zeros((1, 2, 2)), name="Potential", colormap=_DIVERGING, visible=False, **smooth
            ),
            "Lines": viewer.add_vectors(np.empty((0, 2, 3)), name="Lines", vector_style="line", opacity=1),
        }
        napari_adapter.skip_thumbnail(self.by_name["Lines"])
        viewer.layers.selection.clear()
        viewer.dims.axis_labels = ("z", "y", "x")

    def place(self, stack: Stack) -> None:
        """Lay the layers on a stack's grid, and look across its slices."""
        across, right, up = stack.order
        spacing, origin = np.diag(stack.affine)[:3], stack.affine[:3, 3]
        self.by_name["Potential"].data = np.zeros((1, 2, 2))
        for name in ("Scan", "Labels", "Potential"):
            self.by_name[name].scale = spacing[::-1]
            self.by_name[name].translate = origin[::-1]
        # The lines count slices along the slider's axis, or napari would step by millimetres.
        along, lines = np.arange(3) == across, self.by_name["Lines"]
        lines.data = np.empty((0, 2, 3))
        lines.scale = np.where(along, spacing, 1)[::-1]
        lines.translate = (along * origin)[::-1]
        lines.edge_width = float(np.ptp(stack.ends[:, 0])) / LINES_ACROSS_A_SLICE
        self.viewer.dims.order = (2 - across, 2 - up, 2 - right)
        self.viewer.scene.camera.orientation2d = ("down" if stack.downward else "up", "right")
        napari_adapter.hide_slider_labels(self.viewer)

    def show(self, name: str, values: Array, stack: Stack) -> None:
        """Show a volume on a stack's grid. A single slice is shown at every place of the slider, and takes no room."""
        if values.ndim == 2:
            values = np.broadcast_to(values[:, :, None], stack.shape)
        self.by_name[name].data = values.T

    def colour_labels(self, structures: tuple[Structure, ...]) -> None:
        if structures != self._structures:
            self._structures = structures
            # A table of all values: napari's other kind of label colormap compiles code for a second at each start.
            colours = np.zeros((256, 4))
            for structure in structures:
                colours[structure.value] = to_rgba(structure.colour, 0.3 if structure.name == "torso" else 1)
            self.by_name["Labels"].colormap = CyclicLabelColormap(colors=colours)

    def draw_lines(self, groups: Groups, stack: Stack, number: int) -> None:
        """Draw groups of segments, given in the patient's mm, on a slice."""
        segments = np.vstack([np.empty((0, 2, 3)), *(segments for segments, _ in groups)])
        segments = apply_affine(np.linalg.inv(stack.to_patient(number)), segments)
        colours = np.reshape([to_rgba(colour) for _, colour in groups], (-1, 4))
        colours = np.repeat(colours, np.array([len(part) for part, _ in groups], dtype=int), axis=0)
        # Nothing is drawn beyond the scan, or napari would widen the slider's range.
        clipped = segments.clip(*stack.ends)
        within = (clipped == segments)[:, :, list(stack.order[1:])].all(axis=2).any(axis=1)
        segments, colours = clipped[within], colours[within]
        segments[:, :, stack.order[0]] = number
        segments[:, 1] -= segments[:, 0]
        layer = self.by_name["Lines"]
        layer.data = segments[:, :, ::-1]
        if len(segments):
            layer.edge_color = colours

    def caption(self, words: str) -> None:
        self._text("caption", words, "bottom_left")

    def name_sides(self, sides: tuple[str, ...]) -> None:
        """Write what lies at the left, right, top and foot."""
        left, right, top, foot = sides
        self._text("top", top and f"↑ {top}", "top_center")
        self._text("foot", foot and f"↓ {foot}", "bottom_right")
        self._text("left", left and f"← {left}", "top_left")
        self._text("right", right and f"{right} →", "top_right")

    def _text(self, name: str, words: str, position: str) -> None:
        overlays = self.viewer.canvas.overlays
        if name not in overlays:
            overlays[name] = TextOverlay(
                position=position, color=TEXT_COLOUR, font_size=9, box=True, box_color="#000000a0"
            )
        overlays[name].text = words
        overlays[name].visible = bool(words)
