"""The generic heart as grids, meshes and landmarks, in the heart's own frame. Each is made on first use."""

from collections.abc import Mapping
from enum import IntEnum
from functools import cache
from types import MappingProxyType

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array, frame_about, frozen
from segmentation.core.progress import report
from segmentation.geometry.implicit import open_grid
from segmentation.geometry.operators import faces_to_vertices
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface, edge_table, flipped, subset
from segmentation.heart import shapes
from segmentation.heart.shapes import LEFT_VEINS, RIGHT_VEINS, VALVES, Shapes
from segmentation.heart.stored import stored_array, stored_surface
from segmentation.images.masks import signed_distances
from segmentation.meshing.holes import domed
from segmentation.meshing.remesh import level_surface, remesh
from segmentation.meshing.separate import cleared

STEP_MM = 1.5
AXES = tuple(np.arange(low, high, STEP_MM) for low, high in ((-51, 93), (-87, 51), (-84, 105)))
PERICARDIAL_FAT_MM = 1.8
"""The least room between the chambers and their envelope."""
_PERICARDIAL_CURVE_MM = 20.0  # The pericardium bridges every groove that a ball of this radius cannot enter.
_BLOOD_GAP_MM = 0.2  # Surfaces of a conductor may not touch.
_CAP_RISE_MM = 3.0  # The lining ends about this far short of the valves.
_MESHES = {
    # The shape, and the number of vertices.
    "ventricles": ("ventricles", 1600),
    "atria": ("atria", 1800),
    "heart": ("envelope", 500),
    "aorta": ("aorta", 400),
    "pulmonary_trunk": ("pulmonary_arteries", 500),
}


class Part(IntEnum):
    """The sheet of the ventricles' surface on which a vertex lies."""

    EPICARDIUM = 0
    LV_ENDOCARDIUM = 1
    RV_ENDOCARDIUM = 2
    BASE = 3


class AtrialPart(IntEnum):
    """The sheet of the atria's surface on which a vertex lies."""

    LA_EPICARDIUM = 0
    LA_ENDOCARDIUM = 1
    RA_EPICARDIUM = 2
    RA_ENDOCARDIUM = 3


@cache
def _fields() -> dict[str, Array]:
    report("Building the heart model")
    parts = Shapes(open_grid(AXES))
    names = [name for name in vars(Shapes) if not name.startswith("_")]
    fields = {name: getattr(parts, name) for name in names}
    fields["envelope"] = _envelope(fields["within_pericardium"])
    return {name: frozen(values) for name, values in fields.items()}


def _envelope(contents: Array) -> Array:
    """Return the signed distance to the pericardium: a morphological closing of its contents, and some fat."""
    step = 2 * STEP_MM
    margin = int(_PERICARDIAL_CURVE_MM / step) + 2
    inside = np.pad(contents[::2, ::2, ::2] < 0, margin)
    swollen = signed_distances(inside, step) < _PERICARDIAL_CURVE_MM
    closed = ndimage.gaussian_filter(signed_distances(swollen, step) + _PERICARDIAL_CURVE_MM, 1.0)
    fine = ndimage.affine_transform(closed, np.eye(3) / 2, offset=margin, output_shape=contents.shape, order=1)
    # Smoothing shrinks what is sharply curved, so the contents themselves are added again.
    return ndimage.gaussian_filter(np.minimum(fine, contents), 1.0) - PERICARDIAL_FAT_MM


def field(name: str) -> Array:
    """Return one of the `Shapes`, or "envelope", on the grid of `AXES`."""
    return _fields()[name]


def distance_to(name: str, points: Array) -> Array:
    """Return about how far (..., 3) points of the heart's frame are from a shape, negative inside."""
    low, high = np.array([(axis[0], axis[-1]) for axis in AXES]).T
    within = np.clip(points, low, high)
    indices = np.moveaxis((within - low) / STEP_MM, -1, 0)
    beyond = np.linalg.norm(points - within, axis=-1)
    return ndimage.map_coordinates(field(name), indices, order=1, mode="nearest") + beyond


@cache
def solid(name: str) -> Surface:
    """Return a shape's surface at the grid's full resolution, for labels and volumes."""
    return stored_surface(f"solid-{name}", lambda: level_surface(field(name), AXES))


@cache
def mesh(name: str) -> Surface:
    """Return ventricles, atria, heart, blood_left, blood_right, aorta or pulmonary_trunk in even triangles."""
    return stored_surface(f"mesh-{name}", lambda: _new_mesh(name))


def _new_mesh(name: str) -> Surface:
    if name == "blood_left":
        return _blood_pool(Part.LV_ENDOCARDIUM)
    if name == "blood_right":
        return _blood_pool(Part.RV_ENDOCARDIUM)
    shape, count = _MESHES[name]
    even = remesh(solid(shape), vertices=count)
    if name == "ventricles":
        even = _straddling(even, solid(shape))
    if name == "heart":
        # Flat triangles cut the corners at the apex and at the veins.
        for wall in ("ventricles", "atria"):
            even = cleared(even, mesh(wall), PERICARDIAL_FAT_MM)
    return even


def _straddling(coarse: Surface, fine: Surface) -> Surface:
    """Return a mesh moved so that its flat triangles lie as much outside a curved surface as inside it.

    With its vertices on the surface, it would take a few per cent from each cavity.
    """
    gaps = np.sum((project(fine, coarse.face_centres).points - coarse.face_centres) * coarse.face_normals, axis=1)
    offsets = np.clip(faces_to_vertices(coarse) @ gaps, -0.5, 0.5)
    return Surface(coarse.vertices + offsets[:, None] * coarse.vertex_normals, coarse.faces)


def _blood_pool(part: Part) -> Surface:
    """Return the endocardium's own triangles, lifted off the wall and capped, so that no deformation crosses them."""
    wall = mesh("ventricles")
    lifted = Surface(wall.vertices + _BLOOD_GAP_MM * wall.vertex_normals, wall.faces)
    lining = subset(lifted, (ventricular_parts()[wall.faces] == part).all(axis=1))[0]
    for _ in range(2):
        # A triangle that hangs on by one side would make a spike in the rim.
        _, sides, uses = edge_table(lining)
        lining = subset(lining, (uses[sides] == 1).sum(axis=1) < 2)[0]
    return domed(flipped(lining), _CAP_RISE_MM)


@cache
def ventricular_parts() -> Array:
    """Return the `Part` of each vertex of the ventricles."""
    return frozen(stored_array("ventricular-parts", _find_ventricular_parts))


def _find_ventricular_parts() -> Array:
    wall = mesh("ventricles")
    ahead = wall.vertices + 2 * wall.vertex_normals
    parts = np.full(len(ahead), Part.EPICARDIUM, np.int8)
    # The base is what faces an atrium or an artery.
    for name in ("la", "ra", "atria", "aorta", "pulmonary_trunk"):
        parts[distance_to(name, ahead) < 1.5] = Part.BASE
    for cavity, part in (("lv", Part.LV_ENDOCARDIUM), ("rv", Part.RV_ENDOCARDIUM)):
        parts[distance_to(cavity, ahead) < 0.8] = part
    return parts


@cache
def atrial_parts() -> Array:
    """Return the `AtrialPart` of each vertex of the atria."""
    return frozen(stored_array("atrial-parts", _find_atrial_parts))


def _find_atrial_parts() -> Array:
    wall = mesh("atria")
    ahead = wall.vertices + 1.5 * wall.vertex_normals
    to_left, to_right = distance_to("la", ahead), distance_to("ra", ahead)
    left = np.where(to_left < 0, AtrialPart.LA_ENDOCARDIUM, AtrialPart.LA_EPICARDIUM)
    right = np.where(to_right < 0, AtrialPart.RA_ENDOCARDIUM, AtrialPart.RA_EPICARDIUM)
    return np.where(to_left < to_right, left, right).astype(np.int8)


@cache
def landmarks() -> Mapping[str, Array]:
    """Return the named points. Those of the conduction system lie on the wall."""
    points = {name: opening.centre for name, opening in (VALVES | LEFT_VEINS | RIGHT_VEINS).items()}
    points["apex"] = shapes.APEX
    on_atria = {
        # In the terminal groove, where the superior vena cava meets the appendage.
        "sinus_node": (62, -27, -25),
        # At the apex of Koch's triangle, just above the septal leaflet of the tricuspid valve.
        "av_node": (27, 3, -2),
        # Across the roof of the anterior interatrial groove, behind the aorta.
        "bachmann_bundle": (30, -23, -30),
        "coronary_sinus": (29, 18, -5),
        "fossa_ovalis": (32, 0, -23),
        "left_appendage": (-27, -42, 5),
        "right_appendage": (43, -52, 7),
    }
    on_ventricles = {"his_bundle": (24, -7, 9), "rv_apex": (22, 4, 78)}
    found = {name: np.array(point, dtype=float) for name, point in points.items()}
    for wall, guesses in (("atria", on_atria), ("ventricles", on_ventricles)):
        found.update(zip(guesses, project(solid(wall), list(guesses.values())).points, strict=True))
    return MappingProxyType({name: frozen(point) for name, point in found.items()})


@cache
def rings() -> Mapping[str, Array]:
    """Return 32 points round each valve and each vein's mouth."""
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    found = {}
    for name, opening in (VALVES | LEFT_VEINS | RIGHT_VEINS).items():
        found[name] = frozen(opening.centre + opening.radius * circle @ frame_about(opening.direction)[:2])
    return MappingProxyType(found)
