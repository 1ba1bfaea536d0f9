"""Edit the action potentials of one place, and foresee the 12-lead ECG quickly enough to follow a drag."""

from dataclasses import dataclass, replace

import numpy as np

from devices.electrodes.leads import twelve_leads
from segmentation.core.arrays import Array, Point, as_point
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from solvers import transfers
from solvers.primaries import DoubleLayer
from solvers.rhythms.course import Course
from solvers.rhythms.rhythm import Rhythm
from solvers.sources.beat import Beat
from solvers.sources.cells import Cells
from solvers.sources.local_change import RESTING_POTENTIAL_MV, LocalChange, added, endocardial
from studio.commands.forward.rhythm_ecg import twelve_lead_electrodes
from studio.commands.forward.rhythm_results import mapped_course
from studio.commands.forward.simulation import problem_of
from studio.model.contents import Contents

SAME_PLACE_MM = 6.0  # A click this near an earlier edit takes that edit up again.


@dataclass(frozen=True, eq=False)
class ActionPotentialTrace:
    """One place's action potential: (samples,) potentials in mV at times in ms, and its four landmarks."""

    times: Array
    potentials: Array
    onset: float
    recovery: float
    rest: float
    peak: float


def editable_source(contents: Contents) -> Beat | Rhythm:
    """Return the study's only source, which must have action potentials."""
    if len(contents.sources) != 1 or not isinstance(source := contents.sources[0], Beat | Rhythm):
        raise InputError("Only a rhythm or a beat has action potentials. Choose one first.")
    return source


class ActionPotentialEdit:
    """One place of the study's rhythm or beat, under edit. Making it may take a solve; using it takes none."""

    def __init__(self, contents: Contents, position: Point, *, radius: float, layer: str) -> None:
        self.source = editable_source(contents)
        self._course: Course | None = mapped_course(contents) if isinstance(self.source, Rhythm) else None
        self.wall: Surface = self._course.ventricles.surface if self._course else contents.surface("ventricles")
        nearest = np.linalg.norm(self.wall.vertices - position, axis=1).argmin()
        self.change = LocalChange(as_point(self.wall.vertices[nearest]), radius=radius, layer=layer)
        self.others = self.source.changes
        for earlier in self.source.changes:
            if not earlier.scar and np.linalg.norm(np.subtract(earlier.centre, position)) < SAME_PLACE_MM:
                self.change = earlier
                self.others = tuple(change for change in self.source.changes if change is not earlier)
        if not np.isfinite(self._cells(self.change).activation[self._vertex(self.change)]):
            raise InputError("That tissue is dead, and has no action potential. Click living muscle.")

        problem = problem_of(contents)
        electrodes = twelve_lead_electrodes(contents)
        conductivity = contents.solver.intracellular_conductivity
        self._layer: DoubleLayer = transfers.membrane(problem.conductor, self.wall, conductivity)
        rows = transfers.primary_transfer(problem.conductor, self._layer, electrodes, "bem", problem.grid)
        self._transfer = np.array(list(twelve_leads(electrodes, rows).values()), np.float32)
        self._leads_at_first = self._leads(self.change)

    def edited(self, change: LocalChange) -> Beat | Rhythm:
        """Return the source with a change at this place. A change that changes nothing is left out."""
        if change.onset or change.duration or change.amplitude or change.rest:
            return replace(self.source, changes=(*self.others, change))
        return replace(self.source, changes=self.others)

    def _vertex(self, change: LocalChange) -> int:
        """Return the vertex of the change's layer that is nearest to its centre."""
        distances = np.linalg.norm(self.wall.vertices - change.centre, axis=1)
        if change.layer != "wall":
            distances += 1e6 * (endocardial(self.wall) != (change.layer == "endocardium"))
        return int(distances.argmin())

    def _course_of(self, rhythm: Rhythm) -> Course:
        assert self._course is not None
        return replace(self._course, rhythm=replace(rhythm, duration=self._course.rhythm.duration))

    def _cells(self, change: LocalChange) -> Cells:
        source = self.edited(change)
        if isinstance(source, Beat):
            return source.cells(self.wall)
        course = self._course_of(source)
        return course.cells(course.featured_beat)

    def _leads(self, change: LocalChange) -> Array:
        source = self.edited(change)
        if isinstance(source, Beat):
            return self._transfer @ source.cells(self.wall).potentials(np.arange(int(source.duration) + 1.0))
        track = self._course_of(source).ventricular_track(self._layer)
        return track.field(self._transfer @ track.patterns)

    def lead_shift(self, change: LocalChange) -> Array:
        """Return what a change adds to the 12 leads of the simulation that the edit began from, in mV."""
        return self._leads(change) - self._leads_at_first

    def trace(self, change: LocalChange) -> ActionPotentialTrace:
        """Return this place's action potential with a change."""
        cells = self._cells(change)
        vertex = self._vertex(change)
        rest = RESTING_POTENTIAL_MV + added((*self.others, change), self.wall, "rest")[vertex]
        times = np.arange(-60, 750, 2.0)
        return ActionPotentialTrace(
            times,
            rest + cells.potential_at(vertex, times),
            onset=float(cells.activation[vertex]),
            recovery=float(cells.recovery[vertex]),
            rest=float(rest),
            peak=float(rest + cells.heights[vertex]),
        )

    def share(self, change: LocalChange) -> float:
        """Return how much of a change the place on show takes. It is less than 1 if it lies across the wall."""
        return float(change.shares(self.wall)[self._vertex(change)])
