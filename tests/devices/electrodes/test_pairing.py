"""Electrodes find their channels."""

import numpy as np
import pytest

from devices import Electrodes, Recording
from devices.electrodes.pairing import pair_channels
from segmentation import InputError, sphere
from studio import Contents, Study

ORDER = [2, 0, 3, 1]


@pytest.mark.parametrize(
    ("electrode", "channel"),
    [
        ("V{}", "ECG V{}"),
        ("v{}", "EEG V{}-Ref"),
        ("E{}", "E{:03}"),
        ("E{:02}", "E{}-REF"),
        ("{}", "{}"),
        ("{}", "ch_{:03} (uV)"),
        ("Electrode {}", "Lead{}"),
        ("E{}", "{}"),
    ],
)
def test_a_name_or_a_number_finds_its_channel_in_any_order_and_wording(electrode, channel):
    names = [electrode.format(row + 1) for row in ORDER]
    assert pair_channels(names, [channel.format(number) for number in (1, 2, 3, 4)]).rows == tuple(ORDER)


def test_names_without_numbers_match_and_other_channels_are_passed_over():
    pairing = pair_channels(["RA", "LA", "V1"], ["Status", "ECG V1", "ECG LA-Ref", "ECG RA"])
    assert pairing.rows == (3, 2, 1) and not pairing.notes
    assert pair_channels(["2", "1", "3"], ["EXG1", "A1", "A2", "A3", "Status"]).rows == (2, 1, 3)


@pytest.mark.parametrize(
    "arguments",
    [
        (list("abcd"), list("1234"), ORDER),
        ([f"E{row}" for row in ORDER], list("1234")),
        ([str(row) for row in ORDER], list("1234")),
        ([str(row + 1) for row in ORDER], ["ch0", "ch1", "ch2", "ch3"]),
    ],
)
def test_counting_from_0_is_recognised_and_stated(arguments):
    pairing = pair_channels(*arguments)
    assert pairing.rows == tuple(ORDER) and "from 0" in pairing.notes[0]


@pytest.mark.parametrize(
    "names", [list("1234"), ["RA", "LA", "V1", "V2"], ["17", "3", "250", "96"], ["A1", "A2", "B1", "B2"]]
)
def test_pairing_by_order_is_the_last_resort_and_is_stated(names):
    pairing = pair_channels(names, list("1234"))
    assert pairing.rows == (0, 1, 2, 3) and "order" in pairing.notes[0]


@pytest.mark.parametrize(
    "arguments",
    [
        (list("123"), list("1234")),
        (["V1", "V2", "V3"], list("1234")),
        (list("1234"), list("123")),
        (list("ab"), list("12"), [0, 2]),
        (list("ab"), list("12"), [-1, 1]),
        (list("ab"), list("12"), [1, 1]),
    ],
)
def test_what_cannot_be_told_is_asked_for(arguments):
    with pytest.raises(InputError, match="channel"):
        pair_channels(*arguments)


def test_an_electrode_with_no_channel_is_left_out_named_and_interpolated():
    torso = sphere(150, subdivisions=1)
    electrodes = Electrodes(torso.vertices, [f"E{number}" for number in range(1, 43)])
    signals = np.outer(torso.vertices[:, 0] / 150, np.sin(np.arange(100) / 10))
    worn = np.delete(np.arange(42), 6)[::-1]
    recording = Recording(signals[worn], 1000, [f"ECG E{row + 1:03}" for row in worn])
    result = Study(Contents(surfaces={"torso": torso}, electrodes=electrodes, recording=recording)).process()
    np.testing.assert_allclose(result.signals, signals, atol=0.05)
    assert "E7 (no channel)" in " ".join(result.notes)
