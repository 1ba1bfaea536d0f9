"""Commands for a cine MR study."""

from segmentation.core.errors import InputError
from segmentation.tracing.cine import Cine
from studio.commands.anatomy import guides
from studio.commands.anatomy.scans import start_from_scan
from studio.model.contents import Change, Contents


def start_from_cine(cine: Cine, title: str) -> Change:
    """Start a new subject, at the first phase."""
    return start_from_scan(cine.volume(0), title) | {"cine": cine}


def show_phase(contents: Contents, phase: int) -> Change:
    """Choose a phase, from 0. This is instant; `follow_phase` then does the slower work."""
    if contents.cine is None:
        raise InputError("The study has no phases. Open a cine MR first.")
    if phase not in range(contents.cine.phases):
        raise InputError(f"There is no phase {phase + 1}. Choose from 1 to {contents.cine.phases}.")
    return {"phase": phase}


def follow_phase(contents: Contents) -> Change:
    """Make the scan that of the chosen phase, and the heart too if one was fitted at that phase."""
    assert contents.cine is not None
    change: Change = {"scan": contents.cine.volume(contents.phase)}
    heart = guides.guide_of(contents).heart
    if heart is not None and heart is not contents.heart_model:
        change |= guides.use_heart(contents, heart)
    return change
