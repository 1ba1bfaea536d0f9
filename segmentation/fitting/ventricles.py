"""The closed surface of the ventricular wall: joined from its three sheets, or estimated."""

from functools import cache

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array, unit
from segmentation.core.errors import InputError
from segmentation.geometry.harmonics import harmonic_indices, real_harmonics
from segmentation.geometry.queries import contains, ray_distances, signed_distance
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import Surface
from segmentation.geometry.voxels import inside_grid
from segmentation.images.masks import grown, signed_distances
from segmentation.meshing.holes import close
from segmentation.meshing.remesh import level_surface, remesh
from segmentation.phantom.phantom import Phantom

PARTS = ("ventricles", "blood_left", "blood_right")
_VOXEL, _THINNEST, _BASE = 1.5, 4.0, 0.12


@cache
def _generic(name: str) -> Surface:
    return Phantom().surface(name)


def estimate_ventricles(heart: Surface) -> dict[str, Surface]:
    """Return the phantom's ventricles and their two cavities, stretched to fill a heart's outline.

    They are an estimate: the wall's thickness and the septum's place are not the patient's.

    Parameters
    ----------
    heart : Surface
        The heart's closed outline, in mm.

    Returns
    -------
    dict of Surface
        "ventricles", "blood_left" and "blood_right".
    """
    generic, rays = _generic("heart"), sphere(1.0, subdivisions=2).vertices
    ratios = ray_distances(heart, heart.centre, rays)[0] / ray_distances(generic, generic.centre, rays)[0]
    if np.isnan(ratios).any():
        raise InputError(
            "The heart's outline does not surround its own centre. Close it, or trace it as one solid shape."
        )
    basis, degrees = real_harmonics(rays, 4), harmonic_indices(4)[0]
    stretch = np.linalg.solve(basis.T @ basis + np.diag(0.1 * degrees**4), basis.T @ np.log(ratios))

    def warped(name: str, scale: float) -> Surface:
        offsets = _generic(name).vertices - generic.centre
        factors = scale * np.exp(real_harmonics(unit(offsets), 4) @ stretch)
        return Surface(heart.centre + offsets * factors[:, None], _generic(name).faces)

    for scale in np.arange(1.0, 0.5, -0.02):
        if signed_distance(heart, warped("ventricles", scale).vertices).max() < -1:
            return {name: warped(name, scale) for name in PARTS}
    raise InputError("No ventricles fit inside this outline. Check that it is a heart, and in mm.")


def join_ventricles(
    epicardium: Surface, left: Surface, right: Surface | None = None, *, vertices: int = 1500
) -> Surface:
    """Return the wall between an epicardium and the two endocardia, cut open just below the valves.

    Each may be open at the base. The wall and the septum are kept at least 4 mm thick.

    Parameters
    ----------
    epicardium : Surface
        The ventricles' outer surface, in mm.
    left : Surface
        The LV's endocardium.
    right : Surface, optional
        The RV's endocardium.
    vertices : int
        About how many vertices the result has.

    Returns
    -------
    Surface
        One closed surface of epicardium, base and endocardium.
    """
    outer, *cavities = (close(surface) for surface in (epicardium, left, right) if surface is not None)
    if not all(contains(outer, cavity.face_centres).mean() > 0.5 for cavity in cavities):
        raise InputError("An endocardium lies outside the epicardium. Check which surface is which.")
    ends = zip(outer.vertices.min(axis=0) - 8, outer.vertices.max(axis=0) + 8, strict=True)
    axes = [np.arange(low, high, _VOXEL) for low, high in ends]
    depth = signed_distances(inside_grid(outer, axes), _VOXEL)
    hollows = [inside_grid(cavity, axes) for cavity in cavities]
    hollow = (hollows[0] | (hollows[-1] & ~grown(hollows[0], _THINNEST / _VOXEL))) & (depth < -_THINNEST)
    apex = _long_axis(cavities[0])
    x, y, z = np.ix_(*axes)
    heights = [cavity.vertices @ apex for cavity in cavities]
    base = max(height.min() for height in heights) + _BASE * np.ptp(heights[0])
    field = np.maximum(
        np.maximum(depth, -signed_distances(hollow, _VOXEL)), base - (x * apex[0] + y * apex[1] + z * apex[2])
    )
    return remesh(level_surface(ndimage.gaussian_filter(field, 0.9), axes), vertices=vertices)


def _long_axis(cavity: Surface) -> Array:
    """Return the cavity's longest direction, toward its narrower end."""
    offsets = cavity.vertices - cavity.centre
    axis = np.linalg.eigh(np.cov(offsets.T, aweights=cavity.vertex_areas))[1][:, -1]
    along = offsets @ axis
    widths = np.linalg.norm(offsets - np.outer(along, axis), axis=1)
    taper = widths[along < 0.7 * along.min()].max() / widths[along > 0.7 * along.max()].max()
    # Where both ends look alike, the apex is the one that points left, forward and down.
    return axis * np.sign(np.log(taper) + 0.05 * axis @ (0.66, -0.56, -0.5))
