"""Change labels: give selected voxels to a structure, take them from it, or grow all structures from seeds."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from segmentation.core.arrays import Array, apply_affine
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan
from segmentation.tracing.selections import Selection, box_around

_SEED_MARGIN_MM = 10.0


def body_value(labels: Labels) -> int:
    """Return the value of plain tissue, which an erased organ leaves: the torso's once that is traced, else 0."""
    torso = next((structure.value for structure in labels.structures if structure.name == "torso"), 0)
    return torso if (labels.values[::4, ::4] == torso).any() else 0


def paint(values: Array, selection: Selection, value: int, body: int, *, erase: bool, overwrite: bool) -> None:
    """Change an array of labels in place."""
    part = values[selection.box]
    if erase:
        part[selection.mask & (part == value)] = 0 if value == body else body
    else:
        part[selection.mask & (overwrite | (part == 0) | (part == body))] = value


def painted(
    labels: Labels, name: str, selections: Iterable[Selection], *, erase: bool = False, overwrite: bool = True
) -> Labels:
    """Return labels with voxels given to a structure, or erased from it.

    Without `overwrite`, other organs keep their voxels. The torso never takes an organ's.
    """
    values, value, body = np.array(labels.values, order="K"), labels.structure(name).value, body_value(labels)
    for selection in selections:
        paint(values, selection, value, body, erase=erase, overwrite=overwrite and name != "torso")
    return with_values(labels, values)


def with_values(labels: Labels, values: Array) -> Labels:
    """Return labels that take over an array, without a copy."""
    values.setflags(write=False)
    return replace(labels, values=values)


def grown_from_seeds(scan: Scan, labels: Labels) -> Labels:
    """Return labels whose structures have grown through the box around them until they meet at edges.

    This is the watershed of the scan's gradient. Strokes of torso mark what belongs to no organ.
    """
    if len(np.unique(labels.values[labels.values > 0])) < 2:
        raise InputError("Growing needs seeds of two structures. Paint strokes in the organ, and of torso around it.")
    (tight,) = ndimage.find_objects((labels.values > 0).view(np.uint8))
    corners = apply_affine(labels.affine, [[part.start for part in tight], [part.stop - 1 for part in tight]])
    box = box_around(labels, corners, _SEED_MARGIN_MM)
    if (labels.values[box] > 0).mean() > 0.3:
        raise InputError(
            "These labels are whole structures, not seeds. "
            "Correct them with the brush, or press Clear all to begin anew."
        )
    report("Finding edges")
    smooth = ndimage.gaussian_filter(np.nan_to_num(scan.values[box].astype(np.float32)), 1.2 / scan.spacing)
    # Each axis counts by its step, not by its length, so that thick slices leak no more easily than thin ones.
    edges = sum(np.gradient(smooth, axis=axis) ** 2 for axis in range(3) if smooth.shape[axis] > 1)
    report("Growing")
    values = np.array(labels.values, order="K")
    values[box] = watershed(edges, values[box])
    return with_values(labels, values)
