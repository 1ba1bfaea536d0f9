"""The mouse tools that edit sources in the 3D view."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from segmentation.core.arrays import as_point
from segmentation.geometry.queries import contains
from solvers.sources.beat import Beat, Stimulus, Zone
from solvers.sources.generators import Dipole, Patch
from solvers.sources.presets import ONSET, paced_beat
from studio.gui.session import Tool
from studio.views.marks import MOMENT_PER_MM, tip_of

if TYPE_CHECKING:
    from studio.gui.steps.sources.panel import SourcesPanel

_GRIP = 14.0


class _OnHeart(Tool):
    def __init__(self, panel: "SourcesPanel") -> None:
        self.panel, self.scene = panel, panel.bench.view3d.scene

    def press(self, at: Any) -> bool:
        hit = self.scene.pick(*at, on_torso=False)
        if hit is not None:
            self.put(as_point(hit.point), first=True)
        return hit is not None

    def move(self, at: Any) -> None:
        if (hit := self.scene.pick(*at, on_torso=False)) is not None:
            self.put(as_point(hit.point), first=False)

    def put(self, point: tuple[float, float, float], first: bool) -> None:
        """Act at a point of the heart: the first of a drag, or a later one."""


class Pace(_OnHeart):
    def put(self, point: tuple[float, float, float], first: bool) -> None:
        source, paced = self.panel.source, paced_beat(point)
        if isinstance(source, Beat) and len(source.stimuli) == 1:
            paced = replace(source, stimuli=(replace(source.stimuli[0], position=point),))
        elif isinstance(source, Beat):
            speed = paced.speed if source.speed == Beat.speed else source.speed
            paced = replace(source, stimuli=paced.stimuli, block=paced.block, speed=speed, activation=None)
        self.panel.set_source("Pace", paced, merge=not first)


class AddStimulus(_OnHeart):
    def put(self, point: tuple[float, float, float], first: bool) -> None:
        beat, added = self.panel.beat, Stimulus(point, ONSET + self.panel["Delay"])
        self.panel.set_source(
            "Add stimulus",
            replace(beat, stimuli=(*beat.stimuli[: None if first else -1], added), activation=None),
            merge=not first,
        )


class Paint(_OnHeart):
    def put(self, point: tuple[float, float, float], first: bool) -> None:
        beat = self.panel.beat
        zone = (
            Zone((point,), **self.panel.brush())
            if first
            else replace(beat.zones[-1], centres=(*beat.zones[-1].centres, point))
        )
        self.panel.set_source(
            "Paint", replace(beat, zones=(*beat.zones[: None if first else -1], zone)), merge=not first
        )


class Drag(_OnHeart):
    """Moves a generator, or the tip of a dipole's arrow, in the plane of the screen."""

    def press(self, at: Any) -> bool:
        source = self.panel.source
        if isinstance(source, Patch):
            return super().press(at)
        if source is None or isinstance(source, Beat):
            return False
        handles = [np.array(source.position), *([tip_of(source)] if isinstance(source, Dipole) else [])]
        gaps = [np.hypot(*np.subtract(self.scene.pixel(handle, len(self.scene.panes) - 1), at)) for handle in handles]
        self._tip, self._depth = bool(np.argmin(gaps)), handles[int(np.argmin(gaps))]
        if min(gaps) < _GRIP:
            self.panel.session.edit("Drag source", {})
        return min(gaps) < _GRIP

    def move(self, at: Any) -> None:
        source = self.panel.source
        if isinstance(source, Patch):
            super().move(at)
            return
        origin, direction = self.scene.ray(*at)
        point = origin + direction * ((self._depth - origin) @ direction)
        if self._tip and isinstance(source, Dipole):
            self.panel.set_source(
                "", replace(source, moment=as_point((point - source.position) * MOMENT_PER_MM)), merge=True
            )
        elif contains(self.panel.contents.surface("torso"), point)[0]:
            self.put(as_point(point), first=False)

    def put(self, point: tuple[float, float, float], first: bool) -> None:
        source = self.panel.source
        if source is not None and not isinstance(source, Beat):
            self.panel.set_source("Drag source", replace(source, position=point), merge=not first)
