"""From a scan to a simulated beat, with the usual choice at every step."""

from collections.abc import Callable

from studio.commands.anatomy.electrodes import place_electrodes
from studio.commands.anatomy.scans import segment_scan
from studio.commands.anatomy.surfaces import make_surfaces
from studio.commands.forward.simulation import solve_forward
from studio.commands.forward.sources import set_named_source
from studio.model.contents import Change, Contents

_STAGES: dict[str, Callable[[Contents], Change]] = {
    "labels": segment_scan,
    "surfaces": make_surfaces,
    "electrodes": place_electrodes,
    "sources": lambda contents: set_named_source(contents, "sinus"),
    "simulation": solve_forward,
}


def make_heartbeat(contents: Contents) -> Change:
    """Run each stage that is still missing, from segmenting the scan to solving. What the user has made stays."""
    change: Change = {}
    for stage, command in _STAGES.items():
        if contents.status(stage) == "missing":
            step = command(contents)
            contents = contents.changed(step)
            change |= step
    change["stamps"] = contents.stamps
    return change
