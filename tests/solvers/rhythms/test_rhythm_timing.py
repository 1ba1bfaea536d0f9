"""What follows from refractoriness."""

import numpy as np
import pytest

from solvers import Rhythm
from solvers.rhythms.naming import rhythm_name
from solvers.rhythms.timing import Origin, timing_of

SITE = (0, 0, 0)


def beats_of(**fields):
    return [beat for beat in timing_of(Rhythm(duration=30_000, **fields)).beats if beat.time >= 0]


def intervals_of(**fields):
    return np.diff([beat.time for beat in beats_of(**fields)])


@pytest.mark.parametrize("rate", [20, 40, 70, 120, 180, 250])
@pytest.mark.parametrize("pr", [160, 270])
def test_every_sinus_beat_is_conducted_at_any_rate(rate, pr):
    assert intervals_of(rate=rate, pr=pr) == pytest.approx(60_000 / rate, abs=2)


@pytest.mark.parametrize("rate", [170, 200, 250])
def test_ventricular_tachycardia_keeps_its_rate(rate):
    beats = beats_of(rate=rate, focus=SITE, focus_after=0)
    intervals = np.diff([beat.time for beat in beats])
    # Now and then a sinus impulse gets through, and makes a capture or a fusion beat.
    assert np.mean([list(beat.impulses) == [Origin.FOCUS] for beat in beats]) > 0.85
    assert np.median(intervals) == pytest.approx(60_000 / rate, abs=2)
    assert intervals.mean() == pytest.approx(60_000 / rate, rel=0.02)


@pytest.mark.parametrize("atria", ["flutter", "fibrillation"])
@pytest.mark.parametrize("rate", [50, 100, 150])
def test_the_mean_ventricular_rate_is_the_one_asked_for(atria, rate):
    assert 60_000 / intervals_of(atria=atria, rate=rate).mean() == pytest.approx(rate, rel=0.08)


@pytest.mark.parametrize("rate", [50, 70, 110, 150])
def test_wenckebach_drops_beats_at_any_rate(rate):
    intervals = intervals_of(rate=rate, second_degree="mobitz-1") * rate / 60_000
    assert 1.3 < intervals.max() < 2 and 1.1 < intervals.mean() < 1.6


def test_a_pvc_is_followed_by_a_full_compensatory_pause():
    beats = beats_of(focus=SITE)
    pvc = next(k for k, beat in enumerate(beats) if k and Origin.FOCUS in beat.impulses)
    assert beats[pvc + 1].time - beats[pvc - 1].time == pytest.approx(2 * 60_000 / 70, abs=5)


def test_fast_atrial_pacing_outruns_a_normal_av_node():
    assert np.ptp(intervals_of(pacing="atrial", rate=100)) < 2
    assert intervals_of(pacing="atrial", rate=190).max() > 1.4 * 60_000 / 190


def test_a_block_of_both_bundles_leaves_a_slow_ventricular_escape():
    blocks = ("right_bundle", "left_anterior", "left_posterior")
    assert {origin for beat in beats_of(blocks=blocks) for origin in beat.impulses} == {Origin.ESCAPE}
    assert intervals_of(blocks=blocks).min() > 1500
    assert rhythm_name(Rhythm(blocks=blocks)) == "Sinus rhythm, third-degree AV block"


def test_a_demand_pacemaker_is_silent_while_faster_beats_conduct():
    assert all(Origin.RV_LEAD not in beat.impulses for beat in beats_of(pacing="ventricular", rate=50))
