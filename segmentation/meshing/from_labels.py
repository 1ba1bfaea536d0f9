"""Surfaces from a label volume."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_positive
from segmentation.core.kernels import in_threads
from segmentation.core.progress import report
from segmentation.geometry.checks import require_sound
from segmentation.geometry.surface import Surface
from segmentation.images.labels import Labels
from segmentation.images.masks import box_around, filled, grown, largest, near_distances, shrunk
from segmentation.images.scan import block_means
from segmentation.meshing.remesh import FEWEST_VERTICES, Density, level_surface, remesh, with_volume
from segmentation.meshing.repair import separate_soundly
from segmentation.meshing.separate import precedence

_VOXEL = 2.5
_PAD = 4
_EDGE_SHARES = {"torso": 2.0, "lung_left": 1.6, "lung_right": 1.6}


def surfaces_from_labels(
    labels: Labels, *, names: Iterable[str] | None = None, edge: float = 10.0, smoothing: float = 3.0, gap: float = 2.0
) -> dict[str, Surface]:
    """Return a surface for each labelled structure, ready to solve on.

    Parameters
    ----------
    labels : Labels
        The label map.
    names : iterable of str, optional
        The structures to mesh. By default they are all that have voxels, except bone and the ventricles.
    edge : float
        The triangles' edge length on the heart, in mm. On the lungs and the skin it grows with the distance from the
        heart.
    smoothing : float
        The size in mm of the bumps that are smoothed away.
    gap : float
        The least room between organs, in mm.

    Returns
    -------
    dict of Surface
        By name. Each is closed, even and wound outward, keeps its labels' volume, and touches no other.
    """
    require_positive("The triangle size", edge)
    require_positive("The gap", gap)
    if not (0 <= smoothing <= 30 and gap <= 30):
        raise InputError(f"The smoothing is {smoothing:g} mm and the gap {gap:g} mm. Give 0 to 30 mm for each.")
    labels = labels.aligned()
    if names is None:
        names = [s.name for s in labels.structures if s.name not in ("bone", "ventricles") and s.value in labels.values]
    order = sorted(names, key=precedence)
    if not order:
        raise InputError("Nothing is labelled yet. Segment the scan, or trace a structure.")
    fields: dict[str, Array] = {}
    fine: dict[str, Surface] = {}
    volumes: dict[str, float] = {}
    for step, name in enumerate(order):
        report(f"Shaping {name}", step / len(order) / 2)
        shares = block_means(replace(labels, values=labels.mask(name)), _VOXEL)
        axes = [axis[0] + _VOXEL * np.arange(-_PAD, len(axis) + _PAD) for axis in shares.axes]
        padded = np.pad(shares.values, _PAD)
        if not (padded > 0.5).any():
            raise InputError(
                f"{name} has too few voxels for a surface. Trace it on more slices, and fill between them."
            )
        mask = filled(largest(padded > 0.5))
        volumes[name] = float(np.maximum(padded, shrunk(mask, 1))[grown(mask, 1)].sum()) * _VOXEL**3
        fields[name] = _field(mask, volumes[name], fields, smoothing, gap)
        fine[name] = level_surface(fields[name], axes)
    density = near(fine["heart"].centre) if "heart" in fine else None

    def even(name: str) -> Surface:
        side = edge * _EDGE_SHARES.get(name, 1.0)
        count = max(round(fine[name].face_areas.sum() / (0.866 * side**2)), 2 * FEWEST_VERTICES)
        try:
            return remesh(fine[name], vertices=count, density=density if name in _EDGE_SHARES else None)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    surfaces = dict(zip(order, in_threads(even, order), strict=True))
    for _ in range(2):
        surfaces = separate_soundly({name: with_volume(surfaces[name], volumes[name]) for name in order}, gap=gap)
    require_sound(surfaces, nested="torso" in surfaces)
    return surfaces


def near(centre: Array) -> Density:
    """Return a density of vertices that is three times as high at the heart as far from it."""
    return lambda points: 1 + 2.5 * np.exp(-np.sum((points - centre) ** 2, axis=1) / 130**2)


def _field(mask: Array, volume: float, earlier: dict[str, Array], smoothing: float, gap: float) -> Array:
    """Return a smooth signed distance that keeps clear of earlier structures and encloses the volume."""
    reach = 8 + int((gap + smoothing) / _VOXEL)
    box = box_around(mask, reach)
    own = ndimage.gaussian_filter(_VOXEL * near_distances(mask[box], reach), smoothing / _VOXEL)
    forbidden = np.full(own.shape, -np.inf, np.float32)
    for other in earlier.values():
        within = (other[box][mask[box]] < 0).mean() > 0.5
        forbidden = np.maximum(forbidden, gap + (other[box] if within else -other[box]))
    allowed = own[forbidden < 0]
    level = np.quantile(allowed, min(volume / _VOXEL**3 / len(allowed), 1)) if len(allowed) else 0.0
    field = np.full(mask.shape, reach * _VOXEL, np.float32)
    field[box] = ndimage.gaussian_filter(np.maximum(own - min(level, 2 * _VOXEL), forbidden), 0.7)
    return field
