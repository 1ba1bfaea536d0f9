"""Sources in a plane lamina, 1 mm thick, with circular boundaries (Berry 1968)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from solvers.analytic.shells import checked_shells, gains, require_within
from solvers.analytic.spheres import term_count


def _complex(points: ArrayLike) -> Array:
    return np.asarray(points, dtype=float) @ (1, 1j)


def dipole_in_circle(
    points: ArrayLike,
    position: ArrayLike,
    moment: ArrayLike,
    *,
    radius: float,
    conductivity: float,
    outside: float = 0.0,
) -> Array:
    """Return the potential at (n, 2) points of a dipole in a disc, set in a plane of another conductivity.

    This is Berry's circle theorem. With nothing `outside`, the edge has twice the free potential.
    """
    z, source, p = _complex(points), _complex(position), _complex(moment)
    require_within(float(abs(source)), radius)
    echo = (conductivity - outside) / (conductivity + outside)
    free = np.real(p / (z - source))
    within = np.abs(z) < radius
    # The free potential at the inverse point, a²/z̄.
    image = np.real(p * np.conj(z) / (radius**2 - source * np.conj(np.where(within, z, 0))))
    return np.where(within, free + echo * image, (1 + echo) * free) / (2 * np.pi * conductivity)


def lamina_gains(
    radii: Sequence[float], conductivities: Sequence[float], degrees: ArrayLike, *, source_radius: float = 0.0
) -> Array:
    """Return Berry's Dₙ for concentric circles; see `sphere_gains`."""
    return gains(*checked_shells(radii, conductivities), np.atleast_1d(degrees), source_radius, 2)


def arc_in_laminae(
    angles: ArrayLike,
    start: ArrayLike,
    end: ArrayLike,
    density: float,
    *,
    radii: Sequence[float],
    conductivities: Sequence[float],
) -> Array:
    """Return the potential on the insulated edge of concentric circles, at angles in degrees, of a double-layer arc.

    The arc runs from `start` to `end`, both (x, y), and is positive on its right. Outside the
    innermost circle, both ends must be equally far from the centre.
    """
    sizes, sigmas = checked_shells(radii, conductivities)
    first, last = _complex(start), _complex(end)
    reach = float(max(abs(first), abs(last)))
    require_within(reach, sizes[-1])
    n = np.arange(1, term_count(reach / sizes[-1]))
    edge = sizes[-1] * np.exp(1j * np.radians(np.atleast_1d(angles)))[:, None]
    terms = np.imag((last / edge) ** n - (first / edge) ** n) / n
    return density / (np.pi * sigmas[np.searchsorted(sizes, reach)]) * terms @ gains(sizes, sigmas, n, reach, 2)
