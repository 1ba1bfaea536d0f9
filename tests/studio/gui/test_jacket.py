"""The Jacket step, from Connect to a map of the heart."""

import threading
from unittest.mock import Mock

import numpy as np
import pytest
from qtpy.QtCore import Qt

from devices import Recording, ReplayAmplifier, find_beats
from devices.amplifiers import lsl
from solvers.sources.presets import preset_beat
from studio import Contents, formats
from studio.commands.acquisition import recorder
from studio.gui import dialogs
from tests.devices.amplifiers.peers import closed_port, hold, peer, wire
from tests.studio.gui.user import until

COUNTS = np.random.default_rng(0).integers(-3000, 3000, (4, 600))


@pytest.fixture(autouse=True)
def folder(window, tmp_path):
    dialogs.settings().setValue("recordings", str(tmp_path))
    yield
    window.reset()
    dialogs.settings().remove("recordings")


def record(user, seconds):
    panel = user.panel
    until(panel.controls["Record"].isEnabled)
    user.click("Record")
    until(lambda: panel.recorder.seconds >= seconds)
    user.click("Stop")


def set_up_activeview(user, port):
    user.choose("Device", "activeview")
    for label, value in {"Computer": "127.0.0.1", "Port": port, "Channels": 4, "Rate": 200}.items():
        user.type(label, value)
    if user.panel["Status channel"]:
        user.click("Status channel")


def test_from_the_simulator_to_the_pacing_site(user, demo, answers, tmp_path):
    beat = preset_beat("ectopic", demo.surface("ventricles"))
    user.start(Contents(surfaces=demo.surfaces, electrodes=demo.electrodes, sources=(beat,)))
    panel, study = user.go("Jacket"), user.contents
    for label in ("Mains hum", "Drift", "A loose lead", "Connect", "A saturated lead"):
        user.click(label)
    until(lambda: (seen := panel.live.glance) and seen.result and seen.bad == {48: "noisy", 96: "saturated"})
    until(lambda: "E33 noisy, E81 saturated" in panel.controls["Status"].text())
    assert all(words in panel.controls["Status"].text() for words in ("2048 Hz", "CMS: in range", "Battery: good"))
    assert panel.live.banner.isVisible() and "SIMULATED" in panel.live.banner.text()
    assert [[*pane.maps] for pane in panel.live.view3d.scene.panes] == [["Torso potential"], ["Heart potential"]]
    red, green, blue = np.moveaxis(user.picture(panel.live.view3d.canvas), 2, 0)
    assert np.count_nonzero((green > red + 60) & (green > blue + 10)) > 200
    earlier = panel.live.scrolling.lines[3].yData
    until(lambda: not np.array_equal(panel.live.scrolling.lines[3].yData, earlier))
    assert user.contents.stamp("reconstruction") == study.stamp("reconstruction") and not user.contents.kept

    user.type("Subject", "<b>S-1")
    record(user, 6)

    assert panel.controls["Recordings"].currentItem().text().startswith("<b>S-1, 20")
    raw = (path := panel["Recordings"]).read_bytes()
    user.click("Disconnect")
    user.click("Go to Signals")
    assert (user.panel["Remove the baseline"], user.panel["Mains"]) == (True, 50)
    assert user.bench.view3d.scene.panes[0].title == "Measured (simulated signals)"
    user.click("Pick")
    user.in_3d(user.contents.electrodes.positions[4], pane=0)
    user.click("Reject")
    assert user.panel.review.whole.bad == {4: "rejected", 48: "noisy", 96: "saturated"}
    user.click("Average the beats")

    user.go("Inverse")
    user.click("Reconstruct")

    result = user.contents.reconstruction
    assert "V2 (channel 5, rejected)" in str(result.notes) and "other, coarser meshes" in str(result.notes)
    assert np.linalg.norm(result.site - beat.stimuli[0].position) < 15
    assert path.read_bytes() == raw

    user.go("Signals")
    answers["ask_target"] = str(tmp_path / "beat.npz")
    user.click("Export…")
    assert np.array_equal(np.load(tmp_path / "beat.npz")["signals"], user.contents.measured.signals)


def test_an_empty_study_needs_no_set_up_and_closing_finishes_the_file(user, tmp_path):
    user.go("Jacket")
    user.click("Connect")
    assert len(user.contents.electrodes) == 144
    until((panel := user.panel).controls["Record"].isEnabled)
    user.click("Record")
    user.go("Sources")
    until(lambda: panel.recorder.seconds > 0.5)
    made, own = panel.recorder, {"Acquisition", "Simulated jacket", "Recorder", "Live maps"}
    assert len(own & {thread.name for thread in threading.enumerate()}) >= 3
    user.bench.reset()
    assert not own & {thread.name for thread in threading.enumerate()}
    assert formats.read_recording(recorder.earlier_recordings(tmp_path)[0].path).signals.shape == (144, made.samples)


def test_a_dropped_link_is_shown_and_its_gap_is_recorded(user):
    go, again = threading.Event(), threading.Event()

    def first(link):
        link.sendall(wire(COUNTS[:, :100]))
        go.wait(120)
        link.sendall(wire(COUNTS[:, 100:300]) + b"torn")

    def second(link):
        again.wait(120)
        link.sendall(wire(COUNTS[:, 300:]))
        hold(link)

    panel = user.go("Jacket")
    with peer(first, second) as port:
        set_up_activeview(user, port)
        user.click("Connect")
        panel.acquisition._stall = 60
        until(panel.controls["Record"].isEnabled)
        user.click("Record")
        go.set()
        until(lambda: "The link dropped" in panel.live.banner.text())
        again.set()
        until(lambda: panel.recorder.samples == 500)
        user.click("Disconnect")
    assert "It has gaps: 1" in user.notice and user.contents.recording.gaps == (1000,)
    assert np.array_equal(np.rint(32_000 * user.contents.recording.signals), COUNTS[:, 100:])


def test_a_recording_shows_in_every_step_and_ends_with_its_study(user, tmp_path):
    panel, go = user.go("Jacket"), threading.Event()

    def script(link):
        link.sendall(wire(COUNTS[:, :100]))
        go.wait(120)
        link.sendall(wire(COUNTS))
        hold(link)

    with peer(script) as port:
        set_up_activeview(user, port)
        user.click("Connect")
        panel.acquisition._stall = 60
        until(panel.controls["Record"].isEnabled)
        user.click("Record")
        go.set()
        until(lambda: panel.recorder.samples >= 600)
        user.go("Sources")
        assert user.bench.steps.findItems("● Jacket", Qt.MatchFlag.MatchExactly)
        user.menu("New")
        assert "ended the recording" in user.notice and user.contents.recording is None
        assert formats.read_recording(recorder.earlier_recordings(tmp_path)[0].path).signals.shape[1] >= 600
        user.go("Jacket")
        user.click("Disconnect")


def test_an_absent_amplifier_is_a_notice(user):
    panel = user.go("Jacket")
    with closed_port() as port:
        set_up_activeview(user, port)
        panel.controls["Connect"].click()
        until(lambda: "does not answer" in user.notice)
    assert user.bench.notices.error and panel.controls["Connect"].isEnabled()


def test_a_file_is_replayed_and_an_earlier_recording_opens(user, answers, tmp_path):
    answers["ask_file"], answers["ask_folder"] = str(tmp_path / "old" / "a.bdf"), str(tmp_path / "old")
    formats.write_recording(answers["ask_file"], Recording(COUNTS / 3000, 200, tuple("wxyz"), subject="dog 7"))
    panel = user.go("Jacket")
    user.choose("Device", "replay")
    user.click("Connect", error=True)
    user.click("Choose a file…")
    user.click("Connect")
    user.type("First channel", 3)
    until(lambda: panel.live.scrolling._names == ("y", "z") and "REPLAY" in panel.live.banner.text())
    user.click("Folder…")
    user.click("Open")
    assert (user.bench.step, user.contents.recording.subject) == ("Signals", "dog 7")


def test_streams_are_looked_for_only_on_request_and_the_chosen_one_is_read(user, monkeypatch):
    """LSL itself is stood in for, since it may run only in a network namespace."""
    find = Mock(side_effect=[{}, {"Cap": "Cap: 8 channels, 500 Hz", "Vest": "Vest: 4 channels, 200 Hz"}])
    amplifier = Mock(return_value=ReplayAmplifier(Recording(COUNTS / 3000, 200, tuple("wxyz")), loop=True))
    monkeypatch.setattr(lsl, "find_streams", find)
    monkeypatch.setattr(lsl, "LslAmplifier", amplifier)
    panel = user.go("Jacket")
    user.choose("Device", "lsl")
    user.click("Connect", error=True)
    assert "Press Find streams first" in user.notice
    find.assert_not_called()
    user.click("Find streams")
    assert "No LSL stream of signals was found" in user.notice
    user.click("Find streams")
    user.choose("Stream", "Vest")
    user.click("Connect")
    until(panel.controls["Record"].isEnabled)
    amplifier.assert_called_once_with("Vest")
    user.click("Disconnect")


def test_a_rhythm_chosen_while_connected_is_played_at_its_own_rate(user):
    panel = user.go("Jacket")
    user.click("Connect")
    first = panel.acquisition
    user.choose("Rhythm", "av-block-3")
    until(lambda: panel.acquisition not in (None, first))
    assert panel["Rhythm"] == "av-block-3"
    served = panel.acquisition.amplifier._subject
    user.click("Disconnect")
    # Twelve seconds include the seam of the loop.
    signals = served.next(12 * 2048).counts[:9, ::4] / 32_000
    intervals = np.diff(find_beats(signals, sample_rate=512))
    assert intervals.min() > 1200, "The escape rhythm is slower than 50 a minute."
    assert np.ptp(intervals) < 20
