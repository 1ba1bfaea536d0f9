"""The spread of activation, and the action potential."""

from dataclasses import replace

import numpy as np
import pytest

from segmentation.core.arrays import unit
from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import flipped, joined
from segmentation.geometry.wall import EPICARDIUM, LEFT, RIGHT, wall_of
from solvers import ActionPotential, Beat, Stimulus, Zone

BALL = sphere(50, subdivisions=4)
POLE = Beat((Stimulus((0, 0, 50)),), speed=1.0)


def arc(surface, start):
    return 50 * np.arccos(np.clip(unit(surface.vertices) @ unit(start), -1, 1))


def test_front_on_ten_thousand_vertices_follows_great_circles():
    ball = sphere(50, subdivisions=5)
    times = Beat((Stimulus(ball.vertices[777], 5),), speed=0.5).activation_times(ball)
    assert times == pytest.approx(5 + arc(ball, ball.vertices[777]) / 0.5, abs=0.01 * np.pi * 50 / 0.5)


def test_each_vertex_takes_the_first_of_two_fronts():
    times = Beat((Stimulus((0, 0, 50)), Stimulus((50, 0, 0), 30)), speed=1.0).activation_times(BALL)
    assert times == pytest.approx(np.minimum(arc(BALL, (0, 0, 1)), 30 + arc(BALL, (1, 0, 0))), abs=2)


def test_front_crosses_a_wall_in_its_thickness_over_the_speed():
    wall = joined([BALL, flipped(sphere(40, subdivisions=4))])
    times = replace(POLE, speed=0.5, block="both").activation_times(wall)
    assert times[len(BALL.vertices) :].min() == pytest.approx(10 / 0.5, rel=0.01)


def test_straight_spread_is_distance_over_speed():
    times = replace(POLE, spread="distance", speed=2).activation_times(BALL)
    assert times == pytest.approx(np.linalg.norm(BALL.vertices - (0, 0, 50), axis=1) / 2)


def test_zone_at_half_speed_doubles_the_times():
    slow = replace(POLE, zones=(Zone(((0, 0, 0),), radius=99, speed=0.5),))
    assert slow.activation_times(BALL) == pytest.approx(2 * POLE.activation_times(BALL))


def test_dead_zone_never_activates_and_casts_a_shadow():
    times = replace(POLE, zones=(Zone(((50, 0, 0),), radius=30, speed=0),)).activation_times(BALL)
    assert np.array_equal(np.isnan(times), np.linalg.norm(BALL.vertices - (50, 0, 0), axis=1) <= 30)
    delay = times - POLE.activation_times(BALL)
    assert np.nanmax(delay) > 15
    assert delay[BALL.vertices[:, 0] < 0] == pytest.approx(0, abs=0.5)


def test_imported_map_times_the_upstrokes_and_the_cell_returns_to_rest():
    given, times = 30 + arc(BALL, (1, 0, 0)) / 4, np.arange(0, 500, 0.5)
    beat = Beat(activation=given, action_potential=ActionPotential(amplitude=90, duration=250, droop=0))
    potentials, activation, recovery = beat.transmembrane(BALL, times)
    assert np.array_equal(activation, given)
    assert times[np.argmax(potentials >= 45, axis=1)] == pytest.approx(given, abs=0.6)
    assert potentials.max(axis=1) == pytest.approx(90)
    assert np.mean(recovery - activation) == pytest.approx(250 - 16 / 2, abs=1)
    assert not potentials[:, [0, -1]].any()


def test_zone_changes_the_action_potential_only_within_it():
    beat, times = Beat(activation=np.full(len(BALL.vertices), 20.0)), np.arange(500.0)
    zone = Zone(((0, 0, 50),), amplitude=0.5, duration=0.8, upstroke=3)
    (plain, _, end), (ill, _, early) = (b.transmembrane(BALL, times) for b in (beat, replace(beat, zones=(zone,))))
    top, bottom = BALL.vertices[:, 2].argmax(), BALL.vertices[:, 2].argmin()
    assert ill[top].max() == pytest.approx(plain[top].max() / 2, rel=0.01)
    assert early[top] - 20 == pytest.approx(0.8 * (end[top] - 20))
    assert np.diff(ill[top]).max() < np.diff(plain[top]).max() / 4
    assert np.array_equal(ill[bottom], plain[bottom])


def test_fibres_make_the_front_about_twice_as_fast_one_way_as_the_other():
    start = BALL.vertices[np.abs(BALL.vertices @ wall_of(BALL).frame[2]).argmin()]
    times, distance = Beat((Stimulus(start),), speed=1.0, fibres=True).activation_times(BALL), arc(BALL, start)
    ring = (distance > 25) & (distance < 30)
    speeds = distance[ring] / times[ring]
    assert (speeds.min(), speeds.max()) == pytest.approx((0.7, 1.5), rel=0.15)


def test_faster_endocardium_shortens_a_beat_unless_both_bundles_are_blocked(demo):
    ventricles = demo.surfaces["ventricles"]

    def lasts(**options):
        return np.ptp(replace(demo.sources[0], **options).activation_times(ventricles))

    assert lasts(endocardial_speed=3) < lasts() - 10
    assert lasts(endocardial_speed=3, block="both") == lasts(block="both") > lasts() + 10


def test_cavities_found_in_ecgsims_ventricles_are_those_of_its_blood(ecgsim):
    body, ventricles = ecgsim
    layer = wall_of(ventricles).layer
    for code, name in ((LEFT, "lcav"), (RIGHT, "rcav")):
        gaps = np.linalg.norm(ventricles.vertices[:, None] - body.region(name).surface.vertices, axis=2).min(axis=1)
        assert (gaps[layer == code] < 1).mean() > 0.95
        assert (layer[gaps < 1] == code).mean() > 0.6


def test_surface_with_no_cavity_is_all_epicardium():
    assert (wall_of(BALL).layer == EPICARDIUM).all()


def test_beats_that_cannot_start_are_refused():
    with pytest.raises(InputError, match="Put it on the heart"):
        Beat((Stimulus((0, 0, 200)),)).activation_times(BALL)
    with pytest.raises(InputError, match="dead tissue"):
        replace(POLE, zones=(Zone(((0, 0, 50),), speed=0),)).activation_times(BALL)
    with pytest.raises(InputError, match="has 3 values"):
        Beat(activation=[1, 2, 3]).activation_times(BALL)
