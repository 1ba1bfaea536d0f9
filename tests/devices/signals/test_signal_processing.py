"""Against beats whose shape, times and faults are known, and against measured recordings."""

import numpy as np
import pytest

import devices
from devices.signals.beats import nearest_beat
from devices.signals.filters import find_mains
from segmentation import InputError
from segmentation.geometry.shapes import sphere
from studio import formats

RATE = {"sample_rate": 500}
TIME = np.arange(10_000) * 2.0
BALL = sphere(150, subdivisions=2)
PLACES = BALL.vertices[::2] if len(BALL.vertices) > 100 else BALL.vertices
REGULAR = np.arange(500, 19_500, 800.0)


def lobe(start, end, direction, time):
    """A dipole that swells and fades between two times. Its integral is half their difference."""
    inside = (time > start) & (time < end)
    return np.outer(PLACES @ direction / 150, inside * np.sin(np.pi * (time - start) / (end - start)) ** 2)


def normal(time):
    return lobe(-45, 15, (1, 0, 0), time) + lobe(-15, 45, (0, 1, -1), time) + lobe(150, 330, (0.3, 0, 0), time)


def ectopic(time):
    return lobe(-80, 80, (-2, 0, 2), time) + lobe(120, 340, (0.5, 0, -0.5), time)


def rhythm(normals=REGULAR, ectopics=(), noise=0.01):
    signals = np.random.default_rng(0).normal(0, noise, (len(PLACES), len(TIME)))
    for shape, times in ((normal, normals), (ectopic, ectopics)):
        for time in times:
            near = np.abs(TIME - time) < 400
            signals[:, near] += shape(TIME[near] - time)
    return signals


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def miss(beat):
    """Return the RMS difference between an averaged beat and the normal one, at their best alignment."""
    time = 2.0 * np.arange(beat.signals.shape[1])
    return min(rms(beat.signals - normal(time - lag)) for lag in range(100, 260, 2))


def test_drift_goes_and_the_beat_stays():
    clean = rhythm(noise=0)[:6]
    drifting = clean + 12 + TIME / 9000 + 0.5 * np.sin(2 * np.pi * 0.1 * TIME / 1000)
    error = devices.remove_baseline(drifting, **RATE) - (clean - clean.mean(axis=1, keepdims=True))
    assert rms(error[:, 1000:-1000]) < 0.004
    assert rms(devices.remove_baseline(drifting, cutoff=3, **RATE) - clean) > 0.03


@pytest.mark.parametrize(("mains", "actual"), [(50, 50), (60, 60), (50, 50.08)])
def test_hum_and_its_harmonic_are_found_and_removed(mains, actual):
    clean = rhythm()[:6] + 15
    turn = 2 * np.pi * actual * TIME / 1000
    humming = clean + 0.3 * np.sin(turn + 1) + 0.03 * np.sin(3 * turn)
    assert (find_mains(humming, **RATE), find_mains(clean, **RATE)) == (mains, None)
    assert rms(devices.remove_mains(humming, frequency=mains, **RATE) - clean) < (0.002 if mains == actual else 0.012)
    assert rms(devices.remove_mains(humming, frequency=110 - mains, **RATE) - clean) > 0.2


def test_each_kind_of_bad_lead_is_named_even_late_in_a_recording():
    signals = rhythm() + np.random.default_rng(1).uniform(-15, 15, (len(PLACES), 1))
    assert devices.find_bad_leads(signals, electrodes=PLACES, **RATE) == {}
    signals[3] = 0.2
    signals[8] += np.random.default_rng(2).normal(0, 0.2, len(TIME))
    signals[13, 9000:9100] = 262
    signals[20, 500:600] = np.nan
    signals[turned := int(PLACES[:, 1].argmax())] *= -1
    expected = {3: "flat", 8: "noisy", 13: "saturated", 20: "missing"}
    assert devices.find_bad_leads(signals, **RATE) == expected
    assert devices.find_bad_leads(signals, electrodes=PLACES, **RATE) == expected | {turned: "unlike its neighbours"}


def test_a_bad_lead_is_filled_in_from_the_surface():
    truth = normal(np.arange(-40, 40.0))
    broken = truth.copy()
    broken[[5, 30]] = np.nan
    assert np.abs(devices.interpolate_leads(broken, [5, 30], electrodes=PLACES, torso=BALL) - truth).max() < 0.03


def test_marks_and_integrals_are_those_of_the_known_beat():
    beat = normal(np.arange(-200, 500, 2.0))
    marks = devices.find_fiducials(beat, **RATE)
    assert np.allclose((marks.qrs_onset, marks.qrs_end, marks.t_end), (155, 245, 530), atol=(5, 5, 20))
    qrs, st = 30 * PLACES @ (1, 1, -1) / 150, 90 * 0.3 * PLACES[:, 0] / 150
    for interval, expected in (("qrs", qrs), ("st", st), ("qrst", qrs + st)):
        assert np.allclose(devices.integral_map(beat, marks, interval, **RATE), expected, atol=0.3)


@pytest.mark.parametrize(
    ("normals", "ectopics"),
    [
        (REGULAR, ()),
        (np.delete(REGULAR, [5, 14]), REGULAR[[5, 14]] - 300),
        (np.arange(500, 19_500, 1700.0), np.arange(1200, 18_000, 1700.0)),
        (np.arange(500, 19_500, 480.0), ()),
        (np.arange(500, 19_000, 1600.0), ()),
    ],
    ids=["regular", "two ectopics", "bigeminy", "fast", "slow"],
)
def test_every_beat_is_found_and_only_the_normal_ones_are_averaged(normals, ectopics):
    signals = rhythm(normals, ectopics, noise=0.03)
    assert np.allclose(devices.find_beats(signals, **RATE), np.sort([*normals, *ectopics]), atol=50)
    beat = devices.average_beats(signals, **RATE)
    assert len(normals) - 2 <= len(beat.used) <= len(normals)
    assert all(np.abs(normals - time).min() < 25 for time in beat.used)
    assert miss(beat) < 1.2 * 0.03 / np.sqrt(len(beat.used))


def test_wide_beats_are_all_aligned():
    beat = devices.average_beats(rhythm((), REGULAR, noise=0.03), **RATE)
    assert np.diff(beat.used).tolist() == [800] * (len(REGULAR) - 1)


def test_premature_beats_and_those_across_a_gap_are_left_out():
    times = REGULAR - 240 * (np.arange(len(REGULAR)) == 6)
    beat = devices.average_beats(rhythm(times), gaps=[times[12] + 200], **RATE)
    assert np.allclose(beat.left_out, times[[5, 6, 12]], atol=25)


def test_given_beats_are_aligned_and_bad_rows_do_not_guide():
    signals = rhythm()
    signals[0] = np.random.default_rng(3).normal(0, 30, len(TIME))
    rough = REGULAR[:9] + np.random.default_rng(4).uniform(-10, 10, 9)
    beat = devices.average_beats(signals, beats=rough, good=np.arange(1, len(signals)), **RATE)
    assert np.diff(beat.used).tolist() == [800] * 8
    assert nearest_beat(signals[1:], REGULAR[3] + 80, **RATE) == pytest.approx(REGULAR[3], abs=15)


@pytest.mark.parametrize(
    "call",
    [
        lambda: devices.average_beats(rhythm(()), **RATE),
        lambda: devices.average_beats(np.zeros((3, 5000)), **RATE),
        lambda: devices.average_beats(normal(np.arange(-50, 50.0)), **RATE),
        lambda: devices.find_fiducials(np.ones((3, 300)), **RATE),
        lambda: devices.find_beats(np.ones((3, 0)), **RATE),
        lambda: devices.find_bad_leads(np.ones((3, 9)), sample_rate=0),
        lambda: devices.find_bad_leads(np.ones((3, 9)), electrodes=PLACES, **RATE),
        lambda: devices.remove_baseline(np.ones((3, 9)), cutoff=400, **RATE),
        lambda: devices.remove_mains(np.ones((3, 9)), sample_rate=100),
        lambda: devices.Fiducials(50, 40, 300),
    ],
)
def test_what_cannot_be_done_is_refused(call):
    with pytest.raises(InputError):
        call()


def test_ptb_has_52_beats_and_their_mean_has_the_noise_of_its_count(data):
    signals = formats.read_recording(data / "recordings" / "s0010_re.hea").signals
    signals = devices.remove_baseline(devices.remove_mains(signals, sample_rate=1000), sample_rate=1000)
    # Counted apart from the detector: V3's R waves are the only parts of it above 0.8 mV.
    crossings = np.flatnonzero(np.diff((signals[8] > 0.8).astype(int)) == 1)
    beats = devices.find_beats(signals, sample_rate=1000)
    assert len(crossings) == 52 and np.allclose(beats, crossings, atol=60)
    assert len(devices.average_beats(signals, sample_rate=1000).used) == 51

    def noise(count):
        """The means of two sets of beats differ by their noise alone. It is read in the ST segment and the T wave."""
        differences = []
        for start in range(0, 51 - 2 * count + 1, 2 * count):
            sets = (beats[start + side : start + 2 * count : 2] for side in (0, 1))
            first, second = (devices.average_beats(signals, sample_rate=1000, beats=own).signals for own in sets)
            differences.append(np.diff((first - second)[:, 350:650]))
        return rms(differences)

    assert noise(1) / noise(25) == pytest.approx(5, rel=0.15)


def test_the_leads_flagged_in_a_measured_sock_are_found_and_none_in_a_clean_tank(data):
    sock = formats.read_recording(data / "recordings" / "Run0102-b1-cs.mat")
    assert tuple(row + 1 for row in devices.find_bad_leads(sock.signals, sample_rate=1000)) == sock.bad_channels
    tank, places = np.load(data / "utah-cage" / "tank_mV.npy"), data / "utah-cage" / "electrodes.csv"
    assert devices.find_bad_leads(tank, sample_rate=1000, electrodes=formats.read_electrodes(places)) == {}
