"""Bicubic Hermite elements that cover a sphere, and the smoothed least-squares fit on them (Cheng 2001, ch. 2-3)."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

# Rows: the value at 0, the slope at 0, the value at 1, the slope at 1. Columns: powers of ξ.
_CUBICS = np.array([[1.0, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]])


def cubics(places: Array, elements: int, derivative: int = 0) -> tuple[Array, Array]:
    """Return the four Hermite functions at places from 0 to 1 on a line of elements, and their parameters' numbers.

    Node k has parameter 2k, its value, and 2k + 1, its slope along ξ. Derivatives are along the whole line.
    """
    element = np.clip(np.floor(places * elements), 0, elements - 1).astype(int)
    factors = np.polynomial.polynomial.polyder(_CUBICS, derivative, axis=1) * elements**derivative
    powers = np.vander(places * elements - element, 4 - derivative, increasing=True)
    return powers @ factors.T, 2 * element[:, None] + np.arange(4)


def gauss_points(elements: int) -> tuple[Array, Array]:
    """Return four quadrature places in each element of a line from 0 to 1, and their weights."""
    places, weights = np.polynomial.legendre.leggauss(4)
    return (np.arange(elements)[:, None] + (places + 1) / 2).ravel() / elements, np.tile(
        weights / 2 / elements, elements
    )


def require_weights(alpha: float, beta: float) -> None:
    """Refuse Sobolev weights that cannot be used."""
    if not (0 <= alpha < np.inf and 0 <= beta < np.inf):
        raise InputError(f"The smoothing is α = {alpha:g}, β = {beta:g}. Give zero or more for each.")


def angles_of(directions: Array) -> Array:
    """Return (n, 2) angles: θ from the +z pole, and φ around it."""
    x, y, z = directions.T
    return np.column_stack([np.arctan2(np.hypot(x, y), z).clip(1e-6, np.pi - 1e-6), np.arctan2(y, x) % (2 * np.pi)])


def frames_at(angles: Array) -> tuple[Array, Array, Array]:
    """Return the unit sphere's points at some angles, and its unit tangents along θ and along φ."""
    (sin, side), (cos, ahead) = np.sin(angles.T), np.cos(angles.T)
    return (
        np.column_stack([sin * ahead, sin * side, cos]),
        np.column_stack([cos * ahead, cos * side, -sin]),
        np.column_stack([-side, ahead, 0 * side]),
    )


@dataclass(frozen=True)
class Globe:
    """A mesh of elements `around` the axis and `along` it, from pole to pole. A field on it is (parameters, k).

    A node has a value, two slopes and a twist. The elements at a pole are sectors: they share one value and
    one tangent plane there, so a field is smooth across the pole.
    """

    around: int
    along: int

    @cached_property
    def _corners(self) -> Array:
        """The angles of every element corner, with each pole repeated."""
        theta, phi = np.linspace(0, np.pi, self.along + 1), np.arange(self.around) * 2 * np.pi / self.around
        return np.stack(np.meshgrid(theta, phi, indexing="ij"), axis=-1).reshape(-1, 2)

    @cached_property
    def nodes(self) -> Array:
        """Each node's angles, from the first pole to the second."""
        return self._corners[self.around - 1 : 1 - self.around]

    @cached_property
    def value_rows(self) -> Array:
        """Which parameter is each node's value."""
        return np.r_[0, 3 + 4 * np.arange(len(self.nodes) - 1)]

    @cached_property
    def _ties(self) -> sparse.csr_array:
        """Gives each corner's value, slope along θ, slope along φ and twist from the parameters."""
        phi, step = self._corners[: self.around, 1], 2 * np.pi / self.around
        pole = np.zeros((self.around, 4, 3))
        pole[:, 0, 0] = 1
        pole[:, 1, 1:] = np.column_stack([np.cos(phi), np.sin(phi)])
        pole[:, 3, 1:] = step * np.column_stack([-np.sin(phi), np.cos(phi)])
        sector = sparse.csr_array(pole.reshape(-1, 3))
        return sparse.block_diag([sector, sparse.eye_array(4 * self.around * (self.along - 1)), sector], format="csr")

    def _weights(self, angles: Array, by_theta: int, by_phi: int) -> sparse.csr_array:
        down, rings = cubics(angles[:, 0] / np.pi, self.along, by_theta)
        across, spokes = cubics(angles[:, 1] / (2 * np.pi), self.around, by_phi)
        values = down[:, :, None] * across[:, None] / (np.pi**by_theta * (2 * np.pi) ** by_phi)
        first, second = 4 * self.around * (rings // 2) + rings % 2, 4 * (spokes // 2 % self.around) + 2 * (spokes % 2)
        columns = first[:, :, None] + second[:, None]
        shape = (len(angles), self._ties.shape[0])
        return sparse.csr_array((values.ravel(), columns.ravel(), 16 * np.arange(len(angles) + 1)), shape=shape)

    def basis(self, angles: Array, by_theta: int = 0, by_phi: int = 0) -> sparse.csr_array:
        """Return the (points, parameters) matrix that gives a field, or one of its derivatives, at some angles."""
        return self._weights(angles, by_theta, by_phi) @ self._ties

    def evaluate(self, field: Array, angles: Array, by_theta: int = 0, by_phi: int = 0) -> Array:
        """Return a field, or one of its derivatives, at some angles."""
        return self._weights(angles, by_theta, by_phi) @ (self._ties @ field)

    def _from_corners(self, derivatives: list[Array]) -> Array:
        down, across = np.pi / self.along, 2 * np.pi / self.around
        scaled = np.stack(derivatives, axis=1) * np.array([1, down, across, down * across])[:, None]
        return self._ties.T @ scaled.reshape(-1, scaled.shape[2]) / self._ties.power(2).sum(axis=0)[:, None]

    @cached_property
    def sphere(self) -> Array:
        """The field of the unit sphere's positions."""
        points, down, across = frames_at(self._corners)
        theta = self._corners[:, :1]
        return self._from_corners([points, down, np.sin(theta) * across, np.cos(theta) * across])

    def taken_from(self, other: "Globe", field: Array) -> Array:
        """Return another mesh's field on this one, as when elements are split."""
        orders = ((0, 0), (1, 0), (0, 1), (1, 1))
        return self._from_corners([other.evaluate(field, self._corners, *order) for order in orders])

    def fit(
        self, angles: Array, values: Array, alpha: float, beta: float, held: dict[int, Array] | None = None
    ) -> Array:
        """Return the field u that minimises Σ|u − value|² + ∫ α|∇u|² + β|∇∇u|² over the unit sphere.

        `held` gives some nodes their values outright.
        """
        basis, (tension, bending) = self.basis(angles), _energies(self)
        # A trace of bending keeps the system definite where an element has no data.
        system = basis.T @ basis + alpha * tension + (beta + 1e-10) * bending
        known, free = np.zeros((basis.shape[1], values.shape[1])), np.ones(basis.shape[1])
        for node, value in (held or {}).items():
            known[self.value_rows[node]], free[self.value_rows[node]] = value, 0
        loads = free[:, None] * (basis.T @ values - system @ known)
        lower = sparse.tril(system, format="coo")
        bands = np.zeros(((lower.row - lower.col).max() + 1, len(free)))
        bands[lower.row - lower.col, lower.col] = lower.data * free[lower.row] * free[lower.col]
        bands[0] += 1 - free
        return known + solveh_banded(bands, loads, lower=True, check_finite=False)


@cache
def _energies(globe: Globe) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the two Sobolev matrices. They use the sphere's own metric, so the poles are no stiffer than the rest."""
    (down, first), (across, second) = gauss_points(globe.along), gauss_points(globe.around)
    angles = np.stack(np.meshgrid(np.pi * down, 2 * np.pi * across, indexing="ij"), axis=-1).reshape(-1, 2)
    sin, cot = np.sin(angles[:, :1]), 1 / np.tan(angles[:, :1])
    areas = 2 * np.pi**2 * np.outer(first, second).reshape(-1, 1) * sin

    def square(term: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(term).T @ sparse.csr_array(term * areas)

    by_theta, by_phi = globe.basis(angles, 1, 0), globe.basis(angles, 0, 1)
    twist, turning = (
        (globe.basis(angles, 1, 1) - by_phi * cot) / sin,
        globe.basis(angles, 0, 2) / sin**2 + by_theta * cot,
    )
    return (
        square(by_theta) + square(by_phi / sin),
        square(globe.basis(angles, 2, 0)) + 2 * square(twist) + square(turning),
    )
