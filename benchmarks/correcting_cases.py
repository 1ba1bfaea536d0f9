"""The reference cases of guided fitting and echo contours, which the benchmark and the tests share."""

from functools import cache

import numpy as np
import pyvista as pv
import SimpleITK as sitk
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from skimage.draw import polygon2mask
from skimage.measure import find_contours, marching_cubes

from benchmarks.harness import DATA
from segmentation import Surface
from segmentation.core.arrays import apply_affine
from segmentation.echo.contour import EchoContour, evenly
from segmentation.geometry.queries import project

ECHO_IMAGES = ("4CH_ED", "2CH_ED", "4CH_ES", "2CH_ES")
WHOLE_HEARTS = ("1002", "1005")
WALLS = ("lv_endocardium", "rv_endocardium", "epicardium")
BIV_ME_SURFACES = {"lv_endocardium": "LV_ENDOCARDIAL", "rv_endocardium": "RV_ENDOCARDIAL", "epicardium": "EPICARDIAL"}
BIV_ME_POINTS = {
    "lv_endocardium": ("LV_ENDOCARDIAL",),
    "rv_endocardium": ("RV_FREEWALL", "RV_SEPTUM"),
    "epicardium": ("EPICARDIAL",),
    "apex": ("APEX_POINT",),
    "mitral_valve": ("MITRAL_VALVE",),
    "tricuspid_valve": ("TRICUSPID_VALVE",),
}


@cache
def whole_heart(number):
    """Return dense points on a label map's three walls, without valves or septal epicardium, and its landmarks."""
    image = sitk.ReadImage(DATA / "whole-hearts" / f"ct_train_{number}_label.nii.gz")
    image = sitk.Shrink(image, [max(round(1.2 / step), 1) for step in image.GetSpacing()])
    labels = sitk.GetArrayFromImage(image).T
    affine = np.eye(4)
    affine[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    affine[:3, 3] = image.GetOrigin()

    def edge(values, *, touching=(), avoiding=()):
        corners = marching_cubes(np.pad(np.isin(labels, values), 1).astype(np.float32), 0.5, step_size=1)[0][::5] - 1
        near = ndimage.binary_dilation(np.isin(labels, touching or avoiding), np.ones((3, 3, 3)), iterations=2)
        beside = ndimage.map_coordinates(near, corners.T, order=0, mode="nearest")
        return apply_affine(affine, corners[beside if touching else ~beside])

    walls = {
        "lv_endocardium": edge([500], avoiding=[420, 820]),
        "rv_endocardium": edge([600], avoiding=[550, 850]),
        "epicardium": edge([500, 205], avoiding=[420, 820, 600, 550]),
    }
    mitral = edge([500], touching=[420]).mean(axis=0)
    apex = walls["epicardium"][np.linalg.norm(walls["epicardium"] - mitral, axis=1).argmax()]
    return walls, {"apex": apex, "mitral_valve": mitral, "tricuspid_valve": edge([600], touching=[550]).mean(axis=0)}


def sparse_points(walls, seed, count=20, noise=1.0):
    """Return a few points from each wall, drawn at random, with noise in mm."""
    random = np.random.default_rng(seed)
    return {
        name: random.choice(walls[name], count, replace=False) + random.normal(0, noise, (count, 3)) for name in WALLS
    }


def wall_distances(heart, walls):
    """Return the mean distance from each true wall to the same wall of a heart."""
    shapes = {"lv_endocardium": "blood_left", "rv_endocardium": "blood_right"}
    surfaces = {name: heart.surfaces[shape] for name, shape in shapes.items()} | {
        "epicardium": heart.solid("epicardium")
    }
    return {name: float(project(surfaces[name], walls[name][::3]).distances.mean()) for name in WALLS}


def capped_volume(surface):
    """Return the volume within an open surface, with a flat fan across each hole."""
    sides = surface.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    _, numbers, uses = np.unique(np.sort(sides, axis=1), axis=0, return_inverse=True, return_counts=True)
    rims = sides[uses[numbers.ravel()] == 1]
    count = len(surface.vertices)
    holes = connected_components(coo_array((np.ones(len(rims)), rims.T), (count, count)))[1][rims[:, 0]]
    holes = np.unique(holes, return_inverse=True)[1]
    centres = [surface.vertices[rims[holes == hole, 0]].mean(axis=0) for hole in range(holes.max() + 1)]
    fans = np.column_stack([rims[:, ::-1], count + holes])
    return abs(Surface(np.vstack([surface.vertices, centres]), np.vstack([surface.faces, fans])).volume)


def biv_me_case(phase):
    """Return biv-me's contour points by name, the vertices of its surfaces, and its LV volume in mL."""
    rows = np.loadtxt(DATA / "cine-mr" / f"GPFile_{phase:03}.txt", dtype=str, skiprows=1, delimiter="\t")
    positions, kinds = rows[:, :3].astype(float), rows[:, 3]
    points = {name: positions[[kind.endswith(ends) for kind in kinds]] for name, ends in BIV_ME_POINTS.items()}
    meshes = {}
    for name, title in BIV_ME_SURFACES.items():
        mesh = pv.read(DATA / "cine-mr" / f"patient1_{title}_{phase:03}.vtk").extract_surface(algorithm=None).clean()
        meshes[name] = Surface(mesh.points, mesh.regular_faces)
    volume = capped_volume(meshes["lv_endocardium"]) / 1000
    return points, {name: mesh.vertices for name, mesh in meshes.items()}, volume


def echo_case(name):
    """Return an image [x, y] or a sequence [x, y, frame], its mask, and the pixel's size in mm."""
    image, mask = (sitk.ReadImage(DATA / "echo" / f"patient0001_{name}{kind}.nii.gz") for kind in ("", "_gt"))
    return sitk.GetArrayFromImage(image).T, sitk.GetArrayFromImage(mask).T, image.GetSpacing()[0]


def contour_of(mask, pixel):
    """Return the part of the cavity's edge that touches myocardium."""
    edge = max(find_contours((mask == 1).astype(float), 0.5), key=len)[:-1]
    free = ndimage.map_coordinates(ndimage.distance_transform_edt(mask != 2), edge.T, order=1) > 2
    start = np.flatnonzero(free & ~np.roll(free, -1))[0] + 1
    wall = np.roll(edge, -start, axis=0)[: np.sum(~free)]
    if wall[0, 0] > wall[-1, 0]:
        wall = wall[::-1]
    return EchoContour(evenly(wall * pixel, 41))


def clicks_of(contour):
    return np.array([contour.points[0], contour.points[-1], contour.apex])


def echo_dice(contour, mask, pixel):
    inside, true = polygon2mask(mask.shape, contour.curve() / pixel), mask == 1
    return 2 * np.sum(inside & true) / (inside.sum() + true.sum())
