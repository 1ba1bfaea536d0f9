"""An electrode vest drawn into a CT, to practise and test on."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array, frame_about, unit
from segmentation.geometry.queries import project, ray_distances
from segmentation.geometry.surface import Surface
from segmentation.images.scan import Scan

DISC_RADIUS_MM = 4.0
DISC_MM3 = 100.0
WIRE_MM2 = 0.5
METAL_HU = 12_000.0
BRIGHTEST_HU = 3071  # Twelve bits.
DISC_LIFT_MM = 1.5
WIRE_LIFT_MM = 4.0
WIRE_ASIDE_MM = 11.0
PITCH_MM = 28.0
SCATTER_MM = 2.0


def with_vest(scan: Scan, skin: Surface, *, strips: int = 20, rows: int = 10, seed: int = 0) -> tuple[Scan, Array]:
    """Return a CT with vertical strips of metal discs on the skin, and the discs' (strips × rows, 3) centres.

    Each disc has a wire, which joins a bundle that runs down beside its strip. The centres are in order: down each
    strip, and from strip to strip toward the patient's left, starting at the front.
    """
    random = np.random.default_rng(seed)
    middle = scan.axes[2].mean() - PITCH_MM
    heights = middle + PITCH_MM * ((rows - 1) / 2 - np.arange(rows))
    angles = _even_angles(skin, middle, strips)
    centres, places, volumes = [], [], []
    for angle in angles:
        near = _on_skin(skin, np.full(rows, angle), heights) + random.normal(0, SCATTER_MM, (rows, 3))
        discs, normals = _lifted(skin, near, DISC_LIFT_MM)
        centres.append(discs)
        for disc, normal in zip(discs, normals, strict=True):
            face = _disc(disc, normal)
            wire = _wire(skin, angle, disc, normal, heights[-1] - 2 * PITCH_MM)
            places += [face, wire]
            steps = np.linalg.norm(np.gradient(wire, axis=0), axis=1)
            volumes += [np.full(len(face), DISC_MM3 / len(face)), WIRE_MM2 * steps]
    edges = [np.arange(count + 1) - 0.5 for count in scan.shape]
    filled = np.histogramdd(scan.index_of(np.vstack(places)), edges, weights=np.concatenate(volumes))[0]
    shares = ndimage.gaussian_filter(filled.astype(np.float32), 0.5) / np.prod(scan.spacing)
    values = np.minimum(scan.values + METAL_HU * shares, BRIGHTEST_HU).astype(scan.values.dtype)
    return replace(scan, values=values), np.vstack(centres)


def _on_skin(skin: Surface, angles: Array, heights: Array) -> Array:
    origins = np.column_stack([np.tile(skin.centre[:2], (len(angles), 1)), heights])
    outward = np.column_stack([np.sin(angles), -np.cos(angles), np.zeros(len(angles))])
    return origins + ray_distances(skin, origins, outward)[0][:, None] * outward


def _even_angles(skin: Surface, height: float, count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, 181)
    belt = _on_skin(skin, angles, np.full(len(angles), height))
    arcs = np.r_[0, np.cumsum(np.linalg.norm(np.diff(belt, axis=0), axis=1))]
    return np.interp(np.linspace(0, arcs[-1], count, endpoint=False), arcs, angles)


def _lifted(skin: Surface, points: Array, lift: float) -> tuple[Array, Array]:
    nearest = project(skin, points)
    normals = unit(nearest.weights @ skin.vertex_normals)
    return nearest.points + lift * normals, normals


def _disc(centre: Array, normal: Array) -> Array:
    grid = np.mgrid[-1:1:17j, -1:1:17j].reshape(2, -1).T
    return centre + DISC_RADIUS_MM * grid[np.linalg.norm(grid, axis=1) <= 1] @ frame_about(normal)[:2]


def _wire(skin: Surface, angle: float, disc: Array, normal: Array, lowest: float) -> Array:
    """Return points along a wire, from its disc sideways into the bundle and down."""
    heights = np.arange(disc[2] - PITCH_MM / 2, lowest, -8.0)
    aside = WIRE_ASIDE_MM * unit(np.cross([0, 0, 1], normal))
    bundle = _lifted(skin, _on_skin(skin, np.full(len(heights), angle), heights) + aside, WIRE_LIFT_MM)[0]
    corners = np.vstack([disc, bundle])
    along = np.arange(0, len(corners) - 1, 0.05)
    return np.column_stack([np.interp(along, np.arange(len(corners)), coordinate) for coordinate in corners.T])
