"""A device that is given a row in its table needs no other code."""

import numpy as np
import pytest

from devices import Recording, ReplayAmplifier, Sweep, SweepReplay
from studio import formats
from studio.commands.acquisition.amplifiers import AMPLIFIERS, AmplifierKind
from studio.commands.acquisition.trackers import TRACKERS, Equipment, TrackerKind
from tests.studio.gui.user import until


@pytest.fixture
def toy_amplifier(monkeypatch):
    def make(settings, contents):
        return ReplayAmplifier(Recording(np.ones((settings.channels, 50)), 500), loop=True)

    monkeypatch.setitem(AMPLIFIERS, "toy", AmplifierKind(title="Toy", options=("channels",), make=make))


def test_a_new_amplifier_is_recorded_from_the_command_line(toy_amplifier, cli, tmp_path):
    assert cli("record", "--device", "toy", "--channels", 3, "--seconds", 0.1, "--out", tmp_path / "a.bdf")[0] == 0
    assert formats.read_recording(tmp_path / "a.bdf").signals.shape == (3, 50)
    assert "--port is not for the toy device" in cli("record", "--device", "toy", "--port", 1)[2]


def test_a_new_amplifier_is_offered_with_its_own_options(toy_amplifier, user):
    panel = user.go("Jacket")
    user.choose("Device", "toy")
    assert not panel.controls["Port"].isVisible()
    user.type("Channels", 3)
    user.click("Connect")
    until(panel.controls["Record"].isEnabled)
    assert len(panel.acquisition.stream.names) == 3
    user.bench.reset()


def test_a_new_tracker_is_offered_with_its_own_options(user, monkeypatch):
    def make(settings, surfaces, stack):
        poses = np.tile(np.eye(4), (2, 1, 1))
        poses[:, 0, 3] = settings.port
        return Equipment((SweepReplay(Sweep([0, 20], {"ProbeToTracker": poses})),))

    monkeypatch.setitem(TRACKERS, "toy", TrackerKind(title="Toy", options=("port",), make=make, live=False))
    page = user.go("Tracker")
    user.choose("Source", "toy")
    assert not page.controls["Host"].isVisible()
    user.type("Port", 77)
    user.click("Next")
    until(lambda: "Probe: (77, 0, 0)" in user.bench.panels["Tracker"].controls["Live"].text())
    user.bench.reset()
