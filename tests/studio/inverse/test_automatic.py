"""The automatic choice, and the methods on the ventricles, with data from other meshes and a shifted heart."""

from dataclasses import replace

import numpy as np
import pytest

import solvers
from benchmarks.inverse_sites import foci
from devices import Recording
from devices.electrodes.layouts import vest_layout
from segmentation import Phantom, Surface
from segmentation.meshing.remesh import remesh
from solvers import metrics
from solvers.inverse.moving import moving_ventricles
from solvers.inverse.sites import breakthroughs
from studio import Contents, Study
from studio.commands.forward.simulation import conductor_of
from studio.model.results import ACTIVATION, MEMBRANE
from tests.studio.cli.test_inverse_command import onsets, wave_contents


@pytest.fixture(scope="module")
def ectopic():
    """A study with a beat whose heart was 10 mm from the model's, and where that beat began."""
    surfaces = {name: Phantom().surface(name, detail=0.6) for name in ("torso", "ventricles")}
    subject = Contents(
        surfaces=surfaces, electrodes=vest_layout(surfaces["torso"], heart=surfaces["ventricles"].centre)
    )
    focus = next(foci(subject, 1, seed=3))
    coarse = {name: remesh(surface, vertices=int(0.8 * len(surface.vertices))) for name, surface in surfaces.items()}
    return replace(subject, surfaces=coarse, recording=Recording(focus.signals, 1000)), focus.site


def test_known_ventricles_are_imaged_and_the_hearts_shift_is_found(ectopic):
    contents, site = ectopic
    result = Study(contents).reconstruct(method="auto")
    assert (result.figures["Method"], result.verdict) == ("activation", "good")
    assert result.metrics["fitted_shift"] == pytest.approx(10, abs=4)
    assert metrics.site_error(result.site, site) < 8
    assert result.site_name.startswith(("LV", "RV"))
    assert (result.metrics["lv_rv_delay"] > 0) == result.site_name.startswith("RV")


def test_a_shifted_transfer_follows_one_solved_anew(ectopic):
    contents, shift = ectopic[0], np.array([4.0, 6.0, -5.0])
    conductor, ventricles = conductor_of(contents), contents.surface("ventricles")
    transfer_at = moving_ventricles(conductor, ventricles, contents.electrodes, intracellular_conductivity=0.08)
    moved = Surface(ventricles.vertices + shift, ventricles.faces)
    exact = solvers.transmembrane_transfer(conductor, moved, contents.electrodes)
    assert metrics.relative_rms(transfer_at(shift), exact) < 0.01 < metrics.relative_rms(transfer_at(0 * shift), exact)


@pytest.mark.parametrize(
    ("estimated", "window", "words"), [(("ventricles",), None, "generic shape"), ((), (40, 55), "no whole QRS")]
)
def test_potentials_are_chosen_where_imaging_has_no_footing(estimated, window, words):
    result = Study(replace(wave_contents(), estimated=estimated)).reconstruct(method="auto", window=window)
    assert result.figures["Method"] == "tikhonov"
    assert any(words in note for note in result.notes)


def test_rising_potentials_keep_their_bounds_and_find_a_wave():
    result = Study(wave_contents()).reconstruct(method="messnarz")
    potentials, activation = result.maps[MEMBRANE].values, result.maps[ACTIVATION]
    assert potentials.min() >= 0 and potentials.max() <= 100 + 1e-9 and np.diff(potentials).min() > -1e-9
    assert metrics.correlation(activation.values, onsets(activation.surface)) > 0.97


def test_the_bayesian_estimate_finds_a_wave_and_is_less_sure_under_more_noise():
    usual, noisy = (Study(wave_contents()).reconstruct(method="bayes", noise=noise) for noise in (None, 0.5))
    activation = usual.maps[ACTIVATION]
    assert metrics.correlation(activation.values, onsets(activation.surface)) > 0.97
    assert (noisy.maps["Posterior deviation"].values > usual.maps["Posterior deviation"].values).all()


def test_each_front_is_listed_and_a_ripple_is_not():
    heart = wave_contents().surface("heart")
    first, second = heart.vertices[0], -heart.vertices[0]
    distances = [np.linalg.norm(heart.vertices - focus, axis=1) for focus in (first, second)]
    times = np.minimum(distances[0], distances[1] + 12) + np.random.default_rng(0).uniform(0, 3, 162)
    positions, starts = breakthroughs(times, heart)
    np.testing.assert_allclose(positions, [first, second], atol=3)
    assert starts[1] - starts[0] == pytest.approx(12, abs=3)
