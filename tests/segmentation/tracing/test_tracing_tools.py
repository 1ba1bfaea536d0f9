import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import apply_affine
from segmentation.core.errors import InputError
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan, grid_affine
from segmentation.tracing import painting, selections
from segmentation.tracing.frames import stacked
from segmentation.tracing.live_wire import LiveWire
from segmentation.tracing.outline import Outline, outline_along, with_point
from segmentation.tracing.sheet import Sheet

SHAPE, SPACING = (80, 80, 21), (1.0, 1.0, 3.0)
X, Y, Z = np.indices(SHAPE) * np.reshape(SPACING, (3, 1, 1, 1))
BALL = (X - 40) ** 2 + (Y - 40) ** 2 + (Z - 30) ** 2 < 22**2


@pytest.fixture
def scan():
    noise = np.random.default_rng(0).normal(0, 15, SHAPE)
    return Scan((100.0 * BALL + noise).astype(np.float32), grid_affine((0, 0, 0), SPACING))


@pytest.fixture
def empty(scan):
    return Labels(np.zeros(SHAPE, np.uint8), scan.affine)


def circle(radius, z, count=8, centre=(40, 40)):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack(
        [centre[0] + radius * np.cos(angles), centre[1] + radius * np.sin(angles), np.full(count, z)]
    )


def dice(first, second):
    return 2 * (first & second).sum() / (first.sum() + second.sum())


def test_a_spline_through_eight_points_of_a_circle_is_that_circle():
    radii = np.linalg.norm(Outline("heart", circle(20, 0)).curve()[:, :2] - 40, axis=1)
    assert np.abs(radii - 20).max() < 0.05
    assert np.linalg.norm(Outline("heart", circle(20, 0), smooth=False).curve()[:, :2] - 40, axis=1).min() < 18.6


def test_a_figure_of_eight_is_refused_with_its_place():
    eight = Outline("heart", [[0, 0, 5], [40, 40, 5], [40, 0, 5], [0, 40, 5]])
    assert np.linalg.norm(eight.crossing() - [20, 20, 5]) < 3
    with pytest.raises(InputError, match="heart crosses itself near"):
        eight.require_simple()


def test_points_in_a_line_are_no_outline():
    with pytest.raises(InputError, match="three points"):
        Outline("heart", [[0, 0, 0], [1, 1, 0], [2, 2, 0]])


def test_an_added_point_goes_between_its_neighbours():
    outline, row = with_point(Outline("heart", circle(20, 0, 4)), np.array([25.0, 55, 0]))
    assert row == 2 and outline.crossing() is None


def test_a_stroke_covers_the_area_of_a_stadium(empty):
    stroke = selections.brushed(empty, np.array([[20.0, 40, 30], [60, 40, 30]]), 8.2, across=2)
    assert stroke.mask.shape[2] == 1
    assert stroke.mask.sum() == pytest.approx(40 * 16.4 + np.pi * 8.2**2, rel=0.04)
    assert 3 * selections.brushed(empty, np.array([[40.0, 40, 30]]), 12).mask.sum() == pytest.approx(7238, rel=0.03)


def test_erasing_an_organ_leaves_torso_and_other_organs_are_spared_on_request(empty):
    everything = selections.Selection((slice(None),) * 3, np.ones(SHAPE, bool))
    ball = selections.Selection(everything.box, BALL)
    labels = painting.painted(painting.painted(empty, "heart", [ball]), "torso", [everything])
    assert np.array_equal(labels.values == 4, BALL)
    assert (painting.painted(labels, "heart", [ball], erase=True).values == 1).all()
    assert np.array_equal(painting.painted(labels, "bone", [everything], overwrite=False).values == 4, BALL)
    assert not empty.values.any()


def test_threshold_flood_and_seeds_each_find_a_noisy_ball(scan, empty):
    def found(selection):
        return painting.painted(empty, "heart", [selection]).values == 4

    assert dice(found(selections.thresholded(scan, 50, 500)), BALL) > 0.98
    assert dice(found(selections.flooded(scan, np.array([40.0, 40, 30]), 50, 80)), BALL) > 0.97
    assert found(selections.flooded(scan, np.array([40.0, 40, 30]), 50, 10)).sum() < 0.12 * BALL.sum()
    seeds = painting.painted(empty, "heart", [selections.brushed(empty, np.array([[40.0, 40, 30]]), 5)])
    around = selections.brushed(empty, np.array([[5.0, 5, 3], [5, 75, 57], [75, 75, 57]]), 3)
    assert dice(painting.grown_from_seeds(scan, painting.painted(seeds, "torso", [around])).values == 4, BALL) > 0.95


def test_growing_needs_two_kinds_of_seed(scan, empty):
    with pytest.raises(InputError, match="two structures"):
        painting.grown_from_seeds(scan, empty)


def test_filling_between_slices_keeps_the_size_of_an_oblique_rod():
    rod = (X - 15 - 0.8 * Z) ** 2 + (Y - 40) ** 2 < 9**2
    traced = rod & np.isin(Z, (0, 30, 60))
    between = selections.between_slices(traced, np.array(SPACING), 2)
    traced[between.box] |= between.mask
    assert dice(traced, rod) > 0.95


def test_an_outline_encloses_its_area_on_its_own_slice(empty):
    (inside,) = selections.enclosed(empty, [Outline("heart", circle(20, 30))])
    assert inside.box[2] == slice(10, 11) and inside.mask.sum() == pytest.approx(np.pi * 400, rel=0.02)


def test_the_live_wire_follows_an_edge_and_not_the_chord(scan):
    wire = LiveWire(scan.values[:, :, 10])
    wire.anchor(wire.snapped((63, 40)))
    path = wire.path(wire.snapped((40, 61)))
    assert np.abs(np.linalg.norm(path - 40, axis=1) - 22).max() < 1.8


def test_a_dense_path_becomes_a_spline_with_few_points():
    outline = outline_along("heart", circle(20, 0, 200))
    assert len(outline.points) < 25
    assert np.abs(np.linalg.norm(outline.curve()[:, :2] - 40, axis=1) - 20).max() < 0.2


def test_a_tracked_frames_pixels_land_where_its_pose_puts_them():
    poses = np.tile(np.eye(4), (3, 1, 1))
    poses[:, :3, :3] = Rotation.random(3, rng=1).as_matrix() * [0.4, 0.5, 1]
    poses[:, :3, 3] = [[5, 6, 7], [np.nan] * 3, [-20, 0, 90]]
    pictures = np.random.default_rng(0).integers(0, 255, (3, 30, 40), np.uint8)
    frames = stacked(pictures, poses)
    sheet = Sheet.of(frames.stack, 2, 1, frames.to_patient[1])
    assert frames.stack.shape == (40, 30, 2) and sheet.picture[12, 7] == pictures[2, 7, 12]
    assert np.allclose(sheet.points(np.array([[12, 7]])), apply_affine(poses[2], [[12, 7, 0]]))
