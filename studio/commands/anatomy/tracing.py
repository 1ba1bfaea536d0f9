"""Commands that change labels and outlines."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.images.labels import Labels
from segmentation.tracing import painting, selections
from segmentation.tracing.outline import Outline
from segmentation.tracing.sections import AnySection, enclosed
from studio.commands.anatomy.scans import labels_of, scan_of
from studio.model.contents import Change, Contents


def labels_with(contents: Contents, name: str) -> Labels:
    """Return the labels, with a structure added if so far only outlines have it."""
    labels = labels_of(contents)
    known = any(structure.name == name for structure in labels.structures)
    outlined = any(outline.structure == name for outline in contents.outlines)
    return labels.with_structure(name) if outlined and not known else labels


def set_outline(contents: Contents, number: int | None, outline: Outline | None) -> Change:
    """Return the change that replaces or removes the outline of a number from 0, or with None adds one."""
    outlines, start = list(contents.outlines), len(contents.outlines) if number is None else number
    outlines[start : start + 1] = [] if outline is None else [outline]
    return {"outlines": tuple(outlines)}


def threshold(
    contents: Contents, name: str, low: float, high: float, *, on_slice: AnySection | None, overwrite: bool
) -> Change:
    """Label the voxels with values in a range: on one slice, or with None everywhere."""
    select = selections.thresholded if on_slice is None else on_slice.thresholded
    selection = select(scan_of(contents), low, high)
    if not selection.mask.any():
        values = scan_of(contents).values[selection.box]
        raise InputError(
            f"No voxel lies between {low:g} and {high:g}. The values run from {values.min():g} to {values.max():g}."
        )
    return {"labels": painting.painted(labels_with(contents, name), name, [selection], overwrite=overwrite)}


def grow_from_click(
    contents: Contents,
    name: str,
    seed: Array,
    tolerance: float,
    reach: float,
    *,
    on_slice: AnySection | None,
    overwrite: bool,
) -> Change:
    """Label the voxels that are joined to a seed and like it: on one slice, or with None in 3D."""
    select = selections.flooded if on_slice is None else on_slice.flooded
    selection = select(scan_of(contents), seed, tolerance, reach)
    return {"labels": painting.painted(labels_with(contents, name), name, [selection], overwrite=overwrite)}


def grow_from_seeds(contents: Contents) -> Change:
    return {"labels": painting.grown_from_seeds(scan_of(contents), labels_of(contents))}


def fill_between_slices(contents: Contents, name: str, section: AnySection, *, overwrite: bool) -> Change:
    """Label what a structure's outlines enclose, and the empty slices, parallel to a section, between those traced."""
    labels = labels_with(contents, name)
    own = [outline for outline in contents.outlines if outline.structure == name]
    if own:
        labels = painting.painted(labels, name, enclosed(labels, own), overwrite=overwrite)
    value = labels.structure(name).value
    if not own or section.has_gaps(labels, value):
        labels = painting.painted(labels, name, [section.between(labels, value)], overwrite=overwrite)
    return {"labels": labels}


def clear_structure(contents: Contents, name: str) -> Change:
    """Remove a structure's voxels and outlines."""
    change: Change = {"outlines": tuple(outline for outline in contents.outlines if outline.structure != name)}
    labels = contents.labels
    if labels is not None and any(structure.name == name for structure in labels.structures):
        everything = selections.Selection((slice(None),) * 3, np.ones((1, 1, 1), bool))
        change["labels"] = painting.painted(labels, name, [everything], erase=True)
    return change | ({"heart_edge": ()} if name == "heart" else {})


def recolour(labels: Labels, name: str, colour: str) -> Labels:
    return replace(
        labels, structures=tuple(replace(s, colour=colour) if s.name == name else s for s in labels.structures)
    )
