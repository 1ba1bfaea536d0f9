"""A double-layer cap in a heart of concentric spheres, set off-centre in a body of concentric spheres.

Berry's (1968) series treats each degree as if all six spheres had one centre, which is exact only
then. Here the waves that pass between heart and body are translated between the two centres and
solved together, so the series converges to the true solution at any offset.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import eval_legendre, gammaln, sph_harm_y

from segmentation.core.arrays import Array, as_point, as_points, frame_about, unit
from segmentation.core.errors import InputError, require_choice
from solvers.analytic.shells import checked_shells, gains, inward_reflection, outward_reflection, require_within


def cap_in_eccentric_spheres(
    points: ArrayLike,
    *,
    centre: ArrayLike,
    cap_radius: float,
    axis: ArrayLike,
    half_angle: ArrayLike,
    density: float,
    heart_radii: Sequence[float],
    body_radii: Sequence[float],
    conductivities: Sequence[float],
    series: str = "exact",
    degrees: int = 40,
) -> Array:
    """Return the potential on the skin of a double-layer cap in an eccentric spherical heart.

    Parameters
    ----------
    points : (n, 3) array
        Positions in mm, which are moved radially onto the outermost sphere.
    centre : (3,) array
        The centre of the cap and of the heart's spheres, in mm. The body's spheres are centred on the origin.
    cap_radius : float
        The radius of the sphere that the cap lies on, in mm.
    axis : (3,) array
        The direction from the centre to the cap's pole.
    half_angle : float or (k,) array
        The angle from the pole to the cap's rim, in degrees.
    density : float
        The dipole moment per area, in µA/mm, positive outward.
    heart_radii : sequence of float
        The radii of the heart's spheres in mm, such as Berry's cavity, wall and pericardium.
    body_radii : sequence of float
        Those of the body's, such as his lung, muscle and fat.
    conductivities : sequence of float
        One for each sphere in S/m, from the cavity outward.
    series : str
        "exact" sums every reflection between heart and body, and "berry" gives his approximation.
    degrees : int
        The degree at which the series is cut off.

    Returns
    -------
    (n,) or (n, k) array
        In mV, with a column for each of several half angles.

    References
    ----------
    Berry (1968), chapter II.
    """
    require_choice("series", series, ("exact", "berry"))
    radii, sigmas = checked_shells([*heart_radii, *body_radii], conductivities)
    count, offset = len(heart_radii), np.array(as_point(centre))
    distance = float(np.linalg.norm(offset))
    require_within(distance + radii[count - 1], radii[count])
    if not 0 < cap_radius < radii[count - 1] or cap_radius in radii:
        raise InputError(f"The cap's radius is {cap_radius:g} mm. Put it between two of the heart's radii.")
    n = np.arange(1, degrees + 1)
    sigma = sigmas[np.searchsorted(radii, cap_radius)]
    cosine = np.cos(np.radians(np.reshape(half_angle, (-1, 1))))
    band = (eval_legendre(n - 1, cosine) - eval_legendre(n + 1, cosine)) / 2
    # Outgoing waves are scaled to the heart's outer sphere, and those in the body to its inner one.
    heart, body = radii[count - 1], radii[count]
    free = density / sigma * band * n / (2 * n + 1) * (cap_radius / heart) ** (n + 1) * 4 * np.pi / (2 * n + 1)
    to_skin = (2 * n + 1) / n * (body / radii[-1]) ** (n + 1)
    if series == "berry":
        emitted, through = free, gains(radii, sigmas, n, cap_radius, 3)
        scattered = echoed = np.zeros(degrees)
    else:
        # A far wall stands for unbounded lung around the heart.
        emitted = free * gains(np.r_[radii[:count], 1e9], sigmas[: count + 1], n, cap_radius, 3)
        scattered = inward_reflection(radii, sigmas, n, n + 1.0, count)
        echoed, through = outward_reflection(radii, sigmas, n, n + 1.0, count)
    frame = frame_about(offset if distance else (0, 0, 1))
    total = np.zeros((len(as_points(points)), len(cosine)))
    for order in range(degrees + 1):
        used = n >= order
        shift = _translation(n[used], order, distance, heart, body)
        # By reciprocity, the transposed translation carries ingoing waves to the heart's centre.
        weights = 2 * n[used] + 1
        back = shift.T * weights / weights[:, None] * body / heart
        loop = scattered[used, None] * back * echoed[used] @ shift
        given = emitted[:, used] * np.conj(_harmonics(n[used], order, unit(as_points(axis)) @ frame.T)[0])
        outgoing = (through * to_skin)[used, None] * shift @ np.linalg.solve(np.eye(len(loop)) - loop, given.T)
        on_skin = _harmonics(n[used], order, unit(as_points(points)) @ frame.T) @ outgoing
        total += on_skin.real * (2 if order else 1)
    return total if np.ndim(half_angle) else total[:, 0]


def _harmonics(n: Array, order: int, directions: Array) -> Array:
    x, y, z = directions.T[:, :, None]
    return sph_harm_y(n, order, np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x))


def _translation(n: Array, m: int, distance: float, heart: float, body: float) -> Array:
    """Return the matrix that takes outgoing waves about the heart to outgoing waves about the origin."""
    to, source = n[:, None], n[None, :]
    steps = np.maximum(to - source, 0)
    factorials = gammaln(to - m + 1) + gammaln(to + m + 1) - gammaln(source - m + 1) - gammaln(source + m + 1)
    binomial = np.exp(factorials / 2 - gammaln(steps + 1)) * np.sqrt((2 * source + 1) / (2 * to + 1))
    return (to >= source) * binomial * (distance / body) ** steps * (heart / body) ** (source + 1)
