import numpy as np
import pytest

from segmentation import InputError, Surface, sphere
from segmentation.geometry.contours import section
from segmentation.geometry.harmonics import harmonic_indices, real_harmonics
from segmentation.geometry.operators import gradient, interpolation, stiffness
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import contains, project, ray_distances, signed_distance
from segmentation.geometry.shapes import subdivided
from segmentation.geometry.surface import flipped, joined
from segmentation.geometry.voxels import inside_grid

BALL = sphere(50)
POINTS = np.random.default_rng(0).uniform(-25, 25, (500, 3))


@pytest.fixture(scope="module")
def cube():
    corners = 10.0 * (2 * np.indices((2, 2, 2)).reshape(3, 8).T - 1)
    sides = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    return subdivided(Surface(corners, [face for a, b, c, d in sides for face in ((a, b, c), (a, c, d))]))


def test_a_cube_has_its_measures(cube):
    assert cube.closed and len(cube.vertices) - len(cube.edges) + len(cube.faces) == 2
    assert (cube.volume, cube.face_areas.sum(), cube.vertex_areas.sum()) == pytest.approx((8000, 2400, 2400))


def test_a_mirrored_surface_still_faces_outward(cube):
    assert cube.transformed(np.diag([-2, 1, 1, 1])).volume == pytest.approx(16000)


@pytest.mark.parametrize("faces", [[[0, 1, 3]], [[0, 1, -1]], [[0, 1, 1.5]], [[0, 1]], np.empty((0, 3))])
def test_impossible_faces_are_refused(faces):
    with pytest.raises(InputError, match="faces"):
        Surface(np.eye(3), faces)


def test_distances_to_a_cube_meet_the_closed_form(cube):
    beyond = np.abs(POINTS) - 10
    exact = np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)
    assert np.allclose(signed_distance(cube, POINTS), exact)
    outside = POINTS[exact > 0]
    assert np.allclose(project(cube, outside).points, np.clip(outside, -10, 10))


def test_points_in_line_with_edges_are_inside_however_it_is_wound(cube):
    assert contains(flipped(cube), [(0, 0, 0), (5, 5, 5), (0, 0, -20)]).tolist() == [True, True, False]
    assert inside_grid(cube, [np.arange(-12.0, 13, 4)] * 3).sum() == 5**3


def test_rays_give_first_and_last_hits(cube):
    first, last = ray_distances(cube, (-30, 0, 0), [(2, 0, 0), (0, 1, 0)])
    assert np.allclose([first, last], [(20, np.nan), (40, np.nan)], equal_nan=True)


def test_a_section_of_a_sphere_is_a_circle():
    lengths = np.linalg.norm(np.diff(section(BALL, 2, 30), axis=1), axis=2)
    assert lengths.sum() == pytest.approx(2 * np.pi * 40, rel=0.01)


def test_orienting_turns_a_cavity_inward():
    cavity = sphere(20)
    both = joined([BALL, cavity])
    turned = np.random.default_rng(0).random((len(both.faces), 1)) < 0.5
    mixed = Surface(both.vertices, np.where(turned, both.faces[:, ::-1], both.faces))
    assert oriented(mixed).volume == pytest.approx(BALL.volume - cavity.volume)


def test_the_gradient_of_a_coordinate_is_its_axis_laid_flat():
    normals = BALL.face_normals
    assert np.allclose((gradient(BALL) @ BALL.vertices[:, 0]).reshape(-1, 3), (1, 0, 0) - normals * normals[:, :1])


def test_harmonics_are_the_laplacians_eigenfunctions():
    waves, n = real_harmonics(BALL.vertices / 50, 3), harmonic_indices(3)[0]
    eigenvalues = np.sum(waves * (stiffness(BALL) @ waves), axis=0) / (BALL.vertex_areas @ waves**2)
    assert np.allclose(eigenvalues * 50**2, n * (n + 1), rtol=0.03, atol=1e-8)


def test_a_smooth_field_is_recovered_from_few_points():
    points = sphere(50, subdivisions=1).vertices
    assert np.abs(interpolation(BALL, points) @ points[:, 2] - BALL.vertices[:, 2]).max() < 1
