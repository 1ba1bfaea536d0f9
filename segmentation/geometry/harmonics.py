"""Real spherical harmonics."""

import numpy as np
from scipy.special import sph_harm_y

from segmentation.core.arrays import Array


def harmonic_indices(degree: int) -> tuple[Array, Array]:
    """Return each harmonic's degree n and order m, which runs from −n to n. It is number n² + n + m."""
    n = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    return n, np.arange(len(n)) - n * n - n


def real_harmonics(directions: Array, degree: int) -> Array:
    """Return Schmidt's Pₙᵐ(cos θ) times cos mφ (sin for m < 0) at unit vectors. Degree 1 is y, z, x."""
    n, m = harmonic_indices(degree)
    x, y, z = directions.T[:, :, None]
    waves = sph_harm_y(n, np.abs(m), np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x))
    return np.where(m < 0, waves.imag, waves.real) * (-1.0) ** m * np.sqrt(4 * np.pi / (2 * n + 1) * np.where(m, 2, 1))
