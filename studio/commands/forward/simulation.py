"""The study's conductor and its simulation."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import LIMBS, reference_signal
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.geometry.surface import Surface
from segmentation.geometry.voxels import inside_grid
from segmentation.images.labels import Labels
from segmentation.images.scan import grid_affine
from solvers import transfers
from solvers.conductor import Conductor, Region
from solvers.forward_solvers import Option, forward_solver, solvers_with
from solvers.grid.network import ResistorNetwork
from solvers.grid.transfers import Grid
from solvers.problem import ForwardProblem
from solvers.rhythms.rhythm import Rhythm
from solvers.simulation import Simulation, potentials_at, simulate
from solvers.sources.beat import Beat
from studio.commands.anatomy.electrodes import off_skin
from studio.commands.anatomy.surfaces import add_estimated_ventricles
from studio.commands.forward.rhythm_results import described, rhythm_inside, rhythm_of, solve_rhythm
from studio.model.cache import by_content
from studio.model.contents import Change, Contents, present
from studio.model.results import ACTIVATION, HEART, INTERVAL, MEMBRANE, RECOVERY, TORSO, Map, Result

ESTIMATE = "The ventricles are an estimate: a generic shape fitted inside the heart's outline."
_TALLEST = 2200.0
_BLOOD = ("blood_left", "blood_right")


@by_content(2)
def _conductor(surfaces: Mapping[str, Surface], conductivities: Mapping[str, float]) -> Conductor:
    return Conductor(Region(name, surface, conductivities[name]) for name, surface in surfaces.items())


def conductor_of(contents: Contents) -> Conductor:
    """Return the study's conductor; the same one, with its factorised equations, while the model is the same."""
    contents.surface("torso")
    regions = {name: surface for name, surface in contents.surfaces.items() if name != "ventricles"}
    return _conductor(regions, {name: contents.conductivity(name) for name in regions})


def tissues_of(contents: Contents) -> dict[str, float]:
    """Return the conductivity of each region, or of each labelled structure where the solver takes those."""
    if contents.solver.uses_labels and contents.labels is not None:
        names = [*(structure.name for structure in contents.labels.structures), *_cavities(contents)]
        return {name: contents.conductivity(name) for name in names}
    return {name: contents.conductivity(name) for name in contents.surfaces if name != "ventricles"}


def _cavities(contents: Contents) -> dict[str, Surface]:
    """Return the heart model's pools of blood. A scan's labels hold only the heart's outline."""
    if contents.heart_model is None:
        return {}
    return {name: contents.surfaces[name] for name in _BLOOD if name in contents.surfaces}


@by_content(1)
def _labelled_network(
    labels: Labels | None, cavities: Mapping[str, Surface], tissues: Mapping[str, float], spacing: float
) -> ResistorNetwork:
    if labels is None:
        raise InputError("There are no labels to fill the grid from. Segment a scan, or fill it from the surfaces.")
    require_positive("The grid spacing", spacing)
    aligned = labels.aligned()
    corner, extent = aligned.affine[:3, 3] - aligned.spacing / 2, aligned.spacing * aligned.shape
    cells = aligned.resampled(grid_affine(corner + spacing / 2, spacing), tuple(np.ceil(extent / spacing).astype(int)))
    by_value = {structure.value: tissues[structure.name] for structure in labels.structures}
    values = cells.values.astype(int)
    painted = {structure.name for structure in labels.structures if (values == structure.value).any()}
    for name, cavity in cavities.items():
        if name in painted:
            continue
        value = max(by_value) + 1
        values[inside_grid(cavity, cells.axes)] = value
        by_value[value] = tissues[name]
    return ResistorNetwork.from_labels(values, by_value, axes=cells.axes)


@by_content(1)
def _off_skin(torso: Surface, electrodes: Electrodes) -> str:
    return off_skin(Contents(surfaces={"torso": torso}, electrodes=electrodes))[0]


def reference_of(contents: Contents, electrodes: Electrodes) -> str:
    """Return the reference in force: Wilson's terminal where there are limb leads, unless one is chosen."""
    if contents.reference == "auto":
        return "wilson" if electrodes.has(LIMBS) else "average"
    return contents.reference


def ensure_ventricles(contents: Contents) -> Change:
    """Return the change, if any is needed, that gives the study ventricles."""
    return {} if "ventricles" in contents.surfaces else add_estimated_ventricles(contents, spare=True)


def is_quick(contents: Contents) -> bool:
    """Return whether the simulation is fast enough to follow every edit."""
    solver = forward_solver(contents.solver.method)
    return solver.quick_for_beats if _has_beat(contents) else solver.quick


def _has_beat(contents: Contents) -> bool:
    return any(isinstance(source, Beat | Rhythm) for source in contents.sources)


def choose_solver(
    contents: Contents, method: str | None = None, *, spacing: float | None = None, from_labels: bool = False
) -> Change:
    """Return the change to another solver or other options, refusing an option that does not apply to it."""
    settings = contents.solver
    if from_labels:
        settings = replace(settings, method=solvers_with("from_labels")[0], from_labels=True)
    if method is not None:
        settings = replace(settings, method=method)
    if spacing is not None:
        settings = replace(settings, spacing=spacing)
    given: dict[Option, bool] = {"spacing": spacing is not None, "from_labels": from_labels}
    for option, is_given in given.items():
        if is_given and option not in forward_solver(settings.method).options:
            flag = option.replace("_", "-")
            able = " or ".join(solvers_with(option))
            raise InputError(f"--{flag} does not apply to the solver {settings.method}. Pass --method {able}.")
    return {"solver": settings}


def solve_forward(contents: Contents) -> Change:
    """Solve the forward problem. Ventricles are estimated if a beat needs them."""
    change: Change = {}
    if _has_beat(contents):
        change = ensure_ventricles(contents)
    contents = contents.changed(change)
    electrodes = contents.electrodes
    problem = problem_of(contents)
    conductor = problem.conductor
    rhythm = rhythm_of(contents)
    found = _simulate(contents, problem) if rhythm is None else solve_rhythm(contents, problem)
    if electrodes is None:
        zero = found.torso.mean(axis=0)
    else:
        zero = reference_signal(electrodes, found.signals, reference_of(contents, electrodes))
    zero = zero.astype(np.float32)
    result = Result(
        title="Simulation",
        sample_rate=found.sample_rate,
        maps=_maps(contents, conductor.outer.surface, found, zero),
        electrodes=electrodes,
        signals=None if electrodes is None else found.signals - zero,
        vector=found.vector,
        figures=_figures(contents, found),
        notes=_notes(contents, conductor, found),
    )
    if rhythm is not None:
        result = described(contents, conductor, result)
    return change | {"simulation": result}


def problem_of(contents: Contents) -> ForwardProblem:
    """Return the study's body, with the options of its solver."""
    settings = contents.solver
    grid: Grid = settings.spacing
    if settings.uses_labels:
        grid = _labelled_network(contents.labels, _cavities(contents), tissues_of(contents), settings.spacing)
    return ForwardProblem(conductor_of(contents), grid, "heart" if "heart" in contents.surfaces else None)


def _simulate(contents: Contents, problem: ForwardProblem) -> Simulation:
    settings = contents.solver
    return simulate(
        problem.conductor,
        contents.sources,
        () if contents.electrodes is None else contents.electrodes.positions,
        ventricles=contents.surfaces.get("ventricles"),
        heart=problem.heart,
        method=settings.method,
        spacing=settings.spacing,
        network=problem.grid if isinstance(problem.grid, ResistorNetwork) else None,
        intracellular_conductivity=settings.intracellular_conductivity,
    )


def _maps(contents: Contents, skin: Surface, found: Simulation, zero: Array) -> dict[str, Map]:
    maps = {TORSO: Map(skin, found.torso - zero, "mV", signed=True, on_torso=True)}
    if found.activation is not None and found.recovery is not None and found.transmembrane is not None:
        ventricles = contents.surface("ventricles")
        maps[ACTIVATION] = Map(ventricles, found.activation, "ms")
        maps[RECOVERY] = Map(ventricles, found.recovery, "ms")
        maps[INTERVAL] = Map(ventricles, found.recovery - found.activation, "ms")
        maps[MEMBRANE] = Map(ventricles, found.transmembrane, "mV above rest")
    if found.heart is not None:
        maps[HEART] = Map(contents.surface("heart"), found.heart - zero, "mV", signed=True)
    return maps


def _figures(contents: Contents, found: Simulation) -> dict[str, str]:
    settings, electrodes = contents.solver, contents.electrodes
    solver = [settings.method]
    if "spacing" in forward_solver(settings.method).options:
        solver.append(f"{settings.spacing:g} mm")
    if settings.uses_labels:
        solver.append("from the labels")
    figures = {
        "Sources": ", ".join(type(source).__name__ for source in contents.sources),
        "Solver": ", ".join(solver),
        "Conductivities": ", ".join(f"{name} {value:g}" for name, value in tissues_of(contents).items()) + " S/m",
        "Reference": "the skin's mean" if electrodes is None else reference_of(contents, electrodes),
    }
    if found.activation is not None:
        figures["Activation lasts"] = f"{np.nanmax(found.activation) - np.nanmin(found.activation):.0f} ms"
    return figures


def _notes(contents: Contents, conductor: Conductor, found: Simulation) -> tuple[str, ...]:
    skin, labels = conductor.outer.surface, contents.labels
    notes = []
    if _has_beat(contents) and "ventricles" in contents.estimated:
        notes.append(ESTIMATE)
    size = np.ptp(skin.vertices, axis=0).max()
    if size > _TALLEST:
        notes.append(f"The body is {size / 1000:.1f} m across. Check the unit of its surfaces.")
    if contents.electrodes is not None and (astray := _off_skin(skin, contents.electrodes)):
        notes.append(astray)
    if contents.solver.uses_labels and labels is not None:
        tissues = tissues_of(contents)
        names = [region.name for region in conductor.regions if region.name not in _cavities(contents)]
        absent = [name for name in names if name not in tissues or not labels.mask(name).any()]
        if absent:
            notes.append(f"The labels hold no {' or '.join(absent)}, so the network has none.")
    return tuple(notes)


def current_simulation(contents: Contents) -> Result:
    """Return the simulation of the study as it is now, solving if need be."""
    if contents.simulation is None or contents.outdated("simulation"):
        return present(solve_forward(contents)["simulation"])
    return contents.simulation


def interior_potentials(contents: Contents, points: Array, time: float) -> Array:
    """Return the potential at points in the body, against the simulation's reference."""
    skin = current_simulation(contents)
    some = contents.surface("torso").vertices[::10]
    targets = np.vstack([some, points])
    if rhythm_of(contents) is not None:
        values = rhythm_inside(contents, conductor_of(contents), targets, skin.sample_at(time))
    else:
        values = potentials_at(
            conductor_of(contents),
            contents.sources,
            targets,
            time,
            ventricles=contents.surfaces.get("ventricles"),
            heart="heart" if "heart" in contents.surfaces else None,
            intracellular_conductivity=contents.solver.intracellular_conductivity,
        )
    return values[len(some) :] - np.nanmedian(values[: len(some)] - skin.maps[TORSO].at(skin.sample_at(time))[::10])


def epicardial_current(contents: Contents, result: Result) -> Map:
    """Return the current density that a result's heart potentials drive out through the heart's surface."""
    if HEART not in result.maps:
        raise InputError("This result has no heart potentials. Solve by boundary elements, or reconstruct potentials.")
    potentials = result.maps[HEART].on(contents.surface("heart"))
    values = transfers.epicardial_current_transfer(conductor_of(contents), "heart") @ potentials.values
    return replace(potentials, values=values, unit="µA/mm²")


def lead_field(contents: Contents, electrodes: Electrodes, row: int) -> Map:
    """Return how much one electrode, against the reference, sees of each cm² of the heart."""
    conductor, heart = conductor_of(contents), contents.surfaces.get("ventricles")
    if heart is None:
        heart, matrix = contents.surface("heart"), transfers.epicardial_transfer(conductor, "heart", electrodes)
    else:
        matrix = transfers.transmembrane_transfer(
            conductor, heart, electrodes, intracellular_conductivity=contents.solver.intracellular_conductivity
        )
    values = matrix[row] - reference_signal(electrodes, matrix, reference_of(contents, electrodes))
    return Map(heart, 1e5 * values / np.maximum(heart.vertex_areas, 1e-9), "µV per mV·cm²", signed=True)
