"""When each beat comes. Impulses meet the refractoriness of the AV node and of the ventricles, in order of time."""

import heapq
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from segmentation.core.arrays import Array
from solvers.rhythms.rhythm import Rhythm

FIRST_P_WAVE_MS = 100.0
RUN_UP_CYCLES = 4  # The rhythm starts this early, so that the ECG opens on a heart that is already beating.
TO_AV_NODE_MS = 40.0
HV_INTERVAL_MS = 45.0
FLUTTER_CYCLE_MS = 200.0
INDEPENDENT_SINUS_RATE = 78.0  # The sinus node's rate while a focus or a lead drives the ventricles.
JUNCTIONAL_RATE = 41.0
IDIOVENTRICULAR_RATE = 32.0
PACED_AV_DELAY_MS = 130.0
VV_DELAY_MS = 20.0  # In biventricular pacing the LV is paced first.
PATHWAY_PR_MS = 102.0
PREMATURITY = 0.58  # A PVC's coupling interval, as a share of the cycle.
RETROGRADE_MS = 130.0  # A ventricular beat takes this long to reach the AV node from below, where it stops.
FUSION_MS = 110.0  # An impulse that arrives sooner than this after a beat has begun finds tissue still to excite.
REFRACTORY_SHARE = 0.62  # Of the QT interval.
QT_EXPONENT = 0.46  # Between Fridericia's third and Bazett's half.


class Origin(Enum):
    """From where an impulse reaches the ventricles."""

    HIS = "his"
    PATHWAY = "pathway"
    FOCUS = "focus"
    ESCAPE = "escape"
    RV_LEAD = "rv_lead"
    LV_LEAD = "lv_lead"


@dataclass
class VentricularBeat:
    """One QRS complex and its T wave."""

    time: float
    shortening: float
    """The factor that the rate puts on the QT interval."""
    impulses: dict[Origin, float]
    """How many ms after `time` each impulse arrives. Several make a fusion beat."""


@dataclass
class Timing:
    """The times of a rhythm's events in ms. Some lie before zero."""

    p_waves: list[float] = field(default_factory=list)
    beats: list[VentricularBeat] = field(default_factory=list)


@dataclass(frozen=True)
class AvNode:
    """A recovery curve: the sooner an impulse follows the last one's exit, the longer it takes, until it fails."""

    least_delay: float
    refractory: float
    extra_delay: float
    time_constant: float

    def delay(self, rested: float) -> float | None:
        """Return how long an impulse takes after some ms of rest; None if it is blocked."""
        if rested < self.refractory:
            return None
        return self.least_delay + self.extra_delay * float(np.exp((self.refractory - rested) / self.time_constant))


def sinus_cycle(rhythm: Rhythm) -> float:
    """Return the time from one P wave to the next, in ms."""
    if rhythm.ventricular_tachycardia or rhythm.pacing == "ventricular":
        return 60_000 / INDEPENDENT_SINUS_RATE
    return rhythm.cycle


def av_node_of(rhythm: Rhythm) -> AvNode:
    """Return the rhythm's AV node."""
    cycle = sinus_cycle(rhythm)
    # The sympathetic tone that speeds the sinus node also speeds the AV node. A pacemaker brings no such help.
    tone = 1.0 if rhythm.pacing == "atrial" else min(cycle / 850, 1)
    least = (rhythm.pr - TO_AV_NODE_MS - HV_INTERVAL_MS) * np.sqrt(tone)
    if rhythm.second_degree == "mobitz-1":
        # A node that barely recovers within a cycle falls further behind with each beat, and drops the fourth.
        return AvNode(least, cycle - least - 125 * tone, 180 * tone, 150 * tone)
    refractory = 280.0 if rhythm.pacing == "atrial" else min(280 * tone, 0.5 * (cycle - least))
    return AvNode(least, refractory, 70 * tone, 90 * tone)


class _Heartbeat:
    """The state of the AV node and the ventricles, as the impulses are played through in order."""

    def __init__(self, rhythm: Rhythm) -> None:
        self.rhythm = rhythm
        self.node = av_node_of(rhythm)
        self.timing = Timing()
        self.start = FIRST_P_WAVE_MS - RUN_UP_CYCLES * max(sinus_cycle(rhythm), rhythm.cycle)
        self.end = rhythm.duration + 100
        self.queue: list[tuple[float, int, Origin | None]] = []
        """Impulses to come. One with no origin is an atrial impulse on its way to the AV node."""
        self.node_left = -np.inf
        self.through_node = 0
        self.since_pvc = 0
        self.usual_cycle = rhythm.cycle
        self._pushed = 0

    def push(self, time: float, origin: Origin | None) -> None:
        self._pushed += 1
        heapq.heappush(self.queue, (time, self._pushed, origin))

    def play(self) -> Timing:
        self._start_atria()
        if self.rhythm.ventricular_tachycardia:
            for time in np.arange(self.start, self.end, self.rhythm.cycle):
                self.push(time, Origin.FOCUS)
        escape_cycle, escape_origin = self._backup()
        due = self.start + 0.45 * escape_cycle
        while True:
            if not self.queue or due < self.queue[0][0]:
                self.push(due, escape_origin)
                due += escape_cycle
            time, _, origin = heapq.heappop(self.queue)
            if time > self.end:
                return self.timing
            if origin is None:
                self._leave_atria(time)
            elif self._reach_ventricles(time, origin):
                due = time + escape_cycle

    def _backup(self) -> tuple[float, Origin]:
        """Return how long the ventricles wait for a beat, and what then starts one."""
        rhythm = self.rhythm
        if rhythm.pacing == "ventricular":
            return rhythm.cycle, Origin.RV_LEAD
        if rhythm.infranodal_block:
            return 60_000 / IDIOVENTRICULAR_RATE, Origin.ESCAPE
        if {"sinus_node", "av_node"} & set(rhythm.blocks):
            return 60_000 / JUNCTIONAL_RATE, Origin.HIS
        # Whatever slows the sinus node slows the junction too, so a dropped beat leaves its pause.
        return max(60_000 / JUNCTIONAL_RATE, 2.6 * rhythm.cycle), Origin.HIS

    def _start_atria(self) -> None:
        rhythm = self.rhythm
        if rhythm.atria == "fibrillation":
            times = _irregular(rhythm, self.start, self.end)
        elif rhythm.atria == "flutter":
            times = FLUTTER_CYCLE_MS * np.round(np.arange(self.start, self.end, rhythm.cycle) / FLUTTER_CYCLE_MS + 0.01)
        elif "sinus_node" in rhythm.blocks and rhythm.pacing != "atrial":
            return
        else:
            cycle = sinus_cycle(rhythm)
            first = FIRST_P_WAVE_MS - cycle * round((FIRST_P_WAVE_MS - self.start) / cycle)
            times = np.arange(first, self.end, cycle)
            self.timing.p_waves = times.tolist()
        for time in times:
            self.push(time, None)

    def _leave_atria(self, time: float) -> None:
        rhythm = self.rhythm
        if rhythm.pathway is not None:
            self.push(time + PATHWAY_PR_MS, Origin.PATHWAY)
        if rhythm.pacing == "biventricular":
            self.push(time + PACED_AV_DELAY_MS, Origin.LV_LEAD)
            self.push(time + PACED_AV_DELAY_MS + VV_DELAY_MS, Origin.RV_LEAD)
        if "av_node" in rhythm.blocks:
            return
        arrival = time + TO_AV_NODE_MS
        delay = self.node.delay(arrival - self.node_left)
        if rhythm.atria != "sinus" and arrival > self.node_left:
            # These impulses are already the ones that get through.
            delay = self.node.least_delay
        if delay is None:
            return
        self.node_left = arrival + delay
        self.through_node += 1
        dropped = rhythm.second_degree == "mobitz-2" and self.through_node % 4 == 0
        if not (dropped or rhythm.infranodal_block):
            self.push(self.node_left + HV_INTERVAL_MS, Origin.HIS)

    def _reach_ventricles(self, time: float, origin: Origin) -> bool:
        """Return whether an impulse starts a beat."""
        rhythm = self.rhythm
        beats = self.timing.beats
        since = self.usual_cycle
        if beats:
            since = time - beats[-1].time
            if since < FUSION_MS:
                beats[-1].impulses.setdefault(origin, since)
                return False
            if since < min(REFRACTORY_SHARE * rhythm.qtc * beats[-1].shortening, 0.9 * rhythm.cycle):
                return False
        # The QT interval follows partly the last cycle, and partly the rate of the last several.
        self.usual_cycle += (since - self.usual_cycle) * max(0.2, 1 / max(len(beats), 1))
        cycle = min(0.3 * since + 0.7 * self.usual_cycle, 1700)
        beats.append(VentricularBeat(time, (cycle / 1000) ** QT_EXPONENT, {origin: 0.0}))

        if origin in (Origin.FOCUS, Origin.ESCAPE, Origin.RV_LEAD):
            self.node_left = max(self.node_left, time + RETROGRADE_MS)
        if origin is not Origin.FOCUS and rhythm.focus is not None and rhythm.focus_after:
            self.since_pvc += 1
            if self.since_pvc >= rhythm.focus_after:
                self.since_pvc = 0
                self.push(time + max(PREMATURITY * rhythm.cycle, 0.7 * rhythm.qtc * beats[-1].shortening), Origin.FOCUS)
        return True


def _irregular(rhythm: Rhythm, start: float, end: float) -> Array:
    """Return times whose intervals are independent and skewed, as the RR intervals of fibrillation are."""
    generator = np.random.default_rng(rhythm.seed)
    shortest = max(0.58 * rhythm.cycle, 220)
    runs = int((end - start) / rhythm.cycle / 8) + 1
    waits = generator.gamma(2, size=(runs, 8))
    # Each run of eight is scaled to the rate, so that a short strip shows the rate that was asked for.
    waits *= (rhythm.cycle - shortest) / waits.mean(axis=1, keepdims=True)
    return start + np.cumsum(shortest + waits)


def timing_of(rhythm: Rhythm) -> Timing:
    """Return when the atria and the ventricles beat."""
    return _Heartbeat(rhythm).play()
