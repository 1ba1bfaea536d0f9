"""What every forward solver is given, whichever it is."""

from dataclasses import dataclass

from solvers.conductor import Conductor
from solvers.grid.transfers import Grid


@dataclass(frozen=True)
class ForwardProblem:
    """A body, and the options of the solver that works on it."""

    conductor: Conductor
    grid: Grid
    """The spacing in mm, or a ready network, for a solver that has a grid."""
    heart: str | None = None
    """The name of the region that is the heart."""

    @property
    def named_heart(self) -> str:
        """The heart's name, for work whose caller has checked that there is one."""
        assert self.heart is not None
        return self.heart
