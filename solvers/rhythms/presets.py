"""The rhythms of the textbook, placed by the anatomy of any ventricles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from segmentation.core.errors import require_choice
from segmentation.geometry.surface import Surface
from segmentation.heart.regions.layers import Chamber
from solvers.rhythms.rhythm import Rhythm
from solvers.rhythms.ventricles import Ventricles, ventricles_of
from solvers.sources.local_change import LocalChange

# The middle of each wall's coronary territory (apicobasal, rotational), and its radius in LV lengths.
_TERRITORIES = {"anterior": (0.45, 60, 0.56), "inferior": (0.5, 280, 0.5), "lateral": (0.52, 150, 0.56)}
# A scar is widest at the endocardium, where its middle is given.
_SCARS = {"anterior": (0.3, 35, 0.55), "inferior": (0.5, 275, 0.48), "lateral": (0.45, 160, 0.52)}


@dataclass(frozen=True)
class Preset:
    """A named rhythm: its title, the rhythm itself, and what in it must be placed on the ventricles."""

    title: str
    rhythm: Rhythm
    place: Callable[[Rhythm, Ventricles], Rhythm] | None = None
    movable: bool = False
    """Whether it has a pathway or a focus, which may be put elsewhere."""


def _territory(ventricles: Ventricles, wall: str) -> LocalChange:
    apicobasal, rotational, radius = _TERRITORIES[wall]
    centre = ventricles.epicardial_site(apicobasal, rotational)
    return LocalChange(centre, radius=round(radius * ventricles.regions.axes.length))


def _stemi(wall: str, rhythm: Rhythm, ventricles: Ventricles) -> Rhythm:
    """Injured cells rest less negative and peak lower. The epicardium suffers most, which directs the current."""
    injury = replace(_territory(ventricles, wall), layer="epicardium", rest=18, amplitude=-28, duration=-15)
    return replace(rhythm, changes=(replace(injury, name=f"{wall} STEMI"),))


def _old_infarct(wall: str, rhythm: Rhythm, ventricles: Ventricles) -> Rhythm:
    """The scar gives Q waves, and the long action potentials of its border invert the T wave."""
    territory = _territory(ventricles, wall)
    apicobasal, rotational, radius = _SCARS[wall]
    centre = ventricles.site(ventricles.left, apicobasal, rotational)
    scar = LocalChange(
        centre, radius=round(radius * ventricles.regions.axes.length), scar=True, name=f"old {wall} infarct"
    )
    border = replace(territory, radius=round(1.3 * territory.radius), layer="epicardium", duration=35, name=scar.name)
    return replace(rhythm, changes=(scar, border))


def _subendocardial(rhythm: Rhythm, ventricles: Ventricles) -> Rhythm:
    centre = ventricles.site(ventricles.left, 0.25, 180)
    radius = round(0.62 * ventricles.regions.axes.length)
    injury = LocalChange(centre, radius=radius, layer="endocardium", rest=12, amplitude=-18, duration=-10)
    return replace(rhythm, changes=(replace(injury, name="subendocardial ischaemia"),))


def _left_pathway(rhythm: Rhythm, ventricles: Ventricles) -> Rhythm:
    return replace(rhythm, pathway=ventricles.epicardial_site(0.9, 195))


def _right_pathway(rhythm: Rhythm, ventricles: Ventricles) -> Rhythm:
    free_wall = ventricles.outside & (ventricles.regions.chamber == Chamber.RV)
    return replace(rhythm, pathway=ventricles.site(free_wall, 0.85, 335))


def _outflow_focus(rhythm: Rhythm, ventricles: Ventricles) -> Rhythm:
    """The right ventricular outflow tract is the commonest source of PVCs in a normal heart."""
    return replace(rhythm, focus=ventricles.site(ventricles.right, 0.85, 60))


def _inferolateral_focus(rhythm: Rhythm, ventricles: Ventricles) -> Rhythm:
    return replace(rhythm, focus=ventricles.site(ventricles.left, 0.5, 230))


RHYTHMS = {
    "sinus": Preset("Sinus rhythm", Rhythm()),
    "af": Preset("Atrial fibrillation", Rhythm(atria="fibrillation", rate=100)),
    "flutter": Preset("Atrial flutter", Rhythm(atria="flutter", rate=75)),
    "av-block-1": Preset("First-degree AV block", Rhythm(pr=270)),
    "mobitz-1": Preset("Second-degree AV block, Mobitz I", Rhythm(pr=175, second_degree="mobitz-1")),
    "mobitz-2": Preset("Second-degree AV block, Mobitz II", Rhythm(pr=175, second_degree="mobitz-2")),
    "av-block-3": Preset("Third-degree AV block", Rhythm(rate=75, blocks=("av_node",))),
    "rbbb": Preset("Right bundle branch block", Rhythm(blocks=("right_bundle",))),
    "lbbb": Preset("Left bundle branch block", Rhythm(blocks=("left_bundle",))),
    "lafb": Preset("Left anterior fascicular block", Rhythm(blocks=("left_anterior",))),
    "lpfb": Preset("Left posterior fascicular block", Rhythm(blocks=("left_posterior",))),
    "wpw": Preset("WPW, left lateral pathway", Rhythm(pr=145), _left_pathway, movable=True),
    "wpw-right": Preset("WPW, right lateral pathway", Rhythm(pr=145), _right_pathway, movable=True),
    "pvc": Preset("PVCs from the RV outflow tract", Rhythm(), _outflow_focus, movable=True),
    "bigeminy": Preset("Ventricular bigeminy", Rhythm(focus_after=1), _outflow_focus, movable=True),
    "vt": Preset("Ventricular tachycardia", Rhythm(rate=160, focus_after=0), _inferolateral_focus, movable=True),
    "paced-atrial": Preset("Atrial pacing", Rhythm(pacing="atrial", pr=180)),
    "paced-ventricular": Preset("Ventricular pacing", Rhythm(rate=60, pacing="ventricular", blocks=("av_node",))),
    "paced-biventricular": Preset("Biventricular pacing", Rhythm(pacing="biventricular", blocks=("left_bundle",))),
    **{f"stemi-{wall}": Preset(f"{wall.title()} STEMI", Rhythm(), partial(_stemi, wall)) for wall in _TERRITORIES},
    **{
        f"infarct-{wall}": Preset(f"Old {wall} infarct", Rhythm(), partial(_old_infarct, wall)) for wall in _TERRITORIES
    },
    "subendocardial-ischaemia": Preset("Subendocardial ischaemia", Rhythm(), _subendocardial),
    "long-qt": Preset("Long QT", Rhythm(rate=62, qtc=530)),
}


def preset_rhythm(name: str, ventricles: Surface) -> Rhythm:
    """Return ten seconds of a named rhythm, with its focus, pathway or lesion placed on some ventricles.

    Parameters
    ----------
    name : str
        Such as "sinus", "af", "av-block-3", "lbbb", "wpw" or "stemi-anterior". An error lists them all.
    ventricles : Surface
        The closed wall, with both cavities.

    Returns
    -------
    Rhythm
        Its fields can be changed with `dataclasses.replace`.

    Examples
    --------
    >>> from segmentation import Phantom
    >>> preset_rhythm("lbbb", Phantom().surface("ventricles")).blocks
    ('left_bundle',)
    """
    require_choice("rhythm", name, RHYTHMS)
    preset = RHYTHMS[name]
    if preset.place is None:
        return preset.rhythm
    return preset.place(preset.rhythm, ventricles_of(ventricles))
