"""LSL listens on every interface, so it runs only in a network namespace that holds nothing but loopback."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

from devices import LslAmplifier
from segmentation import InputError

SCRIPT = """
import sys, time
import numpy as np
from devices import Acquisition, LslAmplifier
from devices.amplifiers.lsl import find_streams
from segmentation import InputError
assert "pylsl" not in sys.modules
import pylsl

info = pylsl.StreamInfo("Vest", "ECG", 3, 500, "float32", "vest-1")
channels = info.desc().append_child("channels")
for label, unit in (("V1", "microvolts"), ("V2", "mV"), ("V3", "")):
    channels.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
outlet, markers = pylsl.StreamOutlet(info), pylsl.StreamOutlet(pylsl.StreamInfo("Keys", "Markers", 1, 0, "string", "k"))
assert find_streams(2) == {"Vest": "Vest: 3 channels, 500 Hz"}
values = np.random.default_rng(0).uniform(-2, 2, (3, 1000))
sent = np.ascontiguousarray(values.T * (1000, 1, 1000), "float32")
with Acquisition(LslAmplifier("Vest"), stall=30, patience=1) as acquisition:
    while acquisition.stream is None:
        acquisition.wait(0) if acquisition.error else time.sleep(0.02)
    outlet.push_chunk(sent[:400], 100.0)
    outlet.push_chunk(sent[400:], 103.2)
    acquisition.wait(2)
    del outlet
    try:
        acquisition.wait(60)
    except InputError as error:
        print(error)
back = acquisition.latest(10)
assert np.abs(back.signals - values).max() < 1 / 60_000
print(back.names, back.events)
"""


def test_a_stream_arrives_with_its_names_units_and_gaps(data):
    if not (configuration := data.parent / "lsl_api.cfg").is_file():
        pytest.skip("It needs an lsl_api.cfg, beside the reference data, that keeps LSL to loopback.")
    apart = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if not (find_spec("pylsl") and shutil.which("unshare")) or subprocess.run([*apart, "true"]).returncode:
        pytest.skip("It needs pylsl, and a network namespace of its own.")
    settings = os.environ | {"LSLAPICFG": str(configuration.resolve())}
    ran = subprocess.run(
        [*apart, sys.executable, "-c", SCRIPT], env=settings, capture_output=True, text=True, timeout=240
    )
    assert ran.returncode == 0, ran.stderr
    assert "The link dropped (the LSL stream ended)" in ran.stdout
    assert "('V1', 'V2', 'V3') ((800.0, 'Gap: the time stamps jump by 2.00 s'),)" in ran.stdout


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match=r"ecgi-studio\[lsl\]"):
        LslAmplifier("Vest")
