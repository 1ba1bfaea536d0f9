"""What PlusServer sends when tools are lost, as read from PlusLib's message factory and server."""

import socket
import struct

import numpy as np
import pyigtl
import pytest
from scipy.spatial.transform import Rotation

from devices import OpenIGTLink
from devices.trackers.igtl import IgtlDecoder
from devices.trackers.poses import rigid, tracked
from devices.trackers.readings import assembled
from tests.devices.trackers.messages import Message, with_metadata

TURN = Rotation.from_euler("ZYX", (30, -20, 45), degrees=True)
POSES = {
    "ProbeToTracker": rigid(TURN.as_matrix(), (340, 0, -850)),
    "ReferenceToTracker": rigid(TURN.inv().as_matrix(), (300, -50, -900)),
    "StylusToTracker": rigid(np.eye(3), (1, 2, 3)),
}
CALIBRATION = np.diag([0.2, 0.2, 0.2, 1])
PIXELS = np.full((1, 6, 8), 100, np.uint8)
STATUS_OK = Message("STATUS", struct.pack(">Hq20s", 1, 0, b"") + b"\0").pack()


def columns(matrix):
    return struct.pack(">12f", *matrix[:3].T.ravel())


def quaternion(matrix):
    return struct.pack(">7f", *matrix[:3, 3], *Rotation.from_matrix(matrix[:3, :3]).as_quat())


def image(name, matrix=POSES["ProbeToTracker"] @ CALIBRATION, stamp=1.0):
    return pyigtl.ImageMessage(PIXELS, matrix, "ras", stamp, name)


def frame(number, lost, version, target="Reference"):
    """One frame of a server that leaves lost tools out. The image's matrix is made as if they were the identity."""
    stamp = 100 + number / 30
    poses = POSES | dict.fromkeys(lost, np.eye(4))
    to_target = np.eye(4) if target == "Tracker" else np.linalg.inv(poses["ReferenceToTracker"])
    statuses = {f"{name}TransformStatus": "MISSING" if name in lost else "OK" for name in POSES}
    picture = image(f"Image_{target}", to_target @ poses["ProbeToTracker"] @ CALIBRATION, stamp)
    data = with_metadata(picture, version, **statuses)
    for name in POSES.keys() - lost:
        data += with_metadata(pyigtl.TransformMessage(POSES[name], stamp, name), version, TransformStatus="OK")
    return data


def test_the_driver_asks_for_status_in_header_version_2_and_sends_nothing_else():
    with socket.create_server(("127.0.0.1", 0)) as server:
        driver = OpenIGTLink(port=server.getsockname()[1])
        driver.open()
        driver.close()
        with server.accept()[0] as link, link.makefile("rb") as stream:
            sent = stream.read()
    assert sent == with_metadata(Message("GET_STATUS", b"", timestamp=0))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("tool", "target", "matters"),
    [
        ("ProbeToTracker", "Reference", True),
        ("ReferenceToTracker", "Reference", True),
        ("ReferenceToTracker", "Ras", True),
        ("ReferenceToTracker", "Tracker", False),
        ("StylusToTracker", "Reference", False),
    ],
)
def test_an_image_has_no_pose_just_while_a_sensor_that_places_it_is_lost(version, tool, target, matters):
    data = b"".join(frame(number, {tool} if number in (3, 4) else set(), version, target) for number in range(8))
    sweep = assembled([IgtlDecoder().feed(data)])
    placed = sweep.poses[f"ImageTo{target}"]
    assert np.flatnonzero(~tracked(placed)).tolist() == ([3, 4] if matters else [])
    assert np.allclose(placed[tracked(placed)], placed[0], atol=1e-3)
    assert tracked(sweep.poses[tool])[3] == (version == 1), "A short gap is bridged only if its cause is not known."


@pytest.mark.parametrize("status", ["OK", "ok", "MISSING", "OUT_OF_VIEW"])
@pytest.mark.parametrize("kind", ["TRANSFORM", "POSITION", "QTRANS", "TDATA", "QTDATA"])
def test_every_type_of_pose_keeps_its_status(kind, status):
    pose = POSES["ProbeToTracker"]
    content = columns(pose) if kind in ("TRANSFORM", "TDATA") else quaternion(pose)
    key = "TransformStatus"
    if kind.endswith("TDATA"):
        content = struct.pack(">20sBB", b"ProbeToTracker", 2, 0) + content
        key = "ProbeToTrackerStatus"
    (found,) = IgtlDecoder().feed(with_metadata(Message(kind, content, device_name="ProbeToTracker"), **{key: status}))
    assert found.name == "ProbeToTracker"
    assert np.allclose(found.value, pose if status.upper() == "OK" else np.nan, atol=1e-4, equal_nan=True)


def test_names_of_over_twenty_characters_come_whole_from_the_metadata():
    name = "StylusTipToPatientReference"
    single = Message("TRANSFORM", columns(CALIBRATION), device_name=name)
    listed = Message("TDATA", struct.pack(">20sBB", name.encode(), 2, 0) + columns(CALIBRATION))
    data = with_metadata(single, IGTL_DEVICE_NAME=name)
    data += with_metadata(listed, **{f"{name}Index": "0", f"{name}Status": "MISSING"})
    assert [(one.name, bool(tracked(one.value))) for one in IgtlDecoder().feed(data)] == [(name, True), (name, False)]


@pytest.mark.parametrize(
    ("before", "name", "lost"),
    [
        (pyigtl.TransformMessage(CALIBRATION, 1, "NeedleToTracker").pack(), "NeedleToTracker", True),
        (STATUS_OK, "StylusToTracker", True),
        (STATUS_OK, "ReferenceToTracker", False),
        (pyigtl.TransformMessage(CALIBRATION, 1, "ReferenceToRas").pack(), "ReferenceToRas", False),
    ],
    ids=["a tool that has moved", "a hand-held tool", "a reference that is the tracker", "a registration"],
)
def test_with_no_status_the_identity_is_a_lost_tool_unless_it_can_be_a_fixed_transform(before, name, lost):
    found = IgtlDecoder().feed(before + pyigtl.TransformMessage(np.eye(4), 2, name).pack())
    assert tracked(found[-1].value) != lost


@pytest.mark.parametrize(
    ("name", "pose"),
    [
        ("USImage_Reference", "ImageToReference"),
        ("Image1_Tracker", "ImageToTracker"),
        ("Ice_RAS", "ImageToRas"),
        ("Volume_1", "ImageToRas"),
        ("US_US", None),
    ],
)
def test_an_image_named_from_to_is_in_the_frame_to(name, pose):
    found = IgtlDecoder().feed(image(name).pack())
    assert [one.name for one in found if one.kind == "pose"] == ([pose] if pose else [])


def test_a_second_scanners_poses_are_not_mixed_with_the_firsts():
    decoder = IgtlDecoder()
    found = decoder.feed((image("Left_Reference").pack() + image("Right_Reference", CALIBRATION).pack()) * 2)
    assert [one.name for one in found] == ["Left_Reference", "ImageToReference"] * 2
    assert decoder.faults == {"images of a second stream, Right_Reference, were passed over": 2}


def test_types_that_are_not_read_are_named_and_a_keep_alive_is_not():
    decoder = IgtlDecoder()
    assert decoder.feed(STATUS_OK + Message("VIDEO", b"1").pack() * 2 + Message("TRACKEDFRAME", b"1").pack()) == []
    assert decoder.faults == {"VIDEO messages were passed over": 2, "TRACKEDFRAME messages were passed over": 1}
    decoder.feed(b"".join(Message(f"TYPE{number}", b"1").pack() for number in range(500)))
    assert len(decoder.faults) < 20
