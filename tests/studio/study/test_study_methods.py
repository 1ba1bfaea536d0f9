"""A script can do through `Study` what the window does."""

import numpy as np
import pytest

from devices import Recording
from segmentation import InputError, Outline, Scan, Surface, sphere
from studio import Contents, Study, formats


def ring(z, radius=40.0):
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    across = np.sqrt(radius**2 - z**2)
    return np.column_stack([across * np.cos(angles), across * np.sin(angles), np.full(16, z)])


def radii(surface, centre=(0, 0, 0)):
    return np.linalg.norm(surface.vertices - centre, axis=1)


@pytest.fixture
def study():
    study = Study(Contents(surfaces={"torso": sphere(150, subdivisions=2), "heart": sphere(50, subdivisions=2)}))
    study.place_electrodes("vest", rows=6, columns=10)
    return study


def test_outlines_are_fitted_or_stitched_into_a_surface():
    study = Study(Contents(outlines=tuple(Outline("heart", ring(z)) for z in range(-36, 37, 9))))
    assert study.fit_surface("heart") < 1
    assert np.median(radii(study.contents.surfaces["heart"])) == pytest.approx(40, abs=1)
    study.undo()
    study.stitch_surface("heart")
    assert np.median(radii(study.contents.surfaces["heart"])) == pytest.approx(40, abs=1.5)


def test_a_threshold_and_filling_label_a_block_whose_middle_slices_are_dark():
    values = np.zeros((20, 20, 9), np.int16)
    values[5:15, 5:15, [2, 6]] = 100
    study = Study(Contents(scan=Scan(values, np.eye(4))))
    study.threshold("heart", 50, 150)
    assert study.contents.labels.mask("heart").sum() == 200
    study.fill_between_slices("heart")
    assert study.contents.labels.mask("heart").sum() == 500


def test_a_hole_is_found_and_repaired(study):
    heart = study.contents.surfaces["heart"]
    study.edit(surfaces={**study.contents.surfaces, "heart": Surface(heart.vertices, heart.faces[1:])})
    assert study.check_surfaces()[0].fatal
    study.repair_surfaces()
    assert study.contents.surfaces["heart"].closed and not [each for each in study.check_surfaces() if each.fatal]


def test_the_heart_moves_with_its_source_and_the_model_follows_landmarks(study):
    study.set_source("dipole", position=(10, 0, 0))
    study.move_heart(shift=(0, 0, 20), turn=(0, 0, 90))
    np.testing.assert_allclose(radii(study.contents.surfaces["heart"], (0, 0, 20)), 50)
    np.testing.assert_allclose(study.contents.sources[0].position, (0, 10, 20), atol=1e-9)
    points = study.contents.surfaces["torso"].vertices[:5]
    study.edit(landmarks={str(k): (tuple(point), tuple(1.1 * point)) for k, point in enumerate(points)})
    assert study.fit_to_landmarks(method="similarity") < 1e-6
    np.testing.assert_allclose(radii(study.contents.surfaces["torso"]), 165)


def test_electrodes_slide_along_the_skin(study):
    before = study.contents.electrodes.positions
    study.slide_electrodes(up=10)
    assert np.median(study.contents.electrodes.positions[:, 2] - before[:, 2]) == pytest.approx(10, abs=1.5)


def test_a_recording_is_opened_scored_against_its_truth_and_judged(study, tmp_path):
    study.set_source("moving dipole")
    made = study.simulate()
    study.keep(made, "Before")
    with pytest.raises(InputError, match="taken"):
        study.keep(made, "Before")
    noise = np.random.default_rng(0).normal(0, 0.005, made.signals.shape)
    formats.write_recording(tmp_path / "beat.npz", Recording(made.signals + noise, 1000))
    study.open_recording(tmp_path / "beat.npz")
    assert study.process(rejected=(3,)).figures["Good leads"] == "59 of 60"
    study.set_truth(Recording(made.maps["Heart potential"].values, 1000))
    found = study.reconstruct()
    assert "Heart potential" in found.truths and found.left_out == (2,)
    blur = study.map_resolution().maps["Resolution"].values
    assert 5 < np.median(blur) < 100
    assert len(study.map_singular_vector(2).maps) == len(found.maps) + 3
    assert len(study.map_uncertainty(trials=3).maps) > len(found.maps) + 3
    assert np.linalg.norm(study.locate_heart().maps["Heart potential"].surface.centre) < 30
    assert list(study.contents.kept) == ["Before"]
