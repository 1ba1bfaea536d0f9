"""Place the four-chamber model in a given outline or on given ventricles, to supply what they lack."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.geometry.voxels import inside_grid
from segmentation.heart.from_masks import heart_from_masks
from segmentation.heart.model import Heart
from segmentation.heart.regions import Layer, regions_or_none
from segmentation.heart.shapes import USUAL_AXES
from segmentation.images.masks import grown, shrunk
from segmentation.images.scan import grid_affine

_VOXEL_MM = 2.0
_PLAUSIBLE_MM = (20.0, 300.0)


def _voxels(surface: Surface, what: str, margin: float) -> tuple[Array, Array]:
    """Return a closed surface's inside on a grid, and the grid's matrix."""
    low, high = surface.vertices.min(axis=0), surface.vertices.max(axis=0)
    if not (surface.closed and _PLAUSIBLE_MM[0] < np.max(high - low) < _PLAUSIBLE_MM[1]):
        raise InputError(f"No heart can be placed by {what}. Check that the surface is closed, and in mm.")
    axes = [np.arange(start - margin, stop + margin, _VOXEL_MM) for start, stop in zip(low, high, strict=True)]
    return inside_grid(surface, axes), grid_affine(low - margin, _VOXEL_MM)


def heart_in_outline(outline: Surface, *, mirrored: bool = False) -> Heart:
    """Return the generic heart deformed so that its envelope fills a closed outline in the patient's frame."""
    inside, affine = _voxels(outline, "this outline", 4)
    axes = np.diag([-1 if mirrored else 1, 1, 1]) @ USUAL_AXES
    heart = heart_from_masks({"envelope": inside}, affine, axes=axes, quick=True)
    return replace(heart, source="outline", seen=())


@lru_cache(maxsize=4)
def heart_on_ventricles(ventricles: Surface) -> Heart:
    """Return the generic heart deformed onto a closed ventricular wall in any frame, for its atria and landmarks."""
    reach = 15
    wall, affine = _voxels(ventricles, "these ventricles", (reach + 2) * _VOXEL_MM)
    regions = regions_or_none(ventricles)
    if regions is None:
        return replace(heart_from_masks({"epicardium": wall}, affine, quick=True), source="ventricles")
    masks = {"ventricles": wall}
    hollow = shrunk(grown(wall, reach), reach) & ~wall
    nearest = KDTree(ventricles.vertices).query(affine[:3, 3] + _VOXEL_MM * np.argwhere(hollow))[1]
    for name, layer in (("lv", Layer.LV_ENDOCARDIUM), ("rv", Layer.RV_ENDOCARDIUM)):
        masks[name] = np.zeros_like(wall)
        masks[name][hollow] = regions.layer[nearest] == layer
    apex = unit(regions.axes.apex - regions.axes.base)
    axes = np.column_stack([regions.axes.septal, -regions.axes.anterior, apex])
    return replace(heart_from_masks(masks, affine, axes=axes, quick=True), source="ventricles")


def lies_on(heart: Heart, ventricles: Surface) -> bool:
    """Return whether a model still describes some ventricles, which may have been remeshed, moved or replaced."""
    wall = heart.surface("ventricles")
    there, back = project(wall, ventricles.vertices[::4]), project(ventricles, wall.vertices[::4])
    return bool(there.distances.mean() < 2 and np.median(back.distances) < 2)
