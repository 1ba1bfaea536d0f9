"""The affine part of the registration: where the heart lies, how it is turned, and its size and proportions."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from scipy.special import expit

from segmentation.core.arrays import Array, apply_affine
from segmentation.heart import lattice
from segmentation.heart.model import Heart
from segmentation.heart.registration.probes import probes
from segmentation.heart.registration.target import NO_ANCHORS, Anchors, Target

CENTRE = np.array([18.0, -12.0, 12.0])
"""The middle of the generic heart, in its own frame."""
MISFIT_PER_MM3 = 1.5e-3
"""The energy of misplaced tissue, on the scale on which one standard deviation of a parameter costs 0.5."""
# Standard deviations among adults: three turns in radians, the log of size, three stretches and three shears.
_SPREADS = np.array([0.2, 0.2, 0.2, 0.12, 0.05, 0.05, 0.05, 0.035, 0.035, 0.035])
_LOG_VOLUME = _SPREADS * (0, 0, 0, 3, 1, 1, 1, 0, 0, 0)
# A tiny heart could hide in one chamber and fit well. A pressure prevents that, and fades above the expected volume.
_PRESSURE = 0.05
_PRESSURE_FADE = 0.1
_SHIFT_MM = 10.0
_THINNING = 10


@dataclass(frozen=True, eq=False)
class Pose:
    """An affine placement, as a departure from an expected one."""

    centre: Array
    expected: Array
    """The 3×3 matrix from the heart's frame to the patient's, when nothing departs from it."""
    departures: Array = field(default_factory=lambda: np.zeros(len(_SPREADS)))
    """In standard deviations."""
    energy: float = np.inf

    @property
    def matrix(self) -> Array:
        """The 4×4 matrix from the heart's own frame to the patient."""
        matrix = np.eye(4)
        matrix[:3, :3] = self.expected @ _distortions(self.departures[None])[0]
        matrix[:3, 3] = self.centre - matrix[:3, :3] @ CENTRE
        return matrix

    @property
    def heart(self) -> Heart:
        """The generic heart in this pose."""
        return Heart(apply_affine(self.matrix, lattice.nodes()))

    def varied(self, *, turn: Array | None = None, size: float = 1.0) -> "Pose":
        """Return the pose turned by a rotation vector of the heart's frame, and scaled."""
        change = np.zeros(len(_SPREADS))
        change[3] = np.log(size)
        if turn is not None:
            change[:3] = turn
        return replace(self, departures=self.departures + change / _SPREADS)


def _distortions(departures: Array) -> Array:
    """Return the (n, 3, 3) matrices for n rows of departures."""
    values = departures * _SPREADS
    strain = np.zeros((len(values), 3, 3))
    strain[:, [0, 1, 2], [0, 1, 2]] = np.exp(values[:, 3:4] + values[:, 4:7])
    strain[:, [0, 0, 1], [1, 2, 2]] = strain[:, [1, 2, 2], [0, 0, 1]] = values[:, 7:]
    return Rotation.from_rotvec(values[:, :3]).as_matrix() @ strain


def best_centre(target: Target, pose: Pose, centres: Array) -> Pose:
    """Return the pose moved to whichever of (n, 3) centres fits best."""
    few = probes(6 * _THINNING)
    offsets = apply_affine(pose.matrix, few.points) - pose.centre
    misfits = [target.sample(few.tissues, offsets + centre)[0].sum() for centre in centres]
    return replace(pose, centre=centres[np.argmin(misfits)])


def fit_pose(target: Target, start: Pose, anchors: Anchors = NO_ANCHORS) -> Pose:
    """Return the pose near a start at which misfit and improbability together are least."""
    some = probes(_THINNING)
    count, weight = len(some.points), MISFIT_PER_MM3 * some.volume
    pressure = _PRESSURE * weight * count
    offsets = np.vstack([some.points, anchors.generic]) - CENTRE
    step = 1e-5
    nudges = step * np.eye(len(_SPREADS) + 1, len(_SPREADS), -1)

    def energy(values: Array) -> tuple[float, Array]:
        centre, departures = _SHIFT_MM * values[:3], values[3:]
        matrices = start.expected @ _distortions(departures + nudges)
        linear, nudged = matrices[0], matrices[1:]
        placed = centre + offsets @ linear.T
        misfits, slopes = target.sample(some.tissues, placed[:count])
        anchored, pulls = anchors.energy(placed[count:])
        forces = np.vstack([weight * slopes, pulls])
        by_departure = np.sum((nudged - linear) / step * (forces.T @ offsets), axis=(1, 2))
        smallness = -(_LOG_VOLUME @ departures) / _PRESSURE_FADE
        collapse = pressure * _PRESSURE_FADE * np.logaddexp(0, smallness)
        swelling = pressure * expit(smallness) * _LOG_VOLUME
        total = weight * misfits.sum() + anchored + collapse + 0.5 * departures @ departures
        return total, np.r_[_SHIFT_MM * forces.sum(axis=0), by_departure + departures - swelling]

    first = np.r_[start.centre / _SHIFT_MM, start.departures]
    bounds = [(None, None)] * 3 + [(-6, 6)] * len(_SPREADS)
    found = minimize(energy, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 40, "ftol": 1e-5})
    return Pose(_SHIFT_MM * found.x[:3], start.expected, found.x[3:], float(found.fun))
