"""What a rhythm adds to a study's simulation: the atria, the maps of one beat, and its name."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from segmentation.heart.model import Heart
from solvers.bem.system import interior_potentials
from solvers.conductor import Conductor
from solvers.problem import ForwardProblem
from solvers.rhythms.course import Course, Track
from solvers.rhythms.naming import rhythm_name
from solvers.rhythms.rhythm import Rhythm
from solvers.rhythms.signals import course_of, rhythm_maps, tracks_of
from solvers.simulation import Simulation
from solvers.sources.local_change import RESTING_POTENTIAL_MV, added
from studio.model.cache import by_content
from studio.model.contents import Contents, present
from studio.model.results import (
    ACTIVATION,
    ATRIAL_ACTIVATION,
    ATRIAL_MEMBRANE,
    INTERVAL,
    MEMBRANE,
    RECOVERY,
    Map,
    Result,
)

ATRIAL_REST_MV = -80.0
MAP_RATE = 500.0  # In Hz, as in a clinical electrocardiograph.
LONGEST_MAPPED_MS = 20_000.0
BEAT_MARGIN_MS = 20.0

_GENERIC_ATRIA = "The atria are an estimate: the generic heart's, placed on these ventricles."
_GENERIC_WALL = "These ventricles do not show both cavities, so the rhythm runs in generic ones fitted to them."
_CUT_SHORT = "Only the first {:g} s are mapped. `ecgi-studio simulate` writes the whole ECG."


def rhythm_of(contents: Contents) -> Rhythm | None:
    """Return the study's rhythm, if its source is one."""
    return next((source for source in contents.sources if isinstance(source, Rhythm)), None)


@by_content(2)
def _course(rhythm: Rhythm, ventricles: Surface, heart_model: Heart | None) -> Course:
    mapped = replace(rhythm, duration=min(rhythm.duration, LONGEST_MAPPED_MS))
    return course_of(mapped, ventricles, heart_model, MAP_RATE)


def mapped_course(contents: Contents) -> Course:
    """Return the study's rhythm in its heart, as far as it is mapped."""
    if len(contents.sources) > 1:
        raise InputError("A rhythm cannot act together with other sources. Remove it, or them.")
    return _course(present(rhythm_of(contents)), contents.surface("ventricles"), contents.heart_model)


def _tracks(contents: Contents, conductor: Conductor) -> list[Track]:
    return tracks_of(mapped_course(contents), conductor, contents.solver.intracellular_conductivity)


def solve_rhythm(contents: Contents, problem: ForwardProblem) -> Simulation:
    """Return the potentials of the study's rhythm."""
    electrodes = () if contents.electrodes is None else contents.electrodes.positions
    return rhythm_maps(_tracks(contents, problem.conductor), problem, contents.solver.method, electrodes, MAP_RATE)


def rhythm_inside(contents: Contents, conductor: Conductor, points: Array, sample: int) -> Array:
    """Return the potential at points in the body, at one sample of the simulation."""
    total = np.zeros(len(points))
    for track in _tracks(contents, conductor):
        acting = track.gain * track.schedule[:, [sample]].toarray()[:, 0]
        total += interior_potentials(conductor, track.primary, track.patterns @ acting[:, None], points)[:, 0]
    return total


def anatomy_notes(contents: Contents, course: Course) -> tuple[str, ...]:
    """Return what a user should know about the heart in which a rhythm runs."""
    notes = []
    if contents.heart_model is None:
        notes.append(_GENERIC_ATRIA)
    if not np.array_equal(course.ventricles.surface.vertices, contents.surface("ventricles").vertices):
        notes.append(_GENERIC_WALL)
    return tuple(notes)


def described(contents: Contents, conductor: Conductor, result: Result) -> Result:
    """Return a rhythm's simulation with the maps of the heart's own tissue, its name and its caveats.

    The maps of times are those of one beat, whose span is in the metrics as `beat_start` and `beat_end`. From
    `loop_start` to `loop_end` the signals can be repeated.
    """
    rhythm = present(rhythm_of(contents))
    course = mapped_course(contents)
    wall, atria = course.ventricles.surface, course.atria.surface
    ventricular, atrial, *_ = _tracks(contents, conductor)
    membrane = ventricular.played(ventricular.patterns)
    membrane += (RESTING_POTENTIAL_MV + added(rhythm.changes, wall, "rest"))[:, None].astype(np.float32)
    beat = course.featured_beat
    cells = course.cells(beat)
    maps = {
        MEMBRANE: Map(wall, membrane, "mV"),
        ATRIAL_MEMBRANE: Map(atria, atrial.played(atrial.patterns) + np.float32(ATRIAL_REST_MV), "mV"),
        ACTIVATION: Map(wall, beat.time + cells.activation, "ms"),
        RECOVERY: Map(wall, beat.time + cells.recovery, "ms"),
        INTERVAL: Map(wall, cells.recovery - cells.activation, "ms"),
    }
    if course.p_waves:
        maps[ATRIAL_ACTIVATION] = Map(atria, course.p_waves[0] + course.atrial_activation, "ms")
    notes = result.notes + anatomy_notes(contents, course)
    if rhythm.duration > LONGEST_MAPPED_MS:
        notes += (_CUT_SHORT.format(LONGEST_MAPPED_MS / 1000),)
    metrics = {
        "loop_start": course.loop[0],
        "loop_end": course.loop[1],
        "beats": len(course.beats),
        "beat_start": beat.time - BEAT_MARGIN_MS,
        "beat_end": float(beat.time + np.nanmax(cells.recovery) + cells.fall / 2),
    }
    figures = {"Rhythm": rhythm_name(rhythm)} | {key: text for key, text in result.figures.items() if key != "Sources"}
    return replace(result, maps=maps | dict(result.maps), figures=figures, metrics=metrics, notes=notes)
