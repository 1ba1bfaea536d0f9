"""A generic model carried to a subject inside a tricubic Hermite host mesh (Cheng 2001, section 3.4.1)."""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from math import factorial, prod

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError, place
from segmentation.fitting.hermite import cubics, gauss_points, require_weights
from segmentation.fitting.registration import Registration, register_points, rms_length

ALPHA, BETA = 1e-3, 1e-3
_ELEMENTS, _MARGIN, _LEAST_VOLUME = 2, 0.05, 0.05


@dataclass(frozen=True, eq=False)
class HostMesh:
    """A smooth deformation of space, and what is left between the moved landmarks and their targets."""

    errors: Array
    """(n, 3) vectors in mm from each moved landmark to its target."""
    _pose: Registration
    _corner: Array
    _side: float
    _shifts: Array

    @property
    def rms(self) -> float:
        """The errors' root mean square length in mm."""
        return rms_length(self.errors)

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons to doubt it, fit to show to a user."""
        return self._pose.notes

    def apply(self, points: ArrayLike) -> Array:
        """Return points of the model, carried to the subject."""
        given = as_points(points)
        parts = np.array_split((given - self._corner) / self._side, len(given) // 10_000 + 1)
        return self._pose.apply(given) + np.vstack([_basis(part) @ self._shifts for part in parts])


def fit_host_mesh(
    landmarks: ArrayLike, targets: ArrayLike, model: ArrayLike, *, alpha: float = ALPHA, beta: float = BETA
) -> HostMesh:
    """Return the free-form deformation that takes a model's landmarks to a subject's.

    A similarity transform comes first, so the targets may be in any frame.

    Parameters
    ----------
    landmarks : (n, 3) array
        Positions on the model, in mm.
    targets : (n, 3) array
        The same landmarks on the subject, in mm.
    model : (m, 3) array
        The points that are to be carried, such as all the model's vertices. The host mesh encloses them.
    alpha : float
        The dimensionless Sobolev weight on stretching.
    beta : float
        The weight on bending.

    Returns
    -------
    HostMesh
        Its `apply` carries points of the model to the subject. It also has `errors`, (n, 3) in mm, their `rms`, and
        `notes`.

    References
    ----------
    Cheng (2001), chapters 2 and 3.
    """
    require_weights(alpha, beta)
    pose, own, carried = register_points(landmarks, targets, scale=True), as_points(landmarks), as_points(model)
    every = np.vstack([own, carried])
    # A cube makes the host as stiff along one axis as along another.
    side = float(np.ptp(every, axis=0).max()) * (1 + 2 * _MARGIN)
    corner = (every.min(axis=0) + every.max(axis=0) - side) / 2
    basis = _basis((own - corner) / side)
    system = basis.T @ basis + (alpha + 1e-9) * _energy(1) + (beta + 1e-9) * _energy(2)
    shifts = np.linalg.solve(system, basis.T @ pose.errors)
    host = HostMesh(pose.errors - basis @ shifts, pose, corner, side, shifts)
    _require_unfolded(host, every[:: len(every) // 5000 + 1], own)
    return host


def _require_unfolded(host: HostMesh, points: Array, landmarks: Array) -> None:
    step, moved = 1e-4 * host._side, host.apply(points)
    slopes = np.stack([host.apply(points + step * axis) - moved for axis in np.eye(3)], axis=2) / step
    if (np.linalg.det(slopes) / host._pose.scale**3).min() < _LEAST_VOLUME:
        worst = int(np.linalg.norm(host._pose.errors, axis=1).argmax())
        raise InputError(
            f"These landmarks fold the model inside out. Pair {worst + 1}, at {place(landmarks[worst])} on the "
            "model, agrees least with the rest. Check it, and left and right, or make the host mesh stiffer."
        )


def _line(places: Array, derivative: int = 0) -> Array:
    """Return the (places, parameters) Hermite functions along one axis. Beyond the host they keep their end's value."""
    values, columns = cubics(places.clip(0, 1), _ELEMENTS, derivative)
    matrix = np.zeros((len(places), 2 * _ELEMENTS + 2))
    np.put_along_axis(matrix, columns, values, axis=1)
    return matrix


def _basis(places: Array) -> Array:
    return np.einsum("ni,nj,nk->nijk", *map(_line, places.T)).reshape(len(places), -1)


@cache
def _energy(order: int) -> Array:
    """Return the matrix of the integral, over the unit cube, of all squared derivatives of an order."""
    places, weights = gauss_points(_ELEMENTS)
    lines = [_line(places, k).T * weights @ _line(places, k) for k in range(order + 1)]
    splits = [split for split in product(range(order + 1), repeat=3) if sum(split) == order]
    terms = [reduce(np.kron, [lines[k] for k in split]) / prod(map(factorial, split)) for split in splits]
    return factorial(order) * np.sum(terms, axis=0)
