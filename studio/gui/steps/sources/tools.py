"""The mouse tools that edit sources in the 3D view."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from segmentation.core.arrays import Point, as_point
from segmentation.geometry.queries import contains, project
from solvers.rhythms.rhythm import PARTS, Rhythm
from solvers.sources.beat import Beat, Stimulus, Zone
from solvers.sources.generators import Dipole, Patch
from solvers.sources.presets import ONSET, paced_beat
from studio.gui.session import Tool
from studio.views.marks import MOMENT_PER_MM, tip_of

if TYPE_CHECKING:
    from studio.gui.steps.sources.panel import SourcesPanel
    from studio.gui.steps.sources.rhythm import PARTS, RhythmControls

BLOCK_TIP = "Click a part of the conduction system to block it, and again to free it."
_GRIP = 14.0  # In pixels.
_NODE_RADIUS = 4.0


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

    def put(self, point: Point, first: bool) -> None:
        """Act at a point of the heart: the first of a drag, or a later one."""


class Pace(_OnHeart):
    def put(self, point: Point, first: bool) -> None:
        source, paced = self.panel.source, paced_beat(point)
        if isinstance(source, Beat) and len(source.stimuli) == 1:
            paced = replace(source, stimuli=(replace(source.stimuli[0], position=point),))
        elif isinstance(source, Beat):
            speed = paced.speed if source.speed == Beat.speed else source.speed
            paced = replace(source, stimuli=paced.stimuli, block=paced.block, speed=speed, activation=None)
        self.panel.set_source("Pace", paced, merge=not first)


class AddStimulus(_OnHeart):
    def put(self, point: Point, first: bool) -> None:
        beat, added = self.panel.beat, Stimulus(point, ONSET + self.panel["Stimulus delay"])
        self.panel.set_source(
            "Add stimulus",
            replace(beat, stimuli=(*beat.stimuli[: None if first else -1], added), activation=None),
            merge=not first,
        )


class Paint(_OnHeart):
    def __init__(self, panel: "SourcesPanel", brush: Callable[[], dict[str, Any]]) -> None:
        super().__init__(panel)
        self.brush = brush

    def put(self, point: Point, first: bool) -> None:
        beat = self.panel.beat
        zone = (
            Zone((point,), **self.brush())
            if first
            else replace(beat.zones[-1], centres=(*beat.zones[-1].centres, point))
        )
        self.panel.set_source(
            "Paint", replace(beat, zones=(*beat.zones[: None if first else -1], zone)), merge=not first
        )


class PlaceSite(_OnHeart):
    """Puts a rhythm's pathway or focus on the ventricles."""

    def __init__(self, panel: "SourcesPanel", place: Callable[[Point, bool], None]) -> None:
        super().__init__(panel)
        self.place = place

    def put(self, point: Point, first: bool) -> None:
        # A click on an atrium, or on the heart's outline, means the nearest part of the ventricles.
        on_wall = project(self.panel.contents.surface("ventricles"), np.array(point)).points[0]
        self.place(as_point(on_wall), not first)


class PickPlace(_OnHeart):
    """Chooses the place whose action potential is edited."""

    def __init__(self, panel: "SourcesPanel", pick: Callable[[Point], None], close: Callable[[], None]) -> None:
        super().__init__(panel)
        self.pick = pick
        self.close = close

    def put(self, point: Point, first: bool) -> None:
        if first:
            self.pick(point)

    def put_down(self) -> None:
        self.close()


class Block(_OnHeart):
    """Blocks or frees the part of the conduction system that is drawn under the pointer."""

    def __init__(self, panel: "SourcesPanel", controls: "RhythmControls") -> None:
        super().__init__(panel)
        self.controls = controls

    def press(self, at: Any) -> bool:
        part = self._part_at(at)
        if part is not None:
            self.controls.toggle_block(part)
            self.hover(at)
        return part is not None

    def hover(self, at: Any) -> None:
        """Name the part that a click would take, since the branches cross in most views."""
        if self.panel.bench.notices.error:
            return
        part = self._part_at(at)
        if part is None:
            self.panel.session.advise(BLOCK_TIP)
        else:
            verb = "free" if part in self.controls.rhythm.blocks else "block"
            self.panel.session.advise(f"{PARTS[part]}: click to {verb} it.")

    def _part_at(self, at: Any) -> str | None:
        pane = len(self.scene.panes) - 1
        gaps: dict[str, float] = {}
        for part, polylines in self.controls.system.items():
            for points in polylines:
                pixels = np.array([self.scene.pixel(point, pane) for point in points])
                if len(pixels) > 1:
                    # The ends of a bundle are left to the node or the branches that it joins.
                    pixels = np.linspace(pixels[:-1], pixels[1:], 20)[2:-2].reshape(-1, 2)
                gap = np.linalg.norm(pixels - at, axis=1).min() - _NODE_RADIUS * (len(points) == 1)
                gaps[part] = min(gap, gaps.get(part, np.inf))
        if not gaps or min(gaps.values()) > _GRIP:
            return None
        return min(gaps, key=gaps.__getitem__)

    def move(self, at: Any) -> None:
        """A block is one click."""


class Drag(_OnHeart):
    """Moves a generator, or the tip of a dipole's arrow, in the plane of the screen."""

    def press(self, at: Any) -> bool:
        source = self.panel.source
        if isinstance(source, Patch):
            return super().press(at)
        if source is None or isinstance(source, Beat | Rhythm):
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

    def put(self, point: Point, first: bool) -> None:
        source = self.panel.source
        if source is not None and not isinstance(source, Beat | Rhythm):
            self.panel.set_source("Drag source", replace(source, position=point), merge=not first)
