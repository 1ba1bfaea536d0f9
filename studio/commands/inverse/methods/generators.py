"""Equivalent generators: a moving dipole, Gabor and Nelson's dipole, and a multipole."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, place
from segmentation.core.progress import report
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import contains
from segmentation.geometry.surface import Surface
from solvers.inverse import equivalent
from studio.commands.forward.simulation import conductor_of
from studio.commands.inverse.case import Case
from studio.commands.inverse.outcome import Outcome
from studio.commands.signals import measured

_UNIFORM = "Gabor-Nelson takes the torso as uniform, and needs electrodes all over it."


def fit_moving_dipole(case: Case) -> Outcome:
    """Fit one dipole's place and moment at each sample."""
    conductor = conductor_of(case.model)
    fit = equivalent.fit_moving_dipole(conductor, case.worn, case.signals, within=_heart(case), exclude=case.bad)
    return _outcome(case, fit, fit.positions, fit.moments)


def fit_multipole(case: Case) -> Outcome:
    """Fit a multipole, up to the octupole, at the heart's centre."""
    conductor = conductor_of(case.model)
    fit = equivalent.fit_multipole(
        conductor, case.worn, case.signals, position=_heart(case).centre, degree=3, exclude=case.bad
    )
    dipoles = fit.moments[:, [2, 0, 1]]  # The first three harmonics lie along y, z and x.
    return _outcome(case, fit, fit.positions, dipoles)


def fit_gabor_nelson(case: Case) -> Outcome:
    """Integrate the torso map for the dipole's place and moment at each sample."""
    torso = case.model.surface("torso")
    conductivity = case.model.conductivity("torso")
    centre = _heart(case).centre
    signals = case.signals[case.good]
    skin = measured.spreading(torso, case.worn.positions[case.good]) @ signals

    # A silent sample has no dipole, and so no place of its own.
    places = np.tile(centre, (skin.shape[1], 1))
    moments = np.zeros_like(places)
    outward = oriented(torso)
    for sample in np.flatnonzero(np.ptp(signals, axis=0) > 0):
        report("Gabor-Nelson", sample / len(places))
        places[sample], moments[sample] = equivalent.gabor_nelson(outward, skin[:, sample], conductivity=conductivity)

    # The signals are predicted in a uniform torso. A dipole that fell outside it is taken at the heart's centre.
    uniform = conductor_of(replace(case.model, surfaces={"torso": torso}))
    inside = np.where(contains(torso, places)[:, None], places, centre)
    fit = equivalent.fit_of_dipoles(uniform, case.worn, case.signals, inside, moments, exclude=case.bad)
    return replace(_outcome(case, fit, places, moments), notes=(_UNIFORM,))


def _heart(case: Case) -> Surface:
    return case.model.surfaces.get("heart") or case.model.surface("ventricles")


def _outcome(case: Case, fit: equivalent.GeneratorFit, places: Array, moments: Array) -> Outcome:
    """Return a fit, with its dipole at the signals' peak and the cap of double layer that equals it."""
    heart = _heart(case)
    peak = int(case.signals[case.good].std(axis=0).argmax())
    moment = float(np.linalg.norm(moments[peak]))
    radius = (3 * abs(heart.volume) / 4 / np.pi) ** (1 / 3)
    try:
        _, rim, density = equivalent.cap_rim(places[peak], moments[peak], centre=heart.centre, radius=radius)
        cap = f"rim radius {rim:.0f} mm, {density:.3g} µA/mm"
    except InputError:
        cap = "none: the dipole's plane misses the heart"
    return Outcome(
        refitted=fit.refitted,
        residual=fit.residual,
        vector=moments.T,
        path=places,
        figures={"Dipole at the peak": f"{moment:.3g} µA·mm at {place(places[peak])}", "Its equivalent cap": cap},
        metrics={"peak_moment": moment},
    )
