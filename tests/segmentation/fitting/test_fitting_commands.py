"""The study's commands that fit surfaces, models and fields."""

from dataclasses import replace

import numpy as np
import pytest

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation import InputError, check_surfaces, sphere
from studio import Contents
from studio.commands.anatomy import fitting, generic
from studio.model.results import ACTIVATION, TORSO
from tests.segmentation.fitting.slicing import levels_of, traced


@pytest.fixture
def vest():
    """A front that runs up a sphere at 2 mm/ms, with one lead that is flagged and wild."""
    sites = sphere(100, subdivisions=2).vertices
    signals = -np.tanh((np.arange(200) - 100 - sites[:, 2:] / 2) / 4)
    signals[7] = 1000 * np.sin(np.arange(200))
    recording = Recording(signals, sample_rate=1000, bad_channels=(8,))
    return Contents(surfaces={"torso": sphere(100)}, electrodes=Electrodes(sites), recording=recording)


def test_fitted_heart_takes_its_room_from_the_lungs_of_a_generic_model(organs):
    larger = organs("heart").transformed(np.diag([1.12, 1.0, 1.1, 1]))
    model = {name: organs(name) for name in ("torso", "lung_left", "heart", "ventricles")}
    contents = Contents(surfaces=model, estimated=tuple(model), outlines=tuple(traced(larger, levels_of(larger, 15))))
    change = fitting.fit_structure(contents, "heart")
    assert set(change["estimated"]) == {"torso", "lung_left"} and not check_surfaces(change["surfaces"])
    assert change["surfaces"]["heart"].volume == pytest.approx(larger.volume, rel=0.03)
    assert change["surfaces"]["lung_left"].volume < model["lung_left"].volume


def test_recording_gives_potentials_and_times_without_its_bad_lead(vest):
    readings = fitting.readings_of(vest, "recording")
    potentials, times = (
        fitting.fit_readings(vest, "torso", readings, timing=timing)["kept"][fitting.FIELD] for timing in (False, True)
    )
    assert np.abs(potentials.maps[TORSO].values).max() < 3 and "channel 8" in " ".join(potentials.notes)
    assert times.maps[ACTIVATION].values == pytest.approx(100 + vest.surfaces["torso"].vertices[:, 2] / 2, abs=1.5)


def test_unnamed_points_pair_with_picked_landmarks_in_order(organs):
    skin = organs("torso")
    contents, points = Contents(surfaces={"torso": skin}), skin.vertices[::300]
    with pytest.raises(InputError, match=r"V1.*pick 4 landmarks"):
        generic.pair_landmarks(contents, Electrodes(points))
    contents = replace(contents, landmarks={f"L{k}": (tuple(point),) * 2 for k, point in enumerate(points)})
    contents = replace(contents, landmarks=generic.pair_landmarks(contents, Electrodes(1.1 * points)))
    after = replace(contents, **generic.move_model(contents, generic.fit_landmarks(contents, method="similarity")))
    assert after.surfaces["torso"].volume == pytest.approx(1.1**3 * skin.volume)
    assert generic.ends_of(after.landmarks)[:, 0] == pytest.approx(1.1 * points)
