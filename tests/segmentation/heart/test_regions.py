"""Named anatomy, on hearts whose layers and directions are known from how they were built."""

from functools import cache

import numpy as np
import pytest
import pyvista
from scipy.spatial.transform import Rotation

from segmentation import InputError, Surface, remesh, sphere
from segmentation.geometry.surface import flipped, joined
from segmentation.heart.regions import AHA_NAMES, RV_NAMES, Chamber, Layer, heart_regions, position_name
from segmentation.meshing.remesh import level_surface
from studio.formats import read_surface

# The test heart's septum lies towards +x, its anterior wall towards -y and its apex towards +z.
AXES = [np.arange(-45.0, 76, 2), np.arange(-50.0, 51, 2), np.arange(-55.0, 96, 2)]
GRID = np.stack(np.meshgrid(*AXES, indexing="ij"), axis=-1)


def ellipsoid(points, centre, radii):
    return (np.linalg.norm((points - centre) / radii, axis=-1) - 1) * min(radii)


def left_cavity(points):
    return ellipsoid(points, (0, 0, 20), (24, 24, 58))


def left_wall(points):
    return ellipsoid(points, (0, 0, 20), (34, 34, 68))


def right_cavity(points):
    return np.maximum(ellipsoid(points, (24, 0, 14), (40, 36, 52)), -left_wall(points))


@cache
def heart(valves):
    outer = np.minimum(left_wall(GRID), ellipsoid(GRID, (24, 0, 14), (45, 41, 58)))
    cavities = [left_cavity(GRID), right_cavity(GRID)]
    wall = np.maximum(outer, -np.minimum(*cavities))
    if valves == "sealed":
        lids = [np.maximum(cavity, -GRID[..., 2]) for cavity in cavities]
        shell = level_surface(np.maximum(outer, -GRID[..., 2] - 6), AXES)
        return joined([shell, *(flipped(level_surface(lid, AXES)) for lid in lids)])
    if valves == "bridged":
        bridge = np.maximum(outer, np.maximum(np.abs(GRID[..., 1] - 6) - 5, GRID[..., 2] - 7))
        wall = np.minimum(wall, bridge)
    if valves == "left only":
        wall = np.maximum(left_wall(GRID), -cavities[0])
    return remesh(level_surface(np.maximum(wall, -GRID[..., 2]), AXES), vertices=1500)


def pose(seed, scale=1.0):
    matrix = np.eye(4)
    matrix[:3, :3] = scale * Rotation.random(rng=seed).as_matrix()
    matrix[:3, 3] = (120, -300, 45)
    return matrix


def on_left_endocardium(degrees, z):
    radius = 24 * np.sqrt(1 - ((z - 20) / 58) ** 2)
    return radius * np.cos(np.radians(degrees)), -radius * np.sin(np.radians(degrees)), z


@pytest.mark.parametrize("valves", ["open", "bridged", "sealed"])
def test_layers_and_axes_are_found_in_any_pose(valves):
    surface, matrix = heart(valves), pose(3)
    regions = heart_regions(surface.transformed(matrix))
    points = surface.vertices
    below_valves = points[:, 2] > 12
    expected = np.select(
        [np.abs(left_cavity(points)) < 2, np.abs(right_cavity(points)) < 2],
        [Layer.LV_ENDOCARDIUM, Layer.RV_ENDOCARDIUM],
        Layer.EPICARDIUM,
    )
    assert np.mean((regions.layer == expected)[below_valves]) > 0.98
    found = np.array([regions.axes.septal, regions.axes.anterior, regions.axes.long])
    assert np.diag(found @ matrix[:3, :3]) == pytest.approx([1, -1, 1], abs=0.01)
    assert regions.axes.apex == pytest.approx((matrix @ (0, 0, 88, 1))[:3], abs=4)


@pytest.mark.parametrize(
    ("degrees", "z", "name"),
    [
        (90, 14, "basal anterior (AHA 1)"),
        (30, 14, "basal anteroseptal (AHA 2)"),
        (330, 14, "basal inferoseptal (AHA 3)"),
        (270, 14, "basal inferior (AHA 4)"),
        (210, 40, "mid inferolateral (AHA 11)"),
        (150, 40, "mid anterolateral (AHA 12)"),
        (90, 62, "apical anterior (AHA 13)"),
        (0, 62, "apical septal (AHA 14)"),
        (180, 62, "apical lateral (AHA 16)"),
        (0, 78, "apex (AHA 17)"),
    ],
)
def test_the_left_endocardium_has_the_standard_segments(degrees, z, name):
    assert heart_regions(heart("open")).name_at(on_left_endocardium(degrees, z)) == f"LV {name}, endocardium"


@pytest.mark.parametrize(
    ("position", "name"),
    [
        ((67, 0, 32), "RV mid lateral wall, epicardium"),
        ((34, 0, 32), "RV mid septum, endocardium"),
        ((28, -40, 10), "RV outflow tract, free wall, epicardium"),
        ((28, 40, 10), "RV basal inferior wall, epicardium"),
        ((-25, 14, 14), "LV basal inferolateral (AHA 5), intramural"),
        ((-25, 14, -0.5), "LV basal inferolateral (AHA 5), base"),
        ((0, 0, 118), "30 mm from LV apex (AHA 17), epicardium"),
    ],
)
def test_other_places_are_named(position, name):
    assert heart_regions(heart("open")).name_at(position) == name


def test_every_vertex_has_one_region_and_every_region_occurs():
    regions = heart_regions(heart("open"))
    assert set(regions.segment[regions.chamber == Chamber.LV]) == set(AHA_NAMES)
    assert set(regions.rv_region[regions.chamber == Chamber.RV]) == set(RV_NAMES)
    assert ((regions.segment > 0) != (regions.rv_region > 0)).all()


def test_the_groove_follows_the_edge_of_the_right_ventricle_and_the_rings_lie_at_the_base():
    regions = heart_regions(heart("open"))
    groove = regions.groove.reshape(-1, 3)
    assert np.abs(left_wall(groove)).max() < 5
    assert right_cavity(groove).max() < 12
    assert groove[:, 1].min() < -25 < 25 < groove[:, 1].max()
    assert np.abs(regions.valve_rings[..., 2]).max() < 6


def test_winding_and_units_do_not_matter():
    surface = heart("open")
    in_metres = flipped(surface).transformed(np.diag([1e-3, 1e-3, 1e-3, 1]))
    assert np.array_equal(heart_regions(in_metres).segment, heart_regions(surface).segment)


def test_a_left_ventricle_alone_says_that_its_rotation_is_assumed():
    regions = heart_regions(heart("left only"))
    assert (regions.chamber == Chamber.LV).all()
    assert "rotation assumed" in regions.name_at(on_left_endocardium(0, 40))


def test_a_surface_without_cavities_is_named_by_direction_alone():
    ball = sphere(50.0, subdivisions=2)
    with pytest.raises(InputError, match="no cavity"):
        heart_regions(ball)
    assert position_name(ball, (30, -30, -25)) == "left anterior side of the heart surface, lower third"
    assert position_name(ball, (0, 0, 50)) == "top of the heart surface"


def test_the_mean_ventricles_get_their_published_classes(data):
    mesh = pyvista.read(data / "mean-ventricles/heart.vtp")
    regions = heart_regions(Surface(mesh.points, mesh.regular_faces).transformed(pose(7)))
    assert np.mean(regions.layer == mesh["class"]) > 0.97


@pytest.mark.parametrize("file", ["kit-anatomy/heart_res1.ply", "ecgsim-male/ventricle.tri"])
def test_real_hearts_point_left_with_the_right_ventricle_in_front(data, file):
    axes = heart_regions(read_surface(data / file)).axes
    assert (np.sign(axes.long) == (1, -1, -1)).all()
    assert axes.septal[0] < -0.5
    assert axes.anterior[2] > 0.5
