"""Dipoles, multipoles, caps, bands and patches, against closed forms."""

import numpy as np
import pytest

from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere
from solvers import (
    Cap,
    Conductor,
    Dipole,
    DrivenDipole,
    Multipole,
    Patch,
    Region,
    StringModel,
    analytic,
    potentials_at,
    simulate,
)

SKIN = sphere(150).vertices
BALL = {"radius": 150, "conductivity": 0.2}
AT, MOMENT = (20, -10, 5), (3000, 1000, -2000)


@pytest.fixture
def ball(shells):
    return shells((0.2,), (150,))


def cap(half_angle):
    return analytic.cap_in_sphere(
        SKIN, centre=AT, cap_radius=30, axis=(1, 0, 1), half_angle=half_angle, density=8, **BALL
    )


@pytest.mark.parametrize(("method", "limit"), [("bem", 0.005), ("charge", 0.01), ("grid", 0.02), ("analytic", 1e-6)])
def test_two_dipoles_add_by_every_method(ball, error, method, limit):
    found = simulate(ball, [Dipole(AT, MOMENT), Dipole((0, 30, 0), (0, 0, 900))], SKIN, method=method, spacing=8)
    truth = analytic.dipole_in_sphere(SKIN, AT, MOMENT, **BALL) + analytic.dipole_in_sphere(
        SKIN, (0, 30, 0), (0, 0, 900), **BALL
    )
    assert error(found.signals[:, 50], truth) < limit
    assert found.vector[:, 50] == pytest.approx(np.add(MOMENT, (0, 0, 900)))


@pytest.mark.parametrize("sigma", [0.2, 0.2001])
def test_heart_potentials_match_the_sphere_whether_or_not_the_heart_is_a_step(shells, error, sigma):
    found = simulate(shells((sigma, 0.2), (50, 150)), Dipole(AT, MOMENT), heart="heart").heart[:, 50]
    assert error(found, analytic.dipole_in_sphere(sphere(50).vertices, AT, MOMENT, **BALL)) < 0.005


def test_moving_dipole_is_halfway_along_its_path_at_half_time(ball, error):
    found = simulate(ball, Dipole((-40, 0, 0), MOMENT, path=((40, 60, 0),), duration=80), sample_rate=500)
    assert found.times[20] == 40
    assert error(found.torso[:, 20], analytic.dipole_in_sphere(SKIN, (0, 30, 0), MOMENT, **BALL)) < 0.005


@pytest.mark.parametrize(("method", "limit"), [("bem", 0.006), ("analytic", 1e-6)])
def test_separated_dipole_is_franks_source_and_sink(ball, error, method, limit):
    found = simulate(ball, Dipole((0, 20, 10), (0, 0, 800), separation=80), method=method).torso[:, 50]
    assert error(found, analytic.pair_in_sphere(SKIN, (0, 20, 50), (0, 20, -30), 10, **BALL)) < limit


@pytest.mark.parametrize("source", [Cap, StringModel])
@pytest.mark.parametrize(("centre", "radius"), [(AT, 25), (AT, 45), ((0, 0, 0), 25)])
def test_closed_form_follows_a_layer_in_the_wall_of_an_eccentric_heart_or_around_it(error, source, centre, radius):
    parts = {"blood": (15, centre, 0.6), "heart": (35, centre, 0.3), "torso": (150, (0, 0, 0), 0.2)}
    body = Conductor(Region(name, sphere(r, centre=c), sigma) for name, (r, c, sigma) in parts.items())
    bem, exact = (simulate(body, source(centre, radius=radius), method=m).torso for m in ("bem", "analytic"))
    assert error(bem, exact) < 0.012
    with pytest.raises(InputError, match=r"closed form holds only|Keep it within"):
        simulate(body, Dipole((0, 60, 0)), method="analytic")


def test_driven_dipole_follows_its_moments_at_another_rate(ball, error):
    moments = np.random.default_rng(0).normal(0, 1000, (3, 6))
    truth = np.column_stack([analytic.dipole_in_sphere(SKIN, AT, moment, **BALL) for moment in moments.T])
    assert error(simulate(ball, DrivenDipole(AT, moments, sample_rate=250)).torso[:, ::4], truth) < 0.005


@pytest.mark.parametrize("n", [1, 2, 3])
def test_insulation_multiplies_a_zonal_multipole_by_2n_plus_1_over_n(ball, error, n):
    coefficients = np.zeros(n * (n + 2))
    coefficients[n * (n + 1) - 1] = 100.0**n
    free = 100.0**n * np.polynomial.Legendre.basis(n)(SKIN[:, 2] / 150) / (4 * np.pi * 0.2 * 150 ** (n + 1))
    assert error(simulate(ball, Multipole((0, 0, 0), coefficients)).torso[:, 50], (2 * n + 1) / n * free) < 0.01


def test_cap_opens_as_berrys_and_is_silent_once_closed(ball, error):
    found = simulate(ball, Cap(AT, axis=(1, 0, 1), half_angle=180, duration=180)).torso
    assert error(found[:, 60], cap(60)) < 0.01
    assert np.ptp(found[:, 180]) < 1e-3 * np.ptp(found[:, 90])


def test_string_model_is_the_difference_of_two_caps(ball, error):
    found = simulate(ball, StringModel(AT, radius=30, axis=(1, 0, 1), width=15, speed=1.5)).torso
    assert error(found[:, 30], cap(np.degrees(45 / 30)) - cap(np.degrees(30 / 30))) < 0.01


@pytest.mark.parametrize(("method", "limit"), [("bem", 1e-5), ("grid", 1e-3)])
def test_patch_over_the_whole_heart_lifts_the_whole_body(shells, method, limit):
    found = simulate(shells((0.5, 0.2), (50, 150)), Patch(AT, radius=200), heart="heart", method=method, spacing=10)
    assert found.torso[:, 50] == pytest.approx(10, rel=limit)


def test_potential_of_a_patch_falls_with_distance_and_is_nan_in_the_heart(shells):
    points = np.outer((0, 55, 80, 140, -140), (0, 0, 1))
    found = potentials_at(shells((0.5, 0.2), (50, 150)), Patch((0, 0, 50)), points, 50, heart="heart")
    assert np.isnan(found[0])
    assert (np.diff([10, *found[1:], 0]) < 0).all()


def test_senseless_sources_are_refused(ball):
    with pytest.raises(InputError, match="no source"):
        simulate(ball, [])
    with pytest.raises(InputError, match="coefficients"):
        Multipole(AT, (1, 2))
    with pytest.raises(InputError, match="no length"):
        Cap(AT, axis=(0, 0, 0))
    with pytest.raises(InputError, match="Name the region"):
        simulate(ball, Patch(AT))
