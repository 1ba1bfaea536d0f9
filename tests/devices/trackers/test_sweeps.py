"""Recording, replaying, gating and compounding sweeps, and the simulator that makes them."""

import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from benchmarks import tracking
from devices import Sweep, SweepReplay, Tracker, TrackerSimulator, compound, end_diastolic_frames
from devices.trackers.poses import LOST, resampled, rigid, tracked
from devices.trackers.readings import Reading, assembled
from devices.trackers.simulated_subject import BEAT, LAG, SimulatedSubject
from devices.trackers.simulator import subject_of
from segmentation import InputError
from segmentation.core.arrays import apply_affine
from segmentation.geometry.queries import project
from studio import formats


def turned(degrees, x=0.0):
    return rigid(Rotation.from_euler("z", degrees, degrees=True).as_matrix(), (x, 0, 0))


def edge_misses(sweep, number, heart):
    """Return how far a frame's brightest pixels lie from the heart's surface, in mm."""
    smooth = ndimage.gaussian_filter(sweep.frames[number].astype(float), 1)
    pixels = np.argwhere(smooth >= np.sort(smooth, axis=None)[-200])[:, ::-1]
    return project(heart, apply_affine(sweep.image_to_patient()[number], np.c_[pixels, 0 * pixels[:, 0]])).distances


@pytest.fixture(scope="module")
def sweep(body):
    return SimulatedSubject(body).recorded(4000, lag=LAG)


def test_poses_between_samples_turn_evenly_and_none_is_made_up_in_a_gap():
    scale = np.diag([0.2, 0.3, 1, 1])
    poses = np.array([turned(0), turned(80, 8), turned(90), LOST, turned(0), turned(0)]) @ scale
    found = resampled(np.array([0, 40, 80, 120, 160, 900]), poses, np.array([10, 80, 100, 500, -100, 2000]))
    assert np.allclose(found[:2], np.array([turned(20, 2), turned(90)]) @ scale)
    assert np.isnan(found[2:]).all()


def test_pictures_on_another_clock_meet_their_poses_despite_network_jitter():
    poses = [Reading("pose", "ProbeToTracker", turned(0, t), 5000.0 + t) for t in range(0, 400, 10)]
    delays = {100: 30, 150: 0, 200: 45}
    pictures = [Reading("picture", "Image", np.ones((2, 2)), 5000.0 + t + d, 1e9 + t) for t, d in delays.items()]
    assert assembled([poses, pictures], lag=25).tool_to_patient()[:, 0, 3] == pytest.approx((75, 125, 175))


def test_a_clock_that_runs_backward_and_a_changed_picture_size_are_noted():
    shapes = {0: (2, 2), 40: (2, 2), 80: (3, 2), 120: (2, 2)}
    found = assembled([[Reading("picture", "Image", np.ones(shape), t, 1 + t % 100) for t, shape in shapes.items()]])
    assert found.times.tolist() == [0, 40, 120]
    assert "backward" in found.notes[0]
    assert "1 images of another size" in found.notes[1]


def test_a_reference_sensor_takes_out_the_subjects_movement_and_own_calibrations_overrule_the_devices():
    moves = np.array([turned(0), turned(40, 100)])
    poses = {"ProbeToTracker": moves @ turned(10, 5), "ReferenceToTracker": moves, "ImageToReference": moves}
    own = Sweep([0, 1], poses).calibrated({"ImageToProbe": turned(5), "ReferenceToPatient": turned(0, 7)})
    assert np.allclose(own.image_to_patient(), turned(15, 12))
    with pytest.raises(InputError, match="StylusToTracker"):
        own.tool_to_patient("Stylus")


def test_end_diastolic_frames_are_at_the_r_waves_and_show_the_heart_at_full_size(sweep, body):
    chosen = end_diastolic_frames(sweep)
    assert len(chosen) in (4, 5)
    assert np.diff(sweep.times[chosen]) == pytest.approx(BEAT, abs=41)
    assert all(np.interp(sweep.times[k] + np.arange(-30, 30), *sweep.ecg).max() > 0.9 for k in chosen)
    assert all(edge_misses(sweep, k, body["heart"]).mean() < 1 for k in chosen)
    assert edge_misses(sweep, chosen[1] + 8, body["heart"]).mean() > 3


def test_a_premature_beat_gives_no_frame_and_a_missing_ecg_is_explained():
    times, beats = np.arange(0, 6000, 2.0), np.array([400, 1400, 2400, 3000, 4400, 5400])
    ecg = np.array([times, np.exp(-(((times - beats[:, None]) / 12) ** 2)).sum(axis=0)])
    gated = Sweep(np.arange(0, 6000, 40), {}, ecg=ecg)
    assert gated.times[end_diastolic_frames(gated)].tolist() == [400, 1400, 2400, 4400, 5400]
    with pytest.raises(InputError, match="no ECG"):
        end_diastolic_frames(replace(gated, ecg=None))


def test_a_saved_sweep_keeps_its_ecg_and_its_place_in_the_patient(sweep, tmp_path):
    few = sweep.only(np.arange(0, 100, 10))
    formats.write_sweep(tmp_path / "a.igs.mha", few)
    back = formats.read_sweep(tmp_path / "a.igs.mha")
    assert np.allclose(back.ecg, few.ecg, atol=1e-3)
    assert np.allclose(back.image_to_patient(), few.image_to_patient(), equal_nan=True)


def ramp():
    """Return frames 4 mm apart through a field that equals 10 + z, each with a black border."""
    frames = np.zeros((5, 30, 30), np.float32)
    frames[:, 5:25, 5:25] = 10 + 4 * np.arange(5)[:, None, None]
    poses = rigid(np.tile(np.eye(3), (5, 1, 1)), np.outer(4 * np.arange(5), (0, 0, 1)))
    return Sweep(np.arange(5), {"ProbeToTracker": poses}, frames, image_to_probe=np.diag([0.5, 0.5, 1, 1]))


def test_compounding_recovers_a_ramp_between_frames_and_leaves_out_the_border():
    volume = compound(ramp())
    assert volume.affine[:3, 3] == pytest.approx((2.5, 2.5, 0), abs=0.01)
    assert volume.values[4, 4, :17] == pytest.approx(10 + np.arange(17), abs=1.01)
    assert not compound(ramp(), gap=0).values[4, 4, 2]
    assert compound(ramp(), spacing=2).values.size < volume.values.size / 4


@pytest.mark.parametrize(
    ("change", "spacing", "words"),
    [
        ({}, 0.001, "limit"),
        ({"image_to_probe": None}, 1, "no probe calibration"),
        ({"frames": None}, 1, "no pictures"),
        ({"frames": np.zeros((5, 9, 9))}, 1, "blank"),
        ({"poses": {"ProbeToTracker": [LOST] * 5}}, 1, "No frame has a pose"),
    ],
)
def test_what_cannot_be_compounded_is_explained(change, spacing, words):
    with pytest.raises(InputError, match=words):
        compound(replace(ramp(), **change), spacing=spacing)


@pytest.mark.parametrize("name", tracking.SWEEPS)
def test_real_sweeps_compound_as_in_plus(data, name):
    likeness, count = tracking.likeness_to_plus(
        data, name, compound(tracking.calibrated_sweep(data, name), spacing=0.5)
    )
    assert likeness >= 0.8
    assert count > 5000


def test_a_replay_gives_the_sweeps_own_frames_poses_and_ecg(sweep):
    few = sweep.only(np.arange(10, 15))
    with Tracker(SweepReplay(few)) as tracker:
        again = tracker.record(900)
    assert len(again) > len(few)
    assert np.diff(again.times) == pytest.approx(40)
    assert np.isin(again.ecg[1], few.ecg[1]).all()
    for frame, pose in zip(again.frames[1:-1], again.image_to_patient()[1:-1], strict=True):
        (k,) = np.flatnonzero((few.frames == frame).all(axis=(1, 2)))
        assert np.allclose(pose, few.image_to_patient()[k])


@pytest.mark.parametrize("flock", [False, True][: 1 if sys.platform == "win32" else 2])
def test_the_simulator_through_the_real_drivers_puts_the_heart_in_its_place(body, flock):
    threads = set(threading.enumerate())
    with TrackerSimulator(body, flock_of_birds=flock) as simulator, Tracker(*simulator.drivers) as tracker:
        live = tracker.record(2000, lag=LAG)
        stylus = live.tool_to_patient("StylusTip")[:, :3, 3]
    assert set(threading.enumerate()) <= threads
    # A busy computer costs frames beside a Flock, so there the best one is taken.
    chosen = [
        k for k in (range(len(live)) if flock else end_diastolic_frames(live)) if tracked(live.image_to_patient()[k])
    ]
    assert (min if flock else max)(edge_misses(live, k, body["heart"]).mean() for k in chosen) < 1
    assert flock or np.diff(live.times) == pytest.approx(40, abs=0.01)
    assert np.nanmedian(stylus, axis=0) == pytest.approx(subject_of(simulator)._tip(0, None)[:3, 3], abs=1)
