"""Surfaces from meshes of mixed cells: the boundary of the solids, with any faces that stand apart from them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

# Each solid's faces, by its corners in the order of VTK and Gmsh.
_FACES = {
    "tetra": ((0, 1, 2), (0, 1, 3), (1, 2, 3), (0, 2, 3)),
    "pyramid": ((0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
    "wedge": ((0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    "hexahedron": ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
}
CORNERS = {"triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}


@dataclass(frozen=True)
class Cells:
    """Cells of one shape in CORNERS: their nodes (cells, corners) from 0, and their regions if they have any."""

    shape: str
    nodes: Array
    regions: Array | None = None

    @property
    def is_solid(self) -> bool:
        return self.shape in _FACES


def regions_of(blocks: Iterable[Cells]) -> list[int]:
    """Return the regions of a mesh's solids, or of its faces if it has no solids."""
    blocks = list(blocks)
    chosen = [block for block in blocks if block.is_solid] or blocks
    return sorted({int(tag) for block in chosen if block.regions is not None for tag in np.unique(block.regions)})


def in_region(blocks: list[Cells], region: int) -> list[Cells]:
    chosen = [block for block in blocks if block.is_solid] or blocks
    return [Cells(block.shape, block.nodes[block.regions == region]) for block in chosen if block.regions is not None]


def triangles_of(points: Array, blocks: list[Cells]) -> Array:
    """Return the surface's triangles (m, 3). A solid's are wound outward, and a face's as the file has it."""
    blocks = [block for block in blocks if len(block.nodes)]
    for block in blocks:
        if block.nodes.min() < 0 or block.nodes.max() >= len(points):
            raise InputError(
                f"Its cells use nodes that are not among its {len(points)}. Check that both are of one mesh."
            )
    solids = [_paired(points, block) for block in blocks if block.is_solid]
    polygons = [_boundary(points, solids, corners) for corners in (3, 4)]
    in_solid = np.zeros(len(points), bool)
    for block in solids:
        in_solid[block.nodes] = True
    polygons += [block.nodes[~in_solid[block.nodes].all(axis=1)] for block in blocks if not block.is_solid]
    triangles = np.vstack([_cut(each) for each in polygons])
    # A face that two regions share may be listed for each.
    _, first = np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)
    return triangles[np.sort(first)]


def _cut(polygons: Array) -> Array:
    if polygons.shape[1] == 3:
        return polygons
    halves = polygons[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    # Some programs write a triangle as a quadrilateral with one corner twice.
    return halves[(halves != np.roll(halves, 1, axis=1)).all(axis=1)]


def _paired(points: Array, block: Cells) -> Cells:
    """Return wedges or hexahedra with each top corner over its base corner, which programs number differently."""
    if block.shape not in ("wedge", "hexahedron"):
        return block
    base, top = np.hsplit(block.nodes, 2)
    ring = np.arange(base.shape[1])
    orders = np.array([np.roll(way, turn) for way in (ring, ring[::-1]) for turn in ring])
    lengths = [np.square(points[top[:, order]] - points[base]).sum(axis=(1, 2)) for order in orders]
    best = orders[np.argmin(lengths, axis=0)]
    return Cells(block.shape, np.hstack([base, np.take_along_axis(top, best, axis=1)]))


def _boundary(points: Array, solids: list[Cells], corners: int) -> Array:
    """Return the faces with a number of corners that belong to only one solid."""
    sides = [(block, face) for block in solids for face in _FACES[block.shape] if len(face) == corners]
    if not sides:
        return np.empty((0, corners), int)
    faces = np.vstack([block.nodes[:, face] for block, face in sides])
    # A corner of the solid that is not on the face lies on its inner side.
    inner = np.concatenate([block.nodes[:, min(set(range(8)) - set(face))] for block, face in sides])
    keys = np.sort(faces, axis=1)
    order = np.lexsort(keys.T)
    repeats = (np.diff(keys[order], axis=0) == 0).all(axis=1)
    alone = np.sort(order[~(np.append(repeats, False) | np.append(False, repeats))])
    faces, inner = faces[alone], inner[alone]
    first, second, third = points[faces[:, :3]].transpose(1, 0, 2)
    inward = np.sum(np.cross(second - first, third - first) * (points[inner] - first), axis=1) > 0
    faces[inward] = faces[inward, ::-1]
    return faces
