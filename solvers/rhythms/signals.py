"""From a rhythm to the potentials at electrodes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface
from segmentation.heart.model import Heart
from segmentation.heart.placing import heart_on_ventricles
from solvers import transfers
from solvers.conductor import Conductor, kept, locate_sources
from solvers.primaries import DoubleLayer
from solvers.problem import ForwardProblem
from solvers.rhythms.atria import atria_of
from solvers.rhythms.course import ATRIAL_GAIN, Course, Track
from solvers.rhythms.rhythm import Rhythm
from solvers.rhythms.ventricles import ventricles_of
from solvers.simulation import Simulation, gathered, primary_maps


def course_of(rhythm: Rhythm, ventricles: Surface, heart_model: Heart | None, sample_rate: float) -> Course:
    """Return a rhythm in some ventricles. With no model of the heart, the generic one supplies the atria."""
    wall = ventricles_of(ventricles)
    if heart_model is None:
        heart_model = heart_on_ventricles(ventricles)
    return Course(rhythm, wall, atria_of(heart_model), sample_rate)


def tracks_of(course: Course, conductor: Conductor, intracellular_conductivity: float) -> list[Track]:
    """Return the tracks of the ventricles, of the atria and, if there is one, of the pacemaker."""
    ventricular = transfers.membrane(conductor, course.ventricles.surface, intracellular_conductivity)
    atria = course.atria.surface
    kept(conductor, ("inside", atria), lambda: locate_sources(conductor, atria.vertices, "atrial wall"))
    atrial = DoubleLayer(atria, -ATRIAL_GAIN * intracellular_conductivity, membrane=True)
    tracks = [course.ventricular_track(ventricular), course.atrial_track(atrial)]
    if (spikes := course.spike_track()) is not None:
        tracks.append(spikes)
    return tracks


def simulate_rhythm(
    conductor: Conductor,
    rhythm: Rhythm,
    electrodes: ArrayLike,
    *,
    ventricles: Surface,
    heart_model: Heart | None = None,
    sample_rate: float = 1000.0,
    intracellular_conductivity: float = transfers.INTRACELLULAR_CONDUCTIVITY,
) -> Array:
    """Return a rhythm's potentials at some electrodes, by boundary elements.

    As in a clinical ECG, the baseline is zero: the steady current from tissue with a raised resting potential
    appears as an ST shift.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    rhythm : Rhythm
        The rhythm, such as one from `preset_rhythm`.
    electrodes : (electrodes, 3) array or Electrodes
        Positions in mm, which are projected onto the skin.
    ventricles : Surface
        The closed ventricular surface, with its epicardium and endocardium.
    heart_model : Heart, optional
        The four-chamber model that gives the atria. By default the generic heart is placed on the ventricles.
    sample_rate : float
        In Hz.
    intracellular_conductivity : float
        In S/m. It scales the equivalent double layer.

    Returns
    -------
    (electrodes, samples) array
        In mV, against no particular reference.
    """
    course = course_of(rhythm, ventricles, heart_model, sample_rate)
    tracks = tracks_of(course, conductor, intracellular_conductivity)
    return rhythm_signals(tracks, ForwardProblem(conductor, transfers.SPACING), "bem", electrodes)


def rhythm_signals(tracks: Sequence[Track], problem: ForwardProblem, method: str, electrodes: ArrayLike) -> Array:
    """Return the (electrodes, samples) potentials of some tracks, by any forward solver."""
    parts = []
    for track in tracks:
        rows = transfers.primary_transfer(problem.conductor, track.primary, electrodes, method, problem.grid)
        parts.append(track.field(rows.astype(np.float32) @ track.patterns))
    return np.sum(parts, axis=0, dtype=float)


def rhythm_maps(
    tracks: Sequence[Track], problem: ForwardProblem, method: str, electrodes: ArrayLike, sample_rate: float
) -> Simulation:
    """Return the potentials of some tracks on the skin, at the electrodes and, if the solver can, on the heart."""
    parts = [track.field(primary_maps(problem, method, track.primary, track.patterns)) for track in tracks]
    moments = [track.field(track.primary.total_moments().astype(np.float32) @ track.patterns) for track in tracks]
    return gathered(problem.conductor, sum(parts[1:], parts[0]), electrodes, sample_rate, np.sum(moments, axis=0))
