import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from segmentation import InputError, Outline, check_surfaces, fit_surface, sphere
from segmentation.core.arrays import unit
from segmentation.fitting.hermite import Globe, _energies, angles_of
from segmentation.fitting.surfaces import distances_from
from tests.segmentation.fitting.slicing import levels_of, points_on, rms_from, traced

BALL = sphere(1.0).vertices


def missed(fit, points):
    return np.sqrt(np.mean(distances_from(fit, points) ** 2))


@pytest.fixture(scope="module")
def heart(organs):
    return organs("heart")


@pytest.fixture(scope="module")
def cloud(heart):
    return points_on(traced(heart, levels_of(heart, 12)), 8)


def test_elements_converge_on_the_sphere_at_fourth_order():
    globes = Globe(8, 4), Globe(16, 8)
    coarse, fine = (np.abs(globe.evaluate(globe.sphere, angles_of(BALL)) - BALL).max() for globe in globes)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def test_sobolev_energies_are_those_of_the_spherical_harmonics():
    # For a harmonic of degree n with ∫u² = 1, the two are n(n + 1) and n(n + 1)(n(n + 1) − 1).
    globe, points = Globe(24, 14), sphere(1.0, subdivisions=4).vertices
    field = globe.fit(angles_of(points), np.sqrt(15 / (4 * np.pi)) * points[:, :1] * points[:, 2:], 0, 1e-3)[:, 0]
    assert [field @ energy @ field for energy in _energies(globe)] == pytest.approx([6, 30], rel=0.01)


def test_sector_elements_meet_in_one_point_and_one_tangent_plane():
    globe = Globe(16, 6)
    field = np.random.default_rng(0).normal(size=globe.sphere.shape)
    for theta in (0, np.pi):
        angles = np.column_stack([np.full(50, theta), np.linspace(0, 2 * np.pi, 50)])
        assert np.ptp(globe.evaluate(field, angles), axis=0).max() < 1e-12
        assert np.linalg.matrix_rank(globe.evaluate(field, angles, 1, 0), 1e-9) == 2


def test_error_vectors_end_on_the_surface_and_projection_lowers_them(cloud):
    fit = fit_surface(cloud + np.random.default_rng(0).normal(0, 1, cloud.shape))
    surface = fit.surface(edge=5)
    assert fit.history[-1] < 0.3 * fit.history[0] and not fit.notes
    assert rms_from(surface, fit.points + fit.errors) < 0.15
    assert fit.rms == pytest.approx(rms_from(surface, fit.points), rel=0.1)


@pytest.mark.parametrize("option", [{"alpha": 10}, {"beta": 1}, {"refinements": 0, "elements": (4, 2)}])
def test_smoothing_and_coarse_elements_each_loosen_the_fit(cloud, option):
    assert fit_surface(cloud, **option).rms > 2 * fit_surface(cloud).rms


def test_fit_is_the_same_in_any_frame_and_unit(cloud):
    moved = Rotation.from_rotvec((1, 2, 3)).apply(cloud) / 10 + 500
    assert 10 * fit_surface(moved).rms == pytest.approx(fit_surface(cloud).rms, rel=0.05)


def test_rough_outlines_in_a_fan_of_planes_give_the_heart(heart):
    random, outlines = np.random.default_rng(0), []
    for angle in np.radians(np.linspace(-35, 35, 9)):
        normal = np.array([np.cos(angle), 0, np.sin(angle)])
        curve = traced(heart, [heart.centre @ normal - 90 * normal[2]], normal)[0].curve(10)
        outlines.append(Outline("heart", curve + random.normal(0, 1.2, (len(curve), 1)) * unit(curve - curve.mean(0))))
    surface = fit_surface(outlines=outlines).surface()
    assert not check_surfaces({"heart": surface}) and rms_from(surface, heart.vertices) < 2


def test_pinned_nodes_stay_and_restore_a_missing_side(heart, cloud):
    lost = cloud[:, 1] > np.quantile(cloud[:, 1], 0.55)
    pins = cloud[lost][:: lost.sum() // 5]
    free, held = fit_surface(cloud[~lost]), fit_surface(cloud[~lost], pins=pins)
    assert np.linalg.norm(held.nodes[:, None] - pins, axis=2).min(axis=0).max() < 1e-6
    assert missed(held, cloud[lost]) < 0.6 * missed(free, cloud[lost])
    assert "is a guess" in free.notes[0]


def test_tube_is_capped_except_where_a_pin_lies_beyond(organs):
    outlines = traced(organs("torso"), np.arange(-150, 51, 20))
    options = ({}, {"capped": False}, {"pins": [(0, 0, 150)]})
    capped, free, pinned = (fit_surface(outlines=outlines, **option).nodes[:, 2] for option in options)
    assert capped.min() > -166 and capped.max() < 66 and free.min() < -190
    assert pinned.min() > -166 and pinned.max() >= 150


@pytest.mark.parametrize("name", ["hull", "torso"])
def test_slices_10_mm_apart_predict_those_between(kit, name):
    levels = levels_of(kit[name], 10)
    fit = fit_surface(points_on(traced(kit[name], levels)))
    assert missed(fit, points_on(traced(kit[name], levels[:-1] + 5))) < 1.5


@pytest.mark.parametrize("side", [*np.eye(3), *-np.eye(3)])
def test_hull_does_not_collapse_with_a_third_missing(kit, side):
    points = points_on(traced(kit["hull"], levels_of(kit["hull"], 10)))
    kept = points[points @ side < np.quantile(points @ side, 2 / 3)]
    fit = fit_surface(kept)
    surface = fit.surface(edge=14)
    assert not check_surfaces({"heart": surface}) and fit.rms < 1
    assert 0.75 < surface.volume / kit["hull"].volume < 1.5
    assert (surface.vertices @ side).max() > (kept @ side).max() + 5


@pytest.mark.parametrize(
    "points, options, words",
    [
        (BALL[:5], {}, "5 points"),
        (BALL * (1, 1, 0), {}, "one plane"),
        (np.vstack([BALL, [np.nan] * 3]), {}, "Row 643"),
        (BALL, {"beta": -1}, "zero or more"),
        (BALL, {"refinements": 5}, "at most 5000"),
        (BALL, {"pins": BALL, "refinements": 0}, "642 pins"),
    ],
)
def test_bad_input_is_named(points, options, words):
    with pytest.raises(InputError, match=words):
        fit_surface(points, **options)
