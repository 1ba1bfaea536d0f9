"""The words around the 3D view's panes: their titles, the patient's sides, and what is generic."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from studio.views import actors
from studio.views.layer import SCALE_LINES, MapLayer
from studio.views.panes import Pane

THEMES = {"dark": ("#262930", "#f0f1f2"), "light": ("#ffffff", "#202020")}
"""The colours of the background and of the text."""
_CAVEAT_INKS = {"dark": "#f0b450", "light": "#9a5a00"}
_SIDE_INK = "#8a93a0"
_SIDES = ("RL", "AP", "FH")
_HEAD_LINES = 2.7
# The least shares of a pane's height that stay free above and below the surfaces, for them to turn in.
_LEAST_HEAD = 0.118
_LEAST_FOOT = 0.168


class Lettering:
    """Is laid out in lines of text, so that nothing overlaps in a pane of any size."""

    def __init__(self, theme: str, size: int) -> None:
        self._theme = theme
        self._size = size
        self._titles: list[Any] = []
        self._sides: list[Any] = []
        self._caveat: Any = None

    def write(self, renderers: Sequence[Any], panes: Sequence[Pane], caveat: str) -> None:
        """Add the words. The caveat goes in the last pane that shows a heart, or else in the first."""
        for pane, renderer in zip(panes, renderers, strict=False):
            self._titles.append(actors.text(pane.title, (0.5, 1), THEMES[self._theme][1], self._size + 1))
            renderer.AddViewProp(self._titles[-1])
        if panes[0].title:
            self._sides = [actors.text("", (0, 0), _SIDE_INK, self._size) for _ in _SIDES]
        for actor in self._sides:
            renderers[0].AddViewProp(actor)
        with_heart = [number for number, pane in enumerate(panes) if pane.heart is not None and pane.own]
        number = with_heart[-1] if with_heart else 0
        if caveat and panes[number].title:
            self._caveat = actors.text(caveat, (0, 1), _CAVEAT_INKS[self._theme], round(0.92 * self._size))
            self._caveat.GetTextProperty().SetJustificationToLeft()
            self._caveat.GetTextProperty().SetVerticalJustificationToTop()
            renderers[number].AddViewProp(self._caveat)

    def place(self, layers: Sequence[Sequence[MapLayer]], width: float, height: float) -> tuple[float, float]:
        """Lay out panes of a size in pixels, and return the shares of the height that are taken above and below."""
        line = self._size / height
        for title in self._titles:
            title.SetPosition(0.5, 1 - 0.85 * line)
            actors.fit_text(title, self._size + 1, width)
        inset = 0.9 * self._size / width
        for actor, place in zip(self._sides, ((inset, 0.55), (1 - inset, 0.55), (0.5, 1 - 2.1 * line)), strict=False):
            actor.SetPosition(*place)
        if self._caveat is not None:
            self._caveat.SetPosition(0.02, 1 - 1.7 * line)
        rows = 0
        for in_pane in layers:
            scaled = [layer for layer in in_pane if layer.has_scale]
            rows = max(rows, len(scaled))
            for row, layer in enumerate(scaled):
                layer.place_scale(row * SCALE_LINES * self._size, width, height)
        return max(_HEAD_LINES * line, _LEAST_HEAD), max(rows * SCALE_LINES * line, _LEAST_FOOT)

    def name_sides(self, direction: Any, up: Any) -> None:
        """Write the patient's sides that lie to the left, to the right and above, for a direction of view."""
        right = np.cross(up, direction)
        for actor, along in zip(self._sides, (-right, right, np.cross(direction, right)), strict=False):
            axis = int(np.abs(along).argmax())
            actor.SetInput(_SIDES[axis][int(along[axis] > 0)])
