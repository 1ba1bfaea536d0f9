import numpy as np
import pytest

from segmentation import InputError, Labels, check_surfaces, surfaces_from_labels
from segmentation.geometry.checks import smallest_angles
from segmentation.geometry.queries import project
from segmentation.images.scan import grid_affine

AXES = np.ix_(np.arange(-130, 130, 2.0), np.arange(-90, 90, 2.0), np.arange(-72, 73, 6.0))
HEART = np.array([60.0, 0, 0])


def within(centre, radii):
    return sum(((x - c) / r) ** 2 for x, c, r in zip(AXES, centre, radii, strict=True)) < 1


@pytest.fixture(scope="module")
def labels():
    """Thick slices, a torso that the scan cuts off, and a lung that lies against the heart."""
    values = within((0, 0, 0), (125, 85, 200)).astype(np.uint8)
    values[within((-15, 0, 0), (55, 55, 55))] = 3
    values[within(HEART, (40, 40, 40))] = 4
    return Labels(values, grid_affine([axis.min() for axis in AXES], (2, 2, 6)))


@pytest.fixture(scope="module")
def surfaces(labels):
    return surfaces_from_labels(labels)


def gap(surfaces):
    return project(surfaces["heart"], surfaces["lung_right"].vertices).distances.min()


def test_surfaces_are_sound_even_and_hold_their_labels_volume(labels, surfaces):
    assert set(surfaces) == {"torso", "heart", "lung_right"} and not check_surfaces(surfaces)
    for name, surface in surfaces.items():
        assert surface.volume == pytest.approx(labels.mask(name).sum() * 24, rel=0.02)
        assert smallest_angles(surface).min() > 20


def test_slices_leave_no_steps(surfaces):
    misses = np.abs(np.linalg.norm(surfaces["heart"].vertices - HEART, axis=1) - 40)
    assert misses.mean() < 0.5 and misses.max() < 2.5  # The steps reach 3 mm.


def test_the_skin_is_finer_near_the_heart(surfaces):
    torso = surfaces["torso"]
    x = torso.vertices[torso.edges[:, 0], 0]
    assert torso.edge_lengths[x > 70].mean() < 0.8 * torso.edge_lengths[x < -70].mean()


def test_size_and_gap_are_as_asked(labels, surfaces):
    other = surfaces_from_labels(labels, names=["heart", "lung_right"], edge=6, gap=5)
    assert [made["heart"].edge_lengths.mean() for made in (surfaces, other)] == pytest.approx([10, 6], rel=0.1)
    assert 1.6 < gap(surfaces) < 4 < gap(other) < 7


def test_smoothing_rounds_corners():
    cube = Labels(np.pad(np.full((20, 20, 20), 4, np.uint8), 3), grid_affine([-31.25] * 3, 2.5))
    sharp, soft = (surfaces_from_labels(cube, edge=5, smoothing=mm)["heart"] for mm in (0, 8))
    assert np.linalg.norm(soft.vertices, axis=1).max() < np.linalg.norm(sharp.vertices, axis=1).max() - 2


def test_too_little_tracing_is_named():
    values = np.zeros((20, 20, 20), np.uint8)
    with pytest.raises(InputError, match="Nothing is labelled"):
        surfaces_from_labels(Labels(values, np.eye(4)))
    values[5, 5, 5] = 4
    with pytest.raises(InputError, match="heart has too few voxels"):
        surfaces_from_labels(Labels(values, np.eye(4)))
