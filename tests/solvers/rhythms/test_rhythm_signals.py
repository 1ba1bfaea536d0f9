"""Each rhythm's ECG against the textbook, measured from the signals alone."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rhythm_criteria import CRITERIA, Reading, missed
from devices import twelve_leads
from segmentation import InputError, Phantom
from solvers import Rhythm, preset_rhythm, simulate_rhythm
from solvers.rhythms.presets import RHYTHMS
from studio import Contents
from studio.commands.forward.rhythm_ecg import twelve_lead_electrodes
from studio.commands.forward.simulation import conductor_of


class Subject:
    def __init__(self, contents):
        self.conductor = conductor_of(contents)
        self.electrodes = twelve_lead_electrodes(contents)
        self.anatomy = {"ventricles": contents.surfaces["ventricles"], "heart_model": contents.heart_model}

    def leads(self, name, **changes):
        rhythm = replace(preset_rhythm(name, self.anatomy["ventricles"]), **changes)
        signals = simulate_rhythm(self.conductor, rhythm, self.electrodes, **self.anatomy)
        return np.array(list(twelve_leads(self.electrodes, signals).values()))

    def ecg(self, name, **changes):
        return Reading(self.leads(name, **({"duration": 3000} | changes)))


@pytest.fixture(scope="module")
def man(demo):
    return Subject(demo)


@pytest.fixture(scope="module")
def woman():
    """She has no atria of her own."""
    return Subject(Contents(surfaces=Phantom(build="female").surfaces(detail=0.6)))


@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize("subject", ["man", "woman"])
def test_the_rhythm_meets_the_textbooks_criteria(request, subject, name):
    leads = request.getfixturevalue(subject).leads(name)
    assert missed(CRITERIA[name](Reading(leads))) == {}


def test_qt_follows_the_rate(man):
    slow, fast = (man.ecg("sinus", rate=rate, duration=5000).found for rate in (45, 130))
    assert (slow.rate, fast.rate) == pytest.approx((45, 130), abs=1)
    assert slow.qt > fast.qt + 120 and 360 < slow.qtc < 450 and 360 < fast.qtc < 450
    assert man.ecg("long-qt").found.qtc > 500


def test_fascicular_blocks_turn_the_axis_and_leave_the_qrs_under_that_of_a_bundle_block(man):
    anterior, posterior, bundle = (man.ecg(name).found for name in ("lafb", "lpfb", "lbbb"))
    assert anterior.axis < -30 and posterior.axis > 90
    assert max(anterior.qrs, posterior.qrs) < bundle.qrs - 15


@pytest.mark.parametrize(("wall", "lead"), [("anterior", "V3"), ("inferior", "aVF"), ("lateral", "aVL")])
def test_an_old_infarct_turns_the_first_40_ms_away_from_its_wall(man, wall, lead):
    assert man.ecg(f"infarct-{wall}").qrs(lead)[:40].mean() < 0 < man.ecg("sinus").qrs(lead)[:40].mean()


def test_subendocardial_ischaemia_depresses_st_but_raises_it_in_avr(man):
    ecg = man.ecg("subendocardial-ischaemia")
    assert ecg.st("V5") < -0.1 and ecg.st("aVR") > 0.05


def test_rv_pacing_has_a_spike_before_each_wide_complex_with_a_superior_axis(man):
    ecg = man.ecg("paced-ventricular")
    assert ecg.found.qrs > 140 and -110 < ecg.found.axis < -30
    jumps = np.flatnonzero(np.abs(np.diff(ecg.leads[1])) > 0.2)
    assert len(jumps) == 2 * len(ecg.found.beats)
    assert man.ecg("paced-biventricular").found.qrs < ecg.found.qrs - 15


def test_p_waves_that_a_ventricular_pacemaker_ignores_are_not_counted_in_the_rate(man):
    assert man.ecg("paced-ventricular", rate=60, duration=10_000).found.rate == pytest.approx(60, abs=1)


def test_flutter_waves_come_300_a_minute(man):
    ecg = man.ecg("flutter", blocks=("av_node",))
    quiet = ecg.leads[1, int(ecg.found.beats[0]) + 550 :][:800]
    assert np.ptp(quiet) > 0.1
    assert np.abs(np.fft.rfft(quiet - quiet.mean())).argmax() == 4


def test_every_preset_gives_finite_signals_unlike_the_others(man):
    ecgs = [man.leads(name, duration=4500).round(2) for name in RHYTHMS if name not in CRITERIA]
    assert np.isfinite(ecgs).all() and len({ecg.tobytes() for ecg in ecgs}) == len(ecgs)


@pytest.mark.parametrize(
    "wrong", [{"rate": 0}, {"rate": 900}, {"rate": np.nan}, {"duration": -1}, {"blocks": ("aorta",)}]
)
def test_an_impossible_rhythm_is_refused(wrong):
    with pytest.raises(InputError, match=r"Give|Choose"):
        Rhythm(**wrong)
