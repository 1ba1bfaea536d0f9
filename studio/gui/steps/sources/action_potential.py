"""The Sources step's controls for the action potential editor."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from segmentation.core.arrays import Array, Point
from solvers.rhythms.rhythm import Rhythm
from solvers.simulation import Source
from solvers.sources.beat import Beat
from solvers.sources.local_change import LocalChange
from studio.commands.forward.action_potentials import ActionPotentialEdit, editable_source
from studio.commands.forward.simulation import current_simulation
from studio.gui.steps.sources import tools
from studio.gui.steps.sources.editor import ActionPotentialPlot
from studio.model.positions import anatomical_name
from studio.views import actors
from studio.views.plots import ecg_of

if TYPE_CHECKING:
    from studio.gui.steps.sources.panel import SourcesPanel

TOOL = "Edit action potential"
_LAYERS = {"epicardium": "Epicardium", "endocardium": "Endocardium", "wall": "Whole wall"}


class ActionPotentialControls:
    """While its tool is in hand, a click on the heart opens that place's action potential beside the ECG."""

    def __init__(self, panel: "SourcesPanel") -> None:
        self.panel = panel
        self.plot = ActionPotentialPlot(panel.session, self._moved)
        self.plot.hide()
        panel.bench.traces.ecg.put_beside(self.plot)
        self._leads: Array | None = None
        """The simulation's leads when the place was opened."""
        self._made: Source | None = None
        """The source as this editor last left it."""
        self.tool = tools.PickPlace(panel, self._open, self.close)
        panel.tool(TOOL, "Click the heart, and then drag the dots of that place's action potential.", self.tool)
        panel.number("Edit radius", "How far the edit reaches", 30, (8, 100), "mm", self._resize, step=2)
        panel.choice("Edit layer", "The layer of the wall that the edit changes.", _LAYERS, self._relayer)
        panel.button("Clear tissue changes", "Remove every edit, ischaemic zone and scar.", self._clear)

    def refresh(self, source: Source | None) -> None:
        panel = self.panel
        editable = isinstance(source, Beat | Rhythm)
        if not editable and panel.session.tool is self.tool:
            panel.session.take(None)
        panel.reveal(TOOL, editable)
        for label in ("Edit radius", "Edit layer"):
            panel.reveal(label, panel.session.tool is self.tool)
        panel.reveal("Clear tissue changes", isinstance(source, Beat | Rhythm) and bool(source.changes))
        if self.plot.change is not None and source is not self._made:
            # Undo, or another control, has changed the source under the editor.
            self._open(self.plot.change.centre)

    def close(self) -> None:
        self.plot.hide()
        self.plot.edit = self.plot.change = self._made = None
        self.panel.bench.view3d.scene.mark("edited place", [])

    def shut(self) -> None:
        self.close()
        self.plot.deleteLater()

    def _open(self, position: Point) -> None:
        panel = self.panel
        contents = panel.contents
        self._made = editable_source(contents)
        reach = {"radius": panel["Edit radius"], "layer": panel["Edit layer"]}

        def prepare() -> tuple[ActionPotentialEdit, Array]:
            leads = np.array(list(ecg_of(current_simulation(contents)).values()))
            return ActionPotentialEdit(contents, position, **reach), leads

        def show(prepared: tuple[ActionPotentialEdit, Array]) -> None:
            if panel.session.tool is not self.tool:
                return
            edit, self._leads = prepared
            panel["Edit radius"] = edit.change.radius
            panel["Edit layer"] = edit.change.layer
            self.plot.change = None
            self.plot.begin(edit, anatomical_name(contents, edit.change.centre).rpartition(",")[0])
            self.plot.show()
            panel.bench.traces.show_plot("12-lead")
            self._mark(edit.change)

        panel.session.work("Opening the action potential", prepare, show)

    def _mark(self, change: LocalChange) -> None:
        assert self.plot.edit is not None
        wall = self.plot.edit.wall
        reached = wall.vertices[change.shares(wall) > 0.5]
        made = [actors.balls(np.array(change.centre), "#e08a00", 2.5)]
        if len(reached):
            made.append(actors.balls(reached, "#e08a00", 0.8))
        self.panel.mark("edited place", made)

    def _moved(self, change: LocalChange, finished: bool) -> None:
        edit = self.plot.edit
        assert edit is not None
        if self._leads is not None and self._leads.size:
            self.panel.bench.traces.ecg.preview(self._leads + edit.lead_shift(change))
        if finished:
            self._made = edit.edited(change)
            self.panel.set_source("Edit action potential", self._made)

    def _resize(self, radius: float) -> None:
        self._reach(radius=radius)

    def _relayer(self, layer: str) -> None:
        self._reach(layer=layer)

    def _reach(self, **values: Any) -> None:
        if self.plot.change is not None:
            change = replace(self.plot.change, **values)
            self.plot.draw(change)
            self._mark(change)
            self._moved(change, True)

    def _clear(self) -> None:
        self.panel.set_source("Clear tissue changes", replace(editable_source(self.panel.contents), changes=()))
