"""From sources to potentials over time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from solvers import transfers
from solvers.bem.epicardial import exterior
from solvers.bem.system import interior_potentials
from solvers.conductor import Conductor, on_skin, skin_of
from solvers.forward_solvers import forward_solver, solvers_that, solvers_with
from solvers.grid.network import ResistorNetwork
from solvers.grid.transfers import Spacing
from solvers.primaries import Primary, require_inside
from solvers.problem import ForwardProblem
from solvers.rhythms.rhythm import Rhythm
from solvers.shifted_beat import transmembrane_after_shift
from solvers.sources.beat import Beat
from solvers.sources.generators import Cap, Dipole, DrivenDipole, Multipole, Patch, StringModel

Source = Beat | Rhythm | Dipole | DrivenDipole | Multipole | Cap | StringModel | Patch

_FAINTEST_COURSE = 2e-4  # As a share of the strongest singular value.


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """Potentials in mV, (points, samples), against no particular reference."""

    sample_rate: float
    signals: Array
    """At the electrodes."""
    torso: Array
    """At the skin's vertices."""
    heart: Array | None = None
    """At the vertices of the region named as the heart."""
    vector: Array | None = None
    """The total dipole moment in µA·mm."""
    transmembrane: Array | None = None
    activation: Array | None = None
    """A beat's times on the ventricles, in ms; NaN in dead tissue."""
    recovery: Array | None = None

    @property
    def times(self) -> Array:
        """Each sample's time in ms."""
        return np.arange(self.torso.shape[1]) * 1000 / self.sample_rate


def simulate(
    conductor: Conductor,
    sources: Source | Sequence[Source],
    electrodes: ArrayLike = (),
    *,
    ventricles: Surface | None = None,
    heart: str | None = None,
    method: str = "bem",
    spacing: Spacing = transfers.SPACING,
    network: ResistorNetwork | None = None,
    sample_rate: float = 1000.0,
    intracellular_conductivity: float = transfers.INTRACELLULAR_CONDUCTIVITY,
) -> Simulation:
    """Solve the forward problem for one source, or for several together.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    sources : source or sequence of sources
        Any of `Beat`, `Rhythm`, `Dipole`, `DrivenDipole`, `Multipole`, `Cap`, `StringModel` and `Patch`. Their
        potentials add.
    electrodes : (electrodes, 3) array or Electrodes
        Positions in mm, which are projected onto the skin.
    ventricles : Surface, optional
        The ventricular surface, which a `Beat` or a `Rhythm` needs.
    heart : str, optional
        The name of the heart's region, which a `Patch` needs. With "bem", the potentials on it are returned too.
    method : str
        "bem", "charge", "grid", or "analytic" for the closed form in a body of spheres.
    spacing : float or (3,) floats
        The resistor network's spacing in mm, for "grid".
    network : ResistorNetwork, optional
        For "grid", a network to solve in place of the conductor's own, such as one made from labels.
    sample_rate : float
        In Hz.
    intracellular_conductivity : float
        In S/m. It scales the equivalent double layer.

    Returns
    -------
    Simulation
        Its `signals` at the electrodes, and its `torso` and `heart` potentials, are (points, samples) in mV against no
        particular reference. For a beat it also has `transmembrane` potentials, and `activation` and `recovery` times
        in ms. `times` gives each sample's time in ms.
    """
    solver = forward_solver(method)
    if network is not None and "from_labels" not in solver.options:
        able = solvers_with("from_labels")[0]
        raise InputError(f'A network was given, but the method is {method!r}. Pass method="{able}".')
    require_positive("The sample rate", sample_rate)
    parts = _listed(sources)
    times = _sample_times(max(part.duration for part in parts), sample_rate)
    problem = ForwardProblem(conductor, network or spacing, heart or None)

    skin = skin_of(conductor).vertices
    inner = np.empty((0, 3))
    if heart and solver.maps_heart:
        inner = transfers.heart_surface(conductor, heart).vertices
    total = np.zeros((len(skin) + len(inner), len(times)), np.float32)
    vector = np.zeros((3, len(times)))
    maps: dict[str, Any] = {}
    for part in parts:
        if isinstance(part, Patch):
            total += _of_patch(problem, method, part, times)
            continue
        primary, strengths, more = _currents(conductor, part, times, ventricles, intracellular_conductivity)
        maps.update(more)
        vector += primary.total_moments().astype(strengths.dtype) @ strengths
        total += primary_maps(problem, method, primary, strengths, part)
    return replace(gathered(conductor, total, electrodes, sample_rate, vector), **maps)


def primary_maps(
    problem: ForwardProblem, method: str, primary: Primary, strengths: Array, source: Source | None = None
) -> Array:
    """Return a primary's potentials at the skin's vertices and, below them, at the heart's if the solver gives them."""
    solver = forward_solver(method)
    if solver.maps is None:
        return _by_time_courses(problem, method, primary, strengths)
    return solver.maps(problem, source, primary, strengths)


def gathered(conductor: Conductor, maps: Array, electrodes: ArrayLike, sample_rate: float, vector: Array) -> Simulation:
    """Return the simulation whose potentials are laid out as `primary_maps` returns them."""
    count = len(skin_of(conductor).vertices)
    return Simulation(
        sample_rate=sample_rate,
        signals=_read(conductor, electrodes, maps[:count]),
        torso=_on_every_vertex(conductor, maps[:count]),
        heart=maps[count:] if len(maps) > count else None,
        vector=vector,
    )


def potentials_at(
    conductor: Conductor,
    sources: Source | Sequence[Source],
    points: ArrayLike,
    time: float,
    *,
    ventricles: Surface | None = None,
    heart: str | None = None,
    intracellular_conductivity: float = transfers.INTRACELLULAR_CONDUCTIVITY,
) -> Array:
    """Return the potential at any points in the body at one time, by boundary elements.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    sources : source or sequence of sources
        Any of `Beat`, `Rhythm`, `Dipole`, `DrivenDipole`, `Multipole`, `Cap`, `StringModel` and `Patch`. Their
        potentials add.
    points : (points, 3) array
        In mm.
    time : float
        In ms.
    ventricles : Surface, optional
        The ventricular surface, which a `Beat` or a `Rhythm` needs.
    heart : str, optional
        The name of the heart's region, which a `Patch` needs.
    intracellular_conductivity : float
        In S/m. It scales the equivalent double layer.

    Returns
    -------
    (points,) array
        In mV, and NaN outside the body and in insulators.
    """
    targets, times = as_points(points), np.array([float(time)])
    total = np.zeros(len(targets))
    for part in _listed(sources):
        if isinstance(part, Patch):
            held = part.potentials(_patched(conductor, heart).vertices, times)
            total += exterior(conductor, str(heart)).interior(held, targets)[:, 0]
        else:
            primary, strengths, _ = _currents(conductor, part, times, ventricles, intracellular_conductivity)
            require_inside(conductor, primary)
            total += interior_potentials(conductor, primary, strengths, targets)[:, 0]
    return total


def _listed(sources: Source | Sequence[Source]) -> list[Source]:
    parts = list(sources) if isinstance(sources, Sequence) else [sources]
    if not parts:
        raise InputError("There is no source. Choose a beat or add a dipole.")
    return parts


def _sample_times(end: float, sample_rate: float) -> Array:
    if not end * sample_rate <= 2e7:
        raise InputError(f"The sources last {end:g} ms, over 20,000 samples. Shorten them, or lower the sample rate.")
    count = int(end * sample_rate / 1000 + 1e-6) + 1
    return np.arange(count) * 1000 / sample_rate


def _read(conductor: Conductor, electrodes: ArrayLike, torso: Array) -> Array:
    if not np.size(electrodes):
        return np.empty((0, torso.shape[1]))
    return on_skin(conductor, electrodes).weights @ torso


def _on_every_vertex(conductor: Conductor, torso: Array) -> Array:
    """A file may hold vertices that no triangle uses. They take the potential of the nearest skin."""
    given = conductor.outer.surface.vertices
    if len(given) == len(torso):
        return torso
    return project(skin_of(conductor), given).weights @ torso


def _currents(
    conductor: Conductor, source: Source, times: Array, ventricles: Surface | None, intracellular: float
) -> tuple[Primary, Array, dict[str, Array]]:
    assert not isinstance(source, Patch)
    if isinstance(source, Rhythm):
        raise InputError("A rhythm has atria as well, and acts alone. Give it to simulate_rhythm.")
    if not isinstance(source, Beat):
        return *source.currents(times), {}
    if ventricles is None:
        raise InputError("A beat needs the ventricles' surface. Use Surfaces > Estimate ventricles, or give one.")
    layer = transfers.membrane(conductor, ventricles, intracellular)
    potentials, activation, recovery = transmembrane_after_shift(source, ventricles, times)
    return layer, potentials, {"transmembrane": potentials, "activation": activation, "recovery": recovery}


def _by_time_courses(problem: ForwardProblem, method: str, primary: Primary, strengths: Array) -> Array:
    """Return the skin's potentials from the few time courses that carry a whole beat. Each costs one solve."""
    patterns, sizes, courses = np.linalg.svd(strengths.astype(float), full_matrices=False)
    rank = max(np.count_nonzero(sizes > _FAINTEST_COURSE * sizes[0]), 1)
    weights = patterns[:, :rank] * sizes[:rank]
    skin = skin_of(problem.conductor).vertices
    solved = transfers.primary_transfer(problem.conductor, primary, skin, method, problem.grid, weights=weights)
    return solved @ courses[:rank]


def _patched(conductor: Conductor, heart: str | None) -> Surface:
    if heart is None:
        raise InputError("A patch lies on the heart's surface. Name the region that is the heart.")
    return transfers.heart_surface(conductor, heart)


def _of_patch(problem: ForwardProblem, method: str, patch: Patch, times: Array) -> Array:
    require_choice("method for a patch", method, solvers_that(lambda solver: solver.patch_maps))
    solve = forward_solver(method).patch_maps
    assert solve is not None
    heart = _patched(problem.conductor, problem.heart)
    return solve(problem, patch.potentials(heart.vertices, times))
