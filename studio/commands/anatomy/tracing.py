"""Commands that change labels and outlines."""

from dataclasses import replace

import numpy as np

from segmentation.core.errors import InputError
from segmentation.images.labels import Labels
from segmentation.tracing import painting, selections
from segmentation.tracing.outline import Outline
from studio.commands.anatomy.scans import labels_of, scan_of
from studio.model.contents import Change, Contents


def set_outline(contents: Contents, number: int | None, outline: Outline | None) -> Change:
    """Return the change that replaces or removes the outline of a number from 0, or with None adds one."""
    outlines, start = list(contents.outlines), len(contents.outlines) if number is None else number
    outlines[start : start + 1] = [] if outline is None else [outline]
    return {"outlines": tuple(outlines)}


def threshold(
    contents: Contents, name: str, low: float, high: float, *, on_slice: tuple[int, float] | None, overwrite: bool
) -> Change:
    selection = selections.thresholded(scan_of(contents), low, high, on_slice=on_slice)
    if not selection.mask.any():
        values = scan_of(contents).values[selection.box]
        raise InputError(
            f"No voxel lies between {low:g} and {high:g}. The values run from {values.min():g} to {values.max():g}."
        )
    return {"labels": painting.painted(labels_of(contents), name, [selection], overwrite=overwrite)}


def grow_from_seeds(contents: Contents) -> Change:
    return {"labels": painting.grown_from_seeds(scan_of(contents), labels_of(contents))}


def fill_between_slices(contents: Contents, name: str, across: int, *, overwrite: bool) -> Change:
    """Label what a structure's outlines enclose, and the empty slices between those traced."""
    labels, own = labels_of(contents), [outline for outline in contents.outlines if outline.structure == name]
    if own:
        labels = painting.painted(labels, name, selections.enclosed(labels, own), overwrite=overwrite)
    traced = labels.values == labels.structure(name).value
    if not own or selections.has_gaps(traced, across):
        between = selections.between_slices(traced, labels.spacing, across)
        labels = painting.painted(labels, name, [between], overwrite=overwrite)
    return {"labels": labels}


def clear_structure(contents: Contents, name: str) -> Change:
    """Remove a structure's voxels and outlines."""
    change: Change = {"outlines": tuple(outline for outline in contents.outlines if outline.structure != name)}
    if (labels := contents.labels) is not None:
        everything = selections.Selection((slice(None),) * 3, np.ones((1, 1, 1), bool))
        change["labels"] = painting.painted(labels, name, [everything], erase=True)
    return change | ({"heart_edge": ()} if name == "heart" else {})


def recolour(labels: Labels, name: str, colour: str) -> Labels:
    return replace(
        labels, structures=tuple(replace(s, colour=colour) if s.name == name else s for s in labels.structures)
    )
