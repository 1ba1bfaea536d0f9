"""Commands that take the electrodes from the markers that a CT shows, and number them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import FRANK_ELECTRODES, TWELVE_ELECTRODES
from segmentation.core.arrays import as_points
from segmentation.core.errors import InputError
from segmentation.markers.finding import find_markers
from segmentation.markers.strips import Strip, remaining_strips, strip_between
from segmentation.markers.vest import with_vest
from studio.commands.anatomy.electrodes import electrodes_of
from studio.commands.anatomy.scans import scan_of
from studio.model.contents import Change, Contents


def find_electrodes(contents: Contents) -> Change:
    """Replace the electrodes with the CT's markers, from head to foot."""
    markers = find_markers(scan_of(contents))
    if not len(markers):
        raise InputError("No metal markers were found on the skin. Check that the CT was taken with the vest on.")
    return {"electrodes": Electrodes(markers), "reference": "auto"}


def number_by_strip(contents: Contents, ends: Sequence[ArrayLike]) -> tuple[Change, list[int]]:
    """Return the change that numbers the electrodes along their strips, and the strips' lengths.

    `ends` holds positions near the first and last electrode of the first strips, in order. The other strips follow
    the last of those. Electrodes of the 12-lead and Frank systems keep their names, and come last.
    """
    electrodes = electrodes_of(contents)
    standard = np.isin(np.char.upper(electrodes.names), TWELVE_ELECTRODES + FRANK_ELECTRODES)
    if standard.all():
        raise InputError("All these electrodes have standard names. Find or place a vest's electrodes first.")
    markers = electrodes.positions[~standard]
    strips: list[Strip] = []
    for pair in ends:
        first, last = (int(np.linalg.norm(markers - end, axis=1).argmin()) for end in as_points(pair)[[0, -1]])
        strips.append(strip_between(markers, first, last, strips))
    strips += remaining_strips(markers, strips)
    numbered = Electrodes(markers[np.concatenate(strips)])
    if standard.any():
        numbered += electrodes.only(np.flatnonzero(standard).tolist())
    change: Change = {"electrodes": numbered}
    if contents.reference in np.array(electrodes.names)[~standard]:
        change["reference"] = "auto"
    return change, [len(strip) for strip in strips]


def wearing_a_vest(contents: Contents) -> Contents:
    """Return a study whose CT shows 200 markers and their wires, and which has no electrodes yet."""
    scan = with_vest(scan_of(contents), contents.surface("torso"))[0]
    bare = replace(contents, title=f"{contents.title} with a vest", scan=scan, electrodes=None, simulation=None)
    return bare.changed({"labels": contents.labels, "surfaces": contents.surfaces})
