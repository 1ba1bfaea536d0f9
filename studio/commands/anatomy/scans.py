"""Commands that start from a scan and label it."""

from dataclasses import replace

import numpy as np

from segmentation.core.errors import InputError
from segmentation.images.automatic import segment_heart
from segmentation.images.labels import STRUCTURES, Labels
from segmentation.images.scan import Scan
from studio.model.contents import Change, Contents


def scan_of(contents: Contents) -> Scan:
    if contents.scan is None:
        raise InputError("There is no scan yet. Open one in the Scan step.")
    return contents.scan


def labels_of(contents: Contents) -> Labels:
    """Return the labels; empty ones on the scan's grid if nothing is traced yet."""
    return contents.labels or Labels(np.zeros(scan_of(contents).shape, np.uint8, order="F"), scan_of(contents).affine)


def start_from_scan(scan: Scan, title: str) -> Change:
    """A new scan is a new subject: all that was made for the last one goes, but kept results."""
    return Contents(title=title, scan=scan.aligned()).as_change(without=["kept"])


def segment_scan(contents: Contents) -> Change:
    """Label the five usual structures anew, and fit the heart model. Any others that the user has traced stay."""
    found, heart = segment_heart(scan_of(contents), heart_edge=contents.heart_edge)
    old = contents.labels
    if old is None or old.shape != found.shape:
        return {"labels": found, "heart_model": heart}
    values, automatic = np.array(found.values), [structure.name for structure in STRUCTURES[:5]]
    for own in (structure for structure in old.structures if structure.name not in automatic):
        if own.name not in [structure.name for structure in found.structures]:
            found = found.with_structure(own.name, colour=own.colour)
        values[old.values == own.value] = found.structure(own.name).value
    return {"labels": replace(found, values=values), "heart_model": heart}
