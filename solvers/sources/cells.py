"""The action potential of every vertex in one beat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface, adjacency
from solvers.sources.action_potential import waveforms
from solvers.sources.local_change import LocalChange, added

SHORTEST_ACTION_POTENTIAL_MS = 40.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Cells:
    """Times in ms and heights in mV, one for each vertex of a surface. Dead tissue has NaN for its times."""

    surface: Surface
    activation: Array
    recovery: Array
    heights: Array
    upstrokes: Array | float
    droop: float
    """The share of the height that is lost over the plateau."""
    fall: float
    """How long repolarisation takes."""

    def changed(self, changes: Sequence[LocalChange]) -> "Cells":
        """Return the cells with local changes to their onset, duration and amplitude."""
        if not changes:
            return self
        activation = self.activation + added(changes, self.surface, "onset")
        durations = self.recovery - self.activation + added(changes, self.surface, "duration")
        heights = self.heights + added(changes, self.surface, "amplitude")
        recovery = activation + np.maximum(durations, SHORTEST_ACTION_POTENTIAL_MS)
        return replace(self, activation=activation, recovery=recovery, heights=np.maximum(heights, 0))

    @property
    def widths(self) -> Array:
        """How long each vertex's upstroke takes, in ms.

        A vertex stands for a patch that the front takes time to cross; without this the ECG is jagged.
        """
        edges = self.surface.edges
        steps = np.nan_to_num(np.abs(np.diff(self.activation[edges], axis=1)))
        crossing = np.bincount(edges.ravel(), np.repeat(steps, 2), len(self.activation)) / 3
        return np.hypot(self.upstrokes, crossing)

    def potentials(self, times: Array) -> Array:
        """Return (vertices, samples) potentials in mV above rest, in single precision."""
        shape = (self.heights, self.widths, float(self.droop), float(self.fall))
        potentials = waveforms(times, self.activation, self.recovery, *shape)
        dead = ~np.isfinite(self.activation)
        if dead.any():
            # A dead patch that follows its border's mean acts as the hole that it leaves in the wall.
            border = ~dead & (adjacency(self.surface) @ dead > 0)
            potentials[dead] = potentials[border].mean(axis=0) if border.any() else 0
        return potentials

    def potential_at(self, vertex: int, times: Array) -> Array:
        """Return one living cell's potential in mV above rest, with its own upstroke and not its patch's."""
        own = [vertex]
        upstroke = np.broadcast_to(self.upstrokes, self.heights.shape)[own].astype(float)
        shape = (self.heights[own], upstroke, float(self.droop), float(self.fall))
        return waveforms(times, self.activation[own], self.recovery[own], *shape)[0]
