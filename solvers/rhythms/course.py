"""A rhythm's sources over time. Each distinct beat is worked out once, and then placed wherever it comes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import ndimage, sparse

from segmentation.core.arrays import Array, Point, unit
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from solvers.primaries import DipoleCloud, DoubleLayer, Primary
from solvers.rhythms.atria import PHASES, Atria, one_turn
from solvers.rhythms.rhythm import Rhythm
from solvers.rhythms.timing import FLUTTER_CYCLE_MS, Origin, VentricularBeat, sinus_cycle, timing_of
from solvers.rhythms.ventricles import Ventricles
from solvers.sources.cells import Cells

ATRIAL_GAIN = 0.52
"""The factor on the intracellular conductivity in the atria, whose wall the model draws thicker than it is."""
ECTOPIC_GAIN = 1.6
"""Cells are better coupled along the fibres than across them, so a front that runs along them makes more current."""
PATHWAY_PATCH_MM = 27.0  # The delta wave is timed from a patch large enough to be told from the end of the P wave.
SPIKE_MOMENT = 25_000.0  # µA·mm
SPIKE_MS = 2.0
SPIKE_LEAD_MS = 6.0  # A spike comes this long before the tissue responds.
SHORTENING_STEP = 0.025  # Beats whose QT intervals differ by less share their action potentials.
LEAD_IN_MS = 30.0  # An upstroke begins before its own middle.
FIBRILLATION_CYCLES_MS = (135.0, 185.0)

BeatKey = tuple[tuple[tuple[Origin, int], ...], int]


@dataclass(frozen=True, eq=False)
class Track:
    """One primary's strengths over time, as `patterns @ schedule`."""

    primary: Primary
    patterns: Array
    """(the primary's columns, patterns)."""
    schedule: sparse.csr_array
    """(patterns, samples): which patterns act at each sample."""
    gain: Array | float = 1.0
    """A factor on the field of each pattern."""

    def played(self, values: Array) -> Array:
        """Return (rows, samples) from the (rows, patterns) values of anything that is linear in the patterns."""
        return (self.schedule.T @ np.ascontiguousarray(values.T)).T

    def field(self, values: Array) -> Array:
        """Return (rows, samples) from the (rows, patterns) values of the field outside the cells."""
        return self.played(self.gain * values)


@dataclass(frozen=True, eq=False)
class Course:
    """A rhythm in one heart, sampled at a rate in Hz."""

    rhythm: Rhythm
    ventricles: Ventricles
    atria: Atria
    sample_rate: float

    def __post_init__(self) -> None:
        if not 100 <= self.sample_rate <= 20_000:
            raise InputError(f"The sample rate is {self.sample_rate:g} Hz. Give 100 to 20,000 for a rhythm.")

    @property
    def samples(self) -> int:
        """How many samples there are."""
        return self._sample(self.rhythm.duration)

    def _sample(self, time: float) -> int:
        return round(time * self.sample_rate / 1000)

    @cached_property
    def _timing(self) -> tuple[list[float], list[VentricularBeat]]:
        timing = timing_of(self.rhythm)
        return timing.p_waves, [beat for beat in timing.beats if beat.time > -1200]

    @property
    def beats(self) -> list[VentricularBeat]:
        """The ventricular beats that begin within the rhythm's duration."""
        return [beat for beat in self._timing[1] if 0 <= beat.time < self.rhythm.duration]

    @property
    def p_waves(self) -> list[float]:
        """When each P wave within the rhythm's duration begins, in ms."""
        return [time for time in self._timing[0] if 0 <= time < self.rhythm.duration]

    @property
    def featured_beat(self) -> VentricularBeat:
        """The beat to map: the first PVC if there is one, and otherwise the first beat."""
        beats = self.beats or self._timing[1]
        ectopic = [beat for beat in beats if Origin.FOCUS in beat.impulses and beat.time > LEAD_IN_MS]
        return (ectopic or beats)[0]

    @property
    def loop(self) -> tuple[float, float]:
        """The ends, in ms, of a stretch that can be played over and over with no false pause at the join."""
        beats = [beat for beat in self.beats if beat.time > LEAD_IN_MS]
        if len(beats) < 3:
            return 0.0, self.rhythm.duration
        first = beats[0]

        def unlikeness(pair: tuple[VentricularBeat, VentricularBeat]) -> tuple[bool, int, float]:
            beat, following = pair
            mismatch = (following.time - beat.time) - (beats[1].time - first.time)
            return beat.impulses.keys() != first.impulses.keys(), round(abs(mismatch) / 30), -beat.time

        last = min(pairwise(beats[len(beats) // 2 :]), key=unlikeness)[0]
        return first.time - LEAD_IN_MS, last.time - LEAD_IN_MS

    def site_of(self, origin: Origin) -> Point:
        """Return where an impulse that does not come down the conduction system enters the ventricles."""
        ventricles = self.ventricles
        if origin is Origin.RV_LEAD:
            return ventricles.site(ventricles.right, 0.06, 300)
        if origin is Origin.LV_LEAD:
            return ventricles.epicardial_site(0.6, 200)
        if origin is Origin.ESCAPE:
            return ventricles.site(ventricles.left, 0.4, 280)
        position = self.rhythm.pathway if origin is Origin.PATHWAY else self.rhythm.focus
        assert position is not None
        return position

    @cached_property
    def _fronts(self) -> dict[Origin, Array]:
        """The activation times that each impulse would give alone."""
        fronts: dict[Origin, Array] = {}
        for origin in {origin for beat in self._timing[1] for origin in beat.impulses}:
            if origin is Origin.HIS:
                fronts[origin] = self.ventricles.conducted(self.rhythm)
            elif origin is Origin.PATHWAY:
                fronts[origin] = self.ventricles.ectopic(self.rhythm, self.site_of(origin), PATHWAY_PATCH_MM)
            else:
                fronts[origin] = self.ventricles.ectopic(self.rhythm, self.site_of(origin))
            if not np.isfinite(fronts[origin]).any():
                raise InputError("The scar covers every place at which a beat could start. Make it smaller.")
        return fronts

    def _activation(self, beat: VentricularBeat) -> tuple[Array, Array]:
        """Return when each vertex activates, and whether an ectopic front reaches it first."""
        impulses = _key(beat)[0]
        arrivals = np.array([delay + self._fronts[origin] for origin, delay in impulses])
        ectopic = np.array([origin is not Origin.HIS for origin, _ in impulses])
        return arrivals.min(axis=0), ectopic[arrivals.argmin(axis=0)]

    def cells(self, beat: VentricularBeat) -> Cells:
        """Return the ventricles' action potentials in a beat, in ms from its start."""
        return self.ventricles.cells(self.rhythm, *self._activation(beat), _key(beat)[1] * SHORTENING_STEP)

    def gain(self, beat: VentricularBeat) -> float:
        """Return the factor on the ventricles' intracellular conductivity in a beat."""
        fused = Origin.HIS in beat.impulses
        return self.rhythm.myocardium.gain * (1 if fused else ECTOPIC_GAIN)

    @property
    def atrial_activation(self) -> Array:
        """The atria's activation times in ms from the start of a P wave."""
        origin = "right_appendage" if self.rhythm.pacing == "atrial" else "sinus_node"
        return self.atria.activation(origin, bachmann="bachmann_bundle" not in self.rhythm.blocks)

    def _placed(self, primary: Primary, kinds: Sequence[tuple[Cells, float, Sequence[float]]]) -> Track:
        """Return the track of some kinds of beat, each with its gain and the times at which it comes."""
        blocks, gains, rows, columns = [], [], [], []
        used = 0
        for cells, gain, starts in kinds:
            report("Working out the beats")
            first = self._sample(min(np.nanmin(cells.activation), 0) - LEAD_IN_MS)
            offsets = np.arange(first, self._sample(np.nanmax(cells.recovery) + cells.fall / 2) + 1)
            blocks.append(cells.potentials(offsets * 1000 / self.sample_rate))
            gains.append(np.full(len(offsets), gain, np.float32))
            for start in starts:
                rows.append(used + np.arange(len(offsets)))
                columns.append(self._sample(start) + offsets)
            used += len(offsets)
        return replace(self._track(primary, np.hstack(blocks), rows, columns), gain=np.concatenate(gains))

    def _track(self, primary: Primary, patterns: Array, rows: Sequence[Array], columns: Sequence[Array]) -> Track:
        none = np.empty(0, int)
        row, column = np.concatenate([none, *rows]), np.concatenate([none, *columns])
        within = (column >= 0) & (column < self.samples)
        ones = np.ones(within.sum(), np.float32)
        schedule = sparse.csr_array((ones, (row[within], column[within])), (patterns.shape[1], self.samples))
        return Track(primary, patterns, schedule)

    def ventricular_track(self, layer: DoubleLayer) -> Track:
        """Return the ventricles' potentials in mV above rest."""
        kinds: dict[BeatKey, list[VentricularBeat]] = {}
        for beat in self._timing[1]:
            kinds.setdefault(_key(beat), []).append(beat)
        placed = [(self.cells(same[0]), self.gain(same[0]), [beat.time for beat in same]) for same in kinds.values()]
        return self._placed(layer, placed)

    def atrial_track(self, layer: DoubleLayer) -> Track:
        """Return the atria's potentials in mV above rest."""
        if self.rhythm.atria == "sinus":
            shortening = min(sinus_cycle(self.rhythm) / 850, 1) ** 0.7
            cells = self.atria.cells(self.atrial_activation, shortening)
            return self._placed(layer, [(cells, 1.0, self._timing[0])])
        samples = np.arange(self.samples)
        times = samples * 1000 / self.sample_rate
        if self.rhythm.atria == "flutter":
            waves = [(one_turn(self.atria.flutter_phases(), 100), times / FLUTTER_CYCLE_MS)]
        else:
            generator = np.random.default_rng(self.rhythm.seed)
            waves = [
                (one_turn(phases, 38) * territory[:, None], _wandering_turns(times, generator))
                for territory, phases in self.atria.rotors(generator)
            ]
        rows = [k * PHASES + np.round(turns * PHASES).astype(int) % PHASES for k, (_, turns) in enumerate(waves)]
        return self._track(layer, np.hstack([patterns for patterns, _ in waves]), rows, [samples] * len(rows))

    def spike_track(self) -> Track | None:
        """Return the pacemaker's pulses, each a dipole at a lead's tip that points back along it; None without any."""
        pulses: list[tuple[Array, list[float]]] = []
        if self.rhythm.pacing == "atrial" and self._timing[0]:
            pulses.append((self.atria.landmarks["right_appendage"], self._timing[0]))
        for lead in (Origin.RV_LEAD, Origin.LV_LEAD):
            if times := [beat.time + beat.impulses[lead] for beat in self._timing[1] if lead in beat.impulses]:
                pulses.append((np.array(self.site_of(lead)), times))
        if not pulses:
            return None
        tips = np.array([tip for tip, _ in pulses])
        backward = unit(self.atria.landmarks["superior_vena_cava"] - tips)
        # Within the wall, a dipole would lie too near the boundaries of the conductor's regions.
        positions = tips + 0.5 * (self.ventricles.surface.centre - tips)
        moments = sparse.block_diag([SPIKE_MOMENT * direction[:, None] for direction in backward], format="csr")
        width = np.arange(max(self._sample(SPIKE_MS), 1))
        rows, columns = [], []
        for number, (_, times) in enumerate(pulses):
            for time in times:
                rows.append(np.full(len(width), number))
                columns.append(self._sample(time - SPIKE_LEAD_MS) + width)
        cloud = DipoleCloud(positions, sparse.csr_array(moments))
        return self._track(cloud, np.eye(len(tips), dtype=np.float32), rows, columns)


def _key(beat: VentricularBeat) -> BeatKey:
    """Return what tells one kind of beat from another."""
    impulses = tuple((origin, 2 * round(delay / 2)) for origin, delay in beat.impulses.items())
    return impulses, round(beat.shortening / SHORTENING_STEP)


def _wandering_turns(times: Array, generator: np.random.Generator) -> Array:
    """Return how many turns a rotor has made by each time. Its cycle length drifts by about a tenth."""
    knots = np.arange(0, times[-1] + 40, 20.0)
    own = np.random.default_rng(generator.integers(2**32))
    cycle = own.uniform(*FIBRILLATION_CYCLES_MS)
    drift = ndimage.gaussian_filter1d(own.normal(0, 0.5, len(knots)), 5)
    return np.interp(times, knots, own.random() + np.cumsum(20 / cycle * np.exp(drift)))
