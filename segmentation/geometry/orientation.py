"""Which way faces are wound, and which closed pieces lie inside which."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from segmentation.core.arrays import Array
from segmentation.geometry.queries import contains
from segmentation.geometry.surface import Surface, edge_table, face_components, subset


def face_pairs(surface: Surface) -> tuple[Array, Array, Array]:
    """Return the edges that join two faces, those faces (k, 2), and whether their windings clash."""
    _, sides, uses = edge_table(surface)
    order = np.argsort(sides.ravel(), kind="stable")
    halves = order[uses[sides.ravel()[order]] == 2].reshape(-1, 2)
    starts = surface.faces.ravel()[halves]
    return sides.ravel()[halves[:, 0]], halves // 3, starts[:, 0] == starts[:, 1]


def enclosing(pieces: Sequence[Surface]) -> list[int | None]:
    """Return for each closed piece the smallest other piece around it. The pieces must not cross."""
    probes = np.array([piece.face_centres[0] for piece in pieces])
    parents: list[int | None] = [None] * len(pieces)
    if len(pieces) > 1:
        for outer in np.argsort([-abs(piece.volume) for piece in pieces]):
            for inner in np.flatnonzero(contains(pieces[outer], probes)):
                if inner != outer:
                    parents[inner] = int(outer)
    return parents


def depths(parents: Sequence[int | None]) -> list[int]:
    """Return how many pieces surround each piece."""

    def depth(piece: int | None, limit: int) -> int:
        return -1 if piece is None or limit < 0 else 1 + depth(parents[piece], limit - 1)

    return [depth(piece, len(parents)) for piece in range(len(parents))]


def oriented(surface: Surface) -> Surface:
    """Return the surface wound consistently and outward; the wall of a cavity faces into the cavity."""
    faces = np.array(surface.faces)
    _, pairs, clashes = face_pairs(surface)
    if clashes.any():
        # Each face appears twice, as it is and turned over; a consistent winding is one component.
        count = len(faces)
        first, second = pairs[:, 0], pairs[:, 1] + count * clashes
        links = (np.r_[first, first + count], np.r_[second, (second + count) % (2 * count)])
        graph = sparse.coo_array((np.ones(len(links[0])), links), shape=(2 * count, 2 * count))
        labels = connected_components(graph, directed=False)[1]
        turn = labels[:count] > labels[count:]
        faces[turn] = faces[turn, ::-1]
        surface = Surface(surface.vertices, faces)
    labels = face_components(surface)
    pieces = [subset(surface, labels == k)[0] for k in range(labels.max() + 1)] if labels.any() else [surface]
    levels = depths(enclosing(pieces)) if surface.closed else [0] * len(pieces)
    turn = np.array([(p.volume < 0) != (level % 2 == 1) for p, level in zip(pieces, levels, strict=True)])[labels]
    if not turn.any():
        return surface
    faces[turn] = faces[turn, ::-1]
    return Surface(surface.vertices, faces)
