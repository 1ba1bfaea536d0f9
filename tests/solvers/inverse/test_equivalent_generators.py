"""Equivalent generators, against closed forms."""

import numpy as np
import pytest

import solvers
from benchmarks.inverse import berry_errors
from segmentation.core.errors import InputError
from segmentation.geometry.surface import flipped
from solvers import metrics
from solvers.analytic.spheres import cap_in_sphere, dipole_in_sphere

POSITION, MOMENT = np.array([12.0, -20, 9]), np.array([3e3, 5e3, -4e3])


def skin_map(points, position=POSITION):
    return dipole_in_sphere(points, position, MOMENT, radius=100, conductivity=0.2)


def test_berrys_theorems_7_to_10_put_the_dipole_in_the_middle_of_the_rim():
    for name, distance, error in berry_errors():
        assert distance < 0.1, name
        assert error < 0.005, name


def test_gabor_nelson_minds_neither_reference_nor_winding_nor_origin(spheres):
    moved = flipped(type(spheres.torso)(spheres.torso.vertices + 300, spheres.torso.faces))
    position, moment = solvers.gabor_nelson(moved, skin_map(spheres.torso.vertices) + 5, conductivity=0.2)
    assert metrics.site_error(position - 300, POSITION) < 0.5
    assert metrics.relative_rms(moment, MOMENT) < 0.02


def test_gabor_nelson_in_a_lamina_takes_either_sense_of_the_outline():
    turns = np.linspace(2 * np.pi, 0, 200, endpoint=False)
    ring = 100 * np.column_stack([np.cos(turns), np.sin(turns)])
    offsets = ring - POSITION[:2]
    values = offsets @ MOMENT[:2] / np.sum(offsets**2, axis=1) / (np.pi * 0.2)
    position, moment = solvers.gabor_nelson_2d(ring, values, conductivity=0.2)
    np.testing.assert_allclose([position, moment], [POSITION[:2], MOMENT[:2]], rtol=0.002)


def test_a_caps_rim_and_density_come_back_from_its_skin_potentials(spheres):
    cap = {"centre": (10, 0, -5), "cap_radius": 40, "axis": (0, 0.6, 0.8), "half_angle": 50, "density": 8}
    values = cap_in_sphere(spheres.torso.vertices, **cap, radius=100, conductivity=0.2)
    dipole = solvers.gabor_nelson(spheres.torso, values, conductivity=0.2)
    _, rim, density = solvers.cap_rim(*dipole, centre=cap["centre"], radius=40)
    assert (rim, density) == pytest.approx((40 * np.sin(np.radians(50)), 8), rel=0.03)
    with pytest.raises(InputError, match="misses"):
        solvers.cap_rim(*dipole, centre=cap["centre"], radius=10)


def test_multipole_keeps_a_displaced_dipoles_moment_and_converges_with_degree(spheres):
    values = skin_map(spheres.electrodes)
    values[0] = 99
    fits = [
        solvers.fit_multipole(spheres.conductor, spheres.electrodes, values, position=(0, 0, 0), degree=n, exclude=[0])
        for n in (1, 2, 3)
    ]
    assert metrics.relative_rms(fits[2].moments[0, :3], MOMENT[[1, 2, 0]]) < 0.02
    assert fits[0].residual > 2.5 * fits[1].residual > 2.5**2 * fits[2].residual


def test_moving_dipole_is_followed_and_stays_inside(spheres):
    path = np.linspace(POSITION, -1.3 * POSITION, 5)
    signals = np.column_stack([*(skin_map(spheres.electrodes, x) for x in (*path, (0, 0, 70))), np.zeros(162)])
    signals[3, 0] = np.nan
    found = solvers.fit_moving_dipole(spheres.conductor, spheres.electrodes, signals, within=spheres.heart)
    assert np.linalg.norm(found.positions[:5] - path, axis=1).max() < 0.5
    assert metrics.relative_rms(found.moments[:5], np.tile(MOMENT, (5, 1))) < 0.02
    assert np.linalg.norm(found.positions, axis=1).max() <= 50
    assert found.dropped == (3,)
    assert not found.moments[-1].any()


def test_an_even_map_has_no_dipole(spheres):
    with pytest.raises(InputError, match="uneven"):
        solvers.gabor_nelson(spheres.torso, np.ones(642), conductivity=0.2)
