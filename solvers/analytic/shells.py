"""One harmonic, carried through concentric shells. Circles and spheres differ only in an exponent."""

from collections.abc import Sequence

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError


def checked_shells(radii: Sequence[float], conductivities: Sequence[float]) -> tuple[Array, Array]:
    """Return radii and conductivities as arrays, from the centre outward."""
    sizes, sigmas = np.asarray(radii, dtype=float), np.asarray(conductivities, dtype=float)
    if sizes.ndim != 1 or sizes.shape != sigmas.shape or not len(sizes):
        raise InputError("Give one conductivity for each radius, from the centre outward.")
    if not ((np.diff(sizes, prepend=0) > 0).all() and (sigmas > 0).all()):
        raise InputError("The radii must rise from the centre outward, and every conductivity must be above zero.")
    return sizes, sigmas


def require_within(distance: float, radius: float) -> None:
    """Refuse a source that reaches the wall around it."""
    if not distance < radius:
        raise InputError(f"The source reaches {distance:g} mm from the centre. Keep it within {radius:g} mm.")


def inward_reflection(radii: Array, conductivities: Array, n: Array, m: Array, home: int) -> Array:
    """Return the r⁻ᵐ wave that the shells inside shell `home` send out for a unit rⁿ wave, at their wall."""
    back = np.zeros(len(n))
    for k in range(home):
        inner = back * (radii[k - 1] / radii[k]) ** (n + m) if k else back
        slope = conductivities[k] / conductivities[k + 1] * (n - m * inner) / (1 + inner)
        back = (n - slope) / (m + slope)
    return back


def outward_reflection(radii: Array, conductivities: Array, n: Array, m: Array, home: int) -> tuple[Array, Array]:
    """Return the rⁿ wave that comes back into shell `home` for a unit r⁻ᵐ wave, and the share that goes through."""
    echo, gain = m / n, np.ones(len(n))
    for k in range(len(radii) - 1, home, -1):
        outer = echo * (radii[k - 1] / radii[k]) ** (n + m)
        slope = conductivities[k] / conductivities[k - 1] * (n * outer - m) / (1 + outer)
        echo = (m + slope) / (n - slope)
        gain *= (1 + echo) / (1 + outer)
    return echo, gain


def gains(radii: Array, conductivities: Array, degrees: Array, source_radius: float, dimension: int) -> Array:
    """Return Berry's Dₙ: the surface harmonic of a source, over that in a uniform body of the source's tissue."""
    require_within(source_radius, radii[-1])
    n, m = degrees.astype(float), degrees + dimension - 2.0
    home = int(np.searchsorted(radii, source_radius))
    echo, gain = outward_reflection(radii, conductivities, n, m, home)
    if home:
        back = inward_reflection(radii, conductivities, n, m, home)
        # A radial double layer's ingoing part is −m/n of its outgoing part.
        gain *= 1 - m / n * back * (radii[home - 1] / source_radius) ** (n + m)
        gain /= 1 - back * echo * (radii[home - 1] / radii[home]) ** (n + m)
    return gain
