"""Rigid and similarity registration: of point pairs, and of points to a surface."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array, apply_affine, as_points
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.geometry.queries import project
from segmentation.geometry.shapes import subdivided
from segmentation.geometry.surface import Surface

_SCOUTS, _FINALISTS, _ENOUGH = 48, 6, 20
_AS_GOOD = 1.15
_AMBIGUOUS = "Another placing fits the surface about as well; the one that moves least was taken. Check it by eye."


@dataclass(frozen=True, eq=False)
class Registration:
    """A movement, and what is left between the moved points and their targets."""

    matrix: Array
    """4×4. It never mirrors."""
    errors: Array
    """(n, 3) vectors in mm from each moved point to its target."""
    notes: tuple[str, ...] = ()
    """Reasons to doubt it, fit to show to a user."""

    @property
    def rms(self) -> float:
        """The errors' root mean square length in mm."""
        return rms_length(self.errors)

    @property
    def scale(self) -> float:
        """The factor by which lengths grow."""
        return float(np.cbrt(np.linalg.det(self.matrix[:3, :3])))

    def apply(self, points: ArrayLike) -> Array:
        """Return points moved in the same way."""
        return apply_affine(self.matrix, as_points(points))


def rms_length(vectors: Array) -> float:
    """Return the root mean square length of (n, 3) vectors."""
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=-1))))


def principal_frame(points: Array) -> Array:
    """Return a right-handed basis, as rows, from the points' thinnest direction to their longest."""
    offsets = points - points.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T
    # The skew gives each axis a sense that turns with the points.
    axes *= np.where(np.sum((offsets @ axes.T) ** 3, axis=0) < 0, -1, 1)[:, None]
    return np.array([np.cross(axes[1], axes[2]), axes[1], axes[2]])


def _spread_out(values: ArrayLike, what: str, fewest: int) -> Array:
    points = as_points(values, what)
    if len(points) < fewest:
        raise InputError(f"There are {len(points)} {what}. Registration needs at least {fewest}: add more.")
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if extents[1] <= 1e-3 * extents[0]:
        raise InputError(f"The {what} lie in a line, so the turn about it is unknown. Add one away from that line.")
    return points


def register_points(points: ArrayLike, targets: ArrayLike, *, scale: bool = False) -> Registration:
    """Return the rigid or similarity transform that best takes each point to its target.

    Parameters
    ----------
    points : (n, 3) array
        At least three positions, in mm, that do not lie in a line.
    targets : (n, 3) array
        Where each should go, in mm.
    scale : bool
        Whether a uniform scale is fitted too.

    Returns
    -------
    Registration
        Its 4×4 `matrix` never mirrors, and `apply` moves other points by it. It also has `errors`, (n, 3) in mm, their
        `rms`, and `notes`.

    References
    ----------
    Umeyama (1991).
    """
    moving, fixed = _spread_out(points, "points", 3), _spread_out(targets, "targets", 3)
    if len(moving) != len(fixed):
        raise InputError(f"There are {len(moving)} points and {len(fixed)} targets. Give them in pairs.")
    own, other = moving - moving.mean(axis=0), fixed - fixed.mean(axis=0)
    left, strengths, right = np.linalg.svd(other.T @ own)
    signs = np.array([1, 1, np.sign(np.linalg.det(left @ right))])
    factor = strengths @ signs / np.sum(own**2) if scale else 1.0
    linear = factor * (left * signs) @ right
    matrix = _affine(linear, fixed.mean(axis=0) - linear @ moving.mean(axis=0))
    errors = fixed - apply_affine(matrix, moving)
    notes, ratio = [], rms_length(other) / rms_length(own)
    mirrored = rms_length(other - own @ ((ratio if scale else 1.0) * left @ right).T)
    if signs[2] < 0 and rms_length(errors) > max(3 * mirrored, 0.1 * rms_length(other)):
        notes.append("The targets fit far better when mirrored. Check left and right, and the axes.")
    if not 0.2 < ratio < 5:
        notes.append(f"The targets spread {ratio:.3g} times as wide as the points. Check that both are in mm.")
    return Registration(matrix, errors, tuple(notes))


def register_to_surface(
    points: ArrayLike, surface: Surface, *, scale: bool = False, search: bool = True
) -> Registration:
    """Return the rigid or similarity transform that best lays points on a surface.

    This is the point-to-plane form of the iterative closest point (ICP) method, with little weight on outliers.

    Parameters
    ----------
    points : (n, 3) array
        At least six positions, or seven with `scale`, in mm.
    surface : Surface
        The surface to lay them on.
    scale : bool
        Whether a uniform scale is fitted too.
    search : bool
        Whether to start from every orientation, so that the points may be in any frame. Otherwise they start only from
        where they are.

    Returns
    -------
    Registration
        As `register_points` returns.
    """
    cloud = _spread_out(points, "points", 7 if scale else 6)
    centre = cloud.mean(axis=0)
    poses = np.eye(4)[None]
    if search:
        poses = np.concatenate([poses, _scouted(cloud, surface, scale)])
    sample = _far_apart(cloud, 400)
    for step in range(30):
        report("Registering", step / 30)
        moved = _moved(poses, sample)
        nearest = project(surface, moved.reshape(-1, 3))
        normals = surface.face_normals[nearest.faces].reshape(moved.shape)
        poses, costs = _improved(poses, moved, nearest.points.reshape(moved.shape), normals, scale, 1e-4)
    # Poses are told apart by their turn, since a digitiser's origin is arbitrary.
    moved = _moved(poses, sample)
    rivals = np.flatnonzero(costs <= _AS_GOOD * costs.min() + 1e-4 * rms_length(cloud - centre))
    best = rivals[np.argmax(np.trace(poses[rivals, :3, :3], axis1=1, axis2=2) / _sizes(poses[rivals]))]
    apart = np.array([rms_length(moved[rival] - moved[best]) for rival in rivals]) / rms_length(
        moved[best] - moved[best].mean(axis=0)
    )
    alike = rivals[apart < 0.1]
    matrix = poses[alike[np.argmin(costs[alike])]]
    placed = apply_affine(matrix, cloud)
    errors = project(surface, placed).points - placed
    notes = [_AMBIGUOUS] if (apart > 0.2).any() else []
    if len(cloud) < _ENOUGH:
        notes.append(f"{len(cloud)} points can slide far on a smooth surface. Digitise more, or register landmarks.")
    if rms_length(errors) > 0.12 * rms_length(placed - placed.mean(axis=0)):
        notes.append(f"The points lie {rms_length(errors):.0f} mm RMS from the surface. Check their unit and subject.")
    return Registration(matrix, errors, tuple(notes))


def _affine(linear: Array, shift: Array) -> Array:
    matrix = np.zeros((*linear.shape[:-2], 4, 4))
    matrix[..., :3, :3], matrix[..., :3, 3], matrix[..., 3, 3] = linear, shift, 1
    return matrix


def _moved(poses: Array, points: Array) -> Array:
    return points @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3]


def _sizes(poses: Array) -> Array:
    return np.cbrt(np.linalg.det(poses[:, :3, :3]))


def _far_apart(points: Array, count: int) -> Array:
    """Return at most a number of the points, spread evenly among them."""
    if len(points) <= count:
        return points
    chosen, gaps = [], np.linalg.norm(points - points.mean(axis=0), axis=1)
    for _ in range(count):
        chosen.append(gaps.argmax())
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[chosen]


def _scouted(cloud: Array, surface: Surface, scale: bool) -> Array:
    """Return the few best of many rough registrations of a few of the points."""
    while len(surface.faces) < 2500:
        surface = subdivided(surface)
    every = len(surface.faces) // 10_000 + 1
    places, normals = surface.face_centres[::every], surface.face_normals[::every]
    tree, scouts, own = KDTree(places), _far_apart(cloud, _SCOUTS), principal_frame(cloud)
    squares = principal_frame(places).T @ Rotation.create_group("O").as_matrix() @ own
    turns = np.concatenate([np.eye(3)[None], squares, Rotation.create_group("I").as_matrix() @ own])
    ratio = rms_length(places - surface.centre) / rms_length(cloud - cloud.mean(axis=0))
    linear = turns * (0.85 * ratio if scale else 1.0)
    shifts = surface.centre - linear @ cloud.mean(axis=0)
    # Points that cover one side are a dish, whose place is against the wall that it bulges toward.
    depths, across = (cloud - cloud.mean(axis=0)) @ own[0], np.sum(((cloud - cloud.mean(axis=0)) @ own[1:].T) ** 2, 1)
    outward = turns @ own[0] * (-1 if depths @ across > 0 else 1)
    reach = ((places - surface.centre) @ outward.T).max(axis=0)
    poses = np.concatenate([_affine(linear, shifts), _affine(linear, shifts + 0.7 * reach[:, None] * outward)])
    for step in range(28):
        report("Searching for the orientation", step / 28)
        moved = _moved(poses, scouts)
        nearest = tree.query(moved, eps=0.3 * (step < 8))[1]
        poses, costs = _improved(poses, moved, places[nearest], normals[nearest], scale and step > 2, 0.05 / (1 + step))
        if step == 13:
            poses = poses[np.argsort(costs)[: len(poses) // 2]]
    moved, chosen = _moved(poses, scouts), list[int]()
    for pose in np.argsort(costs):
        if all(rms_length(moved[pose] - moved[other]) > 0.1 * rms_length(places - surface.centre) for other in chosen):
            chosen.append(pose)
        if len(chosen) == _FINALISTS:
            break
    return poses[chosen]


def _improved(
    poses: Array, moved: Array, targets: Array, normals: Array, scale: bool, damping: float
) -> tuple[Array, Array]:
    """Return each pose after one Gauss-Newton step, and its mean error before it, in the points' own unit."""
    centres = moved.mean(axis=1, keepdims=True)
    radii = np.sqrt(np.mean(np.sum((moved - centres) ** 2, axis=2), axis=1))[:, None, None]
    arms, gaps = (moved - centres) / radii, np.sum((targets - moved) * normals, axis=2)
    # Errors are measured against the points' size, or shrinking them to a spot would fit best.
    growth = np.sum((targets - centres) * normals, axis=2, keepdims=True) / radii
    slopes = np.concatenate([np.cross(arms, normals), normals, growth * scale], axis=2)
    typical = np.median(np.abs(gaps), axis=1, keepdims=True) + 1e-6 * radii[:, 0]
    weighted = (slopes / (1 + (gaps / (3.5 * typical)) ** 2)[..., None]).transpose(0, 2, 1)
    step = np.linalg.solve(weighted @ slopes + damping * gaps.shape[1] * np.eye(7), weighted @ gaps[..., None])[..., 0]
    factors = np.exp(np.clip(step[:, 6] / radii[:, 0, 0], -0.1, 0.1))
    linear = Rotation.from_rotvec(step[:, :3] / radii[:, 0]).as_matrix() * factors[:, None, None]
    shifts = centres[:, 0] + step[:, 3:6] - (linear @ centres.transpose(0, 2, 1))[..., 0]
    return _affine(linear, shifts) @ poses, np.abs(gaps).mean(axis=1) / _sizes(poses)
