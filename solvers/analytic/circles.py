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
    """Return the potential of a dipole in a disc that is set in a plane of another conductivity.

    Parameters
    ----------
    points : (n, 2) array
        Positions in mm from the disc's centre.
    position : (2,) array
        The dipole's position, in mm.
    moment : (2,) array
        Its moment in µA·mm, in a lamina 1 mm thick.
    radius : float
        The disc's radius, in mm.
    conductivity : float
        The disc's conductivity, in S/m.
    outside : float
        The plane's conductivity, in S/m. With zero, the edge has twice the potential of an unbounded medium.

    Returns
    -------
    (n,) array
        In mV.

    References
    ----------
    Berry (1968), chapter II: the circle theorem.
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
    """Return the factors by which concentric circles scale each harmonic of the potential on their edge.

    Parameters
    ----------
    radii : sequence of float
        The shells' radii in mm, from the centre outward.
    conductivities : sequence of float
        The conductivity just inside each shell, in S/m.
    degrees : int or (k,) array
        The harmonic degrees n, from 1.
    source_radius : float
        The radius in mm of the circle that carries the source, if that is outside the innermost.

    Returns
    -------
    (k,) array
        Berry's Dₙ, relative to a uniform disc of the source's tissue.

    References
    ----------
    Berry (1968).
    """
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
    """Return the potential of a double-layer arc, on the insulated edge of concentric circles.

    Outside the innermost circle, both ends of the arc must be equally far from the centre.

    Parameters
    ----------
    angles : (n,) array
        Places on the edge, in degrees.
    start : (2,) array
        Where the arc starts, in mm.
    end : (2,) array
        Where it ends, in mm.
    density : float
        The double layer's strength in µA/mm, positive on the arc's right.
    radii : sequence of float
        The shells' radii in mm, from the centre outward.
    conductivities : sequence of float
        The conductivity just inside each shell, in S/m.

    Returns
    -------
    (n,) array
        In mV.

    References
    ----------
    Berry (1968), chapter II.
    """
    sizes, sigmas = checked_shells(radii, conductivities)
    first, last = _complex(start), _complex(end)
    reach = float(max(abs(first), abs(last)))
    require_within(reach, sizes[-1])
    n = np.arange(1, term_count(reach / sizes[-1]))
    edge = sizes[-1] * np.exp(1j * np.radians(np.atleast_1d(angles)))[:, None]
    terms = np.imag((last / edge) ** n - (first / edge) ** n) / n
    return density / (np.pi * sigmas[np.searchsorted(sizes, reach)]) * terms @ gains(sizes, sigmas, n, reach, 2)
