"""What really happens in the subject: a beat, and the potentials that it makes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.queries import contains, project
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import EPICARDIUM, wall_of
from solvers.sources.beat import Beat, Stimulus
from solvers.sources.presets import ONSET, site
from studio.commands.forward.simulation import solve_forward
from studio.commands.forward.source_table import Family, source_titles
from studio.commands.forward.sources import make_source
from studio.model.contents import Contents, present
from studio.model.results import ACTIVATION, HEART, MEMBRANE, TORSO, Map

SOURCES = {"two-foci": "Two foci (Cheng)", **source_titles(Family.BEAT), "study": "This study's beat"}
"""The beats that a sweep can simulate, with their names on screen."""

TWO_FOCI_LAST_MS = 50.0
SECOND_FOCUS_DELAY_MS = 5.0
AFTER_QRS_MS = 20.0
UNDER_OUTLINE_MM = 12.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Truth:
    """One QRS."""

    sample_rate: float
    skin: Map
    """The potentials on the torso."""
    maps: Mapping[str, Map]
    """Activation, the transmembrane potentials and, if the solver gives them, the heart's potentials."""
    scored: Array
    """A mask of the ventricles' epicardium, which is all that every method can see."""
    origins: Array
    """Where the beat is stimulated, (stimuli, 3)."""


def of_heart(surfaces: Mapping[str, Surface]) -> list[str]:
    """Return the names of the heart's own surfaces."""
    outline = surfaces.get("heart")
    names = []
    for name, surface in surfaces.items():
        is_named = name in ("heart", "ventricles") or name.startswith("blood")
        if is_named or (outline is not None and contains(outline, surface.vertices).mean() > 0.5):
            names.append(name)
    return names


def without_lungs(surfaces: Mapping[str, Surface]) -> dict[str, Surface]:
    """Return the skin and the heart, with no organ between them."""
    return {name: surfaces[name] for name in ("torso", *of_heart(surfaces))}


def two_foci(ventricles: Surface) -> Beat:
    """Return Cheng's (2001) double point source: spherical fronts from both free walls, over 50 ms."""
    left, right = (site(ventricles, EPICARDIUM, 0.5, angle) for angle in (180, 0))
    distances = np.linalg.norm(ventricles.vertices - np.array([left, right])[:, None], axis=2)
    durations = np.array([[TWO_FOCI_LAST_MS], [TWO_FOCI_LAST_MS - SECOND_FOCUS_DELAY_MS]])
    speed = float((distances / durations).min(axis=0).max())
    stimuli = (Stimulus(left, ONSET), Stimulus(right, ONSET + SECOND_FOCUS_DELAY_MS))
    return Beat(stimuli, spread="distance", speed=speed)


def beat_of(subject: Contents, source: str) -> Beat:
    """Return the beat that a name of `SOURCES` stands for."""
    if source == "two-foci":
        return two_foci(subject.surface("ventricles"))
    candidates = subject.sources if source == "study" else (make_source(subject, source),)
    for candidate in candidates:
        if isinstance(candidate, Beat):
            return candidate
    raise InputError("The study has no beat of its own. Choose one in the Sources step, or another source.")


def truth_of(subject: Contents, source: str) -> Truth:
    """Simulate a source's QRS on the subject's own meshes, which no inverse is given."""
    beat = beat_of(subject, source)
    last = float(np.nanmax(beat.activation_times(subject.surface("ventricles"))))
    qrs = replace(beat, duration=last + AFTER_QRS_MS)
    result = present(solve_forward(replace(subject, sources=(qrs,)))["simulation"])
    return Truth(
        sample_rate=result.sample_rate,
        skin=result.maps[TORSO],
        maps={name: result.maps[name] for name in (ACTIVATION, MEMBRANE, HEART) if name in result.maps},
        scored=_visible_epicardium(subject),
        origins=np.array([stimulus.position for stimulus in beat.stimuli]).reshape(-1, 3),
    )


def _visible_epicardium(subject: Contents) -> Array:
    ventricles = subject.surface("ventricles")
    visible = wall_of(ventricles).layer == EPICARDIUM
    if "heart" in subject.surfaces:
        # The base faces the atria, where the heart's outline tells nothing of it.
        gaps = project(subject.surface("heart"), ventricles.vertices).distances
        visible &= gaps < max(UNDER_OUTLINE_MM, float(np.median(gaps[visible])))
    return visible
