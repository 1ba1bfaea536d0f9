"""How each tissue of the model looks in a CT, with or without contrast."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.heart.model import Heart
from segmentation.heart.registration.probes import Tissue, probes
from segmentation.heart.registration.target import Target
from segmentation.images.masks import grown, shrunk
from segmentation.images.scan import Scan

_FAT_HU = -70.0
_SEAM_HU = 40.0
_METAL_HU = 1200.0
_PLAIN_HU = 40.0
# Two tissues cannot be told apart below the first difference in HU, and can be fully above the second.
_FAINT_HU, _CLEAR_HU = 12.0, 55.0


@dataclass(frozen=True)
class Levels:
    """The usual Hounsfield units of the myocardium, and of the blood on each side."""

    muscle: float = _PLAIN_HU
    left: float = _PLAIN_HU
    right: float = _PLAIN_HU

    def visibility(self, blood: float) -> float:
        """Return 0 to 1 for how well blood at some level shows against the wall."""
        return float(np.clip((blood - self.muscle - _FAINT_HU) / (_CLEAR_HU - _FAINT_HU), 0, 1))


def values_at(ct: Scan, values: Array, points: Array) -> Array:
    """Return an image on a CT's grid at (n, 3) positions; NaN outside the scan."""
    return ndimage.map_coordinates(values, ct.index_of(points).T, np.float32, order=1, cval=np.nan)


def measure_levels(ct: Scan, heart: Heart, *, rough: bool = False) -> Levels:
    """Return the levels under a fitted heart. Under a `rough` fit, much of the wall still lies in blood."""
    some = probes(3)
    hu = values_at(ct, ct.values, heart.to_patient(some.points))

    def level(tissues: tuple[Tissue, ...], percentile: float) -> float:
        soft = hu[np.isin(some.tissues, tissues) & (hu > 0)]
        return float(np.percentile(soft, percentile)) if len(soft) else _PLAIN_HU

    left, right = level((Tissue.LV, Tissue.LA), 55), level((Tissue.RV,), 55)
    return Levels(level((Tissue.LV_WALL,), 30 if rough else 45), left, right)


def without_streaks(hu: Array, lungs: Array, cage: Array) -> Array:
    """Return a CT with the dark streaks round a pacing lead or a wire filled in, since they are no edges."""
    metal = (hu > _METAL_HU) & shrunk(cage, 6)
    if not metal.any():
        return hu
    streaks = shrunk(grown((hu > -35) & ~lungs, 3), 3) & grown(metal, 24) & ~lungs
    return np.where(streaks, np.maximum(hu, _PLAIN_HU), hu)


def _likeness(hu: Array, own: float, other: float) -> Array:
    """Return 0 where the image is like one level, rising to 1 where it is like another."""
    if abs(other - own) < 1:
        return np.zeros_like(hu)
    return np.clip(((hu - own) / (other - own) - 0.2) / 0.6, 0, 1)


def strong_contrast(hu: Array, levels: Levels) -> Array:
    """Return 1 for blood that is far brighter than any organ, and 0 for all else."""
    blood = min(levels.left, levels.right)
    return _likeness(hu, levels.muscle + 40, max(blood, levels.muscle + 120)) * (blood > levels.muscle + 100)


def _seams(hu: Array) -> Array:
    """Return 0 to 1 for thin dark lines, such as fat too thin to reach its own Hounsfield units."""
    smooth = ndimage.gaussian_filter(np.maximum(hu, -100), 0.5)
    depth = ndimage.grey_closing(smooth, 3) - smooth
    noise = 2 * np.median(depth[(hu > 0) & (hu < 200)]) if np.any((hu > 0) & (hu < 200)) else 0
    return np.clip((depth - noise - 3) / _SEAM_HU, 0, 1)


def ct_target(ct: Scan, lungs: Array, elsewhere: Array, levels: Levels) -> Target:
    """Return the misfit of each tissue. `elsewhere` is 0 to 1 for places where no heart can be."""
    hu = ct.values
    fat = _likeness(hu, min(levels.muscle, 70) + 10, _FAT_HU)
    clearest = levels.visibility(min(levels.left, levels.right))
    # With much contrast, the septum, trabeculae and valves are dark lines too.
    fat = np.maximum(fat, 0.8 * (1 - clearest**2) * _seams(hu) * (hu < levels.muscle + 30))
    # Beside a lung, blur makes muscle as dark as fat, so there the edge is halfway to air.
    air = _likeness(hu, 0, -800)
    bordering = grown(lungs, 1.5) & grown(fat < 0.5, 1.5)
    foreign = np.maximum(np.where(bordering, air, fat), elsewhere)

    # Fat may be misjudged, or lie in a groove. Lung is never heart.
    solid = foreign + air

    def blood(own: float, other: float) -> Array:
        as_muscle = levels.visibility(own) * _likeness(hu, own, levels.muscle)
        # Contrast mixes unevenly, so the two sides are told apart only by a large difference.
        as_other = np.clip((abs(own - other) - 40) / 200, 0, 0.5) * _likeness(hu, own, other)
        return np.maximum(solid, np.maximum(as_muscle, as_other))

    left, right = blood(levels.left, levels.right), blood(levels.right, levels.left)
    if levels != Levels():
        bone = _likeness(hu, 1.3 * levels.left + 50, 1.3 * levels.left + 200)
        left = np.maximum(left, bone)
        # Contrast enters the right heart undiluted, brighter than bone.
        right = np.maximum(right, bone * (1 - levels.visibility(levels.right + 10)))
    bright = np.maximum(*(levels.visibility(b) * _likeness(hu, levels.muscle, b) for b in (levels.left, levels.right)))
    bright *= 1 - elsewhere
    # Soft tissue may well touch the heart. Blood with contrast in it seldom does.
    around = np.maximum((1 - foreign) * (0.8 - 0.5 * clearest), bright)
    # The thin walls blur into the blood on one side and the fat on the other.
    thin = np.maximum(0.5 * np.maximum(air, elsewhere), 0.3 * foreign)
    # Where contrast shows the blood, its edge places them better than their own look does.
    thin *= 1 - 0.7 * levels.visibility(levels.right)
    misfits = {
        Tissue.LV: left,
        Tissue.LA: left,
        Tissue.AORTA: left,
        Tissue.RV: right,
        Tissue.RA: right,
        Tissue.PULMONARY_TRUNK: right,
        Tissue.VESSEL: 0.5 * foreign,
        Tissue.LV_WALL: np.maximum(solid, bright),
        Tissue.RV_WALL: np.maximum(thin, bright),
        Tissue.ATRIAL_WALL: np.maximum(0.3 * thin, bright),
        Tissue.FAT: around,
        Tissue.OUTSIDE: 0.6 * around,
    }
    return Target.of(misfits, ct.affine)
