import time
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from devices import Acquisition, ActiViewAmplifier
from devices.amplifiers.activeview import Decoder, encode
from devices.amplifiers.amplifier import Block
from segmentation import InputError
from tests.devices.amplifiers.peers import closed_port, hold, peer, wire
from tests.waiting import until

COUNTS = arrays(np.int32, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.integers(-(2**23), 2**23 - 1))
CUTS = st.lists(st.integers(0, 300), max_size=12)
SIGNAL = np.random.default_rng(0).integers(-3000, 3000, (5, 400))


def fed(decoder, data, cuts):
    return [decoder.feed(data[start:stop]) for start, stop in pairwise([0, *sorted(cuts), None])]


def test_known_bytes_give_known_counts():
    block = Decoder(4, True).feed(bytes.fromhex("010000 ffffff ffff7f 000080 341298"))
    assert block.counts.tolist() == [[1], [-1], [8388607], [-8388608]]
    assert block.status.tolist() == [0x981234]


@given(counts=COUNTS, cuts=CUTS)
def test_no_split_of_the_stream_changes_a_count(counts, cuts):
    blocks = fed(Decoder(len(counts), False), wire(counts), cuts)
    assert np.array_equal(np.hstack([block.counts for block in blocks]), counts)
    assert encode(Block(counts)) == wire(counts)


@given(data=st.binary(max_size=300), cuts=CUTS, channels=st.integers(1, 9), status=st.booleans())
def test_any_bytes_decode_and_only_an_unfinished_instant_is_held_back(data, cuts, channels, status):
    back = b"".join(map(encode, fed(Decoder(channels, status), data, cuts)))
    assert back == data[: len(data) - len(data) % (3 * (channels + status))]


class Heard(list):
    def __call__(self, stream, block):
        self.append(block)

    @property
    def counts(self):
        return np.hstack([block.counts for block in self])


def acquisition_at(port, channels=5, status=False, **options):
    amplifier = ActiViewAmplifier("127.0.0.1", port, channels=channels, sample_rate=100, status=status)
    return Acquisition(amplifier, sink=Heard(), **options)


def test_packets_split_inside_samples_arrive_whole():
    def trickle(link):
        data = wire(SIGNAL)
        for start in range(0, len(data), 101):
            link.sendall(data[start : start + 101])
            time.sleep(0.003)
        hold(link)

    with peer(trickle) as port, acquisition_at(port, stall=30) as acquisition:
        acquisition.wait(4)
        assert (acquisition.health().gaps, acquisition.health().problems) == (0, ())
    assert np.array_equal(acquisition.sink.counts, SIGNAL)
    assert np.allclose(acquisition.latest(1.5).signals, SIGNAL[:, -150:] / 32_000)


def test_a_stall_is_reported_and_marked_and_loses_nothing():
    seen = []

    def stalling(link):
        data = wire(SIGNAL)
        link.sendall(data[:1507])
        until(lambda: acquisition.health().state == "stalled" and acquisition.health().samples)
        seen.extend(acquisition.health().problems)
        link.sendall(data[1507:])
        hold(link)

    with peer(stalling) as port, (acquisition := acquisition_at(port, stall=0.4)):
        acquisition.wait(4)
    assert "No data has come" in seen[0]
    assert np.array_equal(acquisition.sink.counts, SIGNAL)
    assert acquisition.latest(4).gaps == (1000,)
    assert "stalled" in acquisition.latest(4).events[0][1]


@pytest.mark.parametrize("silently", [False, True])
def test_a_dropped_link_is_taken_up_in_step(silently):
    def first(link):
        link.sendall(wire(SIGNAL)[:1507])
        if silently:
            hold(link)

    def second(link):
        link.sendall(wire(SIGNAL[:, 300:]))
        hold(link)

    with peer(first, second) as port, acquisition_at(port, stall=0.2) as acquisition:
        acquisition.wait(2)
    assert np.array_equal(acquisition.sink.counts, np.delete(SIGNAL, np.s_[100:300], axis=1))
    assert acquisition.latest(4).gaps == (1000,)
    assert "link was down" in acquisition.latest(4).events[0][1]


def test_a_link_that_stays_down_fails_and_keeps_the_data():
    with peer(lambda link: link.sendall(wire(SIGNAL))) as port:
        with acquisition_at(port, stall=0.1, patience=0.5) as acquisition, pytest.raises(InputError, match="dropped"):
            acquisition.wait(60)
        assert acquisition.health().state == "failed"
    assert np.array_equal(acquisition.sink.counts, SIGNAL)


def test_nobody_listening_names_the_port():
    with closed_port() as port, acquisition_at(port) as acquisition, pytest.raises(InputError, match=f"port {port}"):
        acquisition.wait(1)


@pytest.mark.parametrize(
    ("word", "channels", "status", "expected"),
    [
        (0x98, 5, True, ""),
        (0x88, 5, True, "CMS is out of range"),
        (0xD8, 5, True, "battery is low"),
        (0x98, 4, True, "scrambled"),
        (0x98, 5, False, "scrambled"),
    ],
)
def test_status_bits_and_a_wrong_channel_count_are_reported(word, channels, status, expected):
    offsets = np.array([[-400_000], [250_000], [90_000], [-120_000], [380_000]])

    def script(link):
        link.sendall(wire(np.vstack([SIGNAL + offsets, np.full(400, word << 16)])))
        hold(link)

    with peer(script) as port, acquisition_at(port, channels, status, stall=30) as acquisition:
        acquisition.wait(4)
        problems = acquisition.health().problems
    assert [expected in problem for problem in problems] == [True] * bool(expected)


@pytest.mark.parametrize("wrong", [{"channels": 0}, {"sample_rate": float("nan")}, {"gain": 0}, {"port": 70_000}])
def test_impossible_settings_are_refused_before_connecting(wrong):
    with pytest.raises(InputError, match="Give"):
        ActiViewAmplifier(**{"channels": 8, **wrong})
