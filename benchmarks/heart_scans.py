"""Contrast CTs synthesised from whole-heart label maps, by putting each in the phantom's chest."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from segmentation import Labels, Phantom, Scan
from segmentation.heart.model import CHAMBERS
from segmentation.images.masks import signed_distances
from segmentation.phantom import organs

# MM-WHS's values, in the order of ours.
WHOLE_HEART_VALUES = (500, 600, 205, 420, 550, 820, 850)
_MIDDLE_XY = (24.0, -22.0)
_FLOOR_Z = -46.0


def chamber_labels(whole_heart: Scan) -> Labels:
    """Return an MM-WHS map with our seven values, on 1 mm voxels, moved to where the phantom has its heart."""
    values = np.zeros(whole_heart.shape, np.uint8)
    for ours, theirs in enumerate(WHOLE_HEART_VALUES, 1):
        values[whole_heart.values == theirs] = ours
    labels = Labels(values[::2, ::2, ::2], whole_heart.affine @ np.diag([2, 2, 2, 1]), structures=CHAMBERS).aligned()
    points = np.argwhere((labels.values > 0) & (labels.values < 6)) * labels.spacing + labels.affine[:3, 3]
    affine = labels.affine.copy()
    affine[:2, 3] += _MIDDLE_XY - points[:, :2].mean(axis=0)
    affine[2, 3] += _FLOOR_Z - points[:, 2].min()
    return replace(labels, affine=affine)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Host(Phantom):
    chambers: Labels
    distances: np.ndarray
    thin_walled: np.ndarray
    wall: float
    right_blood: float

    def _at(self, values, p, order):
        points = np.stack(np.broadcast_arrays(*p), axis=-1)
        indices = np.moveaxis(self.chambers.index_of(points), -1, 0)
        return ndimage.map_coordinates(values, indices, order=order, cval=60 * order)

    def _envelope(self, p):
        return self._at(self.distances, p, 1) - self.wall - 2

    def _mediastinum(self, standard, envelope):
        return super()._mediastinum(standard, envelope) | (organs.within_chest(standard) & (envelope < 12))

    def _vessels(self, p):
        return np.zeros((), bool)

    def _heart_layers(self, p, envelope, blood, muscle):
        values = self._at(self.chambers.values, p, 0)
        return [
            (envelope < 0, -80, 4),
            ((envelope < -2) & (self._at(self.thin_walled, p, 1) < self.wall), muscle, 4),
            (values == 3, muscle, 4),
            (np.isin(values, (1, 4, 6)), blood, 4),
            (np.isin(values, (2, 5, 7)), self.right_blood, 4),
        ]


def synthetic_ct(chambers: Labels, *, wall: float = 3.0, right_blood: float = 250.0) -> tuple[Scan, Labels]:
    """Return a noisy contrast CT of some chambers, and their labels on its grid.

    The maps give the RV and the atria no wall, so they get one of `wall` mm.
    """
    margin = 25
    affine = chambers.affine.copy()
    affine[:3, 3] -= margin * chambers.spacing
    padded = replace(chambers, values=np.pad(chambers.values, margin), affine=affine)
    distances = signed_distances(padded.values > 0, padded.spacing)
    thin_walled = signed_distances(np.isin(padded.values, (2, 4, 5)), padded.spacing)
    host = _Host(chambers=padded, distances=distances, thin_walled=thin_walled, wall=wall, right_blood=right_blood)
    scan = host.ct(spacing=(1.5, 1.5, 2.0), noise=25)[0]
    return scan, chambers.resampled(scan.affine, scan.shape)
