"""Maps that show how far a reconstruction can be trusted: resolution, singular vectors and uncertainty."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from solvers.inverse import uncertainty
from studio.commands.inverse.case import Case, case_of, without_unused
from studio.commands.inverse.location import move_organs
from studio.commands.inverse.methods.potentials import problem_of, transfer_of
from studio.commands.inverse.reconstruction import reconstruct, solve_case
from studio.commands.signals import measured
from studio.model.contents import Change, Contents, present
from studio.model.results import ACTIVATION, Map, Result


def _current(contents: Contents) -> tuple[Change, Result, Case]:
    """Return the reconstruction to add to, solving only if it is missing or stale."""
    change: Change = {} if contents.status("reconstruction") == "done" else reconstruct(contents)
    contents = contents.changed(change)
    return change, present(contents.reconstruction), case_of(contents)


def map_resolution(contents: Contents) -> Change:
    """Add to the reconstruction each vertex's point spread, and how much noise is amplified."""
    change, result, case = _current(contents)
    if result.curve is None:
        raise InputError("A resolution map needs a method that reconstructs potentials. Choose one, such as Tikhonov.")
    heart = case.model.surface("heart")
    operator = problem_of(case).operator(present(result.regularisation))
    widths = uncertainty.resolution(operator, transfer_of(case), heart)
    gain = float(np.sqrt(np.sum(operator**2) / len(operator)))

    result = result.with_map("Resolution", Map(heart, widths, "mm"))
    result = result.with_figures({"Noise amplification": f"{gain:.3g}"}, {"noise_amplification": gain})
    return change | {"reconstruction": result}


def map_singular_vector(contents: Contents, number: int) -> Change:
    """Add a singular vector, counted from 1, on the heart and on the torso."""
    change, result, case = _current(contents)
    problem = problem_of(case)
    if not 1 <= number <= len(problem.singular_values):
        raise InputError(f"There is no singular vector {number}. Give 1 to {len(problem.singular_values)}.")
    on_heart, at_leads = problem.patterns(number - 1)
    peak = np.abs(on_heart).max()
    result = result.with_map("Heart pattern", Map(case.model.surface("heart"), on_heart / peak, "mV", signed=True))
    if case.electrodes is not None and "torso" in case.model.surfaces:
        torso = case.model.surface("torso")
        spreading = measured.spreading(torso, case.electrodes.positions[case.good])
        on_skin = spreading @ at_leads[case.good] * problem.singular_values[number - 1]
        result = result.with_map("Torso pattern", Map(torso, 1000 * on_skin / peak, "µV", signed=True, on_torso=True))
    return change | {"reconstruction": result}


def map_uncertainty(contents: Contents, noise: float = 0.02, displacement: float = 5.0, trials: int = 12) -> Change:
    """Add how activation and its earliest site vary under noise (mV) and a heart that is displaced (mm)."""
    if not contents.inverse.row.gives_activation:
        raise InputError("The uncertainty is that of the activation map. Choose a method that gives one.")
    change, result, case = _current(contents)
    if ACTIVATION not in result.maps:
        raise InputError("The signals are too short to give an activation map. Choose a time window around the QRS.")

    def trial(signals: Array, shift: Array) -> Array:
        model = replace(case.model, **move_organs(case.model, shift))
        return solve_case(replace(case, model=model, signals=signals)).maps[ACTIVATION].values

    surface = without_unused(result.maps[ACTIVATION].surface)
    if case.transfer is not None:
        displacement = 0.0  # A given matrix cannot follow the heart.
    found = uncertainty.activation_spread(
        trial, case.signals, surface, noise=noise, displacement=displacement, trials=trials, seed=contents.inverse.seed
    )
    result = result.with_map("Spread", Map(surface, found.deviation, "ms SD"))
    result = result.with_map("Region of the earliest site", Map(surface, found.region * 1.0, "inside = 1"))
    figure = f"{found.radius:.0f} mm in 9 of 10 trials ({1000 * noise:g} µV, {displacement:g} mm)"
    result = result.with_figures({"The site moves up to": figure}, {"site_spread": float(found.radius)})
    return change | {"reconstruction": result}
