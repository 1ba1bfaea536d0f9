"""Pivot, probe and lag calibration, against published results and the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import tracking
from devices import calibrate_pivot, calibrate_probe, find_lag
from devices.trackers.calibration import bead_pixels, held_point
from devices.trackers.poses import rigid
from devices.trackers.simulated_subject import LAG, SimulatedSubject
from segmentation import InputError
from segmentation.core.arrays import apply_affine
from studio import formats
from studio.formats.volumes import plus

PLACE = rigid(Rotation.from_rotvec((0.3, -1, 2)).as_matrix() * (0.2, 0.25, np.sqrt(0.05)), (30, -10, 55))
PIXELS = np.random.default_rng(0).uniform(0, 500, (30, 2))
POINTS = apply_affine(PLACE, np.c_[PIXELS, np.zeros(30)])


def around(point, turns, arms):
    """Return the poses that turn a sensor while holding each arm's end on a point."""
    return rigid(turns.as_matrix(), point - turns.apply(arms))


def test_the_pivot_gives_the_published_tip(data):
    found = calibrate_pivot(tracking.pivot_poses(data))
    assert np.linalg.norm(found.matrix[:3, 3] - tracking.PUBLISHED_TIP) < 0.01
    assert found.point == pytest.approx((-804.742, -85.474, -2112.131), abs=0.01)
    assert found.rms / np.sqrt(3) == pytest.approx(1.761, abs=0.001)


def test_a_pivot_skips_lost_poses_and_refuses_a_turn_about_one_axis():
    poses = around(np.array([5, 6, 7]), Rotation.random(20, rng=0), [100, 2, 3])
    poses[3] = np.nan
    assert calibrate_pivot(poses).matrix[:3, 3] == pytest.approx((100, 2, 3))
    with pytest.raises(InputError, match="one axis"):
        calibrate_pivot(around(np.zeros(3), Rotation.from_rotvec(np.outer(np.arange(20), (0, 0, 0.1))), [100, 2, 3]))
    with pytest.raises(InputError, match="Only 0 poses"):
        calibrate_pivot(np.full((9, 4, 4), np.nan))


def test_a_moving_stylus_is_not_digitised():
    path = np.outer(np.linspace(-1, 1, 21), (1, 0, 0))
    assert held_point(rigid(np.tile(np.eye(3), (21, 1, 1)), path + 7)) == pytest.approx((7, 7, 7))
    with pytest.raises(InputError, match="Hold it still"):
        held_point(rigid(np.tile(np.eye(3), (21, 1, 1)), 10 * path))


@pytest.mark.parametrize("count", [4, 5, 6])
def test_a_few_noisy_points_are_never_refused_as_strays(count):
    for seed in range(40):
        noisy = POINTS[:count] + np.random.default_rng(seed).normal(0, 0.6, (count, 3))
        assert len(calibrate_probe(PIXELS[:count], points=noisy).errors) >= 4


def test_known_points_give_the_place_and_both_pixel_sizes_despite_strays():
    strayed = POINTS + 25 * (np.arange(30) < 3)[:, None]
    found = calibrate_probe(PIXELS, points=strayed)
    assert np.allclose(found.matrix, PLACE, atol=1e-6)
    assert "3 of 30" in found.notes[0]
    assert np.allclose(calibrate_probe(PIXELS[:4], points=POINTS[:4]).matrix, PLACE, atol=1e-6)


def test_a_bead_of_unknown_place_gives_the_same():
    found = calibrate_probe(PIXELS, poses=around(np.array([400, 50, -20]), Rotation.random(30, rng=1), POINTS))
    assert np.allclose(found.matrix, PLACE, atol=1e-6)
    assert found.point == pytest.approx((400, 50, -20))


@pytest.mark.parametrize(
    ("pixels", "options", "words"),
    [
        (PIXELS[:3], {"points": POINTS[:3]}, "at least 4"),
        (PIXELS[:, [0, 0]], {"points": POINTS}, "one line"),
        (PIXELS, {"points": POINTS[:9]}, "each of the 9"),
        (PIXELS, {"points": 0 * POINTS}, "flat picture"),
        (PIXELS, {"poses": around(np.zeros(3), Rotation.identity(30), POINTS)}, "hardly turned"),
        (PIXELS, {}, "either"),
    ],
)
def test_points_that_cannot_fix_the_picture_are_refused(pixels, options, words):
    with pytest.raises(InputError, match=words):
        calibrate_probe(pixels, **options)


def test_fcals_points_calibrate_as_well_as_plus_on_its_validation_frames(data):
    results = data / "tracked-ultrasound" / tracking.FCAL_RESULTS
    known, validation = plus.wire_points(results), tracking.fcal_validation(data)
    # PLUS's own errors in the first validation frame show that the wires are placed as it places them.
    theirs = tracking.misses(plus.calibrations(results)["ImageToProbe"], *validation)
    assert theirs[:3] == pytest.approx((0.381, 0.237, 0.149), abs=0.01)
    assert tracking.misses(calibrate_probe(known[:, :2], points=known[:, 2:]).matrix, *validation).mean() <= 0.7


def test_the_simulated_bead_is_found_and_calibrates_the_whole_fan_within_2_mm(body):
    subject = SimulatedSubject(body, jitter=(0.8, 0.2), seed=11)
    subject.perform("bead")
    sweep = subject.recorded(7000, lag=LAG).only(np.arange(0, 175, 2))
    found = calibrate_probe(bead_pixels(sweep), poses=sweep.tool_to_reference())
    assert tracking.error_over_the_fan(found.matrix, subject) <= 2
    subject.perform("floor")
    with pytest.raises(InputError, match="No bead"):
        bead_pixels(subject.recorded(400))


def test_the_lag_is_found_and_is_gone_once_it_is_allowed_for(body):
    subject = SimulatedSubject(body)
    subject.perform("floor")
    sweep = subject.recorded(3500)
    assert find_lag(sweep) == pytest.approx(LAG, abs=4)
    assert find_lag(subject.recorded(3500, lag=LAG)) == pytest.approx(0, abs=4)
    with pytest.raises(InputError, match="does not follow"):
        find_lag(replace(sweep, frames=np.random.default_rng(0).permutation(sweep.frames)))


def test_the_lag_in_a_real_tank_is_the_same_in_both_halves_and_follows_a_delay(data):
    video, poses = (
        formats.read_sweep(data / "tracked-ultrasound" / f"WaterTankBottomTranslation{name}.igs.mha")
        for name in ("VideoBuffer", "TrackerBuffer-trimmed")
    )
    first, second = video.only(np.arange(100)), video.only(np.arange(100, 200))
    delayed = replace(second, times=second.times - 150)
    assert find_lag(delayed, poses=poses) == pytest.approx(find_lag(first, poses=poses) - 150, abs=8)


def test_calibrations_come_back_from_a_plus_configuration(tmp_path):
    plus.write_calibrations(path := tmp_path / "probe.xml", {"ImageToProbe": PLACE, "ReferenceToPatient": np.eye(4)})
    assert {name: matrix.tolist() for name, matrix in plus.calibrations(path).items()} == {
        "ImageToProbe": PLACE.tolist()
    }
