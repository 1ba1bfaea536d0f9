"""One case: spoil the data and the model, reconstruct by each method, and score against the truth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import wall_of
from solvers import metrics, transfers
from solvers.inverse.activation import reconstruct_activation
from solvers.inverse.potentials import PotentialProblem
from solvers.inverse.timing import activation_times, earliest_site
from studio.commands.forward.simulation import conductor_of
from studio.model.cache import by_content
from studio.model.contents import Contents
from studio.sensitivity.factors import OWN, Errors
from studio.sensitivity.truth import SAMPLE_RATE, Truth, of_heart

Scores = dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """All that a worker needs; it reads no file."""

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
    plain = isinstance(error, InputError | str)
    return {"status": "failed", "message": str(error) if plain else f"{type(error).__name__}: {error}"}


def spoilt_signals(truth: Truth, worn: Array, errors: Errors, seed: tuple[int, ...]) -> Array:
    """Return what misplaced, noisy electrodes record. The draws are the same at every size of error."""
    random, axis = np.random.default_rng(seed), truth.skin.centre
    places = axis + Rotation.from_euler("z", errors.electrode_turn, degrees=True).apply(worn - axis)
    places += errors.electrode_scatter * random.standard_normal(places.shape)
    clean = project(truth.skin, places).weights @ truth.on_skin
    return clean + errors.noise / 1000 * random.standard_normal(clean.shape)


def wrong_model(model: Contents, electrodes: Array, errors: Errors) -> tuple[Contents, Array]:
    """Return the model and electrodes that the inverse believes in. Vertices keep their numbers."""
    e, surfaces = errors, dict(model.surfaces)
    centre, middle = surfaces.get("heart", surfaces["ventricles"]).centre, surfaces["torso"].centre
    turn = Rotation.from_euler("xyz", [e.heart_turn_x, e.heart_turn_y, e.heart_turn_z], degrees=True).as_matrix()
    linear = turn * e.heart_size * np.array([e.heart_width, e.heart_depth, e.heart_height])
    shift = np.array([e.heart_left, e.heart_back, e.heart_up])
    for name in of_heart(surfaces):
        surfaces[name] = Surface((surfaces[name].vertices - centre) @ linear.T + centre + shift, surfaces[name].faces)
    stretch = e.torso_size * np.array([e.torso_width, e.torso_depth, e.torso_height])
    surfaces["torso"] = Surface((surfaces["torso"].vertices - middle) * stretch + middle, surfaces["torso"].faces)
    conductivities = {name: model.conductivity(name) for name in surfaces}
    if e.lung_conductivity is not None:
        lungs = [name for name in surfaces if name.startswith("lung")]
        if not lungs:
            raise InputError("The model has no lungs whose conductivity could be wrong. Add them in the Surfaces step.")
        conductivities |= dict.fromkeys(lungs, e.lung_conductivity)
    return Contents(surfaces=surfaces, conductivities=conductivities), (electrodes - middle) * stretch + middle


@by_content(6)
def transfer_of(model: Contents, electrodes: Array, part: str) -> Array:
    """Return the transfer from "ventricles" or "heart", which the cases that share a model share."""
    surface = model.surface(part)
    try:
        conductor = conductor_of(model)
    except InputError as error:
        cause = str(error).partition(". ")[0]
        remedy = "Give a smaller error" + ', or lungs = "none"' * ("lung" in cause)
        raise InputError(f"In the wrong model, {cause}. {remedy}.") from None
    if part == "heart":
        return transfers.epicardial_transfer(conductor, part, electrodes)
    return transfers.transmembrane_transfer(conductor, surface, electrodes)


def _laid_on_truth(trial: Trial, part: str) -> Surface:
    """Return a surface of the model where its anatomy lies in the subject, so that apex is scored against apex."""
    surface = trial.model.surface(part)
    if trial.errors.torso == OWN:
        return surface
    own, true = trial.model.surface("ventricles"), trial.truth.ventricles
    size = np.sqrt(true.face_areas.sum() / own.face_areas.sum())
    turn = wall_of(own).frame.T @ wall_of(true).frame
    return Surface(size * (surface.vertices - own.centre) @ turn + true.centre, surface.faces)


def _timing(truth: Truth, laid: Surface, times: Array, *, whole: bool) -> Scores:
    estimate = project(laid, truth.ventricles.vertices).weights @ times
    origin = earliest_site(times, laid)
    scores = {
        "correlation": metrics.correlation(estimate[truth.scored], truth.activation[truth.scored]),
        "rms_ms": metrics.rms(estimate[truth.scored], truth.activation[truth.scored]),
        "site_error_mm": min(metrics.site_error(origin, known) for known in truth.origins),
    }
    return scores | ({"whole_correlation": metrics.correlation(estimate, truth.activation)} if whole else {})


def _forward_error(trial: Trial, predicted: Array) -> float:
    """Return how far the model's signals for the true source are from the subject's clean ones."""
    clean = project(trial.truth.skin, trial.worn).weights @ trial.truth.on_skin
    return metrics.relative_rms(predicted - predicted.mean(axis=0), clean - clean.mean(axis=0))


def _by_activation(trial: Trial, model: Contents, electrodes: Array, signals: Array) -> Scores:
    truth, transfer = trial.truth, transfer_of(model, electrodes, "ventricles")
    found = reconstruct_activation(
        transfer,
        signals,
        model.surface("ventricles"),
        sample_rate=SAMPLE_RATE,
        amplitude=trial.errors.upstroke_height,
        upstroke=trial.errors.upstroke_width,
    )
    laid = _laid_on_truth(trial, "ventricles")
    source = project(truth.ventricles, laid.vertices).weights @ truth.transmembrane
    return _timing(truth, laid, found.activation, whole=True) | {
        "forward_error": _forward_error(trial, transfer @ source),
        "residual": found.residual,
    }


def _by_potentials(trial: Trial, model: Contents, electrodes: Array, signals: Array, method: str) -> Callable:
    """Return what scores a rule, after decomposing the problem once for all rules."""
    truth, transfer, heart = trial.truth, transfer_of(model, electrodes, "heart"), model.surface("heart")
    if truth.heart is None or truth.on_heart is None:
        raise InputError("The subject has no heart outline to score potentials on. Use activation imaging.")
    laid = _laid_on_truth(trial, "heart")
    known = project(truth.heart, laid.vertices).weights @ truth.on_heart
    problem = PotentialProblem(
        transfer, signals, heart, method=method, torso=model.surface("torso"), electrodes=electrodes
    )
    forward_error = _forward_error(trial, transfer @ known)

    def scored(rule: str) -> Scores:
        found = problem.solve(rule=rule, truth=known if rule == "optimum" else None)
        times = activation_times(found.potentials, heart, sample_rate=SAMPLE_RATE)
        return _timing(truth, laid, times, whole=False) | {
            "potential_correlation": metrics.map_correlation(found.potentials, known, signals),
            "forward_error": forward_error,
            "residual": found.residual,
            "regularisation": float(np.median(found.regularisation)),
        }

    return scored


def solve(trial: Trial) -> list[Scores]:
    """Return each method's scores, or why it failed. No failure stops the others."""

    @cache
    def given() -> tuple[Contents, Array, Array]:
        signals = spoilt_signals(trial.truth, trial.worn, trial.errors, trial.seed)
        return *wrong_model(trial.model, trial.assumed, trial.errors), signals

    scorer = cache(lambda method: _by_potentials(trial, *given(), method))
    vertices = sum(len(surface.vertices) for surface in trial.model.surfaces.values())
    results = []
    for method, rule in trial.methods:
        try:
            found = _by_activation(trial, *given()) if method == "activation" else scorer(method)(rule)
            results.append({"status": "done", "vertices": vertices, **_rounded(found)})
        except Exception as error:
            results.append(failure(error))
    return results


def _rounded(scores: Mapping[str, float]) -> Scores:
    return {name: float(f"{value:.5g}") for name, value in scores.items() if np.isfinite(value)}
