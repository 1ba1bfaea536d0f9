import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from devices import Recording, find_bad_leads
from studio import formats
from studio.formats.signals.bdf_stream import summary_of
from tests.devices.amplifiers.peers import closed_port, hold, peer, wire
from tests.waiting import until

COUNTS = np.random.default_rng(0).integers(-3000, 3000, (4, 900))


def activeview(port, out):
    return (
        "record",
        "--device",
        "activeview",
        "--port",
        port,
        "--channels",
        4,
        "--sample-rate",
        200,
        "--no-status",
        "--out",
        out,
    )


def counts_in(path, gain=1 / 32):
    return np.rint(formats.read_recording(path).signals * 1000 / gain)


def sending(counts, then=hold):
    return lambda link: (link.sendall(wire(counts)), then(link))


def test_with_no_set_up_it_records_the_simulated_phantom_and_lists_it(cli, four_chamber_demo, tmp_path):
    demo = four_chamber_demo
    before = set(threading.enumerate())
    code, out, _ = cli("record", "--seconds", 1.5, "--subject", "S 7", "--fault", "saturation", "--out", tmp_path)
    assert code == 0 and "1.50 s of 144 channels at 2048 Hz, simulated" in out
    assert set(threading.enumerate()) <= before
    recording = formats.read_recording(path := next(tmp_path.glob("S_7-*.bdf")))
    assert (recording.names, recording.signals.shape[1]) == (demo.electrodes.names, 3072)
    assert find_bad_leads(recording.signals, sample_rate=2048) == {96: "saturated"}
    assert np.allclose(np.ptp(recording.signals[:90], axis=1), np.ptp(demo.simulation.signals[:90], axis=1), atol=0.1)
    listed = cli("record", "--list", "--out", tmp_path)[1]
    assert listed.startswith("S 7, 20") and str(path) in listed


def test_a_dropped_link_leaves_a_marked_gap_and_every_count(cli, tmp_path):
    with peer(lambda link: link.sendall(wire(COUNTS)[: 12 * 300 + 5]), sending(COUNTS[:, 500:])) as port:
        code, _, errors = cli(*activeview(port, tmp_path / "a.bdf"), "--seconds", 3.01, "--gain", 0.125)
    assert code == 0 and "At 1.50 s: Gap: the link was down" in errors
    assert np.array_equal(counts_in(tmp_path / "a.bdf", 0.125), np.hstack([COUNTS[:, :300], COUNTS[:, 500:802]]))
    assert formats.read_recording(tmp_path / "a.bdf").gaps == (1500,)


def test_a_link_that_stays_down_ends_with_1_and_the_data_so_far(cli, tmp_path):
    with peer(lambda link: link.sendall(wire(COUNTS[:, :333]))) as port:
        code, out, errors = cli(*activeview(port, tmp_path / "a.bdf"), "--seconds", 60, "--patience", 0.01)
    assert code == 1 and "ended early. The link dropped" in errors and "1.67 s" in out
    assert np.array_equal(counts_in(tmp_path / "a.bdf"), COUNTS[:, :333])


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
@pytest.mark.parametrize(("name", "code", "kept"), [("SIGINT", 0, 899), ("SIGKILL", -9, 850)])
def test_an_interrupt_loses_nothing_and_a_kill_a_quarter_of_a_second(tmp_path, name, code, kept):
    path = tmp_path / "a.bdf"
    with peer(sending(COUNTS[:, :899])) as port:
        child = subprocess.Popen([sys.executable, "-m", "studio.cli", *map(str, activeview(port, path))])
        try:
            until(lambda: (summary := summary_of(path)) and summary.seconds == 4.25)
            child.send_signal(getattr(signal, name))
            assert child.wait(60) == code
        finally:
            child.kill()
    assert np.array_equal(counts_in(path), COUNTS[:, :kept])


def test_replay_ends_with_its_file(cli, tmp_path):
    formats.write_recording(tmp_path / "a.csv", Recording(COUNTS / 32_000, 3000, tuple("wxyz")))
    assert cli("record", "--device", "replay", "--file", tmp_path / "a.csv", "--out", tmp_path / "b.bdf")[0] == 0
    assert np.array_equal(counts_in(tmp_path / "b.bdf"), COUNTS)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--device", "radio"], "simulator, activeview"),
        (["--channels", 8], "--device activeview"),
        (["--device", "replay"], "needs --file"),
        (["--device", "replay", "--file", "missing.edf"], "missing.edf"),
        (["--seconds", -1], "above zero"),
        (["--fault", "sparks"], "hum, drift"),
        (["--rhythm", "waltz"], "sinus, af"),
        (["--device", "replay", "--rhythm", "af"], "--device simulator"),
        (["--sample-rate", 0], "sample rate"),
    ],
)
def test_bad_options_get_one_message_and_leave_no_file(cli, tmp_path, options, words):
    code, _, errors = cli("record", "--out", tmp_path / "a.bdf", *options)
    assert code == 2 and words in errors and not list(tmp_path.iterdir())


def test_an_absent_amplifier_leaves_no_file_and_an_old_file_is_kept(cli, tmp_path):
    with closed_port() as port:
        code, _, errors = cli(*activeview(port, tmp_path / "a.bdf"), "--seconds", 1)
        assert code == 2 and "does not answer" in errors and not list(tmp_path.iterdir())
        (tmp_path / "a.bdf").write_text("raw")
        assert "never overwritten" in cli(*activeview(port, tmp_path / "a.bdf"))[2]
    assert (tmp_path / "a.bdf").read_text() == "raw"
