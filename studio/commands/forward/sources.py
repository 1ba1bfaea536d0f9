"""Commands that set the study's sources."""

from dataclasses import replace

import numpy as np

from devices.electrodes.layouts import frank_layout
from devices.electrodes.leads import frank_leads
from devices.signals.filters import remove_baseline
from devices.signals.recording import Recording
from segmentation.core.arrays import Array, Point, as_point
from segmentation.core.errors import InputError, require_choice
from solvers import transfers
from solvers.simulation import Source
from solvers.sources.beat import Beat
from solvers.sources.generators import Cap, Dipole, DrivenDipole, Multipole, Patch, StringModel
from solvers.sources.presets import PRESETS, paced_beat, preset_beat
from studio.commands.anatomy.surfaces import heart_centre
from studio.commands.forward.simulation import conductor_of, ensure_ventricles
from studio.model.contents import Change, Contents

GENERATORS = ("dipole", "moving dipole", "multipole", "cap", "string", "patch")


def _centre(contents: Contents) -> Point:
    centre = heart_centre(contents)
    return as_point(contents.surface("torso").centre if centre is None else centre)


def make_generator(contents: Contents, name: str, position: Point | None = None) -> Source:
    """Return a new generator at the heart's centre, or at a position."""
    x, y, z = at = position or _centre(contents)
    made: dict[str, Source] = {
        "dipole": Dipole(at),
        "moving dipole": Dipole((x - 12, y + 10, z + 10), path=(at, (x + 18, y - 12, z - 12))),
        "multipole": Multipole(at, (0, 0, 0, 0, 0, 0, 0, 4e5)),
        "cap": Cap(at, radius=25),
        "string": StringModel(at, radius=30),
        "patch": Patch((x, y - 60, z)),
    }
    return made[name]


def set_named_source(
    contents: Contents, name: str, position: Point | None = None, moment: Point | None = None
) -> Change:
    """Set a preset beat or one generator. A position is where a paced or ectopic beat starts."""
    require_choice("source", name, PRESETS + GENERATORS)
    if name in GENERATORS:
        source = make_generator(contents, name, position)
        if moment is None:
            return {"sources": (source,)}
        if not isinstance(source, Dipole):
            raise InputError(f"A {name} takes no moment. Leave it out, or choose a dipole.")
        return {"sources": (replace(source, moment=moment),)}
    if moment or (position and name not in ("paced", "ectopic")):
        raise InputError(
            f"A {name} beat takes no {'moment' if moment else 'position'}. Choose a dipole, or a paced beat."
        )
    change = ensure_ventricles(contents)
    return change | {
        "sources": (
            paced_beat(position) if position else preset_beat(name, contents.changed(change).surface("ventricles")),
        )
    }


def set_activation_map(contents: Contents, times: Array) -> Change:
    beat = Beat(activation=times)
    found = beat.activation_times(contents.surface("ventricles"))
    if 0 < (span := np.nanmax(found) - np.nanmin(found)) < 1:
        raise InputError(f"The activation times span {span:.2g}: they look like seconds. Give them in ms.")
    return {"sources": (beat,)}


def set_vcg_dipole(contents: Contents, vcg: Recording) -> Change:
    """Set the dipole at the heart's centre whose Frank leads on this torso are the recording's first 2 s."""
    names = [name.lower().removeprefix("v") for name in vcg.names]
    if not set("xyz") <= set(names) and len(names) != 3:
        raise InputError(
            "The recording has no Frank leads. Give one with channels vx, vy and vz, or with three channels."
        )
    rows = [names.index(axis) for axis in "xyz"] if set("xyz") <= set(names) else [0, 1, 2]
    frank = frank_layout(contents.surface("torso"), heart=_centre(contents))
    leads = frank_leads(frank, transfers.dipole_lead_field(conductor_of(contents), _centre(contents), frank)[:, 0])
    steady = remove_baseline(vcg.signals[rows], sample_rate=vcg.rate)[:, : round(2 * vcg.rate)]
    return {"sources": (DrivenDipole(_centre(contents), np.linalg.solve(leads, steady), sample_rate=vcg.rate),)}
