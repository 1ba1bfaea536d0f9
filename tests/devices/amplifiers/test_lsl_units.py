"""The units and scaling factors of LSL channels. A stand-in takes pylsl's place, so no network is used."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from devices import LslAmplifier
from devices.amplifiers import lsl
from segmentation import InputError


class Element:
    """The first of some <channel> elements."""

    def __init__(self, channels):
        self.channels = channels

    def child(self, name):
        return self

    def child_value(self, key):
        return self.channels[0].get(key, "")

    def next_sibling(self):
        return Element(self.channels[1:])


@pytest.fixture
def received(monkeypatch):
    """Give the function that sends one value on each of some channels, and returns the recording."""

    def receive(channels, values, value_type=np.float32):
        def pull_chunk(timeout, most, into):
            into[0] = values
            return None, [1.0]

        answers = {"name": "Vest", "nominal_srate": 500.0, "channel_count": len(channels), "desc": Element(channels)}
        info = Mock(**{f"{method}.return_value": answer for method, answer in answers.items()})
        inlet = Mock(value_type=value_type, pull_chunk=pull_chunk, **{"info.return_value": info})
        library = SimpleNamespace(resolve_streams=lambda _: [info], cf_string=3, StreamInlet=lambda *_, **__: inlet)
        monkeypatch.setattr(lsl, "_pylsl", lambda: library)
        amplifier = LslAmplifier("Vest")
        return amplifier.open().recording(amplifier.read(1).counts)

    return receive


@pytest.mark.parametrize(
    ("units", "millivolt"),
    [
        (("V", "Volts", "0"), 1e-3),
        (("mV", "millivolt", "-3"), 1),
        (("uV", "\N{MICRO SIGN}V", "\N{GREEK SMALL LETTER MU}V", "microvolts", "micro volts", "-6"), 1e3),
        (("nV", "nanovolts", "-9"), 1e6),
    ],
)
def test_a_millivolt_in_any_unit_is_a_millivolt(received, units, millivolt):
    recording = received([{"unit": unit} for unit in units], millivolt)
    assert recording.signals[:, 0] == pytest.approx([1] * len(units))
    assert recording.notes == ()


def test_raw_counts_are_multiplied_by_each_channels_scaling_factor(received):
    channels = [{"unit": "microvolts", "scaling_factor": factor} for factor in ("0.100000", "0.5", "")]
    assert received(channels, 10_000, np.int16).signals[:, 0] == pytest.approx([1, 5, 10])


def test_what_is_left_out_or_assumed_is_said(received):
    recording = received([{"label": "Trigger", "unit": "code"}, {"label": "V1"}], (7, 2000))
    assert (recording.names, recording.signals.tolist()) == (("V1",), [[2]])
    assert "left out: Trigger (code)" in recording.notes[0]
    assert "taken as µV" in recording.notes[1]


@pytest.mark.parametrize(
    ("channel", "words"), [({"unit": "counts"}, "'counts', which is no voltage"), ({"scaling_factor": "x"}, "'x'")]
)
def test_a_stream_that_cannot_be_put_in_volts_is_refused(received, channel, words):
    with pytest.raises(InputError, match=words):
        received([channel], 1)
