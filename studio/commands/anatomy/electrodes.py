"""Commands that place the electrodes, and move them as a set along the skin or onto it."""

from collections.abc import Callable, Iterable

import numpy as np

from devices.electrodes import layouts
from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import FRANK_ELECTRODES, TWELVE_ELECTRODES
from segmentation.core.errors import InputError, require_choice
from segmentation.fitting.registration import register_to_surface
from segmentation.geometry.queries import project
from studio.commands.anatomy.surfaces import heart_centre
from studio.model.contents import Change, Contents

ASTRAY = 15.0
"""The RMS distance from the skin, in mm, past which electrodes are taken to be in another frame."""
_FARTHEST = 30.0


def electrodes_of(contents: Contents) -> Electrodes:
    if contents.electrodes is None:
        raise InputError("There are no electrodes yet. Place or import them in the Electrodes step.")
    return contents.electrodes


def skin_error(contents: Contents) -> tuple[float, float]:
    """Return the electrodes' RMS and greatest distance from the skin."""
    gaps = project(contents.surface("torso"), electrodes_of(contents).positions).distances
    return float(np.sqrt(np.mean(gaps**2))), float(gaps.max())


def off_skin(contents: Contents) -> tuple[str, bool]:
    """Return what to say if electrodes lie far from the skin, and whether most of them do."""
    electrodes = electrodes_of(contents)
    gaps = project(contents.surface("torso"), electrodes.positions).distances
    if np.median(gaps) > _FARTHEST:
        return (
            f"The electrodes lie about {np.median(gaps):.0f} mm from the torso. "
            "Give both in one frame and unit, or register them in the Electrodes step."
        ), True
    worst = f"Electrode {electrodes.names[gaps.argmax()]} is {gaps.max():.0f} mm from the skin, and was moved onto it."
    return worst * bool(gaps.max() > _FARTHEST), False


def require_on_skin(contents: Contents) -> tuple[str, ...]:
    """Refuse electrodes in another frame or unit than the torso, and return a note of a stray one."""
    words, most = off_skin(contents)
    if most:
        raise InputError(words)
    return (words,) * bool(words)


def slide_electrodes(contents: Contents, *, up: float, turn: float, vest_only: bool) -> Change:
    """Slide the electrodes. With `vest_only`, those of the 12-lead and Frank systems stay, if there are others."""
    electrodes = electrodes_of(contents)
    standard = np.isin(np.char.upper(electrodes.names), TWELVE_ELECTRODES + FRANK_ELECTRODES)
    stay = standard & (vest_only and not standard.all())
    moved = layouts.slid(electrodes, contents.surface("torso"), up=up, turn=turn)
    return {"electrodes": electrodes.moved(np.where(stay[:, None], electrodes.positions, moved.positions))}


def register_electrodes(contents: Contents, *, scale: bool) -> tuple[Change, str]:
    """Return the change that lays digitised electrodes on the skin, and what to tell the user of it."""
    electrodes = electrodes_of(contents)
    found = register_to_surface(electrodes.positions, contents.surface("torso"), scale=scale)
    worst = np.linalg.norm(found.errors, axis=1)
    words = (
        f"Registered{f' at {found.scale:.3f} times the size' * scale}. The projection error is {found.rms:.1f} mm RMS, "
        f"and {worst.max():.1f} mm at electrode {electrodes.names[worst.argmax()]}."
    )
    return {"electrodes": electrodes.moved(found.apply(electrodes.positions))}, " ".join([words, *found.notes])


def project_electrodes(contents: Contents) -> Change:
    electrodes = electrodes_of(contents)
    return {"electrodes": electrodes.moved(project(contents.surface("torso"), electrodes.positions).points)}


LAYOUTS: dict[str, Callable[..., Electrodes]] = {
    "12-lead": layouts.twelve_lead_layout,
    "frank": layouts.frank_layout,
    "vest": layouts.vest_layout,
    "jacket": layouts.jacket_layout,
    "octahedral": layouts.octahedral_layout,
}


USUAL_LAYOUTS = ("12-lead", "frank", "vest")


def place_electrodes(
    contents: Contents, names: Iterable[str] = USUAL_LAYOUTS, *, rows: int = 8, columns: int = 16
) -> Change:
    made = []
    for name in names:
        require_choice("layout", name, LAYOUTS)
        size = {"rows": rows, "columns": columns} if name == "vest" else {}
        made.append(LAYOUTS[name](contents.surface("torso"), heart=heart_centre(contents), **size))
    if not made:
        raise InputError(f"No layout is chosen. Choose among: {', '.join(LAYOUTS)}.")
    return {"electrodes": sum(made[1:], made[0]), "reference": "auto"}
