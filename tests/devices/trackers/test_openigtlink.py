"""OpenIGTLink: its messages, and its driver against pyigtl's server and against bad peers on loopback."""

import itertools
import signal
import socket
import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import numpy as np
import pyigtl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.spatial.transform import Rotation

from devices import OpenIGTLink, Tracker
from devices.trackers import tracker as tracker_module
from devices.trackers.igtl import IgtlDecoder, packed
from devices.trackers.igtl.decoder import MOST_MESSAGE_BYTES
from devices.trackers.igtl.wire import checksum
from devices.trackers.poses import rigid
from devices.trackers.readings import Reading
from segmentation import InputError
from tests.devices.trackers.messages import Message
from tests.waiting import until

TURN = Rotation.from_euler("ZYX", (30, -20, 45), degrees=True)
POSE = rigid(TURN.as_matrix(), (10, -20, 30))
PICTURES = arrays(st.sampled_from(["u1", "<i2", "<u2"]), array_shapes(min_dims=2, max_dims=2, min_side=2))
READINGS = st.builds(
    lambda parts, stamp: Reading(*parts, 0.0, stamp),
    st.one_of(
        st.builds(lambda x: ("pose", "StylusToTracker", rigid(TURN.as_matrix(), (x, 0, 1))), st.integers(-900, 900)),
        st.builds(lambda picture: ("picture", "Image_Image", picture), PICTURES),
        st.builds(lambda value: ("ecg", "ECG", np.array(value)), st.floats(-10, 10)),
    ),
    st.floats(1, 2e12),
)


def transform(x=0.0, stamp=1.0, name="ProbeToTracker"):
    return pyigtl.TransformMessage(rigid(TURN.as_matrix(), (x, 0, 0)), stamp, name)


def header(size, kind=b"IMAGE"):
    return struct.pack(">H12s20sIIQQ", 1, kind, b"Image", 0, 0, size, 0)


@contextmanager
def recording(tracker):
    """Record during the block. The future gives the sweep."""
    stop = Event()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(tracker.record, 60_000, until=stop)
        until(lambda: tracker._takes)
        try:
            yield future
        finally:
            stop.set()


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        listening.settimeout(30)
        yield listening


@pytest.fixture
def pyigtl_server():
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    peer = pyigtl.OpenIGTLinkServer(port=0, local_server=True)
    yield peer
    peer.stop()
    for number, handler in handlers.items():
        signal.signal(number, handler)


def reached(tracker, x):
    return lambda: tracker.latest().poses.get("ProbeToTracker", np.eye(4))[0, 3] == x


@given(st.lists(READINGS, max_size=5), st.lists(st.integers(1, 200), min_size=1))
def test_any_readings_come_back_however_the_bytes_are_split(sent, sizes):
    data, decoder, found, sizes = b"".join(map(packed, sent)), IgtlDecoder(), [], itertools.cycle(sizes)
    while data:
        size = next(sizes)
        found, data = found + decoder.feed(data[:size]), data[size:]
    assert [reading[:2] for reading in found] == [reading[:2] for reading in sent]
    for back, reading in zip(found, sent, strict=True):
        assert np.allclose(back.value, reading.value, atol=1e-6, rtol=0)
        assert back.stamp == pytest.approx(reading.stamp, abs=0.01)


@given(READINGS, st.integers(0, 10_000), st.integers(1, 255))
def test_any_changed_byte_of_a_body_drops_that_message_alone(reading, place, change):
    data, decoder = bytearray(packed(reading)), IgtlDecoder()
    data[58 + place % (len(data) - 58)] ^= change
    assert [found.name for found in decoder.feed(bytes(data) + transform().pack())] == ["ProbeToTracker"]
    assert decoder.faults.total() == 1


@given(
    st.sampled_from(["TRANSFORM", "IMAGE", "POSITION", "TDATA", "QTDATA", "SENSOR", "STATUS"]),
    st.sampled_from([0, 12, 24, 28, 48, 50, 70, 72, 80]).flatmap(lambda size: st.binary(min_size=size, max_size=size)),
    st.sampled_from([1, 2]),
)
def test_no_content_stops_the_stream_or_gives_a_pose_without_an_inverse(kind, content, version):
    data = struct.pack(">H", version) + Message(kind, content, device_name="ECG").pack()[2:]
    found = IgtlDecoder().feed(data + transform().pack())
    assert found[-1].name == "ProbeToTracker"
    assert all(np.isnan(r.value).all() or np.linalg.det(r.value) for r in found if r.kind == "pose")


@given(st.binary(min_size=58, max_size=200).filter(lambda data: data[0] or data[1] > 3))
def test_another_protocol_is_refused_by_name(data):
    with pytest.raises(InputError, match="not OpenIGTLink"):
        IgtlDecoder().feed(data)


@pytest.mark.parametrize("size", [MOST_MESSAGE_BYTES + 1, 2**63])
def test_a_message_beyond_the_limit_is_refused_at_its_header(size):
    decoder = IgtlDecoder()
    assert len(decoder.feed(transform().pack() + header(size))) == 1
    tracemalloc.start()
    with pytest.raises(InputError, match="the limit is 67,108,864"):
        decoder.feed(b"")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert IgtlDecoder().feed(header(MOST_MESSAGE_BYTES)) == []


@given(st.binary(max_size=300))
def test_the_checksum_is_pyigtls_and_gives_the_check_value_of_ecma_182(data):
    assert checksum(data) == pyigtl.messages.CRC64(data)
    assert checksum(b"123456789") == 0x6C40DF5F0B497347


def test_images_are_decoded_without_crcmod_which_may_have_no_compiled_part(monkeypatch):
    data = pyigtl.ImageMessage(np.ones((1, 4, 5), np.uint8)).pack()
    monkeypatch.delattr(pyigtl.messages, "CRC64")
    assert IgtlDecoder().feed(data)[0].value.shape == (4, 5)


def test_position_and_tracking_data_are_read_as_the_specification_lays_them_out():
    position = Message("POSITION", struct.pack(">7f", 10, -20, 30, *TURN.as_quat()), device_name="Stylus")
    tools = b"".join(struct.pack(">20sBB12f", name, 2, 0, *POSE[:3].T.ravel()) for name in (b"Probe", b"NeedleToRAS"))
    found = IgtlDecoder().feed(position.pack() + Message("TDATA", tools).pack())
    assert [reading.name for reading in found] == ["StylusToTracker", "ProbeToTracker", "NeedleToRas"]
    assert all(np.allclose(reading.value, POSE, atol=1e-5) for reading in found)


def test_a_tool_that_plus_marks_out_of_view_is_lost():
    message = transform()
    message.header_version = 2
    for status in ("OK", "OUT_OF_VIEW"):
        message.metadata = {"TransformStatus": status}
        assert np.isfinite(IgtlDecoder().feed(message.pack())[0].value).all() == (status == "OK")


def test_a_volume_is_skipped_and_counted_and_colour_turns_grey():
    decoder, colour = IgtlDecoder(), np.full((1, 2, 3, 3), (10, 20, 60), np.uint8)
    (found,) = decoder.feed(pyigtl.ImageMessage(np.ones((2, 2, 2))).pack() + pyigtl.ImageMessage(colour).pack())
    assert found.value.tolist() == [[30] * 3] * 2
    assert "2D" in next(iter(decoder.faults))


@pytest.mark.parametrize(("name", "flip"), [("Image_Reference", (1, 1, 1, 1)), ("Ultrasound", (-1, -1, 1, 1))])
def test_pyigtls_server_gives_pictures_placed_as_plus_and_slicer_place_them(pyigtl_server, name, flip):
    placing, pictures = POSE @ np.diag([0.2, 0.3, 1, 1]), np.random.default_rng(0).integers(0, 255, (3, 60, 80), "u1")
    with Tracker(OpenIGTLink(port=pyigtl_server.server_address[1])) as tracker, recording(tracker) as made:
        for k, picture in enumerate(pictures):
            pyigtl_server.send_message(pyigtl.ImageMessage(picture[None], placing, "ras", 50 + k / 25, name))
        until(lambda: np.array_equal(tracker.latest().picture, pictures[-1]))
    assert np.array_equal(made.result().frames, pictures)
    assert made.result().times == pytest.approx([0, 40, 80], abs=0.01)
    assert np.allclose(made.result().image_to_patient(), np.diag(flip) @ placing, atol=1e-4)


def test_no_pose_of_a_burst_from_pyigtls_server_is_lost(pyigtl_server):
    with Tracker(OpenIGTLink(port=pyigtl_server.server_address[1])) as tracker, recording(tracker) as made:
        for k in range(1, 1001):
            # Its queue holds 100. The stamps repeat, as a coarse clock's do.
            pyigtl_server.send_message(transform(k, 7 + k // 4 / 1000), wait=k % 100 == 0)
        until(reached(tracker, 1000))
    assert made.result().poses["ProbeToTracker"][:, 0, 3].tolist() == list(range(1, 1001))


def test_a_stall_and_a_dropped_link_are_reported_and_survived(server):
    with Tracker(OpenIGTLink(port=server.getsockname()[1])) as tracker, recording(tracker) as made:
        with server.accept()[0] as first:
            first.sendall(transform(1, 900).pack() + transform(2, 900.01).pack() + transform(9).pack()[:70])
            until(lambda: "sent nothing" in "".join(tracker.latest().problems))
            assert np.isnan(tracker.latest().poses["ProbeToTracker"]).all()
        with server.accept()[0] as second:
            second.sendall(transform(3, 5).pack() + transform(4, 5.01).pack())
            until(reached(tracker, 4))
    sweep = made.result()
    assert sweep.poses["ProbeToTracker"][:, 0, 3].tolist() == [1, 2, 3, 4]
    assert np.diff(sweep.times)[1] > 1000
    assert "closed the link" in "".join(sweep.notes)


def test_a_recording_stops_at_its_limit_and_keeps_what_it_has(server, monkeypatch):
    monkeypatch.setattr(tracker_module, "MOST_RECORDED_BYTES", 5000)
    with Tracker(OpenIGTLink(port=server.getsockname()[1])) as tracker, recording(tracker) as made:
        server.accept()[0].sendall(b"".join(transform(k, 1 + k).pack() for k in range(100)))
        sweep = made.result(30)
    assert 5 < len(sweep) < 20
    assert "limit" in "".join(sweep.notes)


def test_a_port_where_nobody_listens_is_explained():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"does not answer.*Start it"):
            Tracker(OpenIGTLink(port=reserved.getsockname()[1])).open()
