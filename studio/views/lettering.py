"""The words around the 3D view's panes: their titles, the patient's sides, and what is generic."""

from collections.abc import Sequence
from typing import Any, NamedTuple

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
_LOW_PANE = 22  # In lines of text.
_WIDE_PANE = 1.7
_BESIDE = 0.46  # The share of a wide pane that the words take.
_LEAST_SCALE_WIDTH = 12  # In lines of text.


class Margins(NamedTuple):
    """The shares of a pane that the surfaces must leave free."""

    left: float
    head: float
    foot: float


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

    def place(self, layers: Sequence[Sequence[MapLayer]], width: float, height: float) -> Margins:
        """Lay out panes of a size in pixels. In a low, wide pane the words stand beside the surfaces."""
        line = self._size / height
        scaled = [[layer for layer in in_pane if layer.has_scale] for in_pane in layers]
        rows = max(map(len, scaled), default=0)
        is_low = height < _LOW_PANE * self._size and width > _WIDE_PANE * height
        if rows and is_low and width * _BESIDE > _LEAST_SCALE_WIDTH * self._size:
            margins = Margins(_BESIDE, 1.4 * line, 0.4 * line)
        else:
            margins = Margins(0, max(_HEAD_LINES * line, _LEAST_HEAD), max(rows * SCALE_LINES * line, _LEAST_FOOT))
        share = margins.left or 1.0

        for title in self._titles:
            title.SetPosition(share / 2, 1 - 0.85 * line)
            actors.fit_text(title, self._size + 1, share * width)
        if self._caveat is not None:
            self._caveat.SetPosition(0.02, 1 - 1.7 * line)
        for in_pane in scaled:
            for row, layer in enumerate(in_pane):
                layer.place_scale(row * SCALE_LINES * line, share, width, height)
        inset = 0.9 * self._size / width
        above = ((1 + margins.left) / 2, 1 - (0.7 if margins.left else 2.1) * line)
        for actor, place in zip(self._sides, ((margins.left + inset, 0.55), (1 - inset, 0.55), above), strict=False):
            actor.SetPosition(*place)
        return margins

    def name_sides(self, direction: Any, up: Any) -> None:
        """Write the patient's sides that lie to the left, to the right and above, for a direction of view."""
        right = np.cross(up, direction)
        for actor, along in zip(self._sides, (-right, right, np.cross(direction, right)), strict=False):
            axis = int(np.abs(along).argmax())
            actor.SetInput(_SIDES[axis][int(along[axis] > 0)])
