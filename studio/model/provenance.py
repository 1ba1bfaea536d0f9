"""Which parts of a study's anatomy are generic, and not the subject's own."""

import textwrap

from studio.model.contents import Contents
from studio.model.results import ATRIAL_MEMBRANE

_TITLES = {
    "lung_left": "left lung",
    "lung_right": "right lung",
    "heart": "heart's outline",
    "blood_left": "LV cavity",
    "blood_right": "RV cavity",
    "lv_endocardium": "LV cavity",
    "rv_endocardium": "RV cavity",
    "great_arteries": "great arteries",
}
_CAPTION_WIDTH = 22


def generic_parts(contents: Contents) -> list[str]:
    """Return the parts whose shape is generic, in the words that users read."""
    names = list(contents.estimated)
    if contents.heart_model is not None:
        names += contents.heart_model.inferred
    elif contents.simulation is not None and ATRIAL_MEMBRANE in contents.simulation.maps:
        names.append("atria")
    if "ventricles" in names:
        within = ("epicardium", "lv_endocardium", "rv_endocardium", "blood_left", "blood_right")
        names = [name for name in names if name not in within]
    return list(dict.fromkeys(_TITLES.get(name, name) for name in names))


def generic_caption(contents: Contents) -> str:
    """Return the generic parts in a few short lines, for the 3D view; empty if there are none."""
    parts = generic_parts(contents)
    return textwrap.fill(f"Generic: {', '.join(parts)}", _CAPTION_WIDTH) if parts else ""
