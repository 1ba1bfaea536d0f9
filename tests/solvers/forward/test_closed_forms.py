"""The closed forms, against the equations that they solve and against each other."""

import numpy as np
import pytest

from segmentation.core.arrays import unit
from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere
from solvers import Cap, Conductor, Region, analytic, simulate

BALL = {"radius": 100.0, "conductivity": 0.2}
SKIN = sphere(100, subdivisions=1).vertices
AT, MOMENT = np.array([20.0, -35, 30]), np.array([300.0, 100, -200])
CAP = {"centre": (20, -15, 10), "cap_radius": 30, "axis": (1, 1, 0), "half_angle": 60, "density": 8}
SIX = {"heart_radii": (20, 40, 48), "body_radii": (100, 125, 145), "conductivities": (0.6, 0.2, 0.4, 0.05, 0.3, 0.04)}
TURNS = np.linspace(0, 2 * np.pi, 36, endpoint=False)
RING = np.c_[np.cos(TURNS), np.sin(TURNS)]


def test_central_dipole_has_three_times_its_free_potential_on_the_sphere():
    free = SKIN @ MOMENT / (4 * np.pi * 0.2 * 100**3)
    assert analytic.dipole_in_sphere(SKIN, (0, 0, 0), MOMENT, **BALL) == pytest.approx(3 * free)


def test_pair_drives_no_current_through_the_sphere_and_is_harmonic_within():
    def pair(points):
        return analytic.pair_in_sphere(points, AT, (-10, 5, 0), 1.0, **BALL)

    assert np.abs(pair(1.0001 * SKIN) - pair(0.9999 * SKIN)).max() < 1e-9 * np.ptp(pair(SKIN)) / 1e-2
    around = np.mean([pair(0.8 * SKIN + step) for step in 0.05 * np.vstack([np.eye(3), -np.eye(3)])], axis=0)
    assert around == pytest.approx(pair(0.8 * SKIN), abs=1e-11)


def test_dipole_is_the_limit_of_a_pair():
    pair = analytic.pair_in_sphere(0.9 * SKIN, AT + 1e-5 * MOMENT, AT - 1e-5 * MOMENT, 0.5e5, **BALL)
    assert analytic.dipole_in_sphere(0.9 * SKIN, AT, MOMENT, **BALL) == pytest.approx(pair, rel=1e-5)


def test_equal_shells_are_one_sphere(error):
    layered = analytic.dipole_in_spheres(SKIN, AT, MOMENT, radii=(60, 70, 90, 100), conductivities=[0.2] * 4)
    assert error(layered, analytic.dipole_in_sphere(SKIN, AT, MOMENT, **BALL)) < 1e-12


@pytest.mark.parametrize(("gains", "dimension"), [(analytic.sphere_gains, 3), (analytic.lamina_gains, 2)])
@pytest.mark.parametrize("n", [1, 2, 5])
def test_gains_solve_the_boundary_conditions_of_two_shells(gains, dimension, n):
    a, inner, outer, m = 0.6, 0.6, 0.1, n + dimension - 2
    # r⁻ᵐ + A rⁿ inside and B rⁿ + C r⁻ᵐ outside: equal potential, equal current, and none through r = 1.
    equations = [[a**n, -(a**n), -(a**-m)], [inner * n * a**n, -outer * n * a**n, outer * m * a**-m], [0, n, -m]]
    _, b, c = np.linalg.solve(equations, [-(a**-m), inner * m * a**-m, 0])
    assert gains((a, 1), (inner, outer), n)[0] == pytest.approx((b + c) / (1 + m / n))


@pytest.mark.parametrize("outside", [0.0, 0.05, 0.9])
def test_circle_theorem_keeps_potential_and_current_continuous(outside):
    def at(radius):
        return analytic.dipole_in_circle(radius * RING, (12, -20), (3, 4), radius=50, conductivity=0.2, outside=outside)

    assert at(50 - 1e-9) == pytest.approx(at(50 + 1e-9))
    inner, outer = (at(49.99999) - at(49.9999)) / 9e-5, (at(50.0001) - at(50.00001)) / 9e-5
    assert 0.2 * inner == pytest.approx(outside * outer, abs=1e-7)


def test_arc_is_a_line_of_dipoles_that_point_to_its_right(error):
    start, end = np.array([20.0, -10]), np.array([5.0, 25])
    step = (end - start) / 400
    moment = 3 * np.array([step[1], -step[0]])
    line = sum(
        analytic.dipole_in_circle(100 * RING, start + (k + 0.5) * step, moment, radius=100, conductivity=0.2)
        for k in range(400)
    )
    arc = analytic.arc_in_laminae(np.degrees(TURNS), start, end, 3, radii=(60, 100), conductivities=(0.2, 0.2))
    assert error(arc, line) < 1e-5


def test_cap_in_equal_eccentric_spheres_is_the_cap_in_one_sphere(error):
    skin = 145 * unit(SKIN)
    six = analytic.cap_in_eccentric_spheres(skin, **CAP, **SIX | {"conductivities": [0.2] * 6})
    assert error(six, analytic.cap_in_sphere(skin, **CAP, radius=145, conductivity=0.2)) < 1e-8


def test_berrys_series_is_exact_only_when_the_spheres_are_concentric(error):
    def gap(centre):
        both = (
            analytic.cap_in_eccentric_spheres(SKIN, **CAP | {"centre": centre}, **SIX, series=s)
            for s in ("berry", "exact")
        )
        return error(*both)

    assert gap((0, 0, 0)) < 1e-9
    assert gap(CAP["centre"]) > 0.03


def test_refined_bem_tends_to_the_eccentric_series(error):
    def solved(subdivisions):
        places = [CAP["centre"]] * 3 + [(0, 0, 0)] * 3
        parts = zip(SIX["heart_radii"] + SIX["body_radii"], places, SIX["conductivities"], strict=True)
        body = Conductor(Region(str(r), sphere(r, subdivisions=subdivisions, centre=c), s) for r, c, s in parts)
        return simulate(body, Cap(CAP["centre"], axis=CAP["axis"]), 1.45 * SKIN, sample_rate=10).signals[:, -1]

    coarse, fine, series = solved(2), solved(3), analytic.cap_in_eccentric_spheres(SKIN, **CAP, **SIX)
    assert error(fine, series) < 0.01
    # Richardson's step removes the error of the flat facets.
    assert error((4 * fine - coarse) / 3, series) < 0.002


def test_closed_forms_refuse_what_they_cannot_describe():
    with pytest.raises(InputError, match="within 100"):
        analytic.dipole_in_sphere(SKIN, (0, 0, 120), MOMENT, **BALL)
    with pytest.raises(InputError, match="must rise"):
        analytic.sphere_gains((100, 50), (0.2, 0.2), 1)
