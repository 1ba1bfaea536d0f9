"""The Flock of Birds: its records, and its driver over a pseudo-terminal."""

import itertools
import os
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from devices import FlockOfBirds, Tracker
from devices.trackers.flock import LAYOUTS, FlockDecoder, decoded, encoded
from devices.trackers.poses import rigid
from devices.trackers.simulator import FlockUnit
from segmentation import InputError
from tests.waiting import until

VECTORS = {
    "angles": "80 10 00 78 00 20 55 0a 72 78 00 10",
    "matrix": "80 10 00 78 00 20 0b 34 7c 5b 1d 09 09 1e 3a 1f 09 51 72 15 43 2a 43 2a",
    "quaternion": "80 10 00 78 00 20 13 37 06 66 56 03 69 6c",
}
POSE = rigid(Rotation.from_euler("ZYX", (30, -20, 45), degrees=True).as_matrix(), (228.6, -114.3, 457.2))
POSES = st.builds(
    lambda turn, place: rigid(Rotation.from_rotvec(turn).as_matrix(), place),
    st.tuples(*[st.floats(-3, 3)] * 3),
    st.tuples(*[st.floats(-900, 900)] * 3),
)
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="There are no pseudo-terminals.")


def alike(pose, other):
    return np.allclose(pose[:3, :3], other[:3, :3], atol=1e-3) and np.allclose(pose[:3, 3], other[:3, 3], atol=0.25)


def fed(decoder, data, sizes):
    found, sizes = [], itertools.cycle(sizes)
    while data:
        size = next(sizes)
        found, data = found + decoder.feed(data[:size]), data[size:]
    return found + decoder.flush()


@contextmanager
def flying(poses, **options):
    unit, closing = FlockUnit(poses, **options), threading.Event()
    thread = threading.Thread(target=unit.serve, args=(closing,))
    thread.start()
    try:
        yield unit
    finally:
        closing.set()
        thread.join()
        unit.close()


def read(driver, count):
    found = []
    driver.open()
    try:
        for _ in range(3000):
            found += driver.read()
            if len(found) >= count:
                return found
    finally:
        driver.close()
    raise AssertionError(f"Only {len(found)} poses came.")


@pytest.mark.parametrize("layout", VECTORS)
def test_the_vectors_give_their_pose_and_back(layout):
    pose = decoded(bytes.fromhex(VECTORS[layout]), layout)
    assert pose[:3, 3] == pytest.approx((228.6, -114.3, 457.2))
    assert pose[0, :3] == pytest.approx((0.8138, -0.5630, 0.1441), abs=4e-4)
    assert alike(pose, POSE)
    assert encoded(POSE, layout).hex(" ") == VECTORS[layout]


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@given(st.lists(POSES, max_size=5), st.sampled_from(list(LAYOUTS)), st.lists(st.integers(1, 40), min_size=1))
def test_any_poses_come_back_however_the_bytes_are_split(poses, layout, sizes):
    data = b"".join(encoded(pose, layout) + bytes([k + 1]) for k, pose in enumerate(poses))
    found = fed(FlockDecoder(layout, group=True), data, sizes)
    assert [address for _, address, _ in found] == list(range(1, len(poses) + 1))
    assert all(alike(pose, sent) for (_, _, pose), sent in zip(found, poses, strict=True))


@given(st.integers(0, 70), st.integers(1, 11), st.lists(st.integers(1, 40), min_size=1))
def test_a_loss_shorter_than_a_record_costs_two_at_most_and_invents_none(start, lost, sizes):
    poses = [rigid(POSE[:3, :3], (100 * k, -70 * k, 50 * k)) for k in range(8)]
    data, decoder = b"".join(map(encoded, poses)), FlockDecoder()
    found = fed(decoder, data[:start] + data[start + lost :], sizes)
    assert 6 <= len(found) < 8
    assert decoder.dropped > 0
    assert all(any(alike(pose, sent) for sent in poses) for _, _, pose in found)


@given(st.binary(max_size=300), st.sampled_from(list(LAYOUTS)))
def test_after_any_noise_the_next_record_is_read(noise, layout):
    found = fed(FlockDecoder(layout), noise + bytes.fromhex(VECTORS[layout]), [7])
    assert alike(found[-1][2], POSE)
    assert all(np.allclose(pose[:3, :3] @ pose[:3, :3].T, np.eye(3)) for _, _, pose in found)


@needs_pty
def test_the_driver_reads_the_vector_and_regains_step_after_lost_bytes():
    vector, turns = bytes.fromhex(VECTORS["angles"]), itertools.cycle(range(9))
    with flying(lambda: [np.eye(4)]) as unit:
        unit.line = lambda _: {2: vector[:5] + vector[6:], 4: vector[1:], 6: vector[:7]}.get(next(turns), vector)
        found = read(driver := FlockOfBirds(unit.port), 30)
    assert all(reading.name == "ProbeToTracker" and alike(reading.value, POSE) for reading in found)
    assert driver.faults.total() >= 9
    assert (np.diff([reading.arrival for reading in found]) > 0).all()


@needs_pty
def test_each_sensor_of_a_flock_keeps_its_name_at_the_doubled_scale():
    far = rigid(np.eye(3), (1500, 20, -30))
    with flying(lambda: [POSE, far], doubled=True) as unit:
        found = read(FlockOfBirds(unit.port, sensors=("Stylus", "Reference")), 10)
    assert {reading.name for reading in found} == {"StylusToTracker", "ReferenceToTracker"}
    assert all(alike(reading.value, POSE if reading.name[0] == "S" else far) for reading in found)


@needs_pty
def test_the_set_up_is_the_manuals_and_an_extended_range_controller_widens_the_scale():
    master, slave = os.openpty()
    heard = bytearray()

    def unit():
        while not heard.endswith(b"@"):
            heard.extend(os.read(master, 100))
            if heard.endswith(b"O\x03"):
                os.write(master, b"\0\0")
        os.write(master, bytes.fromhex(VECTORS["angles"] + " 02"))

    thread = threading.Thread(target=unit, daemon=True)
    thread.start()
    (found,) = read(FlockOfBirds(os.ttyname(slave), sensors=("", "Probe"), hemisphere="upper"), 1)
    thread.join()
    os.close(master)
    os.close(slave)
    assert heard.hex(" ") == "42 50 32 02 4f 03 f2 4c 0c 01 f2 59 50 23 01 46 40"
    assert found.value[:3, 3] == pytest.approx(4 * POSE[:3, 3])


@needs_pty
def test_a_silent_port_a_missing_port_and_a_pulled_cable_are_explained(tmp_path):
    master, slave = os.openpty()
    with pytest.raises(InputError, match=r"does not answer.*9600 baud"):
        FlockOfBirds(os.ttyname(slave), baud=9600).open()
    os.close(master)
    os.close(slave)
    with pytest.raises(InputError, match="cannot be used"):
        FlockOfBirds(str(tmp_path / "none")).open()
    with flying(lambda: [POSE]) as unit:
        tracker = Tracker(FlockOfBirds(unit.port))
        tracker.open()
        until(lambda: tracker.latest().poses)
    try:
        until(lambda: any("cut off" in problem for problem in tracker.latest().problems))
    finally:
        tracker.close()


@pytest.mark.parametrize("options", [{"baud": 1}, {"hemisphere": "north"}, {"sensors": ()}, {"sensors": ("A", "A")}])
def test_impossible_settings_are_refused(options):
    with pytest.raises(InputError):
        FlockOfBirds("port", **options)
