"""The table of forward solvers, which the library, the Solve step, the command line and sweeps all read.

To add a solver, write its `transfer` function in a module of its own, and give it a row here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import require_choice
from solvers.analytic import matching
from solvers.bem import solver as bem
from solvers.grid import solver as grid
from solvers.primaries import Primary
from solvers.problem import ForwardProblem

Option = Literal["spacing", "from_labels"]


@dataclass(frozen=True, kw_only=True)
class ForwardSolver:
    """One way to solve the forward problem. A function that is None is work that the solver cannot do."""

    title: str
    """Its name on screen."""
    needs: str
    """What it needs of the model, as a sentence for the user."""
    options: tuple[Option, ...] = ()
    """The settings that apply to it."""
    transfer: Callable[[ForwardProblem, Primary, ArrayLike, Array | None], Array] | None = None
    """From a primary and electrodes to (electrodes, columns) potentials; with (columns, k) weights, to k sums."""
    maps: Callable[[ForwardProblem, object, Primary, Array], Array] | None = None
    """From a source, its primary and (columns, samples) strengths to the skin's potentials. Else `transfer` serves."""
    epicardial: Callable[[ForwardProblem, ArrayLike], Array] | None = None
    """From electrodes to the (electrodes, heart vertices) transfer."""
    patch_maps: Callable[[ForwardProblem, Array], Array] | None = None
    """From (heart vertices, samples) potentials held on the heart to the skin's."""
    maps_heart: bool = False
    """Whether `maps` and `patch_maps` give the heart's potentials too, in rows below the skin's."""
    quick: bool = False
    """Whether it is fast enough to follow every edit of a dipole or a cap."""
    quick_for_beats: bool = False


FORWARD_SOLVERS: dict[str, ForwardSolver] = {
    "bem": ForwardSolver(
        title="Boundary elements",
        needs="Needs closed surfaces that do not cross.",
        transfer=bem.transfer,
        maps=bem.maps,
        epicardial=bem.epicardial,
        patch_maps=bem.patch_maps,
        maps_heart=True,
        quick=True,
        quick_for_beats=True,
    ),
    "charge": ForwardSolver(
        title="Boundary charges",
        needs="Needs closed surfaces that do not cross, and four times the memory of boundary elements.",
        transfer=bem.charge_transfer,
    ),
    "grid": ForwardSolver(
        title="Resistor network",
        needs="Needs closed surfaces, or labels, to fill its grid from.",
        options=("spacing", "from_labels"),
        transfer=grid.transfer,
        epicardial=grid.epicardial,
        patch_maps=grid.patch_maps,
    ),
    "analytic": ForwardSolver(
        title="Closed form (spheres)", needs="Needs a body made of spheres.", maps=matching.maps, quick=True
    ),
}


def forward_solver(name: str) -> ForwardSolver:
    """Return a solver's row, or refuse a name that has none."""
    require_choice("method", name, FORWARD_SOLVERS)
    return FORWARD_SOLVERS[name]


def solvers_that(can: Callable[[ForwardSolver], object]) -> list[str]:
    """Return the names of the solvers whose rows pass a test."""
    return [name for name, solver in FORWARD_SOLVERS.items() if can(solver)]


def solvers_with(option: Option) -> list[str]:
    """Return the names of the solvers to which a setting applies."""
    return solvers_that(lambda solver: option in solver.options)
