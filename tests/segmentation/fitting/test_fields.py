import numpy as np
import pytest

from segmentation import InputError, fit_field, sphere
from segmentation.geometry.queries import project
from studio import formats

SKIN, SITES = sphere(100), sphere(100, subdivisions=2).vertices


def harmonic(points):
    return points[:, 0] * points[:, 2] / 5000


def test_harmonic_is_recovered_between_electrodes_at_every_sample():
    wave = np.sin(np.arange(200) / 9)
    fit = fit_field(SKIN, SITES, np.outer(harmonic(SITES), wave) + 7)
    assert np.abs(fit.values - 7 - np.outer(harmonic(SKIN.vertices), wave)).max() < 0.01
    assert fit_field(SKIN, SITES, harmonic(SITES) * wave[9] + 7).values == pytest.approx(fit.values[:, 9], abs=0.002)


def test_smoothing_grows_with_the_noise_and_beats_interpolation():
    noisy = harmonic(SITES) + np.random.default_rng(0).normal(0, 0.2, len(SITES))
    chosen, exact, taut = (fit_field(SKIN, SITES, noisy, **o) for o in ({}, {"beta": 1e-6}, {"alpha": 100}))
    errors = [np.std(fit.values - harmonic(SKIN.vertices)) for fit in (chosen, exact, taut)]
    assert errors[0] < 0.65 * min(errors[1:]) and chosen.beta > 100 * fit_field(SKIN, SITES, harmonic(SITES)).beta
    assert chosen.rms == pytest.approx(0.2, rel=0.3)


def test_electrode_with_no_value_is_left_out_and_said():
    values = np.where(np.arange(len(SITES)) == 4, np.nan, harmonic(SITES))
    fit = fit_field(SKIN, SITES, values)
    assert np.flatnonzero(np.isnan(fit.errors)).tolist() == [4] and "1 of 162" in fit.notes[0]
    assert fit.values == pytest.approx(harmonic(SKIN.vertices), abs=0.02)


def test_sock_times_cover_the_epicardium_and_not_the_cavities(organs):
    wall = organs("ventricles")
    sock = project(wall, organs("heart").vertices[::4]).points
    times = [np.linalg.norm(points - sock[0], axis=1) for points in (sock, wall.vertices)]
    fit = fit_field(wall, sock, times[0])
    assert np.sqrt(np.nanmean((fit.values - times[1]) ** 2)) < 2
    assert np.isnan(fit.values[project(organs("blood_left"), wall.vertices).distances < 2.5]).mean() > 0.9
    assert np.isfinite(fit.values[project(organs("heart"), wall.vertices).distances < 6]).mean() > 0.9


def test_measured_tank_leads_left_out_are_predicted(data):
    folder = data / "utah-sock"
    tank, leads = formats.read_surface(folder / "tank_full_771.pts"), np.loadtxt(folder / "tank_leads_192.pts")
    signals, out = formats.read_recording(folder / "cool1-atdr-run1.mat").signals[:192], np.arange(192) % 5 == 0
    predicted = project(tank, leads[out]).weights @ fit_field(tank, leads[~out], signals[~out]).values
    assert np.linalg.norm(predicted - signals[out]) < 0.12 * np.linalg.norm(signals[out] - signals[out].mean(axis=0))


@pytest.mark.parametrize(
    "sites, values, words",
    [
        (SITES, np.ones(5), "a row for each of 162"),
        (SITES, np.full(162, np.nan), "Only 0"),
        (SITES / 1000, np.ones(162), "register them"),
    ],
)
def test_bad_input_is_named(sites, values, words):
    with pytest.raises(InputError, match=words):
        fit_field(SKIN, sites, values)
