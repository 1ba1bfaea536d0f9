import threading
import time

import numpy as np
import pytest

from devices import Acquisition, Recording, ReplayAmplifier, SimulatedAmplifier, find_bad_leads, find_beats
from devices.amplifiers.acquisition import _measured_rate
from devices.amplifiers.amplifier import Amplifier, Block, Stream
from devices.amplifiers.simulator import Subject
from devices.signals.filters import find_mains
from segmentation import InputError
from tests.waiting import until

BEAT = Recording(np.outer(np.linspace(0.5, 1.5, 9), np.exp(-(((np.arange(300) - 80) / 12) ** 2))), 1000)


def served(*faults):
    return Subject(BEAT, 512, 0.01, 0).next(5120, faults).counts / 32_000


def test_the_subject_repeats_its_beat_at_the_right_size():
    signals = served()
    beats = find_beats(signals, sample_rate=512)
    assert len(beats) == 12 and np.allclose(np.diff(beats), 850, rtol=0.05)
    assert np.allclose(signals.max(axis=1) - np.median(signals, axis=1), BEAT.signals.max(axis=1), atol=0.04)
    assert (find_bad_leads(signals, sample_rate=512), find_mains(signals, sample_rate=512)) == ({}, None)


def test_each_fault_does_what_it_says():
    assert find_mains(served("hum"), sample_rate=512) == 50
    assert np.ptp(served("drift") - served(), axis=1).min() > 0.2
    assert find_bad_leads(served("loose"), sample_rate=512) == {3: "noisy"}
    assert find_bad_leads(served("saturation"), sample_rate=512) == {6: "saturated"}
    with pytest.raises(InputError, match="hum, drift"):
        SimulatedAmplifier(BEAT, faults=["sparks"])
    with pytest.raises(InputError, match="no beat"):
        SimulatedAmplifier(Recording(np.ones((3, 1)), 1000))


def test_the_simulator_is_marked_takes_faults_while_it_runs_and_leaves_no_thread():
    before, amplifier = set(threading.enumerate()), SimulatedAmplifier(BEAT, sample_rate=512)
    with Acquisition(amplifier) as acquisition:
        acquisition.wait(0.4)
        assert acquisition.latest(10).signals.max() < 20
        amplifier.faults = ["saturation"]
        until(lambda: acquisition.latest(0.01).signals[6, -1] > 262)
        assert (acquisition.health().cms_in_range, acquisition.health().battery_low) == (True, False)
    assert acquisition.latest(1).simulated
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(("size", "step"), [(1, 1 / 32_000), (900, 1 / 8_000)])
def test_replay_gives_the_recording_back_no_faster_than_it_was_made(size, step):
    signals, began = size * np.random.default_rng(0).uniform(-1, 1, (3, 200)), time.monotonic()
    with Acquisition(ReplayAmplifier(Recording(signals, 500, tuple("abc"), events=((100, "cough"),)))) as acquisition:
        acquisition.wait(60)
        assert acquisition.health().state == "ended" and time.monotonic() - began >= 0.4
    back = acquisition.latest(10)
    assert np.abs(back.signals - signals).max() <= step / 2
    assert (back.names, back.events) == (tuple("abc"), ((100, "cough"),))


def test_a_looped_replay_marks_each_seam():
    with Acquisition(ReplayAmplifier(Recording(np.arange(50.0)[None], 500), loop=True)) as acquisition:
        acquisition.wait(0.25)
    assert acquisition.latest(10).gaps[:2] == (100, 200)


def test_only_the_last_ten_seconds_are_kept():
    class Counter(Amplifier):
        sent = 0

        def open(self):
            return Stream(names=("n",), sample_rate=100, gain=1000)

        def read(self, timeout):
            if self.sent == 100_000:
                raise EOFError
            self.sent += 100
            return Block(np.arange(self.sent - 100, self.sent)[None])

        def close(self):
            pass

    with Acquisition(Counter()) as acquisition:
        acquisition.wait(np.inf)
    assert acquisition.latest(np.float64(1e6)).signals[0].tolist() == list(range(99_000, 100_000))


@pytest.mark.parametrize("rate", [1024, 2048, 4096])
def test_the_measured_rate_sees_through_late_blocks(rate):
    samples = 64 * np.arange(1, 400)
    times = np.maximum.accumulate(samples / rate + np.random.default_rng(0).exponential(0.01, len(samples)))
    times[-20:] = times[-1] + 0.3
    assert _measured_rate(np.column_stack([times, samples]), 2048) == pytest.approx(rate, rel=0.04)


@pytest.mark.parametrize(("simulated", "notes"), [(True, ()), (False, ("These signals are simulated.",))])
def test_a_replay_is_simulated_by_its_recordings_flag_and_never_by_a_note(simulated, notes):
    recording = Recording(np.ones((2, 20)), 1000, notes=notes, simulated=simulated)
    with Acquisition(ReplayAmplifier(recording)) as acquisition:
        acquisition.wait(1)
    assert acquisition.stream.simulated is simulated
    assert acquisition.latest(1).simulated is simulated


def test_waiting_ends_with_the_error_of_a_driver_that_cannot_close():
    class Stuck(ReplayAmplifier):
        def close(self):
            raise OSError("The port is gone.")

    with Acquisition(Stuck(Recording(np.ones((2, 20)), 1000))) as acquisition:
        until(lambda: not acquisition.active)
        with pytest.raises(OSError, match="The port is gone"):
            acquisition.wait(60)
    assert acquisition.health().state == "failed"
    assert acquisition.latest(1).signals.shape == (2, 20)


def test_a_continuous_rhythm_keeps_its_own_intervals_across_the_seam():
    times = np.arange(1200) * 2.0
    bigeminy = sum(np.exp(-(((times - onset) / 12) ** 2)) for onset in (200, 650, 1400, 1850))
    subject = Subject(Recording(np.outer(np.linspace(0.5, 1.5, 9), bigeminy), 500), 512, 0.01, 0, continuous=True)
    signals = np.hstack([subject.next(100).counts for _ in range(36)]) / 32_000
    assert np.diff(find_beats(signals, sample_rate=512)) == pytest.approx([450, 750] * 5 + [450], abs=4)
