"""The tool that numbers a vest's electrodes by strip, and shows their order on the skin."""

from collections import Counter
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from studio.commands.anatomy.electrodes import electrodes_of
from studio.commands.anatomy.markers import number_by_strip
from studio.gui.session import Tool
from studio.gui.steps.base import Panel
from studio.views import actors

_COLOURS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7")
_LIFT = 1.03  # Lines and numbers stand a little off the skin, to be seen.


class NumberByStrip(Tool):
    """Takes the first and last electrode of one strip after another. The strips not yet clicked follow by rule."""

    def __init__(self, panel: Panel) -> None:
        self._session = panel.session
        self._view = panel.bench.view3d
        self._clicks: list[Array] = []

    def press(self, at: Any) -> bool:
        hit = self._view.scene.pick(*at, on_torso=True)
        if hit is None:
            return False
        positions = electrodes_of(self._session.contents).positions
        clicks = [*self._clicks, positions[np.linalg.norm(positions - hit.point, axis=1).argmin()]]
        if len(clicks) % 2:
            self._clicks = clicks
            self._view.mark("first of a strip", [actors.balls(clicks[-1], "#ffffff", 6)], on_torso=True)
            self._session.notice("Now click the last electrode of this strip.")
            return True
        self._clicks = clicks[:-2]
        self._view.mark("first of a strip", [])
        change, lengths = number_by_strip(self._session.contents, list(zip(clicks[::2], clicks[1::2], strict=True)))
        self._clicks = clicks
        self._session.edit("Number the electrodes", change)
        self._draw(lengths)
        kinds = ", ".join(f"{count} of {length}" for length, count in Counter(lengths).most_common())
        self._session.notice(
            f"The strips are numbered: {kinds} electrodes. If the next strip is wrong, click its first and last too."
        )
        return True

    def undo(self) -> bool:
        """A click that waits for its partner is taken back. A whole strip is also undone in the study."""
        waiting = len(self._clicks) % 2 == 1
        self._clicks = self._clicks[: -1 if waiting else -2]
        self._view.mark("first of a strip" if waiting else "strips", [])
        return waiting

    def put_down(self) -> None:
        self._clicks = []
        self._view.mark("first of a strip", [])
        self._view.mark("strips", [])

    def _draw(self, lengths: list[int]) -> None:
        centre = self._session.contents.surface("torso").centre
        lifted = centre + (electrodes_of(self._session.contents).positions - centre) * (_LIFT, _LIFT, 1)
        made = []
        for number, (start, length) in enumerate(zip(np.cumsum([0, *lengths]), lengths, strict=False)):
            colour = _COLOURS[number % len(_COLOURS)]
            label = actors.sign(str(start + 1), colour, 13)
            label.SetPosition(*(centre + (lifted[start] - centre) * _LIFT**3))
            made += [label, actors.lines(actors.polyline(lifted[start : start + length]), colour, 3)]
        self._view.mark("strips", made, on_torso=True)
