"""What really happens in the subject: a beat, and the potentials that it makes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.queries import contains, project
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import EPICARDIUM, wall_of
from solvers.inverse.timing import earliest_site
from solvers.simulation import simulate
from solvers.sources.beat import Beat, Stimulus
from solvers.sources.presets import ONSET, PRESETS, preset_beat, site
from studio.commands.forward.simulation import conductor_of
from studio.model.contents import Contents

SOURCES = ("two-foci", *PRESETS, "study")
SAMPLE_RATE = 1000.0
_TWO_FOCI_LAST, _SECOND_FOCUS_DELAY, _AFTER_QRS = 50.0, 5.0, 20.0
_UNDER_OUTLINE = 12.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Truth:
    """One QRS. Potentials are (vertices, samples) in mV."""

    skin: Surface
    on_skin: Array
    heart: Surface | None
    on_heart: Array | None
    ventricles: Surface
    transmembrane: Array
    activation: Array
    scored: Array
    """A mask of the ventricles' epicardium, which is all that every method can see."""
    origins: Array
    """Where the beat starts."""


def of_heart(surfaces: Mapping[str, Surface]) -> list[str]:
    """Return the names of the heart's own surfaces."""
    outline = surfaces.get("heart")
    return [
        name
        for name, surface in surfaces.items()
        if name in ("heart", "ventricles")
        or name.startswith("blood")
        or (outline is not None and contains(outline, surface.vertices).mean() > 0.5)
    ]


def without_lungs(surfaces: Mapping[str, Surface]) -> dict[str, Surface]:
    """Return the skin and the heart, with no organ between them."""
    return {name: surfaces[name] for name in ("torso", *of_heart(surfaces))}


def two_foci(ventricles: Surface) -> Beat:
    """Return Cheng's (2001) double point source: spherical fronts from both free walls, over 50 ms."""
    left, right = (site(ventricles, EPICARDIUM, 0.5, angle) for angle in (180, 0))
    distances = np.linalg.norm(ventricles.vertices - np.array([left, right])[:, None], axis=2)
    speed = float((distances / [[_TWO_FOCI_LAST], [_TWO_FOCI_LAST - _SECOND_FOCUS_DELAY]]).min(axis=0).max())
    return Beat((Stimulus(left, ONSET), Stimulus(right, ONSET + _SECOND_FOCUS_DELAY)), spread="distance", speed=speed)


def beat_of(subject: Contents, source: str) -> Beat:
    if source == "study":
        beat = next((each for each in subject.sources if isinstance(each, Beat)), None)
        if beat is None:
            raise InputError("The study has no beat of its own. Choose one in the Sources step, or another source.")
        return beat
    ventricles = subject.surface("ventricles")
    return two_foci(ventricles) if source == "two-foci" else preset_beat(source, ventricles)


def truth_of(subject: Contents, source: str) -> Truth:
    """Simulate a source's QRS on the subject's own meshes, which no inverse is given."""
    ventricles, heart, beat = subject.surface("ventricles"), subject.surfaces.get("heart"), beat_of(subject, source)
    conductor = conductor_of(subject)
    found = simulate(
        conductor,
        replace(beat, duration=float(np.nanmax(beat.activation_times(ventricles))) + _AFTER_QRS),
        ventricles=ventricles,
        heart="heart" if heart else None,
        sample_rate=SAMPLE_RATE,
    )
    assert found.activation is not None and found.transmembrane is not None
    stimuli = np.array([each.position for each in beat.stimuli])
    scored = wall_of(ventricles).layer == EPICARDIUM
    if heart is not None:
        # The base faces the atria, where the heart's outline tells nothing of it.
        gaps = project(heart, ventricles.vertices).distances
        scored &= gaps < max(_UNDER_OUTLINE, float(np.median(gaps[scored])))
    return Truth(
        skin=conductor.outer.surface,
        on_skin=found.torso,
        heart=heart,
        on_heart=found.heart,
        ventricles=ventricles,
        transmembrane=found.transmembrane,
        activation=found.activation,
        scored=scored,
        origins=stimuli if beat.stimuli else earliest_site(found.activation, ventricles)[None],
    )
