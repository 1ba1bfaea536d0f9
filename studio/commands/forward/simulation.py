"""The study's conductor and its simulation."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import LIMBS, reference_signal
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.geometry.surface import Surface
from segmentation.images.labels import Labels
from segmentation.images.scan import grid_affine
from solvers import transfers
from solvers.conductor import Conductor, Region
from solvers.grid.network import ResistorNetwork
from solvers.simulation import potentials_at, simulate
from solvers.sources.beat import Beat
from studio.commands.anatomy.electrodes import off_skin
from studio.commands.anatomy.surfaces import add_estimated_ventricles
from studio.model.cache import by_content
from studio.model.contents import Change, Contents, present
from studio.model.results import ACTIVATION, HEART, INTERVAL, MEMBRANE, RECOVERY, TORSO, Map, Result

ESTIMATE = "The ventricles are an estimate: a generic shape fitted inside the heart's outline."
_TALLEST = 2200.0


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
        return {structure.name: contents.conductivity(structure.name) for structure in contents.labels.structures}
    return {name: contents.conductivity(name) for name in contents.surfaces if name != "ventricles"}


@by_content(1)
def _labelled_network(labels: Labels | None, tissues: Mapping[str, float], spacing: float) -> ResistorNetwork:
    if labels is None:
        raise InputError("There are no labels to fill the grid from. Segment a scan, or fill it from the surfaces.")
    require_positive("The grid spacing", spacing)
    aligned = labels.aligned()
    corner, extent = aligned.affine[:3, 3] - aligned.spacing / 2, aligned.spacing * aligned.shape
    cells = aligned.resampled(grid_affine(corner + spacing / 2, spacing), tuple(np.ceil(extent / spacing).astype(int)))
    by_value = {structure.value: tissues[structure.name] for structure in labels.structures}
    return ResistorNetwork.from_labels(cells.values, by_value, axes=cells.axes)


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
    beat = any(isinstance(source, Beat) for source in contents.sources)
    return contents.solver.method == "bem" or (contents.solver.method == "analytic" and not beat)


def solve_forward(contents: Contents) -> Change:
    """Solve the forward problem. Ventricles are estimated if a beat needs them."""
    change = ensure_ventricles(contents) if any(isinstance(source, Beat) for source in contents.sources) else {}
    contents = contents.changed(change)
    conductor, settings, electrodes = conductor_of(contents), contents.solver, contents.electrodes
    heart, ventricles = contents.surfaces.get("heart"), contents.surfaces.get("ventricles")
    tissues = tissues_of(contents)
    found = simulate(
        conductor,
        contents.sources,
        () if electrodes is None else electrodes.positions,
        ventricles=ventricles,
        heart="heart" if heart else None,
        method=settings.method,
        spacing=settings.spacing,
        network=_labelled_network(contents.labels, tissues, settings.spacing) if settings.uses_labels else None,
        intracellular_conductivity=settings.intracellular_conductivity,
    )
    zero = (
        found.torso.mean(axis=0)
        if electrodes is None
        else reference_signal(electrodes, found.signals, reference_of(contents, electrodes))
    )
    zero = zero.astype(np.float32)
    maps = {TORSO: Map(conductor.outer.surface, found.torso - zero, "mV", signed=True, on_torso=True)}
    if ventricles and found.activation is not None and found.recovery is not None and found.transmembrane is not None:
        times = {ACTIVATION: found.activation, RECOVERY: found.recovery, INTERVAL: found.recovery - found.activation}
        maps |= {name: Map(ventricles, values, "ms") for name, values in times.items()}
        maps[MEMBRANE] = Map(ventricles, found.transmembrane, "mV above rest")
    if heart and found.heart is not None:
        maps[HEART] = Map(heart, found.heart - zero, "mV", signed=True)
    figures = {
        "Sources": ", ".join(type(source).__name__ for source in contents.sources),
        "Solver": settings.method
        + f", {settings.spacing:g} mm" * (settings.method == "grid")
        + ", from the labels" * settings.uses_labels,
        "Conductivities": ", ".join(f"{name} {value:g}" for name, value in tissues.items()) + " S/m",
        "Reference": "the skin's mean" if electrodes is None else reference_of(contents, electrodes),
    }
    if found.activation is not None:
        figures["Activation lasts"] = f"{np.nanmax(found.activation) - np.nanmin(found.activation):.0f} ms"
    notes = [ESTIMATE] * (ACTIVATION in maps and "ventricles" in contents.estimated)
    if (size := np.ptp(conductor.outer.surface.vertices, axis=0).max()) > _TALLEST:
        notes.append(f"The body is {size / 1000:.1f} m across. Check the unit of its surfaces.")
    if electrodes is not None and (astray := _off_skin(conductor.outer.surface, electrodes)):
        notes.append(astray)
    if settings.uses_labels and (labels := contents.labels) is not None:
        names = [region.name for region in conductor.regions]
        if absent := [name for name in names if name not in tissues or not labels.mask(name).any()]:
            notes.append(f"The labels hold no {' or '.join(absent)}, so the network has none.")
    result = Result(
        title="Simulation",
        sample_rate=found.sample_rate,
        maps=maps,
        electrodes=electrodes,
        signals=None if electrodes is None else found.signals - zero,
        vector=found.vector,
        figures=figures,
        notes=tuple(notes),
    )
    return change | {"simulation": result}


def current_simulation(contents: Contents) -> Result:
    """Return the simulation of the study as it is now, solving if need be."""
    if contents.simulation is None or contents.outdated("simulation"):
        return present(solve_forward(contents)["simulation"])
    return contents.simulation


def interior_potentials(contents: Contents, points: Array, time: float) -> Array:
    """Return the potential at points in the body, against the simulation's reference."""
    skin = current_simulation(contents)
    some = contents.surface("torso").vertices[::10]
    values = potentials_at(
        conductor_of(contents),
        contents.sources,
        np.vstack([some, points]),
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
