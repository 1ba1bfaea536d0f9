"""One case: spoil the data and the model, and hand them to the study's own reconstruction and scoring."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import wall_of
from solvers import metrics, transfers
from studio.commands.forward import stored_transfers
from studio.commands.forward.simulation import conductor_of
from studio.commands.inverse.case import Case
from studio.commands.inverse.reconstruction import reconstruct_case
from studio.model.contents import Contents, present
from studio.model.results import ACTIVATION, HEART, MEMBRANE, Map, Result, score
from studio.model.settings import InverseSettings
from studio.sensitivity.factors import OWN, Errors
from studio.sensitivity.truth import Truth, of_heart

Scores = dict[str, Any]

COLUMNS_OF_METRICS = {
    "correlation": "activation_correlation",
    "rms_ms": "activation_rms",
    "site_error_mm": "site_error",
    "potential_correlation": "potential_map_correlation",
    "residual": "residual",
    "regularisation": "regularisation",
}
"""The columns of results.csv that are a reconstruction's `metrics`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """All that a worker needs; it shares no file with the sweep."""

    truth: Truth
    worn: Array
    """Where the electrodes should be on the subject."""
    model: Contents
    """The inverse's meshes and conductivities, before the errors."""
    assumed: Array
    """Where the electrodes are on the model."""
    errors: Errors
    seed: tuple[int, ...]
    methods: tuple[tuple[str, str], ...]


def failure(error: BaseException | str) -> Scores:
    """Return the scores of a case that failed."""
    if isinstance(error, InputError | str):
        return {"status": "failed", "message": str(error)}
    return {"status": "failed", "message": f"{type(error).__name__}: {error}"}


def spoilt_signals(truth: Truth, worn: Array, errors: Errors, seed: tuple[int, ...]) -> Array:
    """Return what misplaced, noisy electrodes record. The draws are the same at every size of error."""
    random = np.random.default_rng(seed)
    skin = truth.skin
    axis = skin.surface.centre
    places = axis + Rotation.from_euler("z", errors.electrode_turn, degrees=True).apply(worn - axis)
    places += errors.electrode_scatter * random.standard_normal(places.shape)
    clean = project(skin.surface, places).weights @ skin.values
    return clean + errors.noise / 1000 * random.standard_normal(clean.shape)


def _misplace_heart(model: Contents, errors: Errors, points: Array) -> Array:
    """Return points of the model's heart where its errors put them."""
    centre = model.surfaces.get("heart", model.surfaces["ventricles"]).centre
    angles = [errors.heart_turn_x, errors.heart_turn_y, errors.heart_turn_z]
    turn = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    stretch = errors.heart_size * np.array([errors.heart_width, errors.heart_depth, errors.heart_height])
    shift = np.array([errors.heart_left, errors.heart_back, errors.heart_up])
    # Written as a displacement, so that a heart with no error keeps every digit.
    return points + (points - centre) @ (turn * stretch - np.eye(3)).T + shift


def _misplace_skin(model: Contents, errors: Errors, points: Array) -> Array:
    stretch = errors.torso_size * np.array([errors.torso_width, errors.torso_depth, errors.torso_height])
    return points + (points - model.surface("torso").centre) * (stretch - 1)


def _moved(surface: Surface, move: Callable[[Array], Array]) -> Surface:
    return Surface(move(surface.vertices), surface.faces)


def wrong_model(model: Contents, electrodes: Array, errors: Errors) -> tuple[Contents, Array]:
    """Return the model and electrodes that the inverse believes in. Vertices keep their numbers."""
    surfaces = dict(model.surfaces)
    for name in of_heart(surfaces):
        surfaces[name] = _moved(surfaces[name], partial(_misplace_heart, model, errors))
    surfaces["torso"] = _moved(surfaces["torso"], partial(_misplace_skin, model, errors))

    conductivities = {name: model.conductivity(name) for name in surfaces}
    if errors.lung_conductivity is not None:
        lungs = [name for name in surfaces if name.startswith("lung")]
        if not lungs:
            raise InputError("The model has no lungs whose conductivity could be wrong. Add them in the Surfaces step.")
        conductivities |= dict.fromkeys(lungs, errors.lung_conductivity)
    wrong = replace(model, surfaces=surfaces, conductivities=conductivities)
    return wrong, _misplace_skin(model, errors, electrodes)


def _into_wrong_heart(trial: Trial, points: Array) -> Array:
    """Return points of the subject's heart where the inverse's model has them, so that apex is scored against apex."""
    if trial.errors.torso != OWN:
        true = trial.truth.maps[ACTIVATION].surface
        other = trial.model.surface("ventricles")
        size = np.sqrt(other.face_areas.sum() / true.face_areas.sum())
        turn = wall_of(true).frame.T @ wall_of(other).frame
        points = size * (points - true.centre) @ turn + other.centre
    return _misplace_heart(trial.model, trial.errors, points)


def spoilt_case(trial: Trial) -> Case:
    """Return the wrong model, the spoilt signals, and the truth laid on that model's heart."""
    model, places = wrong_model(trial.model, trial.assumed, trial.errors)
    try:
        conductor_of(model)
    except InputError as error:
        remedy = "Give a smaller error"
        if len(model.surfaces) > len(of_heart(model.surfaces)) + 1:
            remedy += ', or lungs = "none"'
        raise InputError(f"The wrong model cannot be solved. {remedy}. Its defect: {error}") from None

    truth = trial.truth
    signals = spoilt_signals(truth, trial.worn, trial.errors, trial.seed)
    carry = partial(_into_wrong_heart, trial)
    truths = {name: replace(known, surface=_moved(known.surface, carry)) for name, known in truth.maps.items()}
    if HEART in truths:
        # An estimate is against the leads' average.
        truths[HEART] = replace(truths[HEART], values=truths[HEART].values - signals.mean(axis=0))
    electrodes = Electrodes(places)
    return Case(
        model=replace(model, electrodes=electrodes),
        electrodes=electrodes,
        signals=signals,
        sample_rate=truth.sample_rate,
        truths=truths,
        origins=carry(truth.origins) if len(truth.origins) > 1 else None,
        simulated=True,
    )


def _settings(method: str, rule: str, errors: Errors) -> InverseSettings:
    settings = InverseSettings(
        method=method, upstroke_height=errors.upstroke_height, upstroke_width=errors.upstroke_width
    )
    return replace(settings, rule=rule) if rule else settings


def _scores(trial: Trial, case: Case, result: Result) -> dict[str, float]:
    """Return the result's own metrics, and the columns that only a sweep has."""
    scores = {column: result.metrics[name] for column, name in COLUMNS_OF_METRICS.items() if name in result.metrics}
    if ACTIVATION not in result.truths:
        return scores

    study, truths = case.model, case.truths
    if result.maps[ACTIVATION].surface is study.surfaces["ventricles"]:
        # To compare with the other methods, it is scored again on the epicardium, which is all that they see.
        known = truths[ACTIVATION]
        outer = replace(known, values=np.where(trial.truth.scored, known.values, np.nan))
        on_epicardium = score(result, result.truth().with_map(ACTIVATION, outer), ACTIVATION)
        scores["whole_correlation"] = scores["correlation"]
        scores["correlation"] = on_epicardium["correlation"]
        scores["rms_ms"] = on_epicardium["rms"]
        scores["forward_error"] = _forward_error(trial, _from_membrane(study, truths[MEMBRANE]))
    elif HEART in truths:
        scores["forward_error"] = _forward_error(trial, _from_heart(study, truths[HEART]))
    return scores


def _from_membrane(study: Contents, known: Map) -> Array:
    ventricles = study.surface("ventricles")
    transfer = transfers.transmembrane_transfer(
        conductor_of(study),
        ventricles,
        present(study.electrodes),
        intracellular_conductivity=study.solver.intracellular_conductivity,
    )
    return transfer @ known.on(ventricles).values


def _from_heart(study: Contents, known: Map) -> Array:
    transfer = stored_transfers.epicardial_transfer(study, present(study.electrodes))
    return transfer @ known.on(study.surface("heart")).values


def _forward_error(trial: Trial, predicted: Array) -> float:
    """Return how far the model's signals for the true source are from the subject's clean ones."""
    clean = spoilt_signals(trial.truth, trial.worn, Errors(noise=0), trial.seed)
    return metrics.relative_rms(predicted - predicted.mean(axis=0), clean - clean.mean(axis=0))


def solve(trial: Trial) -> list[Scores]:
    """Return each method's scores, or why it failed. No failure stops the others."""
    try:
        spoilt = spoilt_case(trial)
    except Exception as error:
        return [failure(error)] * len(trial.methods)

    vertices = sum(len(surface.vertices) for surface in trial.model.surfaces.values())
    results = []
    for method, rule in trial.methods:
        try:
            model = replace(spoilt.model, inverse=_settings(method, rule, trial.errors))
            scores = _scores(trial, spoilt, reconstruct_case(replace(spoilt, model=model)))
        except Exception as error:
            results.append(failure(error))
            continue
        rounded = {name: float(f"{value:.5g}") for name, value in scores.items() if np.isfinite(value)}
        results.append({"status": "done", "vertices": vertices, **rounded})
    return results
