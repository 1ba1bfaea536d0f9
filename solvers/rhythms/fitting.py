"""Adjust how the ventricles conduct and repolarise until their ECG matches a measured beat."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from segmentation.core.arrays import Array, as_point
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from solvers.rhythms.course import SHORTENING_STEP
from solvers.rhythms.rhythm import NORMAL_EXITS, Myocardium, Rhythm
from solvers.rhythms.timing import QT_EXPONENT
from solvers.rhythms.ventricles import Ventricles

STARTS = 7
FIRST_STEPS = 5  # Each start takes this many steps, and the best two go on.
FINAL_STEPS = 12
QRS_STEP_MS = 3
T_STEP_MS = 8
PRIOR_WEIGHT = 0.012  # How much a parameter is held to its normal value, per unit of its spread, against a unit signal.

# Each parameter's normal value, its spread, and its least and greatest values.
_Row = tuple[float, float, float, float]
_NORMAL = Myocardium()
_SPEEDS: list[_Row] = [(_NORMAL.speed, 0.12, 0.25, 1.1), (_NORMAL.purkinje_speed, 0.7, 0.9, 5.0), (0, 8, -25, 25)]
_REPOLARISATION: list[_Row] = [
    (Rhythm.qtc, 40, 260, 690),
    (_NORMAL.fall, 40, 90, 320),
    (_NORMAL.transmural, 25, -60, 110),
    *((value, 30, -140, 140) for value in _NORMAL.gradient),
    (_NORMAL.right_ventricle, 25, -90, 90),
]


@dataclass(frozen=True, eq=False)
class EcgFit:
    """A fitted rhythm, with the measured and the fitted leads: (leads, samples) in mV at 1 kHz."""

    rhythm: Rhythm
    measured: Array
    fitted: Array

    @property
    def correlation(self) -> float:
        """Pearson's correlation over all leads and samples together."""
        return float(np.corrcoef(self.measured.ravel(), self.fitted.ravel())[0, 1])


def _exit_rows() -> list[_Row]:
    rows: list[_Row] = []
    for end in NORMAL_EXITS:
        rows.append((end.apicobasal, 0.2, 0.05, 0.85))
        rows.append((end.rotational, 35, end.rotational - 90, end.rotational + 90))
        rows.append((end.delay, 12, 0, 110))
    return rows


def _with_conduction(rhythm: Rhythm, values: Array) -> tuple[Rhythm, float]:
    """Return the rhythm with some exits and speeds, and how many ms after the QRS onset its own time begins."""
    *sites, (speed, purkinje_speed, lag) = values.reshape(-1, 3).tolist()
    exits = tuple(
        replace(end, apicobasal=apicobasal, rotational=rotational % 360, delay=delay)
        for end, (apicobasal, rotational, delay) in zip(NORMAL_EXITS, sites, strict=True)
    )
    myocardium = replace(rhythm.myocardium, exits=exits, speed=speed, purkinje_speed=purkinje_speed)
    return replace(rhythm, myocardium=myocardium), lag


def _with_repolarisation(rhythm: Rhythm, values: Array) -> Rhythm:
    qtc, fall, transmural, *gradient, right = values.tolist()
    changed = replace(
        rhythm.myocardium, fall=fall, transmural=transmural, gradient=as_point(gradient), right_ventricle=right
    )
    return replace(rhythm, qtc=qtc, myocardium=changed)


def _descend(misfit: Callable[[Array], Array], rows: list[_Row], start: Array, steps: int) -> tuple[float, Array]:
    """Return the cost and the values after some Gauss-Newton steps within the bounds."""
    normal, spread, least, greatest = np.array(rows).T

    def residuals(values: Array) -> Array:
        return np.concatenate([misfit(values), PRIOR_WEIGHT * (values - normal) / spread])

    def jacobian(values: Array) -> Array:
        # The differences are wide, because a site moves from vertex to vertex and the misfit is rough at that scale.
        strides = 0.15 * spread * np.where(values + 0.15 * spread < greatest, 1, -1)
        here = residuals(values)
        return np.column_stack([residuals(values + stride) - here for stride in np.diag(strides)]) / strides

    inside = np.clip(start, least + 0.01 * spread, greatest - 0.01 * spread)
    found = least_squares(residuals, inside, jacobian, (least, greatest), x_scale=spread, max_nfev=steps + 1, ftol=1e-3)
    return float(found.cost), found.x


def _gain(model: Array, measured: Array) -> float:
    return max(float(np.vdot(model, measured) / (np.vdot(model, model) + 1e-12)), 1e-3)


def fit_ecg(
    transfer: Array, ventricles: Ventricles, measured: Array, *, qrs_duration: int, start: Rhythm, seed: int = 0
) -> EcgFit:
    """Return the sinus rhythm whose QRS and T best match one beat.

    The QRS sets where and when each Purkinje exit fires, and two speeds. The whole beat then sets the QT interval,
    the gradients of repolarisation and one gain. Many other values match nearly as well: the fit is not unique.

    Parameters
    ----------
    transfer : (leads, vertices) array
        From the ventricles' transmembrane potentials to the leads.
    ventricles : Ventricles
    measured : (leads, samples) array
        In mV at 1 kHz, from the QRS onset to the end of the T wave.
    qrs_duration : int
        In ms.
    start : Rhythm
        It gives the rate and the PR interval.
    seed : int
        For the starting values.
    """
    if not np.isfinite(measured).all() or measured.shape[1] <= qrs_duration or not np.any(measured):
        raise InputError("The beat has no QRS complex and T wave to fit. Give a recording with a whole beat.")
    transfer = transfer.astype(np.float32)
    shortening = SHORTENING_STEP * round((start.cycle / 1000) ** QT_EXPONENT / SHORTENING_STEP)
    conducted = np.zeros(transfer.shape[1], bool)

    def leads(rhythm: Rhythm, times: Array) -> Array:
        cells = ventricles.cells(rhythm, ventricles.normal(rhythm.myocardium), conducted, shortening)
        return transfer @ cells.potentials(times.astype(float))

    def misfit(rhythm: Rhythm, lag: float, samples: Array, gain: float | None = None) -> Array:
        model = leads(rhythm, samples - lag)
        target = measured[:, samples]
        return ((gain or _gain(model, target)) * model - target).ravel() / np.linalg.norm(target)

    in_qrs = np.arange(0, min(qrs_duration + 20, measured.shape[1]), QRS_STEP_MS)
    rows = _exit_rows() + _SPEEDS
    normal, spread = np.array(rows).T[:2]

    def qrs_misfit(values: Array) -> Array:
        return misfit(*_with_conduction(start, values), in_qrs)

    generator = np.random.default_rng(seed)
    tried = []
    for number in range(STARTS):
        report("Fitting the QRS complex", number / (STARTS + 4))
        values = normal + min(number, 1) * spread * generator.normal(0, 0.9, len(rows))
        tried.append(_descend(qrs_misfit, rows, values, FIRST_STEPS))
    report("Fitting the QRS complex", STARTS / (STARTS + 4))
    tried.sort(key=lambda found: found[0])
    finished = [_descend(qrs_misfit, rows, values, FINAL_STEPS) for _, values in tried[:2]]
    rhythm, lag = _with_conduction(start, min(finished, key=lambda found: found[0])[1])

    report("Fitting the T wave")
    gain = _gain(leads(rhythm, in_qrs - lag), measured[:, in_qrs])
    whole = np.arange(0, measured.shape[1], T_STEP_MS)
    first = np.array(_REPOLARISATION)[:, 0]
    first[0] = measured.shape[1] / shortening

    def beat_misfit(values: Array) -> Array:
        return misfit(_with_repolarisation(rhythm, values), lag, whole, gain)

    rhythm = _with_repolarisation(rhythm, _descend(beat_misfit, _REPOLARISATION, first, 30)[1])
    fitted = leads(rhythm, np.arange(measured.shape[1]) - lag).astype(float)
    gain = _gain(fitted, measured)
    return EcgFit(replace(rhythm, myocardium=replace(rhythm.myocardium, gain=gain)), measured, gain * fitted)
