"""The body and the lungs of a chest CT, on the coarse grid on which the heart is then fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.body import AIR, ML, VOXEL, find_body
from segmentation.images.lungs import find_lungs
from segmentation.images.masks import box_around, slice_hulls
from segmentation.images.scan import Scan, block_means, grid_affine

BY_HAND = "Trace the structures by hand, or import a label map."


@dataclass(frozen=True, eq=False)
class Thorax:
    """A CT in Hounsfield units on cubes along the patient's axes, with masks on the same grid."""

    ct: Scan
    body: Array
    left: Array
    right: Array
    water: float = 0.0
    """What was subtracted from the scan's values."""
    notes: tuple[str, ...] = ()

    @cached_property
    def lungs(self) -> Array:
        """Both lungs."""
        return self.left | self.right

    @cached_property
    def cage(self) -> Array:
        """The space within the ribs. Where one lung is small or missing, the other's mirror image stands in."""
        lungs, sizes = self.lungs, (self.left.sum(), self.right.sum())
        if min(sizes) < 0.5 * max(sizes):
            x = np.arange(len(self.body))
            opposite = np.round(2 * np.average(x, weights=self.body.sum(axis=(1, 2))) - x).astype(int)
            lungs = lungs | (lungs[np.clip(opposite, 0, len(x) - 1)] & self.body)
        return slice_hulls(lungs)


def find_thorax(scan: Scan) -> Thorax:
    """Return the body and lungs of a CT in any orientation, and refuse what is no chest CT."""
    water = _water_level(scan)
    extent = scan.spacing * scan.shape
    if extent.min() < 50:
        raise InputError(
            "The scan spans under 50 mm along one axis. Open the whole chest series, and check its spacing."
        )
    if extent.max() > 2500:
        raise InputError(f"The scan spans {extent.max():.0f} mm. Check its spacing and unit.")
    report("Finding the body", 0.0)
    whole = block_means(scan.aligned(), VOXEL, floor=AIR + water)
    body, notes = find_body(whole.values - water)
    if body.sum() * ML < 500:
        raise InputError(f"No body was found in the scan. Check that it is a chest CT. {BY_HAND}")
    if water:
        notes.append("The scan's air is near 0, so 1024 was subtracted to give Hounsfield units.")
    box = box_around(body, 3)
    origin = [axis[part][0] for axis, part in zip(whole.axes, box, strict=True)]
    ct = Scan(whole.values[box] - water, grid_affine(origin, VOXEL))
    report("Finding the lungs", 0.15)
    left, right, lung_notes = find_lungs(ct.values, body[box])
    if not (left | right).any():
        raise InputError(f"No lung was found. Check that the scan shows the chest. {BY_HAND}")
    return Thorax(ct, body[box], left, right, water, (*notes, *lung_notes))


def _water_level(scan: Scan) -> float:
    """Return the value of water: 0, or 1024 where a converter has dropped the intercept. Refuse what is no CT."""
    sample = scan.values[tuple(slice(None, None, max(n // 64, 1)) for n in scan.shape)].astype(np.float32)
    if scan.modality in ("", "CT"):
        for water in (1024.0, 0.0):
            hu = sample - water
            soft, dense = np.mean((hu > -200) & (hu < 200)), np.mean(hu > -500)
            if np.mean(hu < -700) > 0.01 and soft > max(0.6 * dense, 0.01):
                return water
    raise InputError(
        f"Automatic segmentation needs a CT in Hounsfield units, with air near -1000 and tissue near 0. {BY_HAND}"
    )
