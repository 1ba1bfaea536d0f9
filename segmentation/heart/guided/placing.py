"""First guesses at where the generic heart lies among some guide points."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.heart import lattice, template
from segmentation.heart.guided.points import LANDMARKS, PLACING_LANDMARKS, GuidePoint, positions_of
from segmentation.heart.guided.sheets import sheet
from segmentation.heart.model import Heart
from segmentation.heart.shapes import USUAL_AXES
from segmentation.tracing.cardiac_planes import HeartAxes

LENGTHS_MM = (20.0, 200.0)  # From the apex to the mitral valve: an infant's or a rabbit's, to a horse's.
FEWEST_WITHOUT_LANDMARKS = 20
MOST_IN_SEARCH = 150
SEARCH_ROUNDS = 15
POSES_KEPT = 4
MM_PER_RADIAN = 0.1  # Between poses that fit equally well, as an LV alone does, this prefers the usual one.


def placements(points: Sequence[GuidePoint]) -> list[Heart]:
    """Return the generic heart in its likely poses. A mirror image is among them if there are points to tell by."""
    marks = {point.name: np.array(point.position) for point in points if point.name in LANDMARKS}
    missing = [name for name in PLACING_LANDMARKS if name not in marks]
    plenty = len(points) - len(marks) >= FEWEST_WITHOUT_LANDMARKS
    if not missing:
        hearts = [_on_landmarks(marks, mirrored=False)]
        return [*hearts, _on_landmarks(marks, mirrored=True)] if plenty else hearts
    if not plenty:
        raise InputError(
            f"The heart cannot be placed without {' and '.join(missing)}. Give the apex and the centres of the mitral "
            f"and tricuspid valves, or at least {FEWEST_WITHOUT_LANDMARKS} points spread over the ventricles."
        )
    return _searched(points)


def _require_size(scale: float) -> None:
    marks = template.landmarks()
    length = scale * np.linalg.norm(marks["apex"] - marks["mitral_valve"])
    if not LENGTHS_MM[0] <= length <= LENGTHS_MM[1]:
        raise InputError(
            f"These points give an LV that is {length:.3g} mm long, and an adult's is about 90 mm. "
            "Check that they are in mm, and that each has the right name."
        )


def _on_landmarks(marks: dict[str, Array], *, mirrored: bool) -> Heart:
    generic = template.landmarks()
    ratio = np.linalg.norm(marks["apex"] - marks["mitral_valve"]) / np.linalg.norm(
        generic["apex"] - generic["mitral_valve"]
    )
    _require_size(float(ratio))
    own, given = (HeartAxes.of(*(source[name] for name in PLACING_LANDMARKS)) for source in (generic, marks))
    own_frame = np.array([own.to_apex, own.to_right, own.toward(90)])
    given_frame = np.array([given.to_apex, given.to_right, given.toward(-90 if mirrored else 90)])
    return Heart(given.centre + ratio * (lattice.nodes() - own.centre) @ own_frame.T @ given_frame)


def _searched(points: Sequence[GuidePoint]) -> list[Heart]:
    """Return the best poses that rigid ICP reaches from 60 evenly spread rotations."""
    marks = [point for point in points if point.name in LANDMARKS]
    others = [point for point in points if point.name not in LANDMARKS]
    chosen = marks + others[:: -(-len(others) // MOST_IN_SEARCH)]
    names, positions = np.array([point.name for point in chosen]), positions_of(chosen)
    samples = {
        name: template.landmarks()[name][None] if name in LANDMARKS else sheet(name).places for name in set(names)
    }
    trees = {name: KDTree(places) for name, places in samples.items()}
    weights = np.where(np.isin(names, LANDMARKS), 5.0, 1.0)
    weights /= weights.sum()
    offsets = positions - weights @ positions
    centre = weights @ np.array([samples[name].mean(axis=0) for name in names])
    spreads = {name: np.mean(np.sum((places - centre) ** 2, axis=1)) for name, places in samples.items()}
    scale = np.sqrt(weights @ np.sum(offsets**2, axis=1) / (weights @ [spreads[name] for name in names]))
    _require_size(float(scale))

    turns = Rotation.create_group("I").as_matrix() @ USUAL_AXES
    centres = np.tile(centre, (len(turns), 1))
    nearest = np.empty((len(turns), len(chosen), 3))
    for _ in range(SEARCH_ROUNDS):
        in_generic = offsets @ turns / scale + centres[:, None]
        for name, tree in trees.items():
            nearest[:, names == name] = tree.data[tree.query(in_generic[:, names == name])[1]]
        centres = weights @ nearest
        # Kabsch's rotation, for all poses at once.
        left, _, right = np.linalg.svd((weights[:, None] * offsets).T @ (nearest - centres[:, None]))
        left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
        turns = left @ right
    misfits = np.linalg.norm(in_generic - nearest, axis=2) @ weights
    misfits += MM_PER_RADIAN * Rotation.from_matrix(turns @ USUAL_AXES.T).magnitude()
    kept: list[int] = []
    for row in np.argsort(misfits):
        if all(np.trace(turns[row] @ turns[other].T) < 1 + 2 * np.cos(np.radians(30)) for other in kept):
            kept.append(row)
    middle = weights @ positions
    return [Heart(middle + scale * (lattice.nodes() - centres[row]) @ turns[row].T) for row in kept[:POSES_KEPT]]
