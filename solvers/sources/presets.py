"""Beats of the textbook, placed by the anatomy of any ventricles."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Point, as_point
from segmentation.core.errors import InputError, require_choice
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import EPICARDIUM, LEFT, RIGHT, wall_of
from solvers.sources.beat import Beat, Stimulus, Zone

PRESETS = ("sinus", "lbbb", "rbbb", "paced", "ectopic", "ischaemia", "infarct")

ONSET = 20.0
# Height from the base, angle from mid-septum toward the front, and delay in ms. The sites started from
# those of Durrer et al. (1970), and were moved until the phantom's 12 leads had normal amplitudes.
_LEFT_BUNDLE = ((0.2, 325, 0), (0.32, 120, 25), (0.3, 284, 5), (0.67, 120, 11))
_RIGHT_BUNDLE = ((0.52, 49, 0), (0.85, 298, 12))


def site(ventricles: Surface, layer: int, height: float, angle: float) -> Point:
    """Return the vertex of a layer nearest to a height and an angle. In the RV it is on the free wall."""
    wall = wall_of(ventricles)
    chosen = wall.layer == layer
    if layer == RIGHT:
        chosen &= wall.normals @ wall.frame[0] < 0
    if not chosen.any():
        raise InputError(
            "This preset needs ventricles with both cavities. Use Surfaces > Estimate ventricles, or pace the heart."
        )
    turn = (wall.angle - angle + 180) % 360 - 180
    return as_point(
        ventricles.vertices[np.argmin(np.where(chosen, np.hypot(wall.height - height, turn / 180), np.inf))]
    )


def paced_beat(position: Point) -> Beat:
    """Return a beat that starts from one site, and does not use the Purkinje network.

    Parameters
    ----------
    position : (3,) point
        The pacing site or ectopic focus, in mm.

    Returns
    -------
    Beat
        With one stimulus, at 20 ms.
    """
    return Beat((Stimulus(position, ONSET),), speed=0.6, block="both")


def preset_beat(name: str, ventricles: Surface) -> Beat:
    """Return a named ventricular beat, with its stimuli placed by the anatomy of some ventricles.

    Parameters
    ----------
    name : str
        "sinus"; "lbbb" or "rbbb" for bundle branch block; "paced" from the RV apex; "ectopic" for a premature
        ventricular contraction from the lateral LV; or an anterolateral "ischaemia" or "infarct".
    ventricles : Surface
        The closed ventricular surface, with its epicardium and endocardium.

    Returns
    -------
    Beat
        Its first stimulus fires at 20 ms.
    """
    require_choice("preset", name, PRESETS)

    def bundle(layer: int, sites: tuple[tuple[float, float, float], ...]) -> tuple[Stimulus, ...]:
        return tuple(Stimulus(site(ventricles, layer, height, angle), ONSET + delay) for height, angle, delay in sites)

    if name == "ectopic":
        return paced_beat(site(ventricles, EPICARDIUM, 0.45, 150))
    if name == "paced":
        # A pacemaker's lead lies on the floor of the RV's apex, and its front must cross the septum's fibres.
        tip = site(ventricles, RIGHT if RIGHT in wall_of(ventricles).layer else EPICARDIUM, 0.9, 315)
        return replace(paced_beat(tip), speed=0.5)
    left, right = bundle(LEFT, _LEFT_BUNDLE), bundle(RIGHT, _RIGHT_BUNDLE)
    sinus, front = Beat(left + right), (site(ventricles, EPICARDIUM, 0.72, 85),)
    return {
        "sinus": sinus,
        "lbbb": Beat(right, block="left"),
        "rbbb": Beat(left, block="right"),
        "ischaemia": replace(sinus, zones=(Zone(front, radius=28, amplitude=0.85, duration=0.93, layer="epicardium"),)),
        "infarct": replace(sinus, zones=(Zone(front, radius=32, speed=0),)),
    }[name]
