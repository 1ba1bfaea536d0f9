"""The likeliest smooth movement of a heart that meets some conditions: Gaussian process regression on its lattice.

The movement is a function of position in the generic heart. Its covariance is a sum of Gaussians, which are products
over the three axes, so the whole lattice is moved by a few small matrix products.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, ndimage
from scipy.spatial.distance import cdist

from segmentation.core.arrays import Array, unit
from segmentation.heart import lattice, template
from segmentation.heart.model import Heart

LEAST_VOLUME_RATIO = 0.12  # Tissue or blood that is squeezed further than this is about to fold.
RESTORED_STRETCH = 0.4
MOST_NEW_STRUTS = 25
STRUT_NOISE_MM = 0.05
EVERYWHERE = 1e4


@dataclass(frozen=True)
class Prior:
    """How hearts differ from a starting one. Each pair is a reach and a standard deviation, in mm."""

    bending: tuple[tuple[float, float], ...]
    lv_cavity: tuple[tuple[float, float], ...]
    """The LV's endocardium moving alone, as its wall thickens."""
    rv_cavity: tuple[tuple[float, float], ...]
    """The RV's free wall moving toward or away from the LV."""
    strain: float = 0.0
    """The standard deviation of each element of an affine stretch."""


BETWEEN_SUBJECTS = Prior(
    bending=((EVERYWHERE, 4.0), (45.0, 4.0), (22.0, 3.0), (11.0, 1.2)),
    lv_cavity=((EVERYWHERE, 3.0), (30.0, 1.5)),
    rv_cavity=((EVERYWHERE, 4.0), (30.0, 3.0)),
    strain=0.08,
)
BETWEEN_PHASES = Prior(
    bending=((45.0, 2.5), (22.0, 2.5), (11.0, 1.2)),
    lv_cavity=((EVERYWHERE, 4.0), (30.0, 1.5)),
    rv_cavity=((EVERYWHERE, 3.0), (30.0, 2.0)),
)
CORRECTION = Prior(bending=((28.0, 2.5), (14.0, 2.5)), lv_cavity=((20.0, 2.0),), rv_cavity=((20.0, 1.5),))


def prior_for(start: Heart | None) -> Prior:
    """Return how freely points may move a heart: the generic one, one from other points, or one seen in a scan."""
    if start is None:
        return BETWEEN_SUBJECTS
    if start.source == "points":
        return BETWEEN_PHASES
    return CORRECTION


@dataclass(frozen=True, eq=False)
class Conditions:
    """Linear conditions: along each direction, the movement at a place, less that at another if given, has a value."""

    places: Array
    directions: Array
    values: Array
    noise: Array
    others: Array | None = None


class Deformation:
    """Moves one heart's lattice. Wherever a movement would fold it, struts are added, and stay for later ones."""

    def __init__(self, start: Heart, prior: Prior) -> None:
        self.start = start
        self._prior = prior
        self._struts: list[Conditions] = []
        self._gradients = _gradients(start.nodes)
        self._volumes = lattice.determinants(self._gradients)
        self.scale = float(np.cbrt(abs(np.median(self._volumes))))
        """The heart's size, as a multiple of the generic heart's."""
        self._turn = np.mean(self._gradients, axis=0) / self.scale
        self.surprise = 0.0
        """The negative log likelihood of the last conditions."""

    def nodes(self, conditions: Conditions, *, rounds: int = 1) -> Array:
        """Return the lattice after the likeliest movement. Each round after the first mends the last one's folds."""
        for _ in range(rounds):
            nodes = self.start.nodes + self._movement([conditions, *self._struts])
            if not self._add_struts(nodes):
                break
        return nodes

    def _movement(self, groups: Sequence[Conditions]) -> Array:
        places, directions, rows = _terms(groups)
        modes = [np.sum(directions * (lattice.weights(places) @ mode @ self._turn.T), axis=1) for mode in _modes()]
        arms = (places - _middle()) * self._prior.strain
        squares = cdist(places, places, "sqeuclidean")
        covariance = (directions @ directions.T) * (_gaussians(squares, self._prior.bending) + arms @ arms.T)
        for along, sizes in zip(modes, self._mode_sizes, strict=True):
            covariance += np.outer(along, along) * _gaussians(squares, sizes)
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        covariance = np.add.reduceat(np.add.reduceat(covariance, starts, axis=0), starts, axis=1)
        values = np.concatenate([group.values for group in groups]) / self.scale
        noise = np.concatenate([group.noise for group in groups]) / self.scale
        factor = linalg.cho_factor(covariance + np.diag(noise**2), check_finite=False)
        solved = linalg.cho_solve(factor, values, check_finite=False)
        self.surprise = float(values @ solved / 2 + np.log(np.diag(factor[0]) * self.scale).sum())

        loads = self.scale * solved[rows]
        forces = loads[:, None] * directions
        movement = _spread(places, forces, self._prior.bending)
        movement += (lattice.nodes() - _middle()) @ (self._prior.strain * arms.T @ forces)
        for along, sizes, mode in zip(modes, self._mode_sizes, _modes(), strict=True):
            movement += _spread(places, (loads * along)[:, None], sizes) * (mode @ self._turn.T).reshape(movement.shape)
        return movement

    @property
    def _mode_sizes(self) -> tuple[tuple[tuple[float, float], ...], ...]:
        return self._prior.lv_cavity, self._prior.rv_cavity

    def _add_struts(self, nodes: Array) -> bool:
        """Hold the lattice open across its most squeezed direction wherever it nears a fold. Return whether it does."""
        gradients = _gradients(nodes)
        ratios = lattice.determinants(gradients) / self._volumes
        squeezed = np.flatnonzero(ratios < LEAST_VOLUME_RATIO)
        if not len(squeezed):
            return False
        squeezed = squeezed[np.argsort(ratios[squeezed])]
        places = lattice.nodes().reshape(-1, 3)[_within_heart()[squeezed]]
        apart = np.sort(np.unique(np.floor(places / 12), axis=0, return_index=True)[1])[:MOST_NEW_STRUTS]
        chosen, places = squeezed[apart], places[apart]
        inverses = np.linalg.pinv(self._gradients[chosen])
        stretches = gradients[chosen] @ inverses
        directions = np.linalg.eigh(stretches + stretches.swapaxes(1, 2))[1][:, :, 0]
        half = lattice.SPACING_MM / 2 * self.scale
        arms = half * np.einsum("nij,nj->ni", inverses, directions)
        values = np.full(len(chosen), 2 * half * (RESTORED_STRETCH - 1))
        self._struts.append(
            Conditions(places + arms, directions, values, np.full(len(chosen), STRUT_NOISE_MM), places - arms)
        )
        return True


def _terms(groups: Sequence[Conditions]) -> tuple[Array, Array, Array]:
    """Return the place and signed direction of each term of the conditions, and its condition's number, in order."""
    places, directions, counts = [], [], []
    for group in groups:
        if group.others is None:
            places.append(group.places)
            directions.append(group.directions)
            counts += [1] * len(group.places)
        else:
            places.append(np.hstack([group.places, group.others]).reshape(-1, 3))
            directions.append(np.hstack([group.directions, -group.directions]).reshape(-1, 3))
            counts += [2] * len(group.places)
    return np.vstack(places), np.vstack(directions), np.repeat(np.arange(len(counts)), counts)


def _gaussians(squares: Array, sizes: Sequence[tuple[float, float]]) -> Array:
    total = np.zeros_like(squares)
    for reach, deviation in sizes:
        total += deviation**2 * np.exp(squares / (-2 * reach**2))
    return total


def _spread(places: Array, loads: Array, sizes: Sequence[tuple[float, float]]) -> Array:
    """Return at every node the sum of Gaussians about some places, each times its row of loads."""
    total = np.zeros((lattice.SHAPE[0] * lattice.SHAPE[1], lattice.SHAPE[2] * loads.shape[1]))
    offsets = [
        lattice.ORIGIN[axis] + lattice.SPACING_MM * np.arange(count)[:, None] - places[:, axis]
        for axis, count in enumerate(lattice.SHAPE)
    ]
    for reach, deviation in sizes:
        x, y, z = (np.exp(offset**2 / (-2 * reach**2)) for offset in offsets)
        across = (x[:, None] * y).reshape(-1, len(places))
        along = (z.T[:, :, None] * loads[:, None]).reshape(len(places), -1)
        total += across @ (deviation**2 * along)
    return total.reshape(*lattice.SHAPE, -1)


def _middle() -> Array:
    marks = template.landmarks()
    return (marks["apex"] + marks["mitral_valve"] + marks["tricuspid_valve"]) / 3


@cache
def _within_heart() -> Array:
    """Return the numbers of the nodes inside the pericardium."""
    inside = template.distance_to("envelope", lattice.nodes()) < 2.0
    inner = np.pad(np.ones(np.subtract(lattice.SHAPE, 2), bool), 1)
    return np.flatnonzero(inside & inner)


def _gradients(nodes: Array) -> Array:
    """Return the deformation gradient at the nodes within the heart."""
    flat, rows = nodes.reshape(-1, 3), _within_heart()
    strides = (lattice.SHAPE[1] * lattice.SHAPE[2], lattice.SHAPE[2], 1)
    differences = [flat.take(rows + stride, axis=0) - flat.take(rows - stride, axis=0) for stride in strides]
    return np.stack(differences, axis=-1) / (2 * lattice.SPACING_MM)


@cache
def _modes() -> tuple[Array, Array]:
    """Return the (nodes, 3) movements by which the LV's and the RV's cavities widen by about 1 mm."""
    nodes, marks = lattice.nodes(), template.landmarks()
    base, axis = marks["mitral_valve"], marks["apex"] - marks["mitral_valve"]
    levels = (nodes - base) @ axis / (axis @ axis)
    outward = nodes - base - levels.clip(0, 0.7)[..., None] * axis
    radii = np.linalg.norm(outward, axis=-1)
    to_lv, to_rv = template.distance_to("lv", nodes), template.distance_to("rv", nodes)
    to_outside = np.minimum(-template.distance_to("epicardium", nodes), to_rv).clip(0)
    across_cavity = radii / (radii + np.abs(to_lv) + 1e-6)
    across_wall = to_outside / (to_outside + np.abs(to_lv) + 1e-6)
    # The annulus and the outflow tract are fibrous, and hardly thicken.
    lv = np.where(to_lv < 0, across_cavity, across_wall) * np.clip(levels / 0.3, 0, 1)
    beyond_lv = np.minimum(template.distance_to("lv_wall", nodes), to_lv).clip(0)
    rv = np.tanh(beyond_lv / 20) * np.exp(-((to_rv - 6).clip(0) ** 2) / (2 * 15.0**2))
    lv, rv = ndimage.gaussian_filter(lv, 0.5), ndimage.gaussian_filter(rv, 1.0)
    return (lv[..., None] * unit(outward)).reshape(-1, 3), (rv[..., None] * unit(outward)).reshape(-1, 3)
