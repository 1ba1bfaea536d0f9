import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from segmentation import InputError, Labels, Scan
from segmentation.core.arrays import apply_affine
from segmentation.images import masks
from segmentation.images.scan import block_means, grid_affine

BLOBS = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(30, 26, 22)), 2) > 0.02
SLOPE = np.array([1.0, -2.0, 0.5])


def ramp(affine, shape=(20, 24, 16)):
    """A scan whose values are linear in the patient's coordinates."""
    return Scan(apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)) @ SLOPE, affine)


def test_aligning_swapped_and_reversed_axes_moves_no_voxel():
    scan = ramp(grid_affine((5, -7, 90), (1, 2, 3))[:, [2, 0, 1, 3]] * (-1, 1, -1, 1))
    upright = scan.aligned()
    assert np.allclose(np.diag(upright.affine), (1, 2, 3, 1))
    assert np.allclose(upright.values, ramp(upright.affine, upright.shape).values)
    assert np.array_equal(upright.resampled(scan.affine, scan.shape).values, scan.values)


def test_an_oblique_scan_is_resampled_in_place():
    affine = grid_affine((5, -7, 90), 2)
    affine[:3, :3] = 2 * Rotation.from_euler("xz", (10, 20), degrees=True).as_matrix()
    upright = ramp(affine).aligned()
    middle = tuple(slice(n // 2 - 3, n // 2 + 3) for n in upright.shape)
    assert np.allclose(upright.values[middle], ramp(upright.affine, upright.shape).values[middle])


def test_block_means_keep_positions():
    coarse = block_means(ramp(grid_affine((5, -7, 90), (0.8, 1.1, 5)), (40, 31, 9)), 2.5)
    assert np.allclose((coarse.values - ramp(coarse.affine, coarse.shape).values)[1:-1, 1:-1, 1:-1], 0, atol=1e-4)


def test_a_volume_needs_three_axes_and_a_size():
    with pytest.raises(InputError, match="3D"):
        Scan(np.zeros((4, 4)), np.eye(4))
    with pytest.raises(InputError, match="no size"):
        Scan(np.zeros((4, 4, 4)), np.diag([1, 1, 0, 1]))


def test_the_torso_holds_its_organs_and_the_heart_its_blood():
    labels = Labels(np.arange(8, dtype=np.uint8).reshape(2, 2, 2), np.eye(4))
    assert [labels.mask(name).sum() for name in ("torso", "heart", "bone")] == [7, 3, 1]
    assert labels.with_structure("liver").structure("liver").value == 8
    with pytest.raises(InputError, match="name of its own"):
        labels.with_structure("heart")


@pytest.mark.parametrize("radius", [1, 2.3, 12])
def test_morphology_agrees_with_the_distance_transform(radius):
    assert np.array_equal(masks.grown(BLOBS, radius), ndimage.distance_transform_edt(~BLOBS) <= radius)
    assert np.array_equal(masks.shrunk(~BLOBS, radius), ndimage.distance_transform_edt(~BLOBS) > radius)


def test_near_distances_are_exact_within_their_reach():
    exact = masks.signed_distances(BLOBS)
    assert np.allclose(masks.near_distances(BLOBS, 4)[np.abs(exact) < 3.5], exact[np.abs(exact) < 3.5], atol=1e-5)


def test_a_tube_has_holes_in_its_slices_but_none_in_space():
    rod = np.zeros((9, 9, 4), bool)
    rod[1:8, 2:7] = True
    tube = rod & ~masks.shrunk(rod, 1)
    assert np.array_equal(masks.filled(tube), tube)
    assert np.array_equal(masks.slice_holes(tube) | tube, rod) and np.array_equal(masks.slice_hulls(tube), rod)
