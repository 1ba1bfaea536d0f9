"""What the formats of volumes share."""

from collections.abc import Callable
from functools import partial

import numpy as np

from segmentation.core.arrays import Array
from segmentation.images.scan import Scan
from studio.formats.items import Item, Options

UNTURNED = "The file does not say how the patient lies. Check left and right, and head and foot."


def phase_items(count: int, load: Callable[[int, Options], Scan]) -> list[Item]:
    """Return an item for each phase of a sequence, or layer of a segmentation."""
    names = [f"phase {number + 1}" for number in range(count)] if count > 1 else ["volume"]
    return [Item("scan", name, partial(load, number)) for number, name in enumerate(names)]


def with_spacing(affine: Array, options: Options) -> Array:
    """Return a grid's matrix with the voxel size that the user gave, if any."""
    if options.spacing is None:
        return affine
    resized = affine.copy()
    resized[:3, :3] *= options.spacing / np.linalg.norm(affine[:3, :3], axis=0)
    return resized
