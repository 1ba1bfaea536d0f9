"""Pacing spikes, QRS limits and offsets, against beats that are made with them and against annotated recordings."""

import numpy as np
import pytest
from scipy import signal

import devices
from benchmarks.delineation import score
from devices.signals.offsets import find_offsets
from studio import formats


def paced(rate, size, *, tail=0.0, cutoff=None, leads=12, beats=4):
    """Return dual-chamber pacing with and without its spikes, at 220 and 410 ms. The QRS runs from 425 to 565 ms."""
    time, rng = np.arange(0, 1000, 1000 / rate), np.random.default_rng(0)

    def wave(middle, width):
        return np.outer(rng.normal(0, 1, leads), np.exp(-(((time - middle) / width) ** 2)))

    clean = np.tile(wave(470, 24) + wave(520, 24) + 0.3 * wave(760, 55) + 0.08 * wave(290, 30), beats)
    clean += rng.normal(0, 0.008, clean.shape)
    spikes = np.zeros((leads, len(time)))
    for at in (220, 410):
        shape = ((time >= at) & (time < at + 2)) - tail * (time >= at + 2) * np.exp(-np.abs(time - at - 2) / 6)
        spikes += size * np.outer(rng.normal(0, 1, leads), shape)
    if cutoff:
        spikes = signal.sosfilt(signal.butter(2, cutoff, fs=rate, output="sos"), spikes)
    return clean + np.tile(spikes, beats), clean


@pytest.mark.parametrize(
    ("rate", "size", "options"),
    [
        (1000, 0.3, {}),
        (1000, 200, {}),
        (500, 4, {"leads": 1}),
        (2048, 8, {"tail": 0.1, "leads": 64}),
        (1000, 30, {"tail": 0.05}),
        (1000, 5, {"cutoff": 150}),
    ],
)
def test_spikes_of_any_size_are_blanked_and_neither_counted_nor_timed(rate, size, options):
    signals, clean = paced(rate, size, **options)
    spikes = devices.find_spikes(signals, sample_rate=rate)
    np.testing.assert_allclose(spikes[:, 0] % 1000, [219, 409] * 4, atol=3)
    assert np.abs(devices.blank_spikes(signals, spikes, sample_rate=rate) - clean).max() < 0.3
    np.testing.assert_allclose(devices.find_beats(signals, sample_rate=rate) % 1000, [495] * 4, atol=45)
    marks = devices.average_beats(signals, sample_rate=rate).fiducials
    assert marks.qrs_end - marks.qrs_onset == pytest.approx(155, abs=25)
    assert not len(devices.find_spikes(clean, sample_rate=rate))


@pytest.mark.parametrize(("first", "stop"), [(410, 600), (409, 470), (380, 412)])
def test_a_spike_at_the_edge_of_a_short_window_is_blanked(first, stop):
    signals, clean = (each[:, first - 10 * (stop < 420) : stop] for each in paced(1000, 5))
    spikes = devices.find_spikes(signals, sample_rate=1000)
    assert len(spikes) == 1
    assert np.abs(devices.blank_spikes(signals, spikes, sample_rate=1000) - clean).max() < 0.15


def test_steps_apices_hum_and_a_click_in_one_lead_are_no_spikes():
    time, gains = np.arange(1000.0), np.linspace(0.5, 2, 12)[:, None]
    click = np.zeros((12, 1000))
    click[3, 500] = 9
    for signals in (
        gains * (time > 500),
        gains * (1 - np.abs(time - 500) / 15).clip(0),
        gains * np.sin(0.314 * time),
        click,
    ):
        assert not len(devices.find_spikes(signals, sample_rate=1000))


def test_a_dogs_stimuli_are_found_and_its_narrow_qrs_is_left_alone(data):
    tank = formats.read_recording(data / "utah-sock" / "cool1-atdr-run1.mat").signals[:192]
    np.testing.assert_allclose(devices.find_spikes(tank, sample_rate=1000).mean(axis=1), [51, 449], atol=2)
    assert (devices.find_spikes(tank[:, ::2], sample_rate=500) % 397 < 70).all()


def test_on_ludb_every_beat_is_found_no_spike_is_counted_and_the_qrs_is_as_wide_as_annotated(data):
    scores = {header.stem: score(header) for header in (data / "ludb").glob("*.hea")}
    assert not [name for name, each in scores.items() if each.missed or each.extra]
    close = [name for name, each in scores.items() if abs(each.duration - each.annotated_duration) <= 25]
    assert len(close) >= 0.9 * len(scores) and "74" in close
    assert scores["74"].spikes >= 10


@pytest.mark.parametrize("size", [0.2, 10])
@pytest.mark.parametrize("name", ["utah-paced/beat3_tank_mV.npy", "utah-cage/tank_mV.npy"])
def test_a_single_beats_offsets_are_found_and_a_clean_beat_has_none(data, name, size):
    beat = np.load(data / name).astype(float)
    offsets = np.random.default_rng(0).normal(0, size, len(beat))
    assert not find_offsets(beat, 1000).any()
    assert (find_offsets(beat + offsets[:, None], 1000) - offsets).std() < 0.03


def test_inverted_leads_in_one_beat_are_found_and_their_neighbours_spared(data):
    beat = np.load(data / "utah-paced" / "beat5_tank_mV.npy").astype(float)
    electrodes = formats.read_electrodes(data / "utah-paced" / "electrodes.csv")
    inverted = np.argsort(-np.ptp(beat, axis=1))[[0, 10, 30, 100, 170]]
    beat[inverted] *= -1
    assert sorted(devices.find_bad_leads(beat, sample_rate=1000, electrodes=electrodes)) == sorted(inverted)
