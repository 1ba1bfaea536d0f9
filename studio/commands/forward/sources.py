"""Commands that set the study's sources."""

from dataclasses import replace

import numpy as np

from devices.electrodes.layouts import frank_layout
from devices.electrodes.leads import frank_leads
from devices.signals.filters import remove_baseline
from devices.signals.recording import Recording
from segmentation.core.arrays import Array, Point
from segmentation.core.errors import InputError
from solvers import transfers
from solvers.rhythms.rhythm import Rhythm
from solvers.simulation import Source
from solvers.sources.beat import Beat
from solvers.sources.generators import DrivenDipole
from studio.commands.forward.rhythm_results import rhythm_of
from studio.commands.forward.simulation import conductor_of, ensure_ventricles
from studio.commands.forward.source_table import (
    SOURCES,
    Family,
    SourceOptions,
    source_centre,
    source_kind,
    source_titles,
)
from studio.model.contents import Change, Contents
from studio.model.fingerprints import fingerprint


def make_source(contents: Contents, name: str, options: SourceOptions | None = None) -> Source:
    """Return a source of the table, for contents that already hold what it needs."""
    kind = source_kind(name)
    options = options or SourceOptions()
    for option in options.given:
        if option not in kind.options:
            rows = [row for row in SOURCES.values() if (row.family is Family.RHYTHM) == (kind.family is Family.RHYTHM)]
            takers = ", ".join(row.name for row in rows if option in row.options) or "another kind of source"
            raise InputError(f"The source {name!r} takes no {option}. Leave it out, or choose one of: {takers}.")
    return kind.make(contents, options)


def set_named_source(
    contents: Contents,
    name: str,
    position: Point | None = None,
    moment: Point | None = None,
    *,
    rate: float | None = None,
    seconds: float | None = None,
) -> Change:
    """Make a source of the table the study's only one. Ventricles are estimated if it needs them."""
    change: Change = {}
    if source_kind(name).needs_ventricles:
        change = ensure_ventricles(contents)
    options = SourceOptions(position=position, moment=moment, rate=rate, seconds=seconds)
    source = make_source(contents.changed(change), name, options)
    earlier = rhythm_of(contents)
    if isinstance(source, Rhythm) and earlier is not None:
        # Ventricles that were fitted to a subject's ECG stay that subject's in any rhythm.
        source = replace(source, myocardium=earlier.myocardium)
    return change | {"sources": (source,)}


def name_of_source(contents: Contents, source: Source) -> str | None:
    """Return the identifier of the rhythm or the beat that a source is; None if it has been edited, or is neither.

    A rhythm is still itself at another rate or length.
    """
    if "ventricles" not in contents.surfaces:
        return None
    family = Family.RHYTHM if isinstance(source, Rhythm) else Family.BEAT
    for name in source_titles(family):
        try:
            made = make_source(contents, name)
        except InputError:
            continue
        if isinstance(source, Rhythm) and isinstance(made, Rhythm):
            made = replace(made, rate=source.rate, duration=source.duration, myocardium=source.myocardium)
        if fingerprint(made) == fingerprint(source):
            return name
    return None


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
    rows = [0, 1, 2]
    if set("xyz") <= set(names):
        rows = [names.index(axis) for axis in "xyz"]
    centre = source_centre(contents)
    frank = frank_layout(contents.surface("torso"), heart=centre)
    leads = frank_leads(frank, transfers.dipole_lead_field(conductor_of(contents), centre, frank)[:, 0])
    steady = remove_baseline(vcg.signals[rows], sample_rate=vcg.rate)[:, : round(2 * vcg.rate)]
    return {"sources": (DrivenDipole(centre, np.linalg.solve(leads, steady), sample_rate=vcg.rate),)}
