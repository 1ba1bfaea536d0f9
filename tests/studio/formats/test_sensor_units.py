"""An OpenIGTLink sensor's unit, packed from the protocol's table: prefix, volt (0x10), power 1."""

import struct

import pytest

from devices.trackers.igtl import IgtlDecoder
from tests.devices.trackers.messages import Message


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize(("unit", "value"), [(0, 1.5), (0x0404 << 48, 0.0015), (0xC404 << 48, 1500)])
def test_an_ecg_arrives_in_millivolts(order, unit, value):
    content = b"\1\0" + unit.to_bytes(8, order) + struct.pack(">d", value)
    (reading,) = IgtlDecoder().feed(Message("SENSOR", content, device_name="ECG").pack())
    assert reading.value == pytest.approx(1.5)
