"""Even triangles, from a field or from another surface."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from skimage.measure import marching_cubes

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.geometry.checks import check_surfaces
from segmentation.geometry.operators import smoothed
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import project
from segmentation.geometry.shapes import subdivided
from segmentation.geometry.surface import Surface, adjacency, components, joined, subset
from segmentation.images.masks import filled, largest, shrunk
from segmentation.meshing.holes import close

warnings.filterwarnings("ignore", module="pyacvd")

Density = Callable[[Array], Array]
FEWEST_VERTICES, MOST_VERTICES = 20, 200_000


def level_surface(field: Array, axes: Sequence[Array]) -> Surface:
    """Return the closed surface of the largest piece where a field on an even grid is negative."""
    if not (field < 0).any():
        raise InputError("The structure is too small or thin to have a surface. Trace more of it.")
    inside = filled(largest(field < 0))
    steps = np.array([axis[1] - axis[0] for axis in axes])
    # Values are kept off zero, so that no two vertices meet at a grid point.
    size = np.maximum(
        np.abs(field), 0.02 * np.abs(field[inside ^ shrunk(np.pad(inside, 1), 1)[1:-1, 1:-1, 1:-1]]).mean()
    )
    padded = np.pad(np.where(inside, -size, size), 1, constant_values=float(size.max()))
    vertices, faces, *_ = marching_cubes(padded, 0.0, spacing=tuple(steps))
    pieces = components(Surface(vertices + [axis[0] for axis in axes] - steps, faces))
    return oriented(max((piece for piece, _ in pieces), key=lambda piece: abs(piece.volume)))


def remesh(surface: Surface, *, vertices: int | None = None, density: Density | None = None) -> Surface:
    """Return a closed surface in even triangles, with the same shape and volume.

    Parameters
    ----------
    surface : Surface
        A closed surface, which may have several pieces.
    vertices : int, optional
        About how many vertices the result has. By default it has as many as before.
    density : callable, optional
        Gives the relative number of vertices per area at (n, 3) positions. By default it is uniform.

    Returns
    -------
    Surface
        Wound outward.
    """
    count = len(surface.vertices) if vertices is None else vertices
    if not FEWEST_VERTICES <= count <= MOST_VERTICES:
        raise InputError(f"A surface cannot have {count} vertices. Give {FEWEST_VERTICES} to {MOST_VERTICES:,}.")
    if not surface.closed:
        raise InputError("Only a closed surface can be remeshed. Use Surfaces > Close first.")
    total = surface.face_areas.sum()
    pieces = [oriented(piece) for piece, _ in components(surface)]
    shares = [max(round(count * piece.face_areas.sum() / total), FEWEST_VERTICES) for piece in pieces]
    return oriented(joined([_even(piece, share, density) for piece, share in zip(pieces, shares, strict=True)]))


def _even(surface: Surface, count: int, density: Density | None) -> Surface:
    volume = surface.volume
    while len(surface.vertices) < 10 * count:
        surface = subdivided(surface)
    edge = np.sqrt(surface.face_areas.sum() / count)
    for attempt in range(12):
        report("Remeshing")
        # Clusters can wrap round a ridge or a neck narrower than a triangle. Rounding those off mends that.
        source = (
            surface
            if attempt < 3
            else Surface(smoothed(surface, surface.vertices, 0.07 * (attempt - 2) * edge), surface.faces)
        )
        result = close(_clustered(source, round(count * (1 + 0.013 * attempt)), density))
        if result.closed:
            for candidate in (_relaxed(result, source), result):
                candidate = with_volume(candidate, volume)
                if all(defect.kind == "units" for defect in check_surfaces({"": candidate})):
                    return candidate
    raise InputError(f"The shape has parts too thin for {count} vertices. Ask for more vertices, or smooth it.")


def _clustered(surface: Surface, count: int, density: Density | None) -> Surface:
    import pyacvd
    import pyvista

    mesh = pyvista.PolyData.from_regular_faces(np.array(surface.vertices), np.array(surface.faces))
    clusters = pyacvd.Clustering(mesh)
    if density is not None:
        # Clusters crowd as the square root of their mass. pyacvd's own `weights` leaves masses and
        # moments inconsistent, which gives ragged clusters.
        clusters.area = surface.vertex_areas * density(surface.vertices) ** 2
        clusters.wcent = clusters.area[:, None] * surface.vertices
    owners = np.unique(clusters.cluster(count), return_inverse=True)[1]
    areas = np.bincount(owners, surface.vertex_areas)
    centres = np.column_stack([np.bincount(owners, surface.vertex_areas * x) / areas for x in surface.vertices.T])
    faces = owners[surface.faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    # A cluster between only two others gives the same triangle twice, back to back.
    _, twins, uses = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True, return_counts=True)
    return subset(Surface(project(surface, centres).points, faces), uses[twins] == 1)[0]


def _relaxed(surface: Surface, onto: Surface) -> Surface:
    neighbours = adjacency(surface)
    for _ in range(2):
        pull = neighbours @ surface.vertices / np.maximum(neighbours.sum(axis=1), 1)[:, None] - surface.vertices
        pull -= surface.vertex_normals * np.sum(pull * surface.vertex_normals, axis=1, keepdims=True)
        surface = Surface(project(onto, surface.vertices + 0.4 * pull).points, surface.faces)
    return surface


def with_volume(surface: Surface, volume: float) -> Surface:
    """Return a surface moved along its normals to hold a volume: flat triangles cut inside a curved shape."""
    for _ in range(2):
        offset = (volume - surface.volume) / surface.face_areas.sum()
        surface = Surface(surface.vertices + offset * surface.vertex_normals, surface.faces)
    return surface
